"""Sets of nodes whose ages move together.

Two nodes joined by a short branch can each move only as far as that branch is long, while together
they may be free to move much further. So beside the single nodes there are clusters, made by
joining nodes across the relatively shortest branches first, and whole subtrees.
"""

from collections.abc import Container, Iterable, Sequence
from itertools import chain

import numpy as np

from fbdinfer._dataset import Tree
from fbdinfer._jit.struct import Floats, Ints, Struct

_GROWTH = 1.5  # a set is kept if it is this much larger than those in it, which bounds the total
_LOOSE = 0.3  # a branch longer than this share of its parent's height does not tie its ends
_LONG_STEM = 0.5  # by the same measure; the clade below such a branch gets a set, whatever its size


class Lists(Struct):
    """List k is `items[starts[k]:starts[k + 1]]`."""

    starts: Ints
    items: Ints

    def as_lists(self) -> list[list[int]]:
        return [items.tolist() for items in np.split(self.items, self.starts[1:-1])]


class NodeGroups(Struct):
    count: int
    nodes: Lists  # in preorder, with the origin last
    branches: Lists  # those that begin or end at one of the nodes


def sorted_lists(lists: Sequence[Iterable[int]]) -> Lists:
    ordered = [sorted(items) for items in lists]
    return Lists(
        starts=np.cumsum([0] + [len(items) for items in ordered], dtype=np.int32),
        items=np.fromiter(chain.from_iterable(ordered), dtype=np.int32),
    )


def _merge_along(parents: list[int], branches: Iterable[int], nodes: int) -> list[list[int]]:
    """The sets that arise as each branch in turn joins the sets at its two ends."""
    members = {node: [node] for node in range(nodes)}
    largest_kept = dict.fromkeys(members, 1)
    label = list(range(nodes))
    kept = []
    for branch in branches:
        small, large = sorted(
            (label[branch], label[parents[branch]]), key=lambda k: len(members[k])
        )
        for node in members[small]:
            label[node] = large
        members[large] += members.pop(small)
        largest_kept[large] = max(largest_kept[large], largest_kept[small])
        if len(members[large]) >= _GROWTH * largest_kept[large]:
            kept.append(list(members[large]))
            largest_kept[large] = len(members[large])
    return kept


def _subtrees(children: list[list[int]], nodes: int, wanted: Container[int]) -> list[list[int]]:
    sizes, largest_kept, kept = [0] * (2 * nodes + 1), [1] * (2 * nodes + 1), []
    for node in reversed(range(nodes)):
        sizes[node] = 1 + sum(sizes[child] for child in children[node])
        largest_kept[node] = max(largest_kept[child] for child in children[node])
        if sizes[node] >= 2 * _GROWTH * largest_kept[node] or node in wanted:
            kept.append(list(range(node, node + sizes[node])))
            largest_kept[node] = sizes[node]
    return kept


def build_groups(
    tree: Tree, has_origin: bool, heights: Floats, fixed: Sequence[int] = ()
) -> NodeGroups:
    """`heights` are rough node ages in any unit. Any `fixed` nodes are in the last group alone."""
    internal, parents, children = tree.internal_count, tree.parents.tolist(), tree.children.tolist()
    origin = len(parents)
    looseness = {node: 1 - heights[node] / heights[parents[node]] for node in range(1, internal)}
    tight = sorted((n for n in looseness if looseness[n] < _LOOSE), key=looseness.__getitem__)
    sets = [[node] for node in range(internal)]
    free_clades = {0} | {node for node in looseness if looseness[node] > _LONG_STEM}
    sets += _merge_along(parents, tight, internal) + _subtrees(children, internal, free_clades)
    if has_origin:
        sets += [[origin], *([*nodes, origin] for nodes in sets if nodes[0] == 0)]
    sets = [*(list(set(nodes).difference(fixed)) for nodes in sets), list(fixed)]
    groups = list(dict.fromkeys(tuple(sorted(nodes)) for nodes in sets if nodes))
    branches = [
        {*nodes, *(child for node in nodes if node != origin for child in children[node])}
        - {0, origin}
        for nodes in groups
    ]
    return NodeGroups(
        count=len(groups), nodes=sorted_lists(groups), branches=sorted_lists(branches)
    )
