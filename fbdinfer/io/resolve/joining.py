"""Join the inputs to one topology, and report all their mistakes at once."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from fbdinfer.core.dataset import Dataset, NamedClade
from fbdinfer.core.findings import Caution, InputError
from fbdinfer.core.names import canonical
from fbdinfer.core.settings import Settings
from fbdinfer.core.tree_sets import TreeSet
from fbdinfer.io.calibrations.formats import gather_calibrations
from fbdinfer.io.calibrations.other_programs import (
    read_cal_file,
    treepl_sites,
)
from fbdinfer.io.calibrations.rows import CalibrationRow
from fbdinfer.io.fossils import fossil_table as fossils
from fbdinfer.io.options import Options
from fbdinfer.io.resolve import (
    evidence,
    extinct_tips,
    morphology,
    placing,
    renaming,
    sequence_data,
    shared_ages,
)
from fbdinfer.io.resolve.beds import in_beds
from fbdinfer.io.resolve.phylogram import read_phylogram
from fbdinfer.io.resolve.reading import Reader
from fbdinfer.io.resolve.taxonomy import Taxonomy
from fbdinfer.io.resolve.unused import leave_annotations, report_unused, warn_of_tips
from fbdinfer.io.trees import newick
from fbdinfer.io.trees.clades import Clades, read_definitions
from fbdinfer.io.trees.pruning import PrunedTree, check_root, root_on_outgroup
from fbdinfer.model.descriptions import Given, descriptions
from fbdinfer.model.descriptions.branch_lengths import SITES
from fbdinfer.model.descriptions.fossil_tips import asks_for_fixed_tips
from fbdinfer.model.registry import TREE_PRIORS


@dataclass(frozen=True)
class Analysis:
    """What is to be sampled, and where it came from."""

    dataset: Dataset
    settings: Settings
    warnings: tuple[Caution, ...]
    early_warnings: tuple[Caution, ...]  # for before a run; its result has its own
    options: Options
    checksums: dict[str, dict[str, str]]
    unused: tuple[str, ...] = ()  # what was not read, and could not change the answer
    tree_set: TreeSet | None = None
    # If IQ-TREE has yet to run: given the settings and its folder, the analysis of its trees.
    with_trees: Callable[[Settings, Path], "Analysis"] | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(each.text for each in self.warnings)

    @property
    def cautions(self) -> tuple[str, ...]:
        return tuple(each.text for each in self.early_warnings)


class Joiner(Reader):
    """The fossil table and the sequences say which tips are dated, so they are read before the tree
    is rooted and pruned, and the fossils are placed on it afterwards."""

    keeps_extinct_tips = False  # whatever the options
    is_provisional = False  # the topology is made up, so only names and options can be wrong
    is_rooted = False

    def join(self, *, with_data: bool = True) -> None:
        self._attempt(self._settle_tree, report_at=self.after_tree)
        self._attempt(self._find_other_data, report_at=self.after_tree)
        self._attempt(self._define_clades)
        self._attempt(self._read_calibrations)
        self._attempt(self._place_evidence)
        self._attempt(self._add_branch_lengths)
        if with_data:
            self._attempt(self._add_characters_and_sequences)

    def settle(self) -> None:
        given = Given(**vars(self.inputs), **vars(self.options))
        for each in descriptions():
            if self.is_provisional:
                each.settle(given, None, self.settings, self.findings)
            with self._on_real_topology():
                self.settings = each.settle(given, self.dataset, self.settings, self.findings)

    def _on_real_topology(self) -> AbstractContextManager[None]:
        return self.findings.discarding() if self.is_provisional else nullcontext()

    def analysis(self) -> Analysis:
        self.join()
        self.settle()
        self.findings.raise_problems()
        assert self.dataset is not None and self.clades is not None
        are_used = self.clades.names_used or self.dataset.named_clades
        if self.inputs.clades is not None and not are_used:
            text = "--clades has no effect: no fossil uses its names, and no node has one."
            self.findings.note(text, code="clades-unused", option="--clades")
        if self.fossil_table:
            fossils.leave_unread_columns(
                self.fossil_table, self._tip_names, self.sources["fossils"]
            )
        self._check_names(self.clades)
        if self.parents and not any(note.option == "--taxonomy" for note in self.findings.notes):
            text = "--taxonomy has no effect: it places only the fossils that have no clade."
            self.findings.note(text, code="taxonomy-unused", option="--taxonomy")
        checksums = self.opener.checksums
        unused = report_unused(self.findings, checksums)
        notes, early = tuple(dict.fromkeys(self.findings.notes)), tuple(self.findings.cautions)
        return Analysis(self.dataset, self.settings, notes, early, self.options, checksums, unused)

    def _check_names(self, clades: Clades) -> None:
        tree, source = clades.tree, self.sources["tree"]
        warn_of_tips(
            tree.tree.tips, {tip.name for tip in self.dated_tips} - self.rows.fossil_tips, source
        )
        leave_annotations(tree.root, clades.labels_used, source)
        entries = self.fossil_table.entries if self.fossil_table else []
        names = {"tree": self._tip_names, "morphology": self._in_matrix.keys()}
        names["fossils"] = {entry.taxon for entry in entries}
        by_file = {self.sources[role].name: found for role, found in names.items() if found}
        renaming.warn_of_near_names(by_file, self.findings)
        for old in (name for name in self.rename.rows if name not in self.rename.used):
            advice = "No input has such a name: check the spelling, and the order of the columns."
            self.sources["rename"].unused("old name", old, self.rename.rows[old][1], advice)

    def _find_other_data(self) -> None:
        """Without an alignment there may be branch lengths, characters or the tips' ages."""
        if self.inputs.alignment or self.options.prior_only:
            return
        self.sites = SITES.value(self.settings)
        if self.options.sites is None and self.inputs.calibrations is not None:
            text = None
            with suppress(InputError):  # `_read_calibrations` reports it
                text, source = self._open("calibrations")
            if isinstance(text, str):
                self.sites = treepl_sites(text, source)
        has_tips = self.rows.keeps_tips or asks_for_fixed_tips(self.settings)
        if not (self.sites or self.options.sites is not None or self.inputs.morphology or has_tips):
            self.opener.open("alignment", None)

    def _add_characters_and_sequences(self) -> None:
        if self.morphology and self.dataset and not self.findings.problems:
            source, is_used = self.sources["morphology"], not self.options.prior_only
            if is_used and TREE_PRIORS[self.settings.prior].gives_fossils_branches:
                characters = morphology.matched_characters(self.morphology, self.dataset, source)
                self.dataset = replace(self.dataset, characters=characters)
        if self.sequences and self.dataset and not self.findings.problems:
            partitions = self.sequences.partitions(self.dataset.tree, self.rows.fossil_tips)
            self.dataset = replace(self.dataset, partitions=partitions)

    def _add_branch_lengths(self) -> None:
        if self.sites and self.dataset and self.clades:
            phylogram = read_phylogram(self.clades.tree, self.sites, self.sources["tree"])
            self.dataset = replace(self.dataset, phylogram=phylogram)

    def _settle_tree(self) -> None:
        """Root the tree before anything is taken out of it, as the outgroup may be."""
        if self.options.drop_outgroup and self.options.outgroup is None:
            self.findings.problems.append("--drop-outgroup needs --outgroup, to name its tips.")
            return
        if self.written is None:
            return
        source, sequences = self.sources["tree"], self.sequences
        scored = {name for name, has_states in self._in_matrix.items() if has_states}
        is_doubtful = self.inputs.morphology and not self.morphology  # any tip may be scored
        self._sort_rows(self.written.root, scored)
        to_drop = bool(self.options.drop_outgroup and self.outgroup)
        kept = self.rows.fossil_tips if self.rows.keeps_tips else frozenset()
        fossil_tips, taxa = self.rows.fossil_tips - kept, self.rows.fossil_taxa
        if self.outgroup:
            found = root_on_outgroup(self.written, self.outgroup, fossil_tips, source, drop=to_drop)
        else:
            found = check_root(self.written, source)
        root, rooted = found or self.written.root, found is not None
        self.is_rooted = rooted
        if to_drop and not rooted:
            return
        ingroup, dropped = None, frozenset[str]()
        if to_drop:
            name = canonical(self.outgroup[0])
            ingroup, rest = sorted(root.children, key=lambda n: name in (t.name for t in n.tips()))
            dropped = frozenset(tip.name for tip in rest.tips())
        if self.fossil_table:
            self.rows = placing.without_outgroup(self.rows, dropped, self.sources["fossils"])
        if sequences:
            scored = self._tip_names if is_doubtful else scored
            dropped |= sequence_data.tips_to_prune(
                root,
                sequences,
                taxa,
                scored,
                dropped,
                source,
                prune=self.options.prune,
                kept_fossils=kept,
            )
        tree = PrunedTree(root, fossil_tips, dropped, source, rooted=rooted, ingroup=ingroup)
        if tree.crown(tree.root) not in tree.numbers:
            source.note(
                "--prune drops one whole side of the root. The root that is dated, and to which "
                "--root-max and --root-prior apply, is the ancestor of the tips that remain.",
                code="root-pruned",
                option="--prune",
            )
        self.clades = Clades(tree, taxa, sequences.names if sequences else (), self.rename)

    def _sort_rows(self, root: newick.Node, scored: set[str]) -> None:
        """Where a file could not be read, assume what leads to no further mistake."""
        sequences, tips = self.sequences, frozenset(self._tip_names)
        sequenced = sequences.with_data if sequences else tips if self.inputs.alignment else None
        if table := self.fossil_table:
            is_classified = self.inputs.taxonomy is not None or bool(self.parents_in_columns)
            are_finds = is_classified and "occurrence" in table.written.columns
            source = self.sources["fossils"]
            keeps_tips = self.keeps_extinct_tips or asks_for_fixed_tips(self.settings)
            least_living = math.inf if keeps_tips else 2
            if not TREE_PRIORS[self.settings.prior].gives_fossils_branches:
                least_living = 0
            self.rows = placing.sort_rows(
                table.entries,
                root,
                sequenced,
                source,
                scored,
                occurrences=are_finds,
                least_living=least_living,
            )
        elif self._fossils_unread and sequences:
            taxa = tips.union(sequences.names) - sequences.with_data
            self.rows = placing.SortedRows([], taxa & tips, taxa)

    def _define_clades(self) -> None:
        if self.inputs.clades is None:
            return
        if self.clades:
            self.clades.names_known = False
        given, source = self._open("clades")
        names = self._spellings | self.rows.fossil_taxa
        definitions = read_definitions(given, names, source)
        if self.clades:
            # A definition may name fossils and sequences, which are known only if they were read.
            lacks_sequences = self.inputs.alignment and not self.sequences
            self.clades.names_known = not (self._fossils_unread or lacks_sequences)
            self.clades.define(definitions, source)
            self.clades.names_known = True

    def _read_calibrations(self) -> None:
        file = None if self.inputs.calibrations is None else self._open("calibrations")
        if self.calibrated_tree is None or self.clades is None:
            return
        tree, clades = self.calibrated_tree, self.clades
        digests = [self.opener.checksums.get(r, {}).get("sha256") for r in ("tree", "calibrations")]
        if file is None and self.inputs.fossils is not None:
            tree.warn_of_being_ignored(
                "Ages come from --fossils alone. To use both, give this file to --calibrations too."
            )
            self.calibrations = []
        else:
            file = None if digests[0] and digests[0] == digests[1] and tree.labelled else file
            self.calibrations, unit, tree = gather_calibrations(file, tree, clades, self.settings)
            self.settings = replace(self.settings, time_unit=unit)
        self.shared_ages = shared_ages.nodes_sharing_ages(
            tree.marked_nodes(clades), clades.tree, self.settings, tree.source
        )

    def _place_fossils(self, table: fossils.FossilTable, clades: Clades) -> list[fossils.FossilRow]:
        source, known = self.sources["fossils"], (self.parents or {}, self.parents_in_columns)
        groups = Taxonomy(*known, clades) if any(known) else None
        clades.other_names += groups.monophyletic_groups() if groups else ()
        entries, extinct, tips = self.rows.entries, self.rows.fossil_tips, list[fossils.FossilRow]()
        if self.rows.keeps_tips:
            tips, entries = extinct_tips.tip_rows(entries, extinct, clades, source)
            if (
                extinct.issuperset(clades.tree.tree.tips)
                and not groups
                and self.inputs.clades is None
            ):
                entries = extinct_tips.without_strangers(entries, source)
        rows = placing.place_fossils(
            entries,
            table.written,
            clades,
            source,
            self._in_matrix,
            groups,
            all_read=not self.faulty,
        )
        if self.rows.keeps_tips:
            rows = extinct_tips.reaching_above_extinct_tips(rows, extinct, clades, source)
            rows = sorted(rows + tips, key=lambda row: row.line)
        if (column := self.options.same_age) is not None:
            rows = in_beds(rows, table.written, str(column), source)
        return rows

    def _clades_to_label(self, clades: Clades) -> tuple[NamedClade, ...]:
        return clades.named_clades()

    def _place_evidence(self) -> None:
        has_fossils = self.cal_text is not None or self.fossil_table is not None
        needs_none = self.inputs.fossils is None and self._may_do_without_fossils
        if not (has_fossils or (needs_none and self.calibrations is not None)):
            return
        role = next(r for r in ("fossils", "calibrations", "tree") if r in self.sources)
        source, clades = self.sources[role], self.clades
        rows: list[fossils.FossilRow] = []
        calibrations: list[CalibrationRow] = []
        if self.cal_text is not None:
            rows, calibrations, unit = read_cal_file(
                self.cal_text, clades, self.settings.time_unit, source
            )
            self.settings = replace(self.settings, time_unit=unit)
            if calibrations and TREE_PRIORS[self.settings.prior].samples_fossils:
                source.problem(
                    f"this is a node calibration, which --prior {self.settings.prior} does not "
                    "take from --fossils. Give such lines to --calibrations, or use --prior "
                    "calibrations.",
                    calibrations[0].line,
                )
        elif self.fossil_table and clades:
            rows = self._place_fossils(self.fossil_table, clades)
        if clades is None:
            return
        calibrations += self.calibrations or []
        with self._on_real_topology():
            dataset = evidence.checked_dataset(
                rows, calibrations, clades.tree.tree, self.settings, source, self.shared_ages
            )
        named = self._clades_to_label(clades)
        self.dataset = replace(dataset, topologies=self.topologies, named_clades=named)
        is_whole = self.calibrations is not None and clades.names_known and not self.faulty
        read = (each for role, each in self.sources.items() if role in ("fossils", "calibrations"))
        if is_whole and not any(self.findings.counts[each.name] for each in (source, *read)):
            bounded = self.options.root_max is not None or self.options.root_prior is not None
            evidence.check_time_scale(self.dataset, self.settings, source, root_bounded=bounded)
