"""The line-by-line files of DPPDiv, of treePL, and of LSD2 and IQ-TREE's `--date`.

treePL writes `mrca = NAME tip tip`, with `min = NAME age` and `max = NAME age`. LSD2's dates run
forward, so an age is a negative date. Both give hard bounds.
"""

import math
import re
from typing import NamedTuple

from fbdinfer.core import limits
from fbdinfer.core.dataset import Calibration, Fossil
from fbdinfer.core.findings import Source, Unused, counted, listed, quoted
from fbdinfer.core.names import canonical
from fbdinfer.io.calibrations.rows import CalibrationRow, between, calibration_rows, find_node
from fbdinfer.io.fossils.fossil_table import FossilRow
from fbdinfer.io.text import nexus
from fbdinfer.io.text.ages import AgeReader
from fbdinfer.io.text.tables import Row
from fbdinfer.io.trees.clades import Clades

_CAL_START = re.compile(
    r"(?:\s*+#.*\n)*+\s*+(?:\d{1,9}\s*?\Z|(?:\d{1,9}[ \t]*\n(?:\s*+#.*\n)*+\s*+)?[-–][teu]\s"
    r"|\d{1,9}[ \t]*\n(?:\s*+#.*\n)*+.*\d[ \t]*(?:\n|\Z))",
    re.IGNORECASE,
)
_WORD = re.compile(rf"{nexus.QUOTED}|\S+")
_FORMS = {
    "-t": "-t CLADE AGE",
    "-u": "-U CLADE MIN MAX",
    "-e": "-E CLADE AGE, and perhaps -m MEAN or -r RATE",
}
_SETTING = re.compile(r"\s*(mrca|min|max)\b\s*(=?)(.*)", re.IGNORECASE)
_COMMA_BY_AGE = re.compile(r"^(\s*[^\s,]+)\s*,|,\s*$")  # one within it may be a decimal mark
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_DATE = re.compile(
    rf"(?P<exact>{_NUMBER})|l\((?P<first>{_NUMBER})\)|u\((?P<last>{_NUMBER})\)"
    rf"|b\((?P<both>{_NUMBER},{_NUMBER})\)|(?P<range>(?:{_NUMBER}|na)?:(?:{_NUMBER}|na)?)",
    re.IGNORECASE,
)
_EARLIEST_YEAR = 1000  # tips that share a later date have the year of their sampling
_ANCESTOR = re.compile(r"(?:mrca|ancestor)\((.*)\)", re.IGNORECASE)


def is_cal_file(text: str) -> bool:
    return _CAL_START.match(text) is not None


def has_fossil_lines(text: str) -> bool:
    return re.search(r"(?im)^[ \t]*[-–]t\s", text) is not None


def default_rate(age: float, node: int) -> float:
    """DPPDiv's: the node is expected to be older than its fossil by 25%, or the root by 40%."""
    return 1 / ((0.4 if node == 0 else 0.25) * age)


def read_cal_file(
    text: str, clades: Clades | None, stated_unit: float | None, source: Source
) -> tuple[list[FossilRow], list[CalibrationRow], float | None]:
    """The fossils, the calibrations, and their unit of time if it is known."""
    lines = [(number, _WORD.findall(line)) for number, line in _uncommented(text.replace("–", "-"))]
    if len(lines) > limits.FOSSILS + 1:
        source.fail(f"this has {len(lines):,} lines, and the limit is {limits.FOSSILS:,} fossils.")
    lines = without_count(lines, "entry line", source)
    tips = clades.tips if clades else {}
    numbers = (word for _, words in lines for word in words[1:] if canonical(word) not in tips)
    reader = AgeReader(((n, None) for n in numbers if re.match(r"[\d.]", n)), stated_unit, source)
    rows = [
        _read_cal_line(words, f"fossil_{index}", line, reader, clades, source)
        for index, (line, words) in enumerate(lines, start=1)
    ]
    fossils = [row for row in rows if isinstance(row, FossilRow)]
    calibrations = [row for row in rows if isinstance(row, CalibrationRow)]
    return fossils, calibrations, reader.unit


def _uncommented(text: str) -> list[tuple[int, str]]:
    """The lines that hold more than a remark, without it, and each with its number."""
    lines = (re.sub(r"(?:^|\s)#.*", "", line) for line in text.split("\n"))
    return [(number, line) for number, line in enumerate(lines, start=1) if line.strip()]


