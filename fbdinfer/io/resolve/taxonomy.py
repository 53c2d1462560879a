"""A fossil without a clade goes in the narrowest named group that holds it and has tips."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from fbdinfer.core.findings import Source, counted, listed
from fbdinfer.core.names import Renaming, canonical
from fbdinfer.io.fossils.fossil_table import Entry, FossilTable
from fbdinfer.io.resolve.renaming import read_pairs
from fbdinfer.io.resolve.sequence_data import MOST_LISTED
from fbdinfer.io.text import tables
from fbdinfer.io.trees.clades import Clades
from fbdinfer.io.trees.newick import Node

LAYOUT = tables.Layout(
    headers={"taxon": ("taxon", "taxonname", "name", "child"), "parent": ("parent", "parentname")},
    is_complete=lambda columns: len(columns) == 2,
    advice='Name the columns "taxon" and "parent", and give each genus and higher group a row.',
    list_column="",
)
_SUBGENUS = re.compile(r"_\([^()]*\)")
_UNSPECIFIED = re.compile(r"NO_\w+_SPECIFIED")


def read_parents(given: Any, rename: Renaming, source: Source) -> dict[str, str]:
    rows = read_pairs(given, LAYOUT, source)
    parents: dict[str, str] = {}
    for old, (parent, line) in rows.items():
        if parents.setdefault(rename(old), rename(parent)) != rename(parent):
            source.fail(f"--rename gives {rename(old)} a second parent here. Keep one.", line)
    checked: set[str] = set()
    for old, (_, line) in rows.items():
        name, path = rename(old), dict[str, None]()
        while name in parents and name not in checked:
            if name in path:
                circle = listed(list(path)[list(path).index(name) :])
                source.fail(f"the parents run in a circle through {circle}. Correct one.", line)
            path[name], name = None, parents[name]
        checked.update(path)
    return parents


def parents_in_columns(table: FossilTable, rename: Renaming) -> dict[str, str]:
    """Return what the Paleobiology Database's columns of genus, family and order say."""
    columns = [
        column for rank in ("genus", "family", "order") if (column := table.written.take(rank))
    ]
    parents: dict[str, str] = {}
    for entry in table.entries:
        name = entry.taxon
        for cell in (column[entry.line] for column in columns):
            if not (tables.is_missing(cell) or _UNSPECIFIED.fullmatch(cell)):
                if (group := rename(canonical(cell))) != name:
                    parents.setdefault(name, group)
                name = group
    return parents


class Taxonomy:
    """The groups of the tips and fossils: by the file, by their own names, and by the columns."""

    def __init__(self, parents: dict[str, str], in_columns: dict[str, str], clades: Clades) -> None:
        known = {*parents, *parents.values()}  # where the two disagree, the file holds
        self._parents = parents
        self._in_columns = {
            n: p for n, p in in_columns.items() if not (n in parents and p in known)
        }
        self._clades = clades
        self._tips: dict[str, list[Node]] = defaultdict(list)
        for tip in clades.tree.all_tips:
            for group in self._groups(tip.name):
                self._tips[group].append(tip)
        self._nodes: dict[str, Node | None] = {}

    def narrowest(self, taxon: str) -> Node | None:
        """Return the node of the taxon's first group that --clades, a label or some tips give."""
        for group in self._groups(taxon):
            if group not in self._nodes:
                node = self._clades.named_node(group)
                if not node and group in self._tips:
                    node = self._clades.tree.common_ancestor(self._tips[group])
                self._nodes[group] = node
            if self._nodes[group]:
                return self._nodes[group]
        return None

    def monophyletic_groups(self) -> Iterator[tuple[str, Node]]:
        """Of those that have the same tips, the narrowest comes first."""
        for group, tips in self._tips.items():
            node = self._clades.tree.common_ancestor(tips)
            if not self._has_other_tips(node, group):
                yield group, node

    def report(self, placed: list[Entry], left_out: list[Entry], source: Source) -> None:
        if not (placed or left_out):
            return
        tree = self._clades.tree

        def tell(code: str, text: str, names: Iterable[str], most: int = MOST_LISTED) -> None:
            if names := sorted(set(names)):
                source.note(text.format(listed(names, most)), code=code, option="--taxonomy")

        tell(
            "placed-by-taxonomy",
            f"the taxonomy places {counted(len(placed), 'fossil')}, each in the total group of its "
            "narrowest group that has tips. Remove any that belongs to a living group outside the "
            "tree. The groups: {}.",
            (group for group, node in self._nodes.items() if node),
            5,
        )
        known = [entry for entry in left_out if self._is_classified(entry.taxon)]
        unknown = [entry for entry in left_out if not self._is_classified(entry.taxon)]
        for code, entries, why in (
            ("group-without-tips", known, "whose groups have no tips, or lie outside the ingroup"),
            ("not-in-taxonomy", unknown, "whose taxa have no parent in the taxonomy"),
        ):
            text = f"left out: {counted(len(entries), 'fossil')} {why}: {{}}. "
            advice = "To use one, give it a clade, or a parent in --taxonomy that has tips."
            tell(code, text + advice, (entry.taxon for entry in entries))
        tell(
            "tips-not-in-taxonomy",
            "the taxonomy has no parent for the tips {}. A group that lacks some of its tips may "
            "be too narrow, and its fossils make nodes too old. Add their genera to --taxonomy.",
            (tip for tip in tree.tree.tips if not self._is_classified(tip)),
            5,
        )
        nodes = {group: node for group, node in self._nodes.items() if node and group in self._tips}
        tell(
            "group-not-a-clade",
            "these groups are not clades in this tree, so their fossils may also lie among the "
            "other tips that their ancestors lead to: {}.",
            (g for g, node in nodes.items() if self._has_other_tips(node, g)),
        )

    def _has_other_tips(self, node: Node, group: str) -> bool:
        count = self._clades.tree.living_count
        return count(node) > sum(map(count, self._tips[group]))

    def _is_classified(self, taxon: str) -> bool:
        return any(not taxon.startswith(group) for group in self._groups(_SUBGENUS.sub("", taxon)))

    def _groups(self, taxon: str) -> list[str]:
        """Return the taxon and the groups that hold it, from the narrowest."""
        groups: dict[str, None] = {}
        stack = [taxon]
        while stack:
            if (name := stack.pop()) and name not in groups:
                groups[name] = None
                shorter = _SUBGENUS.sub("", name) if "_(" in name else name.rpartition("_")[0]
                stack += [self._in_columns.get(name, ""), shorter, self._parents.get(name, "")]
        return list(groups)
