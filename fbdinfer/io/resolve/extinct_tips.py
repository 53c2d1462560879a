"""The rows of a fossil table that are tips of the tree, and stay in it."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from fbdinfer.core.dataset import Fossil
from fbdinfer.core.findings import Source, listed
from fbdinfer.io.characters.character_matrix import CharacterTable
from fbdinfer.io.fossils.fossil_table import Entry, FossilRow
from fbdinfer.io.resolve.placing import has_clade
from fbdinfer.io.trees.clades import Clades

Specimens = Mapping[str, list[str]]  # of each taxon that the tree has several times


def as_numbered_tips(
    entries: list[Entry], tips: Collection[str], source: Source
) -> tuple[list[Entry], Specimens]:
    """A taxon with k rows may be in the tree k times, as NAME1 to NAMEk or as NAME_1 to NAME_k."""
    by_taxon = defaultdict(list)
    for entry in entries:
        if entry.taxon not in tips and not has_clade(entry):
            by_taxon[entry.taxon].append(entry)
    specimens, names = {}, dict[int, str]()
    for taxon, rows in by_taxon.items():
        for joiner in ("", "_") if len(rows) > 1 else ():
            own = [f"{taxon}{joiner}{number}" for number in range(1, len(rows) + 1)]
            if all(name in tips and name not in by_taxon for name in own):
                specimens[taxon] = own
                names |= {row.line: name for row, name in zip(rows, own, strict=True)}
    if specimens:
        source.note(
            f"each row of {listed(specimens, 3)} is taken for a tip of its own, numbered in its "
            "order here, and gets any characters of its taxon.",
            code="numbered-specimens",
        )
    renamed = [
        replace(each, name=names[each.line], taxon=names[each.line]) if each.line in names else each
        for each in entries
    ]
    return renamed, specimens


def with_rows_for_specimens(table: CharacterTable, specimens: Specimens) -> CharacterTable:
    rows = {
        copy: (row, line)
        for row, (name, line) in enumerate(table.lines.items())
        for copy in specimens.get(name, [name])
        if copy == name or copy not in table.lines
    }
    cells = table.cells[np.array([row for row, _ in rows.values()], dtype=int)]
    return replace(table, lines={name: line for name, (_, line) in rows.items()}, cells=cells)


def tip_rows(
    entries: list[Entry], extinct: Collection[str], clades: Clades, source: Source
) -> tuple[list[FossilRow], list[Entry]]:
    """The rows that the tips account for, and the entries that are still to be placed.

    A tip is its taxon's youngest row. Its other rows without a clade lie on its own branch.
    """
    by_tip, rows, with_clade, numbers = defaultdict(list), [], [], clades.tree.numbers
    for entry in entries:
        if entry.taxon in extinct and entry.ages:
            by_tip[entry.taxon].append(entry)
    for tip, own in by_tip.items():
        first, *others = sorted(own, key=lambda entry: (has_clade(entry), sum(entry.ages or ())))
        with_clade += [first.name] if has_clade(first) or first.placement else []
        for entry in (first, *(other for other in others if not has_clade(other))):
            assert entry.ages is not None
            node, is_tip = numbers[clades.tips[tip]], entry is first
            fossil = Fossil(entry.name, *entry.ages, node, "tip" if is_tip else "stem")
            rows.append(FossilRow(fossil, entry.line, entry.taxon))
    if with_clade:
        source.note(
            f"the tree says where its extinct tips are, so the clade or placement is not used for "
            f"{listed(with_clade, 3)}.",
            code="clade-of-fixed-tip",
        )
    living = [tip for tip in clades.tree.tree.tips if tip not in extinct]
    if len(living) == 1:
        source.note(
            f"{living[0]} is the only tip with no age here, and is taken to be alive today. If it "
            "is a fossil, give it a row.",
            code="one-living-tip",
        )
    taken = {row.line for row in rows}
    return rows, [e for e in entries if e.line not in taken and (e.ages or e.taxon not in extinct)]


def without_strangers(entries: list[Entry], source: Source) -> list[Entry]:
    """Where every tip has its age, a row that is none of them cannot be a misspelt one."""
    if strangers := [entry for entry in entries if not has_clade(entry)]:
        source.note(
            f"these are not tips of the tree and have no clade, so they are left out: "
            f"{listed(entry.name for entry in strangers)}. To use one, give it a clade.",
            strangers[0].line,
            code="rows-not-in-the-tree",
        )
    return [entry for entry in entries if has_clade(entry)]


def reaching_above_extinct_tips(
    rows: list[FossilRow], extinct: Collection[str], clades: Clades, source: Source
) -> list[FossilRow]:
    """Extinct tips cut a living clade's stem into several branches. Its total group is that of the
    highest, but `stem` can be only one."""
    tree, result, cut = clades.tree.tree, [], []
    living = np.cumsum([0, *(tip not in extinct for tip in tree.tips)])
    counts, parents = np.diff(living[tree.tip_ranges])[:, 0], tree.parents
    for row in rows:
        node = row.fossil.node
        while row.fossil.may_lie_on_stem and node and counts[parents[node]] == counts[node] > 0:
            node = int(parents[node])
        if row.fossil.placement == "stem" and node != row.fossil.node:
            cut.append(row.fossil.name)
        is_total = row.fossil.placement == "total"
        result.append(row._replace(fossil=replace(row.fossil, node=node)) if is_total else row)
    if cut:
        source.note(
            f"extinct tips leave the stem that holds {listed(cut, 3)}, and only its youngest "
            'branch is open to such a fossil. To open the rest, write "total".',
            code="stem-cut-by-tips",
        )
    return result
