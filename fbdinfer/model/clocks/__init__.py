"""The clocks' priors, as densities of the logs of the rates and of their spread.

A branch's rate is the clock rate times its multiplier. To add a clock with a multiplier on each
branch, write its file and name it in `log_branch_density` and `log_branch_constant`.
"""

import math

from fbdinfer._jit import jit
from fbdinfer.model.clocks import autocorrelated, gamma, lognormal
from fbdinfer.model.clustering import log_clustering_density
from fbdinfer.model.state import AUTOCORRELATED, DPP, GAMMA, LOGNORMAL, STRICT, Model, State

HEIGHT_RATE = 4.0  # of the root height's Gamma(2) prior
_SPREAD_RATE = 3.0


@jit
def has_spread(model: Model) -> bool:
    return model.clock != STRICT and model.clock != DPP


@jit
def log_branch_density(model: Model, state: State, branch: int) -> float:
    """The part of a log multiplier's density that depends on more than the spread."""
    if model.clock == LOGNORMAL:
        return lognormal.log_branch_density(state, branch)
    if model.clock == GAMMA:
        return gamma.log_branch_density(state, branch)
    if model.clock == AUTOCORRELATED:
        return autocorrelated.log_branch_density(model, state, branch)
    return 0.0


@jit
def log_branch_constant(model: Model, spread: float) -> float:
    if model.clock == GAMMA:
        return gamma.log_constant(spread)
    return lognormal.log_constant(spread)


@jit
def _log_height_density(height: float) -> float:
    return 2.0 * math.log(HEIGHT_RATE * height) - HEIGHT_RATE * height


@jit
def log_height_density(model: Model, state: State) -> float:
    """Of rate × root age: for the clock rate, or under `dpp` for each category's rate."""
    height = state.clock_rate * state.ages[0]
    if model.clock != DPP:
        return _log_height_density(height)
    result = 0.0
    for category in range(state.rate_categories.count):
        result += _log_height_density(height * math.exp(state.rate_categories.values[category]))
    return result


@jit
def log_multipliers_density(model: Model, state: State) -> float:
    """Of the multipliers and their spread, or of the branches' division into categories."""
    if model.clock == STRICT:
        return 0.0
    if model.clock == DPP:
        return log_clustering_density(state.rate_categories)
    result = math.log(state.spread) - _SPREAD_RATE * state.spread
    result += (model.node_count - 1) * log_branch_constant(model, state.spread)
    for branch in range(1, model.node_count):
        result += log_branch_density(model, state, branch)
    return result


@jit
def branch_length(model: Model, state: State, branch: int) -> float:
    duration = state.ages[model.parents[branch]] - state.ages[branch]
    return state.clock_rate * state.multipliers[branch] * duration
