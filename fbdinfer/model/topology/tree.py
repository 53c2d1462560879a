"""What the rates, the characters and the stopping rule see of a tree that has no fixed node."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fbdinfer._jit.lanes import padded
from fbdinfer._jit.struct import Floats
from fbdinfer.core.clades import MAJORITY, CladeSample, filled_with_means
from fbdinfer.core.samples import TreeDraws
from fbdinfer.core.settings import Distribution
from fbdinfer.model.component import Parts, Proposal
from fbdinfer.model.numerics.distributions import build_density
from fbdinfer.model.tree.dated_tree import NO_GROUP, DatedTree, WatchedAges
from fbdinfer.model.tree.node_groups import NodeGroups, sorted_lists

FIRST_LEAF = 2


class FreeTree(DatedTree):
    """Its node 0 is in no tree, and has the root's age. After the origin come the leaves and the
    joints, which `WholeTree` links and moves."""

    drawn_parents: Floats  # as in `TreeDraws`

    def time_scale_proposals(self) -> list[Proposal]:
        return []

    def choose_start(self, rng: np.random.Generator) -> None:
        """`WholeTree` does."""

    def columns(self) -> dict[str, Floats]:
        node_ages = self.ages[FIRST_LEAF : FIRST_LEAF + len(self.drawn_parents)]
        return {"ages": self.ages[:1], "node_ages": node_ages, "parents": self.drawn_parents}

    def watched_ages(self, draws: Mapping[str, Floats]) -> WatchedAges:
        """Those of the clades that most draws have."""
        sample, shape = _clades(draws), (*draws["ages"].shape[:2], -1)
        clades = sample.inner_clades(MAJORITY)
        nodes = sample.nodes_of(clades)
        ages = filled_with_means(sample.ages_of(nodes).reshape(shape), nodes.reshape(shape) >= 0)
        varying = np.flatnonzero(np.ptp(ages, axis=(0, 1))).tolist()
        return WatchedAges(ages, varying, sample.support[clades])

    def choices(self, draws: Mapping[str, Floats]) -> list[Floats]:
        sample = _clades(draws)
        has_clade = sample.nodes_of(sample.inner_clades()) >= 0
        return [has_clade.reshape(*draws["ages"].shape[:2], -1).astype(float)]

    def sample_fields(self, draws: Mapping[str, Floats]) -> dict[str, Any]:
        trees = TreeDraws(draws["parents"].astype(np.int32), draws["node_ages"].copy())
        return super().sample_fields(draws) | {"trees": trees}


def _clades(draws: Mapping[str, Floats]) -> CladeSample:
    return CladeSample(draws["parents"].astype(np.int32), draws["node_ages"])


def build_free_tree(parts: Parts, label: str) -> FreeTree:
    settings, none, no_lists = parts.settings, np.zeros(0, np.int32), sorted_lists([])
    uniform = Distribution("uniform", (0.0, settings.root_max))
    return FreeTree(
        internal_count=0,
        node_count=1,
        oldest=0,
        parents=np.array([1, -1], np.int32),
        left=none,
        right=none,
        groups=NodeGroups(
            count=0, nodes=no_lists, age_counts=none, branches=no_lists, tying_lengths=np.zeros(0)
        ),
        given_group=NO_GROUP,
        ages=padded(np.zeros(FIRST_LEAF)),
        old_ages=padded(np.zeros(FIRST_LEAF)),
        youngest=parts.dataset.youngest_age,
        root_max=settings.root_max,
        root_prior=build_density(settings.root_prior or uniform),
        drawn_parents=np.zeros(len(parts.dataset.tree.parents)),
    )
