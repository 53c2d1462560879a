"""All the alignments of one analysis, matched to the tips by name, and their partitions."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fbdinfer.core import limits
from fbdinfer.core.dataset import Partition, Tree
from fbdinfer.core.findings import InputError, Source, counted, listed, quoted
from fbdinfer.core.names import RENAME_ADVICE, Renaming, Speller, near_names
from fbdinfer.io.alignments.alignment import Alignment, read_alignments
from fbdinfer.io.partitions import sequence_checks
from fbdinfer.io.partitions.loci import (
    Locus,
    divided_alignments,
    name_alignments,
    rows_with_data,
    whole_alignments,
    with_alphabets,
)
from fbdinfer.io.partitions.set_files import SiteSets, parse_nexus_sets, parse_partition_file
from fbdinfer.io.partitions.site_sets import SiteFinder, as_ranges
from fbdinfer.io.text import files
from fbdinfer.io.trees.newick import Node

Opened = tuple[Any, Source]  # a file's bytes or a DendroPy matrix, and its name for messages
_ONE_BY_ONE = 3  # more mismatches of one kind than this share a message
MOST_LISTED = 100  # of the names that --prune drops
_NUMBERED_NAME = re.compile(r"(\d{1,9})(?:_(.+))?")


class Location(NamedTuple):
    source: Source
    line: int | None


@dataclass(frozen=True, eq=False)
class SequenceData:
    names: dict[str, Location]  # every row of every file, in the order of first appearance
    with_data: frozenset[str]  # the rows that hold more than gaps and missing data
    _loci: tuple[Locus, ...]

    def encoded(self, names: Sequence[str]) -> list[Partition]:
        """With a row for each of these names."""
        numbers = {name: number for number, name in enumerate(names)}
        return [_partition(locus, numbers) for locus in self._loci]

    def partitions(self, tree: Tree, extinct: Collection[str] = ()) -> tuple[Partition, ...]:
        """Rows that are not tips are left out, and a tip that a locus lacks gets gaps there.

        Sequences that look wrong get their warnings.
        """
        tips = frozenset(tree.tips)
        loci = []
        for locus in self._loci:
            if all(tips.isdisjoint(each.rows) for each in locus.sites):
                source = next(iter(locus.sites)).source
                source.note(
                    f"{quoted(locus.name)} is left out: none of its sequences is a tip.",
                    code="partition-without-tips",
                )
            else:
                loci.append(locus)
        tip_numbers = {tip: number for number, tip in enumerate(tree.tips)}
        partitions = tuple(_partition(locus, tip_numbers) for locus in loci)
        if loci:
            sequence_checks.check(loci, partitions, tree, extinct)
        return partitions


def read_sequence_data(
    alignments: Sequence[Opened],
    partition_file: Opened | None,
    tip_names: Collection[str],
    prior_only: bool = False,
    *,
    models_used: bool = False,
    rename: Renaming | None = None,
) -> SequenceData:
    """Mistakes are recorded in the sources' findings, or raised if no names can be trusted.

    With `prior_only` the files are still checked, but give no partitions. Unless `models_used`,
    the models that the partition file names get a warning.
    """
    sets = None
    if partition_file:
        content, source = partition_file
        with source.findings.gathering():
            parsed = parse_partition_file(files.decode(content, source), source)
            parsed.partitions()
            sets = parsed
    read = _read_files(alignments, frozenset(tip_names))
    if len(read) == 1:
        _leave_out_translations(read[0][0])
    every = [each for found, _ in read for each in found]
    if (length := sum(each.length for each in every)) > limits.SITES:
        raise InputError(
            f"the alignments have {length:,} sites in all, which is over the limit of "
            f"{limits.SITES:,}. Leave out some loci."
        )
    if rename:
        for each in every:
            records = each.matrix.records
            rename.refuse_clashes({record.name: record.line for record in records}, each.source)
            each.rows = {rename(name): row for name, row in each.rows.items()}
            records = [replace(record, name=rename(record.name)) for record in records]
            each.matrix = replace(each.matrix, records=records)
    name_alignments(every)
    _note_other_characters(every)
    _note_repeats(every)
    own: list[Alignment] = []
    for (given, _), (found, its_sets) in zip(alignments, read, strict=True):
        SiteFinder(its_sets, found, found).exclude()
        if partition_file and isinstance(given, bytes) and given == partition_file[0]:
            own = found
        elif not (partition_file or prior_only) and any(each.length for each in found):
            for charset in its_sets.charsets:
                its_sets.source.unused("charset", charset.name)
    loci = None
    if sets:
        with sets.source.findings.gathering():
            loci = divided_alignments(sets, every, own)
    loci = with_alphabets(whole_alignments(every) if loci is None else loci)
    if not loci:
        every[0].source.fail("no site is left: each is excluded, or in no partition of sequences.")
    if len(loci) > 2 * limits.PARTITIONS:
        every[0].source.fail(f"there are more than the limit of {limits.PARTITIONS:,} partitions.")
    if sets and models_used:
        sets.note_equal_rates()
    elif sets:
        for model in sorted({re.sub(r"\{[^{}]*\}", "", each.model) for each in loci if each.model}):
            sets.source.unused("model", model)
    names: dict[str, Location] = {}
    for each in every:
        for record in each.matrix.records:
            names.setdefault(record.name, Location(each.source, record.line))
    with_data: set[str] = set()
    for locus in loci:
        for each, sites in locus.sites.items():
            with_data |= rows_with_data(each, sites, locus.alphabet)
    return SequenceData(names, frozenset(with_data), () if prior_only else tuple(loci))


def _read_files(
    opened: Sequence[Opened], tips: Collection[str]
) -> list[tuple[list[Alignment], SiteSets]]:
    read = []
    mistakes: list[str] = []
    for given, source in opened:
        try:
            found, commands = read_alignments(given, tips, source)
            read.append((found, parse_nexus_sets(commands, source)))
        except InputError as error:
            mistakes += error.problems
    if len(mistakes) > limits.PROBLEMS_SHOWN:
        hidden = len(mistakes) - limits.PROBLEMS_SHOWN
        mistakes[limits.PROBLEMS_SHOWN :] = [f"{hidden:,} more alignments cannot be read."]
    if mistakes:
        raise InputError(*mistakes)
    return read


def _leave_out_translations(alignments: list[Alignment]) -> None:
    """A lone file with one matrix of DNA gives that alone, as it did before proteins were read."""
    others = [each for each in alignments if each.length and each.matrix.datatype != "protein"]
    if len(others) != 1 or others[0].matrix.mixed:
        return
    for index, each in enumerate(alignments):
        if each.matrix.datatype == "protein":
            alignments[index] = Alignment.without_sequences(each.source, each.matrix)


def _note_other_characters(alignments: Sequence[Alignment]) -> None:
    if not any(each.length for each in alignments):
        matrix = alignments[0].matrix
        alignments[0].source.fail(
            f"the datatype of this matrix is {' and '.join(matrix.mixed) or matrix.datatype}. "
            "Give sequences, as datatype=dna or datatype=protein.",
            matrix.line,
        )
    for each in alignments:
        matrix = each.matrix
        if not each.length:
            what = "translation" if matrix.datatype == "protein" else "matrix"
            each.source.unused(what, matrix.datatype, matrix.line)
            continue
        for datatype, sites in matrix.mixed.items():
            if not each.usable[sites].any():
                each.source.unused("characters", datatype, matrix.line, as_ranges(sites))


def _note_repeats(alignments: Sequence[Alignment]) -> None:
    first_with: dict[frozenset[tuple[str, str]], Alignment] = {}
    for each in alignments if len(alignments) > 1 else ():
        content = frozenset((record.name, record.sequence) for record in each.matrix.records)
        if content and (first := first_with.setdefault(content, each)) is not each:
            each.source.note(
                f"this alignment is the same as {first.name}, so its sites count twice. "
                "Leave one out.",
                each.matrix.line,
                code="repeated-alignment",
            )


def _partition(locus: Locus, tip_numbers: Mapping[str, int]) -> Partition:
    rows = locus.tips_with_rows(tip_numbers)  # the others' gaps tell no two patterns apart
    tips = list(rows)
    letters = np.hstack([each.columns(sites, tips) for each, sites in locus.sites.items()])
    states = locus.alphabet.encode(letters)
    # Each column is viewed as one value, so that the distinct ones are found in one sort.
    columns = np.ascontiguousarray(states.T).view(f"V{len(tips) * states.itemsize}").ravel()
    distinct, counts = np.unique(columns, return_counts=True)
    patterns = np.full((len(tip_numbers), len(distinct)), locus.alphabet.unknown, states.dtype)
    patterns[list(rows.values())] = distinct.view(states.dtype).reshape(-1, len(tips)).T
    return Partition(locus.name, patterns, counts.astype(float), locus.alphabet.name, locus.model)


def possible_names(root: Node) -> set[str]:
    """The names by which the alignments may know the tips."""
    tips = {tip.name for tip in root.tips()}
    numbered = [found[2] for tip in tips if (found := _NUMBERED_NAME.fullmatch(tip)) and found[2]]
    return tips | set(numbered) if len(numbered) == len(tips) else tips


def name_numbered_tips(
    root: Node, sequences: SequenceData, rename: Renaming, source: Source
) -> None:
    """In PAML, tip 2 is the alignment's second sequence, and its programs write it as 2_name."""
    tips, names = root.tips(), list(sequences.names)
    found = [match for tip in tips if (match := _NUMBERED_NAME.fullmatch(tip.name))]
    numbers = [int(match[1]) for match in found]
    if sorted(numbers) != list(range(1, len(tips) + 1)):
        return
    if any(tip.name in sequences.names for tip in tips):
        return
    if all(rename(match[2]) in sequences.names for match in found):
        new_names = [rename(match[2]) for match in found]
    elif not any(match[2] for match in found) and len(names) == len(tips):
        new_names = [names[number - 1] for number in numbers]
        source.note(
            "its tips are numbers, which are taken to count the sequences in their order, as in "
            f"PAML: 1 is {names[0]}, and {len(names)} is {names[-1]}.",
            code="numbered-tips",
        )
    else:
        return
    if len(set(new_names)) == len(tips):
        for tip, name in zip(tips, new_names, strict=True):
            tip.name = name


