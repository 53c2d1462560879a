"""Cut a large tree into connected parts, and share the sampler's effort among them."""

import numpy as np

from fbdinfer._jit.struct import Floats, Ints

PART_SIZE = 32  # nodes; a part has fewer than twice as many
_LEAST_DIVIDED = 2  # a tree is cut only if it could make more than this many parts
_VISIT_LIMITS = 0.5, 5.0


def part_of_each_node(parents: Ints) -> Ints:
    """From the internal nodes' parents, in preorder. All −1 if the tree is too small to divide.

    A part's top node has only other parts' nodes above it. Parts are numbered in their tops' order.
    """
    if len(parents) <= _LEAST_DIVIDED * PART_SIZE:
        return np.full(len(parents), -1, dtype=np.int32)
    waiting = np.ones(len(parents), dtype=int)  # a node, and those below it that have no part yet
    for node in range(len(parents) - 1, 0, -1):
        if waiting[node] < PART_SIZE:
            waiting[parents[node]] += waiting[node]
    parts, count = np.zeros(len(parents), dtype=np.int32), 0
    for node in range(1, len(parents)):
        is_top = waiting[node] >= PART_SIZE
        count += is_top
        parts[node] = count if is_top else parts[parents[node]]
    return parts


def balanced_visits(visits: Floats, least_ess: Floats) -> Floats:
    """How often to visit each part so that all mix alike, from the ESS that these visits gave."""
    needed = visits / least_ess
    return np.clip(needed / needed.mean(), *_VISIT_LIMITS)