def _read_cal_line(
    words: list[str], name: str, line: int, reader: AgeReader, clades: Clades | None, source: Source
) -> FossilRow | CalibrationRow | None:
    flag, rest = (words[0].lower(), words[1:]) if words[0].startswith("-") else ("-u", words)
    if flag not in _FORMS:
        source.problem(f"{quoted(words[0])} is not a flag. Use -t, -U or -E.", line)
        return None
    tip_count = 1 if rest and rest[0].lower() == "root" else 2
    tips, numbers = rest[:tip_count], rest[tip_count:]
    option = numbers.pop(1).lower() if flag == "-e" and len(numbers) == 3 else None
    if len(numbers) != (2 if flag == "-u" or option else 1) or option not in (None, "-m", "-r"):
        source.problem(f'expected {_FORMS[flag]}, where CLADE is "root" or two tips.', line)
        return None
    read = [reader.read(number, line, "value") for number in numbers]
    values = [value for value in read if value is not None]
    if clades is None:
        return None
    if len(tips) > len({canonical(tip) for tip in tips}):
        problem = f"{canonical(tips[0])} is a single tip, which has no crown. Name two tips."
        source.problem(problem, line)
        return None
    if flag == "-t":
        region = clades.place(",".join(tips), "crown", source, line)
        if region is None or not values:
            return None
        return FossilRow(Fossil(name, values[0], values[0], *region), line)
    node = find_node(",".join(tips), clades, source, line)
    if node is None or len(values) < len(read):
        return None
    age, second = values[0], values[-1]
    if flag == "-u" and second == age > 0:
        fixed = Calibration(name, node, age, age, prior=between(age, age))
        return CalibrationRow(fixed, source, line)
    elif (flag == "-u" or option == "-m") and second <= age:
        what = "maximum" if flag == "-u" else "mean, the node's expected age,"
        problem = f"the {what} is {second:g}. It must be greater than the minimum, {age:g}."
    elif flag == "-u":
        return CalibrationRow(Calibration(name, node, age, max_age=second), source, line)
    elif second < limits.LEAST_POSITIVE:
        problem = f"the {'rate' if option == '-r' else 'age'} is {second:g}. Give a greater one."
    else:
        rates = {"-m": lambda: 1 / (second - age), "-r": lambda: second}
        rate = rates[option]() if option else default_rate(age, node)
        exponential = Calibration(name, node, age, rate=rate)
        return CalibrationRow(exponential, source, line, rate_given=option is not None)
    source.problem(problem, line)
    return None


def is_count(words: list[str]) -> bool:
    return re.fullmatch(r"\d{1,9}", " ".join(words)) is not None


def without_count(lines: list[Row], noun: str, source: Source) -> list[Row]:
    """The entries of a file whose first line may count them."""
    if not lines or not is_count(lines[0][1]):
        return lines
    (line, (count,)), *entries = lines
    if int(count) != len(entries):
        source.problem(
            f"the count is {int(count)}, but the file has {counted(len(entries), noun)}. "
            "Correct the count, or check that the file is whole.",
            line,
        )
    return entries


def is_treepl_file(text: str) -> bool:
    return re.search(r"(?im)^[ \t]*(?:mrca|min|max)[ \t]*=", text) is not None


def treepl_sites(text: str, source: Source) -> int | None:
    """Its `numsites`, which from now on counts as used."""
    for line, written in _uncommented(text) if is_treepl_file(text) else ():
        if found := re.fullmatch(r"(?i)\s*numsites\s*=\s*(.*?)\s*", written):
            if not re.fullmatch(r"0*[1-9]\d{0,9}", found[1]):
                source.fail("numsites must be a whole number above 0. Correct it.", line)
            source.findings.used.append(Unused(source, "setting", written.strip(), line, ""))
            return int(found[1])
    return None


def read_treepl_file(
    text: str, clades: Clades, unit: float | None, source: Source
) -> list[CalibrationRow]:
    """Bounds are kept by node, so one name may give a node's min and another its max."""
    entries = _treepl_entries(text, source)
    numbers = [words[0] for (key, _), (_, words) in entries.items() if key != "mrca" and words]
    reader = AgeReader(((number, None) for number in numbers), unit, source)
    bounds: dict[int, dict[str, tuple[float, str, int]]] = {}  # an age, its name and its mrca line
    for (key, name), (line, words) in entries.items():
        ends = [end for end in ("min", "max") if (end, name) in entries]
        if ("mrca", name) not in entries and key == ends[0] and words:
            source.problem(f'no line says which node {quoted(name)} is. Add "mrca = ...".', line)
        if key != "mrca" or not words:
            continue
        node = find_node(",".join(words), clades, source, line)
        if not ends:
            source.unused("mrca", name, line)
        if node is not None:
            clades.other_names.append((name, clades.tree.nodes[node]))
        for end in ends:
            at, given = entries[end, name]
            if given and (age := reader.read(given[0], at, end)) is not None and node is not None:
                first = bounds.setdefault(node, {}).setdefault(end, (age, name, line))
                if first[0] != age:
                    source.problem(f"{quoted(first[1])} gives this node a {end} too. Keep one.", at)
    rows = []
    for node, own in bounds.items():
        values, names, lines = zip(*own.values(), strict=True)
        ages, name = dict(zip(own, values, strict=True)), " and ".join(dict.fromkeys(names))
        low, high, line = ages.get("min", 0.0), ages.get("max", math.inf), lines[0]
        if low > high:
            source.problem(f"the min of {quoted(name)}, {low:g}, is above its max, {high:g}.", line)
        else:
            rows += calibration_rows(name, node, between(low, high), source, line)
    return rows


