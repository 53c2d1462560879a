"""A set of trees, from the user or from IQ-TREE. The other inputs are joined to each in turn."""

import hashlib
from collections import Counter
from copy import copy
from dataclasses import replace
from pathlib import Path

from fbdinfer.core.clades import of_topologies, places_among
from fbdinfer.core.dataset import Dataset, Topologies
from fbdinfer.core.findings import InputError, Source, listed
from fbdinfer.core.names import Renaming, canonical
from fbdinfer.core.settings import Settings
from fbdinfer.core.tree_sets import TreeSet, most_credible, trees_without_clades
from fbdinfer.io.resolve import sequence_data
from fbdinfer.io.resolve.joining import Analysis, Joiner
from fbdinfer.io.text import files
from fbdinfer.io.trees import iqtree, newick
from fbdinfer.io.trees.tree_files import TreeFile, read_trees, thinned
from fbdinfer.model.descriptions.uncertain_topology import TREE_SAMPLE

_NO_OUTGROUP = "the --outgroup is no clade"


def _on_tree(read: Joiner, written: newick.WrittenTree) -> Joiner:
    own = copy(read)
    own.take_tree(written.copy())
    if own.sequences and own.written:
        sequence_data.name_numbered_tips(
            own.written.root, own.sequences, own.rename, own.sources["tree"]
        )
    return own


def _placed(read: Joiner, written: newick.WrittenTree) -> Dataset | str:
    """The dataset on this tree, without sequences and characters, or why there is none."""
    with read.findings.discarding():
        own = _on_tree(read, written)
        own.join(with_data=False)
        own.settle()
        if own.outgroup and not own.is_rooted:
            return _NO_OUTGROUP
        if read.findings.problems or own.dataset is None:
            return next(iter(read.findings.problems), "")
        return own.dataset


def _distinct(placed: list[Dataset]) -> list[list[int]]:
    """Those that differ only by rotation, with the most frequent first."""
    sample = of_topologies([each.tree for each in placed], placed[0].tree.tips)
    groups: dict[object, list[int]] = {}
    for index, each in enumerate(placed):
        leaves = places_among(each.tree.tips, placed[0].tree.tips)
        clades = sample.clades_of(each.tree, leaves).tolist()
        lengths = each.phylogram.lengths.tolist() if each.phylogram else [0.0] * len(clades)
        key = (
            frozenset(zip(clades, lengths, strict=True)),
            tuple(replace(row, node=clades[row.node]) for row in each.fossils),
            frozenset(replace(row, node=clades[row.node]) for row in each.calibrations),
            frozenset(frozenset(clades[node] for node in nodes) for nodes in each.shared_ages),
        )
        groups.setdefault(key, []).append(index)
    return sorted(groups.values(), key=len, reverse=True)


def _digest(placed: list[Dataset]) -> str:
    parts = [(d.tree.tips, d.tree.children.tolist(), d.fossils, d.calibrations) for d in placed]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _taxa(dataset: Dataset) -> tuple[frozenset[str], tuple[str, ...]]:
    return frozenset(dataset.tree.tips), tuple(fossil.name for fossil in dataset.fossils)


def join_set(read: Joiner, trees: TreeFile, topologies: Topologies) -> Analysis:
    """Mistakes and warnings are those on the summary tree, or on the first if none can be dated."""
    outcomes = [] if read.findings.problems else [_placed(read, each) for each in trees.sample]
    kinds = Counter(_taxa(each) for each in outcomes if isinstance(each, Dataset))
    if not kinds:
        _on_tree(read, trees.sample[0]).analysis()
        raise InputError(str(outcomes[0]))
    other = "--drop-outgroup leaves other taxa than in most trees."
    usual = kinds.most_common(1)[0][0]
    outcomes = [other if isinstance(o, Dataset) and _taxa(o) != usual else o for o in outcomes]
    usable = {k: each for k, each in enumerate(outcomes) if isinstance(each, Dataset)}
    groups = _distinct(list(usable.values()))
    firsts = [list(usable)[group[0]] for group in groups]
    placed, counts = [usable[first] for first in firsts], tuple(map(len, groups))
    best = most_credible(placed, counts)

    summary = _on_tree(read, trees.sample[firsts[best]])
    missing = trees_without_clades(placed[best], placed, counts)
    summary.topologies = replace(
        topologies, counts=counts, without_clade=missing, digest=_digest(placed)
    )
    source = read.sources["tree"]
    _warn_of_trees_left_out([o for o in outcomes if isinstance(o, str)], len(outcomes), source)
    _warn_of_missing_clades(placed[best], missing, sum(counts), source)
    analysis = summary.analysis()
    return replace(analysis, tree_set=TreeSet(analysis.dataset, tuple(placed)))


