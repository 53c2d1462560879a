"""A tree with extinct tips: `--fossil-tips fixed`.

A tip is a sampled ancestor while its parent has the tip's own age. Such a node is pinned, as is one
whose age is given: the moves on nodes leave it where it is.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fbdinfer._jit.struct import Floats, Ints
from fbdinfer.core.dataset import Dataset
from fbdinfer.model.component import NOT_TRIED, Effect, Parts, Proposal, move
from fbdinfer.model.registry import TREE_PRIORS
from fbdinfer.model.tree.moves import MovingTree
from fbdinfer.model.tree.start import Survey, build_tree, has_origin, survey_tree


class TreeWithExtinctTips(MovingTree):
    """A tip whose age is sampled has a group, with its parent and any other tips of its bed."""

    is_given: Ints  # by node
    lone_groups: Ints  # by node: the group that holds it alone
    min_ages: Floats  # by group: the range of its tips' age, or 0 to 0 if it has no tip
    max_ages: Floats
    possible_ancestors: Ints
    pair_groups: Ints  # each holds two sister tips whose ages are sampled, and their parent
    min_tip_ages: Floats  # by node, for those tips
    max_tip_ages: Floats
    last_scaled: int = 0

    def oldest_child_age(self, node: int, ages: Floats) -> float:
        if node == self.node_count:
            return ages[0]
        return max(ages[self.left[node]], ages[self.right[node]])

    def is_pinned(self, node: int, ages: Floats) -> bool:
        return self.is_given[node] == 1 or ages[node] == self.oldest_child_age(node, ages)

    def is_ordered(self, group: int) -> bool:
        branches = self.groups.branches
        for index in range(branches.starts[group], branches.starts[group + 1]):
            branch = branches.items[index]
            duration = self.duration(branch)
            if duration < 0.0 or (duration == 0.0 and branch < self.internal_count):
                return False
        return self.ages[0] <= self.ages[self.oldest]

    def can_move(self, group: int) -> bool:
        nodes = self.groups.nodes
        for index in range(nodes.starts[group], nodes.starts[group + 1]):
            if self.max_ages[group] > 0.0 or not self.is_pinned(nodes.items[index], self.ages):
                return True
        return False

    def scaled_count(self, group: int) -> int:
        return self.last_scaled

    def shift_tips(self, group: int, step: float) -> float:
        """Half of the time the tips' parents go with them. Hastings ratio: 1."""
        nodes, youngest, oldest = self.groups.nodes, self.min_ages[group], self.max_ages[group]
        old = self.ages[nodes.items[nodes.starts[group + 1] - 1]]
        new = old + self.random.guided_step(step * (oldest - youngest))
        parents_follow = self.random.uniform() < 0.5
        for index in range(nodes.starts[group], nodes.starts[group + 1]):
            node = nodes.items[index]
            self.old_ages[node] = self.ages[node]
            if self.ages[node] == old and not self.is_given[node]:
                self.ages[node] = new
            elif parents_follow and not self.is_pinned(node, self.ages):
                self.ages[node] += new - old
        return 1.0 if youngest < new < oldest else 0.0

    def scale_free_nodes(self, group: int, step: float) -> float:
        """Multiply the heights of those that are not pinned. Parents come before children."""
        nodes, factor = self.groups.nodes, self.random.scale_factor(step)
        for index in range(nodes.starts[group], nodes.starts[group + 1]):
            node = nodes.items[index]
            self.old_ages[node] = self.ages[node]
            if node == self.node_count or not self.is_pinned(node, self.ages):
                self.ages[node] = self.youngest + factor * self.height(self.ages[node])
                self.last_scaled += 1
        return factor

    def propose_ages(self, group: int, step: float) -> float:
        self.last_scaled, has_tips = 0, self.max_ages[group] > 0.0
        factor = self.shift_tips(group, step) if has_tips else self.scale_free_nodes(group, step)
        return factor if self.is_ordered(group) else 0.0

    def stretch(self, node: int, factor: float) -> int:
        """Multiply the time from a node to its older child. Returns 1, or 0 if it is pinned."""
        if self.is_pinned(node, self.old_ages):
            return 0
        gap = self.old_ages[node] - self.oldest_child_age(node, self.old_ages)
        self.ages[node] = self.oldest_child_age(node, self.ages) + factor * gap
        return 1

    def propose_time_scale(self, step: float) -> float:
        """Stretch the k free nodes by c, from the tips upward, which has the Jacobian c^k."""
        before, duration = self.begin_time_scale(), self.total_duration()
        log_stretch = self.random.guided_step(step)
        stretch, stretched = math.exp(log_stretch), 0
        for node in range(self.internal_count - 1, -1, -1):
            stretched += self.stretch(node, stretch)
        if self.oldest != 0:
            stretched += self.stretch(self.oldest, stretch)
        return stretched * log_stretch + self.follow_stretch(self.unscaled_group, duration) - before

    def proposals(self) -> Iterator[Proposal]:
        yield from super().proposals()
        for tip in self.possible_ancestors.tolist():
            yield Proposal(toggle_ancestor, tip, int(self.parents[tip]))
        nodes = self.groups.nodes
        for group in self.pair_groups.tolist():
            yield Proposal(shift_sister_tips, group, int(nodes.items[nodes.starts[group]]))

    def columns(self) -> dict[str, Floats]:
        return super().columns() | {"tip_ages": self.ages[self.internal_count : self.node_count]}

    def unvarying_nodes(self, draws: Mapping[str, Floats]) -> list[int]:
        """With those that have had the known age of a sampled ancestor in every draw."""
        tips, parents = draws["tip_ages"], self.parents[self.internal_count : self.node_count]
        is_pinned = (draws["ages"][..., parents] == tips[:1, :1]).all(axis=(0, 1))
        return [*self.given_nodes, *parents[is_pinned].tolist()]

    def sample_fields(self, draws: Mapping[str, Floats]) -> dict[str, Any]:
        return super().sample_fields(draws) | {"tip_ages": draws["tip_ages"].copy()}


