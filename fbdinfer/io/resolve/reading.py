"""Read each input of one analysis by itself, as far as that needs no topology."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from fbdinfer.core.dataset import Dataset, Topologies
from fbdinfer.core.findings import Findings, Source
from fbdinfer.core.names import Renaming, canonical
from fbdinfer.io.calibrations.formats import CalibratedTree
from fbdinfer.io.calibrations.other_programs import (
    has_fossil_lines,
    is_cal_file,
)
from fbdinfer.io.calibrations.rows import CalibrationRow
from fbdinfer.io.characters.character_matrix import CharacterTable, read_character_table
from fbdinfer.io.fossils import fossil_table as fossils
from fbdinfer.io.options import Inputs, Options, make_settings, outgroup_names
from fbdinfer.io.resolve import (
    extinct_tips,
    morphology,
    placing,
    renaming,
    sequence_data,
    shared_ages,
)
from fbdinfer.io.resolve.opening import Opener
from fbdinfer.io.resolve.taxonomy import parents_in_columns, read_parents
from fbdinfer.io.resolve.unused import dated_tips
from fbdinfer.io.text import files, tables
from fbdinfer.io.trees import newick
from fbdinfer.io.trees.clades import Clades
from fbdinfer.io.trees.tree_files import TreeFile, read_trees
from fbdinfer.model.descriptions.uncertain_topology import TREE_SAMPLE
from fbdinfer.model.registry import TREE_PRIORS, WITHOUT_FOSSILS
from fbdinfer.model.sequences.matrices import FROM_PARTITIONS


class Reader:
    """Each step leaves what it read in an attribute, which stays None if the step gave up."""

    def __init__(self, inputs: Inputs, options: Options, findings: Findings) -> None:
        self.inputs = inputs
        self.options = options
        self.findings = findings
        self.settings = make_settings(options, findings)
        self.outgroup = outgroup_names(options.outgroup, findings)
        self.opener = Opener(findings)
        self.sources: dict[str, Source] = {}
        self.contents: dict[str, Any] = {}
        self.trees: TreeFile | None = None
        self.topologies: Topologies | None = None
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

    def read(self) -> None:
        self._attempt(self._read_renaming, "rename")
        if self.faulty:  # no name can be trusted
            self.findings.raise_problems()
        self._attempt(self._read_tree)
        self.after_tree = len(self.findings.problems)
        self._attempt(self._read_sequences)
        self._attempt(self._read_fossils)
        self._attempt(self._read_morphology, "morphology")
        self._attempt(self._read_taxonomy, "taxonomy")

    def take_tree(self, written: newick.WrittenTree) -> None:
        self.written, self.dated_tips = written, dated_tips(written.root)
        self.calibrated_tree = CalibratedTree(written.root, self.sources["tree"])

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
    def _in_matrix(self) -> dict[str, bool]:
        """Whether each row of the characters has any state."""
        table = self.morphology
        return dict(zip(table.lines, map(any, table.cells), strict=True)) if table else {}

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
            opened = self.opener.open(role, getattr(self.inputs, role))
            self.contents[role], self.sources[role] = opened
        given, source = self.contents[role], self.sources[role]
        if isinstance(given, bytes) and (role == "morphology" or not given.startswith(files.ZIP)):
            return files.decode(given, source), source
        return given, source

    def _read_renaming(self) -> None:
        if self.inputs.rename is not None:
            self.rename = renaming.read_renaming(*self._open("rename"))
            self.outgroup = [self.rename(canonical(name)) for name in self.outgroup]

    def _read_tree(self) -> None:
        wanted = TREE_SAMPLE.value(self.settings)
        given, self.sources["tree"] = self.opener.open_trees(self.inputs.tree, wanted)
        self.trees = read_trees(given, wanted, self.sources["tree"], self.rename)
        self.take_tree(self.trees.first.copy() if self.trees.sample else self.trees.first)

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
        entries = self._as_tips(self.fossil_table.entries, source)
        self.fossil_table = replace(self.fossil_table, entries=entries)
        self.settings = replace(self.settings, time_unit=self.fossil_table.time_unit)

    def _as_tips(self, entries: list[fossils.Entry], source: Source) -> list[fossils.Entry]:
        entries, self.specimens = extinct_tips.as_numbered_tips(entries, self._tip_names, source)
        return entries

    def _read_morphology(self) -> None:
        if self.inputs.morphology is None:
            return
        text, source = self._open("morphology")
        entries = self.fossil_table.entries if self.fossil_table else []
        known = self._tip_names | {canonical(entry.name) for entry in entries}
        names = known | self._spellings | self.specimens.keys()
        table = read_character_table(text, names, source)
        self.rename.refuse_clashes(table.lines, source)
        lines = {self.rename(name): line for name, line in table.lines.items()}
        table = replace(table, lines=lines)
        self.morphology = extinct_tips.with_rows_for_specimens(table, self.specimens)
        if self.written and self.fossil_table:
            morphology.check_rows(self.morphology, known, source, prune=self.options.prune)

    def _read_taxonomy(self) -> None:
        if self.inputs.taxonomy is not None:
            given, source = self._open("taxonomy")
            self.parents = read_parents(given, self.rename, source)
        if (table := self.fossil_table) and (self.parents or "occurrence" in table.written.columns):
            self.parents_in_columns = parents_in_columns(table, self.rename)
