"""What a user calls a clade becomes a node of the tree."""

import re
from collections.abc import Iterable
from functools import cached_property

from fbdinfer.io import nexus, tables
from fbdinfer.io.findings import Source, counted, listed, quoted
from fbdinfer.io.names import Speller, canonical
from fbdinfer.io.trees import LabelledTree

Definition = tuple[int, str, str]  # a line, a clade's name and its members

LAYOUT = tables.Layout(
    headers={
        "clade": ("clade", "cladename", "name", "taxset", "group", "node"),
        "taxa": ("taxa", "tips", "members", "species", "taxon", "tip"),
    },
    is_complete=lambda columns: len(columns) == 2,
    advice="Name the columns clade and taxa, and join each clade's tips by commas.",
    list_column="taxa",
)
_ITEM = re.compile(rf"\s*+({nexus.QUOTED}|[^,;]+)")


class _UnknownCladeError(Exception):
    """Its arguments are the messages."""


class Clades:
    """Finds nodes by tips, by names from --clades, by node labels and by genus."""

    def __init__(self, labelled: LabelledTree) -> None:
        tree = labelled.tree
        self.tree = tree
        self.tips = {tip: tree.internal_count + index for index, tip in enumerate(tree.tips)}
        self.parents: list[int] = tree.parents.tolist()
        self._ranges: list[list[int]] = tree.tip_ranges.tolist()
        self._labels = labelled.labels
        self._named: dict[str, int] = {}
        self._spellings: list[str] = []
        self._found: dict[str, int] = {}
        self._remarks: list[str] = []
        self.names_used = False
        self.names_known = True  # False if --clades could not be read

    def define(self, definitions: Iterable[Definition], source: Source) -> None:
        for line, written, members in definitions:
            name = canonical(written)
            if not name:
                source.problem("this clade has no name. Give it one.", line)
            elif name.casefold() in self._named:
                source.problem(
                    f"{quoted(written)} is a duplicate. List all its tips in one row.", line
                )
            elif name in self.tips and name != canonical(members):
                source.problem(f"{quoted(written)} is the name of a tip. Rename the clade.", line)
            else:
                node = self.find(members, source, line)
                if name.casefold() == "root" and node:
                    source.problem('"root" always means the whole tree. Rename this clade.', line)
                self._named[name.casefold()] = node or 0
                self._spellings.append(name)
                self._found.clear()
        self.names_used = False

    def find(self, text: str, source: Source, line: int) -> int | None:
        """The node, or None once the problem is recorded."""
        if (node := self._found.get(text)) is not None:
            return node
        try:
            node = self._found[text] = self._resolve(text)
        except _UnknownCladeError as error:
            for message in error.args if self.names_known else ():
                source.problem(message, line)
        while self._remarks:
            source.note(self._remarks.pop(), line)
        return node

    def is_tip(self, node: int) -> bool:
        return node >= self.tree.internal_count

    def _resolve(self, text: str) -> int:
        if (node := self._lookup(canonical(text))) is not None:
            return node
        items = [item.strip() for item in _ITEM.findall(text)]
        if len(items) == 1 and all(word in self.tips for word in items[0].split()):
            items = items[0].split()
        if not items:
            raise _UnknownCladeError('the clade is empty. Give "root", tips or a clade\'s name.')
        nodes = {item: self._lookup(canonical(item)) for item in items}
        if unknown := [item for item, node in nodes.items() if node is None]:
            kind = "a tip of the tree" + ("" if len(items) > 1 else ", a clade or a genus")
            advice = "Name tips joined by commas, or define the clade with --clades."
            hints = {item: self._speller.suggest(canonical(item), advice) for item in unknown}
            raise _UnknownCladeError(*(f"{quoted(i)} is not {kind}. {hints[i]}" for i in hints))
        return self._common_ancestor([node for node in nodes.values() if node is not None])

    def _lookup(self, name: str) -> int | None:
        if name in self.tips:
            return self.tips[name]
        folded = name.casefold()
        if folded in self._named:
            self.names_used = True
            return self._named[folded]
        if folded == "root":
            return 0
        if nodes := self._labels.get(name):
            if len(nodes) > 1:
                raise _UnknownCladeError(
                    f"{quoted(name)} labels {len(nodes)} nodes of the tree. Name two tips instead."
                )
            return nodes[0]
        return self._genus(name) if folded in self._genera else None

    def _genus(self, name: str) -> int:
        members = self._genera[name.casefold()]
        node = self._common_ancestor(members)
        start, stop = self._ranges[node]
        if stop - start > len(members):
            others = set(self.tree.tips[start:stop]).difference(
                self.tree.tips[member - self.tree.internal_count] for member in members
            )
            self._remarks.append(
                f"the genus {name} is not a clade in this tree: its ancestor also leads to "
                f"{counted(len(others), 'other tip')} ({listed(sorted(others), 3)})."
            )
        return node

    def _common_ancestor(self, nodes: list[int]) -> int:
        node = min(nodes, key=lambda node: self._ranges[node][0])
        stop = max(self._ranges[node][1] for node in nodes)
        while self._ranges[node][1] < stop:
            node = self.parents[node]
        return node

    @cached_property
    def _genera(self) -> dict[str, list[int]]:
        genera: dict[str, list[int]] = {}
        for tip, node in self.tips.items():
            if "_" in tip:
                genera.setdefault(tip.partition("_")[0].casefold(), []).append(node)
        return genera

    @cached_property
    def _speller(self) -> Speller:
        genera = (tip.partition("_")[0] for tip in self.tips)
        return Speller([*self._spellings, *genera, *self._labels, *self.tips, "root"])


def definitions_in_table(table: tables.Table) -> list[Definition]:
    """A row for each clade, or a row for each of a clade's tips."""
    lines = [line for line, _ in table.rows]
    rows = list(zip(lines, table.column("clade"), table.column("taxa"), strict=True))
    if any("," in members for _, _, members in rows):
        return rows
    grouped: dict[str, tuple[int, list[str]]] = {}
    for line, name, member in rows:
        grouped.setdefault(name, (line, []))[1].append(member)
    return [(line, name, ",".join(members)) for name, (line, members) in grouped.items()]


def definitions_in_nexus(text: str, source: Source) -> list[Definition]:
    definitions = []
    for command in nexus.commands(text, source):
        if command.name == "taxset":
            name, _, members = command.text.partition("=")
            definitions.append((command.line, name.strip(), ",".join(nexus.words(members))))
    if not definitions:
        source.fail('there is no taxset in this NEXUS file. Write "taxset NAME = tip tip;".')
    return definitions
