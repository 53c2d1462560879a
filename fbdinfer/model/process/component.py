"""The birth-death process as the sampler sees it: its start, its moves and its columns."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from fbdinfer._jit import jit
from fbdinfer._jit.struct import Floats, view
from fbdinfer.model.component import Component, Proposal
from fbdinfer.model.process import start
from fbdinfer.model.process.density import Process
from fbdinfer.model.process.fossils import ANCESTOR, NOBODY
from fbdinfer.model.process.moves.fixed_ages import time_scale_proposals
from fbdinfer.model.process.moves.fossils import redraw_fossil, shift_fossil_age, slide_attachment
from fbdinfer.model.process.moves.node_ages import (
    rescale_time,
    scale_node_ages,
    scale_node_ages_at_fixed_lengths,
)
from fbdinfer.model.process.moves.ratios import DIRECTIONS, shift_ratios
from fbdinfer.model.process.moves.reversible_jump import add_or_delete_branch

_FOSSILS_PER_JUMP = 8
_FOSSIL_COLUMNS = "fossil_ages", "attachment_ages", "sampled_ancestor"


class ProcessComponent(Process):
    time_scale_repeats: ClassVar[int] = 2  # the time scale is most of the doubt in most ages

    samples_fossils: bool  # if not, ψ is 0
    youngest_ages: Floats
    oldest_ages: Floats
    rough_heights: Floats
    fossil_columns: Floats  # `_FOSSIL_COLUMNS` one after another, each in the table's order

    @jit
    def finish_iteration(self) -> None:
        self.fill_fossil_columns()

    @jit
    def fill_fossil_columns(self) -> None:
        fossils, columns = self.fossils, self.fossil_columns
        for fossil in range(fossils.count):
            row = fossils.rows[fossil]
            columns[row] = fossils.ages[fossil]
            columns[row + fossils.count] = fossils.attachment_ages[fossil]
            is_ancestor = fossils.kinds[fossil] == ANCESTOR or fossils.heir[fossil] != NOBODY
            columns[row + 2 * fossils.count] = int(is_ancestor)

    def choose_start(self, rng: np.random.Generator) -> None:
        bounds = start.AgeBounds(self.youngest_ages, self.oldest_ages)
        start.choose_ages(self.tree, bounds, self.rough_heights, rng)
        self.choose_attachments(rng)
        start.choose_ratios(self.rates, self.tree, rng)
        self.rates.choose_start(self.tree, self.fossils, rng)

    def choose_attachments(self, rng: np.random.Generator) -> None:
        start.choose_attachments(self.fossils, rng)

    def companions(self) -> dict[str, Component]:
        """Components that it has made for itself, by their names in a checkpoint."""
        return {}

    @property
    def fixed_nodes(self) -> list[int]:
        """The nodes, the origin among them, whose ages are given."""
        return np.flatnonzero(self.youngest_ages == self.oldest_ages).tolist()

    def proposals(self) -> Iterator[Proposal]:
        time_scale = time_scale_proposals(self) if self.fixed_nodes else [Proposal(rescale_time)]
        yield from time_scale * self.time_scale_repeats
        yield from self._ratio_proposals()
        yield from self.rates.proposals()
        yield from time_scale * self.time_scale_repeats
        yield from self._node_proposals()
        yield from self._fossil_proposals()

    def _ratio_proposals(self) -> Iterator[Proposal]:
        rates = self.rates
        priors = rates.diversification_prior, rates.turnover_prior, rates.sampling_prior
        fixed = np.array([prior.is_fixed for prior in priors])
        usable = np.flatnonzero(~DIRECTIONS[:, fixed].any(axis=1))
        for direction in usable[: np.sum(~fixed) + 1].tolist():
            yield Proposal(shift_ratios, direction)

    def _node_proposals(self) -> Iterator[Proposal]:
        origin, nodes = int(self.tree.node_count), self.tree.groups.nodes
        free_groups = self.tree.groups.count - bool(self.fixed_nodes)
        can_hold_lengths = all(clock.can_hold_lengths for clock in self.clocks)
        for group, node in enumerate(nodes.items[nodes.starts[:free_groups]].tolist()):
            reach = int(nodes.starts[group + 1] - nodes.starts[group])
            yield Proposal(scale_node_ages, group, node % origin, reach)
            if can_hold_lengths and node != origin:
                yield Proposal(scale_node_ages_at_fixed_lengths, group, node, reach)

    def _fossil_proposals(self) -> Iterator[Proposal]:
        fossils, origin = self.fossils, int(self.tree.node_count)
        has_jumps = fossils.has_ancestors and not fossils.counts_ancestors
        for fossil in range(fossils.summed_count):
            node = int(fossils.top_node[fossil]) % origin
            yield Proposal(redraw_fossil, fossil, node)
            yield Proposal(slide_attachment, fossil, node)
            if fossils.min_ages[fossil] < fossils.max_ages[fossil]:
                yield Proposal(shift_fossil_age, fossil, node)
            if has_jumps and fossil % _FOSSILS_PER_JUMP == 0:
                yield Proposal(add_or_delete_branch, 0, node)

    def columns(self) -> dict[str, Floats]:
        tree, rates = self.tree, self.rates
        return {
            "ages": tree.ages[: tree.internal_count],
            "origin_age": tree.ages[tree.node_count : tree.node_count + 1],
            **{name: view(rates, name) for name in ("diversification", "turnover", "sampling")},
            **dict(zip(_FOSSIL_COLUMNS, np.split(self.fossil_columns, 3), strict=True)),
            **rates.columns(),
        }

    def parameters(self, draws: Mapping[str, Floats], ages: Floats) -> dict[str, Floats]:
        d, r, s = (draws[name][..., 0] for name in ("diversification", "turnover", "sampling"))
        speciation = d / (1 - r)
        extinction = r * speciation
        result = {"d": d, "r": r, "s": s, "lambda": speciation, "mu": extinction}
        if self.samples_fossils:
            result["psi"] = extinction * s / (1 - s)
        else:
            del result["s"]
        if self.tree.oldest != 0:
            result["origin_age"] = draws["origin_age"][..., 0]
        if self.samples_fossils and self.fossils.has_ancestors:
            result["sampled_ancestors"] = draws["sampled_ancestor"].sum(axis=-1)
        return result | self.rates.parameters(draws)
