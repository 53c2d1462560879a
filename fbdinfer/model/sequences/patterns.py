"""A partition's sites, arranged so that pruning does no work twice.

Each node has one entry for each distinct pattern of the tips *below it*. So a pair of sister tips
has about 16 for DNA, however long the alignment is.
"""

import numpy as np
from numpy.typing import NDArray

from fbdinfer._jit.struct import Floats, Ints, Struct
from fbdinfer.core.dataset import Partition, Tree
from fbdinfer.model.sequences.pruned_tree import pruned_tree
from fbdinfer.model.tree.node_groups import Lists, sorted_lists

_SLOTS_PER_KEY = 64  # up to here, a table of all possible keys is faster than sorting


class Patterns(Struct):
    """Its nodes are those of a `PrunedTree`. The entries of node v run from `starts[v]` to
    `starts[v + 1]`, so the root's come first."""

    internal_count: int
    node_count: int
    left: Ints
    right: Ints
    branches: Lists
    starts: Ints
    left_entry: Ints  # for a tip's entry, its place in `codes`
    right_entry: Ints
    codes: Ints  # the sets of states that the tips show, as bits
    weights: Floats  # for each of the root's entries, the number of sites
    common_states: Ints  # and the states that all its tips allow


def _distinct(keys: NDArray[np.intp], stop: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The values below `stop` that occur, in order, and each key's place among them."""
    if stop > _SLOTS_PER_KEY * len(keys):
        return np.unique(keys, return_inverse=True)
    occurs, places = np.zeros(stop, dtype=bool), np.empty(stop, dtype=np.intp)
    occurs[keys] = True
    (values,) = occurs.nonzero()
    places[values] = np.arange(len(values))
    return values, places[keys]


def _has_data(partition: Partition) -> NDArray[np.bool_]:
    return partition.patterns != (1 << (4 if partition.alphabet == "DNA" else 20)) - 1


def compress(whole_tree: Tree, partition: Partition) -> Patterns:
    tree = pruned_tree(whole_tree, tuple(map(np.any, _has_data(partition))))
    internal_count, node_count = len(tree.children), len(tree.branches)
    codes = np.unique(partition.patterns)
    entry_of, distinct = {}, {}
    for tip, observed in enumerate(partition.patterns[tree.tips], internal_count):
        own_codes, entry_of[tip] = _distinct(codes.searchsorted(observed), len(codes))
        distinct[tip] = np.array([own_codes, own_codes])
    for node in reversed(range(internal_count)):
        left, right = tree.children[node]
        choices = distinct[right].shape[1]
        pairs = entry_of.pop(left) * choices + entry_of.pop(right)
        pairs, entry_of[node] = _distinct(pairs, distinct[left].shape[1] * choices)
        distinct[node] = np.array(np.divmod(pairs, choices))
    starts = np.cumsum([0] + [distinct[node].shape[1] for node in range(node_count)])
    children = np.array(tree.children)
    for node in range(internal_count):
        distinct[node] += starts[children[node], None]
    entries = np.hstack([distinct[node] for node in range(node_count)]).astype(np.int32)
    common_states = np.zeros(starts[1], dtype=np.int32)
    common_states[entry_of[0]] = np.bitwise_and.reduce(partition.patterns, axis=0)
    return Patterns(
        internal_count=internal_count,
        node_count=node_count,
        left=children[:, 0],
        right=children[:, 1],
        branches=sorted_lists(tree.branches),
        starts=starts.astype(np.int32),
        left_entry=entries[0],
        right_entry=entries[1],
        codes=codes.astype(np.int32),
        weights=np.bincount(entry_of[0], partition.weights).astype(float),
        common_states=common_states,
    )


def _tips_with_data(tree: Tree, partition: Partition) -> tuple[NDArray[np.int16], Floats]:
    """For the patterns with gaps: how many tips have data, as [node, pattern], and the weights."""
    has_data = _has_data(partition)
    gapped = ~has_data.all(axis=0)
    before = np.pad(has_data[:, gapped].cumsum(axis=0, dtype=np.int16), ((1, 0), (0, 0)))
    return before[tree.tip_ranges[:, 1]] - before[tree.tip_ranges[:, 0]], partition.weights[gapped]


def sites_below_nodes(tree: Tree, partition: Partition) -> Floats:
    """For each node, the number of sites at which some tip below it has data."""
    below, weights = _tips_with_data(tree, partition)
    return partition.weights.sum() - np.einsum("np,p->n", below == 0, weights)


def sites_across_branches(tree: Tree, partition: Partition) -> Floats:
    """For each branch, the number of sites that have data on both of its sides."""
    below, weights = _tips_with_data(tree, partition)
    lacking = (below == 0) | (below == below[0])
    return partition.weights.sum() - np.einsum("bp,p->b", lacking, weights)


def allowed_states(codes: Ints, state_count: int) -> Floats:
    """[code, state]: 1 where the code allows the state, and else 0."""
    return (codes[:, None] >> np.arange(state_count) & 1).astype(float)
