"""Birth-death trees: the complete history, and the tree of its living species."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from fbdsim.intervals import ByInterval


class TooManyLineages(RuntimeError):
    """A simulation outgrew its cap."""


@dataclass(frozen=True)
class CompleteTree:
    """Every lineage, extinct or not, that descends from the root of the sampled living species.

    Nodes are in preorder, so 0 is the root. A branch has the number of the node at its young end.
    """

    parents: Sequence[int]  # −1 for the root
    ages: Sequence[float]
    living: Sequence[bool]  # true for the tips that are alive today and sampled
    names: Sequence[str] = ()  # of those tips, in order; T1, T2 and so on if there are none

    @cached_property
    def named_tips(self) -> dict[str, int]:
        """The node of each sampled living species, from left to right."""
        nodes = [node for node, living in enumerate(self.living) if living]
        names = self.names or [f"T{number}" for number in range(1, len(nodes) + 1)]
        return dict(zip(names, nodes, strict=True))

    @cached_property
    def living_descendants(self) -> list[int]:
        return _count_descendants(self.parents, self.living)

    @cached_property
    def living_branches(self) -> list[int]:
        """For each branch, the branch of `living_tree` on which its ancestry first meets it."""
        counts = self.living_descendants
        below = {node: number for number, node in enumerate(self._living_nodes)}
        for node in reversed(range(1, len(counts))):
            if counts[node] == counts[self.parents[node]] > 0:
                below[self.parents[node]] = below[node]
        branches = [0]
        for node in range(1, len(counts)):
            branches.append(below[node] if counts[node] else branches[self.parents[node]])
        return branches

    @cached_property
    def _living_nodes(self) -> list[int]:
        """The nodes that remain in the living tree, in that tree's order."""
        counts = self.living_descendants
        splits = {p for node, p in enumerate(self.parents) if node and 0 < counts[node] < counts[p]}
        return sorted(splits) + [node for node, living in enumerate(self.living) if living]


@dataclass(frozen=True)
class LivingTree:
    """A dated binary tree of n species, which are living unless they have `tip_ages`.

    Nodes 0 to n − 2 are the internal ones in preorder, and node n − 1 + k is `tips[k]`; tips run
    from left to right. A branch has the number of the node below it.
    """

    tips: Sequence[str]
    children: Sequence[Sequence[int]]  # two for each internal node
    ages: Sequence[float]  # one for each internal node
    tip_ages: Sequence[float] = ()

    @cached_property
    def parents(self) -> list[int]:
        parents = [-1] * (2 * len(self.tips) - 1)
        for node, (left, right) in enumerate(self.children):
            parents[left] = parents[right] = node
        return parents

    @cached_property
    def clades(self) -> list[Sequence[str]]:
        """The tips below each node, from left to right."""
        clades: list[Sequence[str]] = [() for _ in self.children] + [(tip,) for tip in self.tips]
        for node in reversed(range(len(self.children))):
            left, right = self.children[node]
            clades[node] = (*clades[left], *clades[right])
        return clades

    @property
    def durations(self) -> list[float]:
        """The time along each branch; 0 for the root."""
        ages = [*self.ages, *(self.tip_ages or [0.0] * len(self.tips))]
        return [ages[max(parent, 0)] - age for parent, age in zip(self.parents, ages, strict=True)]

    @property
    def height(self) -> float:
        """The time from the root to the youngest tip."""
        return self.ages[0] - min(self.tip_ages, default=0.0)

    def ancestors(self, node: int) -> list[int]:
        """From the node's parent up to the root."""
        path = []
        while (node := self.parents[node]) >= 0:
            path.append(node)
        return path

    def common_ancestor(self, tip_a: str, tip_b: str) -> int:
        node = len(self.ages) + self.tips.index(tip_a)
        return next(above for above in self.ancestors(node) if tip_b in self.clades[above])


def living_tree(complete: CompleteTree) -> LivingTree:
    """What is left without the extinct and unsampled lineages."""
    nodes = complete._living_nodes
    tip_count = sum(complete.living)
    numbers = {node: number for number, node in enumerate(nodes[: tip_count - 1])}
    children: list[list[int]] = [[] for _ in numbers]
    for node, parent in enumerate(complete.parents):
        if parent in numbers:
            children[numbers[parent]].append(complete.living_branches[node])
    return LivingTree(
        tips=list(complete.named_tips),
        children=children,
        ages=[complete.ages[node] for node in numbers],
    )


def simulate_tree(
    tips: int, turnover: float, diversification: float, rng: Generator
) -> CompleteTree:
    """A tree with this many living species, drawn as the paper's simulator draws it.

    One lineage grows until it has far more than `tips`. One of the periods with exactly `tips`
    lineages is picked, each equally likely however long it lasted, and cut at a uniform time.
    """
    birth = diversification / (1 - turnover)
    sizes = _surviving_run(1 / (1 + turnover), max(100, 4 * tips), rng)
    sizes = sizes[: rng.choice(np.flatnonzero(sizes == tips)) + 1]
    durations = rng.exponential(1 / (sizes * birth * (1 + turnover)))
    durations[-1] *= rng.random()
    event_ages = np.cumsum(durations[::-1])[::-1][1:]
    return _tree_of_events(event_ages.tolist(), (np.diff(sizes) > 0).tolist(), rng)


