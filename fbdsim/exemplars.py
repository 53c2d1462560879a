"""Exemplars of a larger clade: one living species from each of its oldest lineages."""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.random import Generator

from fbdsim import taxa
from fbdsim.fossils import Fossil
from fbdsim.trees import LivingTree


@dataclass(frozen=True)
class Exemplars:
    """Each fossil is under its youngest ancestor in the exemplars' tree."""

    tree: LivingTree
    cut: float  # the age at which the clade had one lineage for each exemplar
    old_fossils: Sequence[Fossil]  # those older than the cut
    young_fossils: Sequence[Fossil]


def sample_exemplars(
    clade: LivingTree, fossils: Sequence[Fossil], count: int, rng: Generator
) -> Exemplars:
    """The cut is uniform over the time in which `count` lineages had living descendants."""
    tree, placed = taxa.prune(clade, fossils, taxa.deep_node_tips(clade, count, rng))
    ages = [*sorted(clade.ages, reverse=True), 0.0]
    cut = rng.uniform(ages[count - 1], ages[count - 2])
    return Exemplars(
        tree,
        cut,
        old_fossils=[fossil for fossil in placed if fossil.age > cut],
        young_fossils=[fossil for fossil in placed if fossil.age <= cut],
    )
