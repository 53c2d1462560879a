"""Each tree of a Newick or NEXUS file, as it is written.

DendroPy's reader recurses, which fails on deep trees, and does not say on which line a tip stands.
"""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

from fbdinfer.core import limits
from fbdinfer.core.findings import InputError, Source, quoted
from fbdinfer.core.names import Renaming, canonical, unquote
from fbdinfer.io.text import nexus
from fbdinfer.io.text.files import tidy

_DENSITY = r"(?:[BLUG]|S[NT]|S2N)"  # MCMCTree's calibrations
_UNQUOTED_DENSITY = re.compile(rf"\)\s*({_DENSITY}\s*[({{][-+\d.,eE\s]{{1,80}}[)}}])")
_TOKEN = re.compile(rf"{nexus.QUOTED}|\0\d+\0|[(),:\n]|[^\s(),:\0]+")
_MARKED = "is marked [&U]"
_TREE_NAME = re.compile(rf"(?:{nexus.QUOTED}|[^=(])*+=?")
_LENGTH = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d+)(?:e[-+]?\d+)?|nan?|(?a:inf)", re.IGNORECASE)
# Remarks, then PAML's counts of tips and trees.
_PREAMBLE = re.compile(r"(?:\s*+#.*+)*+(?:\s*+\d++(?:[ \t]+(\d+))?[ \t]*(?=[\n(]))?")
_NAME_IN_COMMENT = re.compile(
    rf"[&,]\s*!?(?:name|label|clade)\s*=\s*({nexus.QUOTED}|[^,\]]+)", re.IGNORECASE
)
_SUPPORT = re.compile(r"[\d./eE%+-]*\d[\d./%]*")


@dataclass(eq=False, repr=False)
class Node:
    name: str = ""  # its label, spelt as a name; empty if that is a support value
    line: int | None = None
    children: list["Node"] = field(default_factory=list)
    label: str = ""  # as written, less its quotes
    comment: str = ""  # its [&…] comments as written, with their brackets
    length: float | None = None
    closing_line: int | None = None  # of its ")", which its label follows

    def clade_names(self) -> set[str]:
        """Its label, and the names that FigTree writes as in [&!name="Ursidae"]."""
        in_comment = (canonical(name) for name in _NAME_IN_COMMENT.findall(self.comment))
        return {self.name, *(name for name in in_comment if re.search(r"[^\d./]", name))} - {""}

    def preorder(self) -> Iterator["Node"]:
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack.extend(reversed(node.children))

    def tips(self) -> list["Node"]:
        return [node for node in self.preorder() if not node.children]


@dataclass(frozen=True)
class WrittenTree:
    root: Node
    unrooted_mark: str = ""  # how the file says that it is unrooted, if it does

    def copy(self) -> "WrittenTree":
        root = replace(self.root)
        for node in root.preorder():
            node.children = [replace(child) for child in node.children]
        return replace(self, root=root)


def ladder(nodes: Iterable[Node]) -> Node:
    return reduce(lambda below, node: Node(children=[below, node]), nodes)


class _Annotations:
    """A tree's [&…] comments, set aside so that they outlast the removal of all other comments.

    So is a calibration in plain brackets. Each leaves its number between two NULs, which decoded
    text never holds.
    """

    _TREE = re.compile(r"\((?:[^;\[]++|\[[^\[\]]*+\]|\[)*+")
    _ANNOTATION = re.compile(
        rf"\[(?:&(?![RrUu]\])|\s*(?:#\d+\s*)?(?:{_DENSITY} ?[({{]|[<>@] ?\.?\d))[^\[\]]*+\]"
    )
    _NUMBER = re.compile(r"\0(\d+)\0")

    def __init__(self, text: str) -> None:
        self._comments: list[str] = []
        self.text = self._TREE.sub(lambda tree: self._ANNOTATION.sub(self._keep, tree[0]), text)

    def remarks(self) -> list[str]:
        """Return the other comments within trees, but for support values."""
        trees = "".join(self._TREE.findall(self.text)) if "[" in self.text else ""
        return [c for c in re.findall(r"\[([^\[\]&]++)\]", trees) if re.search(r"[^\d\s./]", c)]

    def restored(self, text: str) -> str:
        return self._NUMBER.sub(lambda found: self._comments[int(found[1])], text)

    def removed(self, text: str) -> str:
        return self._NUMBER.sub("", text)

    def _keep(self, comment: re.Match[str]) -> str:
        self._comments.append(comment[0])
        return f"\0{len(self._comments) - 1}\0" + "\n" * comment[0].count("\n")


