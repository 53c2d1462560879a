"""Calibrations from our own table, from another program's file, or from a tree's nodes.

Those on a tree are written as MCMCTree and the other programs of PAML take them. Each is tied to
the tips below its node, to be found again after rooting and pruning, or in another tree.
"""

import math
import re
from typing import Any

from fbdinfer.core.dataset import Calibration
from fbdinfer.core.findings import Source, listed, quoted
from fbdinfer.core.settings import Distribution, Settings
from fbdinfer.core.units import time_unit_name
from fbdinfer.io.calibrations import other_programs
from fbdinfer.io.calibrations.rows import (
    CalibrationRow,
    between,
    calibration_rows,
    find_node,
    read_density,
)
from fbdinfer.io.text import nexus, tables
from fbdinfer.io.text.ages import AgeReader, unit_in_header
from fbdinfer.io.trees import newick
from fbdinfer.io.trees.clades import Clades
from fbdinfer.io.trees.newick import Node
from fbdinfer.model.families.parsing import families_by_spelling
from fbdinfer.model.registry import TREE_PRIORS
from fbdinfer.model.stated_priors import root_is_bounded

_START = re.compile(
    r"""(?:[<>@]|(?:^\s*|(?<==["']))=)\s*[-+]?\.?\d"""
    r"|(?<![a-z\d])([a-z][a-z\d]*)\s*[({]\s*(?:[-+.\d]|\w+\s*=)",
    re.IGNORECASE,
)
_WHOLE = re.compile(r"[^({]*[({][^)}]*[)}]?(?:\s*[<>@].*)?")
_BOUNDS = re.compile(r"(?:[^,'\"\]]|,(?=\d))*")
_OLDEST_IN_100_MA = 10.0  # few calibrations are older than 1,000 Ma
_BRANCH_CLASS = re.compile(r"[#$]\s*\d+")
_COLOUR = re.compile(r"=\s*\"?#-?[\da-fA-F]{6,}")  # as FigTree writes one
_NEWICK = re.compile(r"(?:\s++|#.*+|\[[^\]]*+\]|\d++)*+\(")
_CONTROL_FILE = re.compile(r"(?im)^[ \t]*(?:seqfile|rootage|usedata)[ \t]*=")
_LABEL_IN_COMMENT = re.compile(r"""(?i)[&,]\s*!?(?:name|label|cal\w*)\s*=\s*("[^"]*"|[^,\]]*)""")
_SUPPORT = re.compile(r"(?:[\d./%]|[eE]-\d)*")
_NAME = re.compile(r"\D*|[^\W\d][\w.-]*")
_SCRIPT = re.compile(r"\A\s*(?P<xml><[?!a-zA-Z])|~\s*dn[A-Z]\w+\(")
_WRITE_A_TABLE = "Write a table with the columns clade and prior, such as A,B and normal(8, 1)."
_MAY_BEAR_ON_AGE = re.compile(r"(?i)offset|m(?:in|ax)|mean|\bage\b|sd\b|stem|crown|unit")
_NUMBERING = re.compile(r"(?i)(?:\w+[ _])?(?:id|no\.?|number|index|row|year|pages?|#)")
_VALUE = re.compile(
    r"(?i)-?\.?\d[-\d.,– ]*(?:[mkg]a)?|true|false|yes|no|(?:stem|crown|total)\W?\w*"
)
_STEM = {"true": "stem", "yes": "stem", "1": "stem", "false": "crown", "no": "crown", "0": "crown"}
_ENDS = {"min"}, {"max"}, {"min", "max"}
LAYOUT = tables.Layout(
    headers={
        "clade": ("clade", "mrca", "node", "taxa", "tips"),
        "prior": ("prior", "density", "distribution", "calibration"),
        "placement": ("placement", "placements", "assignment", "useoriginate", "includestem"),
        "name": ("name", "fossil", "label"),
        "min": ("min", "minage", "minimum", "minimumage", "agemin", "lower", "lowerbound"),
        "max": ("max", "maxage", "maximum", "maximumage", "agemax", "upper", "upperbound"),
        "fossil": ("fossil", "taxon", "species", "specimen"),  # a min and a max would be its own
    },
    is_complete=lambda has: (
        "clade" in has and ("prior" in has or has.keys() & {"min", "max", "fossil"} in _ENDS)
    ),
    advice=(
        "Name the columns clade and prior, or clade, min and max; or give a tree with MCMCTree's "
        "calibrations, or a file of treePL, LSD2 or DPPDiv. A table of fossils goes to --fossils."
    ),
    list_column="clade",
)
_PARAMETERS = re.compile(r"[({][\w.+−\-=, ]*\d[\w.+−\-=, ]*[)}]")
_COMMA = "\0"  # decoded text never holds this
_DensitiesAndUnit = tuple[list[Distribution | None], float | None]  # None for a row with a mistake


