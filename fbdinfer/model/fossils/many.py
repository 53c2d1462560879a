"""Very many fossils. Counting γ then passes over each vector of 16 whose ghosts lie at other ages.

Within a region the fossils are in order of age, so that is most vectors. The counts are the same.
"""

import math

import numpy as np

from fbdinfer._jit.lanes import (
    WIDTH,
    as_bits,
    count_among_first,
    fill,
    load,
    lowest_bit,
    padded,
    product,
    store,
    where,
)
from fbdinfer._jit.struct import Floats, Ints, blank, narrowed
from fbdinfer.model.component import Parts
from fbdinfer.model.fossils.attachments import TIP, fossil_fields
from fbdinfer.model.fossils.component import SummedFossils

_BLOCK = WIDTH * WIDTH  # fossils, whose vectors' bounds make one vector


class ManyFossils(SummedFossils):
    """Within an iteration `oldest_ends` only rise, so they hold for any state that is put back."""

    youngest_ends: Floats  # by vector: no fossil in it is younger
    oldest_ages: Floats  # nor older
    oldest_ends: Floats  # and no ghost reaches further back
    first_seen: Floats  # the least `seen_start`
    tips: Ints = blank("count")  # room to list them in

    def note_ghost_end(self, fossil: int, age: float) -> None:
        self.oldest_ends[fossil // WIDTH] = max(self.oldest_ends[fossil // WIDTH], age)

    def note_all_ghost_ends(self) -> None:
        for fossil in range(self.count):
            self.note_ghost_end(fossil, max(self.attachment_ages[fossil], self.max_ages[fossil]))

    def recount_lineages(self) -> None:
        self.note_all_ghost_ends()
        self.count_all_lineages()

    def finish_iteration(self) -> None:
        for start in range(0, self.count, _BLOCK):
            store(self.oldest_ends, start // WIDTH, fill(0.0))
        self.note_all_ghost_ends()
        self.fill_rows()

    def vectors_between(
        self, block: int, stop: int, young: float, old: float, oldest: Floats
    ) -> int:
        """A bit for each of the 16 vectors from the fossil `block` on, that begins before `stop`
        and reaches between these ages. `oldest` is `oldest_ages` or `oldest_ends`."""
        first = block // WIDTH
        ends = where(load(self.youngest_ends, first) <= old, load(oldest, first), -1.0)
        return as_bits(ends >= young) & ((2 << min((stop - 1 - block) // WIDTH, WIDTH)) - 1)

    def vectors_that_may_see(self, block: int, ghost: int) -> int:
        return as_bits(load(self.first_seen, block // WIDTH) <= ghost)

    def ghosts_at(self, first: int, stop: int, age: float) -> int:
        result = 0
        for block in range(first - first % WIDTH, stop, _BLOCK):
            vectors = self.vectors_between(block, stop, age, age, self.oldest_ends)
            while vectors:
                start, vectors = block + WIDTH * lowest_bit(vectors), vectors & (vectors - 1)
                ends = where(load(self.ages, start) <= age, load(self.attachment_ages, start), 0.0)
                result += count_among_first(ends > age, stop - start)
                if start < first:
                    result -= count_among_first(ends > age, first - start)
        return result

    def ghost_ratio(self, ghost: int, old_end: float, new_end: float) -> float:
        change, ratio = 1.0 if new_end > old_end else -1.0, fill(1.0)
        young, old = min(old_end, new_end), max(old_end, new_end)
        first, stop = self.seen_by_start[ghost], self.seen_by_stop[ghost]
        for block in range(first - first % WIDTH, stop, _BLOCK):
            vectors = self.vectors_between(block, stop, young, old, self.oldest_ends)
            vectors &= self.vectors_that_may_see(block, ghost)
            while vectors:
                start, vectors = block + WIDTH * lowest_bit(vectors), vectors & (vectors - 1)
                ratio *= self.ghost_ratios(start, ghost, young, old, change)
        return product(ratio)

    def move_ghost_end(self, ghost: int, old_end: float, new_end: float) -> None:
        self.note_ghost_end(ghost, new_end)
        self.follow_ghost_end(ghost, old_end, new_end, self.oldest_ends)

    def follow_ghost_end(self, ghost: int, old_end: float, new_end: float, oldest: Floats) -> None:
        change = 1.0 if new_end > old_end else -1.0
        young, old = min(old_end, new_end), max(old_end, new_end)
        first, stop = self.seen_by_start[ghost], self.seen_by_stop[ghost]
        for block in range(first - first % WIDTH, stop, _BLOCK):
            vectors = self.vectors_between(block, stop, young, old, oldest)
            vectors &= self.vectors_that_may_see(block, ghost)
            while vectors:
                start, vectors = block + WIDTH * lowest_bit(vectors), vectors & (vectors - 1)
                self.change_lineages(start, ghost, young, old, change)

    def follow_node(self, node: int) -> None:
        """Update the γ of the ancestors that the node has passed."""
        before, after = self.tree.old_ages[node], self.tree.ages[node]
        young, old, change = min(before, after), max(before, after), 1.0 if after > before else -1.0
        for block in range(0, self.count, _BLOCK):
            vectors = self.vectors_between(block, self.count, young, old, self.oldest_ages)
            while vectors:
                start, vectors = block + WIDTH * lowest_bit(vectors), vectors & (vectors - 1)
                passed = self._counted_between(start, young, old)
                changes = where(passed, change * self.node_weights(start, node), 0.0)
                store(self.lineages, start, load(self.lineages, start) + changes)

    def follow_time_scale(self, factor: float) -> float:
        """Most of so many fossils are ancestors, which stay. Only the tips are counted again."""
        log_jacobian = self.stretch_ghosts()
        if not log_jacobian > -math.inf:
            return log_jacobian
        for node in range(self.tree.internal_count):
            self.follow_node(node)
        self.follow_node(self.tree.node_count)
        tips, tip_count = self.tips, 0
        for fossil in range(self.count):
            tips[tip_count] = fossil
            tip_count += int(self.kinds[fossil] == TIP)
        for index in range(tip_count):
            old_end, new_end = self.counted_at[tips[index]], self.attachment_ages[tips[index]]
            self.note_ghost_end(tips[index], new_end)
            self.follow_ghost_end(tips[index], old_end, new_end, self.oldest_ages)
        for index in range(tip_count):
            age = self.counted_at[tips[index]] = self.attachment_ages[tips[index]]
            self.lineages[tips[index]] = self.count_lineages(tips[index], age)
        return log_jacobian


def build_fossils(parts: Parts, label: str) -> ManyFossils:
    fields = fossil_fields(parts, parts.dataset.fossils)
    starts = np.arange(0, fields["count"], WIDTH)
    return narrowed(ManyFossils, "rates", parts["birth_death"].__class__)(
        **fields,
        youngest_ends=padded(np.minimum.reduceat(fields["min_ages"], starts), math.inf),
        oldest_ages=padded(np.maximum.reduceat(fields["max_ages"], starts)),
        first_seen=padded(np.minimum.reduceat(fields["seen_start"][: fields["count"]], starts)),
        oldest_ends=padded(np.zeros(len(starts))),
    )
