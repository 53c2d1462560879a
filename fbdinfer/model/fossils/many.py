"""Very many fossils. Counting γ then passes over each vector of 16 whose ghosts lie at other ages.

Within a region the fossils are in order of age, so that is most vectors. The counts are the same.
"""

import math

import numpy as np

from fbdinfer._jit.lanes import (
    WIDTH,
    as_bits,
    count,
    fill,
    load,
    lowest_bit,
    padded,
    positions,
    product,
    store,
    where,
)
from fbdinfer._jit.struct import Floats, narrowed
from fbdinfer.model.component import Parts
from fbdinfer.model.fossils.attachments import fossil_fields
from fbdinfer.model.fossils.component import SummedFossils

_BLOCK = WIDTH * WIDTH  # fossils, whose vectors' bounds make one vector


class ManyFossils(SummedFossils):
    """Within an iteration `oldest_ends` only rise, so they hold for any state that is put back."""

    youngest_ends: Floats  # by vector: no fossil in it is younger
    oldest_ends: Floats  # and no ghost reaches further back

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

    def vectors_between(self, block: int, stop: int, young: float, old: float) -> int:
        """A bit for each of the 16 vectors from the fossil `block` on, that begins before `stop`
        and may have a ghost between these ages."""
        first = block // WIDTH
        ends = where(load(self.youngest_ends, first) <= old, load(self.oldest_ends, first), -1.0)
        return as_bits(where(positions(first) * WIDTH < stop, ends, -1.0) >= young)

    def ghosts_at(self, first: int, stop: int, age: float) -> int:
        result = 0
        for block in range(first - first % WIDTH, stop, _BLOCK):
            vectors = self.vectors_between(block, stop, age, age)
            while vectors:
                start, vectors = block + WIDTH * lowest_bit(vectors), vectors & (vectors - 1)
                ends = where(load(self.ages, start) <= age, load(self.attachment_ages, start), 0.0)
                ends = where(positions(start) >= first, ends, 0.0)
                result += count(where(positions(start) < stop, ends, 0.0) > age)
        return result

    def ghost_ratio(self, ghost: int, old_end: float, new_end: float) -> float:
        change, ratio = 1.0 if new_end > old_end else -1.0, fill(1.0)
        young, old = min(old_end, new_end), max(old_end, new_end)
        first, stop = self.seen_by_start[ghost], self.seen_by_stop[ghost]
        for block in range(first - first % WIDTH, stop, _BLOCK):
            vectors = self.vectors_between(block, stop, young, old)
            while vectors:
                start, vectors = block + WIDTH * lowest_bit(vectors), vectors & (vectors - 1)
                ratio *= self.ghost_ratios(start, ghost, young, old, change)
        return product(ratio)

    def move_ghost_end(self, ghost: int, old_end: float, new_end: float) -> None:
        self.note_ghost_end(ghost, new_end)
        change = 1.0 if new_end > old_end else -1.0
        young, old = min(old_end, new_end), max(old_end, new_end)
        first, stop = self.seen_by_start[ghost], self.seen_by_stop[ghost]
        for block in range(first - first % WIDTH, stop, _BLOCK):
            vectors = self.vectors_between(block, stop, young, old)
            while vectors:
                start, vectors = block + WIDTH * lowest_bit(vectors), vectors & (vectors - 1)
                self.change_lineages(start, ghost, young, old, change)


def build_fossils(parts: Parts, label: str) -> ManyFossils:
    fields = fossil_fields(parts, parts.dataset.fossils)
    youngest = np.minimum.reduceat(fields["min_ages"], np.arange(0, fields["count"], WIDTH))
    return narrowed(ManyFossils, "rates", parts["birth_death"].__class__)(
        **fields, youngest_ends=padded(youngest, math.inf), oldest_ends=padded(0 * youngest)
    )