def parse_trees(text: str, source: Source) -> Iterator[WrittenTree]:
    read = _nexus_trees if nexus.is_nexus(text) else _newick_trees
    annotations = _Annotations(text)
    for remark in annotations.remarks():
        source.unused("comment", remark)
    return read(annotations, source)


def from_dendropy(tree: Any) -> WrittenTree:
    nodes: dict[int, Node] = {}
    for original in tree.preorder_node_iter():
        label = tidy(str((original.taxon.label if original.taxon else original.label) or ""))
        values = original.annotations if original.has_annotations else ()
        comment = "".join(f"[&{value.name}={value.value}]" for value in values)
        length = original.edge.length if isinstance(original.edge.length, int | float) else None
        node = nodes[id(original)] = Node(canonical(label), None, [], label, comment, length)
        if original is not tree.seed_node:
            nodes[id(original.parent_node)].children.append(node)
    return WrittenTree(nodes[id(tree.seed_node)], _MARKED if tree.is_rooted is False else "")


def _newick_trees(annotations: _Annotations, source: Source) -> Iterator[WrittenTree]:
    preamble = _PREAMBLE.match(annotations.text)
    assert preamble is not None  # the pattern matches the empty string
    statements = nexus.statements(annotations.text, source, preamble.end())
    filled = (statement for statement in statements if statement.text.strip())
    for index, statement in enumerate(filled):
        if _is_end(statement):
            return
        if index and not re.search(r"(?m)^\s*\(", statement.text):
            _note_rest(statement, source)
            return
        root = _parse(statement.text, statement.line, annotations, source)
        yield WrittenTree(root, _MARKED if statement.unrooted else "")
        if preamble[1] == "1":  # PAML reads no further, so what follows may be anything
            with suppress(InputError):
                if (rest := next(filled, None)) and not _is_end(rest):
                    _note_rest(rest, source)
            return


def _is_end(statement: nexus.Statement) -> bool:
    """PAML's end of file, or a last remark."""
    return statement.text.lstrip().startswith(("//", "#"))


def _note_rest(statement: nexus.Statement, source: Source) -> None:
    source.unused("text-after-tree", line=_first_filled_line(statement.text, statement.line))


def _first_filled_line(text: str, line: int) -> int:
    return line + text[: len(text) - len(text.lstrip())].count("\n")


def _nexus_trees(annotations: _Annotations, source: Source) -> Iterator[WrittenTree]:
    labels: list[str] = []
    translation: dict[str, str] = {}
    for command in nexus.commands(annotations.text, source):
        if command.name == "taxlabels":
            labels = [canonical(word) for word in nexus.words(annotations.removed(command.text))]
        elif command.block == "trees" and command.name == "translate":
            command.use()
            entries = re.findall(rf"(?:{nexus.QUOTED}|[^,])++", annotations.removed(command.text))
            pairs = [entry.split(maxsplit=1) for entry in entries]
            translation = {canonical(p[0]): canonical(p[1]) for p in pairs if len(p) == 2}
        elif command.block == "trees" and command.name in ("tree", "utree"):
            command.use()
            name = _TREE_NAME.match(command.text)
            assert name is not None  # the pattern matches the empty string
            line = command.line + name[0].count("\n")
            root = _parse(command.text[name.end() :], line, annotations, source)
            # Without a translate table, a number stands for that entry of the taxa block.
            numbered = {str(number): label for number, label in enumerate(labels, start=1)}
            names = translation or numbered | {label: label for label in labels}
            for tip in root.tips():
                tip.name = names.get(tip.name, tip.name)
            mark = _MARKED if command.unrooted else ""
            if command.name == "utree" and not mark and not _is_dated(root):
                mark = "is written as UTREE"
            yield WrittenTree(root, mark)


def _is_dated(root: Node) -> bool:
    """Whether all tips are as far from the root. MCMCTree writes such rooted trees as UTREE."""
    depths = {root: 0.0}
    for node in root.preorder():
        depths.update((child, depths[node] + (child.length or 0)) for child in node.children)
    ends = [depths[tip] for tip in root.tips()]
    return min(ends) > 0 and math.isclose(min(ends), max(ends), rel_tol=0.001)


