"""The rows of a fossil table meet the tree: which tips are fossils, and where each fossil lies."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from fbdinfer.core.dataset import Fossil
from fbdinfer.core.findings import Source, listed, quoted
from fbdinfer.core.names import RENAME_ADVICE, canonical
from fbdinfer.io.fossils.fossil_table import LAYOUT, Entry, FossilRow
from fbdinfer.io.resolve.taxonomy import Taxonomy
from fbdinfer.io.text.tables import Table, is_missing
from fbdinfer.io.trees.clades import Clades
from fbdinfer.io.trees.newick import Node
from fbdinfer.io.trees.pruning import Region


@dataclass(frozen=True)
class SortedRows:
    entries: list[Entry]  # without those that only list a living species
    fossil_tips: frozenset[str]
    fossil_taxa: frozenset[str]  # those tips, and the rows that are not tips
    keeps_tips: bool = False  # whether the fossil tips stay in the tree


def has_clade(entry: Entry, node_names: Collection[str] = ()) -> bool:
    return not is_missing(entry.clade) or entry.clade in node_names


def sort_rows(
    entries: list[Entry],
    root: Node,
    sequenced: Collection[str] | None,
    source: Source,
    scored: Collection[str] = (),
    *,
    occurrences: bool = False,
    least_living: float = 0,
) -> SortedRows:
    """`sequenced` holds the names that have sequence data, or is None if that is not known.
    `scored` holds those that have characters. `occurrences` are finds, of living species too. The
    fossil tips stay in a tree that has fewer than `least_living` others."""
    _make_tips_of_sampled_ancestors(root, {e.taxon for e in entries if not has_clade(e)})
    tips = {tip.name for tip in root.tips()}
    by_taxon: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        by_taxon[entry.taxon].append(entry)
    living_rows: list[Entry] = []
    fossil_tips, fossil_taxa, living_with_fossils = [], [], []
    for taxon, rows in by_taxon.items():
        has_data = None if sequenced is None else taxon in sequenced
        if occurrences and taxon in tips and has_data is not False:
            living_rows += [row for row in rows if row.ages == (0, 0)]
            living_with_fossils += [taxon] if has_data is None else []
            continue
        listings = [row for row in rows if _lists_living_species(row, taxon in tips, has_data)]
        living_rows += listings
        if taxon not in tips:
            fossil_taxa += [] if listings else [taxon]
        elif not listings and (has_data is False or not all(map(has_clade, rows))):
            fossil_tips.append(taxon)
        elif len(listings) < len(rows):
            living_with_fossils.append(taxon)
    first_rows = (by_taxon[tip][0] for tip in fossil_tips)
    undecided = [row for row in first_rows if row.ages and row.ages[0] == 0 and not row.is_extinct]
    if sequenced is None and undecided:
        source.problem(
            f"only a sequence tells a living tip from a fossil when its min_age is 0, as for "
            f"{listed((row.taxon for row in undecided), 3)}. Give --alignment, even with "
            "--prior-only; or write extinct or extant in a column status.",
            undecided[0].line,
        )
    keeps_tips = bool(fossil_tips) and len(tips) - len(fossil_tips) < least_living
    if unscored := [tip for tip in fossil_tips if not (keeps_tips or tip in scored)]:
        source.note(
            f"the tips that have an age here ({len(unscored):,}) are taken out of the tree as "
            f"fossils: {listed(unscored, 3)}. Each is placed on the stem of the branch that it "
            "joins, unless its row says otherwise. To keep them, give --fossil-tips fixed.",
            code="fossil-tips",
        )
    # A bare age of 0 says no more than the tree does, so only other rows are worth a warning.
    if telling := [row for row in living_rows if has_clade(row) or row.ages != (0, 0)]:
        source.note(
            f"the rows of living species are not used as fossils, whatever their max_age: "
            f"{listed((row.name for row in telling), 3)}. To use a fossil of one, give it a row "
            "with a clade and an age above 0.",
            code="living-rows",
        )
    if living_with_fossils:
        source.note(
            f"{listed(living_with_fossils, 3)}: this is also a tip of the tree, and tips are taken "
            "to be alive today, so its row is a separate fossil. If the tip itself is the fossil, "
            + ("give --alignment." if occurrences else "leave the row's clade empty."),
            code="fossil-of-living-tip",
        )
    skipped = {row.line for row in living_rows}
    kept = [entry for entry in entries if entry.line not in skipped]
    return SortedRows(
        kept, frozenset(fossil_tips), frozenset(fossil_tips + fossil_taxa), keeps_tips
    )


def without_outgroup(rows: SortedRows, outgroup: Collection[str], source: Source) -> SortedRows:
    if lost := [entry.name for entry in rows.entries if entry.taxon in outgroup]:
        text = f"--drop-outgroup also leaves out the outgroup's fossils: {listed(lost)}."
        source.note(text, code="outgroup-fossils", option="--drop-outgroup")
    return replace(rows, entries=[entry for entry in rows.entries if entry.taxon not in outgroup])


def _make_tips_of_sampled_ancestors(root: Node, names: Collection[str]) -> None:
    """RevBayes writes a sampled ancestor as the label of a node that has one child."""
    tips = {tip.name for tip in root.tips()}
    for node in list(root.preorder()):
        if len(node.children) == 1 and node.name in names and node.name not in tips:
            node.children.append(Node(node.name, node.line))
            node.name = node.label = ""


def _lists_living_species(row: Entry, is_tip: bool, has_data: bool | None) -> bool:
    if row.ages is None:
        return False
    youngest, oldest = row.ages
    has_data = (has_data or (is_tip and row.is_extinct is False)) and not row.is_extinct
    return (is_tip and oldest == 0) or bool(has_data and youngest == 0 and not has_clade(row))


def place_fossils(
    entries: list[Entry],
    table: Table,
    clades: Clades,
    source: Source,
    in_matrix: Mapping[str, bool],
    taxonomy: Taxonomy | None = None,
    *,
    all_read: bool = True,
) -> list[FossilRow]:
    """The rows without a mistake. One that is `in_matrix` needs no clade, and if that says
    that it has states, they place it rather than the tree. Unless the other files were `all_read`,
    a row without a place is no mistake of its own."""
    rows, by_membership, by_taxonomy, unplaced = [], [], [], []
    tree = clades.tree
    for entry in entries:
        has_states = in_matrix.get(canonical(entry.name))
        if has_clade(entry, clades.tips):
            region = clades.place(entry.clade, entry.placement or "crown", source, entry.line)
        elif entry.taxon in clades.tree.fossil_tips and not has_states:
            joined = tree.region(clades.tips[entry.taxon], "stem")
            region = _with_placement(entry, joined, clades, source)
        elif name := clades.smallest_naming(entry.taxon):
            region = clades.place(name, entry.placement or "total", source, entry.line)
            by_membership.append(entry.name)
        elif taxonomy and (node := taxonomy.narrowest(entry.taxon)) and node not in tree.outside:
            region = _with_placement(entry, tree.region(node, "total"), clades, source)
            by_taxonomy.append(entry)
        elif has_states is not None and (
            entry.taxon in clades.tree.fossil_tips or entry.taxon not in clades.tips
        ):
            region = Region(0, entry.placement or "total")
        else:
            unplaced.append(entry)
            continue
        if region and entry.ages:
            fossil = Fossil(entry.name, *entry.ages, *region)
            rows.append(FossilRow(fossil, entry.line, entry.taxon))
    if by_membership:
        source.note(
            f"a fossil without a clade is placed in the total group of the smallest clade that "
            f"lists it in --clades: {listed(by_membership, 3)}.",
            code="placed-by-membership",
        )
    if taxonomy:
        taxonomy.report(by_taxonomy, unplaced, source)
    if clades.names_known and all_read and not (taxonomy and rows):
        _refuse_unplaced(unplaced, table, clades, source)
    return rows


def _with_placement(entry: Entry, region: Region, clades: Clades, source: Source) -> Region | None:
    node, placement = region
    if entry.placement in ("crown", "mrca") and clades.is_tip(node):
        source.problem(
            f"{quoted(entry.name)} joins the branch of a single tip, which has no "
            f'{entry.placement} group. Set the placement to "stem", or give a clade.',
            entry.line,
        )
        return None
    return Region(node, entry.placement or placement)


def _refuse_unplaced(unplaced: list[Entry], table: Table, clades: Clades, source: Source) -> None:
    def hint(entry: Entry) -> str:
        question = clades.suggest_tip(entry.taxon)
        return question and f"{question} {RENAME_ADVICE}"

    if unplaced and "clade" not in table.columns and "occurrence" in table.columns:
        source.problem(
            'there is no column "clade", and no known group holds both tips and the occurrences '
            f"{listed((e.name for e in unplaced), 3)}. Add that column, or give --taxonomy a table "
            "of taxon and parent, with their genera and those of the tips.",
            table.header_line,
        )
    elif unplaced and "clade" not in table.columns:
        source.problem(
            f'there is no column "clade": the header has '
            f"{listed(map(quoted, filter(None, table.header)), 6)}. Rows need a clade unless they "
            "are fossil tips of the tree, and these are not: "
            f"{listed((e.name for e in unplaced), 3)}. "
            f"{hint(unplaced[0]) or LAYOUT.advice}",
            table.header_line,
        )
    else:
        advice = 'Give "root", tips or a clade\'s name.'
        for entry in unplaced:
            if entry.taxon in clades.tips:
                why = f"is a living tip. {advice}"
            else:
                why = f"is not a tip of the tree. {hint(entry) or advice}"
            source.problem(f"the clade is empty, and {quoted(entry.name)} {why}", entry.line)
