"""Read all the inputs of one analysis, and report all their mistakes at once."""

import hashlib
import os
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fbdinfer._dataset import Dataset, Partition
from fbdinfer._errors import InputError
from fbdinfer._settings import Settings
from fbdinfer.io import (
    alignment,
    clades,
    dppdiv,
    evidence,
    files,
    fossils,
    limits,
    newick,
    nexus,
    sequences,
    tables,
)
from fbdinfer.io import partitions as site_sets
from fbdinfer.io.findings import Findings, Source
from fbdinfer.io.options import Inputs, Options, make_settings, outgroup_names
from fbdinfer.io.trees import LabelledTree, build_tree

_OBJECTS = {
    "tree": ("dendropy", "Tree"),
    "alignment": ("dendropy", "CharacterMatrix"),
    "fossils": ("pandas", "DataFrame"),
    "clades": ("pandas", "DataFrame"),
}


@dataclass(frozen=True)
class Analysis:
    """What is to be sampled, and where it came from."""

    dataset: Dataset
    settings: Settings
    notes: tuple[str, ...]
    cautions: tuple[str, ...]
    options: Options
    checksums: dict[str, dict[str, str]]


def load(inputs: Inputs, options: Options, findings: Findings | None = None) -> Analysis:
    """Raises InputError with every mistake found, after any that `findings` holds already."""
    return _Loader(inputs, options, findings or Findings()).load()


