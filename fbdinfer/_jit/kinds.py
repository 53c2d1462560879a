"""The kinds of value that compiled code is given, without Numba's types, which are slow to import.

A kind is `float`, `int`, `bool`, None, a class of records, or one of the tuples below.
"""

from typing import Any, NamedTuple

Kind = Any


class Array(NamedTuple):
    dtype: str


class Records(NamedTuple):
    item: Kind


class Callback(NamedTuple):
    result: Kind
    arguments: tuple[Kind, ...]


class Numbers(NamedTuple):
    """The fields of a dataclass, which are all floats."""

    names: tuple[str, ...]


def is_record(kind: Kind) -> bool:
    return isinstance(kind, type) and hasattr(kind, "_offsets")
