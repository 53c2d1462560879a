"""The tree with all its ages, as the other components see it. `moves.py` changes them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fbdinfer._jit import in_python
from fbdinfer._jit.lanes import WIDTH, padded
from fbdinfer._jit.struct import Floats, Ints, State
from fbdinfer.model.component import Component, Proposal
from fbdinfer.model.numerics.distributions import Density
from fbdinfer.model.tree.node_groups import NodeGroups

NO_GROUP = -1


class WatchedAges(NamedTuple):
    """Those by which the stopping rule goes."""

    ages: Floats  # [chain, draw, node]
    free: list[int]  # the nodes that must converge
    support: Floats | float = 1.0  # the share of each one's ESS that counts


class DatedTree(Component):
    """Nodes are numbered as in `Tree`, and each has an age, the tips too. After the tips comes the
    origin, the root's parent, and then any nodes that components add. Its density is the prior on
    the oldest age."""

    internal_count: int
    node_count: int  # without the origin, whose number this is
    oldest: int  # the origin in the stem form (Eq. 2), else the root
    parents: Ints
    left: Ints
    right: Ints
    groups: NodeGroups
    given_group: int  # that of the nodes whose ages are given, or NO_GROUP
    ages: State[Floats]
    old_ages: Floats  # of the nodes that a move has just changed
    ratio: float = 1.0  # the part of that move's ratio that is kept as a factor, not as a log
    youngest: float  # the least age of any sample, which is 0 unless the clade is extinct
    root_max: float
    root_prior: Density

    @in_python
    def add_nodes(self, count: int) -> int:
        """Make room for the ages of more tips and nodes, which the caller then links and moves.
        Returns the number of the first."""
        first = len(self.ages) - WIDTH
        self.ages, self.old_ages = padded(np.zeros(first + count)), padded(np.zeros(first + count))
        return first

    def duration(self, branch: int) -> float:
        return self.ages[self.parents[branch]] - self.ages[branch]

    def height(self, age: float) -> float:
        return age - self.youngest

    def holds_root(self, group: int) -> bool:
        return self.groups.nodes.items[self.groups.nodes.starts[group]] == 0

    def holds_origin(self, group: int) -> bool:
        return self.groups.nodes.items[self.groups.nodes.starts[group + 1] - 1] == self.node_count

    def swap_old_and_new_ages(self, group: int) -> None:
        nodes = self.groups.nodes
        for index in range(nodes.starts[group], nodes.starts[group + 1]):
            node = nodes.items[index]
            self.ages[node], self.old_ages[node] = self.old_ages[node], self.ages[node]

    def log_oldest_density(self, age: float) -> float:
        return self.root_prior.log_density(age) if age <= self.root_max else -math.inf

    def log_density(self) -> float:
        return self.log_oldest_density(self.ages[self.oldest])

    @property
    def given_nodes(self) -> list[int]:
        return [] if self.given_group == NO_GROUP else self.groups.nodes.as_lists()[-1]

    @in_python
    def unvarying_nodes(self, draws: Mapping[str, Floats]) -> list[int]:
        """Those of which no ESS is asked."""
        return self.given_nodes

    @in_python
    def watched_ages(self, draws: Mapping[str, Floats]) -> WatchedAges:
        free = set(range(self.internal_count)).difference(self.unvarying_nodes(draws))
        return WatchedAges(draws["ages"], sorted(free))

    @in_python
    def time_scale_proposals(self) -> list[Proposal]:
        raise NotImplementedError

    def choose_start(self, rng: np.random.Generator) -> None:
        self.ages[: self.node_count + 1] = vars(self)["starting_ages"](rng)

    def columns(self) -> dict[str, Floats]:
        origin = self.ages[self.node_count : self.node_count + 1]
        return {"ages": self.ages[: self.internal_count], "origin_age": origin}

    def parameters(self, draws: Mapping[str, Floats], ages: Floats) -> dict[str, Floats]:
        return {"origin_age": draws["origin_age"][..., 0]} if self.oldest != 0 else {}

    def sample_fields(self, draws: Mapping[str, Floats]) -> dict[str, Any]:
        return {"ages": draws["ages"].copy()}
