"""What a user calls a clade, here or in --clades (a table or NEXUS taxsets), becomes a node."""

import re
from collections.abc import Collection, Iterable
from functools import cached_property
from typing import Any, NamedTuple

from fbdinfer.core.dataset import NamedClade, Placement
from fbdinfer.core.findings import Caution, InputError, Source, counted, listed, quoted
from fbdinfer.core.names import Renaming, Speller, canonical
from fbdinfer.io.text import nexus, tables
from fbdinfer.io.trees.newick import Node
from fbdinfer.io.trees.pruning import PrunedTree, Region

Definition = tuple[int, str, str]  # a line, a clade's name and its members

LAYOUT = tables.Layout(
    headers={
        "clade": ("clade", "cladename", "name", "taxset", "group", "node"),
        "taxa": ("taxa", "tips", "members", "species", "taxon", "tip", "taxon1", "tip1"),
    },
    is_complete=lambda columns: len(columns) == 2,
    advice="Name the columns clade and taxa, and join each clade's tips by commas.",
    list_column="taxa",
    list_delimiters=",; \t|",
)
_TAXSET = re.compile(rf"\s*\*?((?:{nexus.QUOTED}|[^=(])*+)(?:\(([^)]*)\))?\s*=?(.*)", re.DOTALL)
_NUMBERS = r"(\d{1,9})(?:\s*-\s*(\d{1,9}|\.)(?:\s*\\\s*([1-9]\d{,8}))?)?(?![^\s,])"
_MEMBER = re.compile(rf"{_NUMBERS}|{nexus.QUOTED}|[^\s,]+")
_ROW_NAME = re.compile(rf"(?m)^[ \t]*({nexus.QUOTED}|\S+)")
_ITEM = re.compile(rf"\s*+({nexus.QUOTED}|[^,;]+)")
_DEFINING = re.compile(r"(?i)(?<![a-z])(?:age|m(?:in|ax)|stem|crown|placem|prior|(?:ex|in)clu)")
_ROOT_OF_INGROUP = Caution(
    "root-of-ingroup",
    'with --drop-outgroup, "root" is the ancestor of the ingroup alone. Remove the fossils and '
    "calibrations that were meant for its split from the outgroup.",
)
_SPECIFIERS = 2  # so many tips only point at their ancestor; more are taken to list a clade


def read_definitions(given: Any, tips: Collection[str], source: Source) -> list[Definition]:
    """A NEXUS file's taxsets, or a table with a row for each clade or for each of its tips."""
    if isinstance(given, str) and nexus.is_nexus(given):
        return _taxsets(given, tips, source)
    table = tables.with_spilled_tips(tables.read_table(given, LAYOUT, source), LAYOUT, tips)
    tables.leave_unheaded_cells(table, (), source)
    for _, header, cells in table.unread():
        matters = _DEFINING.search(header) or tables.holds_tips(cells, tips)
        advice = "Tips go in the column taxa, and ages and placements in --fossils."
        source.unused("column", header, table.header_line, advice if matters else "")
    rows = list(zip(table.lines, table.column("clade"), table.column("taxa"), strict=True))
    if any("," in members for _, _, members in rows):
        return rows
    grouped: dict[str, tuple[int, list[str]]] = {}
    for line, name, member in rows:
        grouped.setdefault(name, (line, []))[1].append(member)
    return [(line, name, ",".join(members)) for name, (line, members) in grouped.items()]


def _taxsets(text: str, tips: Collection[str], source: Source) -> list[Definition]:
    definitions = []
    taxa: list[str] = []  # in the order by which taxsets number them
    taxon_count = 0
    for command in nexus.commands(text, source):
        if command.name == "dimensions":
            stated = re.search(r"(?i)ntax\s*=\s*(\d{1,9})", command.text)
            taxon_count = int(stated[1]) if stated else taxon_count
        elif command.name == "taxlabels":
            taxa = nexus.words(command.text)
        elif command.name == "matrix" and not taxa:
            names = list(dict.fromkeys(_ROW_NAME.findall(command.text)))
            taxa = names if len(names) == taxon_count else []
        elif command.name == "taxset":
            command.use()
            parts = _TAXSET.fullmatch(command.text)
            assert parts is not None  # each of its parts may be empty
            name, qualifiers, members = parts.groups("")
            if re.search(r"(?i)\bvector\b", qualifiers):
                flags = re.findall("[01]", members)
                members = " ".join(str(n) for n, flag in enumerate(flags, 1) if flag == "1")
            names = _members(members, taxa, tips, source, command.line)
            definitions.append((command.line, name.strip(), ",".join(names)))
    if not definitions:
        source.fail('there is no taxset in this NEXUS file. Write "taxset NAME = tip tip;".')
    return definitions


