"""Each input, given as a path or an object, is opened once and recorded."""

import hashlib
import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import filterfalse
from pathlib import Path
from typing import Any

from fbdinfer.core import limits
from fbdinfer.core.findings import Findings, InputError, Source
from fbdinfer.io.resolve.sequence_data import Opened
from fbdinfer.io.text import files
from fbdinfer.io.trees.tree_files import thinned

_OBJECTS = {
    "tree": ("dendropy", "Tree"),
    "alignment": ("dendropy", "CharacterMatrix"),
} | dict.fromkeys(
    ("fossils", "calibrations", "clades", "taxonomy", "rename"), ("pandas", "DataFrame")
)
_ALTERNATIVES = {
    "tree": ", or --alignment and --outgroup, or --morphology",
    "alignment": ", or --sites to use the tree's branch lengths, or --prior-only to do without",
    "fossils": ", or --calibrations, or a tree with MCMCTree's calibrations, or --clock-rate-prior",
}
_ALIGNMENT_SUFFIXES = frozenset(
    (
        *(".fa", ".fas", ".fast", ".fasta", ".fna", ".fst", ".fsa", ".afa", ".mfa", ".faa"),
        *(".phy", ".phylip", ".nex", ".nexus", ".nxs", ".aln", ".clustal", ".nuc", ".aa"),
    )
)


class Opener:
    """`checksums` has an entry for each role, and alignment_2, alignment_3 and so on for more."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self.checksums: dict[str, dict[str, str]] = {}

    def open(self, role: str, given: Any, number: int = 1) -> Opened:
        key = role if number == 1 else f"{role}_{number}"
        if given is None or (isinstance(given, str) and not given):
            raise InputError(f"--{role} is missing. Give a file{_ALTERNATIVES.get(role, '')}.")
        if isinstance(given, str | os.PathLike):
            name = _name_of(role, given)
            source = Source(name, self._findings)
            limit = limits.ALIGNMENT_BYTES if role in ("alignment", "partitions") else None
            content = files.read_bytes(_path(name), source, limit or limits.FILE_BYTES)
            self.checksums[key] = {"path": name, "sha256": hashlib.sha256(content).hexdigest()}
            return content, replace(source, unit="row") if content.startswith(files.ZIP) else source
        # An object can exist only if its library is loaded, so nothing slow is imported here.
        library, kind = _OBJECTS.get(role, ("", ""))
        if library not in sys.modules or not isinstance(given, getattr(sys.modules[library], kind)):
            other = f" or a {library}.{kind}" if library else ""
            raise InputError(f"{role}: give a path{other}, not a {type(given).__name__}.")
        self.checksums[key] = {"object": f"{library}.{kind}"}
        return given, Source(key, self._findings, unit="row")

    def open_trees(self, given: Any, wanted: int) -> Opened:
        """Of a file of many trees, only a sample is kept."""
        if type(given).__name__ == "TreeList":
            self.checksums["tree"] = {"object": "dendropy.TreeList"}
            return given, Source("tree", self._findings, unit="row")
        if not (isinstance(given, str | os.PathLike) and given):
            return self.open("tree", given)
        source, digest = Source(_name_of("tree", given), self._findings), hashlib.sha256()

        def digested() -> Iterator[bytes]:
            for chunk in files.chunks(_path(source.name), source):
                digest.update(chunk)
                yield chunk

        content = thinned(digested(), wanted, source)
        self.checksums["tree"] = {"path": source.name, "sha256": digest.hexdigest()}
        return content, source

    def open_alignments(self, given: tuple[Any, ...]) -> list[Opened]:
        """Raises InputError with the mistakes of them all."""
        expanded = [each for item in given or [None] for each in self._in_folder(item)]
        if len(expanded) > limits.PARTITIONS:
            raise InputError(
                f"--alignment names {len(expanded):,} files, and the limit is "
                f"{limits.PARTITIONS:,}. Join some of them."
            )
        opened, failures = [], Findings()
        for number, item in enumerate(expanded, start=1):
            with failures.gathering():
                opened.append(self.open("alignment", item, number))
        failures.raise_problems()
        return opened

    def _in_folder(self, given: Any) -> list[Any]:
        """A folder's files in the order of their names, or else what was given."""
        name = os.fsdecode(given) if isinstance(given, str | os.PathLike) else ""
        if not name or not os.path.isdir(_path(name)):  # noqa: PTH112 (Path's raises on long names)
            return [given]
        source = Source(name, self._findings)
        try:
            names = sorted(p.name for p in _path(name).iterdir() if not p.name.startswith("."))
        except OSError as error:
            source.fail(f"this folder cannot be read: {error.strerror}.")
        alignments = [each for each in names if _has_alignment_suffix(each)]
        if not alignments:
            source.fail(
                "this folder has no file that ends in .fasta, .phy, .nex or the like. Give each "
                "file its own --alignment."
            )
        for other in filterfalse(_has_alignment_suffix, names):
            source.unused("file", other)
        return [str(Path(name, each)) for each in alignments]


def _name_of(role: str, path: str | os.PathLike[str]) -> str:
    name = os.fsdecode(path)
    if "\n" in name or "\0" in name or (name.startswith("(") and name.endswith(";")):
        raise InputError(f"{role}: give the path of a file, not its content.")
    return name


def _path(name: str) -> Path:
    return Path(os.path.expanduser(name))  # noqa: PTH111 (Path's raises on unknown users)


def _has_alignment_suffix(name: str) -> bool:
    return Path(name.lower().removesuffix(".gz")).suffix in _ALIGNMENT_SUFFIXES
