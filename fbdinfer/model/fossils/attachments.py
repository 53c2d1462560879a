"""Where each fossil may join the tree, and where it does now.

A fossil is an ancestor on a lineage, the tip of a side branch, or the heir that continues an older
fossil's side branch. The lineage that it adds is its ghost. It can join, or "sees", the living
branches of its region and the ghosts of some other fossils; docs/reference/model.md says which.
Their number at an age is its γ, which is counted afresh or updated after a change.

The longest loops choose with `where` instead of joining two masks, which is slow without AVX-512.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fbdinfer._jit.lanes import (
    WIDTH,
    Lanes,
    Mask,
    count,
    count_among_first,
    fill,
    load,
    padded,
    positions,
    product,
    store,
    total,
    where,
)
from fbdinfer._jit.struct import Derived, Floats, Ints, State
from fbdinfer.core.dataset import Fossil, Tree
from fbdinfer.core.regions import order_fossils
from fbdinfer.model.birth_death.rates import Rates
from fbdinfer.model.component import Component, Parts
from fbdinfer.model.numerics.random import Random
from fbdinfer.model.registry import TREE_PRIORS
from fbdinfer.model.tree.dated_tree import DatedTree
from fbdinfer.model.tree.node_groups import Lists, NodeGroups

ANCESTOR, TIP, HEIR = 0.0, 1.0, 2.0
NOBODY = -1
UNCOUNTED = -1.0
_REGION_FIELDS = "top_node", "node_start", "node_stop", "left_bottom", "right_bottom"


class Fossils(Component):
    """Fossils are in the order of `order_fossils`.

    The living branches of a region that span an age are counted from the nodes older than that age:
    one for `top_node`, one for each node from `node_start` to `node_stop`, and minus one for each
    of `left_bottom` and `right_bottom`, which are tips where the region reaches the present.
    Arrays that vector code scans are padded, and hold even their whole numbers as floats.
    """

    tree: DatedTree
    rates: Rates  # its builder narrows their class
    random: Random
    weighing_ages: tuple[Component, ...] = ()  # those that have `weigh_fossil_age`
    has_ancestors: bool
    counts_ancestors: bool  # γ enters an ancestor's factor too, and not only a tip's
    has_heirs: bool
    count: int
    summed_count: int  # the first so many are summed over the lineages that they could join
    rows: Ints  # each one's place in the user's table
    min_ages: Floats
    max_ages: Floats
    top_node: Floats
    node_start: Floats
    node_stop: Floats
    left_bottom: Floats
    right_bottom: Floats
    seen_start: Floats  # the fossils whose ghosts each one sees
    seen_stop: Floats
    seen_by_start: Ints  # bounds on the fossils that see each one's ghost
    seen_by_stop: Ints
    predecessor_stop: Ints  # no seen fossil from here on can be the older
    vectors_near_groups: Lists  # those with a fossil whose γ depends on each group of nodes

    ages: State[Floats]
    attachment_ages: State[Floats]  # the ghost spans from `ages` to here
    kinds: State[Floats]
    predecessor: State[Ints]  # of an heir
    heir: State[Ints]
    counted_at: Derived[Floats]  # the age at which γ enters the density, or UNCOUNTED
    lineages: Derived[Floats]  # γ, or 1 if it does not enter
    new_lineages: Floats  # γ after a move of nodes that is yet to be decided

    def oldest_attachment(self, fossil: int) -> float:
        return self.tree.ages[int(self.top_node[fossil])]

    def lowest_branch_age(self, fossil: int) -> float:
        """Where the living branches that it can join begin, if that is above its own age."""
        result = self.tree.ages[int(self.left_bottom[fossil])]
        if self.node_stop[fossil] > self.node_start[fossil]:
            result = min(result, self.tree.ages[int(self.right_bottom[fossil])])
        return result

    def may_continue(self, fossil: int, older: int) -> bool:
        """Whether it can be the heir of a fossil from `seen_start` to `predecessor_stop`."""
        return True

    def region_holds(self, fossil: int, later: int) -> bool:
        """Whether a fossil that is not summed has its place in this one's region."""
        return False

    def other_lineages(self, fossil: int, age: float) -> int:
        """The part of its γ that is made or unmade by the fossils that are not summed."""
        return 0

    def log_factor(self, fossil: int) -> float:
        """One fossil's factor, without γ."""
        age, attachment_age = self.ages[fossil], self.attachment_ages[fossil]
        if self.kinds[fossil] == ANCESTOR:
            return math.log(self.rates.recovery_rate_at(age))
        if self.kinds[fossil] == TIP:
            return self.rates.log_tip_factor(age, attachment_age)
        return math.log(self.rates.heir_factor(age, attachment_age))

    def log_own_and_heir_factors(self, fossil: int) -> float:
        result, heir = self.log_factor(fossil), self.heir[fossil]
        return result if heir == NOBODY else result + self.log_factor(heir)

    def log_rate_factors(self) -> float:
        """The sum of `log_factor`."""
        rates, result = self.rates, 0.0
        for start in range(0, self.count, WIDTH):
            kinds, ages = load(self.kinds, start), load(self.ages, start)
            numerator, denominator, exponent, _, recovery = rates.terms_in_lanes(ages)
            above = rates.terms_in_lanes(load(self.attachment_ages, start))
            numerator_above, denominator_above, exponent_above, branching, _ = above
            end = recovery * denominator * (denominator if rates.sampling_kills else numerator)
            end = where(ages == 0.0, 4.0 * rates.rho, end) * where(kinds == TIP, branching, 1.0)
            join = where(kinds == TIP, 0.5 * denominator_above, numerator_above)
            factors = where(kinds == ANCESTOR, recovery, end / (denominator_above * join))
            together = product(where(positions(start) < self.count, factors, 1.0))
            if 1e-250 < together < 1e250:
                result += math.log(together) - total(exponent_above - exponent)
            else:
                for fossil in range(start, min(start + WIDTH, self.count)):
                    result += self.log_factor(fossil)
        return result

    def ask_about_age(self, fossil: int, age: float) -> float:
        """The other components' log ratio, if the fossil had this age."""
        result = 0.0
        for component in self.weighing_ages:
            result += component.weigh_fossil_age(self.rows[fossil], self.ages[fossil], age)
        return result

    def count_lineages(self, fossil: int, age: float) -> float:
        """Count the branches of its region, and the ghosts that it sees, that span an age."""
        ages = self.tree.ages
        result = int(ages[int(self.top_node[fossil])] > age)
        result -= int(ages[int(self.left_bottom[fossil])] > age)
        result -= int(ages[int(self.right_bottom[fossil])] > age)
        stop = int(self.node_stop[fossil])
        for start in range(int(self.node_start[fossil]), stop, WIDTH):
            result += count_among_first(load(ages, start) > age, stop - start)

        stop = int(self.seen_stop[fossil])
        result += self.ghosts_at(int(self.seen_start[fossil]), stop, age)
        if fossil < stop and self.ages[fossil] <= age < self.attachment_ages[fossil]:
            result -= 1
        return float(result + self.other_lineages(fossil, age))

    def ghosts_at(self, first: int, stop: int, age: float) -> int:
        """The number of these fossils whose ghosts span an age."""
        young_ends, old_ends, result = self.ages, self.attachment_ages, 0
        for start in range(first, stop, WIDTH):
            spans = where(load(young_ends, start) <= age, load(old_ends, start), 0.0) > age
            result += count_among_first(spans, stop - start)
        return result

    def note_ghost_end(self, fossil: int, age: float) -> None:
        """A move has made this the fossil's attachment age."""

    def counted_age(self, kind: float, attachment_age: float) -> float:
        """The age at which γ enters the factor of a fossil in this state, or UNCOUNTED."""
        if kind == TIP or (kind == ANCESTOR and self.counts_ancestors):
            return attachment_age
        return UNCOUNTED

    def recount_lineages(self) -> None:
        self.count_all_lineages()

    def count_all_lineages(self) -> None:
        for fossil in range(self.summed_count):
            age = self.counted_age(self.kinds[fossil], self.attachment_ages[fossil])
            self.counted_at[fossil] = age
            counted = age != UNCOUNTED
            self.lineages[fossil] = self.count_lineages(fossil, age) if counted else 1.0
            if self.attachment_ages[fossil] >= self.oldest_attachment(fossil):
                self.lineages[fossil] = 0.0

    def log_lineages(self) -> float:
        """The sum of log γ over the fossils."""
        result, pending = 0.0, 1.0
        for start in range(0, self.count, WIDTH):
            pending *= product(load(self.lineages, start))
            if pending > 1e200:
                result += math.log(pending)
                pending = 1.0
        return result + math.log(pending) if pending > 0.0 else -math.inf

    def _counted_between(self, start: int, young: float, old: float) -> Mask:
        """Of the fossils from `start` on. They are in order of age, so most vectors have none."""
        counted_at = load(self.counted_at, start)
        return where(counted_at < old, counted_at, UNCOUNTED) >= young

    def _sees_ghost(self, start: int, ghost: int) -> Mask:
        sees = (load(self.seen_start, start) <= ghost) & (load(self.seen_stop, start) > ghost)
        return sees & (positions(start) != ghost)

    def ghost_ratios(
        self, start: int, ghost: int, young: float, old: float, change: float
    ) -> Lanes:
        """Of the γ of the fossils from `start` on, if a ghost came or went between two ages."""
        between = self._counted_between(start, young, old)
        if not count(between):
            return fill(1.0)
        lineages = load(self.lineages, start)
        return where(between & self._sees_ghost(start, ghost), (lineages + change) / lineages, 1.0)

    def change_lineages(
        self, start: int, ghost: int, young: float, old: float, change: float
    ) -> None:
        between = self._counted_between(start, young, old)
        if count(between):
            changes = where(between & self._sees_ghost(start, ghost), change, 0.0)
            store(self.lineages, start, load(self.lineages, start) + changes)

    def ghost_ratio(self, ghost: int, old_end: float, new_end: float) -> float:
        """The factor by which the other fossils' γ would change if a ghost's older end moved."""
        change = 1.0 if new_end > old_end else -1.0
        young, old = min(old_end, new_end), max(old_end, new_end)
        ratio = fill(1.0)
        for start in range(self.seen_by_start[ghost], self.seen_by_stop[ghost], WIDTH):
            ratio *= self.ghost_ratios(start, ghost, young, old, change)
        return product(ratio)

    def move_ghost_end(self, ghost: int, old_end: float, new_end: float) -> None:
        """Update γ for the change that `ghost_ratio` weighs."""
        change = 1.0 if new_end > old_end else -1.0
        young, old = min(old_end, new_end), max(old_end, new_end)
        for start in range(self.seen_by_start[ghost], self.seen_by_stop[ghost], WIDTH):
            self.change_lineages(start, ghost, young, old, change)

    def node_weights(self, start: int, node: int) -> Lanes:
        """What a node adds to the γ of the fossils from `start` on, at the ages below its own."""
        from_node, to_node = load(self.node_start, start), load(self.node_stop, start)
        weight = where((from_node <= node) & (to_node > node), 1.0, 0.0)
        weight = weight + where(load(self.top_node, start) == node, 1.0, 0.0)
        weight = where(load(self.left_bottom, start) == node, -1.0, weight)
        return where(load(self.right_bottom, start) == node, -1.0, weight)

    def node_ratio(self, group: int) -> float:
        """The factor by which the product of all γ has changed now that a group of nodes has moved.

        The new γ wait in `new_lineages` for `keep_new_lineages`.
        """
        tree, nodes, near = self.tree, self.tree.groups.nodes, self.vectors_near_groups
        ratio = fill(1.0)
        for vector in range(near.starts[group], near.starts[group + 1]):
            start = near.items[vector] * WIDTH
            counted_at = load(self.counted_at, start)
            before = load(self.lineages, start)
            after = before
            for index in range(nodes.starts[group], nodes.starts[group + 1]):
                node = nodes.items[index]
                is_top = load(self.top_node, start) == node
                passed = is_top & (load(self.attachment_ages, start) >= tree.ages[node])
                ratio = where(passed, 0.0, ratio)  # γ does not guard a fossil that is UNCOUNTED
                weight = self.node_weights(start, node)
                after = after + where(counted_at < tree.ages[node], weight, 0.0)
                after = after - where(counted_at < tree.old_ages[node], weight, 0.0)
            store(self.new_lineages, start, after)
            ratio *= after / before
        return product(ratio)

    def keep_new_lineages(self, group: int) -> None:
        near = self.vectors_near_groups
        for vector in range(near.starts[group], near.starts[group + 1]):
            start = near.items[vector] * WIDTH
            store(self.lineages, start, load(self.new_lineages, start))


