"""Trees as written in Newick and NEXUS files.

DendroPy's reader recurses, which fails on deep trees, and does not say on which line a tip stands.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from fbdinfer.io import limits, nexus
from fbdinfer.io.files import tidy
from fbdinfer.io.findings import Source, quoted
from fbdinfer.io.names import canonical

_TOKEN = re.compile(rf"{nexus.QUOTED}|[(),:\n]|[^\s(),:]+")
_TREE_NAME = re.compile(rf"(?:{nexus.QUOTED}|[^=(])*+=?")
_LENGTH = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d+)(?:e[-+]?\d+)?|nan?|inf", re.IGNORECASE)
# Remarks, then PAML's counts of tips and trees.
_PREAMBLE = re.compile(r"(?:\s*+#.*+)*+(?:\s*+\d++(?:[ \t]+\d+)?[ \t]*(?=\n))?")


@dataclass(eq=False, repr=False)
class Node:
    name: str = ""
    line: int | None = None
    children: list["Node"] = field(default_factory=list)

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
    marked_unrooted: bool = False


def parse_trees(text: str, source: Source) -> Iterator[WrittenTree]:
    return _nexus_trees(text, source) if nexus.is_nexus(text) else _newick_trees(text, source)


def from_dendropy(tree: Any) -> WrittenTree:
    nodes: dict[int, Node] = {}
    for original in tree.preorder_node_iter():
        label = original.taxon.label if original.taxon else original.label
        node = nodes[id(original)] = Node(canonical(tidy(str(label or ""))))
        if original is not tree.seed_node:
            nodes[id(original.parent_node)].children.append(node)
    return WrittenTree(nodes[id(tree.seed_node)], marked_unrooted=tree.is_rooted is False)


def _newick_trees(text: str, source: Source) -> Iterator[WrittenTree]:
    preamble = _PREAMBLE.match(text)
    for statement in nexus.statements(text, source, preamble.end() if preamble else 0):
        if statement.text.lstrip().startswith(("//", "#")):  # PAML's end of file, or a last remark
            return
        if statement.text.strip():
            yield WrittenTree(_parse(statement.text, statement.line, source), statement.unrooted)


def _nexus_trees(text: str, source: Source) -> Iterator[WrittenTree]:
    labels: list[str] = []
    translation: dict[str, str] = {}
    for command in nexus.commands(text, source):
        if command.name == "taxlabels":
            labels = [canonical(word) for word in nexus.words(command.text)]
        elif command.block == "trees" and command.name == "translate":
            entries = re.findall(rf"(?:{nexus.QUOTED}|[^,])++", command.text)
            pairs = [entry.split(maxsplit=1) for entry in entries]
            translation = {canonical(p[0]): canonical(p[1]) for p in pairs if len(p) == 2}
        elif command.block == "trees" and command.name in ("tree", "utree"):
            name = _TREE_NAME.match(command.text)
            assert name is not None  # the pattern matches the empty string
            root = _parse(command.text[name.end() :], command.line + name[0].count("\n"), source)
            # Without a translate table, a number stands for that entry of the taxa block.
            numbered = {str(number): label for number, label in enumerate(labels, start=1)}
            names = translation or numbered | {label: label for label in labels}
            for tip in root.tips():
                tip.name = names.get(tip.name, tip.name)
            yield WrittenTree(root, command.unrooted or command.name == "utree")


def _parse(text: str, line: int, source: Source) -> Node:
    if not text.lstrip().startswith("("):
        source.fail(
            f'a tree starts with "(", but this starts with {quoted(text.strip()[:30])}. '
            "Give a Newick or NEXUS tree.",
            line + text[: len(text) - len(text.lstrip())].count("\n"),
        )
    root = node = Node(line=line)
    ancestors: list[Node] = []
    after_colon = has_length = False
    commas = 0
    for token in _TOKEN.findall(text.rstrip()):
        if token == "\n":
            line += 1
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
        else:
            node.name = f"{node.name}_{canonical(token)}" if node.name else canonical(token)
            if len(node.name) > limits.NAME_LENGTH:
                source.fail(f"a name here is over the limit of {limits.NAME_LENGTH} letters.", line)
            if not node.children:
                node.line = line
    if ancestors:
        source.fail(f'the tree ends with {len(ancestors)} "(" still open. Is it cut short?', line)
    return root
