"""The clades of many trees on the same leaves: their support, and the tree that sums them up."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fbdinfer.core.dataset import Dataset, Tree
from fbdinfer.core.diagnostics import ess_and_rhat
from fbdinfer.core.samples import Floats, Samples, TreeDraws

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
MAJORITY = 0.5  # the least support of a clade whose age must converge
_COMPARED = 0.05  # the least support of a clade on whose frequency the chains must agree


class CladeSample:
    """Arrays are [tree, node], with the nodes of `TreeDraws`. Each clade has a number."""

    def __init__(self, parents: np.ndarray, ages: Floats, weights: Sequence[int] = ()) -> None:
        self.parents, self.ages = (each.reshape(-1, each.shape[-1]) for each in (parents, ages))
        count, size = self.parents.shape
        self.leaf_count, self._rows = (size + 1) // 2, np.arange(count)
        # A sampled ancestor has its parent's age, and comes first as all leaves do.
        self._upward = np.argsort(self.ages, axis=1, kind="stable")
        # Two clades have the same sum of random keys with a chance of 2⁻⁶⁴.
        self._leaf_keys = np.random.default_rng(0).integers(2**64, size=size, dtype=np.uint64)
        self._leaf_keys[self.leaf_count :] = 0
        keys = np.tile(self._leaf_keys, (count, 1))
        for nodes in self._upward.T[:-1]:
            keys[self._rows, self.parents[self._rows, nodes]] += keys[self._rows, nodes]
        self._keys, clades = np.unique(keys, return_inverse=True)
        self.clades = clades.reshape(keys.shape)
        shares = np.array(weights or np.ones(count), dtype=float)
        self.support = np.bincount(clades.ravel(), shares.repeat(size)) / shares.sum()

    @cached_property
    def most_credible(self) -> int:
        """The tree with the greatest product of supports; of several, the first."""
        return int(np.log(self.support)[self.clades].sum(axis=1).round(9).argmax())

    def as_tree(self, index: int, taxa: Sequence[str]) -> tuple[Tree, Ints]:
        """With the smaller side of each node first, and the leaf that each of its tips is."""
        parents, upward = self.parents[index].tolist(), self._upward[index].tolist()
        sizes, children = [1] * len(parents), [list[int]() for _ in parents]
        for node in upward[:-1]:
            sizes[parents[node]] += sizes[node]
            children[parents[node]].append(node)
        inner, leaves, pending = list[int](), list[int](), upward[-1:]
        while pending:
            node = pending.pop()
            (inner if children[node] else leaves).append(node)
            children[node].sort(key=sizes.__getitem__)
            pending += children[node][::-1]
        numbers = np.argsort([*inner, *leaves])
        tips = tuple(taxa[leaf] for leaf in leaves)
        return Tree(tips, numbers[[children[node] for node in inner]]), np.array(leaves)

    def nodes_of(self, clades: Ints) -> Ints:
        """[tree, clade]: the node of each of these clades, or −1 where a tree lacks it."""
        columns = np.full(len(self.support) + 1, len(clades))
        columns[clades] = np.arange(len(clades))
        nodes = np.full((len(self._rows), len(clades) + 1), -1)
        nodes[self._rows[:, None], columns[self.clades]] = np.arange(self.parents.shape[1])
        return nodes[:, :-1]

    def clades_of(self, tree: Tree, leaves: Ints) -> Ints:
        """The number of each node's clade, for a tree of the sample whose tips are these leaves."""
        sums = np.cumsum(np.append(np.uint64(0), self._leaf_keys[leaves]))[tree.tip_ranges]
        return np.searchsorted(self._keys, sums[:, 1] - sums[:, 0])

    def common_ancestors(self, tree: Tree, leaves: Ints) -> Ints:
        """For each node of any tree on these leaves, the youngest that has all its tips."""
        ranks, rows = np.argsort(self._upward, axis=1), self._rows
        result = np.tile(np.append(np.zeros(tree.internal_count, int), leaves), (len(rows), 1))
        for node in reversed(range(tree.internal_count)):
            one, other = result[:, tree.children[node]].T
            while (gaps := ranks[rows, one] - ranks[rows, other]).any():
                one = np.where(gaps < 0, self.parents[rows, one], one)
                other = np.where(gaps > 0, self.parents[rows, other], other)
            result[:, node] = one
        return result

    def ages_of(self, nodes: np.ndarray) -> Floats:
        return self.ages[self._rows[:, None], nodes]

    def inner_clades(self, least_support: float = _COMPARED) -> Ints:
        inner = np.unique(self.clades[:, self.leaf_count :])
        return inner[self.support[inner] >= least_support]


