"""Moves on node ages."""

import math

from fbdinfer._jit import jit
from fbdinfer.model.component import Effect, move
from fbdinfer.model.process.density import Process
from fbdinfer.model.process.fossils import TIP, Fossils
from fbdinfer.model.process.lineages import keep_new_lineages, log_lineages
from fbdinfer.model.random import accepts, guided_step, scale_factor
from fbdinfer.model.tree import DatedTree

LEAST_VARIANCE_RATIO = 0.5


@jit
def is_ordered(tree: DatedTree, group: int) -> bool:
    branches = tree.groups.branches
    for index in range(branches.starts[group], branches.starts[group + 1]):
        if tree.duration(branches.items[index]) <= 0.0:
            return False
    return tree.ages[0] <= tree.ages[tree.oldest]


@jit
def _log_oldest_ratio(process: Process, group: int) -> float:
    tree = process.tree
    last = tree.groups.nodes.items[tree.groups.nodes.starts[group + 1] - 1]
    if last != tree.oldest and not tree.holds_root(group):
        return 0.0
    tree.swap_old_and_new_ages(group)
    before = process.log_oldest_factor(tree.ages)
    tree.swap_old_and_new_ages(group)
    return process.log_oldest_factor(tree.ages) - before


@jit
def propose_ages(process: Process, group: int, step: float) -> float:
    """Multiply the ages of the group's nodes by c. Returns c, or 0 if they are now out of order."""
    tree, nodes = process.tree, process.tree.groups.nodes
    factor = scale_factor(process.random, step)
    for index in range(nodes.starts[group], nodes.starts[group + 1]):
        node = nodes.items[index]
        tree.old_ages[node] = tree.ages[node]
        tree.ages[node] *= factor
    return factor if is_ordered(tree, group) else 0.0


@jit
def weigh_ages(process: Process, group: int, factor: float) -> tuple[float, float]:
    """The whole ratio of `propose_ages` but for the clocks and the sequences, as a log and a factor
    that is 0 if the new ages are impossible. For k nodes, it holds the Hastings ratio c^k."""
    tree, nodes = process.tree, process.tree.groups.nodes
    ratio = process.lineage_ratio(group) if factor > 0.0 else 0.0
    if not ratio > 0.0:
        return 0.0, 0.0
    log_ratio = _log_oldest_ratio(process, group)
    for index in range(nodes.starts[group], nodes.starts[group + 1]):
        node = nodes.items[index]
        ratio *= factor
        if node < tree.internal_count:
            in_logs, as_factor = process.rates.branching_ratio(tree.old_ages[node], tree.ages[node])
            log_ratio, ratio = log_ratio + in_logs, ratio * as_factor
        if not 1e-50 < ratio < 1e50:
            log_ratio, ratio = log_ratio + math.log(ratio), 1.0
    for calibrations in process.calibrations:
        log_ratio += calibrations.follow_ages(group)
    return log_ratio, ratio


@move(Effect.CHANGES_LENGTHS)
def scale_node_ages(process: Process, group: int, step: float) -> bool:
    """Multiply the ages of k nodes by c, and let the branch lengths follow. Hastings ratio: c^k."""
    factor, of_clocks = propose_ages(process, group, step), 0.0
    if factor > 0.0:
        for clock in process.clocks:
            of_clocks += clock.follow_ages(group)
        if process.screen(of_clocks):
            log_ratio, ratio = weigh_ages(process, group, factor)
            if process.decide(log_ratio if ratio > 0.0 else -math.inf, ratio):
                keep_new_lineages(process.fossils, group)
                return True
    process.tree.swap_old_and_new_ages(group)
    return False


@jit
def rates_are_looser_than_lengths(process: Process, group: int) -> bool:
    """Whether some clock lets the group's branches vary in rate about as much as its sequences let
    them vary in length. If none does, a move at fixed lengths would hardly get anywhere."""
    for clock in process.clocks:
        changes = clock.sites * clock.rough_height * process.tree.groups.tying_lengths[group]
        if clock.sites == 0.0 or changes * clock.rate_spread() ** 2 > LEAST_VARIANCE_RATIO:
            return True
    return False


@move(Effect.KEEPS_LIKELIHOOD)
def scale_node_ages_at_fixed_lengths(process: Process, group: int, step: float) -> bool:
    """Multiply the ages of k nodes by c, and let the multipliers make up for it.

    Hastings ratio: c^k. The multipliers' logs are only shifted, which adds no Jacobian. Whether it
    is tried depends on the spreads alone, which stay.
    """
    if not rates_are_looser_than_lengths(process, group):
        return False
    factor = propose_ages(process, group, step * process.clocks[0].rate_spread())
    log_ratio, ratio = weigh_ages(process, group, factor)
    if ratio > 0.0:
        for clock in process.clocks:
            log_ratio += clock.hold_lengths(group)
        if accepts(process.random, log_ratio, ratio):
            keep_new_lineages(process.fossils, group)
            return True
        for clock in process.clocks:
            clock.undo_hold_lengths(group)
    process.tree.swap_old_and_new_ages(group)
    return False


@jit
def _stretch_ghosts(fossils: Fossils, factor: float) -> float:
    """Keep each tip's attachment at its share of the way up to its region's top, which is about to
    be multiplied by `factor`. Returns the log Jacobian."""
    result, jacobian = 0.0, 1.0
    for fossil in range(fossils.summed_count):
        age, top = fossils.ages[fossil], fossils.oldest_attachment(fossil)
        if factor * top <= age:
            return -math.inf
        if fossils.kinds[fossil] == TIP:
            stretch = (factor * top - age) / (top - age)
            ghost = fossils.attachment_ages[fossil] - age
            fossils.attachment_ages[fossil] = age + stretch * ghost
            jacobian *= stretch
            if not 1e-200 < jacobian < 1e200:
                result += math.log(jacobian)
                jacobian = 1.0
    return result + math.log(jacobian)


@move(Effect.KEEPS_LIKELIHOOD)
def rescale_time(process: Process, target: int, step: float) -> bool:
    """Multiply all k ages by c, and divide the clock rate and d by c, stretching the ghosts.

    The branch lengths and the root's height stay. Hastings ratio: c^(k − 1), or c^k if d is fixed,
    times each ghost's stretch.
    """
    tree, fossils = process.tree, process.fossils
    before, after = process.recall_density(), -math.inf
    log_factor = guided_step(process.random, step)
    factor = math.exp(log_factor)
    log_ratio = -before - log_lineages(fossils)
    process.old_state.take()

    log_ratio += _stretch_ghosts(fossils, factor)
    if log_ratio > -math.inf:
        for node in range(tree.internal_count):
            tree.old_ages[node] = tree.ages[node]
            tree.ages[node] *= factor
        tree.ages[tree.node_count] *= factor
        log_ratio += (tree.internal_count + int(tree.oldest != 0)) * log_factor
        log_ratio += process.rates.rescale_time(factor)
        for clock in process.clocks:
            log_ratio += clock.follow_time_scale(factor)
        for calibrations in process.calibrations:
            log_ratio += calibrations.follow_time_scale(factor)
        log_ratio += process.rescale_scored_fossils(factor)
        process.derive()
        log_ratio += log_lineages(fossils)
        after = process.log_density_without_lineages() if log_ratio > -math.inf else after
    accepted = accepts(process.random, log_ratio + after)
    if not accepted:
        process.old_state.put_back()
    process.remember_density(after if accepted else before)
    return accepted
