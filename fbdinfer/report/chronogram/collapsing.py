"""The part of a tree that a chronogram shows: all of it, or as many clades as fit a page."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fbdinfer.core.clades import Ints
from fbdinfer.core.dataset import Tree
from fbdinfer.core.samples import Floats
from fbdinfer.report.plotting import label


@dataclass(frozen=True, eq=False)
class ShownTree:
    """A tip of `tree` is one of the whole tree's, or a clade that is collapsed."""

    tree: Tree  # its tips are spelt as they are printed
    nodes: Ints  # each node's number in the whole tree
    is_clade: np.ndarray  # for each node

    @classmethod
    def whole(cls, tree: Tree) -> "ShownTree":
        nodes = np.arange(len(tree.parents))
        printed = Tree(tuple(map(label, tree.tips)), tree.children)
        return cls(printed, nodes, nodes < tree.internal_count)

    @property
    def collapsed(self) -> Ints:
        inner = self.tree.internal_count
        return inner + np.flatnonzero(self.is_clade[inner:])


def collapse(tree: Tree, heights: Floats, names: Sequence[str], most_tips: int) -> ShownTree:
    """Open the oldest nodes, but first those that would hide a named clade."""
    hides_name = np.zeros(len(heights), bool)
    for node, parent in reversed(list(enumerate(tree.parents[: tree.internal_count]))[1:]):
        hides_name[parent] |= hides_name[node] or bool(names[node])
    opened, closed = list[int](), [(False, 0.0, 0)]
    while closed and len(opened) + 1 < most_tips:
        opened.append(heapq.heappop(closed)[2])
        for child in tree.children[opened[-1]].tolist():
            if child < tree.internal_count:
                heapq.heappush(closed, (not hides_name[child], -heights[child], child))
    opened.sort()
    ranges = tree.tip_ranges
    ends = sorted(set(tree.children[opened].ravel()) - set(opened), key=lambda n: ranges[n, 0])
    nodes, numbers = np.array(opened + ends), np.zeros(len(heights), np.int64)
    numbers[nodes] = np.arange(len(nodes))
    named = [*names, *[""] * len(tree.tips)]
    tips = tuple(_tip_label(tree.tips[slice(*ranges[end])], named[end]) for end in ends)
    return ShownTree(Tree(tips, numbers[tree.children[opened]]), nodes, nodes < tree.internal_count)


def _tip_label(tips: Sequence[str], name: str) -> str:
    if len(tips) == 1:
        return label(tips[0])
    if name:
        return f"{label(name, 40)} ({len(tips):,} tips)"
    return f"{label(tips[0], 40)} (+{len(tips) - 1:,})"
