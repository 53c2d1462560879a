"""An alignment of several partitions, each with its own model and mean rate."""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.random import Generator

from fbdsim import sequences
from fbdsim.substitution import Model, draw_model
from fbdsim.trees import LivingTree


@dataclass(frozen=True)
class Partition:
    model: Model
    root_height: float
    branch_lengths: Sequence[float]  # substitutions per site
    sites: int
    sequences: dict[str, str]


def simulate_partitions(
    tree: LivingTree,
    model_names: Sequence[str],
    sites: int,
    rng: Generator,
    clock_spread: float = 0.0,
    clock_per_partition: bool = False,
    clock_rate: float | None = None,
) -> list[Partition]:
    """A partition for each name, which share `sites` evenly.

    All have the same multiplier on a branch, unless `clock_per_partition`. Each has the mean
    `clock_rate`, if that is given.
    """
    partitions: list[Partition] = []
    for number, name in enumerate(model_names):
        model = draw_model(name, rng)
        height = sequences.draw_root_height(rng)
        height = clock_rate * tree.height if clock_rate else height
        if clock_per_partition or not partitions:
            lengths = sequences.clock_branch_lengths(tree, height, clock_spread, rng)
        else:
            first = partitions[0]
            lengths = [length * height / first.root_height for length in first.branch_lengths]
        size = len(range(number, sites, len(model_names)))
        evolved = sequences.simulate_sequences(tree, lengths, model, size, rng)
        partitions.append(Partition(model, height, lengths, size, evolved))
    return partitions


def concatenate(partitions: Sequence[Partition]) -> dict[str, str]:
    tips = partitions[0].sequences
    return {tip: "".join(partition.sequences[tip] for partition in partitions) for tip in tips}
