"""Moves on where and when the scored fossils join the tree."""

import math

from fbdinfer._jit import jit
from fbdinfer.model.component import Effect, move
from fbdinfer.model.fossils.attachments import NOBODY
from fbdinfer.model.morphology.ghosts import ScoredGhosts
from fbdinfer.model.morphology.offers import offer_places

_SHARE_TRIED = 0.4  # of the side branches in each iteration: the ages are slower to mix


@jit
def pass_joints(fossils: ScoredGhosts, node: int) -> float:
    """Slide a living node to its new age along the lineage of one child, and take the other along.

    The joints that it passes go from its stem to that child's branch, or back. The branch that it
    leaves is joined up, and the one that it comes to is cut as by the prior. Either child is taken
    with the same chance, so the log ratio is that of `follow_sampled_ages` and the likelihood.
    """
    sampled, places, clock = fossils.sampled, fossils.places, fossils.morphology.clock
    ages, age = sampled.ages, sampled.ages[node]
    taken = sampled.left[node] if fossils.random.uniform() < 0.5 else sampled.right[node]
    sibling, parent = sampled.sibling(taken), sampled.parents[node]
    if age <= ages[taken]:
        return -math.inf
    if ages[sibling] < age and (parent == sampled.origin or age < ages[parent]):
        return fossils.follow_sampled_ages()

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
    result = fossils.follow_sampled_ages()
    return result + fossils.morphology.update_likelihood(node) if result > -math.inf else result


@jit
def _decide(fossils: ScoredGhosts, log_jacobian: float) -> bool:
    if log_jacobian > -math.inf:
        log_ratio = log_jacobian - fossils.log_lineages()
        log_ratio += fossils.follow_sampled_ages()
        if fossils.random.accepts(log_ratio + fossils.log_lineages()):
            return True
    fossils.old_state.put_back()
    return False


@move(Effect.KEEPS_LIKELIHOOD, first_step=0.0)
def slide_joint(fossils: ScoredGhosts, joint: int, step: float) -> bool:
    """Move a free joint between its parent and its older child. Hastings ratio: 1."""
    sampled, ages, random = fossils.sampled, fossils.sampled.ages, fossils.random
    if not sampled.is_free_joint(joint):
        return False
    youngest, oldest = sampled.older_child_age(joint), ages[sampled.parents[joint]]
    age = ages[joint] + 0.5 * (oldest - youngest) * random.uniform() * random.symmetric_step()
    if not youngest < age < oldest:
        return False
    fossils.old_state.take()
    sampled.remember_ages()
    ages[joint] = age
    return _decide(fossils, 0.0)


@move(Effect.KEEPS_LIKELIHOOD)
def shift_scored_age(fossils: ScoredGhosts, leaf: int, step: float) -> bool:
    """Move a scored fossil within its age range. Hastings ratio: each joint's stretch."""
    sampled, scored = fossils.sampled, fossils.scored_index(leaf)
    youngest, oldest = fossils.min_ages[scored], fossils.max_ages[scored]
    age = sampled.ages[leaf] + step * (oldest - youngest) * fossils.random.symmetric_step()
    heir = fossils.heir[scored]
    if not youngest < age < oldest or (heir != NOBODY and age <= fossils.ages[heir]):
        return False
    of_others = fossils.ask_about_age(scored, age)
    fossils.old_state.take()
    sampled.remember_ages()
    sampled.move_leaf(leaf, age)
    return _decide(fossils, of_others + sampled.stretch_joints())


@jit
def _open_branches(fossils: ScoredGhosts, node: int, member_count: int) -> None:
    """Mark the branches that are old enough, and in the region of every fossil that would move."""
    sampled, places = fossils.sampled, fossils.places
    first, stop, deepest = 0.0, math.inf, math.inf
    for index in range(member_count):
        if sampled.is_leaf(places.members[index]):
            scored = fossils.scored_index(places.members[index])
            heir = scored if fossils.heir[scored] == NOBODY else fossils.heir[scored]
            first = max(first, fossils.region_starts[scored], fossils.region_starts[heir])
            stop = min(stop, fossils.region_stops[scored], fossils.region_stops[heir])
            deepest = min(deepest, fossils.region_depths[scored], fossils.region_depths[heir])
    for index in range(sampled.preorder_size - 1, -1, -1):
        sibling = sampled.preorder[index]
        branch = sampled.living_branches[sibling]
        is_open = (
            first <= fossils.branch_places[branch] < stop
            and fossils.branch_depths[branch] <= deepest
            and sampled.ages[sampled.parents[sibling]] > sampled.ages[node]
        )
        places.mark(sibling, is_open)


@move(Effect.CHANGES_OWN_LIKELIHOOD, first_step=0.0)
def regraft(fossils: ScoredGhosts, node: int, step: float) -> bool:
    """Move a scored fossil, or a clade of them, to another branch or in or out of being ancestral.

    Each branch offers a place as a free joint, and perhaps one that makes an ancestor of the fossil
    or of the tip below. The present place keeps its age and lengths, and the others draw theirs
    from the prior. A place's weight w is its prior mass × the likelihood of the side branch's own
    characters. One of the other places is chosen by weight, as in Liu's Metropolised Gibbs sampler.

    Hastings ratio: with W the sum of the weights, all cancels but (W − w_old)/(W − w_new), the
    change in the summed fossils' γ, and any change in the likelihood that the weights left out.
    """
    sampled, places, morphology = fossils.sampled, fossils.places, fossils.morphology
    if not sampled.is_side[node] or fossils.random.uniform() > _SHARE_TRIED:
        return False
    fossils.old_state.take()
    _open_branches(fossils, node, places.lift(node, morphology.alpha))
    offer_places(fossils, node)

    chosen, ratio = places.choose_another(fossils.random)
    # The first of two stages, which spares most refusals the whole likelihood.
    if chosen != NOBODY and fossils.random.uniform() < ratio:
        places.graft(node, chosen)
        log_ratio = -fossils.log_lineages()
        fossils.update_ghosts()
        log_ratio += fossils.log_lineages()
        if log_ratio > -math.inf:
            log_ratio += morphology.update_likelihood(node)
            log_ratio -= places.log_likelihoods[chosen] - places.log_likelihoods[0]
            if fossils.random.accepts(log_ratio):
                return True
    fossils.old_state.put_back()
    return False