class CalibratedTree:
    """Make it before the tree is rooted. Its tips may be renamed afterwards."""

    def __init__(self, root: Node, source: Source) -> None:
        self.source = source
        self.tips = root.tips()
        inner = [node for node in root.preorder() if node.children]
        # Each calibration, its line, and the tips on each side of its node.
        self.labelled = [
            (text, node.closing_line, [child.tips() for child in node.children])
            for node in inner
            for text in dict.fromkeys(_calibrations(node.label) + _calibrations(node.comment))
        ]
        self.labelled += [
            (text, tip.line, [[tip]])
            for tip in self.tips
            for text in _calibrations(tip.label.partition(" ")[2]) + _calibrations(tip.comment)
        ]
        self._other_labels = [(text, n.closing_line) for n in inner for text in _other_labels(n)]
        self._marked: dict[str, list[list[list[Node]]]] = {}  # likewise
        for node in inner:
            for mark in set(
                re.findall(r"#\s*(\d+)\b", _COLOUR.sub("", f"{node.label} {node.comment}"))
            ):
                self._marked.setdefault(f"#{mark}", []).append([c.tips() for c in node.children])

    def warn_of_being_ignored(self, why: str) -> None:
        for text, _, _ in self.labelled:
            self.source.unused("tree-calibration", text, detail=why)

    def rows(self, clades: Clades, settings: Settings) -> list[CalibrationRow]:
        for text, line in self._other_labels:
            if not _NAME.fullmatch(text):
                detail = "Write a calibration as in 'B(10, 20)', '>10', '<20' or '@15'."
                self.source.unused("label", text, line, detail)
            elif self.labelled and not TREE_PRIORS[settings.prior].samples_fossils:
                self.source.unused("label", text, line)  # fossils may name their clades by these
        rows = []
        for text, line, sides in self.labelled:
            density = read_density(text, self.source, line)
            node = self._node(text, line, sides, clades)
            rows += calibration_rows("", node, density, self.source, line)
        if rows:
            self._warn_of_mcmctrees_habits([row.calibration for row in rows], settings)
        return rows

    def marked_nodes(self, clades: Clades) -> dict[str, list[int]]:
        """Those of each mark that stands on several. A node may be lost to pruning or rooting."""
        result, tree = {}, clades.tree
        for mark, written in self._marked.items() if self.has_repeated_marks else ():
            nodes = set()
            for sides in written:
                tips = [[clades.tips[t.name] for t in s if t.name in clades.tips] for s in sides]
                if sum(map(bool, tips)) > 1:
                    node = tree.common_ancestor(tip for side in tips for tip in side)
                    is_whole = all(tree.common_ancestor(s) is not node for s in tips if s)
                    nodes |= {tree.numbers.get(node)} if is_whole else set()
            if len(kept := sorted(node for node in nodes if node is not None)) > 1:
                result[mark] = kept
            if len(kept) < len(written) > 1:
                advice = "Some of its nodes are not in the tree, as that is rooted and pruned."
                self.source.unused("mark", mark, detail=advice)
        return result

    @property
    def has_repeated_marks(self) -> bool:
        return any(len(nodes) > 1 for nodes in self._marked.values())

    def _warn_of_mcmctrees_habits(self, found: list[Calibration], settings: Settings) -> None:
        has_maximum = root_is_bounded(settings) or any(c.node == 0 and c.max_age for c in found)
        if not has_maximum and not any(c.min_age == c.max_age for c in found):
            advice = "give it as in --root-prior '<1.0'"
            if low := next((c.min_age for c in found if c.node == 0), None):
                advice = f"join it to the root's minimum as MCMCTree does, in 'B({low:g}, RootAge)'"
            self.source.note(
                "the root has no maximum age. MCMCTree takes one from RootAge in its control file, "
                f"which is not read. To use it, {advice}.",
                code="root-without-maximum",
                option="" if low else "--root-prior",
            )
        oldest = max(c.min_age or c.max_age or 0.0 for c in found)
        if settings.time_unit is None and oldest < _OLDEST_IN_100_MA:
            self.source.note(
                f"its oldest calibration is at {oldest:g}, so its unit may be 100 Ma, as is usual "
                "for MCMCTree. The ages will be in its unit, whichever that is. For the right "
                "geological scale in the report, state it, as in --time-unit 100Ma.",
                code="unit-may-be-100-ma",
                option="--time-unit",
            )

    def _node(
        self, text: str, line: int | None, written: list[list[Node]], clades: Clades
    ) -> int | None:
        if sum(map(len, written)) == 1:
            self.source.problem(
                f"{quoted(text)} is on the tip {written[0][0].name}, which cannot take a "
                "calibration. Move it to the node above, or remove it.",
                line,
            )
            return None
        subject = f"{quoted(text)}, on the ancestor of {listed(s[0].name for s in written)},"
        sides = [[clades.tips[t.name] for t in side if t.name in clades.tips] for side in written]
        if sum(map(bool, sides)) < 2:
            self.source.problem(
                f"{subject} has no node in --tree, which lacks the tips on one side of it. Check "
                "their spelling, or remove this calibration.",
                line,
            )
            return None
        tree, members = clades.tree, {tip for side in sides for tip in side}
        node = tree.common_ancestor(members)
        outside = {tip.name for tip in self.tips} - {tip.name for tip in members}
        if others := [tip.name for tip in tree.tips_below(node) if tip.name in outside]:
            problem = (
                "is on a group that is no clade in the tree as it is rooted: its ancestor also "
                f"leads to {listed(others, 3)}. Check the root and --outgroup, or remove it."
            )
        elif node in tree.outside:
            problem = "is outside the ingroup. Remove it, or leave out --drop-outgroup."
        elif node not in tree.numbers:
            problem = (
                "is on a node that is not in the tree once the fossils and the tips without a "
                "sequence are out of it. Remove it, or keep a tip on each side of that node."
            )
        else:
            if any(side and tree.common_ancestor(side) is node for side in sides):
                self.source.note(
                    f"{subject} was written for another split of these tips than the one that the "
                    "tree has as it is rooted. It is applied to their common ancestor.",
                    line,
                    code="calibration-on-another-split",
                )
            return tree.numbers[node]
        self.source.problem(f"{subject} {problem}", line)
        return None


