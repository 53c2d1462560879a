"""Branches fall into rate categories by a Dirichlet process (Heath, Holder and Huelsenbeck 2012).

Each category's rate × the root's age has the prior that other clocks give the root's height.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from fbdinfer._jit.struct import Floats, State, blank, view
from fbdinfer.model.clocks.clock import Clock, log_height_density
from fbdinfer.model.component import Effect, Proposal, move
from fbdinfer.model.numerics.dirichlet_process import Categories, one_category
from fbdinfer.model.registry import HEIGHT_RATE
from fbdinfer.model.tree.dated_tree import DatedTree


class DirichletProcessClock(Clock):
    categories: State[Categories]  # item k is branch k + 1
    category_log_multipliers: State[Floats] = blank("tree.node_count")
    category_count: float = 0.0  # for the trace

    @classmethod
    def own_fields(cls, tree: DatedTree) -> dict[str, Any]:
        return {"categories": one_category(tree.node_count - 1)}

    def log_rate_density(self, root_age: float) -> float:
        result = 0.0
        for category in range(self.categories.count):
            multiplier = math.exp(self.category_log_multipliers[category])
            result += log_height_density(self.rate * self.tree.height(root_age) * multiplier)
        return result

    def log_density(self) -> float:
        return self.log_rate_density(self.tree.ages[0]) + self.categories.log_density()

    def set_category_rate(self, category: int, log_multiplier: float) -> None:
        self.category_log_multipliers[category] = log_multiplier
        multiplier = math.exp(log_multiplier)
        for branch in range(1, self.tree.node_count):
            if self.categories.category[branch - 1] == category:
                self.multipliers[branch] = multiplier

    def derive(self) -> None:
        for category in range(self.categories.count):
            self.set_category_rate(category, self.category_log_multipliers[category])
        self.derive_lengths()

    def finish_iteration(self) -> None:
        """Make the clock rate the tree's mean rate. Only its product with a multiplier counts."""
        length, duration = 0.0, 0.0
        for branch in range(1, self.tree.node_count):
            length += self.lengths.values[branch]
            duration += self.tree.duration(branch)
        shift = math.log(self.rate * duration / length)
        self.rate = length / duration
        for category in range(self.categories.count):
            self.set_category_rate(category, self.category_log_multipliers[category] + shift)
        self.category_count = self.categories.count

    def proposals(self) -> Iterator[Proposal]:
        yield from super().proposals()
        yield from map(Proposal, (shift_category_rate, shift_category_rate, scale_concentration))
        for branch, parent in enumerate(self.tree.parents[1:-1].tolist(), 1):
            yield Proposal(reassign_branch, branch, parent)

    def columns(self) -> dict[str, Floats]:
        own = {name: view(self, name) for name in ("category_count", "multipliers")}
        return super().columns() | own | {"concentration": view(self.categories, "concentration")}

    def parameters(self, draws: Mapping[str, Floats], ages: Floats) -> dict[str, Floats]:
        return super().parameters(draws, ages) | {
            "rate_categories": draws["category_count"][..., 0],
            "concentration": draws["concentration"][..., 0],
        }


@move(Effect.CHANGES_LENGTHS, first_step=0.0)
def reassign_branch(clock: DirichletProcessClock, branch: int, step: float) -> bool:
    """Propose a category, and a new one's rate, from the prior. The Hastings ratio cancels it."""
    categories, values, random = clock.categories, clock.category_log_multipliers, clock.random
    old_category, old_multiplier = categories.category[branch - 1], clock.multipliers[branch]
    category = categories.draw_category(branch - 1, random)
    if category == old_category:
        return True
    if category == categories.count:
        height = -math.log((1.0 - random.uniform()) * (1.0 - random.uniform())) / HEIGHT_RATE
        values[category] = math.log(height / (clock.rate * clock.tree.height(clock.tree.ages[0])))
    clock.multipliers[branch] = math.exp(values[category])
    clock.propose_length(branch)
    if not clock.decide(0.0, 1.0):
        clock.multipliers[branch] = old_multiplier
        return False
    if categories.reassign(branch - 1, category):
        values[old_category] = values[categories.count]
    return True


@move(Effect.CHANGES_LENGTHS)
def shift_category_rate(clock: DirichletProcessClock, target: int, step: float) -> bool:
    """Shift the log rate of a random category. Hastings ratio: 1."""
    categories, root_age = clock.categories, clock.tree.ages[0]
    category = clock.random.index_below(categories.count)
    old, before = clock.category_log_multipliers[category], clock.log_rate_density(root_age)
    shift = step * clock.random.symmetric_step() / math.sqrt(categories.sizes[category])
    clock.set_category_rate(category, old + shift)
    for branch in range(1, clock.tree.node_count):
        if categories.category[branch - 1] == category:
            clock.propose_length(branch)
    if clock.decide(clock.log_rate_density(root_age) - before, 1.0):
        return True
    clock.set_category_rate(category, old)
    return False


@move(Effect.KEEPS_LIKELIHOOD)
def scale_concentration(clock: DirichletProcessClock, target: int, step: float) -> bool:
    """Multiply the concentration by c. Hastings ratio: c."""
    return clock.categories.scale_concentration(clock.random, step)


CLOCK = DirichletProcessClock
