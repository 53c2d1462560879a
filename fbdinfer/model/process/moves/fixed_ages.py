"""What stands in for `rescale_time` when some nodes' ages are given.

The sequences tie the clock rate to all the ages at once. These moves rescale time and then put the
fixed nodes back, so that only the branches beside those nodes feel the change. Their target is the
group of the fixed nodes.
"""

import math

from fbdinfer._jit import jit
from fbdinfer.model.component import Effect, Proposal, move
from fbdinfer.model.process.density import Process
from fbdinfer.model.process.fossils import TIP
from fbdinfer.model.process.moves.node_ages import is_ordered
from fbdinfer.model.random import accepts, guided_step


@jit
def _follow_regions(process: Process) -> float:
    """Keep each tip's attachment at its share of the way up to its region's top, which has moved
    from its place in `old_ages`. Returns the log Jacobian."""
    fossils, result = process.fossils, 0.0
    for fossil in range(fossils.summed_count):
        age = fossils.ages[fossil]
        old_top = process.tree.old_ages[int(fossils.top_node[fossil])]
        stretch = (fossils.oldest_attachment(fossil) - age) / (old_top - age)
        if not stretch > 0.0:
            return -math.inf
        if fossils.kinds[fossil] == TIP:
            fossils.attachment_ages[fossil] = age + stretch * (
                fossils.attachment_ages[fossil] - age
            )
            result += math.log(stretch)
    return result


@jit
def _log_density(process: Process) -> float:
    """Calibrations are weighed afresh, as one may rule out the rescaled age of a fixed node."""
    result = process.log_density()
    for calibrations in process.calibrations:
        result += calibrations.log_density()
    return result


@jit
def _propose_time_scale(process: Process, fixed: int, step: float) -> float:
    """The log ratio, but for what the clocks make of the fixed nodes' return.

    Those nodes are left as by a move of their group, from the rescaled ages to the given ones.
    """
    tree, groups = process.tree, process.tree.groups.nodes
    log_ratio = -_log_density(process)
    process.old_state.take()
    log_factor = guided_step(process.random, step)
    factor = math.exp(log_factor)
    for node in range(tree.node_count + 1):
        tree.old_ages[node] = tree.ages[node]
        tree.ages[node] *= factor
    free = tree.internal_count + int(tree.oldest != 0)
    free -= groups.starts[fixed + 1] - groups.starts[fixed]
    log_ratio += free * log_factor + process.rates.rescale_time(factor)
    for clock in process.clocks:
        log_ratio += clock.follow_time_scale(factor)

    for index in range(groups.starts[fixed], groups.starts[fixed + 1]):
        tree.ages[groups.items[index]] = tree.old_ages[groups.items[index]]
    log_ratio += _follow_regions(process)
    for index in range(groups.starts[fixed], groups.starts[fixed + 1]):
        tree.old_ages[groups.items[index]] *= factor
    if not (log_ratio > -math.inf and is_ordered(tree, fixed)):
        return -math.inf
    for calibrations in process.calibrations:
        calibrations.derive()
    log_ratio += process.rescale_scored_fossils(factor)
    process.derive()
    return log_ratio + _log_density(process)


@move(Effect.CHANGES_LENGTHS)
def rescale_free_ages(process: Process, fixed: int, step: float) -> bool:
    """Multiply the k free ages by c, and divide the clock rate and d by c, stretching the ghosts.

    Hastings ratio: c^(k − 1), or c^k if d is fixed, times each ghost's stretch.
    """
    log_ratio = _propose_time_scale(process, fixed, step)
    if log_ratio > -math.inf:
        for clock in process.clocks:
            log_ratio += clock.follow_ages(fixed)
        if process.decide(log_ratio, 1.0):
            return True
    process.old_state.put_back()
    return False


@move(Effect.KEEPS_LIKELIHOOD)
def rescale_free_ages_at_fixed_lengths(process: Process, fixed: int, step: float) -> bool:
    """As `rescale_free_ages`, and with its Hastings ratio, but the multipliers beside the fixed
    nodes make up for the change."""
    log_ratio = _propose_time_scale(process, fixed, step * process.clocks[0].rate_spread())
    if log_ratio > -math.inf:
        for clock in process.clocks:
            log_ratio += clock.hold_lengths(fixed)
        if accepts(process.random, log_ratio):
            return True
    process.old_state.put_back()
    return False


def time_scale_proposals(process: Process) -> list[Proposal]:
    moves = [rescale_free_ages]
    if all(clock.can_hold_lengths for clock in process.clocks):
        moves.append(rescale_free_ages_at_fixed_lengths)
    return [Proposal(each, int(process.tree.groups.count) - 1) for each in moves]