def _treepl_entries(text: str, source: Source) -> dict[tuple[str, str], tuple[int, list[str]]]:
    """By its key and its node's name, each setting's line and its other words, or none if they
    are wrong. treePL's other settings are about its search, and name no node."""
    entries: dict[tuple[str, str], tuple[int, list[str]]] = {}
    others = []
    for line, written in _uncommented(text):
        if not (found := _SETTING.match(written)):
            others += [] if re.fullmatch(r"\s*\[.*\]\s*", written) else [(line, written.strip())]
            continue
        key = found[1].lower()
        rest = found[3].replace(",", " ") if key == "mrca" else _COMMA_BY_AGE.sub(r"\1 ", found[3])
        name, *words = rest.split() or [""]
        if not found[2] or (len(words) < 2 if key == "mrca" else len(words) != 1):
            form = "NAME TIP TIP" if key == "mrca" else "NAME AGE"
            source.problem(f'expected "{key} = {form}".', line)
            entries.setdefault((key, name), (line, []))
        elif (first := entries.setdefault((key, name), (line, words))[0]) != line:
            source.problem(f"line {first} gives the {key} of {quoted(name)} too. Keep one.", line)
    for line, written in others:
        names_node = any(("mrca", word) in entries for word in re.split(r"[\s,=;]+", written))
        detail = 'Only "mrca =", "min =" and "max =" say anything of a node.' if names_node else ""
        source.unused("setting", written, line, detail)
    return entries


class _Dated(NamedTuple):
    line: int
    clade: str
    first: float
    last: float


def is_lsd_file(text: str) -> bool:
    """Whether the first entry is a node and its date."""
    entries = [words for _, words in _lsd_lines(text[:100_000]) if not is_count(words)]
    if not entries or len(entries[0]) != 2:
        return False
    return bool(_DATE.fullmatch(entries[0][1]) or _ANCESTOR.fullmatch(entries[0][0]))


def read_lsd_file(text: str, clades: Clades, source: Source) -> list[CalibrationRow]:
    lines = without_count(_lsd_lines(text), "date", source)
    dates = [dated for line, words in lines if (dated := _read_date(words, line, source))]
    dates = [d._replace(clade=clades.rename(d.clade)) for d in dates]
    present = _present([d for d in dates if canonical(d.clade) in clades.tips], clades, source)
    rows = []
    for line, clade, first, last in (d for d in dates if canonical(d.clade) not in clades.tips):
        if (first if last == math.inf else last) > present or first == present:
            source.problem(
                f"this is read as a file of LSD2's dates, which run forward, and this one is not "
                f"before the tips' date, {present:g}. Write an age of 10 as {present - 10:g}. If "
                "this is a table of priors, give it the header clade, prior.",
                line,
            )
            continue
        ages = (float(f"{present - date:.12g}") for date in (min(last, present), first))
        node = find_node(clade, clades, source, line)
        rows += calibration_rows("", node, between(*ages), source, line)
    return rows


def _lsd_lines(text: str) -> list[tuple[int, list[str]]]:
    lines = _uncommented(text.replace("−", "-"))
    return [(n, re.sub(r"(?<=[(,])\s+|(?<!\s)\s+(?=[),])", "", line).split()) for n, line in lines]


def _read_date(words: list[str], line: int, source: Source) -> _Dated | None:
    date = _DATE.fullmatch("na:na" if words[-1].lower() == "na" else words[-1])
    if len(words) != 2 or date is None:
        source.problem(
            f'expected a node and its date, as in "mrca(A,B) b(-20,-10)", not '
            f"{quoted(' '.join(words))}.",
            line,
        )
        return None
    if pair := date["both"] or date["range"]:
        ends = [end or "na" for end in re.split("[,:]", pair.lower())]
    else:
        ends = [date["exact"] or date[end] or "na" for end in ("first", "last")]
    first = -math.inf if ends[0] == "na" else float(ends[0])
    last = math.inf if ends[1] == "na" else float(ends[1])
    if first == -math.inf and last == math.inf:
        source.unused("line", " ".join(words), line)
        return None
    ancestor = _ANCESTOR.fullmatch(words[0])
    return _Dated(line, ancestor[1] if ancestor else words[0], min(first, last), max(first, last))


def _present(tips: list[_Dated], clades: Clades, source: Source) -> float:
    """The date that all the dated tips share, or 0."""
    for tip in tips:
        if not tip.first == tip.last == tips[0].last:
            source.fail(
                f"{quoted(tip.clade)} does not have one date with the other tips, but every tip is "
                "taken to be living. Give them all the same date, and list older tips in "
                "--fossils.",
                tip.line,
            )
    present = tips[0].last if tips else 0.0
    undated = set(clades.tree.tree.tips) - {canonical(tip.clade) for tip in tips}
    if present and undated and (len(tips) == 1 or present < _EARLIEST_YEAR):
        source.note(
            f"the date of {listed((tip.clade for tip in tips), 3)}, {present:g}, is taken as the "
            "present, and all ages are counted from it, though other tips have no date. Date every "
            "tip alike if that is right, or none if the present is 0.",
            tips[0].line,
            code="tip-date-taken-as-present",
        )
    return present
