"""Moves on node ages."""

import math

from fbdinfer._jit import jit
from fbdinfer._jit.lanes import WIDTH, load, store
from fbdinfer._jit.struct import copy_into
from fbdinfer.mcmc.chain import Chain
from fbdinfer.mcmc.moves.process import current_process_density
from fbdinfer.mcmc.random import accepts, scale_factor, stride
from fbdinfer.mcmc.sequence_term import settle, stage
from fbdinfer.model.calibrations import log_calibration_density
from fbdinfer.model.clocks import log_branch_density, log_height_density
from fbdinfer.model.distributions import FIXED
from fbdinfer.model.lineages import log_lineages, node_ratio, recount_lineages
from fbdinfer.model.process import d_and_n, set_rates
from fbdinfer.model.state import AUTOCORRELATED, TIP
from fbdinfer.model.tree_prior import log_process_density, log_top_factor


@jit
def _node_factor_ratio(chain: Chain, group: int, factor: float) -> tuple[float, float]:
    """The change in the product of 1/q(x), times the Hastings ratio, as a log and a factor."""
    state, nodes = chain.state, chain.schedule.groups.nodes
    log_ratio, ratio = 0.0, 1.0
    for index in range(nodes.starts[group], nodes.starts[group + 1]):
        node = nodes.items[index]
        ratio *= factor
        if node < chain.model.internal_count:
            old, new = chain.spare.ages[node], state.ages[node]
            log_ratio += state.process.c1 * (old - new)
            ratio *= (d_and_n(state.process, old)[0] / d_and_n(state.process, new)[0]) ** 2
        if not 1e-50 < ratio < 1e50:
            log_ratio, ratio = log_ratio + math.log(ratio), 1.0
    return log_ratio, ratio


@jit
def _other_terms(chain: Chain, group: int, with_rates: bool) -> float:
    """The terms of the prior that hold one of the group's ages, other than q and γ."""
    model, state, groups = chain.model, chain.state, chain.schedule.groups
    first = groups.nodes.items[groups.nodes.starts[group]]
    last = groups.nodes.items[groups.nodes.starts[group + 1] - 1]
    result = 0.0
    if first == model.top or last == model.top:
        result += log_top_factor(model, state.process, state.ages[model.top])
    if first == 0:
        result += log_height_density(model, state)
    if with_rates:
        for index in range(groups.rate_terms.starts[group], groups.rate_terms.starts[group + 1]):
            result += log_branch_density(model, state, groups.rate_terms.items[index])
    if model.calibrations.count > 0:
        result += log_calibration_density(model, state)
    return result


@jit
def _restore_ages(chain: Chain, group: int) -> None:
    ages, spare, nodes = chain.state.ages, chain.spare.ages, chain.schedule.groups.nodes
    for index in range(nodes.starts[group], nodes.starts[group + 1]):
        ages[nodes.items[index]] = spare[nodes.items[index]]


@jit
def _is_ordered(chain: Chain, group: int) -> bool:
    model, ages, branches = chain.model, chain.state.ages, chain.schedule.groups.branches
    for index in range(branches.starts[group], branches.starts[group + 1]):
        branch = branches.items[index]
        if ages[branch] >= ages[model.parents[branch]]:
            return False
    return ages[0] <= ages[model.top]


