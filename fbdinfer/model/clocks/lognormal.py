"""Independent lognormal multipliers of mean 1. The spread is their logs' standard deviation."""

import math

from fbdinfer._jit import jit
from fbdinfer.model.state import State


@jit
def log_branch_density(state: State, branch: int) -> float:
    variance = state.spread * state.spread
    deviation = state.log_multipliers[branch] + 0.5 * variance
    return -0.5 * deviation * deviation / variance


@jit
def log_constant(spread: float) -> float:
    return -math.log(spread * math.sqrt(2.0 * math.pi))
