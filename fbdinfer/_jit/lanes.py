"""Vectors of 16 doubles, for the loops that LLVM will not vectorise unaided.

Each function's Python body defines it, and runs when compilation is off. `lane_lowering.py` makes
it LLVM's vector instructions, which every processor splits to its own width. Arithmetic,
comparisons and `&` work as they do on NumPy arrays.
"""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbdinfer._jit.memory import zeros

WIDTH = 16
Floats = NDArray[np.float64]
Lanes = Any
Mask = Any


def padded(values: Any, filler: float = 0.0) -> Floats:
    """A copy with room to load a whole vector from any of its positions."""
    result = zeros(len(values) + WIDTH)
    result[: len(values)] = values
    result[len(values) :] = filler
    return result


def copy_bytes(target: int, source: int, size: int) -> None:
    """From one address to another."""
    ctypes.memmove(int(target), int(source), int(size))


def load(values: Floats, start: int) -> Lanes:
    return values[start : start + WIDTH].copy()


def store(values: Floats, start: int, lanes: Lanes) -> None:
    values[start : start + WIDTH] = lanes


def store_half(values: Floats, start: int, lanes: Lanes) -> None:
    """The first half. The other is then not computed at all."""
    values[start : start + WIDTH // 2] = lanes[: WIDTH // 2]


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


def as_bits(mask: Mask) -> int:
    return int(mask @ (1 << np.arange(WIDTH)))


def lowest_bit(bits: int) -> int:
    """Its place. One must be set."""
    return (bits & -bits).bit_length() - 1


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
