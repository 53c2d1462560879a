"""Ages as people write them: with decimal commas, thousands separators and units."""

import math
import re
from collections.abc import Iterable

from fbdinfer.io.findings import Source, listed, quoted
from fbdinfer.io.tables import UNITS

_UNIT_IN_HEADER = re.compile(rf"(?<![a-z])({UNITS})(?![a-z])", re.IGNORECASE)
_UNIT_IN_CELL = re.compile(rf"(?<=[\d ])({UNITS})\.?$", re.IGNORECASE)
_PLAIN = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_RANGE = re.compile(r"[\d.,]+ ?(?:[-–—±]|to) ?[\d.,]+")
_MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "?"))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


class AgeReader:
    """Reads the ages of one file, whose cells together show what a comma or a point means."""

    def __init__(self, cells: Iterable[str], source: Source, *, semicolons: bool = False) -> None:
        self._source = source
        self._units: dict[str, str] = {}
        cells = list(cells)
        self._decimal_marks = {"."}
        if any("," in cell for cell in cells):
            marks = {_decimal_mark(_UNIT_IN_CELL.sub("", cell).strip()) for cell in cells}
            self._decimal_marks = marks - {""} or ({","} if semicolons else set())

    def expect_unit_of(self, header: str) -> None:
        if "million" in header.lower():
            self._add_unit("Ma")
        elif found := _UNIT_IN_HEADER.search(header):
            self._add_unit(found[1])

    def check_units(self) -> None:
        if len(self._units) > 1:
            self._source.problem(
                f"the ages are in different units: {listed(self._units.values())}. "
                "Convert them all to one."
            )

    def read(self, cell: str, line: int, what: str = "age") -> float | None:
        """The age, or None once its problem is recorded."""
        if self._decimal_marks == {"."} and _PLAIN.fullmatch(cell):
            age = float(cell)
        elif isinstance(outcome := self._unusual(cell), str):
            shown = "" if not cell else f" {quoted(cell)}"
            self._source.problem(f"the {what}{shown} {outcome}", line)
            return None
        else:
            age = outcome
        if not 0 <= age < math.inf:
            self._source.problem(
                f"the {what} {quoted(cell)} is impossible. Give the time before the present, "
                "as a number from 0 up.",
                line,
            )
            return None
        return abs(age)  # not −0

    def _unusual(self, cell: str) -> float | str:
        """The number, or what is wrong with it."""
        if is_missing(cell):
            return "is empty. Give one, or remove the row."
        text = cell.removeprefix("'").replace("−", "-")
        if unit := _UNIT_IN_CELL.search(text):
            self._add_unit(unit[1])
            text = text[: unit.start()].strip()
        if _EITHER_WAY.fullmatch(text):
            mark = text[-4]
            if mark not in self._decimal_marks and (mark == "," or self._decimal_marks):
                return (
                    f"could mean {text.replace(mark, '')} or {text[:-4]} and {text[-3:]} "
                    "thousandths. Write every age with a decimal point and no thousands separator."
                )
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        if _PLAIN.fullmatch(number := text.replace(",", ".")):
            return float(number)
        if _RANGE.fullmatch(text):
            return "is a range. Put its ends in two columns, min_age and max_age."
        return "is not a number. Write it as in 12.5."

    def _add_unit(self, unit: str) -> None:
        scale = unit[0].lower()
        self._units.setdefault(scale if scale in "mkg" else "years", unit)


def _decimal_mark(number: str) -> str:
    """The mark that this number must be using for decimals, if it shows one."""
    found = re.fullmatch(r"[\d.,' ’]*([.,])\d+", number)
    if not found or _EITHER_WAY.fullmatch(number) or number.count(found[1]) > 1:
        return ""
    return found[1]
