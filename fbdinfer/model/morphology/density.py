"""The birth-death process with a sampled tree, and the ratio of its density after a change."""

import math

from fbdinfer._jit import jit
from fbdinfer._jit.snapshot import Snapshot
from fbdinfer._jit.struct import State
from fbdinfer.model.morphology.component import Morphology
from fbdinfer.model.morphology.ghosts import ScoredFossils
from fbdinfer.model.morphology.places import Places
from fbdinfer.model.morphology.sampled_tree import SampledTree
from fbdinfer.model.process.component import ProcessComponent
from fbdinfer.model.process.fossils import NOBODY
from fbdinfer.model.process.lineages import (
    log_lineages,
    move_ghost_end,
    node_ratio,
    recount_lineages,
)


class ScoredDensity(ProcessComponent):
    fossils: State[ScoredFossils]
    sampled: State[SampledTree]
    morphology: Morphology
    places: Places
    old_tree: Snapshot  # the fossils, the sampled tree and the morphology

    @jit
    def scored_index(self, leaf: int) -> int:
        """A leaf's place in `fossils`."""
        return self.fossils.summed_count + leaf - self.sampled.first_fossil

    @jit
    def derive(self) -> None:
        self.rates.update()
        sampled = self.sampled
        sampled.derive()
        self.fossils.find_attachment_ages(sampled)
        for leaf in range(sampled.first_fossil, sampled.first_joint):
            self.fossils.take_ghost_of(self.scored_index(leaf), sampled, leaf)
        recount_lineages(self.fossils)

    @jit
    def lineage_ratio(self, group: int) -> float:
        """A γ that the nodes bring to 0 may rise again as the side branches follow them, so the
        moves weigh γ only after that."""
        node_ratio(self.fossils, group)
        return 1.0

    @jit
    def rescale_scored_fossils(self, factor: float) -> float:
        result = self.sampled.follow_living_ages()
        return result + self.morphology.follow_ages(factor) if result > -math.inf else result

    @jit
    def _log_own_and_heir_factors(self, scored: int) -> float:
        result, heir = self.rates.log_fossil_factor(self.fossils, scored), self.fossils.heir[scored]
        return (
            result if heir == NOBODY else result + self.rates.log_fossil_factor(self.fossils, heir)
        )

    @jit
    def update_ghosts(self) -> float:
        """Bring `fossils` and γ in line with the sampled tree. Returns the log ratio of the
        fossils' factors, or −∞ if a fossil has left its region."""
        fossils, sampled, result = self.fossils, self.sampled, 0.0
        fossils.find_attachment_ages(sampled)
        for leaf in range(sampled.first_fossil, sampled.first_joint):
            scored = self.scored_index(leaf)
            if fossils.has_ghost_of(scored, sampled, leaf):
                continue
            result -= self._log_own_and_heir_factors(scored)
            fossils.count_ghost(scored, -1.0)
            fossils.take_ghost_of(scored, sampled, leaf)
            fossils.count_ghost(scored, 1.0)
            heir = fossils.heir[scored]
            if heir != NOBODY:
                move_ghost_end(fossils, heir, fossils.attachment_ages[heir], fossils.ages[scored])
                fossils.attachment_ages[heir] = fossils.ages[scored]
                if not fossils.region_holds(heir, scored):
                    return -math.inf
            if not fossils.region_holds(scored, scored):
                return -math.inf
            result += self._log_own_and_heir_factors(scored)
        return result

    @jit
    def follow_sampled_ages(self) -> float:
        """The log ratio of all but γ that depends on the sampled tree's ages, which have moved from
        its `old_ages`. It is −∞ if some γ has become 0."""
        result = self.update_ghosts()
        if result > -math.inf and log_lineages(self.fossils) > -math.inf:
            return result + self.morphology.follow_ages(1.0)
        return -math.inf
