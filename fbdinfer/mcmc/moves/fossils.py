"""Moves on one fossil's state, attachment age and age."""

import math

from fbdinfer._jit import jit
from fbdinfer.mcmc.chain import Chain
from fbdinfer.mcmc.random import accepts, below, stride, uniform
from fbdinfer.model.decay import decay
from fbdinfer.model.lineages import count_lineages, counted_age, ghost_ratio, move_ghost_end
from fbdinfer.model.process import d_and_n, ghost_end, heir_factor, q_ratio
from fbdinfer.model.state import ANCESTOR, FBD, FBDD, HEIR, NOBODY, TIP, UNCOUNTED
from fbdinfer.model.tree_prior import log_fossil_factor


@jit
def try_attachment(
    chain: Chain, fossil: int, kind: float, attachment_age: float, lineages: float, ratio: float
) -> bool:
    """Decide on a new state, given the whole ratio but for the other fossils' γ."""
    model, state, fossils = chain.model, chain.state, chain.state.fossils
    if not ratio > 0.0:
        return False
    old_end, counted_at = fossils.attachment_ages[fossil], fossils.counted_at[fossil]
    fossils.counted_at[fossil] = UNCOUNTED
    ratio *= ghost_ratio(model, state, fossil, old_end, attachment_age)
    if not uniform(chain.random) < ratio:
        fossils.counted_at[fossil] = counted_at
        return False
    move_ghost_end(model, state, fossil, old_end, attachment_age)
    if fossils.kinds[fossil] == HEIR:
        fossils.heir[fossils.predecessor[fossil]] = NOBODY
        fossils.predecessor[fossil] = NOBODY
    fossils.kinds[fossil] = kind
    fossils.attachment_ages[fossil] = attachment_age
    fossils.counted_at[fossil] = counted_age(model, kind, attachment_age)
    fossils.lineages[fossil] = lineages
    return True


@jit
def _offer_predecessor(chain: Chain, fossil: int) -> tuple[int, float]:
    """One of the K candidates, and K times the fossil's factor as its heir, or 0 if it cannot."""
    record, fossils = chain.model.fossils, chain.state.fossils
    first = int(record.seen_start[fossil])
    candidates = record.predecessor_stop[fossil] - first
    if chain.model.prior != FBD or candidates == 0:
        return NOBODY, 0.0
    older = int(fossils.predecessor[fossil])
    if older == NOBODY:
        older = first + below(chain.random, candidates)
        if fossils.kinds[older] == ANCESTOR or fossils.heir[older] != NOBODY:
            return NOBODY, 0.0
    age, older_age = fossils.ages[fossil], fossils.ages[older]
    if older_age <= age:
        return NOBODY, 0.0
    return older, candidates * heir_factor(chain.state.process, age, older_age)


@jit
def redraw_fossil(chain: Chain, fossil: int) -> bool:
    """Draw the state from its conditional, as if γ were at every age what it is at the fossil's.

    The integral of 1/q inverts in closed form, which gives a tip's attachment age. Hastings ratio:
    all cancels but a tip's true γ over the assumed one, and the change in the other fossils' γ.
    """
    model, state, random = chain.model, chain.state, chain.random
    fossils, process = state.fossils, state.process
    age, kind = fossils.ages[fossil], fossils.kinds[fossil]
    if kind == ANCESTOR and model.prior == FBD:
        at_own_age = fossils.lineages[fossil]
    else:
        at_own_age = count_lineages(model, state, fossil, age)
    assumed = max(at_own_age, 1.0)
    ancestor_lineages = at_own_age if model.prior == FBD else 1.0
    may_be_ancestor = age > 0.0 and model.prior != FBDD and fossils.heir[fossil] == NOBODY
    ancestor_weight = process.recovery * ancestor_lineages if may_be_ancestor else 0.0

    d, n = d_and_n(process, age)
    top = state.ages[int(model.fossils.top[fossil])]
    kept, lost = decay(process.c1 * (top - age))
    reach = lost / (process.d_limit * lost + d * kept)
    tip_mass = 2.0 * process.speciation * ghost_end(process, age, d, n) * reach / (process.c1 * d)
    tip_weight = assumed * tip_mass
    older, heir_weight = _offer_predecessor(chain, fossil)

    ratio = assumed / fossils.lineages[fossil] if kind == TIP else 1.0
    choice = uniform(random) * (ancestor_weight + tip_weight + heir_weight)
    if choice < ancestor_weight:
        return kind == ANCESTOR or try_attachment(
            chain, fossil, ANCESTOR, age, ancestor_lineages, ratio
        )
    if choice < ancestor_weight + heir_weight:
        if kind == HEIR:
            return True
        if not try_attachment(chain, fossil, HEIR, fossils.ages[older], 1.0, ratio):
            return False
        fossils.predecessor[fossil], fossils.heir[older] = older, fossil
        return True
    share = uniform(random) * reach
    attachment_age = (
        age - math.log1p(-share * d / (1.0 + share * (d - process.d_limit))) / process.c1
    )
    if not age < attachment_age < top:
        return False
    lineages = count_lineages(model, state, fossil, attachment_age)
    return try_attachment(chain, fossil, TIP, attachment_age, lineages, ratio * lineages / assumed)


