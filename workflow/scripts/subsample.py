"""Apply each sampling scheme to each replicate of one batch."""

from functools import partial
from pathlib import Path
from typing import Any

from fbdsim.fossils import Fossil
from fbdsim.trees import living_tree
from workflow.scripts import job
from workflow.scripts.files import read_json, write_json
from workflow.scripts.schemes import SCHEMES, Replicate, Sample
from workflow.scripts.seeds import generator_for
from workflow.scripts.trees import read_trees


def main(
    trees: Path,
    fossils: Path,
    output: Path,
    *,
    seed: int,
    turnover: float,
    sampling: list[str],
    fossil_fractions: list[float],
    reference_fraction: float,
    **scheme_settings: Any,
) -> None:
    records = read_json(fossils)
    samples = {}
    for number, complete in read_trees(trees).items():
        replicate = Replicate(
            complete=complete,
            tree=living_tree(complete),
            fossils=[Fossil(**fossil) for fossil in records[number]["fossils"]],
            preservation=records[number]["fossil_preservation"],
            fossil_fractions=fossil_fractions,
            reference_fraction=reference_fraction,
            generator=partial(generator_for, seed, turnover, number, "sampling"),
            settings={"turnover": turnover, **scheme_settings},
        )
        samples[number] = {name: SCHEMES[name].draw(replicate).to_json() for name in sampling}
    write_json(output, samples)


def read_samples(path: Path) -> dict[str, dict[str, Sample]]:
    """By replicate, then by scheme."""
    return {
        replicate: {name: Sample.from_json(sample) for name, sample in samples.items()}
        for replicate, samples in read_json(path).items()
    }


if __name__ == "__main__":
    job.run(main)