def tips_to_prune(
    root: Node,
    sequences: SequenceData,
    fossils: Collection[str],
    scored: Collection[str],
    outgroup: Collection[str],
    source: Source,
    *,
    prune: bool,
    kept_fossils: Collection[str] = (),
) -> frozenset[str]:
    """Refuse what does not match or, with `prune`, say what is dropped.

    Fossils and a dropped `outgroup` need not match, and a tip that is `scored` needs no sequence.
    """
    tips = {tip.name: Location(source, tip.line) for tip in root.tips() if tip.name not in fossils}
    extra = [name for name in sequences.names if name not in tips and name not in fossils]
    tips = {name: where for name, where in tips.items() if name not in outgroup}
    fossils_in_alignment = (
        name for name in sequences.names if name in fossils and name not in kept_fossils
    )
    if unused := [name for name in fossils_in_alignment if name in sequences.with_data]:
        where = sequences.names[unused[0]]
        where.source.note(
            f"the sequences of rows in the fossil table are not used: {listed(unused, 3)}. To use "
            "them, have the fossils as tips of the tree, and give --fossil-tips fixed.",
            where.line,
            code="sequences-of-fossils",
        )
    if not prune:
        lacking = {name: where for name, where in tips.items() if name not in sequences.names}
        accounted_for = {*scored, *near_names(extra, lacking).values()}
        refuse_names(
            {name: sequences.names[name] for name in extra},
            "the sequence {} is not a tip of the tree. {}Give it a tip's name, or drop it with "
            "--prune.",
            "{:,} sequences are not tips of the tree: {}. Give them the tips' names, or drop them "
            "with --prune.",
            lacking,
        )
        refuse_names(
            {name: where for name, where in lacking.items() if name not in accounted_for},
            "the tip {} has no sequence. Add one, give it a row in --fossils if it is a fossil, "
            "or drop it with --prune.",
            "{:,} tips have no sequence: {}. Add their sequences, give fossils a row in "
            "--fossils, or drop them with --prune.",
        )
        return frozenset()
    dropped = [name for name in tips if name not in sequences.with_data]
    if extra:
        sequences.names[extra[0]].source.note(
            f"--prune drops {counted(len(extra), 'sequence')} without a tip: "
            f"{listed(extra, MOST_LISTED)}.",
            code="pruned-sequences",
        )
    if dropped:
        speller = Speller(dropped)
        near = ((name, speller.nearest(name, similarity=0.9)) for name in extra[:MOST_LISTED])
        hints = (f" Is the sequence {name} meant for the tip {tip}?" for name, tip in near if tip)
        source.note(
            f"--prune drops {counted(len(dropped), 'tip')} without a sequence: "
            f"{listed(dropped, MOST_LISTED)}.{next(hints, '')}",
            code="pruned-tips",
        )
    return frozenset(dropped)


def refuse_names(
    names: Mapping[str, Location], one: str, many: str, perhaps_meant: Iterable[str] = ()
) -> None:
    """`one` is filled with a name and a suggestion, and `many` with a count and the first names."""
    others = list(perhaps_meant)
    near = near_names(names, others)
    if len(names) > _ONE_BY_ONE:
        source, line = next(iter(names.values()))
        pairs = listed(f"{name} for {other}" for name, other in near.items())
        offer = f" Some may be misspelt: {pairs}. {RENAME_ADVICE}" if near else ""
        source.problem(many.format(len(names), listed(names, 3)) + offer, line)
        return
    speller = Speller(others)
    for name, (source, line) in names.items():
        meant = near.get(name) or speller.nearest(name)
        hint, offer = (f"Did you mean {meant}? ", f" {RENAME_ADVICE}") if meant else ("", "")
        source.problem(one.format(quoted(name), hint) + offer, line)