def fossil_fields(parts: Parts, table: tuple[Fossil, ...]) -> dict[str, Any]:
    tree, prior, count = parts["tree"], TREE_PRIORS[parts.settings.prior], len(table)
    known = _known_fields(parts.dataset.tree, table, prior.as_typeset, tree.groups)
    return dict(
        tree=tree,
        rates=parts["birth_death"],
        random=parts.random,
        has_ancestors=not prior.sampling_kills,
        counts_ancestors=not prior.as_typeset,
        has_heirs=not (prior.as_typeset or prior.sampling_kills),
        count=count,
        summed_count=count,
        **known,
        ages=padded(known["min_ages"]),
        attachment_ages=padded(known["min_ages"]),
        kinds=padded(np.full(count, ANCESTOR), ANCESTOR),
        predecessor=np.full(count, NOBODY, dtype=np.int32),
        heir=np.full(count, NOBODY, dtype=np.int32),
        counted_at=padded(np.full(count, UNCOUNTED), UNCOUNTED),
        lineages=padded(np.ones(count), 1.0),
        new_lineages=padded(np.ones(count), 1.0),
    )


def fields_with_later_rows(parts: Parts, later_rows: Sequence[int]) -> dict[str, Any]:
    """These rows of the table are not summed over lineages, and follow those that are."""
    table = parts.dataset.fossils
    summed_rows = np.setdiff1d(np.arange(len(table)), later_rows)
    fields = fossil_fields(parts, tuple(table[row] for row in summed_rows))
    summed, later = len(summed_rows), len(later_rows)
    fillers = {"top_node": NOBODY, "predecessor": NOBODY, "heir": NOBODY, "counted_at": UNCOUNTED}
    fillers |= {"lineages": 1, "new_lineages": 1}
    for name, values in fields.items():
        if isinstance(values, np.ndarray):
            longer = padded(
                values[:summed].tolist() + [fillers.get(name, 0)] * later, fillers.get(name, 0)
            )
            fields[name] = longer[: len(values) + later].astype(values.dtype, copy=False)
    fields["rows"] = np.array([*summed_rows[fields["rows"][:summed]], *later_rows], np.int32)
    fields["min_ages"][summed:] = [table[row].min_age for row in later_rows]
    fields["max_ages"][summed:] = [table[row].max_age for row in later_rows]
    return fields | {"count": len(table)}