def _members(
    text: str, taxa: list[str], tips: Collection[str], source: Source, line: int
) -> list[str]:
    members = []
    for member in _MEMBER.finditer(text):
        first, last, step = member.groups()
        if first is None or canonical(member[0]) in tips:
            members.append(member[0])
            continue
        if not taxa:
            source.fail(
                f"this taxset gives taxa by number ({quoted(member[0])}), but no taxa block comes "
                "before it to number them. Add that block, or name the tips.",
                line,
            )
        stop = len(taxa) if last == "." else int(last or first)
        if not 1 <= int(first) <= stop <= len(taxa):
            source.fail(
                f"{quoted(member[0])} is not within this file's {len(taxa)} taxa. Correct it.", line
            )
        members += taxa[int(first) - 1 : stop : int(step or 1)]
    return members


# Not a label that a program numbers its nodes with, nor a calibration or one of PAML's marks.
_IS_NAME = re.compile(
    r"(?!(?:root|na|n(?:ode)?[_.-]?\d+)$)[^\W\d](?:[^(<>@#$=]|\((?![\d._]))*", re.IGNORECASE
)


class _Clade(NamedTuple):
    node: Node | None  # in the whole tree; None if none of its members is there
    fossils: frozenset[str] = frozenset()  # those among its members
    warnings: tuple[Caution, ...] = ()  # given only if a fossil uses it

    def with_warning(self, code: str, text: str) -> "_Clade":
        return self._replace(warnings=(*self.warnings, Caution(code, text)))


