"""The DNA matrix of a NEXUS file."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

from fbdinfer.io import nexus
from fbdinfer.io.findings import Source, listed
from fbdinfer.io.names import canonical, split_known_name, unquote
from fbdinfer.io.sequences import MATCH, NOT_DNA, Record, squeezed, with_ambiguity_codes

_SETTING = re.compile(rf"(\w+)(?:\s*=\s*({nexus.QUOTED}|\S+))?")
_NAME = re.compile(rf"\s*({nexus.QUOTED}|\S+)")
_DNA = ("dna", "rna", "nucleotide")


@dataclass
class _Matrix:
    command: nexus.Command
    settings: dict[str, str] = field(default_factory=dict)

    @property
    def datatype(self) -> str:
        return self.settings.get("datatype", "dna").lower()

    def number(self, key: str) -> int | None:
        value = self.settings.get(key, "")
        return int(value) if re.fullmatch(r"[0-9]{1,12}", value) else None


def parse_nexus(
    text: str, tips: Collection[str], source: Source, *, partitioned: bool
) -> list[Record]:
    matrices = []
    settings: dict[str, str] = {}
    charsets = []
    for command in nexus.commands(text, source):
        if command.block in ("data", "characters", "taxa"):
            if command.name in ("dimensions", "format"):
                settings |= {k.lower(): unquote(v) for k, v in _SETTING.findall(command.text)}
            elif command.name == "matrix":
                matrices.append(_Matrix(command, settings))
                settings = {}
        if command.name == "charset":
            charsets += nexus.words(command.text)[:1]
        elif command.name in ("exclude", "eliminate") or (
            command.name == "exset" and re.match(r"\s*\*[^=]*=\s*\S", command.text)
        ):
            source.note(f"this {command.name} is ignored: every site is used.", command.line)
    if charsets and not partitioned:
        source.note(
            f"its charsets ({listed(charsets)}) are ignored, so all sites share one model. "
            "To use them, give this file to --partitions too."
        )
    return _records(_dna_matrix(matrices, source), tips, source)


def _dna_matrix(matrices: list[_Matrix], source: Source) -> _Matrix:
    if not matrices:
        source.fail("this NEXUS file has no data or characters block with a matrix of sequences.")
    dna = [matrix for matrix in matrices if matrix.datatype in _DNA]
    if not dna:
        datatype = matrices[0].datatype
        kind = "mixed, such as morphology with DNA" if datatype.startswith("mixed") else datatype
        source.fail(
            f"the datatype of this matrix is {kind}. Only DNA can be used: save the nucleotide "
            "sites alone, as datatype=dna.",
            matrices[0].command.line,
        )
    if len(dna) > 1:
        source.fail(
            "a second DNA matrix starts here. Join the matrices into one, and describe its parts "
            "with --partitions.",
            dna[1].command.line,
        )
    for matrix in matrices:
        if matrix is not dna[0]:
            source.note(f"this {matrix.datatype} matrix is ignored.", matrix.command.line)
    settings = dna[0].settings
    if _is_on(settings, "transpose") or "nolabels" in settings or "equate" in settings:
        source.fail("transpose, nolabels and equate are not read. Save the matrix as FASTA.")
    return dna[0]


def _is_on(settings: dict[str, str], key: str) -> bool:
    return settings.get(key, "no").lower() not in ("no", "false")


def _records(matrix: _Matrix, tips: Collection[str], source: Source) -> list[Record]:
    length, count = matrix.number("nchar"), matrix.number("ntax")
    rows = _rows(matrix, tips, interleaved=_is_on(matrix.settings, "interleave"))
    symbols = {"gap": "-", "missing": "?", "matchchar": MATCH}
    translation = {
        ord(symbol): meaning
        for key, meaning in symbols.items()
        if len(symbol := matrix.settings.get(key, "")) == 1
    }
    records = [Record(name, "".join(parts).translate(translation), n) for name, n, parts in rows]
    advice = "Correct the dimensions, or check that the file is whole."
    lengths = {len(record.sequence) for record in records}
    if len(lengths) == 1 and length not in (None, *lengths):
        message = f"nchar is {length:,}, but the sequences have {lengths.pop():,} sites."
        source.problem(f"{message} {advice}", matrix.command.line)
    if count not in (None, len(records)):
        message = f"ntax is {count:,}, but the matrix has {len(records):,} sequences."
        source.problem(f"{message} {advice}", matrix.command.line)
    return records


def _rows(
    matrix: _Matrix, tips: Collection[str], *, interleaved: bool
) -> list[tuple[str, int, list[str]]]:
    """Each sequence's name, first line and pieces."""
    length = matrix.number("nchar") or 0
    rows: list[tuple[str, int, list[str]]] = []
    latest: dict[str, list[str]] = {}
    filled: dict[str, int] = {}
    name = ""
    for number, line in enumerate(matrix.command.text.split("\n"), start=matrix.command.line):
        if not (first := _NAME.match(line)):
            continue
        known = split_known_name(line, tips)
        wrapped = rows and not interleaved and filled[name] < length
        if not wrapped or (known and NOT_DNA.search(known[0])):
            name, line = known or (canonical(first[1]), line[first.end() :])
            # A name that comes again after its sequence is whole is a duplicate.
            if name not in latest or 0 < length <= filled[name]:
                latest[name], filled[name] = [], 0
                rows.append((name, number, latest[name]))
        latest[name].append(with_ambiguity_codes(squeezed(line)))
        filled[name] += len(latest[name][-1])
    return rows
