"""What compiled code does with a `Struct`: read and write fields, loop over records, call methods.

A record is an array of 64-bit words, two for each field:

    number              its value
    array               its address, and its length
    record              its address
    tuple of records    the address of their addresses, and their count
    callback, virtual   the address of the machine code, and of the record that it is bound to
"""

import functools
import operator
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.imputils import (
    RefType,
    iternext_impl,
    lower_getattr_generic,
    lower_setattr_generic,
)
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
    signature,
)
from numba.extending import lower_builtin, models, register_model

from fbdinfer._jit import kinds

_WORD = ir.IntType(64)


class StructType(types.Type):
    def __init__(self, record_class: Any) -> None:
        self.record_class, self.offsets = record_class, record_class._offsets
        super().__init__(f"{record_class.__module__}.{record_class.__qualname__}")

    @functools.cached_property
    def fields(self) -> dict[str, Any]:
        return {name: numba_type(kind) for name, kind in self.record_class._fields.items()}

    @property
    def key(self) -> Any:
        return self.record_class


class _RecordsIteratorType(types.SimpleIteratorType):
    def __init__(self, item: Any) -> None:
        super().__init__(f"iterator[{item}]", item)


class RecordsType(types.SimpleIterableType):
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"records[{item}]", _RecordsIteratorType(item))


class BoundType(types.Callable):
    """Something to call, whose value carries the record that it is bound to."""

    def get_call_signatures(self) -> Any:
        return [], True

    def get_impl_key(self, sig: Any) -> Any:
        return type(self)


class CallbackType(BoundType):
    def __init__(self, result: Any, arguments: tuple[Any, ...]) -> None:
        self.result, self.arguments = result, arguments
        super().__init__(f"callback[{arguments} -> {result}]")

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        if kws or len(args) != len(self.arguments):
            return None
        return signature(self.result, *self.arguments, recvr=self)


_PLAIN = {float: types.float64, int: types.int64, bool: types.boolean, None: types.none}


@functools.cache
def numba_type(kind: kinds.Kind) -> Any:
    match kind:
        case kinds.Array(dtype):
            return types.CPointer(from_dtype(np.dtype(dtype)))
        case kinds.Records(item):
            return RecordsType(numba_type(item))
        case kinds.Callback(result, arguments):
            return CallbackType(numba_type(result), tuple(map(numba_type, arguments)))
        case kinds.Numbers(names):
            return from_dtype(np.dtype([(name, np.float64) for name in names]))
    return _PLAIN[kind] if kind in _PLAIN else StructType(kind)


def kind_of_type(given: Any) -> kinds.Kind:
    """Its name, if there is no such kind."""
    if isinstance(given, StructType):
        return given.record_class
    if isinstance(given, RecordsType):
        return kinds.Records(kind_of_type(given.item))
    if isinstance(given, types.BaseTuple):
        return tuple(map(kind_of_type, cast(Any, given)))
    plain = types.unliteral(given)
    return next((kind for kind, own in _PLAIN.items() if own == plain), str(given))


class PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


for _kind in (StructType, RecordsType, CallbackType):
    register_model(_kind)(PointerModel)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> Any:  # type: ignore[override]
        if name in kind.fields:
            return kind.fields[name]
        method: Any = getattr(kind.record_class, name, None)
        return method._numba_type_.method_of(kind) if hasattr(method, "py_func") else None


def _word(builder: Any, words: Any, index: int, kind: Any = _WORD) -> Any:
    """A pointer to one of the words, as a value of that LLVM type."""
    return builder.bitcast(builder.gep(words, [_WORD(index)]), kind.as_pointer())


@lower_getattr_generic(StructType)
def _get_attribute(context: Any, builder: Any, kind: StructType, record: Any, name: str) -> Any:
    if name not in kind.fields:
        return record
    field, offset = kind.fields[name], kind.offsets[name]
    if isinstance(field, RecordsType | CallbackType):
        return _word(builder, record, offset)
    return builder.load(_word(builder, record, offset, context.get_value_type(field)))


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, called: Any, arguments: Any, name: str) -> None:
    kind, given = called.args
    value = context.cast(builder, arguments[1], given, kind.fields[name])
    builder.store(value, _word(builder, arguments[0], kind.offsets[name], value.type))


@lower_builtin(CallbackType, CallbackType, types.VarArg(types.Any))
def _call_back(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
    (kind, *given), (words, *values) = called.args, arguments
    argument_types = (kind, *given)  # the record is a pointer to words, as the callback is
    function_type = context.call_conv.get_function_type(kind.result, argument_types)
    function = builder.load(_word(builder, words, 0, function_type.as_pointer()))
    record = builder.load(_word(builder, words, 1, _WORD.as_pointer()))
    result, exception = (cgutils.alloca_once(builder, a.pointee) for a in function_type.args[:2])
    packed = context.get_arg_packer(argument_types).as_arguments(builder, [record, *values])
    code = builder.call(function, [result, exception, *packed])
    status = context.call_conv._get_return_status(builder, code, builder.load(exception))
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    if kind.result == types.none:
        return context.get_dummy_value()
    return context.get_returned_value(builder, kind.result, builder.load(result))


@infer_global(len)
class _Length(AbstractTemplate):
    def generic(self, given: tuple[Any, ...], keywords: Any) -> Any:
        return signature(types.int64, *given) if isinstance(given[0], RecordsType) else None


@infer_global(operator.getitem)
class _Item(AbstractTemplate):
    def generic(self, given: tuple[Any, ...], keywords: Any) -> Any:
        records = given[0]
        is_ours = isinstance(records, RecordsType)
        return signature(records.item, records, types.int64) if is_ours else None


@lower_builtin(len, RecordsType)
def _count_records(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
    return builder.load(_word(builder, arguments[0], 1))


@lower_builtin(operator.getitem, RecordsType, types.int64)
def _get_record(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
    addresses = builder.load(_word(builder, arguments[0], 0, _WORD.as_pointer().as_pointer()))
    return builder.load(builder.gep(addresses, [arguments[1]]))


@register_model(_RecordsIteratorType)
class _IteratorModel(models.StructModel):
    def __init__(self, manager: Any, kind: _RecordsIteratorType) -> None:
        records, index = RecordsType(kind.yield_type), types.EphemeralPointer(types.int64)
        super().__init__(manager, kind, [("records", records), ("index", index)])


@lower_builtin("getiter", RecordsType)
def _iterate(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
    iterator = context.make_helper(builder, called.return_type)
    iterator.records, iterator.index = arguments[0], cgutils.alloca_once_value(builder, _WORD(0))
    return iterator._getvalue()


@lower_builtin("iternext", _RecordsIteratorType)
@iternext_impl(RefType.UNTRACKED)
def _next_record(context: Any, builder: Any, called: Any, arguments: Any, result: Any) -> None:
    iterator = context.make_helper(builder, called.args[0], arguments[0])
    records, index = iterator.records, builder.load(iterator.index)
    remains = builder.icmp_signed("<", index, _count_records(context, builder, None, [records]))
    result.set_valid(remains)
    with builder.if_then(remains):
        result.yield_(_get_record(context, builder, None, [records, index]))
        builder.store(builder.add(index, _WORD(1)), iterator.index)