def _parse(text: str, line: int, annotations: _Annotations, source: Source) -> Node:
    if not annotations.removed(text).lstrip().startswith("("):
        source.fail(
            f'a tree starts with "(", but this starts with {quoted(text.strip()[:30])}. '
            "Give a Newick or NEXUS tree.",
            _first_filled_line(text, line),
        )
    if bare := _UNQUOTED_DENSITY.search(text):
        source.fail(
            f"the calibration {bare[1]} needs quotes around it. Write '{bare[1]}'.",
            line + text.count("\n", 0, bare.start(1)),
        )
    root = node = Node(line=line)
    ancestors: list[Node] = []
    after_colon = has_length = False
    commas = 0
    for token in _TOKEN.findall(text.rstrip()):
        if token == "\n":
            line += 1
        elif token.startswith("\0"):
            node.comment += annotations.restored(token)
        elif token == "(":
            if node.name or node.children or after_colon:
                source.fail('a comma or ";" is missing before "(".', line)
            if len(ancestors) > 2 * limits.TIPS:
                source.fail(f"this tree is too deep for the limit of {limits.TIPS:,} tips.")
            node.line = line
            ancestors.append(node)
            node = Node(line=line)
            ancestors[-1].children.append(node)
        elif token in (",", ")"):
            if not ancestors:
                source.fail(f'"{token}" stands outside the tree. Balance the parentheses.', line)
            after_colon = has_length = False
            if token == ")":
                node = ancestors.pop()
                node.closing_line = line
                continue
            if (commas := commas + 1) >= limits.TIPS:
                source.fail(f"this tree has more than the limit of {limits.TIPS:,} tips.")
            node = Node(line=line)
            ancestors[-1].children.append(node)
        elif token == ":":
            after_colon, has_length = True, False
        elif after_colon:
            if has_length or not _LENGTH.fullmatch(token):
                source.fail(
                    f"{quoted(token)} stands where a branch length should. Look for a missing "
                    "comma, or put a name that holds a colon in single quotes.",
                    line,
                )
            has_length = True
            node.length = None if token[0] in "nN" else float(token)
        else:
            token = annotations.restored(token)  # brackets within quotes are part of a name
            node.label = f"{node.label} {unquote(token)}".lstrip()
            node.name = f"{node.name}_{canonical(token)}" if node.name else canonical(token)
            if len(node.name) > limits.NAME_LENGTH:
                source.fail(f"a name here is over the limit of {limits.NAME_LENGTH} letters.", line)
            if not node.children:
                node.line = line
    if ancestors:
        source.fail(f'the tree ends with {len(ancestors)} "(" still open. Is it cut short?', line)
    return root


def read_tree(given: Any, source: Source, rename: Renaming | None = None) -> WrittenTree:
    """The one tree of a text or a DendroPy object, with its tips and labels checked."""
    written = parse_trees(given, source) if isinstance(given, str) else iter([from_dendropy(given)])
    first = next(written, None)
    if first is None:
        source.fail("there is no tree in this file. Give a Newick file, or NEXUS with a tree.")
    if (other := next(written, None)) is not None:
        source.fail(
            "a second tree starts here. Give a file with one tree.",
            other.root.line,
        )
    check_names(first, source, rename)
    return first


def check_names(tree: WrittenTree, source: Source, rename: Renaming | None) -> None:
    _check_tips(tree.root, source)
    _drop_support_values(tree.root)
    if rename:
        rename.refuse_clashes({tip.name: tip.line for tip in tree.root.tips()}, source)
        for node in tree.root.preorder():
            node.name = rename(node.name) if len(node.children) < 2 else node.name


def _check_tips(root: Node, source: Source) -> None:
    tips = root.tips()
    if len(tips) > limits.TIPS:
        source.fail(f"this tree has more than the limit of {limits.TIPS:,} tips.")
    if len(tips) < 2:
        source.fail("a tree needs at least two tips.", root.line)
    seen = set()
    for tip in tips:
        if not tip.name:
            source.fail("a tip has no name. Name it, or remove a doubled comma.", tip.line)
        if not tip.name.isprintable():
            source.problem(f"{quoted(tip.name)} holds a control character. Retype it.", tip.line)
        if tip.name in seen:
            source.problem(
                f"{quoted(tip.name)} is a duplicate: two tips have this name. "
                "Rename or remove one.",
                tip.line,
            )
        seen.add(tip.name)


def _drop_support_values(root: Node) -> None:
    """Numbers are support values, unless they number every split, the root included."""
    splits = [node for node in root.preorder() if len(node.children) > 1]
    labels = {node.name for node in splits}
    if len(labels) < len(splits) or not all(label.isdecimal() for label in labels):
        for node in root.preorder():
            if node.children and len(node.name) < 40 and _SUPPORT.fullmatch(node.name):
                node.name = ""
