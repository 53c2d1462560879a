"""The side branches of the sampled tree, as ghosts among those of the other fossils.

The density of a sampled tree has a factor for each tip and one for each joint, so it does not
matter which joint of a side branch is taken for which of its tips' attachment.
"""

import math
from typing import Any

import numpy as np

from fbdinfer._jit import in_python
from fbdinfer._jit.lanes import WIDTH, count, load, padded, store, where
from fbdinfer._jit.snapshot import NOTHING, Snapshot
from fbdinfer._jit.struct import Derived, Floats, State, Struct, blank
from fbdinfer.core.dataset import Fossil, Tree
from fbdinfer.core.regions import region_of
from fbdinfer.model.component import Parts
from fbdinfer.model.fossils.attachments import ANCESTOR, NOBODY, TIP, fields_with_later_rows
from fbdinfer.model.fossils.component import SummedFossils
from fbdinfer.model.morphology.component import Morphology
from fbdinfer.model.morphology.places import Places
from fbdinfer.model.morphology.topology import SampledTopology
from fbdinfer.model.tree.node_groups import Lists

_TIE_BREAK = 1e-10


class ScoredGhosts(SummedFossils):
    """The scored fossils follow the summed ones. They have no γ, and are never heirs.

    A fossil's region is the living branches whose places in preorder run from `region_starts` to
    `region_stops`, and that are no deeper than `region_depths`.
    """

    sampled: State[SampledTopology]
    morphology: Morphology
    places: Places
    old_state: Snapshot = NOTHING  # its own, the tree's and the morphology's
    region_starts: Floats
    region_stops: Floats
    region_depths: Floats
    branch_places: Floats
    branch_depths: Floats
    ghost_places: Derived[Floats]  # of the living branch that each scored fossil's ancestry meets
    ghost_depths: Derived[Floats]
    new_attachment_ages: Floats = blank("sampled.size")  # by node of the sampled tree
    open_tips: Floats = blank(
        "sampled.size", NOBODY
    )  # likewise: the tip below it whose ghost has not yet ended

    def other_lineages(self, fossil: int, age: float) -> int:
        result = 0
        first, stop = self.region_starts[fossil], self.region_stops[fossil]
        for start in range(self.summed_count, self.count, WIDTH):
            places, depths = load(self.ghost_places, start), load(self.ghost_depths, start)
            within = (places >= first) & (places < stop) & (depths <= self.region_depths[fossil])
            spans = (load(self.ages, start) <= age) & (load(self.attachment_ages, start) > age)
            result += count(within & spans)
        return result

    def region_holds(self, fossil: int, scored: int) -> bool:
        """Whether a scored fossil's ancestry meets the living tree in this fossil's region."""
        within = self.region_starts[fossil] <= self.ghost_places[scored] < self.region_stops[fossil]
        return within and self.ghost_depths[scored] <= self.region_depths[fossil]

    def count_ghost(self, scored: int, change: float) -> None:
        """Add a scored fossil's ghost to the γ of those that see it, or with −1 take it away."""
        place, depth = self.ghost_places[scored], self.ghost_depths[scored]
        for start in range(0, self.summed_count, WIDTH):
            at = load(self.counted_at, start)
            sees = (at >= self.ages[scored]) & (at < self.attachment_ages[scored])
            sees = sees & (load(self.region_starts, start) <= place)
            sees = sees & (load(self.region_stops, start) > place)
            sees = sees & (load(self.region_depths, start) >= depth)
            store(self.lineages, start, load(self.lineages, start) + where(sees, change, 0.0))

    def find_attachment_ages(self) -> None:
        """Give each free joint to one of the tips below it, in `new_attachment_ages`."""
        sampled, open_tips, ends = self.sampled, self.open_tips, self.new_attachment_ages
        for index in range(sampled.preorder_size - 1, -1, -1):
            node = sampled.preorder[index]
            if node >= sampled.first_joint:
                left, right = open_tips[sampled.left[node]], open_tips[sampled.right[node]]
                if sampled.is_ancestor[node]:
                    open_tips[node] = max(left, right)
                else:
                    open_tips[node], ends[int(max(left, right))] = (
                        min(left, right),
                        sampled.ages[node],
                    )
            elif node >= sampled.first_fossil:
                open_tips[node] = NOBODY if sampled.is_ancestor[node] else node
                ends[node] = sampled.ages[node]

    def has_ghost_of(self, scored: int, leaf: int) -> bool:
        sampled = self.sampled
        return (
            self.ages[scored] == sampled.ages[leaf]
            and self.attachment_ages[scored] == self.new_attachment_ages[leaf]
            and self.ghost_places[scored] == self.branch_places[sampled.living_branches[leaf]]
        )

    def take_ghost_of(self, scored: int, leaf: int) -> None:
        sampled = self.sampled
        self.kinds[scored] = ANCESTOR if sampled.is_ancestor[leaf] else TIP
        self.ages[scored] = sampled.ages[leaf]
        self.attachment_ages[scored] = self.new_attachment_ages[leaf]
        self.ghost_places[scored] = self.branch_places[sampled.living_branches[leaf]]
        self.ghost_depths[scored] = self.branch_depths[sampled.living_branches[leaf]]

    def scored_index(self, leaf: int) -> int:
        """A leaf's place among the fossils."""
        return self.summed_count + leaf - self.sampled.first_fossil

    def can_be_ancestor(self, node: int) -> bool:
        sampled = self.sampled
        if not (sampled.first_fossil <= node < sampled.first_joint and self.has_ancestors):
            return False
        return sampled.ages[node] > 0.0 and self.heir[self.scored_index(node)] == NOBODY

    def update_ghosts(self) -> float:
        """Bring the ghosts and γ in line with the topology. Returns the log ratio of the
        fossils' factors, or −∞ if a fossil has left its region."""
        sampled, result = self.sampled, 0.0
        self.rates.forget_density()
        self.find_attachment_ages()
        for leaf in range(sampled.first_fossil, sampled.first_joint):
            scored = self.scored_index(leaf)
            if self.has_ghost_of(scored, leaf):
                continue
            result -= self.log_own_and_heir_factors(scored)
            self.count_ghost(scored, -1.0)
            self.take_ghost_of(scored, leaf)
            self.count_ghost(scored, 1.0)
            heir = self.heir[scored]
            if heir != NOBODY:
                self.move_ghost_end(heir, self.attachment_ages[heir], self.ages[scored])
                self.attachment_ages[heir] = self.ages[scored]
                if not self.region_holds(heir, scored):
                    return -math.inf
            if not self.region_holds(scored, scored):
                return -math.inf
            result += self.log_own_and_heir_factors(scored)
        return result

    def follow_sampled_ages(self) -> float:
        """The log ratio of all but γ that depends on the sampled tree's ages, which have moved from
        its `old_ages`. It is −∞ if some γ has become 0."""
        result = self.update_ghosts()
        if result > -math.inf and self.log_lineages() > -math.inf:
            return result + self.morphology.follow_time_scale(1.0)
        return -math.inf

    def follow_bed(self, members: Lists, bed: int) -> float:
        sampled = self.sampled
        sampled.remember_ages()
        for index in range(members.starts[bed], members.starts[bed + 1]):
            fossil = members.items[index]
            if fossil >= self.summed_count:
                sampled.move_leaf(
                    sampled.first_fossil + fossil - self.summed_count, self.ages[fossil]
                )
        log_jacobian = sampled.stretch_joints()
        if log_jacobian == -math.inf:
            return log_jacobian
        self.derive()
        return log_jacobian + self.morphology.follow_time_scale(1.0)

    def records_of_fossils(self) -> tuple[Struct, ...]:
        return self, self.tree, self.morphology

    @in_python
    def region(self, fossil: int) -> list[int]:
        places = self.branch_places
        within = (places >= self.region_starts[fossil]) & (places < self.region_stops[fossil])
        return np.flatnonzero(within & (self.branch_depths <= self.region_depths[fossil])).tolist()