@jit
def slide_attachment(chain: Chain, fossil: int) -> bool:
    """Move a tip's attachment age. Both proposals are symmetric.

    Older fossils that may lie on a ghost hold it far longer than `redraw_fossil` expects, so one
    proposal is a short step. The other is uniform along the region's living branches, for when
    those end before the fossil's own time.
    """
    model, state, record = chain.model, chain.state, chain.model.fossils
    if state.fossils.kinds[fossil] != TIP:
        return False
    age, old = state.fossils.ages[fossil], state.fossils.attachment_ages[fossil]
    top, floor = state.ages[int(record.top[fossil])], state.ages[int(record.left_floor[fossil])]
    if record.node_stop[fossil] > record.node_start[fossil]:
        floor = min(floor, state.ages[int(record.right_floor[fossil])])
    if age < floor and uniform(chain.random) < 0.5:
        if old < floor:
            return False
        new = floor + uniform(chain.random) * (top - floor)
    else:
        reach = min(4.0 / state.process.c1, 0.5 * (top - age))
        new = old + reach * uniform(chain.random) * stride(chain.random)
    if not age < new < top:
        return False
    lineages = count_lineages(model, state, fossil, new)
    ratio = q_ratio(state.process, old, new) * lineages / state.fossils.lineages[fossil]
    return try_attachment(chain, fossil, TIP, new, lineages, ratio)


@jit
def _set_age(chain: Chain, fossil: int, age: float) -> float:
    """Move a fossil that has a ghost, and return the factor by which the product of γ changed."""
    model, state, fossils = chain.model, chain.state, chain.state.fossils
    old, heir = fossils.ages[fossil], int(fossils.heir[fossil])
    ratio = 1.0
    # The ghost that grows goes first, so that no γ passes through 0.
    if heir != NOBODY and age > old:
        ratio *= ghost_ratio(model, state, heir, old, age)
        move_ghost_end(model, state, heir, old, age)
    ratio *= ghost_ratio(model, state, fossil, age, old)
    move_ghost_end(model, state, fossil, age, old)
    if heir != NOBODY:
        if age < old:
            ratio *= ghost_ratio(model, state, heir, old, age)
            move_ghost_end(model, state, heir, old, age)
        fossils.attachment_ages[heir] = age
    fossils.ages[fossil] = age
    return ratio


@jit
def _own_and_heir_factors(chain: Chain, fossil: int) -> float:
    heir = int(chain.state.fossils.heir[fossil])
    result = log_fossil_factor(chain.state, fossil)
    return result if heir == NOBODY else result + log_fossil_factor(chain.state, heir)


@jit
def shift_fossil_age(chain: Chain, fossil: int, step: float) -> bool:
    """Move a fossil within its age range, in the same state. The proposal is symmetric."""
    model, state, fossils = chain.model, chain.state, chain.state.fossils
    youngest, oldest = model.fossils.min_ages[fossil], model.fossils.max_ages[fossil]
    old = fossils.ages[fossil]
    age = old + step * (oldest - youngest) * stride(chain.random)
    if not youngest < age < min(oldest, state.ages[int(model.fossils.top[fossil])]):
        return False
    if fossils.kinds[fossil] == ANCESTOR:
        if model.prior == FBD:
            lineages = count_lineages(model, state, fossil, age)
            if not uniform(chain.random) * fossils.lineages[fossil] < lineages:
                return False
            fossils.lineages[fossil], fossils.counted_at[fossil] = lineages, age
        fossils.ages[fossil] = fossils.attachment_ages[fossil] = age
        return True
    heir = fossils.heir[fossil]
    if age >= fossils.attachment_ages[fossil] or (heir != NOBODY and age <= fossils.ages[heir]):
        return False
    before = _own_and_heir_factors(chain, fossil)
    ratio = _set_age(chain, fossil, age)
    change = _own_and_heir_factors(chain, fossil) - before
    if ratio > 0.0 and accepts(chain.random, change + math.log(ratio)):
        return True
    _set_age(chain, fossil, old)
    return False
