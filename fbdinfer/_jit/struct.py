"""Records that Python and compiled code share by reference.

Numba passes a named tuple of arrays word by word, which costs more than a whole move does. A
`Struct` is passed as one pointer. Compiled code sees its arrays as bare pointers: they can be
indexed from 0, but have no length and no slices.
"""

import functools
import inspect
import typing
from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Annotated, Any, ClassVar, NamedTuple, TypeVar, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from fbdinfer._jit import entry_address, jit
from fbdinfer._jit.kinds import Array, Callback, Kind, Records, is_record
from fbdinfer._jit.memory import CACHE_LINE, address_of, zeros

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]

_Value = TypeVar("_Value")
State = Annotated[_Value, "state"]  # a field that moves change
Derived = Annotated[_Value, "derived"]  # one that moves keep in step with the state


class _Blank(NamedTuple):
    size: int | Callable[[Any], int]
    filler: float


def blank(size: int | str | Callable[[Any], int], filler: float = 0) -> Any:
    """Declare an array that the record makes for itself. Its size is a number, the dotted name of
    one among the record's fields, or a function of the record."""
    return _Blank(attrgetter(size) if isinstance(size, str) else size, filler)


def _kind(hint: Any) -> Kind:
    if hint in (float, int, bool) or is_record(hint):
        return hint
    if hint in (None, type(None)):
        return None
    if get_origin(hint) is tuple:
        return Records(get_args(hint)[0])
    if get_origin(hint) is Callable:
        arguments, result = get_args(hint)
        return Callback(_kind(result), tuple(map(_kind, arguments)))
    # NDArray[T] stands for ndarray[shape, dtype[T]] up to NumPy 2.4, and stays as written in 2.5.
    while arguments := get_args(hint):
        hint = arguments[-1]
    return Array(np.dtype(hint).name)


def _virtual_kind(method: Any) -> Callback:
    hints = typing.get_type_hints(getattr(method, "py_func", method))
    return Callback(_kind(hints.pop("return")), tuple(map(_kind, hints.values())))


class _Field:
    """Writes through to the record's two words. Python reads the value from `__dict__`."""

    def __init__(self, name: str, kind: Kind, offset: int) -> None:
        self.name, self.kind, self.offset = name, kind, offset
        self.dtype = np.dtype(kind.dtype) if isinstance(kind, Array) else None

    def __set__(self, record: "Struct", value: Any) -> None:
        if self.dtype is not None:
            value = np.ascontiguousarray(value, dtype=self.dtype).reshape(-1)
            words = address_of(value), len(value)
        elif isinstance(self.kind, Records):
            for each in value:
                _check_fits(each, self.kind.item)
            addresses = np.array([each._as_parameter_ for each in value], dtype=np.int64)
            record.__dict__[f"_{self.name}_addresses"] = addresses
            words = address_of(addresses), len(addresses)
        elif isinstance(self.kind, Callback):
            owner = value.__self__
            words = entry_address(value.__func__, owner._kind, self.kind), owner._as_parameter_
        else:
            _check_fits(value, self.kind)
            words = value._as_parameter_, 0
        record._words[self.offset], record._words[self.offset + 1] = words
        record.__dict__[self.name] = value


def _check_fits(record: "Struct", declared: Any) -> None:
    given: Any = type(record)
    _check_class_fits(given, declared)


@functools.cache
def _check_class_fits(given: type, declared: type["Struct"]) -> None:
    """Compiled code would call the declared class's method, where Python calls the given one's."""
    if not issubclass(given, declared):
        raise TypeError(f"a {given.__name__} is not a {declared.__name__}")
    for name in set(dir(declared)) - declared._fields.keys():
        method = getattr(declared, name, None)
        if hasattr(method, "py_func") and getattr(given, name) is not method:
            raise TypeError(f"{given.__name__} replaces {declared.__name__}.{name}, not @virtual")


class _NumberField:
    def __init__(self, kind: Kind, offset: int) -> None:
        self.view, self.offset = "_reals" if kind is float else "_words", offset

    def __get__(self, record: "Struct | None", owner: type) -> Any:
        return self if record is None else record.__dict__[self.view][self.offset]

    def __set__(self, record: "Struct", value: float) -> None:
        record.__dict__[self.view][self.offset] = value


