"""PHYLIP, whose dialects a file does not declare: each is tried, and the best fit is taken."""

import re
from collections.abc import Callable, Collection

from fbdinfer.io import limits
from fbdinfer.io.findings import Source
from fbdinfer.io.names import canonical, split_known_name
from fbdinfer.io.sequences import NOT_DNA, Record, squeezed

HEADER = re.compile(r"\s*(\d{1,12})[ \t]+(\d{1,12})(?:[ \t]+[A-Za-z][A-Za-z \t]*)?\s*", re.ASCII)

Lines = list[tuple[int, str]]
Splitter = Callable[[str], tuple[str, str]]


def parse_phylip(text: str, tips: Collection[str], source: Source) -> list[Record]:
    (header_line, header), *lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip() and not line.lstrip().startswith(("#", ";"))
    ]
    count, length = (int(word) for word in header.split()[:2])
    if not 0 < count <= limits.TIPS or length > limits.SITES:
        source.fail(
            f"this declares {count:,} sequences of {length:,} sites. The limits are 1 to "
            f"{limits.TIPS:,} sequences and {limits.SITES:,} sites.",
            header_line,
        )
    for number, line in lines:
        if len(line.split(maxsplit=2)) == 2 and HEADER.fullmatch(line):
            source.fail(
                "a second alignment starts here. Join the alignments into one, and describe "
                "its parts with --partitions.",
                number,
            )
    records = _best_reading(lines, count, length, tips)
    if len(records) != count:
        source.fail(
            f"this declares {count:,} sequences of {length:,} sites, but {len(records):,} follow. "
            "Correct the first line, or check that the file is whole.",
            header_line,
        )
    if (found := {len(record.sequence) for record in records}) != {length} and len(found) == 1:
        source.problem(
            f"this declares {length:,} sites, but the sequences have {found.pop():,}. "
            "Correct the first line, or check that the file is whole.",
            header_line,
        )
    return records


def _best_reading(lines: Lines, count: int, length: int, tips: Collection[str]) -> list[Record]:
    def relaxed(line: str) -> tuple[str, str]:
        first, *rest = line.split(maxsplit=1)
        return split_known_name(line, tips) or (canonical(first), "".join(rest))

    def strict(line: str) -> tuple[str, str]:
        return canonical(line[:10]), line[10:]

    def paml(line: str) -> tuple[str, str]:
        first, *rest = re.split(r"\t|  ", line.strip(), maxsplit=1)
        return canonical(first), "".join(rest)

    readings = []
    for split in (relaxed, strict, paml):
        for records in (_interleaved(lines, count, split), _sequential(lines, length, split)):
            faults = 3 * abs(len(records) - count) + sum(
                (len(record.sequence) != length)
                + (record.name not in tips)
                + bool(NOT_DNA.search(record.sequence))
                for record in records
            )
            if faults == 0:
                return records
            readings.append((faults, records))
    return min(readings, key=lambda reading: reading[0])[1]


def _interleaved(lines: Lines, count: int, split: Splitter) -> list[Record]:
    records = []
    for index, (number, line) in enumerate(lines[:count]):
        name, start = split(line)
        pieces = [start]
        for _, later in lines[index + count :: count]:
            repeated, rest = split(later)  # some programs name the sequence in every block
            pieces.append(rest if repeated == name and rest else later)
        records.append(Record(name, squeezed("".join(pieces)), number))
    return records


def _sequential(lines: Lines, length: int, split: Splitter) -> list[Record]:
    entries: list[tuple[str, int, list[str]]] = []
    missing = 0
    for number, line in lines:
        if missing <= 0:
            name, line = split(line)
            entries.append((name, number, []))
            missing = length
        entries[-1][2].append(squeezed(line))
        missing -= len(entries[-1][2][-1])
    return [Record(name, "".join(pieces), number) for name, number, pieces in entries]
