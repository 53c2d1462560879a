"""Tables in text files, workbooks and data frames, found by their headers."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from fbdinfer.io import limits
from fbdinfer.io.files import tidy
from fbdinfer.io.findings import Source, listed, quoted

Row = tuple[int, list[str]]  # its number in the file, and its cells

UNITS = r"ma|mya|myr|myrs|my|ka|kya|kyr|ga|gya|gyr|years|yr|yrs|bp"
_HEADER_SEARCH_ROWS = 200
_MOST_ROWS = 5 * limits.FOSSILS
_MOST_COLUMNS = 1_000
_REMARK = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_FILLER = re.compile(rf"\b(?:{UNITS}|in|of|millions?|ago)\b")


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    headers: Mapping[str, Sequence[str]]  # for each column, its spellings, the best first
    is_complete: Callable[[Mapping[str, int]], bool]
    advice: str
    list_column: str  # its cells are lists, which people write in CSV without quotes


@dataclass(frozen=True)
class Table:
    header: list[str]
    columns: dict[str, int]
    rows: list[Row]  # each has a cell for every header
    delimiter: str | None

    def column(self, name: str) -> list[str]:
        if (index := self.columns.get(name)) is None:
            return [""] * len(self.rows)
        return [cells[index] for _, cells in self.rows]


def from_text(text: str, layout: Layout, source: Source) -> Table:
    readings: Iterable[tuple[Iterator[Row], str | None]] = (
        *((_delimited(text, delimiter, source), delimiter) for delimiter in "\t,;|"),
        *((_aligned(text, gap), " ") for gap in (r"\s{2,}|\t", r"\s+")),
    )
    return _first_table(readings, layout, source)


def from_workbook(content: bytes, layout: Layout, source: Source) -> Table:
    sheets = _sheets(content, source)
    fitting = [name for name, rows in sheets.items() if _find_header(iter(rows), layout)[0]]
    if len(fitting) > 1:
        source.fail(f"several sheets hold such a table: {listed(fitting)}. Keep only one.")
    return _first_table(((iter(rows), None) for rows in sheets.values()), layout, source)


def from_frame(frame: Any, layout: Layout, source: Source) -> Table:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    header = [_cell_text(name) for name in frame.columns]
    values = frame.head(_MOST_ROWS + 1).to_numpy(dtype=object, na_value=None).tolist()
    rows = [header, *([_cell_text(value) for value in row] for row in values)]
    return _first_table([(enumerate(rows), None)], layout, source)


def _first_table(
    readings: Iterable[tuple[Iterator[Row], str | None]], layout: Layout, source: Source
) -> Table:
    nearest: tuple[int, Row] | None = None
    for rows, delimiter in readings:
        complete, known, (line, header) = _find_header(rows, layout)
        if complete:
            columns = _columns(header, layout)
            _check_repeats(header, columns, line, source)
            body = _body(rows, header, columns, delimiter, layout, source)
            return Table(header, columns, body, delimiter)
        if known and (nearest is None or known > nearest[0]):
            nearest = known, (line, header)
    if nearest is None:
        source.fail(f"there is no header row. {layout.advice}")
    line, header = nearest[1]
    missing = [name for name in layout.headers if name not in _columns(header, layout)]
    lacking = next(
        (name for name in missing if layout.is_complete({**_columns(header, layout), name: 0})),
        None,
    )
    source.fail(
        f"{f'there is no column {quoted(lacking)}' if lacking else 'columns are missing'}: the "
        f"header has {listed(map(quoted, filter(None, header)), 6)}. {layout.advice}",
        line,
    )


def _find_header(rows: Iterator[Row], layout: Layout) -> tuple[bool, int, Row]:
    """Whether a complete header was found, else the row with the most known columns."""
    best: tuple[bool, int, Row] = (False, 0, (0, []))
    for line, cells in islice(rows, _HEADER_SEARCH_ROWS):
        cells = [cell.strip() for cell in cells[:_MOST_COLUMNS]]
        columns = _columns(cells, layout)
        if layout.is_complete(columns):
            return True, len(columns), (line, cells)
        if len(columns) > best[1]:
            best = False, len(columns), (line, cells)
    return best


def _header_key(cell: str) -> str:
    """`Min. age (Ma)` becomes `minage`."""
    if len(cell) > 60:
        return ""
    words = re.sub(r"[\W_]+", " ", _REMARK.sub(" ", cell.casefold()))
    return _FILLER.sub("", words).replace(" ", "")


def _columns(header: list[str], layout: Layout) -> dict[str, int]:
    keys = [_header_key(cell) for cell in header]
    columns = {}
    for name, spellings in layout.headers.items():
        if found := [keys.index(spelling) for spelling in spellings if spelling in keys]:
            columns[name] = found[0]
    return columns


def _check_repeats(header: list[str], columns: dict[str, int], line: int, source: Source) -> None:
    keys = [_header_key(cell) for cell in header]
    for name, index in columns.items():
        if keys.count(keys[index]) > 1:
            same = [quoted(h) for h, key in zip(header, keys, strict=True) if key == keys[index]]
            source.fail(f"the column {name} is there twice: {listed(same)}. Keep one.", line)


def _body(
    rows: Iterator[Row],
    header: list[str],
    columns: dict[str, int],
    delimiter: str | None,
    layout: Layout,
    source: Source,
) -> list[Row]:
    width = max(index for index, cell in enumerate(header) if cell) + 1
    ends_in_list = delimiter in (",", ";", " ") and columns.get(layout.list_column) == width - 1
    body = []
    for line, cells in rows:
        cells = [cell.strip() for cell in cells]
        if not "".join(cells).strip("-–—=") or cells == header:  # empty, or a ruled line
            continue
        if (
            delimiter
            and cells[0].startswith("#")
            and not re.match(r"#(?:\d|[A-Z/]+[!?]?$)", cells[0])
        ):
            if sum(map(bool, cells)) > 2:
                source.note('this row is skipped, as it starts with "#".', line)
            continue
        if any(cells[width:]) and delimiter:
            if ends_in_list:
                cells[width - 1] = ",".join(filter(None, cells[width - 1 :]))
            elif len(cells) > len(header):
                source.problem(
                    f"this row has {len(cells)} cells, but the header has {width}. "
                    "Put double quotes around a cell that holds the separator.",
                    line,
                )
                continue
        if len(cells) < width:
            cells += [""] * (width - len(cells))
        body.append((line, cells))
        if len(body) > _MOST_ROWS:
            source.fail(f"this has far more rows than the limit of {limits.FOSSILS:,}.")
    return body


def _delimited(text: str, delimiter: str, source: Source) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # An unclosed quote swallows the rows below it, delimiters and all.
            if reader.line_num > line and any(
                part.count(delimiter) >= max(1, len(cells) - 1)
                for cell in cells
                for part in cell.split("\n")[1:]
            ):
                source.problem("a double quote opens here and takes in later rows. Close it.", line)
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        source.fail("a cell here is too long. Look for a double quote that is not closed.", line)


def _aligned(text: str, gap: str) -> Iterator[Row]:
    """Columns set off by spaces, as typed by hand or written by R's write.table."""
    cell = re.compile(rf'"([^"]*)"(?:{gap}|$)|(.+?)(?:{gap}|$)')
    for number, line in enumerate(text.split("\n"), start=1):
        yield number, [in_quotes or plain for in_quotes, plain in cell.findall(line.strip())]


def _sheets(content: bytes, source: Source) -> dict[str, list[Row]]:
    import openpyxl

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).filelist)
        if unpacked <= 2 * limits.FILE_BYTES:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
                return {sheet.title: _sheet_rows(sheet) for sheet in book.worksheets}
    except Exception:  # openpyxl lets every error of its zip and XML parsers through
        source.fail("this is not a readable .xlsx workbook. Save it as .xlsx or as CSV.")
    source.fail(f"this workbook unpacks to over the limit of {2 * limits.FILE_BYTES // 10**6} MB.")


def _sheet_rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs record the wrong size
    rows = islice(enumerate(sheet.iter_rows(values_only=True), start=1), 2**20)
    filled = (
        (number, [_cell_text(value) for value in row[:_MOST_COLUMNS]])
        for number, row in rows
        if row.count(None) < len(row)
    )
    return list(islice(filled, _MOST_ROWS + _HEADER_SEARCH_ROWS))


def _cell_text(value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_cell_text, value))
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else tidy(str(value))