@typing.dataclass_transform(kw_only_default=True)
class Struct:
    """A field is annotated as one of these, perhaps inside `State[]` or `Derived[]`:

    - float, int, bool, or a one-dimensional array;
    - another Struct, or `tuple[SomeStruct, ...]`;
    - `Callable[[...], ...]`, which holds a compiled method bound to some record.

    A subclass adds fields, and may narrow the class of an inherited one. As in Numba's own
    `jitclass`, the methods are compiled, but for properties and those declared `@in_python`. An
    attribute without an annotation is for Python alone.
    """

    _kind: ClassVar[Kind]
    _fields: ClassVar[dict[str, Kind]] = {}
    _offsets: ClassVar[dict[str, int]] = {}  # in words
    _defaults: ClassVar[dict[str, Any]] = {}
    _marks: ClassVar[dict[str, str | None]] = {}  # of every field: "state", "derived" or None
    _virtuals: ClassVar[dict[str, type]] = {}  # the class that declares each

    def __init_subclass__(cls) -> None:
        fields = dict(cls._fields)
        cls._defaults, cls._marks = dict(cls._defaults), dict(cls._marks)
        cls._virtuals = dict(cls._virtuals)
        hints = inspect.get_annotations(cls, eval_str=True)
        own = [name for name in cls.__annotations__ if get_origin(hints[name]) is not ClassVar]
        for name in own:
            marked = get_origin(hints[name]) is Annotated
            hint, cls._marks[name] = get_args(hints[name]) if marked else (hints[name], None)
            fields[name] = int if hint is bool else _kind(hint)
            if name in vars(cls):
                cls._defaults[name] = vars(cls)[name]
        for name, method in list(vars(cls).items()):
            declarations = (vars(each).get(name) for each in cls.__mro__)
            is_python = any(hasattr(each, "in_python") for each in declarations)
            if inspect.isfunction(method) and not (is_python or name.startswith("__")):
                setattr(cls, name, jit(method))
            if getattr(method, "is_virtual", False):
                fields[name], cls._virtuals[name] = _virtual_kind(method), cls
        cls._kind, cls._fields = cls, fields
        cls._offsets = {name: 2 * index for index, name in enumerate(fields)}
        for name in own:
            kind, offset = fields[name], cls._offsets[name]
            is_number = kind in (float, int)
            setattr(
                cls, name, _NumberField(kind, offset) if is_number else _Field(name, kind, offset)
            )

    def __init__(self, **values: Any) -> None:
        values = self._defaults | values
        if wrong := values.keys() ^ self._marks.keys():
            raise TypeError(f"{type(self).__name__}: missing or unknown fields {sorted(wrong)}")
        # The spare cache line keeps two threads' records apart.
        self._words = zeros(2 * len(self._fields) + CACHE_LINE // 8, np.int64)
        self._reals = self._words.view(np.float64)
        self._as_parameter_ = address_of(self._words)  # ctypes passes this
        for offset, address in _virtual_addresses(self._kind):
            self._words[offset], self._words[offset + 1] = address, self._as_parameter_
        for name in sorted(values, key=lambda name: isinstance(values[name], _Blank)):
            value = values[name]
            if isinstance(value, _Blank):
                size = value.size(self) if callable(value.size) else value.size
                value = zeros(int(size), self._fields[name].dtype)
                if values[name].filler:
                    value[:] = values[name].filler
            setattr(self, name, value)


@jit
def _not_implemented(address: int) -> None:
    raise NotImplementedError


@functools.cache
def _virtual_addresses(cls: type[Struct]) -> list[tuple[int, int]]:
    result = []
    for name, declaring in cls._virtuals.items():
        method = getattr(cls, name)
        code = getattr(method, "py_func", method).__code__
        if code.co_names == ("NotImplementedError",):  # one compiled function serves for them all
            address = entry_address(_not_implemented, int, Callback(None, ()))
        else:
            # A default that is kept is compiled once for all subclasses.
            receiver: Any = declaring if method is getattr(declaring, name) else cls
            address = entry_address(method, receiver, cls._fields[name])
        result.append((cls._offsets[name], address))
    return result


Record = TypeVar("Record", bound=Struct)


@functools.cache
def narrowed(cls: type[Record], field: str, kind: type[Struct]) -> type[Record]:
    """A subclass whose field is known to be of this kind, so its methods are called directly."""
    hint = Annotated[kind, mark] if (mark := cls._marks[field]) else kind
    namespace = {"__annotations__": {field: hint}, "__module__": cls.__module__}
    return type(f"{cls.__name__}With{kind.__name__}", (cls,), namespace)


def clone(record: Record) -> Record:
    """A deep copy of a record of numbers, arrays and such records."""
    values = {}
    for name in record._marks:
        value = getattr(record, name)
        if isinstance(value, Struct):
            value = clone(value)
        elif isinstance(value, np.ndarray):
            original, value = value, zeros(len(value), value.dtype)
            value[:] = original
        values[name] = value
    return type(record)(**values)


def view(record: Struct, name: str) -> NDArray[Any]:
    """A field that is a number or an array, as an array that shares its memory."""
    kind, offset = record._fields[name], record._offsets[name]
    if kind in (float, int):
        return (record._reals if kind is float else record._words)[offset : offset + 1]
    return np.asarray(getattr(record, name))


def leaves(
    record: Struct, prefix: str = "", marked: tuple[str, ...] = ()
) -> Iterator[tuple[str, NDArray[Any]]]:
    """A `view` of each number and array under its dotted name; or of those so `marked`.

    The walk goes into a record that is a field only if that field is marked `State`.
    """
    for name, mark in record._marks.items():
        if is_record(record._fields[name]):
            if mark or not marked:
                yield from leaves(getattr(record, name), f"{prefix}{name}.", marked)
        elif mark in marked or not marked:
            yield prefix + name, view(record, name)


def changing_leaves(record: Struct, prefix: str = "") -> dict[str, NDArray[Any]]:
    """All that a move can change in a record."""
    return dict(leaves(record, prefix, ("state", "derived")))