@move(Effect.CHANGES_LENGTHS, first_step=0.0)
def toggle_ancestor(tree: TreeWithExtinctTips, tip: int, step: float) -> int:
    """Bring a tip's parent down onto it, or lift it off by u² of the room above, for a uniform u.

    Hastings ratio of lifting: the Jacobian, 2u times the room.
    """
    node, age = tree.parents[tip], tree.ages[tip]
    if tree.ages[tree.left[node] + tree.right[node] - tip] >= age:
        return NOT_TRIED
    old, room = tree.ages[node], tree.ages[tree.parents[node]] - age
    tree.old_ages[node], tree.last_scaled = old, 1
    tree.ages[node] = age + room * tree.random.uniform() ** 2 if old == age else age
    jacobian = 2.0 * math.sqrt(room * (max(old, tree.ages[node]) - age))
    return tree.decide_on_ages(tree.lone_groups[node], jacobian if old == age else 1.0 / jacobian)


@move(Effect.CHANGES_LENGTHS)
def shift_sister_tips(tree: TreeWithExtinctTips, group: int, step: float) -> int:
    """Add one amount to the ages of two sister tips and their parent. If their sequences are
    alike, neither can go far alone. Hastings ratio: 1."""
    nodes, tree.last_scaled = tree.groups.nodes, 0
    parent = nodes.items[nodes.starts[group]]
    left = tree.left[parent]
    shift = tree.random.guided_step(step * (tree.max_tip_ages[left] - tree.min_tip_ages[left]))
    is_allowed = True
    for index in range(nodes.starts[group], nodes.starts[group + 1]):
        node = nodes.items[index]
        tree.old_ages[node] = tree.ages[node]
        tree.ages[node] += shift
        is_in_range = tree.min_tip_ages[node] < tree.ages[node] < tree.max_tip_ages[node]
        is_allowed = is_allowed and (node == parent or is_in_range)
    return tree.decide_on_ages(group, 1.0 if is_allowed and tree.is_ordered(group) else 0.0)


def _moving_tips(dataset: Dataset) -> dict[tuple[int, ...], tuple[float, float]]:
    """Each set of tips that share a sampled age, with their parents; and its range."""
    parents, sets = dataset.tree.parents.tolist(), dict[object, list[int]]()
    for row in dataset.tip_rows:
        if (fossil := dataset.fossils[row]).min_age < fossil.max_age:
            sets.setdefault(fossil.bed or row, []).append(row)
    result = {}
    for fossils in ([dataset.fossils[row] for row in rows] for rows in sets.values()):
        nodes = {node for fossil in fossils for node in (fossil.node, parents[fossil.node])}
        result[tuple(sorted(nodes))] = fossils[0].min_age, fossils[0].max_age
    return result


def _survey(parts: Parts) -> tuple[Survey, dict[str, Any]]:
    dataset, tips = parts.dataset, _moving_tips(parts.dataset)
    size, parents = len(dataset.tree.parents), dataset.tree.parents
    ranges = np.zeros((size, 2))
    for fossil in (dataset.fossils[row] for row in dataset.tip_rows):
        ranges[fossil.node] = (0.0, 0.0) if fossil.bed else (fossil.min_age, fossil.max_age)
    is_sampled, sisters = ranges[:, 0] < ranges[:, 1], enumerate(dataset.tree.children.tolist())
    pairs = [(node, *sorted(two)) for node, two in sisters if node and is_sampled[two].all()]
    survey = survey_tree(parts, [*tips, range(size), *pairs], scales_whole=True)
    groups, fixed = list(map(tuple, survey.groups.nodes.as_lists())), survey.bounds.fixed_nodes
    numbers = {nodes: number for number, nodes in enumerate(groups)}
    min_ages, max_ages = np.transpose([tips.get(nodes, (0.0, 0.0)) for nodes in groups])
    branching = {*fixed, *([] if has_origin(dataset.fossils) else [0])}
    extinct = [dataset.fossils[row].node for row in dataset.tip_rows]
    kills = TREE_PRIORS[parts.settings.prior].sampling_kills
    return survey, {
        "moving_groups": numbers[tuple(range(size))],
        "unscaled_group": numbers[tuple(range(size))],
        "is_given": np.isin(np.arange(size + 1), fixed),
        "lone_groups": np.array([numbers.get((node,), -1) for node in range(size)]),
        "min_ages": min_ages,
        "max_ages": max_ages,
        "pair_groups": np.array([numbers[pair] for pair in pairs if pair[0] not in fixed]),
        "min_tip_ages": ranges[:, 0].copy(),
        "max_tip_ages": ranges[:, 1].copy(),
        "possible_ancestors": np.array(
            [t for t in extinct if not (kills or parents[t] in branching)]
        ),
    }


def build_tree_with_extinct_tips(parts: Parts, label: str) -> MovingTree:
    survey, fields = parts.shared(_survey)
    return build_tree(parts, label, TreeWithExtinctTips, survey, **fields)