def simulate_tree_with_shifts(
    tips: int, birth: ByInterval, death: ByInterval, rng: Generator, max_events: int = 1_000_000
) -> CompleteTree:
    """A tree with this many living species, under rates that change at fixed ages.

    The number of lineages is run back from the present: it falls by one at the rate of speciation
    and rises at that of extinction, until it is 0. This is exactly the forward process, given
    `tips`, for a clade whose origin is a speciation: its age has the prior density λ(age).
    """
    shifts = sorted({*birth.shifts, *death.shifts}, reverse=True)
    lineages, age = tips, 0.0
    ages: list[float] = []
    splits: list[bool] = []
    while lineages:
        speciation = birth.at(age)
        total = speciation + death.at(age)
        age += rng.exponential(1 / (lineages * total))
        if shifts and age >= shifts[-1]:
            age = shifts.pop()
            continue
        ages.append(age)
        splits.append(rng.random() * total < speciation)
        lineages += -1 if splits[-1] else 1
        if len(ages) > max_events:
            raise TooManyLineages(f"the tree has more than {max_events:,} branches")
    return _tree_of_events(ages[-2::-1], splits[-2::-1], rng)  # the last event is the origin


def _tree_of_events(ages: Sequence[float], splits: Sequence[bool], rng: Generator) -> CompleteTree:
    """From one lineage, each event, oldest first, splits or ends a lineage taken at random."""
    history = _History(lineages=1, root_age=0.0)
    for age, is_split in zip(ages, splits, strict=True):
        history.end_lineage(age, is_split, rng)
    return history.tree(history.alive)


def simulate_from_root(
    root_age: float,
    birth: float,
    death: float,
    rng: Generator,
    rho: float = 1.0,
    max_lineages: int = 100_000,
) -> CompleteTree | None:
    """Grow two lineages from a root of this age, and sample each survivor with probability `rho`.

    Gives None unless both leave a sampled species. Raises `TooManyLineages` as soon as more than
    `max_lineages` are alive at once.
    """
    history = _History(lineages=2, root_age=root_age)
    age = root_age
    while history.alive:
        age -= rng.exponential(1 / (len(history.alive) * (birth + death)))
        if age <= 0:
            break
        history.end_lineage(age, splits=rng.random() * (birth + death) < birth, rng=rng)
        if len(history.alive) > max_lineages:
            raise TooManyLineages(f"more than {max_lineages} lineages were alive at age {age:g}")
    sampled = [lineage for lineage in history.alive if rng.random() < rho]
    if len(sampled) < 2:
        return None
    tree = history.tree(sampled)
    return tree if tree.ages[0] == root_age else None


def _surviving_run(birth_chance: float, final_size: int, rng: Generator) -> np.ndarray:
    """The number of lineages after each event, in a run from 1 that reaches `final_size`."""
    sizes = [1]
    while sizes[-1] < final_size:
        sizes.append(sizes[-1] + (1 if rng.random() < birth_chance else -1))
        if sizes[-1] == 0:
            sizes = [1]
    return np.array(sizes)


def _count_descendants(parents: Sequence[int], marked: Sequence[bool]) -> list[int]:
    """The marked nodes at or below each node. Parents must come before their children."""
    counts = [int(mark) for mark in marked]
    for node in reversed(range(1, len(counts))):
        counts[parents[node]] += counts[node]
    return counts


class _History:
    """Lineages in order of birth, each with the age at which it ended."""

    def __init__(self, lineages: int, root_age: float) -> None:
        self.parents = [-1] + [0] * lineages
        self.ages = [root_age] + [0.0] * lineages
        self.alive = list(range(1, lineages + 1))

    def end_lineage(self, age: float, splits: bool, rng: Generator) -> None:
        place = int(rng.random() * len(self.alive))
        self.alive[place], self.alive[-1] = self.alive[-1], self.alive[place]
        lineage = self.alive.pop()
        self.ages[lineage] = age
        if splits:
            self.alive += [len(self.parents), len(self.parents) + 1]
            self.parents += [lineage, lineage]
            self.ages += [0.0, 0.0]

    def tree(self, sampled: Sequence[int]) -> CompleteTree:
        """The part of the history below the most recent common ancestor of `sampled`."""
        living = [False] * len(self.parents)
        for lineage in sampled:
            living[lineage] = True
        counts = _count_descendants(self.parents, living)
        root = max(node for node, count in enumerate(counts) if count == len(sampled))
        children: list[list[int]] = [[] for _ in self.parents]
        for node in range(1, len(self.parents)):
            children[self.parents[node]].append(node)

        order: list[int] = []
        parents = []
        stack = [(root, -1)]
        while stack:
            node, parent = stack.pop()
            stack += [(child, len(order)) for child in reversed(children[node])]
            order.append(node)
            parents.append(parent)
        return CompleteTree(parents, [self.ages[n] for n in order], [living[n] for n in order])
