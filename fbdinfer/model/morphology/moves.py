"""Moves on where and when the scored fossils join the tree."""

import math

from fbdinfer._jit import jit
from fbdinfer.model.component import Effect, move
from fbdinfer.model.fossils.attachments import NOBODY
from fbdinfer.model.morphology.ghosts import ScoredGhosts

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
    youngest = max(ages[sampled.left[joint]], ages[sampled.right[joint]])
    oldest = ages[sampled.parents[joint]]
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
            and not sampled.is_ancestral_leaf(sibling)
        )
        places.is_open[sibling] = places.leads_to_open[sibling] = int(is_open)
        if not sampled.is_leaf(sibling):
            places.leads_to_open[sibling] |= places.leads_to_open[sampled.left[sibling]]
            places.leads_to_open[sibling] |= places.leads_to_open[sampled.right[sibling]]


@jit
def _can_be_ancestor(fossils: ScoredGhosts, node: int) -> bool:
    sampled = fossils.sampled
    if not (sampled.first_fossil <= node < sampled.first_joint and fossils.has_ancestors):
        return False
    return sampled.ages[node] > 0.0 and fossils.heir[fossils.scored_index(node)] == NOBODY


@jit
def _offer_ancestor(fossils: ScoredGhosts, node: int, sibling: int, age: float) -> None:
    """The place at which a fossil of this age is an ancestor, and no longer has p0·q as a tip."""
    places, at = fossils.places, fossils.rates.terms_at(age)
    is_present = places.siblings[0] == sibling and places.ages[0] == age
    place = 0 if is_present else places.draw_place(node, sibling, age)
    places.weigh(place, node, -math.log(at.numerator * at.denominator) - at.exponent)


@jit
def _offer_branching(fossils: ScoredGhosts, node: int, sibling: int, youngest: float) -> None:
    """A free joint, at an age drawn from 2λ/q, and with the integral of that for its prior."""
    places, rates, sampled = fossils.places, fossils.rates, fossils.sampled
    oldest = sampled.ages[sampled.parents[sibling]]
    at, branch = rates.terms_at(youngest), rates.side_branch(youngest, oldest)
    if not branch.mass > 0.0:
        return
    place = 0
    if not (places.siblings[0] == sibling and places.ages[0] > youngest):
        age = rates.draw_attachment_age(youngest, branch, fossils.random.uniform())
        if not youngest < age < oldest:
            return
        place = places.draw_place(node, sibling, age)
    integral = branch.mass / rates.ghost_end_factor(youngest, at)
    places.weigh(place, node, math.log(integral) - at.exponent)


@jit
def _offer_places(fossils: ScoredGhosts, node: int) -> None:
    sampled, places = fossils.sampled, fossils.places
    age, may_be_ancestor = sampled.ages[node], _can_be_ancestor(fossils, node)
    for index in range(sampled.preorder_size):
        sibling = sampled.preorder[index]
        if places.leads_to_open[sibling]:
            places.descend_to(sibling)
        if places.is_open[sibling]:
            below = sampled.ages[sibling]
            _offer_branching(fossils, node, sibling, max(age, below))
            if below < age and may_be_ancestor:
                _offer_ancestor(fossils, node, sibling, age)
            elif below > age and _can_be_ancestor(fossils, sibling):
                _offer_ancestor(fossils, node, sibling, below)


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
    likelihood, member_count = morphology.likelihood, sampled.list_subtree(node, places.members)
    places.choose_batches(member_count)
    likelihood.set_alpha(morphology.alpha)
    likelihood.face(node, sampled.parents[node])
    places.prune(node)
    sampled.derive()
    likelihood.face(sampled.preorder[0], sampled.origin)
    _open_branches(fossils, node, member_count)
    _offer_places(fossils, node)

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