def _calibrations(text: str) -> list[str]:
    """All that starts like one, so that a calibration with a mistake is not passed over."""
    found, text, position = [], _BRANCH_CLASS.sub(" ", text), 0
    while start := _START.search(text, position):
        position = start.end()
        if start[1] is None or start[1].lower() in families_by_spelling():
            whole = (_WHOLE if start[1] else _BOUNDS).match(text, start.start())
            assert whole is not None
            found.append(whole[0].strip())
            position = whole.end()
    return found


def _other_labels(node: Node) -> list[str]:
    """Return what its labels hold besides calibrations, PAML's marks and support values."""
    labels = []
    for text in (node.label, *_LABEL_IN_COMMENT.findall(node.comment)):
        rest = _BRANCH_CLASS.sub(" ", text.strip('"'))
        for calibration in _calibrations(rest):
            rest = rest.replace(calibration, " ")
        labels.append(rest.strip(" '[]"))
    return [text for text in labels if not _SUPPORT.fullmatch(text)]


def _read_tree_file(text: str, clades: Clades, source: Source) -> CalibratedTree:
    """Refuse a file whose only calibrations are in a block of r8s or MrBayes."""
    commands = list(nexus.commands(text, source)) if nexus.is_nexus(text) else []
    unread = [each for each in commands if each.name in ("constrain", "fixage", "calibrate")]
    if not unread or any(each.block == "trees" for each in commands):
        tree = CalibratedTree(newick.read_tree(text, source, clades.rename).root, source)
        if tree.labelled or not unread:
            return tree
    message = f"the calibrations of this {unread[0].block} block are not read. {_WRITE_A_TABLE}"
    source.fail(message, unread[0].line)