class Clades:
    """Finds nodes by tips, by names from --clades, by node labels and by genus.

    Names are looked up in the whole tree, so that a clade means the same with and without --prune.
    Definitions may also name `fossils` and `species` that are not in the tree.
    """

    def __init__(
        self, tree: PrunedTree, fossils: Collection[str], species: Collection[str], rename: Renaming
    ) -> None:
        self.tree = tree
        self.tips = {tip.name: tip for tip in tree.all_tips}
        self.rename = rename
        self.labels_used: set[Node] = set()
        self._fossils = fossils
        self._other_species = species
        self._named: dict[str, _Clade] = {}
        self._spellings: list[str] = []
        self._found: dict[str, _Clade] = {}
        self.other_names: list[tuple[str, Node]] = []  # from files that are read later
        self._warned: set[Caution] = set()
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
                whole = self._resolve("root")
                try:
                    clade = self._resolve(members, name)
                except InputError as error:
                    self._report(error, source, line)
                    clade = whole
                if name.casefold() == "root" and clade.node is not whole.node:
                    source.problem('"root" always means the whole tree. Rename this clade.', line)
                self._named[name.casefold()] = clade
                self._spellings.append(name)
        self.names_used = False

    def find(self, text: str, source: Source, line: int, *, stem: bool = False) -> int | None:
        """The clade's own node or the one above it, or None once the problem is recorded."""
        if (node := self._use(text, source, line).node) is None:
            return None
        if stem and (node := self.tree.above(node)) is None:
            source.problem(
                f"{quoted(text)} is the whole tree, so no node lies above it. Calibrate its crown, "
                "or add an outgroup.",
                line,
            )
            return None
        if node not in self.tree.numbers:
            source.problem(
                f"the node {'above' if stem else 'of'} {quoted(text)} is not in the tree once the "
                "fossils and the tips without a sequence are out of it. Remove this line, or name "
                "another node.",
                line,
            )
        return self.tree.numbers.get(node)

    def place(self, text: str, placement: Placement, source: Source, line: int) -> Region | None:
        """Where a fossil of this clade may lie, or None once the problem is recorded."""
        node, fossils, _ = self._use(text, source, line)
        if node is None:
            return None
        is_crownless = not node.children and placement in ("crown", "mrca")
        if is_crownless and not fossils:
            source.problem(
                f"{quoted(text)} is a single tip, which has no {placement} group. Set the "
                'placement to "stem", or name a clade of two or more tips.',
                line,
            )
            return None
        region = self.tree.region(node, "total" if is_crownless else placement)
        above = self.tree.above(node)  # where its stem began, before any pruning
        if is_crownless or node not in self.tree.numbers:
            message = (
                f"the node of {quoted(text)} is not in the tree once the fossils and the tips "
                f"without a sequence are out of it, so {placement} of it becomes "
                f"{region.placement} of {self.tree.describe(region.node)}."
            )
            self._warn(Caution("node-pruned-away", message), source, line)
        elif placement in ("stem", "total") and above and above not in self.tree.numbers:
            message = (
                f"--prune drops the sister group of {quoted(text)}, so its stem now reaches "
                "further back, and its fossils may too."
            )
            self._warn(Caution("sister-pruned-away", message), source, line)
        return region

    def smallest_naming(self, fossil: str) -> str | None:
        """The name of the smallest clade that lists this fossil beside living species."""
        sizes = {
            name: self.tree.living_count(clade.node)
            for name in self._spellings
            if (clade := self._named[name.casefold()]).node and fossil in clade.fossils
        }
        return min(filter(sizes.get, sizes), key=sizes.__getitem__, default=None)

    def named_node(self, name: str) -> Node | None:
        """Return the node that has this name in --clades, or alone has it as its label."""
        is_named = name.casefold() in self._named or len(self._labels.get(name, ())) == 1
        return clade.node if is_named and (clade := self._lookup(name)) else None

    def named_clades(self) -> tuple[NamedClade, ...]:
        """The nodes that --clades, a label or a fossil's genus names, and then any others."""
        clades = {name: self._named[name.casefold()] for name in self._spellings}
        for name, nodes in self._labels.items():
            if len(nodes) == 1 and _IS_NAME.fullmatch(name):
                clades.setdefault(name, _Clade(nodes[0]))
                self.labels_used.update(nodes)
        for text, clade in self._found.items():
            if text.casefold() in self._genera and text.casefold() not in self._named:
                clades.setdefault(text, clade)
        # A group that is no clade gives its name only to a node of which the user was warned.
        names = [(n, c.node) for n, c in clades.items() if self._warned.issuperset(c.warnings)]
        taken = {node for _, node in names}
        for name, node in self.other_names:
            names += [] if node in taken else [(name, node)]
            taken.add(node)
        tips, numbers = self.tree.tree.tips, self.tree.numbers
        kept = [(name, numbers[n]) for name, n in names if n and n.children and n in numbers]
        ranges = self.tree.tree.tip_ranges[[node for _, node in kept]]
        return tuple(
            NamedClade(name, (tips[start], tips[stop - 1]))
            for (name, _), (start, stop) in zip(kept, ranges, strict=True)
        )

    def suggest_tip(self, name: str) -> str:
        tip = self._speller.nearest(name, similarity=0.85)
        return f"Did you mean {tip}?" if tip in self.tips else ""

    def fossil_members(self, text: str) -> frozenset[str]:
        """Return the fossils among the members of a clade that `find` has found."""
        return self._found[text].fossils

    def is_tip(self, node: int) -> bool:
        return node >= self.tree.tree.internal_count

    def _use(self, text: str, source: Source, line: int) -> _Clade:
        try:
            clade = self._found[text] = self._found.get(text) or self._resolve(text)
            if clade.node is None:
                raise InputError(f"{quoted(text)} has no member in the tree. Name another.")
            if clade.node in self.tree.outside:
                raise InputError(
                    f"{quoted(text)} reaches outside the ingroup, which alone is dated. Remove "
                    "this line, or leave out --drop-outgroup."
                )
        except InputError as error:
            self._report(error, source, line)
            return _Clade(None)
        for warning in clade.warnings:
            self._warn(warning, source, line)
        return clade

    def _report(self, error: InputError, source: Source, line: int) -> None:
        for message in error.problems if self.names_known else ():
            source.problem(message, line)

    def _warn(self, warning: Caution, source: Source, line: int) -> None:
        if warning not in self._warned:
            self._warned.add(warning)
            source.note(warning.text, line, code=warning.code)

    def _resolve(self, text: str, defined_name: str | None = None) -> _Clade:
        if (clade := self._lookup(canonical(text))) is not None:
            return clade
        items = [item.strip() for item in _ITEM.findall(text)]
        if len(items) == 1 and all(self.rename(word) in self.tips for word in items[0].split()):
            items = items[0].split()
        if not items:
            raise InputError('the clade is empty. Give "root", tips or a clade\'s name.')
        members = {
            item: self._lookup(canonical(item)) or self._outside_tree(canonical(item), defined_name)
            for item in items
        }
        if unknown := [item for item, member in members.items() if member is None]:
            kind = "a tip of the tree" + ("" if len(items) > 1 else ", a clade or a genus")
            advice = "Name tips joined by commas, or define the clade with --clades."
            hints = {item: self._speller.suggest(canonical(item), advice) for item in unknown}
            raise InputError(*(f"{quoted(i)} is not {kind}. {hints[i]}" for i in hints))
        known = [member for member in members.values() if member is not None]
        clade = self._joined(known)
        if absent := [i for i, member in members.items() if member == _Clade(None)]:
            warning = (
                f"{defined_name} lists species that are not in the tree ({listed(absent, 3)}), so "
                'its node here may be younger than the true one. If so, use "total", not "crown".'
            )
            clade = clade.with_warning("clade-members-absent", warning)
        if sum(m.node is not None for m in known) > _SPECIFIERS:
            subject = f"{defined_name}, as --clades lists it," if defined_name else quoted(text)
            return self._checked_for_monophyly(subject, clade, known)
        return clade

    def _lookup(self, name: str) -> _Clade | None:
        if self.rename(name) in self.tips:
            name = self.rename(name)
            return _Clade(self.tips[name], self.tree.fossil_tips & {name})
        folded = name.casefold()
        if folded in self._named:
            self.names_used = True
            return self._named[folded]
        if folded == "root":
            warnings = (_ROOT_OF_INGROUP,) if self.tree.outside else ()
            return _Clade(self.tree.crown(self.tree.root), warnings=warnings)
        if nodes := self._labels.get(name):
            if len(nodes) > 1:
                raise InputError(
                    f"{quoted(name)} labels {len(nodes)} nodes of the tree. Name two tips instead."
                )
            self.labels_used.update(nodes)
            return _Clade(nodes[0])
        if folded in self._genera:
            species = [clade for tip in self._genera[folded] if (clade := self._lookup(tip))]
            return self._checked_for_monophyly(f"the genus {name}", self._joined(species), species)
        return None

    def _outside_tree(self, name: str, defined_name: str | None) -> _Clade | None:
        name = self.rename(name)
        if defined_name and name in self._fossils:
            return _Clade(None, frozenset([name]))
        return _Clade(None) if defined_name and name in self._other_species else None

    def _joined(self, members: list[_Clade]) -> _Clade:
        """A crown is that of the living members, so fossils on their stem do not move it."""
        fossils = frozenset[str]().union(*(member.fossils for member in members))
        warnings = tuple(warning for member in members for warning in member.warnings)
        nodes = [member.node for member in members if member.node]
        node = self.tree.common_ancestor(nodes) if nodes else None
        if node and (living := list(filter(self.tree.living_count, nodes))):
            crown = self.tree.common_ancestor(living)
            node = crown if self.tree.living_count(crown) == self.tree.living_count(node) else node
        return _Clade(node, fossils, warnings)

    def _checked_for_monophyly(self, subject: str, clade: _Clade, members: list[_Clade]) -> _Clade:
        assert clade.node is not None
        count, others = self.tree.others_below(clade.node, {m.node for m in members if m.node})
        if not count:
            return clade
        warning = (
            f"{subject} is not a clade in this tree: its ancestor also leads to "
            f"{counted(count, 'other tip')} ({', '.join(others)}{' and more' * (count > 3)})."
        )
        return clade.with_warning("not-a-clade", warning)

    @cached_property
    def _labels(self) -> dict[str, list[Node]]:
        labels: dict[str, list[Node]] = {}
        for node in self.tree.root.preorder():
            for name in node.clade_names() if node.children else ():
                labels.setdefault(name, []).append(node)
        return labels

    @cached_property
    def _genera(self) -> dict[str, list[str]]:
        genera: dict[str, list[str]] = {}
        for tip in self.tips:
            if "_" in tip:
                genera.setdefault(tip.partition("_")[0].casefold(), []).append(tip)
        return genera

    @cached_property
    def _speller(self) -> Speller:
        genera = (tip.partition("_")[0] for tip in self.tips)
        return Speller([*self._spellings, *genera, *self._labels, *self.tips, "root"])
