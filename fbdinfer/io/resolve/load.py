"""Read all the inputs of one analysis, and report all their mistakes at once."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from fbdinfer.core.dataset import Dataset
from fbdinfer.core.findings import Caution, Findings, InputError, Source
from fbdinfer.core.names import Renaming, canonical
from fbdinfer.core.settings import Settings
from fbdinfer.io.calibrations.formats import CalibratedTree, gather_calibrations
from fbdinfer.io.calibrations.other_programs import (
    has_fossil_lines,
    is_cal_file,
    read_cal_file,
    treepl_sites,
)
from fbdinfer.io.calibrations.rows import CalibrationRow
from fbdinfer.io.characters.character_matrix import CharacterTable, read_character_table
from fbdinfer.io.fossils import fossil_table as fossils
from fbdinfer.io.options import Inputs, Options, make_settings, outgroup_names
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
from fbdinfer.io.resolve.opening import Opener
from fbdinfer.io.resolve.phylogram import read_phylogram
from fbdinfer.io.resolve.taxonomy import Taxonomy, parents_in_columns, read_parents
from fbdinfer.io.resolve.unused import dated_tips, leave_annotations, report_unused, warn_of_tips
from fbdinfer.io.text import files, tables
from fbdinfer.io.trees import newick
from fbdinfer.io.trees.clades import Clades, read_definitions
from fbdinfer.io.trees.pruning import PrunedTree, check_root, root_on_outgroup
from fbdinfer.model.descriptions import Given, descriptions
from fbdinfer.model.descriptions.branch_lengths import SITES
from fbdinfer.model.descriptions.fossil_tips import asks_for_fixed_tips
from fbdinfer.model.registry import TREE_PRIORS, WITHOUT_FOSSILS
from fbdinfer.model.sequences.matrices import FROM_PARTITIONS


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

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(each.text for each in self.warnings)

    @property
    def cautions(self) -> tuple[str, ...]:
        return tuple(each.text for each in self.early_warnings)


def load(inputs: Inputs, options: Options, findings: Findings | None = None) -> Analysis:
    """Raises InputError with every mistake found, after any that `findings` holds already."""
    return _Loader(inputs, options, findings or Findings()).load()


class _Loader:
    """Each step leaves what it read in an attribute, which stays None if the step gave up.

    The fossil table and the sequences say which tips are dated, so they are read before the tree is
    rooted and pruned, and the fossils are placed on it afterwards.
    """

    def __init__(self, inputs: Inputs, options: Options, findings: Findings) -> None:
        self.inputs = inputs
        self.options = options
        self.findings = findings
        self.settings = make_settings(options, findings)
        self.outgroup = outgroup_names(options.outgroup, findings)
        self.opener = Opener(findings)
        self.sources: dict[str, Source] = {}
        self.contents: dict[str, Any] = {}
        self.written: newick.WrittenTree | None = None
        self.calibrated_tree: CalibratedTree | None = None
        self.calibrations: list[CalibrationRow] | None = None
        self.sequences: sequence_data.SequenceData | None = None
        self.fossil_table: fossils.FossilTable | None = None
        self.morphology: CharacterTable | None = None
        self.cal_text: str | None = None
        self.rows = placing.SortedRows([], frozenset(), frozenset())
        self.clades: Clades | None = None
        self.dataset: Dataset | None = None
        self.rename = Renaming()
        self.parents: dict[str, str] | None = None  # of taxa, by --taxonomy
        self.parents_in_columns: dict[str, str] = {}
        self.specimens: extinct_tips.Specimens = {}
        self.shared_ages: shared_ages.Sets = ()
        self.sites: int | None = None  # if the branch lengths are the data
        self.dated_tips: list[newick.Node] = []
        self.faulty: set[str] = set()  # the inputs whose mistakes could cause others

    def load(self) -> Analysis:
        self._attempt(self._read_renaming, "rename")
        if self.faulty:  # no name can be trusted
            self.findings.raise_problems()
        self._attempt(self._read_tree)
        after_tree = len(self.findings.problems)
        self._attempt(self._read_sequences)
        self._attempt(self._read_fossils)
        self._attempt(self._read_morphology, "morphology")
        self._attempt(self._read_taxonomy, "taxonomy")
        self._attempt(self._settle_tree, report_at=after_tree)
        self._attempt(self._find_other_data, report_at=after_tree)
        self._attempt(self._define_clades)
        self._attempt(self._read_calibrations)
        self._attempt(self._place_evidence)
        self._attempt(self._add_characters_and_sequences)
        given = Given(**vars(self.inputs), **vars(self.options))
        for each in descriptions():
            self.settings = each.settle(given, self.dataset, self.settings, self.findings)
        self.findings.raise_problems()
        assert self.dataset is not None and self.clades is not None
        if self.inputs.clades is not None and not self.clades.names_used:
            text = "--clades has no effect: no fossil uses one of its names."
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

    def _attempt(
        self, step: Callable[[], None], role: str = "", report_at: int | None = None
    ) -> None:
        """Take a step, and list its mistakes last or at this place among the others."""
        problems = self.findings.problems
        earlier = len(problems)
        with self.findings.gathering():
            step()
        if role and len(problems) > earlier:
            self.faulty.add(role)
        if report_at is not None:
            problems[report_at:] = problems[earlier:] + problems[report_at:earlier]

    @property
    def _tip_names(self) -> set[str]:
        return {tip.name for tip in self.written.root.tips()} if self.written else set()

    @property
    def _spellings(self) -> set[str]:
        """The names by which other files may know the tips."""
        return {*self._tip_names, *self.rename.rows}

    @property
    def _fossils_unread(self) -> bool:
        return self.inputs.fossils is not None and not (self.fossil_table or self.cal_text)

    @property
    def _may_do_without_fossils(self) -> bool:
        others = self.inputs.calibrations, self.options.root_prior, self.options.clock_rate_prior
        if any(each is not None for each in others):
            return True
        if self.calibrated_tree is None:  # a tree that could not be read may hold calibrations
            return self.inputs.tree is not None
        return bool(self.calibrated_tree.labelled)

    def _open(self, role: str) -> tuple[Any, Source]:
        """Text, a workbook's bytes or the user's object."""
        if role not in self.contents:
            given, self.sources[role] = self.opener.open(role, getattr(self.inputs, role))
            if isinstance(given, bytes) and (role == "tree" or not given.startswith(files.ZIP)):
                given = files.decode(given, self.sources[role])
            self.contents[role] = given
        return self.contents[role], self.sources[role]

    def _read_renaming(self) -> None:
        if self.inputs.rename is not None:
            self.rename = renaming.read_renaming(*self._open("rename"))
            self.outgroup = [self.rename(canonical(name)) for name in self.outgroup]

    def _read_taxonomy(self) -> None:
        if self.inputs.taxonomy is not None:
            given, source = self._open("taxonomy")
            self.parents = read_parents(given, self.rename, source)
        if (table := self.fossil_table) and (self.parents or "occurrence" in table.written.columns):
            self.parents_in_columns = parents_in_columns(table, self.rename)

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

    def _read_tree(self) -> None:
        given, source = self._open("tree")
        self.written = newick.read_tree(given, source, self.rename)
        self.dated_tips = dated_tips(self.written.root)
        self.calibrated_tree = CalibratedTree(self.written.root, source)

    def _read_sequences(self) -> None:
        partition_file = None
        if self.inputs.partitions is not None and not self.options.prior_only:
            with self.findings.gathering():
                partition_file = self.opener.open("partitions", self.inputs.partitions)
        if not self.inputs.alignment:
            return
        tips = sequence_data.possible_names(self.written.root) if self.written else ()
        self.sequences = sequence_data.read_sequence_data(
            self.opener.open_alignments(self.inputs.alignment),
            partition_file,
            {*self.rename.rows, *tips},
            prior_only=self.options.prior_only,
            models_used=self.settings.model == FROM_PARTITIONS,
            rename=self.rename,
        )
        if self.written:
            sequence_data.name_numbered_tips(
                self.written.root, self.sequences, self.rename, self.sources["tree"]
            )

    def _find_other_data(self) -> None:
        """Without an alignment there may be branch lengths, characters or the tips' ages."""
        if self.inputs.alignment or self.options.prior_only:
            return
        self.sites = SITES.value(self.settings)
        if self.options.sites is None and self.inputs.calibrations is not None:
            with suppress(InputError):  # `_read_calibrations` reports it
                self._open("calibrations")
            if isinstance(text := self.contents.get("calibrations"), str):
                self.sites = treepl_sites(text, self.sources["calibrations"])
        has_tips = self.rows.keeps_tips or asks_for_fixed_tips(self.settings)
        if not (self.sites or self.options.sites is not None or self.inputs.morphology or has_tips):
            self.opener.open("alignment", None)

    def _read_fossils(self) -> None:
        if self.inputs.fossils is None and self._may_do_without_fossils:
            if self.options.prior and TREE_PRIORS[self.settings.prior].samples_fossils:
                self.findings.problems.append(
                    f"--prior {self.settings.prior} is a model of fossils. Give --fossils, or "
                    "leave --prior out."
                )
            elif self.options.prior is None:
                self.settings = replace(self.settings, prior=WITHOUT_FOSSILS)
            return
        given, source = self._open("fossils")
        if isinstance(given, str) and is_cal_file(given):
            if self.options.prior is None and not has_fossil_lines(given):
                self.settings = replace(self.settings, prior=WITHOUT_FOSSILS)
            self.cal_text = given
            return
        table = tables.read_table(given, fossils.LAYOUT, source)
        stated_unit = self.settings.time_unit
        read = fossils.read_fossil_table(table, self._spellings, stated_unit, source)
        self.fossil_table = renaming.renamed_fossils(read, self.rename, source)
        entries, self.specimens = extinct_tips.as_numbered_tips(
            self.fossil_table.entries, self._tip_names, source
        )
        self.fossil_table = replace(self.fossil_table, entries=entries)
        self.settings = replace(self.settings, time_unit=self.fossil_table.time_unit)

    def _read_morphology(self) -> None:
        if self.inputs.morphology is None:
            return
        content, source = self.opener.open("morphology", self.inputs.morphology)
        self.sources["morphology"] = source
        entries = self.fossil_table.entries if self.fossil_table else []
        known = self._tip_names | {canonical(entry.name) for entry in entries}
        names = known | self._spellings | self.specimens.keys()
        table = read_character_table(files.decode(content, source), names, source)
        self.rename.refuse_clashes(table.lines, source)
        lines = {self.rename(name): line for name, line in table.lines.items()}
        table = replace(table, lines=lines)
        self.morphology = extinct_tips.with_rows_for_specimens(table, self.specimens)
        if self.written and self.fossil_table:
            morphology.check_rows(self.morphology, known, source, prune=self.options.prune)

    @property
    def _in_matrix(self) -> dict[str, bool]:
        """Whether each row of the characters has any state."""
        table = self.morphology
        return dict(zip(table.lines, map(any, table.cells), strict=True)) if table else {}

    def _add_characters_and_sequences(self) -> None:
        if self.morphology and self.dataset and not self.findings.problems:
            source, is_used = self.sources["morphology"], not self.options.prior_only
            if is_used and TREE_PRIORS[self.settings.prior].gives_fossils_branches:
                characters = morphology.matched_characters(self.morphology, self.dataset, source)
                self.dataset = replace(self.dataset, characters=characters)
        if self.sequences and self.dataset and not self.findings.problems:
            partitions = self.sequences.partitions(self.dataset.tree, self.rows.fossil_tips)
            self.dataset = replace(self.dataset, partitions=partitions)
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
            least_living = math.inf if asks_for_fixed_tips(self.settings) else 2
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
        self.dataset = evidence.checked_dataset(
            rows, calibrations, clades.tree.tree, self.settings, source, self.shared_ages
        )
        is_whole = self.calibrations is not None and clades.names_known and not self.faulty
        read = (each for role, each in self.sources.items() if role in ("fossils", "calibrations"))
        if is_whole and not any(self.findings.counts[each.name] for each in (source, *read)):
            bounded = self.options.root_max is not None or self.options.root_prior is not None
            evidence.check_time_scale(self.dataset, self.settings, source, root_bounded=bounded)
