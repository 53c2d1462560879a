"""The tree on which a partition is pruned: its tips that have data, rooted at their centre.

The models are reversible, so the root may be anywhere. From the centre, every node has the smaller
side of its branch below it, and so few patterns, and a change has a short way to the root.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fbdinfer.core.dataset import Tree


class PrunedTree(NamedTuple):
    """Its nodes are numbered as a `Tree`'s are."""

    children: list[list[int]]
    tips: list[int]  # their places among the whole tree's
    branches: list[list[int]]  # of the whole tree, which together make each of its own


@lru_cache(maxsize=1)  # most partitions have every tip
def pruned_tree(tree: Tree, has_data: tuple[bool, ...]) -> PrunedTree:
    is_kept = np.array(has_data)
    is_kept[:2] |= is_kept.sum() < 2
    kept_before = np.append(0, is_kept.cumsum())
    below = np.diff(kept_before[tree.tip_ranges])[:, 0].tolist()
    parents, internal, count = tree.parents.tolist(), tree.internal_count, below[0]
    children = tree.children.tolist() + [[]] * len(tree.tips)

    def onward(node: int, previous: int) -> list[int]:
        """Its other neighbours that lead to kept tips, from the fewest to the most."""
        beyond = {parents[node]: count - below[node]} | {k: below[k] for k in children[node]}
        return sorted((k for k in beyond if beyond[k] and k != previous), key=beyond.__getitem__)

    centre = max(node for node in range(internal) if 2 * below[node] > count)
    first, *others = onward(centre, centre)
    # Each waiting step has its new parent, and goes from one node to the next. The centre becomes
    # a child of the new root, by a step of no length, unless it has only two sides.
    steps = [(0, centre, first), (0, first, centre) if others[1:] else (0, centre, others[0])]
    new_children: list[list[int]] = [[]]
    tips, tip_branches, branches = list[int](), list[list[int]](), [list[int]()]
    while steps:
        parent, previous, node = steps.pop()
        path = [] if node == centre else [max(previous, node)]
        while len(following := onward(node, previous)) == 1:
            previous, node = node, following[0]
            path.append(max(previous, node))
        if following:
            new_children[parent].append(len(new_children))
            steps += [(len(new_children), node, each) for each in following]
            new_children.append([])
            branches.append(path)
        else:
            new_children[parent].append(count - 1 + len(tips))
            tips.append(node - internal)
            tip_branches.append(path)
    return PrunedTree(new_children, tips, branches + tip_branches)
