"""Moves on the Dirichlet processes of the `dpp` clock and of the `hyperprior`."""

import math

from fbdinfer._jit import jit
from fbdinfer._jit.struct import copy_into
from fbdinfer.mcmc.chain import Chain
from fbdinfer.mcmc.moves.rates import set_multiplier
from fbdinfer.mcmc.random import Random, accepts, below, stride, uniform
from fbdinfer.mcmc.sequence_term import settle, stage
from fbdinfer.model.calibrations import log_calibration_density
from fbdinfer.model.clocks import HEIGHT_RATE, log_height_density
from fbdinfer.model.clustering import Clustering, log_concentration_density, reassign


@jit
def _draw_category(clustering: Clustering, item: int, random: Random) -> int:
    """From the prior given the other items (Neal 2000, algorithm 5); `count` is a new one."""
    others = clustering.items - 1
    seat = uniform(random) * (others + clustering.concentration)
    if seat >= others:
        return clustering.count
    other = int(seat)
    return int(clustering.category[other + int(other >= item)])


@jit
def reassign_branch(chain: Chain, branch: int) -> bool:
    """Propose a category, and a new one's rate, from the prior, so only the sequences decide."""
    model, state, random = chain.model, chain.state, chain.random
    categories, old = state.rate_categories, state.log_multipliers[branch]
    category = _draw_category(categories, branch - 1, random)
    if category == categories.category[branch - 1]:
        return True
    if category == categories.count:
        height = -math.log((1.0 - uniform(random)) * (1.0 - uniform(random))) / HEIGHT_RATE
        categories.values[category] = math.log(height / (state.clock_rate * state.ages[0]))
    set_multiplier(state, branch, categories.values[category])
    stage(chain.term, model, state, branch)
    if settle(chain.term, model, state, random, 0.0):
        reassign(categories, branch - 1, category)
        return True
    set_multiplier(state, branch, old)
    return False


@jit
def _set_category_rate(chain: Chain, category: int, log_multiplier: float) -> None:
    state, multiplier = chain.state, math.exp(log_multiplier)
    state.rate_categories.values[category] = log_multiplier
    for branch in range(1, chain.model.node_count):
        if state.rate_categories.category[branch - 1] == category:
            state.log_multipliers[branch], state.multipliers[branch] = log_multiplier, multiplier


@jit
def shift_category_rate(chain: Chain, step: float) -> bool:
    """Shift the log rate of a random category. The proposal is symmetric."""
    model, state, categories = chain.model, chain.state, chain.state.rate_categories
    category = below(chain.random, categories.count)
    old, before = categories.values[category], log_height_density(model, state)
    shift = step * stride(chain.random) / math.sqrt(categories.sizes[category])
    _set_category_rate(chain, category, old + shift)
    for branch in range(1, model.node_count):
        if categories.category[branch - 1] == category:
            stage(chain.term, model, state, branch)
    if settle(chain.term, model, state, chain.random, log_height_density(model, state) - before):
        return True
    _set_category_rate(chain, category, old)
    return False


@jit
def normalise_categories(chain: Chain) -> None:
    """Make the clock rate the tree's mean rate. Under `dpp` only its product with a multiplier
    counts, so this changes no density."""
    model, state = chain.model, chain.state
    length, duration = 0.0, 0.0
    for branch in range(1, model.node_count):
        length += state.lengths[branch]
        duration += state.ages[model.parents[branch]] - state.ages[branch]
    shift = math.log(state.clock_rate * duration / length)
    state.clock_rate = length / duration
    for category in range(state.rate_categories.count):
        _set_category_rate(chain, category, state.rate_categories.values[category] + shift)


@jit
def reassign_calibration(chain: Chain, item: int) -> bool:
    """Propose a category from the prior, so only the calibrations' density decides."""
    model, state, categories = chain.model, chain.state, chain.state.calibration_categories
    category = _draw_category(categories, item, chain.random)
    if category == categories.category[item]:
        return True
    before = log_calibration_density(model, state)
    copy_into(chain.spare.calibration_categories, categories)
    reassign(categories, item, category)
    if accepts(chain.random, log_calibration_density(model, state) - before):
        return True
    copy_into(categories, chain.spare.calibration_categories)
    return False


@jit
def scale_concentration(clustering: Clustering, random: Random, step: float) -> bool:
    """Multiply the concentration by c. Hastings ratio: c."""
    log_factor = step * stride(random)
    old = clustering.concentration
    new = old * math.exp(log_factor)
    change = log_concentration_density(clustering, new) - log_concentration_density(clustering, old)
    if accepts(random, change + log_factor):
        clustering.concentration = new
        return True
    return False