def gather_calibrations(
    file: tuple[Any, Source] | None,
    own_tree: CalibratedTree,
    clades: Clades,
    settings: Settings,
) -> tuple[list[CalibrationRow], float | None, CalibratedTree]:
    """Those of the file, or without one those of `--tree`; the unit of time, if it is known; and
    the tree whose marks count."""
    unit, marked = settings.time_unit, own_tree
    if file is None:
        return own_tree.rows(clades, settings), unit, marked
    own_tree.warn_of_being_ignored("Those of --calibrations are used.")
    given, source = file
    problems = source.findings.counts[source.name]
    text = given if isinstance(given, str) else ""  # a workbook or a data frame is a table
    if nexus.is_nexus(text) or _NEWICK.match(text):
        tree = _read_tree_file(text, clades, source)
        rows, marked = tree.rows(clades, settings), tree if tree.has_repeated_marks else own_tree
    elif script := _SCRIPT.search(text):
        kind = "BEAST XML" if script["xml"] else "a RevBayes script"
        source.fail(f"this looks like {kind}, which is not read. {_WRITE_A_TABLE}")
    elif other_programs.is_treepl_file(text):
        rows = other_programs.read_treepl_file(text, clades, unit, source)
    elif _CONTROL_FILE.search(text):
        source.fail(
            "this is a control file of MCMCTree, whose calibrations are in its treefile. Give that "
            "to --tree, its BDparas to --bdparas, and its RootAge to --root-prior, as in "
            "--root-prior '<1.0'."
        )
    elif other_programs.is_lsd_file(text):
        rows = other_programs.read_lsd_file(text, clades, source)
    elif other_programs.is_cal_file(text):
        fossils, rows, unit = other_programs.read_cal_file(text, clades, unit, source)
        if fossils:
            message = "a -t line is a fossil, not a calibration. Give such lines to --fossils."
            source.problem(message, fossils[0].line)
    else:
        rows, unit = read_calibration_table(given, clades, unit, source)
    if not rows and source.findings.counts[source.name] == problems and clades.names_known:
        source.problem("there is no calibration in this file. Add one, or leave it out.")
    return rows, unit, marked


