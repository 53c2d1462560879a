"""A method of a plain dataclass, compiled for a callback field of a `Struct`.

The dataclass's own module then needs no Numba, and is quick to import.
"""

import functools
from collections.abc import Callable
from dataclasses import asdict
from types import FunctionType, MethodType
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from fbdinfer._jit import _OPTIONS, jit
from fbdinfer._jit.struct import address_of


@functools.cache
def _record_type(*names: str) -> Any:
    return numba.from_dtype(np.dtype([(name, np.float64) for name in names]))


class _Fields:
    """A dataclass's numbers, laid out as a NumPy record."""

    def __init__(self, values: dict[str, float]) -> None:
        vars(self).update(values)  # for when compilation is off
        self._words = np.array(list(values.values()), dtype=np.float64)
        self._address = address_of(self._words)
        self._numba_type_ = _record_type(*values)


def compiled_method(method: Any) -> Callable[..., Any]:
    """The method may read the fields, which are all floats, and call plain functions by name."""
    return MethodType(_compiled(method.__func__), _Fields(asdict(method.__self__)))


@functools.cache
def _compiled(function: FunctionType) -> Any:
    _admit_callees(function)
    return jit(function)


def _admit_callees(function: FunctionType) -> None:
    for name in function.__code__.co_names:
        if isinstance(callee := function.__globals__.get(name), FunctionType):
            _admit(callee)


@functools.cache
def _admit(function: FunctionType) -> None:
    _admit_callees(function)
    register_jitable(**_OPTIONS)(function)
