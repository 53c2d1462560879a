"""Priors on single numbers."""

import math
from typing import get_args

from fbdinfer._jit import jit
from fbdinfer._jit.struct import Struct
from fbdinfer._settings import Distribution, Family

UNIFORM, EXPONENTIAL, GAMMA, LOGNORMAL, BETA, FIXED = range(6)


class Density(Struct):
    family: int
    first: float
    second: float


def build_density(distribution: Distribution) -> Density:
    first, second = (*distribution.parameters, 0.0)[:2]
    return Density(family=get_args(Family).index(distribution.family), first=first, second=second)


def support(density: Density) -> tuple[float, float]:
    if density.family == UNIFORM:
        return density.first, density.second
    if density.family == FIXED:
        return density.first, density.first
    return 0.0, 1.0 if density.family == BETA else math.inf


@jit
def log_density(density: Density, value: float) -> float:
    """Up to a constant."""
    first, second = density.first, density.second
    if density.family == UNIFORM:
        return 0.0 if first <= value <= second else -math.inf
    if density.family == FIXED:
        return 0.0 if value == first else -math.inf
    if density.family == EXPONENTIAL:
        return -first * value
    log_value = math.log(value)
    if density.family == GAMMA:
        return (first - 1.0) * log_value - second * value
    if density.family == LOGNORMAL:
        return -0.5 * ((log_value - first) / second) ** 2 - log_value
    if value >= 1.0:
        return -math.inf
    return (first - 1.0) * log_value + (second - 1.0) * math.log1p(-value)