def read_calibration_table(
    given: Any, clades: Clades, unit: float | None, source: Source
) -> tuple[list[CalibrationRow], float | None]:
    """From text, a workbook's bytes or a data frame. Also returns the unit of time, if known."""
    if isinstance(given, str):  # people leave a prior unquoted, commas and all
        given = _PARAMETERS.sub(_as_one_cell, given)
    table = tables.with_spilled_tips(tables.read_table(given, LAYOUT, source), LAYOUT, clades.tips)
    tables.leave_unheaded_cells(table, (), source)
    _leave_other_columns(table, source)
    densities, unit = (_priors if "prior" in table.columns else _bounds)(table, unit, source)
    columns = (
        [cell.replace(_COMMA, ",") for cell in table.column(name)]
        for name in ("clade", "placement", "name")
    )
    header = table.header[table.columns["placement"]] if "placement" in table.columns else ""
    meanings = _STEM if re.search("(?i)originate|stem", header) else {}
    rows = []
    for line, density, clade, word, name in zip(table.lines, densities, *columns, strict=True):
        word = "crown" if tables.is_missing(word) else word.lower()
        placement = meanings.get(word, word)
        if placement not in ("crown", "stem"):
            source.problem(
                f"the placement {quoted(placement)} is not one that a calibration can have. Write "
                '"crown" for the clade\'s own node, or "stem" for the node above it.'
                + (" Put double quotes around a list of tips." if table.delimiter == "," else ""),
                line,
            )
            continue
        node = find_node(clade, clades, source, line, stem=placement == "stem")
        name = "" if tables.is_missing(name) else " ".join(name.split())
        rows += calibration_rows(name, node, density, source, line)
    return rows, unit


def _leave_other_columns(table: tables.Table, source: Source) -> None:
    """One could matter if it holds numbers, placements or densities, and not just remarks."""
    ages = ("prior",) if "prior" in table.columns else ("min", "max")
    used = {table.columns.get(name) for name in ("clade", "placement", "name", *ages)}
    for index, header in enumerate(table.header):
        if header and index not in used:
            cells = [] if _NUMBERING.fullmatch(header) else [row[index] for _, row in table.rows]
            has_values = any(_VALUE.fullmatch(cell) or _calibrations(cell) for cell in cells)
            matters = has_values or _MAY_BEAR_ON_AGE.search(header)
            source.unused("calibration-column" if matters else "column", header, table.header_line)


def _bounds(table: tables.Table, unit: float | None, source: Source) -> _DensitiesAndUnit:
    """Read each row's min and max as hard bounds. Either may be missing."""
    ends = [end for end in ("min", "max") if end in table.columns]
    units = {end: unit_in_header(table.header[table.columns[end]]) for end in ends}
    cells = ((cell, units[end]) for end in ends for cell in table.column(end))
    reader = AgeReader(cells, unit, source, semicolons=table.delimiter == ";")
    densities: list[Distribution | None] = []
    for line, *row in zip(table.lines, *map(table.column, ends), strict=True):
        given = [pair for pair in zip(ends, row, strict=True) if not tables.is_missing(pair[1])]
        ages = {end: reader.read(cell, line, end, units[end]) for end, cell in given}
        low, high = ages.get("min", 0.0), ages.get("max", math.inf)
        densities.append(None if low is None or high is None or low > high else between(low, high))
        if not ages or (densities[-1] is None and None not in ages.values()):
            source.problem("this row needs a min, a max, or a min that is not above its max.", line)
    return densities, reader.unit


def _priors(table: tables.Table, unit: float | None, source: Source) -> _DensitiesAndUnit:
    cells = zip(table.column("prior"), table.lines, strict=True)
    densities = [read_density(cell.replace(_COMMA, ","), source, line) for cell, line in cells]
    own = unit_in_header(table.header[table.columns["prior"]])
    if own and unit and own != unit:
        source.problem(
            f"the priors are in {time_unit_name(own)}, but the other ages in "
            f"{time_unit_name(unit)}. Priors are not converted: write them in that unit.",
            table.header_line,
        )
    return densities, unit or own


def _as_one_cell(parameters: re.Match[str]) -> str:
    if not re.search("[,=]", parameters[0]):
        return parameters[0]
    return re.sub(r" *([,=]) *|(?<=[({]) +| +(?=[)}])", r"\1", parameters[0]).replace(",", _COMMA)
