"""Warnings on sequences that can be read, but would mislead the dating.

To find sequences that are reversed, or match the others no better than chance, each stretch of
sites is taken alone, since one gene of a concatenation may be at fault. Its rows are compared with
the most typical one. Those that match it worst are then searched for short words of it, in each
direction, which works even after an aligner has forced them into place.
"""

from collections import defaultdict
from collections.abc import Container, Sequence
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fbdinfer.core.dataset import Partition, Tree
from fbdinfer.core.findings import Source, counted, listed
from fbdinfer.io.alignments.alignment import Alignment
from fbdinfer.io.alignments.sequences import DNA, Alphabet, Letters, Sites, States
from fbdinfer.io.partitions.loci import Locus
from fbdinfer.io.partitions.site_sets import as_ranges

_LEAST_EVIDENCE = 20  # sites that are nearly constant, among which none is wholly so
_LEAST_PADDING = 20  # asparagines in a row
_STRETCH, _MOST_STRETCHES = 300, 200
_LEAST_OVERLAP = 50  # sites
_POOR_IDENTITY = 0.65
_MARGIN = 0.05  # of identity, above chance
_WORD = 10
_LEAST_WORDS = 12
_REACH = 5_000  # how far from its place the other end of a reversed gene may lie
_TRIES = 3  # rows of a stretch that prove not to be reversed, before the rest are trusted
_DIGITS = np.array([-1, 0, 1, -1, 2, -1, -1, -1, 3, -1, -1, -1, -1, -1, -1, -1])
_UNRELATED = "to match the other sequences no better than chance"


def check(
    loci: Sequence[Locus], partitions: Sequence[Partition], tree: Tree, extinct: Container[str]
) -> None:
    used: dict[tuple[Alignment, Alphabet], list[Sites]] = {}
    for locus in loci:
        for alignment, sites in locus.sites.items():
            used.setdefault((alignment, locus.alphabet), []).append(sites)
    first = next(iter(loci[0].sites)).source
    one_file = all(alignment.source.name == first.name for alignment, _ in used)
    source = first if one_file else Source("the alignments", first.findings)
    tip_numbers = {tip: number for number, tip in enumerate(tree.tips)}
    for (alignment, alphabet), pieces in used.items():
        sites = np.sort(np.concatenate(pieces))
        names = sorted(
            filter(tip_numbers.__contains__, alignment.rows), key=tip_numbers.__getitem__
        )
        padded = set() if alphabet is DNA else _note_padded_proteins(alignment, sites, names)
        _note_misaligned(alignment, alphabet, sites, [name for name in names if name not in padded])
    _note_no_constant_sites(loci, source)
    _note_missing_data(loci, partitions, tree, tip_numbers, extinct, source)


def _note_padded_proteins(alignment: Alignment, sites: Sites, names: list[str]) -> set[str]:
    """Warn of the rows whose missing residues seem to be written as N, and return their names."""
    rows = zip(names, alignment.columns(sites, names), strict=True)
    padded = [name for name, row in rows if b"N" * _LEAST_PADDING in row.tobytes()]
    if padded:
        alignment.source.note(
            f"there are runs of {_LEAST_PADDING} or more N in {listed(padded)}. In a protein N is "
            "asparagine, so filler would distort the ages. If the residues are missing, write X.",
            alignment.matrix.records[alignment.rows[padded[0]]].line,
            code="protein-padded-with-n",
        )
    return set(padded)


def _note_misaligned(
    alignment: Alignment, alphabet: Alphabet, sites: Sites, names: list[str]
) -> None:
    states = alphabet.encode(alignment.columns(sites, names))
    faults = misaligned_rows(states, alphabet, in_order=alignment.matrix.in_order)
    for fault, rows in faults.items():
        places = [
            names[row] + ("" if where.all() else f" (about sites {as_ranges(sites[where])})")
            for row, where in rows.items()
        ]
        verb, them = ("seems", "it") if len(places) == 1 else ("seem", "them")
        alignment.source.note(
            f"{listed(places)} {verb} {fault}, which would distort the ages. "
            f"Correct and realign {them}.",
            alignment.matrix.records[alignment.rows[names[next(iter(rows))]]].line,
            code="misaligned-sequences",
        )