class _Loader:
    def __init__(self, inputs: Inputs, options: Options, findings: Findings) -> None:
        self.inputs = inputs
        self.options = options
        self.findings = findings
        self.settings = make_settings(options, findings)
        self.checksums: dict[str, dict[str, str]] = {}

    def load(self) -> Analysis:
        tree = dataset = None
        partitions: tuple[Partition, ...] = ()
        with self.findings.gathering():
            tree = self._tree()
        with self.findings.gathering():
            partitions = self._partitions(tree)
        finder = clades.Clades(tree) if tree else None
        with self.findings.gathering():
            self._define_clades(finder)
        with self.findings.gathering():
            dataset = self._with_fossils(tree, finder)
        if self.options.sampling_prior and self.settings.prior in evidence.NODE_PRIORS:
            self.findings.problems.append(
                f"--sampling-prior would have no effect: --prior {self.settings.prior} has no "
                "rate of fossil sampling. Leave it out."
            )
        self.findings.raise_problems()
        assert dataset is not None and finder is not None
        if self.inputs.clades is not None and not finder.names_used:
            self.findings.notes.append("--clades has no effect: no fossil uses one of its names.")
        dataset = replace(dataset, partitions=() if self.options.prior_only else partitions)
        notes = tuple(dict.fromkeys(self.findings.notes))
        cautions = tuple(self.findings.cautions)
        return Analysis(dataset, self.settings, notes, cautions, self.options, self.checksums)

    def _open(self, role: str) -> tuple[Any, Source]:
        """A file's bytes or the user's object, and its name for messages."""
        given = getattr(self.inputs, role)
        if role == "alignment":
            if len(given) > 1:
                raise InputError("--alignment: give one file.")
            given = given[0] if given else None
        if given is None or (isinstance(given, str) and not given):
            without = ", or --prior-only to do without sequences" if role == "alignment" else ""
            raise InputError(f"--{role} is missing. Give a file{without}.")
        if isinstance(given, str | os.PathLike):
            name = os.fsdecode(given)
            if "\n" in name or "\0" in name or (name.startswith("(") and name.endswith(";")):
                raise InputError(f"{role}: give the path of a file, not its content.")
            source = Source(name, self.findings)
            limit = limits.ALIGNMENT_BYTES if role in ("alignment", "partitions") else None
            path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path's raises on unknown users)
            content = files.read_bytes(path, source, limit or limits.FILE_BYTES)
            self.checksums[role] = {"path": name, "sha256": hashlib.sha256(content).hexdigest()}
            return content, replace(source, unit="row") if content.startswith(files.ZIP) else source
        # An object can exist only if its library is loaded, so nothing slow is imported here.
        library, kind = _OBJECTS.get(role, ("", ""))
        if library not in sys.modules or not isinstance(given, getattr(sys.modules[library], kind)):
            other = f" or a {library}.{kind}" if library else ""
            raise InputError(f"{role}: give a path{other}, not a {type(given).__name__}.")
        self.checksums[role] = {"object": f"{library}.{kind}"}
        return given, Source(role, self.findings, unit="row")

    def _tree(self) -> LabelledTree:
        outgroup = outgroup_names(self.options.outgroup, self.findings)
        given, source = self._open("tree")
        if isinstance(given, bytes):
            written = newick.parse_trees(files.decode(given, source), source)
        else:
            written = iter([newick.from_dendropy(given)])
        return build_tree(written, outgroup, source)

    def _partitions(self, tree: LabelledTree | None) -> tuple[Partition, ...]:
        scheme = None
        with self.findings.gathering():
            scheme = self._partition_scheme()
        if self.options.prior_only and not self.inputs.alignment:
            return ()
        given, source = self._open("alignment")
        if isinstance(given, bytes):
            records = alignment.parse_alignment(
                files.decode(given, source),
                tree.tip_lines if tree else (),
                source,
                partitioned=self.inputs.partitions is not None or self.options.prior_only,
            )
        else:
            records = sequences.from_dendropy(given)
        order = alignment.match_tips(records, tree, source) if records else []
        matrix = alignment.encode(records, source)[order]
        parts: dict[str, Any] = {"all": slice(None)}
        if scheme:
            charsets, chosen, scheme_source = scheme
            parts = site_sets.assign_sites(charsets, chosen, matrix.shape[1], scheme_source)
        if self.findings.problems:
            return ()
        return tuple(site_sets.compress(name, matrix[:, sites]) for name, sites in parts.items())

    def _partition_scheme(
        self,
    ) -> tuple[list[site_sets.Charset], list[site_sets.Charset], Source] | None:
        if self.inputs.partitions is None:
            return None
        if self.options.prior_only:
            raise InputError("--partitions would have no effect with --prior-only. Leave it out.")
        content, source = self._open("partitions")
        return *site_sets.parse_partitions(files.decode(content, source), source), source

    def _define_clades(self, finder: clades.Clades | None) -> None:
        if self.inputs.clades is None:
            return
        if finder:
            finder.names_known = False
        given, source = self._open("clades")
        given = _text_unless_workbook(given, source)
        if isinstance(given, str) and nexus.is_nexus(given):
            definitions = clades.definitions_in_nexus(given, source)
        else:
            definitions = clades.definitions_in_table(_table(given, clades.LAYOUT, source))
        if finder:
            finder.names_known = True
            finder.define(definitions, source)

    def _with_fossils(
        self, labelled: LabelledTree | None, finder: clades.Clades | None
    ) -> Dataset | None:
        given, source = self._open("fossils")
        given = _text_unless_workbook(given, source)
        calibration_rows: list[dppdiv.CalibrationRow] = []
        if isinstance(given, str) and dppdiv.is_cal_file(given):
            if self.options.prior is None and not dppdiv.has_fossil_lines(given):
                self.settings = replace(self.settings, prior="calibrations")
            rows, calibration_rows = dppdiv.read_cal_file(given, finder, source)
        else:
            rows = fossils.read_fossil_table(_table(given, fossils.LAYOUT, source), finder, source)
        if labelled is None:
            return None
        tree, settings = labelled.tree, self.settings
        if settings.prior in evidence.NODE_PRIORS:
            calibration_rows += evidence.oldest_as_calibrations(rows, tree, source)
            checked = evidence.checked_calibrations(calibration_rows, tree, settings, source)
            dataset = Dataset(tree, calibrations=checked)
        else:
            if calibration_rows:
                source.problem(
                    f"this is a node calibration, which --prior {settings.prior} does not take. "
                    "Make each line a -t fossil, or use --prior calibrations.",
                    calibration_rows[0].line,
                )
            dataset = Dataset(tree, fossils=evidence.checked_fossils(rows, tree, settings, source))
        if not self.findings.counts[source.name] and finder and finder.names_known:
            bounded = self.options.root_max is not None or self.options.root_prior is not None
            evidence.check_time_scale(
                dataset.fossils, dataset.calibrations, settings, source, root_bounded=bounded
            )
        return dataset


def _text_unless_workbook(given: Any, source: Source) -> Any:
    if isinstance(given, bytes) and not given.startswith(files.ZIP):
        return files.decode(given, source)
    return given


def _table(given: Any, layout: tables.Layout, source: Source) -> tables.Table:
    if isinstance(given, str):
        return tables.from_text(given, layout, source)
    if isinstance(given, bytes):
        return tables.from_workbook(given, layout, source)
    return tables.from_frame(given, layout, source)
