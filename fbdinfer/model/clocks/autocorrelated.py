"""Multipliers that follow a geometric Brownian motion from one branch's midpoint to the next.

It starts from 1 at the root and keeps its mean. The spread is the standard deviation that the log
multiplier gains over a time as long as the root's age.
"""

import math
from typing import Any

from fbdinfer.model.clocks.lognormal import LognormalClock
from fbdinfer.model.tree.dated_tree import DatedTree
from fbdinfer.model.tree.node_groups import Lists, sorted_lists


class AutocorrelatedClock(LognormalClock):
    branches_near: Lists  # for each group, the branches whose density depends on it

    @classmethod
    def own_fields(cls, tree: DatedTree) -> dict[str, Any]:
        def near(nodes: list[int], branches: list[int]) -> set[int]:
            if nodes[0] == 0:  # time is measured in units of the root's age
                return set(range(1, tree.node_count))
            internal = [branch for branch in branches if branch < tree.internal_count]
            return {*branches, *tree.left[internal].tolist(), *tree.right[internal].tolist()}

        groups = map(near, tree.groups.nodes.as_lists(), tree.groups.branches.as_lists())
        return {"branches_near": sorted_lists(list(groups))}

    def log_branch_density(self, branch: int) -> float:
        ages, parent = self.tree.ages, self.tree.parents[branch]
        start = parent if parent == 0 else self.tree.parents[parent]
        time = 0.5 * (ages[start] - ages[branch]) / self.tree.height(ages[0])
        if time == 0.0:  # the root is a sampled ancestor, and this multiplier bears on nothing
            time = 1.0
        variance = self.spread * self.spread * time
        change = self.log_multipliers[branch] - self.log_multipliers[parent]
        return -0.5 * ((change + 0.5 * variance) ** 2 / variance + math.log(time))

    def log_density_near_branch(self, branch: int) -> float:
        result = self.log_branch_density(branch)
        if branch < self.tree.internal_count:
            result += self.log_branch_density(self.tree.left[branch])
            result += self.log_branch_density(self.tree.right[branch])
        return result

    def log_density_near_group(self, group: int) -> float:
        near, result = self.branches_near, 0.0
        for index in range(near.starts[group], near.starts[group + 1]):
            result += self.log_branch_density(near.items[index])
        return result

    def log_density_near_group_before(self, group: int) -> float:
        self.tree.swap_old_and_new_ages(group)
        result = self.log_density_near_group(group)
        self.tree.swap_old_and_new_ages(group)
        return result

    def let_lengths_follow(self, group: int) -> float:
        self.propose_group_lengths(group)
        change = self.log_density_near_group(group) - self.log_density_near_group_before(group)
        return change + self.log_root_age_ratio(group)


CLOCK = AutocorrelatedClock
