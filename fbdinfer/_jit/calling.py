"""Load machine code, and call it from Python as Numba's own code would.

A function takes a place for its result, a place for its exception, and then its arguments. It
returns a status. ctypes lets other threads run meanwhile.
"""

import ctypes
import functools
import pickle
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import binding as llvm

from fbdinfer._jit.kinds import Array, Kind, is_record

_NUMBERS = {float: ctypes.c_double, int: ctypes.c_int64, bool: ctypes.c_bool}
_NUMBER_KINDS = {"f": float, "i": int, "u": int, "b": bool}
_RAISED = 1


class _Exception(ctypes.Structure):
    _fields_ = (("pickle", ctypes.c_void_p), ("size", ctypes.c_int32))


@functools.cache
def _engine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


@functools.cache
def load(symbol: str, code: bytes) -> int:
    """The address of this symbol of an object file."""
    _engine().add_object_file(llvm.ObjectFileRef.from_data(code))
    _engine().finalize_object()
    return int(_engine().get_function_address(symbol))


def kind_of(value: Any) -> Kind:
    if (kind := type(value)) in _NUMBERS:
        return kind
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise TypeError("compiled code cannot take an array with gaps")
        return Array(value.dtype.name)
    return _NUMBER_KINDS[value.dtype.kind] if isinstance(value, np.generic) else value._kind


def _passed(kind: Kind) -> Any:
    """What ctypes asks to convert an argument."""
    if kind in _NUMBERS:
        return _NUMBERS[kind]
    return np.ctypeslib.ndpointer() if isinstance(kind, Array) else ctypes.c_void_p


def _returned(kind: Kind) -> Any:
    if type(kind) is tuple:
        fields = [(f"item{index}", _returned(each)) for index, each in enumerate(kind)]
        return type("Returned", (ctypes.Structure,), {"_fields_": fields})
    if is_record(kind):
        raise TypeError("compiled code cannot return a record to Python")
    return _NUMBERS[kind] if kind else ctypes.c_void_p


class EntryPoint:
    def __init__(self, arguments: Sequence[Kind], address: int, result: Kind) -> None:
        self.address, self._arguments, self._result = address, arguments, result

    @functools.cached_property
    def _prototype(self) -> tuple[Any, Any]:
        returned, raised = _returned(self._result), ctypes.POINTER(_Exception)
        passed = ctypes.POINTER(returned), ctypes.POINTER(raised), *map(_passed, self._arguments)
        return ctypes.CFUNCTYPE(ctypes.c_int, *passed)(self.address), returned

    def __call__(self, arguments: Sequence[Any]) -> Any:
        function, returned = self._prototype
        result, raised = returned(), ctypes.POINTER(_Exception)()
        if function(result, raised, *arguments) == _RAISED:
            kind, words, _ = pickle.loads(ctypes.string_at(raised[0].pickle, raised[0].size))
            raise kind(*words or ())
        if type(self._result) is tuple:
            return tuple(getattr(result, name) for name, _ in result._fields_)
        return result.value if self._result else None