@jit
def scale_group(chain: Chain, group: int, step: float, hold_lengths: bool) -> bool:
    """Multiply the ages of k nodes by c. Hastings ratio: c^k.

    With `hold_lengths` the adjoining branches' multipliers make up for it. That shifts their logs,
    in which the prior is stated, so it adds no Jacobian.
    """
    model, state, spare = chain.model, chain.state, chain.spare
    nodes, branches = chain.schedule.groups.nodes, chain.schedule.groups.branches
    first, stop = nodes.starts[group], nodes.starts[group + 1]
    with_rates = hold_lengths or model.clock == AUTOCORRELATED
    before = _other_terms(chain, group, with_rates)
    factor = scale_factor(chain.random, step)
    for index in range(first, stop):
        node = nodes.items[index]
        spare.ages[node] = state.ages[node]
        state.ages[node] *= factor
    lineage_ratio = 0.0
    if _is_ordered(chain, group):
        new_lineages = spare.fossils.lineages
        lineage_ratio = node_ratio(model, state, nodes.items, first, stop, spare.ages, new_lineages)
    if not lineage_ratio > 0.0:
        _restore_ages(chain, group)
        return False

    for index in range(branches.starts[group], branches.starts[group + 1]):
        branch = branches.items[index]
        if hold_lengths:
            spare.multipliers[branch] = state.multipliers[branch]
            spare.log_multipliers[branch] = state.log_multipliers[branch]
            duration = state.ages[model.parents[branch]] - state.ages[branch]
            state.multipliers[branch] = state.lengths[branch] / (state.clock_rate * duration)
            state.log_multipliers[branch] = math.log(state.multipliers[branch])
        else:
            stage(chain.term, model, state, branch)
    log_ratio, ratio = _node_factor_ratio(chain, group, factor)
    log_ratio += _other_terms(chain, group, with_rates) - before

    if settle(chain.term, model, state, chain.random, log_ratio, ratio * lineage_ratio):
        for start in range(0, model.fossils.count, WIDTH):
            store(state.fossils.lineages, start, load(spare.fossils.lineages, start))
        return True
    _restore_ages(chain, group)
    if hold_lengths:
        for index in range(branches.starts[group], branches.starts[group + 1]):
            branch = branches.items[index]
            state.multipliers[branch] = spare.multipliers[branch]
            state.log_multipliers[branch] = spare.log_multipliers[branch]
    return False


@jit
def _stretch_ghosts(chain: Chain, factor: float) -> float:
    """Keep each tip's attachment at its share of the way up to its region's top, which is about to
    be multiplied by `factor`. Returns the log Jacobian."""
    record, fossils, ages = chain.model.fossils, chain.state.fossils, chain.state.ages
    result, jacobian = 0.0, 1.0
    for fossil in range(record.count):
        age, top = fossils.ages[fossil], ages[int(record.top[fossil])]
        if factor * top <= age:
            return -math.inf
        if fossils.kinds[fossil] == TIP:
            stretch = (factor * top - age) / (top - age)
            fossils.attachment_ages[fossil] = age + stretch * (
                fossils.attachment_ages[fossil] - age
            )
            jacobian *= stretch
            if not 1e-200 < jacobian < 1e200:
                result += math.log(jacobian)
                jacobian = 1.0
    return result + math.log(jacobian)


@jit
def rescale_time(chain: Chain, step: float) -> bool:
    """Multiply all k ages by c, and divide the clock rate and d by c, stretching the ghosts.

    The branch lengths and the root's height stay. Hastings ratio: c^(k − 1), or c^k if d is fixed,
    times each ghost's stretch.
    """
    model, state = chain.model, chain.state
    log_factor = step * stride(chain.random)
    factor = math.exp(log_factor)
    log_ratio = -current_process_density(chain)
    log_ratio -= log_lineages(model, state) + log_calibration_density(model, state)
    copy_into(chain.spare, state)

    log_ratio += _stretch_ghosts(chain, factor)
    density = -math.inf
    if log_ratio > -math.inf:
        for node in range(model.internal_count):
            state.ages[node] *= factor
        state.ages[model.node_count] *= factor
        log_ratio += (model.internal_count + int(model.top != 0)) * log_factor
        state.clock_rate /= factor
        if model.diversification_prior.family != FIXED:
            state.diversification /= factor
            log_ratio -= log_factor
        set_rates(state.process, state.diversification, state.turnover, state.sampling)
        recount_lineages(model, state)
        density = log_process_density(model, state)
        log_ratio += log_lineages(model, state) + log_calibration_density(model, state)
    if accepts(chain.random, log_ratio + density):
        chain.process_density = density
        return True
    copy_into(state, chain.spare)
    return False
