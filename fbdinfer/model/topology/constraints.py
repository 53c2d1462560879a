"""The sets of leaves that must be clades, which are nested or apart."""

from collections.abc import Collection, Sequence

import numpy as np

from fbdinfer._jit.struct import Ints, Struct, blank
from fbdinfer.model.morphology.topology import SampledTopology


class Constraints(Struct):
    """Constraint 0 holds all leaves, and each comes after those that hold it.

    A node's level is the smallest constraint that holds it and more. A clade keeps every constraint
    if it is regrafted beside a node of its own level, and only then.
    """

    sampled: SampledTopology
    sizes: Ints
    parents: Ints
    levels: Ints  # by node; those of the leaves never change
    leaves_below: Ints = blank("sampled.size", 1)

    def find_levels(self) -> None:
        """Of the nodes in the tree, from which a clade may have been pruned."""
        sampled, levels, below = self.sampled, self.levels, self.leaves_below
        for index in range(sampled.preorder_size - 1, -1, -1):
            node = sampled.preorder[index]
            if not sampled.is_leaf(node):
                left, right = sampled.left[node], sampled.right[node]
                below[node], level = below[left] + below[right], min(levels[left], levels[right])
                levels[node] = self.parents[level] if below[node] == self.sizes[level] else level


def build_constraints(sampled: SampledTopology, clades: Sequence[Collection[int]]) -> Constraints:
    """`clades` are distinct, and count the leaves from 0. Each has two or more, but not all."""
    first, leaves = int(sampled.first_fossil), int(sampled.first_joint - sampled.first_fossil)
    levels, sizes, parents = np.zeros(int(sampled.size), np.int32), [leaves], [0]
    for number, clade in enumerate(sorted(clades, key=len, reverse=True), start=1):
        members = first + np.array(list(clade))
        sizes.append(len(members))
        parents.append(levels[members[0]])
        levels[members] = number
    return Constraints(
        sampled=sampled, sizes=np.array(sizes), parents=np.array(parents), levels=levels
    )
