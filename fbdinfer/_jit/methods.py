"""A method of a plain dataclass, compiled for a callback field of a `Struct`.

The dataclass's own module then needs no Numba, and is quick to import.
"""

import functools
from collections.abc import Callable
from dataclasses import asdict
from types import MethodType
from typing import Any

import numpy as np

from fbdinfer._jit import jit
from fbdinfer._jit.kinds import Numbers
from fbdinfer._jit.memory import address_of

_compiled = functools.cache(jit)


class _Fields:
    """A dataclass's numbers, laid out as a NumPy record."""

    def __init__(self, values: dict[str, float]) -> None:
        vars(self).update(values)  # for when compilation is off
        self._words = np.array(list(values.values()), dtype=np.float64)
        self._as_parameter_, self._kind = address_of(self._words), Numbers(tuple(values))


def compiled_method(method: Any) -> Callable[..., Any]:
    """The method may read the fields, which are all floats, and call plain functions by name."""
    return MethodType(_compiled(method.__func__), _Fields(asdict(method.__self__)))
