"""Simulate the complete trees of one batch."""

from dataclasses import asdict
from pathlib import Path

from fbdsim.trees import CompleteTree, simulate_tree
from workflow.scripts import job
from workflow.scripts.batches import batch_replicates
from workflow.scripts.files import read_json, write_json
from workflow.scripts.seeds import generator_for


def main(
    output: Path, *, seed: int, turnover: float, batch: str, tips: int, diversification: float
) -> None:
    trees = {}
    for replicate in batch_replicates(batch):
        rng = generator_for(seed, turnover, replicate, "tree")
        trees[replicate] = asdict(simulate_tree(tips, turnover, diversification, rng))
    write_json(output, trees)


def read_trees(path: Path) -> dict[str, CompleteTree]:
    return {replicate: CompleteTree(**tree) for replicate, tree in read_json(path).items()}


if __name__ == "__main__":
    job.run(main)
