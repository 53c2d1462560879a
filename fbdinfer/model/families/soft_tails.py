"""The tails beyond MCMCTree's soft bounds (Yang and Rannala 2006).

Each holds a given mass, and meets the density within the bounds at its `height` there. Below a
minimum it is a power of the age, and above a maximum it is exponential.
"""

import math

DEFAULT_TAIL = 0.025
_LEAST_TAIL = 1e-300  # what MCMCTree's users write for a hard bound; it stands in for 0
_NEGLIGIBLE_TAIL = 1e-12


def _steepness(height: float, mass: float) -> float:
    return min(height / max(mass, _LEAST_TAIL), 1e280)


def log_left_tail(x: float, bound: float, height: float, mass: float) -> float:
    return math.log(height) + (_steepness(height * bound, mass) - 1.0) * math.log(x / bound)


def log_right_tail(x: float, bound: float, height: float, mass: float) -> float:
    return math.log(height) - _steepness(height, mass) * (x - bound)


def mass_below(x: float, bound: float, height: float, mass: float) -> float:
    return mass * math.pow(x / bound, _steepness(height * bound, mass))


def mass_above(x: float, bound: float, height: float, mass: float) -> float:
    return mass * math.exp(-_steepness(height, mass) * (x - bound))


def is_hard(mass: float) -> bool:
    return mass < _NEGLIGIBLE_TAIL


def mistake_in_tails(*masses: float) -> str | None:
    if min(masses) >= 0 and sum(masses) < 1:
        return None
    return "a tail's probability must be 0 or more, and leave some for the rest, as 0.025 does."
