"""Vectors of 16 doubles, for the loops that LLVM will not vectorise unaided.

Each function's Python body defines it, and runs when compilation is off. In compiled code it
becomes LLVM vector instructions, which every processor splits to its own width. Arithmetic,
comparisons and `&` work as they do on NumPy arrays.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model
from numpy.typing import NDArray

from fbdinfer._jit.struct import Floats, zeros

WIDTH = 16
Lanes = Any
Mask = Any


def padded(values: Any, filler: float = 0.0) -> Floats:
    """A copy with room to load a whole vector from any of its positions."""
    result = zeros(len(values) + WIDTH)
    result[: len(values)] = values
    result[len(values) :] = filler
    return result


def load(values: Floats, start: int) -> Lanes:
    return values[start : start + WIDTH].copy()


def store(values: Floats, start: int, lanes: Lanes) -> None:
    values[start : start + WIDTH] = lanes


def fill(value: float) -> Lanes:
    return np.full(WIDTH, float(value))


def positions(start: int) -> Lanes:
    return start + np.arange(WIDTH, dtype=float)


def where(mask: Mask, chosen: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(mask, chosen, otherwise)


def every(mask: Mask) -> bool:
    return bool(mask.all())


def count(mask: Mask) -> int:
    return int(mask.sum())


def count_among_first(mask: Mask, lanes: int) -> int:
    """`lanes` is positive, and may exceed the width."""
    return int(mask[:lanes].sum())


def total(lanes: Lanes) -> float:
    return float(lanes.sum())


def product(lanes: Lanes) -> float:
    return float(lanes.prod())


def nearest_integer(lanes: Lanes) -> Lanes:
    return np.rint(lanes)


def square_root(lanes: Lanes) -> Lanes:
    return np.sqrt(lanes)


def power_of_two(exponents: Lanes) -> Lanes:
    """For whole exponents between −1022 and 1023."""
    return np.exp2(exponents)


def binary_exponent(lanes: Lanes) -> Lanes:
    """The whole part of log₂, for numbers that are not negative. It is at least −1023."""
    return np.where(lanes > 0, np.maximum(np.frexp(lanes)[1] - 1.0, -1023.0), -1023.0)


def load_four(values: Floats, start: int) -> Lanes:
    """The same four values in each group of four lanes."""
    return np.tile(values[start : start + 4], WIDTH // 4)


def repeat_in_fours(lanes: Lanes, position: int) -> NDArray[np.float64]:
    """Fill each group of four lanes with its own lane `position`, which must be a constant."""
    return np.repeat(lanes[position::4], 4)


def repeat_four(lanes: Lanes, group: int) -> NDArray[np.float64]:
    """Fill each group of four lanes with this group, which must be a constant."""
    return np.tile(lanes[4 * group : 4 * group + 4], WIDTH // 4)


def swap_lanes(lanes: Lanes, bits: int) -> NDArray[np.float64]:
    """Each lane takes the value of the one whose number differs in these constant `bits`."""
    return np.asarray(lanes[np.arange(WIDTH) ^ bits])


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
_define(load, _LANES, _ARRAY, lambda b, *at: b.load(_address(b, *at), align=8))
_define(store, types.none, (*_ARRAY, _LANES), lambda b, p, i, x: b.store(x, _address(b, p, i), 8))
_define(fill, _LANES, (_LANES,), lambda b, x: x)
_define(positions, _LANES, (_LANES,), lambda b, x: b.fadd(x, _STEPS))
_define(where, _LANES, (_MASK, _LANES, _LANES), lambda b, *parts: b.select(*parts))
_define(
    every, types.boolean, (_MASK,), lambda b, x: b.icmp_signed("==", _as_integer(b, x), _ALL_SET)
)
_define(count, types.int64, (_MASK,), lambda b, x: b.ctpop(_as_integer(b, x)))
_define(count_among_first, types.int64, (_MASK, types.int64), _emit_count_among_first)
_define(total, types.float64, (_LANES,), _reduction("fadd"))
_define(product, types.float64, (_LANES,), _reduction("fmul"))
_define(nearest_integer, _LANES, (_LANES,), _intrinsic("rint"))
_define(square_root, _LANES, (_LANES,), _intrinsic("sqrt"))
_define(power_of_two, _LANES, (_LANES,), _emit_power_of_two)
_define(binary_exponent, _LANES, (_LANES,), _emit_binary_exponent)
_define(load_four, _LANES, _ARRAY, _emit_load_four)


def _define_shuffle(function: Any, source_lane: Callable[[int, int], int]) -> None:
    @infer_global(function)
    class Typing(AbstractTemplate):
        prefer_literal = True

        def generic(self, given: tuple[Any, ...], keywords: Any) -> Any:
            return signature(_LANES, *given) if isinstance(given[1], types.IntegerLiteral) else None

    @lower_builtin(function, _VectorType, types.IntegerLiteral)
    def lower(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
        constant = called.args[1].literal_value
        return _shuffle(builder, arguments[0], [source_lane(n, constant) for n in range(WIDTH)])


_define_shuffle(repeat_in_fours, lambda lane, position: lane - lane % 4 + position)
_define_shuffle(repeat_four, lambda lane, group: 4 * group + lane % 4)
_define_shuffle(swap_lanes, operator.xor)
