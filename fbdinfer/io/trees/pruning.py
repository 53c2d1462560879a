"""The tree that is dated: the user's tree, rooted, and without its fossils and its pruned tips."""

from collections import deque
from collections.abc import Collection, Iterable, Sequence, Set
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fbdinfer.core.dataset import Placement, Tree
from fbdinfer.core.findings import Source, counted, listed, quoted
from fbdinfer.core.names import Speller, canonical
from fbdinfer.io.trees.newick import Node, WrittenTree


def check_root(written: WrittenTree, source: Source) -> Node | None:
    """The root as it is written, or None once the problem is recorded."""
    root = _without_knuckles(written.root)
    if len(root.children) == 3 or written.unrooted_mark:
        why = (
            written.unrooted_mark if len(root.children) == 2 else "has no two-way split at its base"
        )
        source.problem(
            f"this tree is unrooted: it {why}. Root it, or name the outgroup with --outgroup.",
            root.line,
        )
        return None
    if len(root.children) != 2:
        return root
    # ASTRAL writes one tip beside all the rest, and no length for the branch between them.
    lone_tip, rest = sorted(root.children, key=lambda child: len(child.children))
    inner = [node.length for node in rest.preorder() if node.children and node is not rest]
    has_inner_lengths = any(inner) and None not in inner
    has_tip_lengths = any(tip.length is not None for tip in root.tips())
    if not lone_tip.children and has_inner_lengths and not (has_tip_lengths and rest.length):
        source.note(
            f"this looks like the output of ASTRAL, whose root is arbitrary. It is dated as if "
            f"{lone_tip.name} were the sister of all the rest. Name the true outgroup with "
            "--outgroup.",
            code="arbitrary-root",
            option="--outgroup",
        )
    return root


def _without_knuckles(root: Node) -> Node:
    """Remove nodes with a single child."""
    for node in reversed(list(root.preorder())):
        if len(node.children) == 1:
            (child,) = node.children
            if child.name or not child.children:
                node.name, node.label = child.name, child.label
            node.comment = child.comment + node.comment
            if child.length is not None:
                node.length = child.length + (node.length or 0)
            node.line, node.children = child.line, child.children
    return root


def root_on_outgroup(
    written: WrittenTree, outgroup: Sequence[str], fossils: Set[str], source: Source, *, drop: bool
) -> Node | None:
    """The new root, or None once the problem is recorded."""
    root = _without_knuckles(written.root)
    tips = [tip.name for tip in root.tips()]
    wanted = {canonical(name) for name in outgroup}
    if unknown := sorted(wanted.difference(tips)):
        speller = Speller(tips)
        for name in unknown:
            advice = speller.suggest(name, "Name one or more of its tips, joined by commas.")
            source.problem(f"the --outgroup {quoted(name)} is not a tip of the tree. {advice}")
        return None
    ingroup = set(tips).difference(wanted, fossils)  # other fossils may be on either side
    if not ingroup:
        source.problem("--outgroup names every tip. Name only those outside the ingroup.")
        return None
    sides = _sides_of_split(root, wanted, ingroup)
    if not sides:
        source.problem(
            f"no branch separates the --outgroup {listed(sorted(wanted))} from the other tips. "
            "Name all the tips of one clade."
        )
        return None
    is_rooted_there = {True, False} <= {is_outgroup for _, is_outgroup in sides}
    if len(root.children) == 2 and is_rooted_there:
        if not (written.unrooted_mark or drop):
            source.note(
                "the tree is already rooted on the --outgroup.",
                code="already-rooted",
                option="--outgroup",
            )
        return root
    if len(root.children) == 2 and not written.unrooted_mark:
        source.note(
            "the tree was rooted elsewhere, and is now rooted on the --outgroup.",
            code="rerooted",
            option="--outgroup",
        )
    if drop:  # the fossils between the two groups stay, on the ingroup's stem
        sides = [side for side in sides if side[1]] or sides[::-1]
    return _without_knuckles(_rerooted(root, sides[0][0]))


