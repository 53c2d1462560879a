"""Moves on one fossil's state, attachment age and age.

The last are the add-branch and delete-branch moves of Heath et al., for their Eq. 1 as typeset.
"""

import math

from fbdinfer._jit import jit
from fbdinfer._jit.lanes import WIDTH, count, load
from fbdinfer.model.component import Effect, move
from fbdinfer.model.fossils.attachments import ANCESTOR, HEIR, NOBODY, TIP, Fossils
from fbdinfer.model.numerics.random import Random


@jit
def try_attachment(
    fossils: Fossils, fossil: int, kind: float, attachment_age: float, lineages: float, ratio: float
) -> bool:
    """Decide on a new state, given the whole ratio but for the other fossils' γ."""
    if not ratio > 0.0:
        return False
    old_end, chance = fossils.attachment_ages[fossil], fossils.random.uniform()
    # A longer ghost can only raise their γ and a shorter one lower it, which settles most cases.
    is_accepted, is_felt = chance < ratio, True
    if is_accepted != (attachment_age > old_end):
        of_others = fossils.ghost_ratio(fossil, old_end, attachment_age)
        is_accepted, is_felt = chance < ratio * of_others, of_others != 1.0
    if not is_accepted:
        return False
    fossils.rates.forget_density()
    if is_felt:
        fossils.move_ghost_end(fossil, old_end, attachment_age)
    if fossils.kinds[fossil] == HEIR:
        fossils.heir[fossils.predecessor[fossil]] = NOBODY
        fossils.predecessor[fossil] = NOBODY
    fossils.kinds[fossil] = kind
    fossils.attachment_ages[fossil] = attachment_age
    fossils.note_ghost_end(fossil, attachment_age)
    fossils.counted_at[fossil] = fossils.counted_age(kind, attachment_age)
    fossils.lineages[fossil] = lineages
    return True


@jit
def _offer_predecessor(fossils: Fossils, fossil: int) -> tuple[int, float]:
    """One of the K candidates, and K times the fossil's factor as its heir, or 0 if it cannot."""
    first = int(fossils.seen_start[fossil])
    candidates = fossils.predecessor_stop[fossil] - first
    if not fossils.has_heirs or candidates <= 0:
        return NOBODY, 0.0
    older = int(fossils.predecessor[fossil])
    if older == NOBODY:
        older = first + fossils.random.index_below(candidates)
        if fossils.kinds[older] == ANCESTOR or fossils.heir[older] != NOBODY:
            return NOBODY, 0.0
        if not fossils.may_continue(fossil, older):
            return NOBODY, 0.0
    age, older_age = fossils.ages[fossil], fossils.ages[older]
    if older_age <= age:
        return NOBODY, 0.0
    return older, candidates * fossils.rates.heir_factor(age, older_age)


@move(Effect.KEEPS_LIKELIHOOD, first_step=0.0)
def redraw_fossil(fossils: Fossils, fossil: int, step: float) -> bool:
    """Draw the state from its conditional, as if γ were at every age what it is at the fossil's.

    Hastings ratio: all cancels but a tip's true γ over the assumed one, and the change in the
    other fossils' γ.
    """
    rates, random = fossils.rates, fossils.random
    if fossils.predecessor[fossil] >= fossils.summed_count:
        return False  # it cannot make an heir of a fossil that is not summed, so it unmakes none
    age, kind, top = fossils.ages[fossil], fossils.kinds[fossil], fossils.oldest_attachment(fossil)
    if kind == ANCESTOR and fossils.counts_ancestors:
        at_own_age = fossils.lineages[fossil]
    else:
        at_own_age = fossils.count_lineages(fossil, age)
    assumed = max(at_own_age, 1.0)
    ancestor_lineages = at_own_age if fossils.counts_ancestors else 1.0
    may_be_ancestor = age > 0.0 and fossils.has_ancestors and fossils.heir[fossil] == NOBODY
    ancestor_weight = rates.recovery_rate_at(age) * ancestor_lineages if may_be_ancestor else 0.0
    side_branch = rates.side_branch(age, top)
    older, heir_weight = _offer_predecessor(fossils, fossil)

    ratio = assumed / fossils.lineages[fossil] if kind == TIP else 1.0
    choice = random.uniform() * (ancestor_weight + assumed * side_branch.mass + heir_weight)
    if choice < ancestor_weight:
        return kind == ANCESTOR or try_attachment(
            fossils, fossil, ANCESTOR, age, ancestor_lineages, ratio
        )
    if choice < ancestor_weight + heir_weight:
        if kind == HEIR:
            return True
        if not try_attachment(fossils, fossil, HEIR, fossils.ages[older], 1.0, ratio):
            return False
        fossils.predecessor[fossil], fossils.heir[older] = older, fossil
        return True
    attachment_age = rates.draw_attachment_age(age, side_branch, random.uniform())
    if not age < attachment_age < top:
        return False
    lineages = fossils.count_lineages(fossil, attachment_age)
    ratio *= lineages / assumed
    return try_attachment(fossils, fossil, TIP, attachment_age, lineages, ratio)