def ghost_fields(parts: Parts, scored_rows: tuple[int, ...]) -> dict[str, Any]:
    """Those of `Fossils`, with the scored ones after the summed ones, and those of their ghosts."""
    topology, table = parts.dataset.tree, parts.dataset.fossils
    fields = fields_with_later_rows(parts, scored_rows)
    summed, rows = fields["summed_count"], fields["rows"]
    fields["min_ages"][summed:], fields["max_ages"][summed:] = _untied_ages(table, scored_rows)

    places, stops, depths = _preorder_places(topology)
    regions = []
    for row in rows:
        kind, node = region_of(topology, table[row])
        deepest = depths[node] + {"stem": 0, "mrca": 1}.get(kind, np.inf)
        regions.append((places[node] + (kind in ("crown", "mrca")), stops[node], deepest))
    region_starts, region_stops, region_depths = map(padded, np.transpose(regions))
    return dict(
        **fields,
        region_starts=region_starts,
        region_stops=region_stops,
        region_depths=region_depths,
        branch_places=places,
        branch_depths=depths,
        ghost_places=padded(np.full(len(table), NOBODY), NOBODY),
        ghost_depths=padded(np.zeros(len(table))),
    )


def _untied_ages(table: tuple[Fossil, ...], rows: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Of fossils of one age, each is a hair older than the last, so that it can be its ancestor.

    That is the limit which the summed density takes.
    """
    ranges = [(table[row].min_age, table[row].max_age) for row in rows]
    ties = [ranges[:k].count(ends) if ends[0] == ends[1] else 0 for k, ends in enumerate(ranges)]
    youngest, oldest = np.transpose(ranges) * (1.0 + _TIE_BREAK * np.array(ties))
    return youngest, oldest


def _preorder_places(tree: Tree) -> tuple[Floats, Floats, Floats]:
    """Each node's place, the place that follows its subtree, and its depth."""
    sizes = 2.0 * np.diff(tree.tip_ranges)[:, 0] - 1
    places, depths = np.zeros((2, len(sizes)))
    for node, (left, right) in enumerate(tree.children.tolist()):
        places[left], places[right] = places[node] + 1, places[node] + 1 + sizes[left]
        depths[left] = depths[right] = depths[node] + 1
    return places, places + sizes, depths
