"""The rows of a character matrix are matched to tips and fossils, and its states are counted."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from fbdinfer.core.dataset import Characters, Dataset
from fbdinfer.core.findings import Source, counted, listed
from fbdinfer.core.names import canonical
from fbdinfer.io.characters.character_matrix import MOST_STATES, Cells, CharacterTable
from fbdinfer.io.partitions.site_sets import as_ranges
from fbdinfer.io.resolve.sequence_data import MOST_LISTED, Location, refuse_names

# The likelihood is not rescaled on its way up the tree, so rows × log10(states) has a limit.
_MOST_DIGITS = 500


def check_rows(
    table: CharacterTable, known: Collection[str], source: Source, *, prune: bool
) -> None:
    """Refuse the rows that are neither tips nor fossils or, with `prune`, say that they go."""
    extra = [name for name in table.lines if name not in known]
    advice = "Give a fossil a row in --fossils, or drop the row with --prune."
    if extra and prune:
        source.note(
            f"--prune drops {counted(len(extra), 'row')} of characters without a tip or a fossil: "
            f"{listed(extra, MOST_LISTED)}.",
            code="pruned-character-rows",
        )
    else:
        refuse_names(
            {name: Location(source, table.lines[name]) for name in extra},
            "the row {} is neither a tip nor a fossil. {}" + advice,
            "{:,} rows are neither tips nor fossils: {}. " + advice,
            (name for name in known if name not in table.lines),
        )


def matched_characters(table: CharacterTable, dataset: Dataset, source: Source) -> Characters:
    """A row that has the name of a living tip belongs to that tip, whatever fossil shares it."""
    tips, places = dataset.tree.tips, {name: row for row, name in enumerate(table.lines)}
    of_fossils = places.keys() - set(tips)
    names = [canonical(fossil.name) for fossil in dataset.fossils]
    scored = [row for row, name in enumerate(names) if name in of_fossils]
    if dataset.tip_rows or dataset.samples_topology:
        if scored:
            source.note(
                "with fixed fossil tips, only the tips of the tree have characters. Those of "
                f"{listed(names[row] for row in scored)} are not used.",
                code="characters-of-non-tips",
                option="--fossil-tips",
            )
        scored = []
    elif not scored:
        source.fail(
            "none of its rows is a fossil of --fossils, so the characters would place none. Give "
            "the fossils the same names in both files."
        )
    rows = [places.get(name, -1) for name in (*tips, *(names[row] for row in scored))]
    cells = np.pad(table.cells, ((0, 1), (0, 0)))[rows]
    if cells.any() and not cells[: len(tips)].any():
        source.note(
            "no living tip has characters, so these tie no fossil to a living branch.",
            code="no-living-characters",
        )
    fossil_cells = zip(scored, cells[len(tips) :], strict=True)
    if blank := [names[row] for row, own in fossil_cells if not own.any()]:
        source.note(
            f"every character is missing for {listed(blank)}, so only the ages and any placement "
            "that is given say where such a fossil goes.",
            code="fossil-without-characters",
        )
    sides = [slice(*each) for each in dataset.tree.tip_ranges[dataset.tree.children[0]]]
    bare = [side for side in sides if not cells[side].any()]
    if len(bare) == 1 and any(dataset.fossils[row].node == 0 for row in scored):
        source.note(
            f"one whole side of the root has no characters ({listed(tips[bare[0]], 3)}), so "
            "they cannot tell its branches, the root's stem and the other side's stem apart, and "
            "the root may come out younger than the ingroup's fossils. Give the fossils a clade in "
            "--fossils, or drop the outgroup.",
            code="root-side-without-characters",
        )
    variable_only, kept = _choose_characters(table, cells, source)
    states, counts = _renumbered(cells[:, kept], table.ordered[kept])
    if np.any((states > 0).sum(axis=0) * np.log10(counts) > _MOST_DIGITS):
        source.fail(
            f"this has too many rows: a character of {counts.max()} states can be scored for "
            f"{int(_MOST_DIGITS / np.log10(counts.max())):,}. Leave some rows out."
        )
    ordered = table.ordered[kept] & (counts > 2)
    return Characters(tuple(scored), states, counts, ordered, variable_only)


def _bits(cells: Cells) -> NDArray[np.bool_]:
    return np.asarray(cells[..., None] >> np.arange(MOST_STATES, dtype=np.uint32) & 1, dtype=bool)


def _states_seen(cells: Cells) -> NDArray[np.bool_]:
    """[character, state]"""
    return _bits(np.bitwise_or.reduce(cells, axis=0))


def _choose_characters(
    table: CharacterTable, cells: Cells, source: Source
) -> tuple[bool, NDArray[np.bool_]]:
    """Whether the characters were chosen for varying, and which of them are used."""
    as_written = _states_seen(table.cells).sum(axis=1)
    constant = (as_written == 1) & ((table.cells > 0).sum(axis=0) > 1)
    if constant.any() and not table.coding:
        source.note(
            f"{counted(int(constant.sum()), 'character')} of {len(constant):,} "
            f"{'is' if constant.sum() == 1 else 'are'} constant "
            f"({as_ranges(table.numbers[constant], len(constant))}), so the matrix is taken to "
            "hold characters whether they vary or not. If they were chosen for varying, exclude "
            'the constant ones, or add "begin mrbayes; lset coding=variable; end;".',
            code="constant-characters",
        )
    if table.coding == "all" or (constant.any() and not table.coding):
        return False, (cells > 0).sum(axis=0) > 0
    certain = np.where(cells & (cells - 1), 0, cells).astype(np.uint32)
    varies = _states_seen(certain).sum(axis=1) > 1
    if not varies.all():
        source.note(
            "characters are used only if two of the tips and fossils have different single states, "
            f"which leaves out {np.sum(~varies):,}: "
            f"{as_ranges(table.numbers[~varies], len(varies))}.",
            code="invariant-characters-dropped",
        )
    return True, varies


def _renumbered(cells: Cells, ordered: NDArray[np.bool_]) -> tuple[Cells, NDArray[np.int64]]:
    """With each character's own states from 0: those seen, and if it is ordered those between."""
    seen = _states_seen(cells)
    spanned = np.maximum.accumulate(seen, axis=1) & np.maximum.accumulate(seen[:, ::-1], 1)[:, ::-1]
    own = np.where(ordered[:, None], spanned, seen)
    values = np.where(own, 2 ** (np.cumsum(own, axis=1) - 1).clip(0), 0)
    states = np.array([(_bits(row) * values).sum(axis=1) for row in cells], dtype=np.uint32)
    return states, np.maximum(own.sum(axis=1), 2)
