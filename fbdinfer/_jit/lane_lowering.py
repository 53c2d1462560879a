"""The vector instructions for each function of `lanes.py`."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from fbdinfer._jit import lanes as plain
from fbdinfer._jit.lanes import WIDTH

DEFINED: set[Any] = set()
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class _VectorType(types.Type):
    pass


_LANES, _MASK = _VectorType("Lanes"), _VectorType("Mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _LANES else _BITS)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    indices = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(vector, vector, indices)


def _broadcast(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_DOUBLES, None), value, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * WIDTH)


def _define(function: Any, result: Any, wanted: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """Have compiled code call `emit(builder, *arguments)`. A number may stand for `_LANES`."""
    DEFINED.add(function)
    is_operator = function.__module__ == "_operator"

    def fits(given: Any, kind: Any) -> bool:
        number_will_do = kind == _LANES or isinstance(kind, types.Number)
        return bool(given == kind or (number_will_do and isinstance(given, types.Number)))

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, given: tuple[Any, ...], keywords: Any) -> Any:
            if is_operator and not any(isinstance(kind, _VectorType) for kind in given):
                return None
            if len(given) == len(wanted) and all(map(fits, given, wanted)):
                return signature(result, *given)
            return None

    def lower(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
        converted = []
        for value, given, kind in zip(arguments, called.args, wanted, strict=True):
            if kind == _LANES and given != _LANES:
                converted.append(
                    _broadcast(builder, context.cast(builder, value, given, types.float64))
                )
            else:
                converted.append(context.cast(builder, value, given, kind))
        emitted = emit(builder, *converted)
        return context.get_dummy_value() if result == types.none else emitted

    if is_operator:
        lower_builtin(function, _VectorType, _VectorType)(lower)
        lower_builtin(function, _VectorType, types.Number)(lower)
        lower_builtin(function, types.Number, _VectorType)(lower)
    else:
        lower_builtin(function, *[types.Any] * len(wanted))(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, lanes: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, [lanes])

    return emit


def _reduction(instruction: str) -> Callable[..., Any]:
    def emit(builder: Any, lanes: Any) -> Any:
        while (half := lanes.type.count // 2) > 0:
            low = _shuffle(builder, lanes, list(range(half)))
            high = _shuffle(builder, lanes, list(range(half, 2 * half)))
            lanes = getattr(builder, instruction)(low, high)
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return emit


def _address(builder: Any, values: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(values, [start]), _DOUBLES.as_pointer())


def _as_integer(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64))


def _emit_count_among_first(builder: Any, mask: Any, lanes: Any) -> Any:
    one, width = lanes.type(1), lanes.type(WIDTH)
    lanes = builder.select(builder.icmp_signed("<", lanes, width), lanes, width)
    first = builder.sub(builder.shl(one, lanes), one)
    return builder.ctpop(builder.and_(_as_integer(builder, mask), first))


def _emit_power_of_two(builder: Any, exponents: Any) -> Any:
    # Adding 2^52 leaves the biased exponent in the lowest bits.
    biased = builder.fadd(exponents, ir.Constant(_DOUBLES, [2.0**52 + 1023] * WIDTH))
    bits = builder.shl(builder.bitcast(biased, _INTEGERS), ir.Constant(_INTEGERS, [52] * WIDTH))
    return builder.bitcast(bits, _DOUBLES)


def _emit_binary_exponent(builder: Any, lanes: Any) -> Any:
    # The reverse of `_emit_power_of_two`.
    biased = builder.lshr(builder.bitcast(lanes, _INTEGERS), ir.Constant(_INTEGERS, [52] * WIDTH))
    large = builder.bitcast(ir.Constant(_DOUBLES, [2.0**52] * WIDTH), _INTEGERS)
    shifted = builder.bitcast(builder.or_(biased, large), _DOUBLES)
    return builder.fsub(shifted, ir.Constant(_DOUBLES, [2.0**52 + 1023] * WIDTH))


def _emit_store_half(builder: Any, values: Any, start: Any, lanes: Any) -> None:
    half = _shuffle(builder, lanes, list(range(WIDTH // 2)))
    builder.store(half, builder.bitcast(builder.gep(values, [start]), half.type.as_pointer()), 8)


def _emit_load_four(builder: Any, values: Any, start: Any) -> Any:
    address = builder.gep(values, [start])
    four = builder.bitcast(address, ir.VectorType(ir.DoubleType(), 4).as_pointer())
    return _shuffle(builder, builder.load(four, align=8), [lane % 4 for lane in range(WIDTH)])


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_operator, _LANES, (_LANES, _LANES), _arithmetic(_instruction))
for _name, _symbol in {
    "lt": "<",
    "le": "<=",
    "gt": ">",
    "ge": ">=",
    "eq": "==",
    "ne": "!=",
}.items():
    _define(getattr(operator, _name), _MASK, (_LANES, _LANES), _comparison(_symbol))

_ARRAY = (types.CPointer(types.float64), types.int64)
_ALL_SET = ir.IntType(64)(2**WIDTH - 1)
_STEPS = ir.Constant(_DOUBLES, [float(lane) for lane in range(WIDTH)])

_define(operator.and_, _MASK, (_MASK, _MASK), lambda b, x, y: b.and_(x, y))
_define(plain.load, _LANES, _ARRAY, lambda b, *at: b.load(_address(b, *at), align=8))
_define(
    plain.store, types.none, (*_ARRAY, _LANES), lambda b, p, i, x: b.store(x, _address(b, p, i), 8)
)
_define(plain.store_half, types.none, (*_ARRAY, _LANES), _emit_store_half)
_define(plain.fill, _LANES, (_LANES,), lambda b, x: x)
_define(plain.positions, _LANES, (_LANES,), lambda b, x: b.fadd(x, _STEPS))
_define(plain.where, _LANES, (_MASK, _LANES, _LANES), lambda b, *parts: b.select(*parts))
_define(
    plain.every,
    types.boolean,
    (_MASK,),
    lambda b, x: b.icmp_signed("==", _as_integer(b, x), _ALL_SET),
)
_define(plain.count, types.int64, (_MASK,), lambda b, x: b.ctpop(_as_integer(b, x)))
_define(plain.as_bits, types.int64, (_MASK,), _as_integer)
_define(plain.lowest_bit, types.int64, (types.int64,), lambda b, x: b.cttz(x, cgutils.true_bit))
_define(plain.count_among_first, types.int64, (_MASK, types.int64), _emit_count_among_first)
_define(plain.total, types.float64, (_LANES,), _reduction("fadd"))
_define(plain.product, types.float64, (_LANES,), _reduction("fmul"))
_define(plain.nearest_integer, _LANES, (_LANES,), _intrinsic("rint"))
_define(plain.square_root, _LANES, (_LANES,), _intrinsic("sqrt"))
_define(plain.power_of_two, _LANES, (_LANES,), _emit_power_of_two)
_define(plain.binary_exponent, _LANES, (_LANES,), _emit_binary_exponent)
_define(plain.load_four, _LANES, _ARRAY, _emit_load_four)


def _define_shuffle(function: Any, source_lane: Callable[[int, int], int]) -> None:
    DEFINED.add(function)

    @infer_global(function)
    class Typing(AbstractTemplate):
        prefer_literal = True

        def generic(self, given: tuple[Any, ...], keywords: Any) -> Any:
            return signature(_LANES, *given) if isinstance(given[1], types.IntegerLiteral) else None

    @lower_builtin(function, _VectorType, types.IntegerLiteral)
    def lower(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
        constant = called.args[1].literal_value
        return _shuffle(builder, arguments[0], [source_lane(n, constant) for n in range(WIDTH)])


_define_shuffle(plain.repeat_in_fours, lambda lane, position: lane - lane % 4 + position)
_define_shuffle(plain.repeat_four, lambda lane, group: 4 * group + lane % 4)
_define_shuffle(plain.swap_lanes, operator.xor)


def _emit_copy(builder: Any, target: Any, source: Any, size: Any) -> None:
    target, source = (builder.inttoptr(a, cgutils.voidptr_t) for a in (target, source))
    cgutils.raw_memcpy(builder, target, source, size, 1)


_define(plain.copy_bytes, types.none, (types.int64,) * 3, _emit_copy)
