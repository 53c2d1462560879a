"""The fossil table."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple, get_args

from fbdinfer._dataset import Fossil, Placement
from fbdinfer.io import limits, tables
from fbdinfer.io.ages import AgeReader, is_missing
from fbdinfer.io.clades import Clades
from fbdinfer.io.findings import Source, listed, quoted
from fbdinfer.io.names import Speller, canonical


def _bound_spellings(*words: str) -> tuple[str, ...]:
    return tuple(spelling for word in words for spelling in (f"{word}age", f"age{word}", word))


LAYOUT = tables.Layout(
    headers={
        "fossil": (
            *("fossil", "fossils", "fossilname", "fossiltaxon", "taxon", "taxonname"),
            *("acceptedname", "identifiedname", "name", "species", "specimen", "id"),
        ),
        "age": ("age", "ages", "fossilage"),
        "min_age": (*_bound_spellings("min", "minimum", "youngest"), "minma", "lad"),
        "max_age": (*_bound_spellings("max", "maximum", "oldest"), "maxma", "fad"),
        "clade": ("clade", "clades", "cladename", "node", "mrca", "taxset"),
        "placement": ("placement", "placements", "assignment"),
        "occurrence": ("occurrenceno",),
    },
    is_complete=lambda columns: (
        "clade" in columns and ("age" in columns or {"min_age", "max_age"} <= columns.keys())
    ),
    advice=(
        "A fossil table has the columns fossil, age (or min_age and max_age) and clade, which "
        'says where each fossil belongs: "root", or two tips joined by a comma.'
    ),
    list_column="clade",
)
_UNIT = re.compile(rf"[(\[]?(?:{tables.UNITS})[)\]]?", re.IGNORECASE)
_PLACEMENTS: dict[str, Placement] = {name: name for name in get_args(Placement)}


class FossilRow(NamedTuple):
    fossil: Fossil
    line: int


def read_fossil_table(
    table: tables.Table, clades: Clades | None, source: Source
) -> list[FossilRow]:
    """The rows without a mistake. Without a tree, the rest can still be checked."""
    if len(table.rows) > limits.FOSSILS:
        source.fail(f"this has {len(table.rows):,} rows, and the limit is {limits.FOSSILS:,}.")
    table = _with_units_in_header(table)
    lines = [line for line, _ in table.rows]
    names = _names(table, source)
    age_columns = [table.column(name) for name in ("age", "min_age", "max_age")]
    reader = _age_reader(table, age_columns, source)
    _check_unread_columns(table, source)
    first_lines: dict[str, int] = {}
    rows = []
    for line, name, age, youngest, oldest, clade, written_placement in zip(
        lines, names, *age_columns, table.column("clade"), table.column("placement"), strict=True
    ):
        key = canonical(name)
        if not name:
            source.problem("this fossil has no name. Give it one, or remove the row.", line)
        elif not name.isprintable() or len(name) > limits.NAME_LENGTH:
            source.problem(f"{quoted(name)} is too long or holds a control code. Retype it.", line)
        elif first_lines.setdefault(key, line) != line:
            source.problem(
                f"{quoted(name)} is a duplicate of {source.unit} {first_lines[key]}. Remove one, "
                "or give each occurrence a name of its own.",
                line,
            )
        ages = _age_range(age, youngest, oldest, reader, line, source)
        placement = _placement(written_placement, line, source)
        node = clades.find(clade, source, line) if clades else None
        if clades is None or node is None or placement is None:
            continue
        if placement in ("crown", "mrca") and clades.is_tip(node):
            source.problem(
                f"{quoted(clade)} is a single tip, which has no {placement} group. Set the "
                'placement to "stem", or name a clade of two or more tips.',
                line,
            )
        elif ages and ages[1] == 0 and key in clades.tips:
            source.problem(
                f"{quoted(name)} has age 0, which marks a living species without a sequence, "
                "but it is a tip of the tree. Remove the row.",
                line,
            )
        elif ages:
            rows.append(FossilRow(Fossil(name, *ages, node, placement), line))
    reader.check_units()
    return rows


def _with_units_in_header(table: tables.Table) -> tables.Table:
    """Some tables give their units in a row under the header."""
    filled = [cell for cell in table.rows[0][1] if not is_missing(cell)] if table.rows else []
    if not filled or not all(_UNIT.fullmatch(cell) for cell in filled):
        return table
    header = [f"{name} {unit}" for name, unit in zip(table.header, table.rows[0][1], strict=False)]
    return replace(table, header=header, rows=table.rows[1:])


def _names(table: tables.Table, source: Source) -> list[str]:
    if "fossil" not in table.columns:
        source.note('there is no column "fossil", so the fossils are numbered.')
        return [f"fossil_{number}" for number in range(1, len(table.rows) + 1)]
    names = [" ".join(name.split()) for name in table.column("fossil")]
    if "occurrence" not in table.columns:
        return names
    # The Paleobiology Database has a row for each occurrence of a taxon.
    counts = Counter(names)
    return [
        f"{name} {number}".strip() if counts[name] > 1 else name
        for name, number in zip(names, table.column("occurrence"), strict=True)
    ]


def _age_reader(table: tables.Table, columns: list[list[str]], source: Source) -> AgeReader:
    cells = (cell for column in columns for cell in column if cell)
    reader = AgeReader(cells, source, semicolons=table.delimiter == ";")
    for name in ("age", "min_age", "max_age"):
        if name in table.columns:
            reader.expect_unit_of(table.header[table.columns[name]])
    if any(age and low and high for age, low, high in zip(*columns, strict=True)):
        source.note("where a row has both an age and a range, the range is used.")
    return reader


def _check_unread_columns(table: tables.Table, source: Source) -> None:
    """A misspelt header would otherwise turn every fossil into a crown fossil in silence."""
    if "placement" in table.columns or len(table.header) == len(table.columns):
        return
    for index, header in enumerate(table.header):
        values = {cells[index].lower() for _, cells in table.rows if index < len(cells)} - {""}
        if index not in table.columns.values() and values and values <= _PLACEMENTS.keys():
            source.fail(
                f"the column {quoted(header)} holds placements ({listed(sorted(values))}). "
                'Name it "placement", or remove it.'
            )


def _age_range(
    age: str, youngest: str, oldest: str, reader: AgeReader, line: int, source: Source
) -> tuple[float, float] | None:
    if not (youngest or oldest) or (is_missing(youngest) and is_missing(oldest)):
        value = reader.read(age, line)
        return None if value is None else (value, value)
    low, high = reader.read(youngest, line, "min_age"), reader.read(oldest, line, "max_age")
    if low is None or high is None:
        return None
    if low > high:
        source.problem(
            f"min_age {low:g} is greater than max_age {high:g}. Swap them: min_age is the "
            "younger end.",
            line,
        )
        return None
    return low, high


def _placement(cell: str, line: int, source: Source) -> Placement | None:
    word = cell.lower().removesuffix("group").rstrip(" -_")
    if placement := _PLACEMENTS.get(word) or ("crown" if cell in ("", "NA") else None):
        return placement
    advice = Speller(_PLACEMENTS).suggest(word, "Use crown, stem, total or mrca.")
    source.problem(f"{quoted(cell)} is not a placement. {advice}", line)
    return None