@move(Effect.KEEPS_LIKELIHOOD, first_step=0.0)
def slide_attachment(fossils: Fossils, fossil: int, step: float) -> bool:
    """Move a tip's attachment age. Hastings ratio: 1, for both proposals.

    Older fossils that may lie on a ghost hold it far longer than `redraw_fossil` expects, so one
    proposal is a short step. The other is uniform along the region's living branches, for when
    those end before the fossil's own time.
    """
    random = fossils.random
    if fossils.kinds[fossil] != TIP:
        return False
    age, old = fossils.ages[fossil], fossils.attachment_ages[fossil]
    top, bottom = fossils.oldest_attachment(fossil), fossils.lowest_branch_age(fossil)
    if age < bottom and random.uniform() < 0.5:
        if old < bottom:
            return False
        new = bottom + random.uniform() * (top - bottom)
    else:
        reach = min(4.0 * fossils.rates.ghost_time_scale(age), 0.5 * (top - age))
        new = old + reach * random.uniform() * random.symmetric_step()
    if not age < new < top:
        return False
    lineages = fossils.count_lineages(fossil, new)
    log_ratio, ratio = fossils.rates.branching_ratio(old, new)
    ratio *= math.exp(log_ratio) * lineages / fossils.lineages[fossil]
    return try_attachment(fossils, fossil, TIP, new, lineages, ratio)


@move(Effect.KEEPS_LIKELIHOOD, first_step=0.0)
def inherit_from_later_tip(fossils: Fossils, fossil: int, step: float) -> bool:
    """Turn a tip into the heir of one of the S fossils that are not summed, or back.

    The ratio toward the heir is S × its factor, over γ × the tip's factor integrated over its
    attachment age, times the change in the other fossils' γ.
    """
    rates, random = fossils.rates, fossils.random
    choices, age = fossils.count - fossils.summed_count, fossils.ages[fossil]
    top, older = fossils.oldest_attachment(fossil), int(fossils.predecessor[fossil])
    if older >= fossils.summed_count:
        branch = rates.side_branch(age, top)
        attachment_age = rates.draw_attachment_age(age, branch, random.uniform())
        if not age < attachment_age < top:
            return False
        lineages = fossils.count_lineages(fossil, attachment_age)
        ratio = lineages * branch.mass / (choices * rates.heir_factor(age, fossils.ages[older]))
        return try_attachment(fossils, fossil, TIP, attachment_age, lineages, ratio)

    older = fossils.summed_count + random.index_below(choices)
    older_age = fossils.ages[older]
    if not (fossils.kinds[fossil] == fossils.kinds[older] == TIP and older_age > age):
        return False
    if fossils.heir[older] != NOBODY or not fossils.region_holds(fossil, older):
        return False
    as_tip = fossils.lineages[fossil] * rates.side_branch(age, top).mass
    ratio = choices * rates.heir_factor(age, older_age) / as_tip
    if not try_attachment(fossils, fossil, HEIR, older_age, 1.0, ratio):
        return False
    fossils.predecessor[fossil], fossils.heir[older] = older, fossil
    return True


@jit
def _set_age(fossils: Fossils, fossil: int, age: float) -> float:
    """Move a fossil that has a ghost, and return the factor by which the product of γ changed."""
    old, heir = fossils.ages[fossil], int(fossils.heir[fossil])
    ratio = 1.0
    # The ghost that grows goes first, so that no γ passes through 0.
    if heir != NOBODY and age > old:
        ratio *= fossils.ghost_ratio(heir, old, age)
        fossils.move_ghost_end(heir, old, age)
    ratio *= fossils.ghost_ratio(fossil, age, old)
    fossils.move_ghost_end(fossil, age, old)
    if heir != NOBODY:
        if age < old:
            ratio *= fossils.ghost_ratio(heir, old, age)
            fossils.move_ghost_end(heir, old, age)
        fossils.attachment_ages[heir] = age
    fossils.ages[fossil] = age
    return ratio