def _sides_of_split(root: Node, outgroup: set[str], ingroup: set[str]) -> list[tuple[Node, bool]]:
    """The nodes that lead to one whole group and none of the other, and if that is the outgroup."""
    counts: dict[Node, tuple[int, int]] = {}
    sides = []
    for node in reversed(list(root.preorder())):
        if node.children:
            outside, inside = zip(*(counts[child] for child in node.children), strict=True)
            counts[node] = sum(outside), sum(inside)
        else:
            counts[node] = int(node.name in outgroup), int(node.name in ingroup)
        if counts[node] in ((len(outgroup), 0), (0, len(ingroup))):
            sides.append((node, counts[node][0] > 0))
    return sides


def _rerooted(root: Node, below: Node) -> Node:
    parents = {child: node for node in root.preorder() for child in node.children}
    path = [below]
    while path[-1] is not root:
        path.append(parents[path[-1]])
    lengths = [node.length for node in path]
    for (child, parent), length in zip(pairwise(path), lengths, strict=False):
        parent.children.remove(child)
        parent.length = length
        parent.name = parent.label = parent.comment = ""  # the new root breaks up their clade
        if child is not below:
            child.children.append(parent)
    below.length = path[1].length = below.length and below.length / 2
    return Node(line=root.line, children=[below, path[1]])


class Region(NamedTuple):
    """Branches of the dated tree, as a fossil's row names them."""

    node: int
    placement: Placement


