"""Independent gamma multipliers of mean 1. The spread is their standard deviation."""

import math

from fbdinfer._jit import jit
from fbdinfer.model.state import State

_STIRLING_SHAPE = 1e4


@jit
def log_branch_density(state: State, branch: int) -> float:
    log_multiplier = state.log_multipliers[branch]
    return (log_multiplier - math.expm1(log_multiplier)) / (state.spread * state.spread)


@jit
def log_constant(spread: float) -> float:
    shape = 1.0 / (spread * spread)
    if shape > _STIRLING_SHAPE:  # the exact terms cancel here
        return 0.5 * math.log(shape / (2.0 * math.pi)) - 1.0 / (12.0 * shape)
    return shape * (math.log(shape) - 1.0) - math.lgamma(shape)
