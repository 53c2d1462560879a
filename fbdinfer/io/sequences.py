"""Sequences as written, and the two simplest formats that hold them."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from fbdinfer.io import limits
from fbdinfer.io.files import tidy
from fbdinfer.io.findings import Source
from fbdinfer.io.names import canonical, split_known_name, unquote

# Each code stands at the index whose bits are its bases: A = 1, C = 2, G = 4, T = 8.
IUPAC = " ACMGRSVTWYHKDBN"
UNKNOWN = "-?NX~"
MATCH = "."
NOT_DNA = re.compile(f"[^{re.escape(IUPAC + UNKNOWN + MATCH)}U]", re.IGNORECASE)
_POLYMORPHISM = re.compile(r"[{(]([ACGTUacgtu,]+)[})]")


@dataclass
class Record:
    name: str
    sequence: str
    line: int | None


def squeezed(text: str) -> str:
    return "".join(text.split())


def with_ambiguity_codes(sequence: str) -> str:
    """`{AG}` and `(A,G)` become R."""

    def code(found: re.Match[str]) -> str:
        bases = set(found[1].upper().replace("U", "T")) - {","}
        return IUPAC[sum(IUPAC.index(base) for base in bases)]

    return _POLYMORPHISM.sub(code, sequence) if "{" in sequence or "(" in sequence else sequence


def parse_fasta(text: str, tips: Collection[str], source: Source) -> list[Record]:
    """The tree's tips show where a name with spaces ends and its description starts."""
    entries: list[tuple[str, int, list[str]]] = []
    for number, line in enumerate(text.split("\n"), start=1):
        line = line.strip()
        if line.startswith(">"):
            if len(entries) == limits.TIPS:
                source.fail(f"this has more than the limit of {limits.TIPS:,} sequences.")
            entries.append((line[1:], number, []))
        elif entries and not line.startswith((";", "#")):
            entries[-1][2].append(line)
    most_parts = max((tip.count("_") + 1 for tip in tips), default=None)
    records = []
    for title, number, lines in entries:
        name, _ = split_known_name(title, tips) or (_likely_name(title, most_parts), "")
        records.append(Record(name, squeezed("".join(lines)), number))
    return records


def _likely_name(title: str, most_parts: int | None) -> str:
    """The leading words of a title that names no tip, as far as a tip's name could reach."""
    words = unquote(title).split()
    is_spaced_name = words and words[0].rstrip(".").isalpha()
    return "_".join(words[: most_parts if is_spaced_name else 1])


def parse_clustal(text: str) -> list[Record]:
    entries: dict[str, tuple[int, list[str]]] = {}
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    for number, line in lines[1:]:
        if not line[0].isspace():  # an indented line marks conserved sites
            name, *blocks = line.split()
            _, pieces = entries.setdefault(name, (number, []))
            pieces += (block for block in blocks if not block.isdecimal())
    return [Record(canonical(name), "".join(parts), n) for name, (n, parts) in entries.items()]


def from_dendropy(matrix: Any) -> list[Record]:
    return [
        Record(
            canonical(tidy(str(taxon.label))),
            with_ambiguity_codes(squeezed("".join(map(str, sequence)))),
            None,
        )
        for taxon, sequence in matrix.items()
    ]
