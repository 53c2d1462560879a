"""Sets of nodes whose ages move together.

Two nodes joined by a short branch can each move only as far as that branch is long, while together
they may be free to move much further. So beside the single nodes there are clusters, made by
joining nodes across the relatively shortest branches first, and whole subtrees.
"""

import math
from collections.abc import Container, Iterable, Mapping, Sequence
from itertools import chain, groupby

import numpy as np

from fbdinfer._jit import in_python
from fbdinfer._jit.struct import Floats, Ints, Struct
from fbdinfer.core.dataset import Dataset

_GROWTH = 3  # a clade is kept if it is this much larger than those in it, which bounds the total
_LOOSE = 0.3  # a branch longer than this share of its parent's height does not tie its ends
_LONG_STEM = 0.5  # by the same measure; the clade below such a branch gets a set, whatever its size


class Lists(Struct):
    """List k is `items[starts[k]:starts[k + 1]]`."""

    starts: Ints
    items: Ints

    @in_python
    def as_lists(self) -> list[list[int]]:
        return [items.tolist() for items in np.split(self.items, self.starts[1:-1])]


class NodeGroups(Struct):
    count: int
    usual_count: int = 0  # the first so many are those that any tree moves
    nodes: Lists  # in preorder, with the origin last
    age_counts: Ints  # fewer than the nodes, where some share an age
    branches: Lists  # those that begin or end at one of the nodes
    tying_lengths: Floats  # of the branches that hold each group most, over the root's height


def sorted_lists(lists: Sequence[Iterable[int]]) -> Lists:
    ordered = [sorted(items) for items in lists]
    return Lists(
        starts=np.cumsum([0] + [len(items) for items in ordered], dtype=np.int32),
        items=np.fromiter(chain.from_iterable(ordered), dtype=np.int32),
    )


def members_by_group(groups: NodeGroups, nodes: Sequence[int]) -> Lists:
    """For each group, the positions in `nodes` of those that it holds."""
    positions: dict[int, list[int]] = {}
    for position, node in enumerate(nodes):
        positions.setdefault(node, []).append(position)
    lists = groups.nodes.as_lists()
    return sorted_lists([[p for n in group for p in positions.get(n, ())] for group in lists])


def _clusters(parents: list[int], looseness: Mapping[int, float]) -> list[list[int]]:
    """The sets that branches tie together, at each halving of the looseness that counts as tied."""
    tight = sorted((b for b in looseness if looseness[b] < _LOOSE), key=looseness.__getitem__)
    label = list(range(len(looseness) + 1))
    members, kept = {node: [node] for node in label}, []
    for _, branches in groupby(tight, lambda b: math.floor(math.log2(looseness[b] / _LOOSE))):
        grown = set()
        for branch in branches:
            small, large = sorted(
                (label[branch], label[parents[branch]]), key=lambda k: len(members[k])
            )
            for node in members[small]:
                label[node] = large
            members[large] += members.pop(small)
            grown.add(large)
        kept += [list(members[each]) for each in sorted(grown & members.keys())]
    return kept


def _subtrees(children: list[list[int]], nodes: int, wanted: Container[int]) -> list[list[int]]:
    sizes, largest_kept, kept = [0] * (2 * nodes + 1), [1] * (2 * nodes + 1), []
    for node in reversed(range(nodes)):
        sizes[node] = 1 + sum(sizes[child] for child in children[node])
        largest_kept[node] = max(largest_kept[child] for child in children[node])
        if sizes[node] >= _GROWTH * largest_kept[node] or node in wanted:
            kept.append(list(range(node, node + sizes[node])))
            largest_kept[node] = sizes[node]
    return kept


def _tying_length(
    nodes: Container[int], branches: set[int], parents: list[int], lengths: Floats, heights: Floats
) -> float:
    """The mean length, weighted by the square of how much the group's move stretches each."""
    total = weights = 0.0
    for branch in branches:
        above, below = parents[branch] in nodes, branch in nodes
        stretch = heights[parents[branch] if above else branch] / lengths[branch]
        weight = 1.0 if above and below else stretch**2
        total, weights = total + weight * lengths[branch], weights + weight
    return total / weights if weights else 0.0


def _distinct(sets: Iterable[Iterable[int]]) -> list[tuple[int, ...]]:
    return list(dict.fromkeys(tuple(sorted(nodes)) for nodes in sets if nodes))


def build_groups(
    dataset: Dataset,
    lengths: Floats,
    heights: Floats,
    fixed: Sequence[int],
    further: Sequence[Sequence[int]],
    *,
    scales_whole: bool,
) -> NodeGroups:
    """From rough branch lengths and node heights. The `further` groups follow the usual ones, and
    any `fixed` nodes are last. All the nodes are a group only with `scales_whole`, since the time
    scale and the clock rate otherwise have moves that do its work.

    Under a relaxed clock, a branch's own length tells its duration far better than its ends do.
    """
    tree, has_origin = dataset.tree, any(fossil.may_precede_root for fossil in dataset.fossils)
    internal, parents, children = tree.internal_count, tree.parents.tolist(), tree.children.tolist()
    origin = len(parents)
    looseness = {node: lengths[node] / heights[parents[node]] for node in range(1, internal)}
    sets = [[node] for node in range(internal)]
    free_clades = {0} | {node for node in looseness if looseness[node] > _LONG_STEM}
    sets += _clusters(parents, looseness) + _subtrees(children, internal, free_clades)
    if not (has_origin or fixed or scales_whole) and internal > 1:
        sets = [nodes for nodes in sets if len(nodes) < internal]
    if has_origin:
        sets += [[origin], *([*nodes, origin] for nodes in sets if nodes[0] == 0)]
    copies = {node: nodes for nodes in dataset.shared_ages for node in nodes}
    closed = ({copy for node in nodes for copy in copies.get(node, [node])} for nodes in sets)
    usual = _distinct(nodes.difference(fixed) for nodes in closed)
    groups = _distinct([*usual, *further, fixed])
    branches = [
        {*nodes, *(child for node in nodes if node < internal for child in children[node])}
        - {0, origin}
        for nodes in groups
    ]
    ties = [
        _tying_length(set(nodes), own, parents, lengths, heights)
        for nodes, own in zip(groups, branches, strict=True)
    ]
    return NodeGroups(
        count=len(groups),
        usual_count=len(usual),
        nodes=sorted_lists(groups),
        age_counts=np.array([len({copies.get(n, [n])[0] for n in nodes}) for nodes in groups]),
        branches=sorted_lists(branches),
        tying_lengths=np.array(ties) / heights[0],
    )
