"""Records that Python and compiled code share by reference.

Numba passes a named tuple of arrays word by word, which costs more than a whole move does. A
`Struct` is passed as one pointer. Compiled code sees its arrays as bare pointers: they can be
indexed from 0, but have no length and no slices.
"""

from collections.abc import Iterator
from typing import Any, ClassVar, TypeVar, dataclass_transform, get_args, get_type_hints

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_builtin, models, register_model, type_callable, unbox
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]

_WORD = ir.IntType(64)
_CACHE_LINE = 64


class _StructType(types.Type):
    """Each field has two words: its value or address, and an array's size in bytes."""

    def __init__(self, name: str, fields: dict[str, types.Type]) -> None:
        self.fields = fields
        self.offsets = {field: 2 * index for index, field in enumerate(fields)}
        super().__init__(name)


def _numba_type(hint: Any) -> types.Type:
    if hint in (float, int, bool):
        return types.float64 if hint is float else types.int64
    if isinstance(hint, type) and issubclass(hint, Struct):
        return hint._numba_type_
    # NDArray[T] stands for ndarray[shape, dtype[T]] up to NumPy 2.4, and stays as written in 2.5.
    while arguments := get_args(hint):
        hint = arguments[-1]
    return types.CPointer(from_dtype(np.dtype(hint)))


def zeros(size: int, dtype: Any = np.float64) -> NDArray[Any]:
    """An array that starts on a cache line, so that no vector straddles two."""
    size_in_bytes = size * np.dtype(dtype).itemsize
    raw = np.zeros(size_in_bytes + _CACHE_LINE, dtype=np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size_in_bytes].view(dtype)


class _Field:
    """Writes through to the record's words. Python reads an array or a record from `__dict__`."""

    def __init__(self, name: str, kind: types.Type, offset: int) -> None:
        self.name, self.offset = name, offset
        self.dtype = np.dtype(kind.dtype.name) if isinstance(kind, types.CPointer) else None

    def __set__(self, record: "Struct", value: Any) -> None:
        if self.dtype is None:
            record._words[self.offset] = value._address
        else:
            value = np.ascontiguousarray(value, dtype=self.dtype).reshape(-1)
            record._words[self.offset : self.offset + 2] = value.ctypes.data, value.nbytes
        record.__dict__[self.name] = value


class _NumberField:
    def __init__(self, kind: types.Type, offset: int) -> None:
        self.view, self.offset = "_reals" if kind == types.float64 else "_words", offset

    def __get__(self, record: "Struct | None", owner: type) -> Any:
        return self if record is None else record.__dict__[self.view][self.offset]

    def __set__(self, record: "Struct", value: float) -> None:
        record.__dict__[self.view][self.offset] = value


@dataclass_transform(kw_only_default=True)
class Struct:
    """Fields are annotated as float, int, bool, a one-dimensional array or another Struct."""

    _numba_type_: ClassVar[_StructType]
    _defaults: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls)
        fields = {name: _numba_type(hints[name]) for name in cls.__annotations__}
        cls._numba_type_ = _StructType(cls.__name__, fields)
        cls._defaults = {name: value for name, value in vars(cls).items() if name in fields}
        for name, kind in fields.items():
            offset = cls._numba_type_.offsets[name]
            is_number = isinstance(kind, types.Number)
            setattr(
                cls, name, _NumberField(kind, offset) if is_number else _Field(name, kind, offset)
            )

    def __init__(self, **values: Any) -> None:
        values = self._defaults | values
        if wrong := values.keys() ^ self._numba_type_.fields.keys():
            raise TypeError(f"{type(self).__name__}: missing or unknown fields {sorted(wrong)}")
        # The spare cache line keeps two threads' records apart.
        self._words = zeros(2 * len(values) + _CACHE_LINE // 8, np.int64)
        self._reals = self._words.view(np.float64)
        self._address = self._words.ctypes.data
        for name, value in values.items():
            setattr(self, name, value)


Record = TypeVar("Record", bound=Struct)


def clone(record: Record) -> Record:
    """A deep copy."""
    values = {}
    for name in record._numba_type_.fields:
        value = getattr(record, name)
        if isinstance(value, Struct):
            value = clone(value)
        elif isinstance(value, np.ndarray):
            original, value = value, zeros(len(value), value.dtype)
            value[:] = original
        values[name] = value
    return type(record)(**values)


def leaves(record: Struct, prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    """A writable view of each number and array, under its dotted name."""
    layout = record._numba_type_
    for name, kind in layout.fields.items():
        if isinstance(kind, _StructType):
            yield from leaves(getattr(record, name), f"{prefix}{name}.")
        elif isinstance(kind, types.Number):
            offset = layout.offsets[name]
            yield prefix + name, record._words.view(kind.name)[offset : offset + 1]
        else:
            yield prefix + name, getattr(record, name)


def copy_into(target: Record, source: Record) -> None:
    """Overwrite one record with another of the same sizes. Also for compiled code."""
    for (_, into), (_, values) in zip(leaves(target), leaves(source), strict=True):
        into[:] = values


@register_model(_StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _StructType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(_StructType)
def _unbox(kind: _StructType, record: Any, context: Any) -> NativeValue:
    address = context.pyapi.object_getattr_string(record, "_address")
    pointer = context.pyapi.long_as_voidptr(address)
    context.pyapi.decref(address)
    return NativeValue(context.builder.bitcast(pointer, _WORD.as_pointer()))


@infer_getattr
class _Fields(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, kind: _StructType, name: str) -> Any:  # type: ignore[override]
        return kind.fields.get(name)


def _slot(context: Any, builder: Any, kind: _StructType, record: Any, name: str) -> Any:
    word = builder.gep(record, [_WORD(kind.offsets[name])])
    return builder.bitcast(word, context.get_value_type(kind.fields[name]).as_pointer())


@lower_getattr_generic(_StructType)
def _get_field(context: Any, builder: Any, kind: _StructType, record: Any, name: str) -> Any:
    return builder.load(_slot(context, builder, kind, record, name))


@lower_setattr_generic(_StructType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, given = signature.args
    value = context.cast(builder, arguments[1], given, kind.fields[name])
    builder.store(value, _slot(context, builder, kind, arguments[0], name))


@type_callable(copy_into)
def _type_copy(context: Any) -> Any:
    return lambda target, source: types.none if target == source else None


@lower_builtin(copy_into, _StructType, _StructType)
def _lower_copy(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    def copy(kind: _StructType, target: Any, source: Any) -> None:
        for name, field in kind.fields.items():
            into = _slot(context, builder, kind, target, name)
            value = _get_field(context, builder, kind, source, name)
            if isinstance(field, _StructType):
                copy(field, builder.load(into), value)
            elif isinstance(field, types.CPointer):
                size = builder.load(builder.gep(source, [_WORD(kind.offsets[name] + 1)]))
                cgutils.raw_memcpy(builder, builder.load(into), value, size, 1)
            else:
                builder.store(value, into)

    copy(signature.args[0], *arguments)
    return context.get_dummy_value()
