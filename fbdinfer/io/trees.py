"""A tree as written becomes a rooted binary topology."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fbdinfer._dataset import Tree
from fbdinfer.io import limits
from fbdinfer.io.findings import Source, listed, quoted
from fbdinfer.io.names import Speller, canonical
from fbdinfer.io.newick import Node, WrittenTree

_SUPPORT = re.compile(r"[\d./eE%+-]*\d[\d./%]*")
_MCMCTREE_CALIBRATION = re.compile(r"[<>@]_?[\d.]|(?:[BLUG]|S[NT]|S2N)[({]")


@dataclass(frozen=True)
class LabelledTree:
    """The topology, and the nodes that bear each label of the file."""

    tree: Tree
    labels: dict[str, list[int]]
    tip_lines: dict[str, int | None]
    source: Source


def build_tree(
    written: Iterator[WrittenTree], outgroup: Sequence[str], source: Source
) -> LabelledTree:
    """A faulty tree is made binary anyhow, so that the other inputs can be checked against it."""
    first = _only_tree(written, source)
    root = _without_knuckles(first.root)
    tip_lines = _check_tips(root, source)
    _drop_labels_that_name_nothing(root, source)
    rooted = True
    if outgroup:
        new_root = _rooted_on(outgroup, root, first.marked_unrooted, source)
        root, rooted = new_root or root, new_root is not None
    elif len(root.children) == 3 or first.marked_unrooted:
        why = "is marked [&U]" if len(root.children) == 2 else "has no two-way split at its base"
        source.problem(
            f"this tree is unrooted: it {why}. Root it, or name the outgroup with --outgroup.",
            root.line,
        )
        rooted = False
    for node in list(root.preorder()):
        if len(node.children) > 2:
            if rooted or node is not root:
                _report_polytomy(node, source)
            while len(node.children) > 2:
                node.children[-2:] = [Node(children=node.children[-2:])]
    tree, labels = _numbered(root)
    return LabelledTree(tree, labels, tip_lines, source)


def _only_tree(written: Iterator[WrittenTree], source: Source) -> WrittenTree:
    first = next(written, None)
    if first is None:
        source.fail("there is no tree in this file. Give a Newick file, or NEXUS with a tree.")
    if (other := next(written, None)) is not None:
        source.fail(
            "a second tree starts here. One topology is dated at a time: give a file with one "
            "tree, such as the best or the consensus tree.",
            other.root.line,
        )
    return first


def _without_knuckles(root: Node) -> Node:
    """Remove nodes with a single child."""
    for node in reversed(list(root.preorder())):
        if len(node.children) == 1:
            (child,) = node.children
            node.name = child.name or (node.name if child.children else "")
            node.line, node.children = child.line, child.children
    return root


def _check_tips(root: Node, source: Source) -> dict[str, int | None]:
    tips = root.tips()
    if len(tips) > limits.TIPS:
        source.fail(f"this tree has more than the limit of {limits.TIPS:,} tips.")
    if len(tips) < 2:
        source.fail("a tree needs at least two tips.", root.line)
    lines: dict[str, int | None] = {}
    for tip in tips:
        if not tip.name:
            source.fail("a tip has no name. Name it, or remove a doubled comma.", tip.line)
        if not tip.name.isprintable():
            source.problem(f"{quoted(tip.name)} holds a control character. Retype it.", tip.line)
        if tip.name in lines:
            source.problem(
                f"{quoted(tip.name)} is a duplicate: two tips have this name. "
                "Rename or remove one.",
                tip.line,
            )
        lines[tip.name] = tip.line
    return lines


def _drop_labels_that_name_nothing(root: Node, source: Source) -> None:
    internal = [node for node in root.preorder() if node.children]
    if any(_MCMCTREE_CALIBRATION.match(node.name) for node in internal):
        source.note("its MCMCTree calibrations are ignored. Ages come from --fossils alone.")
    # Numbers are support values, unless they number every node, the root included.
    labels = {node.name for node in internal}
    if len(labels) < len(internal) or not all(label.isdecimal() for label in labels):
        for node in internal:
            if len(node.name) < 40 and _SUPPORT.fullmatch(node.name):
                node.name = ""


def _report_polytomy(node: Node, source: Source) -> None:
    examples = []
    for child in node.children:
        while child.children:
            child = child.children[0]
        examples.append(child.name)
    source.problem(
        f"there is a polytomy, where the lineages of {listed(examples)} meet. "
        "Resolve it into two-way splits.",
        node.line,
    )


def _rooted_on(
    outgroup: Sequence[str], root: Node, marked_unrooted: bool, source: Source
) -> Node | None:
    tips = [tip.name for tip in root.tips()]
    wanted = {canonical(name) for name in outgroup}
    if unknown := sorted(wanted.difference(tips)):
        speller = Speller(tips)
        for name in unknown:
            advice = speller.suggest(name, "Name one or more of its tips, joined by commas.")
            source.problem(f"the --outgroup {quoted(name)} is not a tip of the tree. {advice}")
        return None
    if len(wanted) == len(set(tips)):
        source.problem("--outgroup names every tip. Name only those outside the ingroup.")
        return None
    below = _branch_that_splits(wanted, root, len(tips))
    if below is None:
        source.problem(
            f"no branch separates the --outgroup {listed(sorted(wanted))} from the other tips. "
            "Name all the tips of one clade."
        )
        return None
    if len(root.children) == 2 and below in root.children:
        if not marked_unrooted:
            source.note("the tree is already rooted on the --outgroup.")
        return root
    if len(root.children) == 2 and not marked_unrooted:
        source.note("the tree was rooted elsewhere, and is now rooted on the --outgroup.")
    return _without_knuckles(_rerooted(root, below))


def _branch_that_splits(wanted: set[str], root: Node, tip_count: int) -> Node | None:
    """The node above which a branch has exactly the wanted tips on one side."""
    counts: dict[Node, tuple[int, int]] = {}  # the wanted tips below a node, and the others
    for node in reversed(list(root.preorder())):
        if node.children:
            inside, outside = zip(*(counts[child] for child in node.children), strict=True)
            counts[node] = sum(inside), sum(outside)
        else:
            counts[node] = (1, 0) if node.name in wanted else (0, 1)
        if counts[node] in ((len(wanted), 0), (0, tip_count - len(wanted))):
            return node
    return None


def _rerooted(root: Node, below: Node) -> Node:
    parents = {child: node for node in root.preorder() for child in node.children}
    path = [below]
    while path[-1] is not root:
        path.append(parents[path[-1]])
    for child, parent in pairwise(path):
        parent.children.remove(child)
        parent.name = ""  # its label named a clade that the new root breaks up
        if child is not below:
            child.children.append(parent)
    return Node(line=root.line, children=[below, path[1]])


def _numbered(root: Node) -> tuple[Tree, dict[str, list[int]]]:
    internal = [node for node in root.preorder() if node.children]
    tips = root.tips()
    numbers = {node: number for number, node in enumerate(internal + tips)}
    children = [[numbers[child] for child in node.children] for node in internal]
    labels: dict[str, list[int]] = {}
    for node in internal:
        if node.name:
            labels.setdefault(node.name, []).append(numbers[node])
    return Tree(tuple(tip.name for tip in tips), np.array(children, dtype=np.int64)), labels