def _warn_of_trees_left_out(reasons: list[str], taken: int, source: Source) -> None:
    if count := reasons.count(_NO_OUTGROUP):
        source.note(
            f"{_NO_OUTGROUP} in {count:,} of the {taken:,} trees taken, so those are left out. To "
            "keep them, name a single tip.",
            code="outgroup-not-a-clade",
            option="--outgroup",
        )
    if others := [reason for reason in reasons if reason != _NO_OUTGROUP]:
        source.note(
            f"{len(others):,} of the {taken:,} trees taken cannot be dated, and are left out. In "
            f"the first of them: {others[0]}",
            code="trees-left-out",
        )


def _warn_of_missing_clades(
    summary: Dataset, missing: tuple[int, ...], trees: int, source: Source
) -> None:
    names = [row.name for rows in (summary.fossils, summary.calibrations) for row in rows]
    if rows := sorted((-count, name) for count, name in zip(missing, names, strict=True) if count):
        source.note(
            f"some of the {trees:,} trees lack the clade that a fossil or calibration has in the "
            f"summary tree: {listed(f'{name} ({-count:,})' for count, name in rows)}. In each "
            "tree it goes to the smallest clade that holds all the tips which it names.",
            code="clade-missing-from-trees",
        )


class BootstrapJoiner(Joiner):
    """Until IQ-TREE has run, any tree on the sequences serves to check the names and options."""

    def _read_tree(self) -> None:
        self.sources["tree"] = Source("the sequences' tree", self.findings)
        if self.options.outgroup is None or self.options.prior_only:
            remedy = (
                "--prior-only leaves no sequences to make one from."
                if self.options.prior_only
                else "Give a file, or name an --outgroup, on which IQ-TREE's trees will be rooted."
            )
            raise InputError(f"--tree is missing. {remedy}")
        iqtree.find_program()

    def _read_sequences(self) -> None:
        super()._read_sequences()
        if not (self.sequences and self.outgroup) or self.options.prior_only:
            return
        self.taxa = [name for name in self.sequences.names if name in self.sequences.with_data]
        if len(self.taxa) < iqtree.FEWEST_SEQUENCES:
            raise InputError(
                f"IQ-TREE needs {iqtree.FEWEST_SEQUENCES} sequences, and there are "
                f"{len(self.taxa)}. Give --tree."
            )
        outgroup = {canonical(name) for name in self.outgroup}
        sides = [[n for n in self.taxa if (n in outgroup) == side] for side in (True, False)]
        root = newick.ladder([newick.ladder(map(newick.Node, side)) for side in sides if side])
        self.take_tree(newick.WrittenTree(root, "has no root yet"))

    def provisional(self) -> Analysis:
        """With the warnings on single files, and without the mistakes that a topology can cause."""
        topologies, findings = Topologies("bootstrap", iqtree.REPLICATES), self.findings
        own = _on_tree(self, self.written) if self.written else copy(self)
        own.topologies, own.is_provisional, notes = topologies, True, tuple(findings.notes)
        with findings.discarding():
            analysis = own.analysis()
        return replace(analysis, warnings=notes, early_warnings=(), with_trees=self._with_trees)

    def _with_trees(self, settings: Settings, folder: Path) -> Analysis:
        assert self.sequences is not None
        partitions, source = self.sequences.encoded(self.taxa), self.sources["tree"]
        path = iqtree.bootstrap_trees(
            self.taxa, partitions, settings.model, settings.seed, folder, settings.max_time
        )
        wanted = TREE_SAMPLE.value(settings)
        sample = thinned(files.chunks(path, source), wanted, source)
        trees = read_trees(sample, wanted, source, Renaming())
        self.settings = replace(self.settings, seed=settings.seed)
        return join_set(self, trees, Topologies("bootstrap", trees.total))
