"""All the alignments of one analysis, and the partitions that they give for a tree."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fbdinfer._dataset import Partition, Tree
from fbdinfer._errors import InputError
from fbdinfer.io import alignment, files, partitions, sequences
from fbdinfer.io.findings import Source

Opened = tuple[Any, Source]  # a file's bytes or a DendroPy matrix, and its name for messages
_ANY_BASE = 15


class Location(NamedTuple):
    source: Source
    line: int | None


@dataclass(frozen=True, eq=False)
class _Locus:
    name: str
    rows: dict[str, int]
    states: NDArray[np.uint8]  # [row, site]


@dataclass(frozen=True, eq=False)
class SequenceData:
    names: dict[str, Location]  # every row of every file, in the order of first appearance
    with_data: frozenset[str]  # the rows that hold more than gaps and missing data
    _loci: tuple[_Locus, ...]

    def partitions(self, tree: Tree) -> tuple[Partition, ...]:
        """Rows that are not tips are left out, and a tip that a locus lacks gets gaps there."""
        result = []
        for locus in self._loci:
            rows = np.array([locus.rows.get(tip, -1) for tip in tree.tips])
            states = locus.states[rows]
            states[rows < 0] = _ANY_BASE
            result.append(partitions.compress(locus.name, states))
        return tuple(result)


def read_sequence_data(
    alignments: Sequence[Opened],
    partition_file: Opened | None,
    tip_names: Collection[str],
    prior_only: bool = False,
) -> SequenceData:
    """Mistakes are recorded in the sources' findings, or raised if no names can be trusted.

    With `prior_only` the files are still checked, but give no partitions.
    """
    scheme = None
    if partition_file:
        content, scheme_source = partition_file
        with scheme_source.findings.gathering():
            if prior_only:
                raise InputError(
                    "--partitions would have no effect with --prior-only. Leave it out."
                )
            text = files.decode(content, scheme_source)
            scheme = partitions.parse_partitions(text, scheme_source)
    names: dict[str, Location] = {}
    with_data: set[str] = set()
    loci = []
    for given, source in alignments:
        if isinstance(given, bytes):
            text = files.decode(given, source)
            partitioned = partition_file is not None or prior_only
            records = alignment.parse_alignment(text, tip_names, source, partitioned=partitioned)
        else:
            records = sequences.from_dendropy(given)
        alignment.match_tips(records, None, source)
        states = alignment.encode(records, source)
        rows = {record.name: row for row, record in enumerate(records)}
        for record in records:
            names.setdefault(record.name, Location(source, record.line))
        with_data.update(name for name, row in rows.items() if (states[row] != _ANY_BASE).any())
        parts: dict[str, Any] = {
            PurePath(source.name).stem if len(alignments) > 1 else "all": slice(None)
        }
        if scheme:
            parts = partitions.assign_sites(*scheme, states.shape[1], scheme_source)
        loci += [_Locus(name, rows, states[:, sites]) for name, sites in parts.items()]
    return SequenceData(names, frozenset(with_data), () if prior_only else tuple(loci))
