"""The places that each open branch offers to a pruned node, with their mass under the prior."""

import math
from typing import Protocol

from fbdinfer._jit import jit
from fbdinfer.model.birth_death.rates import Rates
from fbdinfer.model.morphology.places import Places
from fbdinfer.model.morphology.topology import SampledTopology
from fbdinfer.model.numerics.random import Random


class Regrafted(Protocol):
    sampled: SampledTopology
    places: Places
    rates: Rates
    random: Random

    def can_be_ancestor(self, node: int) -> bool: ...


@jit
def _offer_ancestor(fossils: Regrafted, node: int, sibling: int, age: float) -> None:
    """The place at which a fossil of this age is an ancestor, and no longer has p0·q as a tip."""
    places, at = fossils.places, fossils.rates.terms_at(age)
    is_present = places.siblings[0] == sibling and places.ages[0] == age
    place = 0 if is_present else places.draw_place(node, sibling, age)
    places.weigh(place, node, -math.log(at.numerator * at.denominator) - at.exponent)


@jit
def _offer_branching(fossils: Regrafted, node: int, sibling: int, youngest: float) -> None:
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
def offer_places(fossils: Regrafted, node: int) -> None:
    sampled, places = fossils.sampled, fossils.places
    age, may_be_ancestor = sampled.ages[node], fossils.can_be_ancestor(node)
    for index in range(sampled.preorder_size):
        sibling = sampled.preorder[index]
        if places.leads_to_open[sibling]:
            places.descend_to(sibling)
        if places.is_open[sibling]:
            below = sampled.ages[sibling]
            _offer_branching(fossils, node, sibling, max(age, below))
            if below < age and may_be_ancestor:
                _offer_ancestor(fossils, node, sibling, age)
            elif below > age and fossils.can_be_ancestor(sibling):
                _offer_ancestor(fossils, node, sibling, below)
