"""Choose the species and the fossils of each replicate of one batch."""

import runpy
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from fbdsim import stages
from fbdsim.fossils import Fossil
from fbdsim.options import Options
from fbdsim.partitions import concatenate
from fbdsim.trees import CompleteTree, living_tree
from workflow.scripts import job
from workflow.scripts.files import read_json, write_json
from workflow.scripts.schemes import SCHEMES, Replicate, Sample
from workflow.scripts.seeds import generator_for
from workflow.scripts.trees import read_trees

AS_SIMULATED = ""  # the name of the only scheme, and the only fossil set, in a study of factors


def main(
    trees: Path, fossils: Path, output: Path, *, seed: int, source: str = "", **told: Any
) -> None:
    records, samples = read_json(fossils), {}
    draw = partial(_by_options if source else _by_schemes, **told)
    for number, complete in read_trees(trees).items():
        record = [Fossil(**fossil) for fossil in records[number]["fossils"]]
        generator = partial(generator_for, seed, source or told["turnover"], number)
        drawn = draw(complete, record, records[number]["fossil_preservation"], generator)
        samples[number] = {name: sample.to_json() for name, sample in drawn.items()}
    write_json(output, samples)


def _by_schemes(
    complete: CompleteTree,
    record: list[Fossil],
    preservation: list[float],
    generator: Callable[..., Any],
    *,
    sampling: list[str],
    fossil_fractions: list[float],
    reference_fraction: float,
    **settings: Any,
) -> dict[str, Sample]:
    replicate = Replicate(
        complete=complete,
        tree=living_tree(complete),
        fossils=record,
        preservation=preservation,
        fossil_fractions=fossil_fractions,
        reference_fraction=reference_fraction,
        generator=partial(generator, "sampling"),
        settings=settings,
    )
    return {name: SCHEMES[name].draw(replicate) for name in sampling}


def _by_options(
    complete: CompleteTree,
    record: list[Fossil],
    preservation: list[float],
    generator: Callable[..., Any],
    *,
    function: str = "",
    **told: Any,
) -> dict[str, Sample]:
    options, keep = Options.from_values(told), users_function(function) if function else None
    drawn = stages.sample(options, complete, record, preservation, generator, keep)
    for remark in drawn.remarks:
        print(remark)
    truth = {"species": options.species, "shifts": options.numbers("shifts")}
    known = {
        key: value for key, value in (truth | {"characters": drawn.characters}).items() if value
    }
    sequences = concatenate(drawn.partitions) if drawn.partitions else None
    return {AS_SIMULATED: Sample(drawn.tree, {AS_SIMULATED: list(drawn.fossils)}, sequences, known)}


@cache
def users_function(reference: str) -> Callable[..., Any]:
    """From FILE:NAME."""
    file, _, name = reference.rpartition(":")
    return runpy.run_path(file)[name]


def read_samples(path: Path) -> dict[str, dict[str, Sample]]:
    """By replicate, then by scheme."""
    return {
        replicate: {name: Sample.from_json(sample) for name, sample in samples.items()}
        for replicate, samples in read_json(path).items()
    }


if __name__ == "__main__":
    job.run(main)
