"""Moves on the clock rate, the multipliers and their spread.

The prior is stated in their logs, so a shift of those has a Hastings ratio of 1.
"""

import math

from fbdinfer._jit import jit
from fbdinfer._jit.struct import copy_into
from fbdinfer.mcmc.chain import Chain
from fbdinfer.mcmc.random import accepts, stride
from fbdinfer.mcmc.sequence_term import settle, stage
from fbdinfer.model.clocks import log_branch_density, log_height_density, log_multipliers_density
from fbdinfer.model.state import AUTOCORRELATED, State


@jit
def set_multiplier(state: State, branch: int, log_multiplier: float) -> None:
    state.log_multipliers[branch] = log_multiplier
    state.multipliers[branch] = math.exp(log_multiplier)


@jit
def _settle_all(chain: Chain, log_ratio: float) -> bool:
    for branch in range(1, chain.model.node_count):
        stage(chain.term, chain.model, chain.state, branch)
    return settle(chain.term, chain.model, chain.state, chain.random, log_ratio)


@jit
def _density_around(chain: Chain, branch: int) -> float:
    model, state = chain.model, chain.state
    result = log_branch_density(model, state, branch)
    if model.clock == AUTOCORRELATED and branch < model.internal_count:
        result += log_branch_density(model, state, model.left[branch])
        result += log_branch_density(model, state, model.right[branch])
    return result


@jit
def shift_multiplier(chain: Chain, branch: int, step: float) -> bool:
    """Shift one log multiplier, by a step that suits the present spread."""
    model, state = chain.model, chain.state
    old, before = state.log_multipliers[branch], _density_around(chain, branch)
    old_multiplier = state.multipliers[branch]
    precision = 1.0 / (state.spread * state.spread) + chain.schedule.information[branch]
    set_multiplier(state, branch, old + step * stride(chain.random) / math.sqrt(precision))
    stage(chain.term, model, state, branch)
    if settle(chain.term, model, state, chain.random, _density_around(chain, branch) - before):
        return True
    state.log_multipliers[branch], state.multipliers[branch] = old, old_multiplier
    return False


@jit
def scale_clock_rate(chain: Chain, step: float) -> bool:
    """Scale the clock rate, and with it every branch length."""
    model, state = chain.model, chain.state
    old, before = state.clock_rate, log_height_density(model, state)
    state.clock_rate *= math.exp(step * stride(chain.random))
    if _settle_all(chain, log_height_density(model, state) - before):
        return True
    state.clock_rate = old
    return False


@jit
def _clock_density(chain: Chain) -> float:
    model, state = chain.model, chain.state
    return log_height_density(model, state) + log_multipliers_density(model, state)


@jit
def trade_clock_rate(chain: Chain, step: float) -> bool:
    """Scale the clock rate one way and all multipliers the other, which keeps the lengths."""
    state = chain.state
    before = _clock_density(chain)
    copy_into(chain.spare, state)
    shift = step * state.spread * stride(chain.random)
    factor = math.exp(shift)
    state.clock_rate /= factor
    for branch in range(1, chain.model.node_count):
        state.log_multipliers[branch] += shift
        state.multipliers[branch] *= factor
    if accepts(chain.random, _clock_density(chain) - before):
        return True
    copy_into(state, chain.spare)
    return False


@jit
def scale_spread(chain: Chain, step: float) -> bool:
    """Scale the spread alone. This mixes well when the sequences fix the multipliers."""
    model, state = chain.model, chain.state
    old, before = state.spread, log_multipliers_density(model, state)
    state.spread *= math.exp(step * stride(chain.random))
    if accepts(chain.random, log_multipliers_density(model, state) - before):
        return True
    state.spread = old
    return False


@jit
def stretch_multipliers(chain: Chain, step: float) -> bool:
    """Multiply the spread and all B log multipliers by c. Hastings ratio: c^B.

    This mixes well when the spread is small.
    """
    model, state = chain.model, chain.state
    before = log_multipliers_density(model, state)
    copy_into(chain.spare, state)
    log_factor = step * stride(chain.random)
    factor = math.exp(log_factor)
    state.spread *= factor
    for branch in range(1, model.node_count):
        set_multiplier(state, branch, factor * state.log_multipliers[branch])
    jacobian = (model.node_count - 1) * log_factor
    if _settle_all(chain, log_multipliers_density(model, state) - before + jacobian):
        return True
    copy_into(state, chain.spare)
    return False


@jit
def slide_root(chain: Chain, step: float) -> bool:
    """Shift the log ratio of the root's two branch lengths. The likelihood sees only their sum."""
    model, state = chain.model, chain.state
    left, right = model.left[0], model.right[0]
    old_left, old_right = state.log_multipliers[left], state.log_multipliers[right]
    before = _density_around(chain, left) + _density_around(chain, right)
    shift = step * state.spread * stride(chain.random)
    grown, other = state.lengths[left] * math.exp(shift), state.lengths[right]
    shrink = (state.lengths[left] + other) / (grown + other)
    set_multiplier(state, left, old_left + shift + math.log(shrink))
    set_multiplier(state, right, old_right + math.log(shrink))
    if accepts(chain.random, _density_around(chain, left) + _density_around(chain, right) - before):
        state.lengths[left], state.lengths[right] = grown * shrink, other * shrink
        return True
    set_multiplier(state, left, old_left)
    set_multiplier(state, right, old_right)
    return False
