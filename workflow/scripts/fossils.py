"""Simulate the complete fossil records of one batch, with their preservation rates."""

from dataclasses import asdict
from pathlib import Path

from fbdsim.fossils import simulate_fossils, simulate_preservation
from workflow.scripts import job
from workflow.scripts.files import write_json
from workflow.scripts.seeds import generator_for
from workflow.scripts.trees import read_trees


def main(
    trees: Path,
    output: Path,
    *,
    seed: int,
    turnover: float,
    psi: float,
    preservation_variance: float,
) -> None:
    records = {}
    for replicate, tree in read_trees(trees).items():
        rng = generator_for(seed, turnover, replicate, "fossils")
        fossils = simulate_fossils(tree, psi, rng)
        at_nodes, at_fossils = simulate_preservation(tree, fossils, preservation_variance, rng)
        records[replicate] = {
            "fossils": [asdict(fossil) for fossil in fossils],
            "fossil_preservation": at_fossils,
            "node_preservation": at_nodes,
        }
    write_json(output, records)


if __name__ == "__main__":
    job.run(main)
