"""Simulate the alignments of one batch, under a strict clock."""

from pathlib import Path

from fbdsim.partitions import simulate_partitions
from fbdsim.trees import living_tree
from workflow.scripts import job
from workflow.scripts.files import write_json
from workflow.scripts.seeds import generator_for
from workflow.scripts.trees import read_trees


def main(trees: Path, output: Path, *, seed: int, turnover: float, sites: int) -> None:
    alignments = {}
    for replicate, complete in read_trees(trees).items():
        rng = generator_for(seed, turnover, replicate, "sequences")
        (dna,) = simulate_partitions(living_tree(complete), ["GTR"], sites, rng)
        alignments[replicate] = {
            "root_height": dna.root_height,
            **dict(dna.model.named_values()),
            "sequences": dna.sequences,
        }
    write_json(output, alignments)


if __name__ == "__main__":
    job.run(main)
