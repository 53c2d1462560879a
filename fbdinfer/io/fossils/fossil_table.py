"""The fossil table, as it is written: its rows are not yet placed on the tree."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple, get_args

from fbdinfer.core import limits
from fbdinfer.core.dataset import Fossil, Placement
from fbdinfer.core.findings import Source, counted, listed, quoted
from fbdinfer.core.names import Speller, canonical
from fbdinfer.io.fossils import age_columns
from fbdinfer.io.fossils.age_columns import AGE_COLUMNS, AgeRange, read_ages, unit_columns
from fbdinfer.io.text import tables
from fbdinfer.io.text.tables import Table, is_missing


def _bound_spellings(*words: str) -> tuple[str, ...]:
    return tuple(spelling for word in words for spelling in (f"{word}age", f"age{word}", word))


def _has_ages(columns: Mapping[str, int]) -> bool:
    has_names = {"stage", "epoch", "period"} & set(columns) and {"fossil", "clade"} & set(columns)
    return "age" in columns or {"min_age", "max_age"} <= columns.keys() or bool(has_names)


_LOWER, _UPPER = _bound_spellings("lower"), _bound_spellings("upper")
LAYOUT = tables.Layout(
    headers={
        "fossil": (
            *("fossil", "fossils", "fossilname", "fossiltaxon", "taxon", "taxonname"),
            *("acceptedname", "identifiedname", "name", "species", "specimen", "id"),
            *("otu", "fossilid"),
        ),
        "age": ("age", "ages", "fossilage"),
        "min_age": (*_bound_spellings("min", "minimum", "youngest"), "minma", "lad", *_LOWER),
        "max_age": (*_bound_spellings("max", "maximum", "oldest"), "maxma", "fad", *_UPPER),
        "stage": ("stage", "interval", "earlyinterval", "earlystage", "maxinterval", "occurrence"),
        "late_stage": ("lateinterval", "latestage", "mininterval"),
        "epoch": ("epoch", "series"),
        "period": ("period", "system"),
        "clade": ("clade", "clades", "cladename", "node", "mrca", "taxset", "clade1", "tip1"),
        "placement": ("placement", "placements", "assignment"),
        "occurrence": ("occurrenceno",),
    },
    is_complete=lambda columns: _has_ages(columns) and "clade" in columns,
    may_do=_has_ages,
    advice=(
        "A fossil table has the columns fossil, age (or min_age and max_age, or stage) and clade, "
        'which says where each fossil belongs: "root", or two tips joined by a comma.'
    ),
    list_column="clade",
    number_columns=AGE_COLUMNS,
)
_PLACEMENTS: dict[str, Placement] = {name: name for name in get_args(Placement) if name != "tip"}
_IS_EXTINCT = {"extinct": True, "fossil": True, "extant": False, "living": False, "alive": False}
_OUTSIDE_CROWN = re.compile(r"(?<![a-z])(?:stem(?![a-z])|total[\W_]*(?:group|clade))", re.I)
_NUMBER = re.compile(r"[±+]? ?(\d+(?:[.,]\d+)?)(?: ?[-–] ?[\d.,]+)?(?: ?[A-Za-z]{2,3})?")
_OF_AGE = re.compile(
    r"\b(?:ages?|[mk]a)\b|±|^(?:(?:min|max|low|high|upp|young|old|err)\w*+|from|to|top|base|start"
    r"|end|sd|se|sigma|uncertainty|[fl]ad|range|bound|ci|hpd|myr|\d|\W)+$"
)
_BY_HEADER = {
    r"^(?:is )?(?:use|(?:in|ex)cluded?|omit|ignore|skip|drop|count)\b": "Each row counts once.",
    r"^(?:clade|node|mrca|tip) ?(?:\d+|b)$": 'Join the members of a clade by commas in "clade".',
    r"^(?:prior|distribution|density|offset)\b": "A range of ages is uniform. See --calibrations.",
    r"^(?:is |in )?(?:stem|crown)\b": 'Write crown, stem or total in one column, "placement".',
    r"^(?:is )?(?:extinct|extant|living|alive)\b": 'Write extinct or extant in a column "status".',
}


class FossilRow(NamedTuple):
    """A fossil that has its place on the tree."""

    fossil: Fossil
    line: int
    taxon: str = ""  # shared by the occurrences of one taxon


@dataclass(frozen=True)
class Entry:
    """One row as it is written."""

    line: int
    name: str
    taxon: str  # spelt as a tip would be, and without the number of its occurrence
    ages: AgeRange | None  # None if they have a mistake
    clade: str  # may be empty
    placement: Placement | None  # None if the row states none
    is_extinct: bool | None = None  # None if the row states no status


@dataclass(frozen=True)
class FossilTable:
    entries: list[Entry]
    time_unit: float | None
    written: Table


def read_fossil_table(
    table: Table, tips: Collection[str], stated_unit: float | None, source: Source
) -> FossilTable:
    if len(table.rows) > limits.FOSSILS:
        source.fail(f"this has {len(table.rows):,} rows, and the limit is {limits.FOSSILS:,}.")
    table = age_columns.with_units_in_header(table)
    _check_unread_columns(table, source)
    table = tables.with_spilled_tips(table, LAYOUT, tips)
    tables.leave_unheaded_cells(table, unit_columns(table), source)
    taxa = _taxa(table, tips, source)
    ranges, unit = read_ages(table, stated_unit, source)
    names = _names(taxa, table, source)
    placements = _placements(table, source)
    columns = table.lines, names, map(canonical, taxa), ranges, table.column("clade"), placements
    entries = [Entry(*row) for row in zip(*columns, _statuses(table), strict=True)]
    for row in (entry for entry in entries if entry.is_extinct is not None):
        conflicts = row.ages and (row.ages[1] == 0 if row.is_extinct else row.ages[0] > 0)
        if conflicts and row.taxon in tips and is_missing(row.clade):
            advice = "A living tip has a min_age of 0, and an extinct one a max_age above 0."
            source.problem(f"the status of {row.taxon} conflicts with its age. {advice}", row.line)
    return FossilTable(entries, unit, table)


def _statuses(table: Table) -> list[bool | None]:
    """A column of words such as extinct and extant is read under any header."""
    for index, _, cells in table.unread():
        if all(cell.lower() in _IS_EXTINCT or is_missing(cell) for cell in cells):
            table.columns.setdefault("status", index)
    return [_IS_EXTINCT.get(cell.lower()) for cell in table.column("status")]


def _taxa(table: Table, tips: Collection[str], source: Source) -> list[str]:
    if not {"fossil", "clade"} & table.columns.keys():  # then only fossil tips can be placed
        for index, _, cells in table.unread():
            if any(canonical(cell) in tips for cell in cells):
                table.columns.setdefault("fossil", index)
    cells = table.column("fossil")
    if "fossil" not in table.columns:
        cells = [cells[0] for _, cells in table.rows]  # R and pandas write row names unheaded
        if table.header[0] or all(map(str.isdecimal, cells)) or len(set(cells)) < len(cells):
            source.note(
                'there is no column "fossil", so the fossils are numbered.', code="fossils-numbered"
            )
            return [f"fossil_{number}" for number in range(1, len(table.rows) + 1)]
    return [" ".join(cell.split()) for cell in cells]


def _names(taxa: list[str], table: Table, source: Source) -> list[str]:
    # The Paleobiology Database has a row for each occurrence of a taxon, and others for each stage.
    counts = Counter(taxa)
    marks = table.column("occurrence" if "occurrence" in table.columns else "stage")
    names = [
        f"{taxon} {number}".strip() if counts[taxon] > 1 else taxon
        for taxon, number in zip(taxa, marks, strict=True)
    ]
    first_lines: dict[str, int] = {}
    for line, name in zip(table.lines, names, strict=True):
        if not name:
            source.problem("this fossil has no name. Give it one, or remove the row.", line)
        elif not name.isprintable() or len(name) > limits.NAME_LENGTH:
            source.problem(f"{quoted(name)} is too long or holds a control code. Retype it.", line)
        elif (first := first_lines.setdefault(canonical(name), line)) != line:
            source.problem(
                f"{quoted(name)} is a duplicate of {source.unit} {first}. Remove one, "
                "or give each occurrence a name of its own.",
                line,
            )
    return names


def _placement_word(cell: str) -> str:
    return cell.lower().removesuffix("group").rstrip(" -_")


def _placements(table: Table, source: Source) -> list[Placement | None]:
    placements: list[Placement | None] = []
    cells, clades = table.column("placement"), table.column("clade")
    unstated = []
    above = None  # an empty cell below it may be a ditto, or a merged cell saved as text
    for line, cell, clade in zip(table.lines, cells, clades, strict=True):
        placement = _PLACEMENTS.get(word := _placement_word(cell))
        if placement is None and cell not in ("", "NA"):
            advice = Speller(_PLACEMENTS).suggest(word, "Use crown, stem, total or mrca.")
            source.problem(f"{quoted(cell)} is not a placement. {advice}", line)
            placement = "total"  # fits any clade, so no further mistake follows from this one
        elif not (placement or is_missing(clade)) and (cell or above not in (None, "crown")):
            unstated.append(line)
        placements.append(placement)
        above = placement or above
    if unstated:
        source.note(
            f"the placement is empty or NA in {counted(len(unstated), 'row')} ({source.unit} "
            f'{listed(unstated)}), and is taken as crown. If it is not known, write "total".',
            code="placement-taken-as-crown",
        )
    return placements


def _check_unread_columns(table: Table, source: Source) -> None:
    """A misspelt header would otherwise turn every fossil into a crown fossil in silence."""
    if any(table.column("placement")):
        return
    for index in table.unread_columns:
        lines = {cells[index]: line for line, cells in reversed(table.rows)}
        words = {_placement_word(cell) for cell in lines if not is_missing(cell)}
        header = table.header[index]
        column = f"the column {quoted(header)}" if header else f"column {index + 1}"
        if words - {"crown"} and words <= _PLACEMENTS.keys():
            source.fail(
                f"{column} holds placements ({listed(sorted(words))})"
                f'{"" if header else ", but has no header"}. Name it "placement", or remove it.'
            )
        hints = [c for c in lines if _OUTSIDE_CROWN.search(c) or _placement_word(c) == "total"]
        if hints and "clade" in table.columns:
            first = min(hints, key=lines.__getitem__)
            source.note(
                f"{column} says {quoted(first)}, but is not read. Without a column "
                '"placement", every fossil is in the crown of its clade.',
                lines[first],
                code="placement-in-unread-column",
            )


def leave_unread_columns(fossils: FossilTable, tips: Collection[str], source: Source) -> None:
    table, of_units = fossils.written, unit_columns(fossils.written)
    for index, header, cells in table.unread():
        if index not in of_units:
            advice = _advice(header, cells, fossils, tips)
            source.unused("column", header, table.header_line, advice)


def _advice(header: str, cells: list[str], fossils: FossilTable, tips: Collection[str]) -> str:
    """What to do if it was meant to be read, or nothing if it is harmless."""
    table, ranges = fossils.written, (entry.ages for entry in fossils.entries)
    header = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|[_.]", " ", header[:40]).lower()
    words = {cell.lower().removesuffix(" group") for cell in cells if not is_missing(cell)}
    if words & {"stem", "crown", "total"} and cells != table.column("placement"):
        header = "stem" if any(table.column("placement")) else header  # else it has its warning
    elif words & {"extinct", "extant"}:
        header = "extinct"
    if advice := next((text for start, text in _BY_HEADER.items() if re.match(start, header)), ""):
        return advice
    own = zip(cells, table.column("fossil"), table.column("clade"), strict=True)
    others = (cell for cell, name, clade in own if cell != name and cell not in clade)
    if tables.holds_tips(others, tips):
        return 'It holds tips. If they place the fossils, join them by commas in "clade".'
    is_numbered = bool({"age", "max_age"} & table.columns.keys())
    is_coarser = header in ("epoch", "series", "period", "system", "era")
    if not (is_numbered or is_coarser) and any(map(age_columns.interval_range, words)):
        return "Give a span of stages as early_interval and late_interval."
    numbers = [
        (float(number[1].replace(",", ".")), *ages)
        for cell, ages in zip(cells, ranges, strict=True)
        if ages and (number := _NUMBER.fullmatch(cell))
    ]
    if is_numbered and all(low <= number <= high for number, low, high in numbers):
        return ""  # midpoints
    are_near = len(set(numbers)) > 3 and all(a / 1.5 <= n <= 1.5 * a for n, a, _ in numbers)
    lacks_ranges = not is_numbered or any(0 < low == high for _, low, high in numbers)
    matters = numbers and lacks_ranges and (are_near or _OF_AGE.search(header))
    return "If it holds the fossils' ages, give them as min_age and max_age." if matters else ""
