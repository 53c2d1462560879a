"""Data frames as tab-separated text."""

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def to_tsv(table: pd.DataFrame, digits: int = 7) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    text_columns = table.select_dtypes(exclude="number")
    inert = table.assign(**{str(name): table[name].map(_inert) for name in text_columns})
    return inert.to_csv(sep="\t", index=False, float_format=f"%.{digits}g", lineterminator="\n")


def _inert(text: str) -> str:
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text
