"""The places that a pruned side branch is offered, and the characters' likelihood at each.

Only the characters that its fossils have can tell one place from another, so only their batches are
carried down the tree.
"""

import math

from fbdinfer._jit.struct import Floats, Ints, Struct, blank
from fbdinfer.model.fossils.attachments import NOBODY
from fbdinfer.model.morphology.component import CharacterClock, Morphology, log_sum
from fbdinfer.model.morphology.likelihood import Batches, Likelihood, all_batches
from fbdinfer.model.morphology.topology import SampledTopology
from fbdinfer.model.numerics.random import Random


class Places(Struct):
    """A place is a sibling, an age for the joint, and a log G for each branch that meets there."""

    sampled: SampledTopology
    clock: CharacterClock
    likelihood: Likelihood
    batches: Batches
    conditions: bool  # whether the constant batches are few enough to be carried too
    is_chosen: Ints = blank("likelihood.pruning.layout.batch_count")  # of each batch
    members: Ints = blank("sampled.size")  # the nodes of the side branch
    is_open: Ints = blank("sampled.size")  # the side branch could join each node's branch
    leads_to_open: Ints = blank("sampled.size")
    outside_slots: Ints = blank("sampled.size")  # with all that is not below each node

    most_places: int
    count: int = 0
    siblings: Ints = blank("most_places")
    ages: Floats = blank("most_places")
    above: Floats = blank("most_places")
    below: Floats = blank("most_places")
    aside: Floats = blank("most_places")
    log_likelihoods: Floats = blank("most_places")
    log_weights: Floats = blank("most_places")
    weights: Floats = blank("most_places")

    def _add_batch(self, batch: int) -> None:
        if not self.is_chosen[batch]:
            self.is_chosen[batch], self.batches.items[self.batches.count] = 1, batch
            self.batches.count += 1

    def choose_batches(self, member_count: int) -> None:
        layout, batches = self.likelihood.pruning.layout, self.batches
        for batch in range(layout.batch_count):
            self.is_chosen[batch] = 0
        batches.count, scored, constants = 0, layout.scored_batches, layout.constant_batches
        for index in range(member_count):
            if self.sampled.is_leaf(self.members[index]):
                fossil = self.members[index] - self.sampled.first_fossil
                for item in range(scored.starts[fossil], scored.starts[fossil + 1]):
                    self._add_batch(scored.items[item])
        batches.character_count = batches.count
        for index in range(batches.character_count if self.conditions else 0):
            batch = batches.items[index]
            for item in range(constants.starts[batch], constants.starts[batch + 1]):
                self._add_batch(constants.items[item])

    def descend_to(self, node: int) -> None:
        """Fill a node's outside slot from its parent's. Every node's own slot must face up."""
        sampled, likelihood, lengths = self.sampled, self.likelihood, self.clock.lengths
        parent = sampled.parents[node]
        if parent == sampled.origin:
            self.outside_slots[node] = sampled.origin
            return
        above, sibling = self.outside_slots[parent], sampled.sibling(node)
        slot = self.outside_slots[node] = max(above, likelihood.spare_slot) + 1
        likelihood.pruning.cross(self.batches, slot, above, lengths[parent], sampled.origin)
        likelihood.pruning.cross(self.batches, slot, sibling, lengths[sibling], slot)

    def set_place(
        self, place: int, sibling: int, age: float, above: float, below: float, aside: float
    ) -> None:
        self.siblings[place], self.ages[place] = sibling, age
        self.above[place], self.below[place], self.aside[place] = above, below, aside

    def prune(self, node: int) -> None:
        """Take a node and its parent off the tree, and leave their place as the first."""
        sampled, clock = self.sampled, self.clock
        parent, sibling = sampled.parents[node], sampled.sibling(node)
        above, below = clock.log_gammas[parent], clock.log_gammas[sibling]
        self.set_place(0, sibling, sampled.ages[parent], above, below, clock.log_gammas[node])
        self.count, self.log_weights[0] = 1, -math.inf
        sampled.prune(node)
        clock.set_branch(sibling, log_sum(above, below))

    def lift(self, node: int, alpha: float) -> int:
        """Prune a node, and get ready to weigh its places. Returns the number of `members`."""
        sampled, likelihood = self.sampled, self.likelihood
        member_count = sampled.list_subtree(node, self.members)
        self.choose_batches(member_count)
        likelihood.set_alpha(alpha)
        likelihood.face(node, sampled.parents[node])
        self.prune(node)
        sampled.derive()
        likelihood.face(sampled.preorder[0], sampled.origin)
        return member_count

    def mark(self, node: int, is_open: bool) -> None:
        """After its children. A sampled ancestor has no branch to join."""
        sampled, leads = self.sampled, self.leads_to_open
        self.is_open[node] = leads[node] = int(is_open and not sampled.is_ancestral_leaf(node))
        if not sampled.is_leaf(node):
            leads[node] |= leads[sampled.left[node]] | leads[sampled.right[node]]

    def graft(self, node: int, place: int) -> None:
        sampled, clock = self.sampled, self.clock
        sampled.graft(node, self.siblings[place], self.ages[place])
        sampled.derive()
        clock.set_branch(sampled.parents[node], self.above[place])
        clock.set_branch(self.siblings[place], self.below[place])
        clock.set_branch(node, self.aside[place])

    def draw_place(self, node: int, sibling: int, age: float) -> int:
        """Add a place, with lengths from their prior given the length of the branch that is cut."""
        clock, sampled = self.clock, self.sampled
        parent = sampled.parents[sibling]
        above, below = -math.inf, clock.draw(age - sampled.ages[sibling])
        if parent != sampled.origin:
            above = clock.draw(sampled.ages[parent] - age)
            drawn, whole = log_sum(above, below), clock.log_gammas[sibling]
            above, below = whole + (above - drawn), whole + (below - drawn)
        self.set_place(self.count, sibling, age, above, below, clock.draw(age - sampled.ages[node]))
        self.count += 1
        return self.count - 1

    def weigh(self, place: int, node: int, log_prior: float) -> None:
        pruning, clock, batches = self.likelihood.pruning, self.clock, self.batches
        slot, sibling = self.likelihood.spare_slot, self.siblings[place]
        outside, ones = self.outside_slots[sibling], self.sampled.origin
        pruning.cross(batches, slot, outside, clock.length_of(self.above[place]), ones)
        pruning.cross(batches, slot, sibling, clock.length_of(self.below[place]), slot)
        pruning.cross(batches, slot, node, clock.length_of(self.aside[place]), slot)
        self.log_likelihoods[place] = pruning.log_probability(batches, slot)
        self.log_weights[place] = log_prior + self.log_likelihoods[place]

    def choose_another(self, random: Random) -> tuple[int, float]:
        """One of the places after the first, in proportion to its weight, or NOBODY. With it comes
        the weight of all but the first over that of all but the chosen one."""
        greatest, weights = -math.inf, self.weights
        for place in range(self.count):
            greatest = max(greatest, self.log_weights[place])
        others = 0.0
        for place in range(self.count):
            weights[place] = math.exp(self.log_weights[place] - greatest)
            others += weights[place] if place > 0 else 0.0
        left, chosen, rest = random.uniform() * others, NOBODY, weights[0]
        for place in range(1, self.count):
            left -= weights[place]
            if chosen == NOBODY and left < 0.0:
                chosen = place
            else:
                rest += weights[place]
        return chosen, others / rest if rest > 0.0 else math.inf


def build_places(morphology: Morphology) -> Places:
    likelihood = morphology.likelihood
    layout = likelihood.pruning.layout
    return Places(
        sampled=likelihood.sampled,
        clock=morphology.clock,
        likelihood=likelihood,
        most_places=3 * likelihood.sampled.size,
        batches=all_batches(layout),
        conditions=bool(layout.batch_count < 1.25 * layout.character_batches + 2),
    )