def _note_no_constant_sites(loci: Sequence[Locus], source: Source) -> None:
    """Rows that are not tips count too: pruning them makes variable sites constant."""
    tallies = np.array(
        [
            sum(_tally(each.columns(sites), locus.alphabet) for each, sites in locus.sites.items())
            for locus in loci
        ]
    )
    lacking = [_lacks_constant_sites(*tally) for tally in tallies]
    if _lacks_constant_sites(*tallies.sum(axis=0)):
        where = f"none of the {tallies[:, 0].sum():,} sites is constant"
    elif names := [locus.name for locus in compress(loci, lacking)]:
        where = f"no site is constant in {listed(names)}"
    else:
        return
    source.note(
        f"{where}, so constant sites seem to have been removed, as from SNPs. The model does not "
        "correct for that, and ages would be biased. Give the whole alignment.",
        code="no-constant-sites",
    )


def _tally(letters: Letters, alphabet: Alphabet) -> NDArray[np.int_]:
    """How many sites can be compared, have two states, and have 0, 1 and 2 rows that differ."""
    states = alphabet.encode(letters)
    known = (states != alphabet.unknown).sum(axis=0, dtype=np.uint16)
    counts = alphabet.count(states)
    differing = (known - counts.max(axis=0))[known > 1]
    two_states = np.sum(np.count_nonzero(counts, axis=0) == 2)
    return np.array([len(differing), two_states, *np.bincount(differing, minlength=3)[:3]])


def _lacks_constant_sites(
    sites: int, two_states: int, constant: int, singletons: int, doubletons: int
) -> bool:
    """Fast sites of many species are never constant either, but then few come close."""
    nearly_constant = singletons or doubletons  # a filter may have taken the singletons too
    slow = nearly_constant >= _LEAST_EVIDENCE or two_states >= max(_LEAST_EVIDENCE, 0.9 * sites)
    return constant == 0 and slow


