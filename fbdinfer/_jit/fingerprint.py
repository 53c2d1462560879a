"""A digest of all that goes into one function's machine code, and of nothing else.

It is taken from bytecode, so comments, line numbers and functions that are not reached play no
part. Code that is called through a pointer is not reached: it has machine code of its own.
"""

import functools
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from fbdinfer._jit.kinds import Kind, Records, is_record


class _Contents(NamedTuple):
    """Of a function or a class of records."""

    digest: bytes
    names: frozenset[str]  # that it uses; any may be a method of a record
    reaches: tuple[Any, ...]  # functions and classes of records


def fingerprint(function: FunctionType, kinds: Sequence[Kind]) -> str:
    names, seen = set[str](), dict[Any, _Contents]()
    pending: set[Any] = {function, *_records_among(kinds)}
    while pending:
        for each in pending:
            seen[each] = _of_record(each) if is_record(each) else _of_function(each)
            names |= seen[each].names
        records = (_methods(each) for each in seen if is_record(each))
        called = {methods[name] for methods in records for name in methods.keys() & names}
        pending = called.union(*(seen[each].reaches for each in pending)) - seen.keys()
    digests = sorted(contents.digest for contents in seen.values())
    return hashlib.sha256(repr(kinds).encode() + b"".join(digests)).hexdigest()[:20]


def bytecode(code: CodeType) -> tuple[Any, ...]:
    """Without positions, and without sentences, which are docstrings or messages."""

    def plain(constant: Any) -> Any:
        if isinstance(constant, CodeType):
            return bytecode(constant)
        if isinstance(constant, frozenset):
            return sorted(constant, key=repr)
        is_sentence = isinstance(constant, str) and " " in constant
        is_position = "__firstlineno__" in code.co_names and constant == code.co_firstlineno
        return None if is_sentence or is_position else constant

    return code.co_code, code.co_names, code.co_exceptiontable, *map(plain, code.co_consts)


def _records_among(kinds: Iterable[Kind]) -> Iterator[Kind]:
    return filter(is_record, (kind.item if isinstance(kind, Records) else kind for kind in kinds))


def _digest(*values: Any) -> bytes:
    return hashlib.sha256(repr(values).encode()).digest()


@functools.cache
def _methods(record: Kind) -> dict[str, FunctionType]:
    """Those that compiled code calls directly. A virtual one is among the fields."""
    found = {n: each for c in reversed(record.__mro__) for n, each in vars(c).items()}
    direct = found.keys() - record._fields.keys()
    return {name: found[name].py_func for name in direct if hasattr(found[name], "py_func")}


@functools.cache
def _of_record(record: Kind) -> _Contents:
    inner = tuple(_records_among(record._fields.values()))
    return _Contents(_digest(record, record._fields), frozenset(), inner)


def _of_function(function: FunctionType) -> _Contents:
    return _of_code(function, function.__code__)


@functools.cache
def _of_code(function: FunctionType, code: CodeType) -> _Contents:
    """Numba takes the values of globals as constants."""
    used = [function.__globals__[name] for name in code.co_names if name in function.__globals__]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    ours = [m for m in used if isinstance(m, ModuleType) and m.__name__.startswith("fbdinfer.")]
    used += [
        vars(module)[name] for module in ours for name in code.co_names if name in vars(module)
    ]
    used = [getattr(value, "py_func", value) for value in used]
    named = function.__module__, function.__qualname__, function.__defaults__
    digest = _digest(*named, bytecode(code), *map(_constant, used))
    callees = tuple(value for value in used if isinstance(value, FunctionType))
    return _Contents(digest, frozenset(code.co_names), callees)


def _constant(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.dtype, value.tolist()
    if isinstance(value, FunctionType | ModuleType | type):
        return value.__name__, getattr(value, "_fields", None)
    # Anything else only shares its name with an attribute, and its repr may hold an address.
    return value if isinstance(value, int | float | str | tuple | np.generic | np.dtype) else None