class PrunedTree:
    """The whole rooted tree, in which clades are named, and what remains of it.

    `tree` is the binary topology that remains, and `nodes[i]` is its node i as it was written, with
    its label and comment. A faulty tree is made binary anyhow, so that the other inputs can be
    checked against it. With `ingroup`, that node is the root, and all others are `outside`.
    """

    def __init__(
        self,
        root: Node,
        fossil_tips: frozenset[str],
        pruned_tips: frozenset[str],
        source: Source,
        *,
        rooted: bool = True,
        ingroup: Node | None = None,
    ) -> None:
        self.root = ingroup or root
        self.outside = set(root.preorder()).difference(ingroup.preorder()) if ingroup else set()
        self.fossil_tips = fossil_tips
        self.all_tips = root.tips()
        self._parents = {child: node for node in root.preorder() for child in node.children}
        self._spans = {tip: (index, index + 1) for index, tip in enumerate(self.all_tips)}
        self._living_counts: dict[Node, int] = {}
        self._remains: dict[Node, Node] = {}  # the oldest remaining node at or below a node
        sides: dict[Node, list[Node]] = {}
        self._preorder = list(root.preorder())
        self._splits = np.zeros(len(self.all_tips), int)  # where each tip parts from the one before
        for index, node in reversed(list(enumerate(self._preorder))):
            if node.children:
                self._splits[[self._spans[child][0] for child in node.children[1:]]] = index
                first, last = node.children[0], node.children[-1]
                self._spans[node] = self._spans[first][0], self._spans[last][1]
                self._living_counts[node] = sum(map(self.living_count, node.children))
                sides[node] = [self._remains[c] for c in node.children if c in self._remains]
                if sides[node]:
                    self._remains[node] = node if len(sides[node]) > 1 else sides[node][0]
            else:
                self._living_counts[node] = int(node.name not in fossil_tips)
                if node.name not in fossil_tips and node.name not in pruned_tips:
                    self._remains[node] = node
        if root not in self._remains or not self._remains[root].children:
            if self.living_count(self.root) < 2:
                source.fail(
                    f"{'--drop-outgroup' if ingroup else 'the fossil table'} leaves "
                    f"{counted(self.living_count(self.root), 'living tip')}, and two are needed. "
                    f"Add living species to the {'ingroup' if ingroup else 'tree'}."
                )
            source.fail(
                "fewer than two of its tips are living species with a sequence. Check that the "
                "tree and the alignment spell their names alike."
            )
        self.nodes = _binary_preorder(self._remains[root], sides, None if rooted else root, source)
        self.numbers = {node: number for number, node in enumerate(self.nodes)}
        children = [[self.numbers[side] for side in sides[n]] for n in self.nodes if n.children]
        tips = tuple(node.name for node in self.nodes if not node.children)
        self.tree = Tree(tips, np.array(children, dtype=np.int64))

    def living_count(self, node: Node) -> int:
        """The living tips below a node, pruned ones included."""
        return self._living_counts[node]

    def tips_below(self, node: Node) -> list[Node]:
        return self.all_tips[slice(*self._spans[node])]

    def common_ancestor(self, nodes: Iterable[Node]) -> Node:
        ordered = sorted(nodes, key=lambda node: (self._spans[node][0], -self._spans[node][1]))
        node, stop = ordered[0], max(self._spans[node][1] for node in ordered)
        start, end = self._spans[node]
        return node if end == stop else self._preorder[self._splits[start + 1 : stop].min()]

    def others_below(self, ancestor: Node, members: Collection[Node]) -> tuple[int, list[str]]:
        """The number of its living tips that lie outside these members, and three of them."""
        count, end = self.living_count(ancestor), 0
        for node in sorted(members, key=lambda n: (self._spans[n][0], -self._spans[n][1])):
            if self._spans[node][0] >= end:  # not within the one before
                count, end = count - self.living_count(node), self._spans[node][1]
        queue, names = deque([ancestor]), list[str]()
        while len(names) < min(count, 3):
            node = queue.popleft()
            if node not in members and self.living_count(node):
                queue += node.children
                names += [] if node.children else [node.name]
        return count, sorted(names)

    def crown(self, node: Node) -> Node:
        """The common ancestor of the living tips below a node, or the node if there are none."""
        while count := self.living_count(node):
            below = [child for child in node.children if self.living_count(child) == count]
            if not below:
                break
            (node,) = below
        return node

    def region(self, node: Node, placement: Placement) -> Region:
        """The least that the remaining tree can say, and that follows from this placement."""
        if node in self.numbers:
            return Region(self.numbers[node], placement)
        if node in self._remains:  # it lies on the stem of what remains of its clade
            within = placement in ("crown", "total")
            return Region(self.numbers[self._remains[node]], "total" if within else "stem")
        while node not in self._remains:
            node = self._parents[node]
        # A lineage that left a polytomy may have left any of its branches.
        return Region(
            self.numbers[self._remains[node]], "total" if node in self.numbers else "stem"
        )

    def above(self, node: Node) -> Node | None:
        """Where the node's lineage parts from its living sister group. The root has none."""
        count = self.living_count(node)
        while node in self._parents and self.living_count(node) == count:
            node = self._parents[node]
        return node if self.living_count(node) > count and node not in self.outside else None

    def path_above(self, node: Node) -> list[Node]:
        """The written branches that make up the remaining one above a node."""
        path = [node]
        while self._parents[path[-1]] not in self.numbers:
            path.append(self._parents[path[-1]])
        return path

    def describe(self, number: int) -> str:
        """A node of the dated tree, as a fossil's row could name it."""
        if number == 0:
            return "root"
        ends = [number] if number >= self.tree.internal_count else self.tree.children[number]
        return ",".join(self.tree.tips[self.tree.tip_ranges[end, 0]] for end in ends)


def _binary_preorder(
    root: Node, sides: dict[Node, list[Node]], unrooted_base: Node | None, source: Source
) -> tuple[Node, ...]:
    """The internal nodes and then the tips. Polytomies are reported, and resolved in `sides`."""
    internal, tips, stack = [], [], [root]
    while stack:
        node = stack.pop()
        if not node.children:
            tips.append(node)
            continue
        if len(sides[node]) > 2 and node is not unrooted_base:
            examples = []
            for side in sides[node]:
                while side.children:
                    side = sides[side][0]
                examples.append(side.name)
            source.problem(
                f"there is a polytomy, where the lineages of {listed(examples)} meet. "
                "Resolve it into two-way splits.",
                node.line,
            )
        while len(sides[node]) > 2:
            pair = Node(children=sides[node][-2:])
            sides[pair], sides[node][-2:] = pair.children, [pair]
        internal.append(node)
        stack += reversed(sides[node])
    return (*internal, *tips)