@jit
def _move_ancestor(fossils: Fossils, fossil: int, age: float, of_others: float) -> bool:
    rates = fossils.rates
    lineages = fossils.count_lineages(fossil, age) if fossils.counts_ancestors else 1.0
    before = fossils.lineages[fossil] * rates.recovery_rate_at(fossils.ages[fossil])
    if not fossils.random.uniform() * before < lineages * rates.recovery_rate_at(age) * of_others:
        return False
    fossils.ages[fossil] = fossils.attachment_ages[fossil] = age
    fossils.counted_at[fossil] = fossils.counted_age(ANCESTOR, age)
    fossils.lineages[fossil] = lineages
    return True


@move(Effect.KEEPS_LIKELIHOOD)
def shift_fossil_age(fossils: Fossils, fossil: int, step: float) -> bool:
    """Move a fossil within its age range, in the same state. Hastings ratio: 1."""
    old, youngest, oldest = fossils.ages[fossil], fossils.min_ages[fossil], fossils.max_ages[fossil]
    age = old + fossils.random.guided_step(step * (oldest - youngest))
    if not youngest < age < min(oldest, fossils.oldest_attachment(fossil)):
        return False
    fossils.rates.forget_density()
    of_others = fossils.ask_about_age(fossil, age)
    if fossils.kinds[fossil] == ANCESTOR:
        return _move_ancestor(fossils, fossil, age, math.exp(of_others))
    heir = fossils.heir[fossil]
    if age >= fossils.attachment_ages[fossil] or (heir != NOBODY and age <= fossils.ages[heir]):
        return False
    before = fossils.log_own_and_heir_factors(fossil)
    ratio = _set_age(fossils, fossil, age)
    change = fossils.log_own_and_heir_factors(fossil) - before
    if ratio > 0.0 and fossils.random.accepts(of_others + change + math.log(ratio)):
        return True
    _set_age(fossils, fossil, old)
    return False


@jit
def _pick(fossils: Fossils, random: Random, kind: float, available: int) -> int:
    skip = random.index_below(available)
    for fossil in range(fossils.count):
        if fossils.kinds[fossil] == kind:
            if skip == 0:
                return fossil
            skip -= 1
    return NOBODY


@jit
def _addition_ratio(
    fossils: Fossils, fossil: int, attachment_age: float, lineages: float, ancestors: int
) -> float:
    """For adding a branch when there are k ancestors: the fossil's own prior ratio, the Hastings
    ratio φ·k/(m − k + 1) and the Jacobian x − y."""
    rates, age = fossils.rates, fossils.ages[fossil]
    factor = math.exp(rates.log_tip_factor(age, attachment_age))
    forward = 1.0 if ancestors == fossils.count else 0.5
    backward = 1.0 if ancestors == 1 else 0.5
    hastings = backward / forward * ancestors / (fossils.count - ancestors + 1)
    jacobian = fossils.oldest_attachment(fossil) - age
    return lineages * factor / rates.recovery_rate_at(age) * hastings * jacobian


@move(Effect.KEEPS_LIKELIHOOD, first_step=0.0)
def add_or_delete_branch(fossils: Fossils, target: int, step: float) -> bool:
    """Turn an ancestor into a tip or back. A deletion's ratio is the inverse of the addition's."""
    random, tips = fossils.random, 0
    for start in range(0, fossils.count, WIDTH):
        tips += count(load(fossils.kinds, start) == TIP)
    ancestors = fossils.count - tips
    if tips == 0 or (ancestors > 0 and random.uniform() < 0.5):
        fossil = _pick(fossils, random, ANCESTOR, ancestors)
        age = fossils.ages[fossil]
        attachment_age = age + random.uniform() * (fossils.oldest_attachment(fossil) - age)
        lineages = fossils.count_lineages(fossil, attachment_age)
        ratio = _addition_ratio(fossils, fossil, attachment_age, lineages, ancestors)
        return try_attachment(fossils, fossil, TIP, attachment_age, lineages, ratio)
    fossil = _pick(fossils, random, TIP, tips)
    attachment_age, lineages = fossils.attachment_ages[fossil], fossils.lineages[fossil]
    ratio = 1.0 / _addition_ratio(fossils, fossil, attachment_age, lineages, ancestors + 1)
    return try_attachment(fossils, fossil, ANCESTOR, fossils.ages[fossil], 1.0, ratio)
