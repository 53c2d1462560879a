"""Private: one wrapper for Numba, one cache, records by reference and explicit vectors.

Numba is imported only to compile. A run whose machine code is in the cache does without it.
"""

import functools
import os
import pickle
import threading
from collections.abc import Callable
from types import MethodType
from typing import Any, TypeVar, cast

from fbdinfer._jit import cache
from fbdinfer._jit.calling import EntryPoint, kind_of, load
from fbdinfer._jit.kinds import Callback, Kind

Function = TypeVar("Function", bound=Callable[..., Any])

_IS_OFF = os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"  # leaves plain Python, for debugging
_ONE_THREAD = threading.RLock()


class Compiled:
    """A function, with its machine code for each list of arguments' kinds."""

    def __init__(self, function: Any) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self._entries = function, dict[tuple[Kind, ...], EntryPoint]()

    def __get__(self, record: object, owner: type | None = None) -> Any:
        return self if record is None else MethodType(self, record)

    def __call__(self, *arguments: Any) -> Any:
        kinds = tuple(map(kind_of, arguments))
        return (self._entries.get(kinds) or self.entry_point(kinds))(arguments)

    @property
    def _numba_type_(self) -> Any:
        from fbdinfer._jit.compiler import CalledType

        return CalledType(self.py_func)

    def entry_point(self, kinds: tuple[Kind, ...], result: Kind = Any) -> EntryPoint:
        """The kind of its result is inferred, unless it is given."""
        file = cache.Entry(self.py_func, [*kinds, result], "code")
        with _ONE_THREAD:
            code, result = file.read() or self._compile(file, kinds, result)
            self._entries[kinds] = EntryPoint(kinds, load(file.symbol, code), result)
        return self._entries[kinds]

    def _compile(self, file: cache.Entry, kinds: tuple[Kind, ...], result: Kind) -> Any:
        with cache.compiling():
            if meanwhile := file.read():
                return meanwhile
            from fbdinfer._jit.compiler import MACHINE, optimised

            module, result = optimised(self.py_func, kinds, result, file.symbol)
            return file.write(pickle.dumps((MACHINE.emit_object(module), result)))


@functools.cache
def entry_address(method: Any, record: Kind, called: Callback) -> int:
    """Of the machine code of a method, for one class of record. This compiles it if need be."""
    return 0 if _IS_OFF else method.entry_point((record, *called.arguments), called.result).address


def jit(function: Function) -> Function:
    """Compile on first use. Such code allocates nothing, so it needs no reference counts."""
    is_done = _IS_OFF or isinstance(function, Compiled)
    return function if is_done else cast(Function, Compiled(function))


def virtual(method: Function) -> Function:
    """Declare a method of a `Struct` that subclasses replace.

    Compiled code calls it through a pointer, so the caller is compiled once for all subclasses,
    and a subclass only when a record of it is made. The annotations give its signature.
    """
    compiled: Any = jit(method)
    compiled.is_virtual = True
    return cast(Function, compiled)


def in_python(method: Function) -> Function:
    """Declare a method of a `Struct` that is not compiled, here or in any subclass."""
    vars(method)["in_python"] = True
    return method
