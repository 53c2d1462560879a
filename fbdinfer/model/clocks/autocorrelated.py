"""Multipliers that follow a geometric Brownian motion from one branch's midpoint to the next.

It starts from 1 at the root and keeps its mean. The spread is the standard deviation that the log
multiplier gains over a time as long as the root's age.
"""

import math

from fbdinfer._jit import jit
from fbdinfer.model.state import Model, State


@jit
def elapsed(model: Model, state: State, branch: int) -> float:
    """From the midpoint of the branch above, or from the root, in units of the root's age."""
    parent = model.parents[branch]
    start = parent if parent == 0 else model.parents[parent]
    return 0.5 * (state.ages[start] - state.ages[branch]) / state.ages[0]


@jit
def log_branch_density(model: Model, state: State, branch: int) -> float:
    time = elapsed(model, state, branch)
    variance = state.spread * state.spread * time
    change = state.log_multipliers[branch] - state.log_multipliers[model.parents[branch]]
    return -0.5 * ((change + 0.5 * variance) ** 2 / variance + math.log(time))
