"""Where the scored fossils join the dated tree.

They add nodes to it: a tip for each, then as many joints, the nodes at which those leave the rest.
A sampled ancestor is a tip whose joint has its own age. A node is on a side branch if it has no
living descendant.
"""

import math

import numpy as np

from fbdinfer._jit import in_python
from fbdinfer._jit.struct import Derived, Floats, Ints, State, Struct, blank
from fbdinfer.model.fossils.attachments import NOBODY
from fbdinfer.model.tree.dated_tree import DatedTree


class SampledTopology(Struct):
    tree: DatedTree
    ages: Floats  # the tree's
    origin: int  # its one child, the top, is its left
    first_fossil: int
    first_joint: int
    size: int

    parents: State[Ints] = blank("size")
    left: State[Ints] = blank("size")
    right: State[Ints] = blank("size")
    is_ancestor: State[Ints] = blank("size")  # marks both the leaf and its joint
    preorder: Derived[Ints] = blank("size")  # from the top
    preorder_size: Derived[int] = 0
    is_side: Derived[Ints]
    living_branches: Derived[Ints]  # where each node's ancestry first meets the living tree

    old_ages: Floats = blank("size")
    old_floors: Floats = blank("size")
    floors: Floats = blank("size")
    pending: Ints = blank("size")

    @in_python
    def copy_dated_tree(self) -> None:
        """With no fossil joined to it."""
        tree, internal = self.tree, self.tree.internal_count
        self.parents[: self.first_fossil] = tree.parents
        self.left[:] = self.right[:] = NOBODY
        self.left[:internal], self.right[:internal] = tree.left, tree.right
        self.left[self.origin] = self.is_ancestor[:] = 0

    def is_leaf(self, node: int) -> bool:
        return self.right[node] == NOBODY

    def is_ancestral_leaf(self, node: int) -> bool:
        return self.is_ancestor[node] == 1 and node < self.first_joint

    def is_free_joint(self, node: int) -> bool:
        return node >= self.first_joint and self.is_ancestor[node] == 0

    def sibling(self, node: int) -> int:
        parent = self.parents[node]
        return self.left[parent] + self.right[parent] - node

    def toward_living(self, joint: int) -> int:
        """The child that has living descendants, if either has."""
        return self.right[joint] if self.is_side[self.left[joint]] else self.left[joint]

    def older_child_age(self, joint: int) -> float:
        return max(self.ages[self.left[joint]], self.ages[self.right[joint]])

    def duration(self, node: int) -> float:
        """Of the branch above a node. That above the top bears on no character, and counts as 0."""
        parent = self.parents[node]
        return 0.0 if parent == self.origin else self.ages[parent] - self.ages[node]

    def _replace_child(self, parent: int, old: int, new: int) -> None:
        if self.left[parent] == old:
            self.left[parent] = new
        else:
            self.right[parent] = new
        self.parents[new] = parent

    def prune(self, node: int) -> None:
        """Take a node off the tree, with its parent."""
        joint, sibling = self.parents[node], self.sibling(node)
        self._replace_child(self.parents[joint], joint, sibling)
        self.is_ancestor[joint] = 0
        if node < self.first_joint:
            self.is_ancestor[node] = 0
        if sibling < self.first_joint:
            self.is_ancestor[sibling] = 0

    def graft(self, node: int, sibling: int, age: float) -> None:
        """Put a pruned node's parent on the branch above `sibling`.

        If either of the two is a fossil of that very age, it becomes an ancestor.
        """
        joint = self.parents[node]
        self._replace_child(self.parents[sibling], sibling, joint)
        self.left[joint], self.right[joint], self.parents[sibling] = sibling, node, joint
        self.ages[joint] = age
        if self.ages[node] == age:
            self.is_ancestor[node] = self.is_ancestor[joint] = 1
        elif self.ages[sibling] == age:
            self.is_ancestor[sibling] = self.is_ancestor[joint] = 1

    def move_leaf(self, leaf: int, age: float) -> None:
        self.ages[leaf] = age
        if self.is_ancestor[leaf]:
            self.ages[self.parents[leaf]] = age

    def list_subtree(self, top: int, nodes: Ints) -> int:
        """Write the nodes in preorder, and return their number."""
        self.pending[0], waiting, count = top, 1, 0
        while waiting > 0:
            waiting -= 1
            node = self.pending[waiting]
            nodes[count] = node
            count += 1
            if not self.is_leaf(node):
                self.pending[waiting], self.pending[waiting + 1] = self.right[node], self.left[node]
                waiting += 2
        return count

    def derive(self) -> None:
        self.preorder_size = self.list_subtree(self.left[self.origin], self.preorder)
        for index in range(self.preorder_size - 1, -1, -1):
            node = self.preorder[index]
            if node >= self.first_joint:
                below = self.toward_living(node)
                self.is_side[node] = self.is_side[below]
                self.living_branches[node] = self.living_branches[below]
        for index in range(self.preorder_size):
            node = self.preorder[index]
            if self.is_side[node]:
                self.living_branches[node] = self.living_branches[self.parents[node]]

    def remember_ages(self) -> None:
        for node in range(self.size):
            self.old_ages[node] = self.ages[node]

    def remember_ages_before(self, group: int) -> None:
        """As they were before the tree moved this group of nodes."""
        self.tree.swap_old_and_new_ages(group)
        self.remember_ages()
        self.tree.swap_old_and_new_ages(group)

    def stretch_joints(self) -> float:
        """Now that living nodes or fossils have moved from `old_ages`, keep each free joint at its
        share of the way from the oldest of those below it up to its parent.

        Returns the log Jacobian, or −∞ if some node is no longer younger than its parent.
        """
        ages, old_ages, floors, old_floors = self.ages, self.old_ages, self.floors, self.old_floors
        for index in range(self.preorder_size - 1, -1, -1):
            node = self.preorder[index]
            if self.is_free_joint(node):
                left, right = self.left[node], self.right[node]
                floors[node] = max(floors[left], floors[right])
                old_floors[node] = max(old_floors[left], old_floors[right])
            else:
                floors[node], old_floors[node] = ages[node], old_ages[node]
        result = 0.0
        for index in range(1 if self.tree.oldest == 0 else 0, self.preorder_size):
            node = self.preorder[index]
            parent, floor, old_floor = self.parents[node], floors[node], old_floors[node]
            if ages[parent] == old_ages[parent] and floor == old_floor:
                continue
            if self.is_free_joint(node):
                stretch = (ages[parent] - floor) / (old_ages[parent] - old_floor)
                ages[node] = floor + stretch * (old_ages[node] - old_floor)
                if not ages[node] > floor:
                    return -math.inf
                result += math.log(stretch)
            if not (ages[node] < ages[parent] or self.is_ancestral_leaf(node)):
                return -math.inf
        return result


def blank_topology(tree: DatedTree, fossils: int) -> SampledTopology:
    first_fossil = tree.add_nodes(2 * fossils)
    size = first_fossil + 2 * fossils
    return SampledTopology(
        tree=tree,
        ages=tree.ages,
        origin=tree.node_count,
        first_fossil=first_fossil,
        first_joint=first_fossil + fossils,
        size=size,
        is_side=(np.arange(size) >= first_fossil).astype(np.int32),
        living_branches=np.arange(size, dtype=np.int32),
    )
