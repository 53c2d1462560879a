"""Data frames as tab-separated text."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def to_tsv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    text_columns = table.select_dtypes(exclude="number")
    inert = table.assign(**{str(name): table[name].map(_inert) for name in text_columns})
    return inert.to_csv(sep="\t", index=False, float_format="%.7g", lineterminator="\n")


def number_lines(table: pd.DataFrame) -> list[str]:
    """For a long table of numbers alone, which pandas writes several times more slowly."""
    row = "\t".join(["%.10g"] * table.shape[1]) + "\n"
    return [row % tuple(each.tolist()) for each in table.to_numpy()]


def from_tsv(path: Path, texts: Sequence[str], numbers: Sequence[str] = ()) -> pd.DataFrame:
    """What `to_tsv` wrote. A name such as NA or 007 stays as it is.

    Raises ValueError unless these columns are there, and the `numbers` hold nothing else.
    """
    kinds = dict.fromkeys(texts, str) | dict.fromkeys(numbers, float)
    try:
        table = pd.read_csv(path, sep="\t", dtype=kinds, keep_default_na=False, na_values=[""])
        table = table[list(dict.fromkeys([*kinds, *table]))]
        return table.assign(**{name: table[name].map(_as_given) for name in texts})
    except (KeyError, TypeError, ValueError):
        raise ValueError(f"{path.name} is not as fbdinfer wrote it") from None


def _as_given(text: str) -> str:
    return text[1:] if _inert(text[1:]) == text else text


def _inert(text: str) -> str:
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text
