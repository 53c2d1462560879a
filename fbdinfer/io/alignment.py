"""Sequences in any format become a matrix of base sets, a row for each tip."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from fbdinfer.io import limits, nexus, phylip
from fbdinfer.io.findings import Source, listed, quoted
from fbdinfer.io.names import Speller
from fbdinfer.io.nexus_matrix import parse_nexus
from fbdinfer.io.sequences import IUPAC, MATCH, UNKNOWN, Record, parse_clustal, parse_fasta
from fbdinfer.io.trees import LabelledTree

_INVALID, _ANY_BASE, _AS_FIRST = 0, 15, 16
_CODES = {letter: bits for bits, letter in enumerate(IUPAC)} | dict.fromkeys(UNKNOWN, _ANY_BASE)
_CODES |= {"U": _CODES["T"], MATCH: _AS_FIRST}
_TABLE = bytes(_CODES.get(chr(byte).upper(), _INVALID) for byte in range(256))
_FIRST_LINE = re.compile(r"(?m)^[ \t]*[^\s;#].*")


def parse_alignment(
    text: str, tips: Collection[str], source: Source, *, partitioned: bool
) -> list[Record]:
    """Find the format from the content."""
    if nexus.is_nexus(text):
        return parse_nexus(text, tips, source, partitioned=partitioned)
    first = found[0].strip() if (found := _FIRST_LINE.search(text)) else ""
    if first.startswith(">"):
        return parse_fasta(text, tips, source)
    if phylip.HEADER.fullmatch(first):
        return phylip.parse_phylip(text, tips, source)
    if first.upper().startswith(("CLUSTAL", "MUSCLE")):
        return parse_clustal(text)
    source.fail(
        f"this is not FASTA, PHYLIP, NEXUS or Clustal: it starts with {quoted(first[:30])}. "
        "Save the alignment in one of those formats."
    )


def encode(records: list[Record], source: Source) -> NDArray[np.uint8]:
    """The base sets as [record, site]."""
    if not any(record.sequence for record in records):
        source.fail("there are no sequences in this alignment.")
    if len(records) > limits.TIPS or max(len(r.sequence) for r in records) > limits.SITES:
        source.fail(f"this is over the limit of {limits.TIPS:,} tips or {limits.SITES:,} sites.")
    rows = [_as_ascii(record.sequence).translate(_TABLE) for record in records]
    if any(_INVALID in row for row in rows):
        _report_characters(records, rows, source)
    _check_lengths(records, source)
    matrix = np.frombuffer(b"".join(rows), dtype=np.uint8).reshape(len(rows), -1)
    if any(_AS_FIRST in row for row in rows):
        if _AS_FIRST in rows[0]:
            source.fail(
                f'"{MATCH}" means "as in the first sequence", so the first cannot hold one. '
                'If it marks a gap, write "-".',
                records[0].line,
            )
        source.note(f'"{MATCH}" is read as the base of the first sequence, {records[0].name}.')
        matrix = np.where(matrix == _AS_FIRST, matrix[0], matrix)
    if blank := [records[row].name for row in np.flatnonzero((matrix == _ANY_BASE).all(axis=1))]:
        source.note(f"there are only gaps and missing data for {listed(blank)}.")
    return matrix


def match_tips(records: list[Record], tree: LabelledTree | None, source: Source) -> list[int]:
    """For each tip that has one, the index of its record."""
    indices: dict[str, int] = {}
    for index, record in enumerate(records):
        if indices.setdefault(record.name, index) != index:
            source.problem(
                f"{quoted(record.name)} is a duplicate: two sequences have this name. "
                "Rename or remove one.",
                record.line,
            )
    if tree is None:
        return []
    without_sequence = [tip for tip in tree.tip_lines if tip not in indices]
    speller = Speller(without_sequence)
    for name, index in indices.items():
        if name not in tree.tip_lines:
            advice = speller.suggest(name, "Give it a tip's name, or remove it.")
            message = f"the sequence {quoted(name)} is not a tip of the tree. {advice}"
            source.problem(message, records[index].line)
    for tip in without_sequence:
        tree.source.problem(
            f"the tip {quoted(tip)} has no sequence in {source.name}. "
            "Add its sequence, or prune the tip.",
            tree.tip_lines[tip],
        )
    return [indices[tip] for tip in tree.tree.tips if tip in indices]


def _as_ascii(sequence: str) -> bytes:
    return (sequence if sequence.isascii() else re.sub(r"[^\0-\x7f]", "!", sequence)).encode()


def _report_characters(records: list[Record], rows: list[bytes], source: Source) -> None:
    sample = Counter("".join(record.sequence[:2000] for record in records[:50]).upper())
    letters = sum(count for symbol, count in sample.items() if symbol not in UNKNOWN)
    for symbols, kind in (("EFILPQ", "protein sequences"), ("0123", "coded characters")):
        if sum(sample[symbol] for symbol in symbols) > 0.1 * letters:
            source.fail(f"these look like {kind}. Only DNA can be used: give the nucleotides.")
    for record, row in zip(records, rows, strict=True):
        if (site := row.find(_INVALID)) >= 0:
            source.problem(
                f"{quoted(record.name)} has {quoted(record.sequence[site])} at site {site + 1:,}. "
                'Use A, C, G, T, U, an ambiguity code, "-" or "?".',
                record.line,
            )


def _check_lengths(records: list[Record], source: Source) -> None:
    lengths = Counter(len(record.sequence) for record in records)
    if len(lengths) > 1:
        ((usual, _),) = lengths.most_common(1)
        model = next(record for record in records if len(record.sequence) == usual)
        odd = [record for record in records if len(record.sequence) != usual]
        source.fail(
            f"the sequences are not aligned: their lengths differ. {model.name} has {usual:,} "
            f"sites, but {listed((f'{r.name} has {len(r.sequence):,}' for r in odd), 3)}. "
            "Align them first, with MAFFT for example.",
            odd[0].line,
        )