def leaves_first(tree: Tree, leaves: Ints) -> Ints:
    """The number in `TreeDraws` of each node of a tree whose tips are these leaves."""
    return np.append(len(leaves) + np.arange(tree.internal_count), leaves)


def of_topologies(
    trees: Sequence[Tree], taxa: Sequence[str], counts: Sequence[int] = ()
) -> CladeSample:
    """A clade's size stands in for its age."""
    parents, sizes = np.empty((2, len(trees), 2 * len(taxa) - 1), int)
    for index, tree in enumerate(trees):
        numbers = leaves_first(tree, places_among(tree.tips, taxa))
        parents[index, numbers] = np.append(numbers, -1)[tree.parents]
        sizes[index, numbers] = np.diff(tree.tip_ranges)[:, 0]
    return CladeSample(parents, sizes, counts)


def places_among(names: Sequence[str], taxa: Sequence[str]) -> Ints:
    places = {taxon: place for place, taxon in enumerate(taxa)}
    return np.array([places[name] for name in names])


def whole_trees(dataset: Dataset, samples: Samples, taxa: Sequence[str] = ()) -> TreeDraws:
    """Each draw's tree, with its scored fossils. `taxa` may give the tips another order."""
    if samples.trees:
        return samples.trees
    tree, (*shape, inner), scored = dataset.tree, samples.ages.shape, samples.sampled_trees
    tips, added = inner + 1, scored.living_branches.shape[2] if scored else 0
    own = places_among(tree.tips, taxa or tree.tips)
    numbers = np.r_[tips + added + np.arange(inner), own, -1, tips + np.arange(added)]
    numbers = np.r_[numbers, tips + added + inner + np.arange(added)].astype(np.int32)
    parents = scored.parents if scored else np.tile(tree.parents_with_origin, (*shape, 1))
    tip_ages = np.zeros((*shape, tips)) if samples.tip_ages is None else samples.tip_ages
    ages = [samples.ages, tip_ages, np.zeros((*shape, 1)), *([scored.ages] if scored else [])]
    order = np.argsort(numbers)[1:]  # without the origin
    return TreeDraws(numbers[parents[..., order]], np.concatenate(ages, axis=2)[..., order])


def filled_with_means(ages: Floats, has_clade: Flags) -> Floats:
    """Draws [chain, draw, clade] whose mean has the Monte Carlo error of the clade's mean age,
    times its support. So their ESS, times that support, is the ESS of that age."""
    least = ages.min(axis=(0, 1), where=has_clade, initial=np.inf)
    means = least + (ages - least).mean(axis=(0, 1), where=has_clade)
    return np.where(has_clade, ages, means)


def clade_diagnostics(ages: Floats, has_clade: Flags) -> tuple[Floats, Floats]:
    ess, rhat = ess_and_rhat(filled_with_means(ages, has_clade))
    return ess * has_clade.mean(axis=(0, 1)), rhat


def in_order(tree: Tree, heights: Floats) -> Floats:
    """Medians over different draws need not be. A node goes up to its oldest tip, if that is
    older, and then down to its parent."""
    result, oldest_tips = heights.copy(), heights.copy()
    for node in reversed(range(tree.internal_count)):
        oldest_tips[node] = oldest_tips[tree.children[node]].max()
    np.maximum(result, oldest_tips, out=result)
    for node, children in enumerate(tree.children):
        result[children] = np.minimum(result[children], result[node])
    return result
