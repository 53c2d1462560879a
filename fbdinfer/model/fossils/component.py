"""The fossils as a component: their density, and how they follow the tree and the rates."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fbdinfer._jit import in_python
from fbdinfer._jit.struct import Floats, Struct, blank, narrowed
from fbdinfer.model.component import Component, Parts, Proposal, defining
from fbdinfer.model.fossils.attachments import ANCESTOR, HEIR, NOBODY, TIP, Fossils, fossil_fields
from fbdinfer.model.fossils.moves import (
    add_or_delete_branch,
    inherit_from_later_tip,
    redraw_fossil,
    shift_fossil_age,
    slide_attachment,
)
from fbdinfer.model.tree.node_groups import Lists

_FOSSILS_PER_JUMP = 8
_COLUMNS = "fossil_ages", "attachment_ages", "sampled_ancestor"


class SummedFossils(Fossils):
    by_row: Floats = blank(
        lambda own: 3 * own.count
    )  # `_COLUMNS` one after another, each in the table's order

    def derive(self) -> None:
        self.recount_lineages()

    def log_density(self) -> float:
        return self.log_rate_factors() + self.log_lineages()

    def weigh_ages(self, group: int) -> float:
        self.tree.ratio *= self.node_ratio(group)
        return 0.0

    def keep_ages(self, group: int) -> None:
        self.keep_new_lineages(group)

    def log_time_scale_density(self) -> float:
        return self.log_lineages()

    def stretch_ghosts(self) -> float:
        """Keep each tip's attachment at its share of the way up to its region's top, which has
        moved from the tree's `old_ages`. Returns the log Jacobian."""
        result, jacobian = 0.0, 1.0
        for fossil in range(self.summed_count):
            age, top = self.ages[fossil], self.oldest_attachment(fossil)
            if top <= age:
                return -math.inf
            if self.kinds[fossil] == TIP:
                stretch = (top - age) / (self.tree.old_ages[int(self.top_node[fossil])] - age)
                self.attachment_ages[fossil] = age + stretch * (self.attachment_ages[fossil] - age)
                jacobian *= stretch
                if not 1e-200 < jacobian < 1e200:
                    result, jacobian = result + math.log(jacobian), 1.0
        return result + math.log(jacobian)

    def follow_time_scale(self, factor: float) -> float:
        log_jacobian = self.stretch_ghosts()
        if log_jacobian > -math.inf:
            self.recount_lineages()
        return log_jacobian

    def put_at(self, fossil: int, age: float) -> float:
        """Move a fossil with its side branch, and leave γ to be counted again. Returns the other
        components' log ratio."""
        result, ghost = (
            self.ask_about_age(fossil, age),
            self.attachment_ages[fossil] - self.ages[fossil],
        )
        self.ages[fossil] = age
        if self.kinds[fossil] != HEIR:
            self.attachment_ages[fossil] = age + ghost
        if self.heir[fossil] != NOBODY:
            self.attachment_ages[self.heir[fossil]] = age
        return result

    def heirs_are_younger(self) -> bool:
        for fossil in range(self.summed_count):
            if self.kinds[fossil] == HEIR and self.ages[fossil] >= self.attachment_ages[fossil]:
                return False
        return True

    def follow_bed(self, members: Lists, bed: int) -> float:
        """After `put_at` for each fossil of a bed. Returns the log ratio of whatever else moves."""
        self.recount_lineages()
        return 0.0

    @in_python
    def records_of_fossils(self) -> tuple[Struct, ...]:
        """All that `follow_bed` may change."""
        return (self,)

    def finish_iteration(self) -> None:
        self.fill_rows()

    def fill_rows(self) -> None:
        for fossil in range(self.count):
            row = self.rows[fossil]
            self.by_row[row] = self.ages[fossil]
            self.by_row[row + self.count] = self.attachment_ages[fossil]
            is_ancestor = self.kinds[fossil] == ANCESTOR or self.heir[fossil] != NOBODY
            self.by_row[row + 2 * self.count] = int(is_ancestor)

    def connect(self, components: Sequence[Component]) -> None:
        self.weighing_ages = defining("weigh_fossil_age", components)

    def choose_start(self, rng: np.random.Generator) -> None:
        """Each is a tip on a living branch of its region, which no other can make invalid."""
        count = self.summed_count
        top, left, right = (
            self.tree.ages[nodes[:count].astype(int)]
            for nodes in (self.top_node, self.left_bottom, self.right_bottom)
        )
        is_stem = (self.node_start == self.node_stop)[:count]
        ages = rng.uniform(self.min_ages[:count], np.minimum(self.max_ages[:count], top))
        lowest = np.maximum(ages, np.where(is_stem, left, np.minimum(left, right)))
        self.ages[:count] = ages
        self.attachment_ages[:count] = lowest + rng.uniform(0.01, 0.5, count) * (top - lowest)
        self.kinds[:count] = TIP

    def youngest_age(self) -> float:
        return float(self.ages[: self.count].min(initial=math.inf))

    def proposals(self) -> Iterator[Proposal]:
        for fossil in range(self.summed_count):
            yield from self.proposals_for(fossil, int(self.top_node[fossil] % self.tree.node_count))

    @in_python
    def proposals_for(self, fossil: int, node: int) -> Iterator[Proposal]:
        yield Proposal(redraw_fossil, fossil, node)
        if self.has_heirs and self.summed_count < self.count:
            yield Proposal(inherit_from_later_tip, fossil, node)
        yield Proposal(slide_attachment, fossil, node)
        if self.min_ages[fossil] < self.max_ages[fossil]:
            yield Proposal(shift_fossil_age, fossil, node)
        if self.has_ancestors and not self.counts_ancestors and fossil % _FOSSILS_PER_JUMP == 0:
            yield Proposal(add_or_delete_branch, 0, node)

    def columns(self) -> dict[str, Floats]:
        return dict(zip(_COLUMNS, np.split(self.by_row, 3), strict=True))

    def parameters(self, draws: Mapping[str, Floats], ages: Floats) -> dict[str, Floats]:
        ancestors = draws["sampled_ancestor"].sum(axis=-1)
        return {"sampled_ancestors": ancestors} if self.has_ancestors else {}

    def sample_fields(self, draws: Mapping[str, Floats]) -> dict[str, Any]:
        ages = {name: draws[name].astype(np.float32) for name in _COLUMNS[:2]}
        return ages | {"sampled_ancestor": draws["sampled_ancestor"] > 0}


def build_fossils(parts: Parts, label: str) -> SummedFossils:
    kind, table = (
        narrowed(SummedFossils, "rates", parts["birth_death"].__class__),
        parts.dataset.fossils,
    )
    return kind(**fossil_fields(parts, table))
