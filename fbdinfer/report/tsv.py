"""Tab-separated text: the tables, trace.log, and a log of each chain as BEAST would write it."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import orjson

from fbdinfer.core.samples import Floats, Samples
from fbdinfer.report.tables import Table

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_DIGITS = 10
_BATCH = 10_000  # numbers; so many stay in the processor's cache
_FEWEST_ROWS, _LINES_AT_ONCE = 100, 500
_COMMAS_TO_TABS = bytes.maketrans(b",", b"\t")
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # all that are exact


def _cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else f"{value:.7g}"
    return as_text(value) if isinstance(value, str) else str(value)


def to_tsv(table: Table) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    text, cells = io.StringIO(), (map(_cell, table[name]) for name in table)
    rows = [list(table), *zip(*cells, strict=True)]
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    return text.getvalue()


def from_tsv(path: Path, texts: Sequence[str], numbers: Sequence[str] = ()) -> "pd.DataFrame":
    """What `to_tsv` wrote. A name such as NA or 007 stays as it is.

    Raises ValueError unless these columns are there, and the `numbers` hold nothing else.
    """
    import pandas as pd

    kinds = dict.fromkeys(texts, str) | dict.fromkeys(numbers, float)
    try:
        table = pd.read_csv(path, sep="\t", dtype=kinds, keep_default_na=False, na_values=[""])
        table = table[list(dict.fromkeys([*kinds, *table]))]
        return table.assign(**{name: table[name].map(_as_given) for name in texts})
    except (KeyError, TypeError, ValueError):
        raise ValueError(f"{path.name} is not as fbdinfer wrote it") from None


def _as_given(text: str) -> str:
    return text[1:] if as_text(text[1:]) == text else text


def as_text(text: str) -> str:
    return f"'{text}" if text.lstrip(" '").startswith(_FORMULA_STARTS) else text


def trace_files(samples: Samples) -> dict[str, Iterator[bytes]]:
    """By name, each in pieces. A number is put into text only once, since that is slow.

    trace.log has one chain after another. Tracer needs `state` to rise in equal steps.
    """
    chains, draws, nodes = samples.ages.shape
    columns = {
        "log_posterior": samples.log_likelihood + samples.log_prior,
        "log_likelihood": samples.log_likelihood,
        "log_prior": samples.log_prior,
        **samples.parameters,
    }
    names = [*columns, *(f"age_{node + 1}" for node in range(nodes))]
    values = [*(each.reshape(-1, 1) for each in columns.values()), samples.ages.reshape(-1, nodes)]
    lines, thinning = number_lines(values), samples.thinning
    starts = (b"\n%d\t%d\t" % (row * thinning, row // draws + 1) for row in range(len(lines)))
    # Tracer knows no quoting, so a partition's name must not hold a tab or a line end.
    spaced = _respelt(names, lambda label: " ".join(label.split()))
    files = {"trace.log": _log(["state", "chain", *spaced], starts, lines)}
    # BEAST 2's LogAnalyser splits the header at any space, and takes a line with # for a comment.
    safe = ["state", *_respelt(spaced, lambda label: re.sub(r'[\s#"]', "_", label))]
    for index in range(chains):
        starts = (b"\n%d\t" % (draw * thinning) for draw in range(draws))
        own = lines[index * draws : (index + 1) * draws]
        files[f"trace_{index + 1}.log"] = _log(safe, starts, own)
    return files


def _respelt(names: list[str], spell: Callable[[str], str]) -> list[str]:
    """The columns' names with their labels in brackets respelt, and numbered if two then match."""
    parts = [name.removesuffix("]").partition("[") for name in names]
    labels = dict.fromkeys(label for _, _, label in parts)
    spelt = {label: label for label in labels if spell(label) == label}
    for label in (label for label in labels if label not in spelt):
        choices = chain([spell(label)], (f"{spell(label)}_{number}" for number in count(2)))
        spelt[label] = next(choice for choice in choices if choice not in spelt.values())
    return [
        spell(head) + (f"[{spelt[label]}]" if bracket else "") for head, bracket, label in parts
    ]


def _log(names: list[str], starts: Iterator[bytes], lines: list[bytes]) -> Iterator[bytes]:
    yield to_tsv(dict.fromkeys(names, ())).removesuffix("\n").encode(errors="replace")
    for first in range(0, len(lines), _LINES_AT_ONCE):
        pairs = zip(lines[first : first + _LINES_AT_ONCE], starts, strict=False)
        yield b"".join(chain.from_iterable((start, line) for line, start in pairs))
    yield b"\n"


def number_lines(blocks: Sequence[Floats]) -> list[bytes]:
    """For blocks [row, column] side by side, without line ends. Python's own formatting would take
    longer than the sampling."""
    height, lines = max(_BATCH // sum(block.shape[1] for block in blocks), _FEWEST_ROWS), []
    for start in range(0, len(blocks[0]), height):
        rows = _rounded(np.hstack([block[start : start + height] for block in blocks], dtype=float))
        text = orjson.dumps(rows, option=orjson.OPT_SERIALIZE_NUMPY)
        lines += text[2:-2].translate(_COMMAS_TO_TABS).split(b"]\t[")
        for row in np.flatnonzero(~np.isfinite(rows).all(axis=1)):  # JSON has only null for these
            lines[start + row] = "\t".join(map(repr, rows[row].tolist())).encode()
    return lines


def _rounded(values: Floats) -> Floats:
    """To `_DIGITS` digits, so that the shortest text for each has no more. Tiny ones stay."""
    with np.errstate(divide="ignore", invalid="ignore"):
        decimals = np.fmax(_DIGITS - 1 - np.floor(np.log10(np.abs(values))), 0)
    scales = _POWERS_OF_TEN[np.minimum(decimals, len(_POWERS_OF_TEN) - 1).astype(int)]
    return np.where(decimals < len(_POWERS_OF_TEN), np.rint(values * scales) / scales, values)