def _vectors_near_groups(regions: Ints, node_count: int, groups: Lists) -> Lists:
    """`regions` has a row for each fossil, with the `_REGION_FIELDS`."""
    count, (top, start, stop, left, right) = len(regions), regions.T
    vectors = np.arange(count) // WIDTH
    bounds = np.zeros((node_count + 1, -(-count // WIDTH)), dtype=np.int32)
    np.add.at(bounds, (start, vectors), 1)
    np.add.at(bounds, (stop, vectors), -1)
    is_near = bounds.cumsum(axis=0) > 0
    is_near[[top, left, right], vectors] = True
    by_group = np.logical_or.reduceat(is_near[groups.items], groups.starts[:-1])
    starts = np.append(0, by_group.sum(axis=1).cumsum()).astype(np.int32)
    return Lists(starts=starts, items=np.nonzero(by_group)[1].astype(np.int32))


@functools.lru_cache(maxsize=1)  # the chains of a run share these
def _known_fields(
    tree: Tree, table: tuple[Fossil, ...], sees_later: bool, groups: NodeGroups
) -> dict[str, Any]:
    slots, parents = order_fossils(tree, table), tree.parents_with_origin
    tip_counts, any_tip = np.diff(tree.tip_ranges)[:, 0], tree.internal_count
    shapes = np.zeros((len(slots), 5), dtype=np.int32)
    for index, slot in enumerate(slots):
        kind, node = slot.region
        if kind == "stem":
            shapes[index] = parents[node], 0, 0, node, max(node, any_tip)
        elif kind == "mrca":
            shapes[index] = node, node, node + 1, *tree.children[node]
        else:
            top = node if kind == "crown" else parents[node]
            shapes[index] = top, node, node + tip_counts[node] - 1, any_tip, any_tip

    min_ages = np.array([table[slot.row].min_age for slot in slots])
    max_ages = np.array([table[slot.row].max_age for slot in slots])
    seen_start = np.array([slot.first for slot in slots])
    seen_stop = np.array([slot.stop if sees_later else i for i, slot in enumerate(slots)])
    seen_by_start, seen_by_stop, predecessor_stop = np.zeros((3, len(slots)), dtype=np.int32)
    for index, slot in enumerate(slots):
        seen_by = np.flatnonzero((seen_start <= index) & (index < seen_stop))
        if len(seen_by):
            seen_by_start[index], seen_by_stop[index] = seen_by[0], seen_by[-1] + 1
        older = np.flatnonzero(max_ages[slot.first : index] > min_ages[index])
        predecessor_stop[index] = slot.first + (older[-1] + 1 if len(older) else 0)
    return dict(zip(_REGION_FIELDS, map(padded, shapes.T), strict=True)) | {
        "rows": np.array([slot.row for slot in slots], dtype=np.int32),
        "min_ages": min_ages,
        "max_ages": max_ages,
        "seen_start": padded(seen_start),
        "seen_stop": padded(seen_stop),
        "seen_by_start": seen_by_start,
        "seen_by_stop": seen_by_stop,
        "predecessor_stop": predecessor_stop,
        "vectors_near_groups": _vectors_near_groups(shapes, len(tree.parents), groups.nodes),
    }
