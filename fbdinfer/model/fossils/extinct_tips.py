"""The fossils, when some are tips of the tree: `--fossil-tips fixed`.

The tree moves those. Here they follow the summed ones, as fossils whose side branches have no
length. A summed fossil may join any branch of the tree in its region, or be the heir of a tip.
"""

import math
from collections.abc import Sequence

import numpy as np

from fbdinfer._jit.lanes import WIDTH, count_among_first, load
from fbdinfer._jit.snapshot import NOTHING, Snapshot, snapshot_of_records
from fbdinfer._jit.struct import Ints, narrowed
from fbdinfer.core.regions import region_of
from fbdinfer.model.component import Component, Parts
from fbdinfer.model.fossils.attachments import ANCESTOR, NOBODY, TIP, fields_with_later_rows
from fbdinfer.model.fossils.component import SummedFossils
from fbdinfer.model.tree.node_groups import Lists, members_by_group, sorted_lists


class FossilsWithTips(SummedFossils):
    nodes: Ints  # of the tips
    tip_starts: Ints  # by fossil: the tips of its region, unless those are its `left_bottom` and
    tip_stops: Ints  # its `right_bottom`
    tips_near_groups: Lists  # those whose parents are in each group, counted from the first tip
    bed_mates: Lists  # of each tip: the summed fossils that it takes along
    tips_have_changed: bool = False  # in the move that is yet to be decided
    old_state: Snapshot = NOTHING

    def other_lineages(self, fossil: int, age: float) -> int:
        result, stop = 0, self.tip_stops[fossil]
        for start in range(self.tip_starts[fossil], stop, WIDTH):
            result -= count_among_first(load(self.tree.ages, start) > age, stop - start)
        return result

    def region_holds(self, fossil: int, later: int) -> bool:
        node = self.nodes[later - self.summed_count]
        is_bottom = node == self.left_bottom[fossil] or node == self.right_bottom[fossil]
        return is_bottom or self.tip_starts[fossil] <= node < self.tip_stops[fossil]

    def follow_tip(self, tip: int) -> float:
        """Take its age and its state from the tree, and return the other components' log ratio."""
        fossil, age = self.summed_count + tip, self.tree.ages[self.nodes[tip]]
        kind = TIP if self.tree.duration(self.nodes[tip]) > 0.0 else ANCESTOR
        if age == self.ages[fossil] and kind == self.kinds[fossil]:
            return 0.0
        result = 0.0
        if not self.tips_have_changed:
            self.tips_have_changed, result = True, -self.log_density()
            self.old_state.take()
        self.kinds[fossil] = kind
        for index in range(self.bed_mates.starts[tip], self.bed_mates.starts[tip + 1]):
            result += self.put_at(self.bed_mates.items[index], age)
        result += self.put_at(fossil, age)
        return result if kind == TIP or self.heir[fossil] == NOBODY else -math.inf

    def weigh_ages(self, group: int) -> float:
        near, result, self.tips_have_changed = self.tips_near_groups, 0.0, False
        for index in range(near.starts[group], near.starts[group + 1]):
            result += self.follow_tip(near.items[index])
        if not self.tips_have_changed:
            self.tree.ratio *= self.node_ratio(group)
            return 0.0
        self.recount_lineages()
        return result + self.log_density() if self.heirs_are_younger() else -math.inf

    def keep_ages(self, group: int) -> None:
        if not self.tips_have_changed:
            self.keep_new_lineages(group)

    def revert_ages(self, group: int) -> None:
        if self.tips_have_changed:
            self.old_state.put_back()

    def finish_iteration(self) -> None:
        self.fill_rows()
        for fossil in range(self.summed_count, self.count):
            parent = self.tree.parents[self.nodes[fossil - self.summed_count]]
            self.by_row[self.count + self.rows[fossil]] = self.tree.ages[parent]

    def connect(self, components: Sequence[Component]) -> None:
        super().connect(components)
        self.old_state = snapshot_of_records(self)

    def choose_start(self, rng: np.random.Generator) -> None:
        """No tip is an ancestor. A summed fossil joins just below the top of its region."""
        tree, tips = self.tree, np.s_[self.summed_count : self.count]
        oldest = np.minimum(self.max_ages[tips], tree.ages[tree.parents[self.nodes]])
        ages = tree.ages[self.nodes] = rng.uniform(self.min_ages[tips], oldest)
        self.ages[tips], self.attachment_ages[tips], self.kinds[tips] = ages, ages, TIP
        super().choose_start(rng)
        for fossil, top in enumerate(self.top_node[: self.summed_count].astype(int)):
            lowest = max(self.ages[fossil], tree.ages[np.flatnonzero(tree.parents == top)].max())
            self.attachment_ages[fossil] = lowest + rng.uniform(0.1, 0.9) * (
                tree.ages[top] - lowest
            )


def build_fossils_with_tips(parts: Parts, label: str) -> FossilsWithTips:
    dataset, tree, rates = parts.dataset, parts["tree"], parts["birth_death"]
    table, tip_rows = dataset.fossils, dataset.tip_rows
    fields, nodes = fields_with_later_rows(parts, tip_rows), [table[row].node for row in tip_rows]
    rates.needs_living = _needs_living(parts, nodes)

    nowhere = tree.node_count + 1  # in the padding of the tree's ages, which is 0
    tip_ranges = dataset.tree.tip_ranges + tree.internal_count
    own_tips, mates = np.zeros((len(table), 2), int), dict[str, list[int]]()
    for fossil, row in enumerate(fields["rows"][: fields["summed_count"]]):
        kind, node = region_of(dataset.tree, table[row])
        if kind != "mrca":
            fields["right_bottom"][fossil] = nowhere
        if kind in ("crown", "total"):
            fields["left_bottom"][fossil], own_tips[fossil] = nowhere, tip_ranges[node]
        if table[row].bed:
            mates.setdefault(table[row].bed, []).append(fossil)
    return narrowed(FossilsWithTips, "rates", rates.__class__)(
        **fields,
        nodes=np.array(nodes),
        tip_starts=own_tips[:, 0],
        tip_stops=own_tips[:, 1],
        tips_near_groups=members_by_group(tree.groups, tree.parents[nodes].tolist()),
        bed_mates=sorted_lists([mates.get(table[row].bed, ()) for row in tip_rows]),
    )


def _needs_living(parts: Parts, extinct: list[int]) -> bool:
    """Whether each lineage that starts at the oldest age has a living tip."""
    tree = parts.dataset.tree
    is_living = ~np.isin(np.arange(len(tree.tips)) + tree.internal_count, extinct)
    starting = [0] if parts["tree"].oldest else tree.children[0]
    return all(is_living[start:stop].any() for start, stop in tree.tip_ranges[starting])
