"""Simulate the alignments of one batch, under a strict clock."""

from pathlib import Path

from fbdsim import sequences, substitution
from fbdsim.trees import living_tree
from workflow.scripts import job
from workflow.scripts.files import write_json
from workflow.scripts.seeds import generator_for
from workflow.scripts.trees import read_trees


def main(trees: Path, output: Path, *, seed: int, turnover: float, sites: int) -> None:
    alignments = {}
    for replicate, complete in read_trees(trees).items():
        rng = generator_for(seed, turnover, replicate, "sequences")
        tree = living_tree(complete)
        model = substitution.draw_substitution_model(rng)
        root_height = sequences.draw_root_height(rng)
        lengths = sequences.clock_branch_lengths(tree, root_height, 0.0, rng)
        alignments[replicate] = {
            "root_height": root_height,
            **dict(model.named_values()),
            "sequences": sequences.simulate_sequences(tree, lengths, model, sites, rng),
        }
    write_json(output, alignments)


if __name__ == "__main__":
    job.run(main)
