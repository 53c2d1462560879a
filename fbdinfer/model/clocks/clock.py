"""What all clocks share. A branch's length is the clock rate × its multiplier × its duration.

The root's height, which is the clock rate × the root's age, has a Gamma(2, 4) prior. Densities are
those of the logs of the rates, so a move that shifts a log has a Hastings ratio of 1.
"""

import math
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

import numpy as np

from fbdinfer._jit import in_python, jit, virtual
from fbdinfer._jit.struct import Derived, Floats, State, blank, view
from fbdinfer.model.component import (
    ONCE_PER_SWEEP,
    Component,
    Decide,
    Effect,
    Parts,
    Proposal,
    move,
)
from fbdinfer.model.numerics.random import Random
from fbdinfer.model.registry import HEIGHT_RATE
from fbdinfer.model.tree.branch_lengths import BranchLengths
from fbdinfer.model.tree.dated_tree import DatedTree
from fbdinfer.model.tree.start import rough_heights


@jit
def log_height_density(height: float) -> float:
    return 2.0 * math.log(HEIGHT_RATE * height) - HEIGHT_RATE * height


class Clock(Component):
    """As it stands, a strict clock."""

    tree: DatedTree
    random: Random
    decide: Decide
    rough_lengths: Floats  # what the sequences suggest, for starting values and step sizes
    rough_height: float
    sites: float
    lengths: State[BranchLengths]
    rate: State[float] = 1.0
    multipliers: Derived[Floats] = blank("tree.node_count", 1.0)

    @classmethod
    def own_fields(cls, tree: DatedTree) -> dict[str, Any]:
        return {}

    @virtual
    def log_rate_density(self, root_age: float) -> float:
        """The part of the prior that holds the clock rate."""
        return log_height_density(self.rate * self.tree.height(root_age))

    def branch_length(self, branch: int) -> float:
        return self.rate * self.multipliers[branch] * self.tree.duration(branch)

    def propose_length(self, branch: int) -> None:
        self.lengths.propose(branch, self.branch_length(branch))

    def propose_all_lengths(self) -> None:
        for branch in range(1, self.tree.node_count):
            self.propose_length(branch)

    def derive_lengths(self) -> None:
        for branch in range(1, self.tree.node_count):
            self.lengths.values[branch] = self.branch_length(branch)

    def log_root_age_ratio(self, group: int) -> float:
        tree = self.tree
        if not tree.holds_root(group):
            return 0.0
        return self.log_rate_density(tree.ages[0]) - self.log_rate_density(tree.old_ages[0])

    def propose_group_lengths(self, group: int) -> None:
        branches = self.tree.groups.branches
        for index in range(branches.starts[group], branches.starts[group + 1]):
            self.propose_length(branches.items[index])

    def derive(self) -> None:
        self.derive_lengths()

    def log_density(self) -> float:
        return self.log_rate_density(self.tree.ages[0])

    def follow_ages(self, group: int) -> float:
        self.propose_group_lengths(group)
        return self.log_root_age_ratio(group)

    def follow_time_scale(self, factor: float) -> float:
        self.rate /= factor
        return 0.0

    def choose_start(self, rng: np.random.Generator) -> None:
        self.rate = self.rough_height / self.tree.height(self.tree.ages[0])

    def proposals(self) -> Iterator[Proposal]:
        yield Proposal(scale_clock_rate, node=ONCE_PER_SWEEP)

    def columns(self) -> dict[str, Floats]:
        return {"rate": view(self, "rate")}

    def parameters(self, draws: Mapping[str, Floats], ages: Floats) -> dict[str, Floats]:
        rate = draws["rate"][..., 0]
        return {"clock_rate": rate, "root_height": rate * (ages[..., 0] - self.tree.youngest)}

    @in_python
    def branch_rates(self, draws: Mapping[str, Floats]) -> Floats:
        """[chain, draw, node]: substitutions per site and unit of time."""
        return draws["rate"] * draws.get("multipliers", np.ones(self.tree.node_count))


def clock_class(name: str) -> type[Clock]:
    found: type[Clock] = import_module(f"fbdinfer.model.clocks.{name}").CLOCK
    return found


def build_clock(parts: Parts, label: str, kind: type[Clock] | None = None, **own: Any) -> Clock:
    kind = kind or clock_class(parts.settings.clock)
    tree, data = parts["tree"], parts.clock_data[label]
    return kind(
        **own,
        tree=tree,
        random=parts.random,
        decide=parts.decide,
        rough_lengths=data.rough_lengths,
        rough_height=rough_heights(parts.dataset.tree, data.rough_lengths)[0],
        sites=data.sites,
        lengths=BranchLengths(size=tree.node_count),
        **kind.own_fields(tree),
    )


@move(Effect.CHANGES_LENGTHS)
def scale_clock_rate(clock: Clock, target: int, step: float) -> bool:
    """Shift the log of the clock rate, which scales every branch length. Hastings ratio: 1."""
    root_age = clock.tree.ages[0]
    old, before = clock.rate, clock.log_rate_density(root_age)
    clock.rate *= math.exp(clock.random.guided_step(step))
    clock.propose_all_lengths()
    if clock.decide(clock.log_rate_density(root_age) - before, 1.0):
        return True
    clock.rate = old
    return False