def _note_missing_data(
    loci: Sequence[Locus],
    partitions: Sequence[Partition],
    tree: Tree,
    tip_numbers: dict[str, int],
    extinct: Container[str],
    source: Source,
) -> None:
    edges = np.cumsum([0, *((len(part.weights) + 7) // 8 for part in partitions)])
    packed = np.zeros((len(tree.tips), edges[-1]), np.uint8)
    for locus, part, (start, stop) in zip(loci, partitions, pairwise(edges), strict=True):
        rows = list(locus.tips_with_rows(tip_numbers).values())
        packed[rows, start:stop] = np.packbits(part.patterns[rows] != locus.alphabet.unknown, 1)
    # For each node, a bit for each pattern at which some tip below it has data.
    seen = [0] * tree.internal_count + [int.from_bytes(row.tobytes()) for row in packed]
    blank = [tip for k, tip in enumerate(tree.tips) if not seen[tree.internal_count + k]]
    if blank := [tip for tip in blank if tip not in extinct]:
        source.note(
            f"there are only gaps and missing data for {listed(blank)}.", code="tip-without-data"
        )
    nodes = []
    for node, (left, right) in reversed(list(enumerate(tree.children.tolist()))):
        seen[node] = seen[left] | seen[right]
        if seen[left] and seen[right] and not seen[left] & seen[right]:
            nodes.append(node)
    if nodes:
        ranges = tree.tip_ranges
        named = (
            f"the ancestor of {tree.tips[ranges[node, 0]]} and {tree.tips[ranges[node, 1] - 1]}"
            for node in reversed(nodes)
        )
        source.note(
            f"the two sides of {counted(len(nodes), 'node')} have data at no site in common: "
            f"{listed(named, 3)}. The sequences say little about the age of such a node. "
            "Add a locus that both sides have, or prune one side.",
            code="no-shared-sites",
        )


class _Comparison(NamedTuple):
    """Each row against the typical one, at the sites where both are known."""

    overlap: NDArray[np.float64]
    matches: NDArray[np.float64]
    by_chance: NDArray[np.float64]

    @property
    def identity(self) -> NDArray[np.float64]:
        return self.matches / np.maximum(self.overlap, 1)

    def unrelated(self, least_overlap: int, usual_identity: float) -> list[int]:
        """The rows that are at chance, if a quarter of the rows reach `usual_identity`."""
        compared = self.overlap >= least_overlap
        if 4 * np.sum(self.identity[compared] >= usual_identity) < compared.sum():
            return []
        at_chance = self.matches < self.by_chance + _MARGIN * self.overlap
        # Where nearly all letters are alike, as in a run of constant sites, chance matches well.
        at_chance &= self.identity < _POOR_IDENTITY
        return np.flatnonzero(compared & at_chance).tolist()


def misaligned_rows(
    states: States, alphabet: Alphabet, *, in_order: bool
) -> dict[str, dict[int, NDArray[np.bool_]]]:
    """For each fault, in words that follow "seems", the rows that have it and at which sites."""
    length = states.shape[1]
    if len(states) < 2 or length < _LEAST_OVERLAP:
        return {}
    count = min(max(1, length // _STRETCH), _MOST_STRETCHES) if in_order else 1
    faults: dict[int, str] = {}
    sites: defaultdict[int, NDArray[np.bool_]] = defaultdict(lambda: np.zeros(length, np.bool_))
    totals = np.zeros((3, len(states)))
    for index in range(count):
        stretch = slice(index * length // count, (index + 1) * length // count)
        typical, comparison = _compare(
            np.ascontiguousarray(states[:, stretch]), alphabet, list(faults)
        )
        totals += comparison
        turned = _turned(states, stretch, typical, comparison) if alphabet is DNA else {}
        faults |= turned
        for row in (*turned, *comparison.unrelated(least_overlap=150, usual_identity=0.75)):
            sites[row][stretch] = True
    # Over the whole length, chance can be told from kinship among more distant species too.
    for row in _Comparison(*totals).unrelated(least_overlap=500, usual_identity=0.5):
        sites[row][:] = True
    found: dict[str, dict[int, NDArray[np.bool_]]] = {}
    for row in sorted(sites):
        found.setdefault(faults.get(row, _UNRELATED), {})[row] = sites[row]
    return found


def _compare(block: States, alphabet: Alphabet, turned: list[int]) -> tuple[int, _Comparison]:
    """The row that is nearest to the consensus, and how the others match it."""
    counts = alphabet.count(block)
    consensus = (1 << counts.argmax(axis=0)).astype(block.dtype)
    agreement = _per_row(block == consensus)
    agreement[turned] = -1  # if half the rows are turned, every stretch must blame the same half
    typical = int(agreement.argmax())
    known = (block & (block - 1)) == 0
    known &= known[typical]
    known[typical] = False
    overlap = _per_row(known)
    chance = np.sum((counts.sum(axis=1) / max(1, counts.sum())) ** 2)
    matches = _per_row((block == block[typical]) & known)
    return typical, _Comparison(overlap, matches, chance * overlap)


def _turned(
    states: States, stretch: slice, typical: int, comparison: _Comparison
) -> dict[int, str]:
    identity = comparison.identity
    poor = np.flatnonzero((comparison.overlap >= _LEAST_OVERLAP) & (identity < _POOR_IDENTITY))
    if not len(poor):
        return {}
    around = states[typical, max(0, stretch.start - _REACH) : stretch.stop + _REACH]
    vocabulary = np.zeros(4**_WORD, dtype=np.bool_)
    vocabulary[_words(_bases(around))] = True
    faults = {}
    tries = _TRIES
    for row in poor[np.argsort(identity[poor])].tolist():
        if direction := _direction(_bases(states[row, stretch]), vocabulary):
            faults[row] = direction
        elif (tries := tries - 1) == 0:
            break
    return faults


def _per_row(marks: NDArray[np.bool_]) -> NDArray[np.float64]:
    return np.asarray(marks.sum(axis=1, dtype=np.uint32), dtype=np.float64)


def _bases(row: States) -> NDArray[np.int_]:
    """A, C, G and T as 0 to 3, with gaps and ambiguous sites left out."""
    digits = _DIGITS[row]
    return digits[digits >= 0]


def _words(bases: NDArray[np.int_]) -> NDArray[np.int_]:
    return np.convolve(bases, 4 ** np.arange(_WORD), "valid")


def _direction(bases: NDArray[np.int_], vocabulary: NDArray[np.bool_]) -> str | None:
    """How a sequence was turned, if it shares far more words with the typical one turned back."""

    def shared(turned: NDArray[np.int_]) -> int:
        words = _words(turned)
        return len(set(words[vocabulary[words]].tolist()))

    turns = {
        "to be reverse-complemented": shared(3 - bases[::-1]),
        "to be reversed": shared(bases[::-1]),
        "to be complemented": shared(3 - bases),
    }
    best = max(turns, key=lambda turn: turns[turn])
    return best if turns[best] >= _LEAST_WORDS + 4 * shared(bases) else None
