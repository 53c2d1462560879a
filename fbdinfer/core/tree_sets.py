"""The distinct topologies of a set of trees, each with its fossils and calibrations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fbdinfer.core.clades import of_topologies, places_among
from fbdinfer.core.dataset import Dataset


def with_data_of(placed: Dataset, other: Dataset) -> Dataset:
    """With the other's sequences and characters, whose rows follow the tips."""
    rows, characters = places_among(placed.tree.tips, other.tree.tips), other.characters
    partitions = tuple(replace(each, patterns=each.patterns[rows]) for each in other.partitions)
    if characters:
        all_rows = np.append(rows, np.arange(len(rows), len(characters.states)))
        characters = replace(characters, states=characters.states[all_rows])
    return replace(placed, partitions=partitions, characters=characters)


def most_credible(placed: Sequence[Dataset], counts: Sequence[int]) -> int:
    trees = [each.tree for each in placed]
    return of_topologies(trees, trees[0].tips, counts).most_credible


@dataclass(frozen=True, eq=False)
class TreeSet:
    """The most frequent topology comes first. Only `summary` has sequences and characters."""

    summary: Dataset  # on the topology of greatest clade credibility
    placed: tuple[Dataset, ...]

    @property
    def taxa(self) -> tuple[str, ...]:
        return self.summary.tree.tips

    @property
    def counts(self) -> tuple[int, ...]:
        assert self.summary.topologies is not None
        return self.summary.topologies.counts

    def dataset(self, index: int) -> Dataset:
        return with_data_of(self.placed[index], self.summary)

    def summed_up(self, indices: Sequence[int]) -> Dataset:
        """The summary of these topologies alone."""
        assert self.summary.topologies is not None
        placed, counts = [self.placed[k] for k in indices], tuple(self.counts[k] for k in indices)
        best = placed[most_credible(placed, counts)]
        missing = trees_without_clades(best, placed, counts)
        topologies = replace(self.summary.topologies, counts=counts, without_clade=missing)
        return replace(with_data_of(best, self.summary), topologies=topologies)


def trees_without_clades(
    summary: Dataset, placed: Sequence[Dataset], counts: Sequence[int]
) -> tuple[int, ...]:
    """For each fossil and then each calibration, the trees that lack the clade which it has in the
    summary."""
    tree = summary.tree
    sample = of_topologies([each.tree for each in placed], tree.tips, counts)
    clades = sample.clades_of(tree, np.arange(len(tree.tips)))
    nodes = [row.node for rows in (summary.fossils, summary.calibrations) for row in rows]
    return tuple(round(sum(counts) * (1 - share)) for share in sample.support[clades[nodes]])
