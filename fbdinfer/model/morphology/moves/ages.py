"""Moves on the ages in the sampled tree."""

import math

from fbdinfer._jit import jit
from fbdinfer.model.component import Effect, move
from fbdinfer.model.morphology.density import ScoredDensity
from fbdinfer.model.process.fossils import NOBODY
from fbdinfer.model.process.lineages import keep_new_lineages, log_lineages
from fbdinfer.model.process.moves.node_ages import (
    propose_ages,
    rates_are_looser_than_lengths,
    weigh_ages,
)
from fbdinfer.model.random import accepts, symmetric_step, uniform


@jit
def _pass_joints(process: ScoredDensity, node: int) -> float:
    """Slide a living node to its new age along the lineage of one child, and take the other along.

    The joints that it passes go from its stem to that child's branch, or back. The branch that it
    leaves is joined up, and the one that it comes to is cut as by the prior. Either child is taken
    with the same chance, so the log ratio is that of `follow_sampled_ages` and the likelihood.
    """
    sampled, places, clock = process.sampled, process.places, process.morphology.clock
    ages, age = sampled.ages, process.tree.ages[node]
    sampled.remember_ages()
    taken = sampled.left[node] if uniform(process.random) < 0.5 else sampled.right[node]
    sibling, parent = sampled.sibling(taken), sampled.parents[node]
    if age <= ages[taken]:
        return -math.inf
    if ages[sibling] < age and (parent == sampled.origin or age < ages[parent]):
        ages[node] = age
        return process.follow_sampled_ages()

    places.prune(taken)
    while sampled.parents[sibling] != sampled.origin and ages[sampled.parents[sibling]] <= age:
        sibling = sampled.parents[sibling]
    while ages[sibling] > age:
        sibling = sampled.toward_living(sibling)
    if ages[sibling] == age:
        return -math.inf
    place, old_shape = places.draw_place(taken, sibling, age), clock.shapes[taken]
    places.aside[place] = clock.log_gammas[taken]
    places.graft(taken, place)
    clock.shapes[taken] = old_shape  # so that this branch follows as after any move of ages
    result = process.follow_sampled_ages()
    return result + process.morphology.update_likelihood(node) if result > -math.inf else result


@jit
def _weigh_with_joints(process: ScoredDensity, group: int, factor: float) -> tuple[float, float]:
    """`weigh_ages`, with the joints stretched, or half of the time passed by a single node.

    Unless the factor is 0, `old_tree` holds the old state.
    """
    log_ratio, ratio = weigh_ages(process, group, factor)
    if not ratio > 0.0:
        return 0.0, 0.0
    process.old_tree.take()
    log_ratio -= log_lineages(process.fossils)
    keep_new_lineages(process.fossils, group)
    nodes = process.tree.groups.nodes
    node = nodes.items[nodes.starts[group]]
    is_single = (
        nodes.starts[group + 1] - nodes.starts[group] == 1 and node != process.sampled.origin
    )
    if is_single and uniform(process.random) < 0.5:
        log_ratio += _pass_joints(process, node)
    else:
        log_ratio += process.sampled.follow_living_ages()
        log_ratio += process.follow_sampled_ages() if log_ratio > -math.inf else 0.0
    if log_ratio > -math.inf:
        return log_ratio + log_lineages(process.fossils), ratio
    process.old_tree.put_back()
    return 0.0, 0.0


@move(Effect.CHANGES_LENGTHS)
def scale_nodes_with_joints(process: ScoredDensity, group: int, step: float) -> bool:
    """`scale_node_ages`, with the joints. Hastings ratio: c^k times each joint's stretch."""
    factor, of_clocks = propose_ages(process, group, step), 0.0
    if factor > 0.0:
        for clock in process.clocks:
            of_clocks += clock.follow_ages(group)
        if process.screen(of_clocks):
            log_ratio, ratio = _weigh_with_joints(process, group, factor)
            if process.decide(log_ratio if ratio > 0.0 else -math.inf, ratio):
                return True
            if ratio > 0.0:
                process.old_tree.put_back()
    process.tree.swap_old_and_new_ages(group)
    return False


@move(Effect.KEEPS_LIKELIHOOD)
def scale_nodes_with_joints_at_fixed_lengths(
    process: ScoredDensity, group: int, step: float
) -> bool:
    """`scale_node_ages_at_fixed_lengths`, with the Hastings ratio of `scale_nodes_with_joints`."""
    if not rates_are_looser_than_lengths(process, group):
        return False
    factor = propose_ages(process, group, step * process.clocks[0].rate_spread())
    log_ratio, ratio = _weigh_with_joints(process, group, factor)
    if ratio > 0.0:
        for clock in process.clocks:
            log_ratio += clock.hold_lengths(group)
        if accepts(process.random, log_ratio, ratio):
            return True
        for clock in process.clocks:
            clock.undo_hold_lengths(group)
        process.old_tree.put_back()
    process.tree.swap_old_and_new_ages(group)
    return False


@jit
def _decide(process: ScoredDensity, log_jacobian: float) -> bool:
    if log_jacobian > -math.inf:
        log_ratio = log_jacobian - log_lineages(process.fossils)
        log_ratio += process.follow_sampled_ages()
        if accepts(process.random, log_ratio + log_lineages(process.fossils)):
            return True
    process.old_tree.put_back()
    return False


@move(Effect.KEEPS_LIKELIHOOD, first_step=0.0)
def slide_joint(process: ScoredDensity, joint: int, step: float) -> bool:
    """Move a free joint between its parent and its older child. Hastings ratio: 1."""
    sampled, ages, random = process.sampled, process.sampled.ages, process.random
    if not sampled.is_free_joint(joint):
        return False
    youngest = max(ages[sampled.left[joint]], ages[sampled.right[joint]])
    oldest = ages[sampled.parents[joint]]
    age = ages[joint] + 0.5 * (oldest - youngest) * uniform(random) * symmetric_step(random)
    if not youngest < age < oldest:
        return False
    process.old_tree.take()
    sampled.remember_ages()
    ages[joint] = age
    return _decide(process, 0.0)


@move(Effect.KEEPS_LIKELIHOOD)
def shift_scored_age(process: ScoredDensity, leaf: int, step: float) -> bool:
    """Move a scored fossil within its age range. Hastings ratio: each joint's stretch."""
    sampled, fossils, scored = process.sampled, process.fossils, process.scored_index(leaf)
    youngest, oldest = fossils.min_ages[scored], fossils.max_ages[scored]
    age = sampled.ages[leaf] + step * (oldest - youngest) * symmetric_step(process.random)
    heir = fossils.heir[scored]
    if not youngest < age < oldest or (heir != NOBODY and age <= fossils.ages[heir]):
        return False
    process.old_tree.take()
    sampled.remember_ages()
    sampled.ages[leaf] = age
    if sampled.is_ancestor[leaf]:
        sampled.ages[sampled.parents[leaf]] = age
    return _decide(process, sampled.stretch_joints())
