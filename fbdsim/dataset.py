"""From the command's options to one data set and the truth behind it."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from fbdsim import formats, stages, taxa
from fbdsim.fossils import simulate_preservation
from fbdsim.options import Options
from fbdsim.partitions import Partition, concatenate

Parameters = list[tuple[str, float]]

# A stream's place fixes its numbers, so a new one goes at the end.
_STREAMS = (
    "tree",
    "random",
    "sequences",
    "exemplars",
    "characters",
    "preservation rates",
    "preservation",
    "stratigraphic",
    "deep-nodes",
    "outgroup",
    "wrong clades",
    "wrong ages",
    "age ranges",
    "names",
    "crowns",
)


@dataclass(frozen=True)
class Dataset:
    files: dict[str, str]  # each name with its text
    remarks: list[str]
    tip_count: int
    fossil_count: int
    record_size: int  # all fossils, found or not
    root_age: float


def simulate_dataset(options: Options) -> Dataset:
    # Separate streams, so that changing --psi or --sites leaves the other parts as they were.
    spawned = np.random.default_rng(options.seed).spawn(len(_STREAMS))
    streams = dict(zip(_STREAMS, spawned, strict=True))

    def generator(name: str) -> Generator:
        return deepcopy(streams[name])

    complete = stages.complete_tree(options, generator("tree"))
    # Finding fossils at random goes on with the stream that made them.
    record = stages.all_fossils(options, complete, streams["random"])
    preservation: list[float] = []
    if options.recovery == "preservation":
        variance, rng = options.preservation_variance, generator("preservation rates")
        _, preservation = simulate_preservation(complete, record, variance, rng)
    sample = stages.sample(options, complete, record, preservation, generator)
    tree = sample.tree
    partitions = sample.partitions or stages.alignment(options, complete, generator)
    sequences = concatenate(partitions)
    parameters = _process_parameters(options, sample.kept_share)
    if options.species and sample.cut is not None:
        parameters += [("species", options.species), ("cut", sample.cut)]
    if options.rho:
        parameters.append(("rho", options.rho))
    parameters += _sequence_parameters(options, partitions, tree.height)
    parameters += sample.character_parameters
    files = {}
    if sample.characters:
        files["morphology.nex"] = formats.character_matrix(sample.characters)
    if sample.characters and not tree.tip_ages:
        files["true_placements.tsv"] = formats.placement_table(tree, sample.true_fossils)
    if sequenced := formats.sequences_of(tree, sequences):
        files["alignment.fasta"] = formats.fasta(sequenced)
    files |= {
        "tree.nwk": formats.newick(tree),
        "fossils.tsv": formats.fossil_table(tree, sample.fossils, options.placement),
        "true_ages.tsv": formats.age_table(tree),
        "true_tree.nwk": formats.newick(tree, tree.durations),
        "true_parameters.tsv": formats.table(("parameter", "value"), parameters),
    }
    if options.has_faults:
        true_fossils = sample.true_fossils
        files["true_fossils.tsv"] = formats.fossil_table(tree, true_fossils, options.placement)
    if len(partitions) > 1 and sequenced:
        sizes = [(partition.model.name, partition.sites) for partition in partitions]
        files["partitions.txt"] = formats.partition_file(sizes)
    if len(partitions) > 1 and not tree.tip_ages:
        whole = stages.sequenced_tree(options, complete, generator)
        files["true_phylograms.nwk"] = "".join(
            formats.newick(tree, taxa.pruned_lengths(whole, partition.branch_lengths, tree))
            for partition in partitions
        )
    remarks = [*_remarks_on_options(options), *sample.remarks]
    return Dataset(files, remarks, len(tree.tips), len(sample.fossils), len(record), tree.ages[0])


def _remarks_on_options(options: Options) -> Iterator[str]:
    usual_variance = options.preservation_variance == Options.preservation_variance
    if options.recovery != "preservation" and not usual_variance:
        yield "--preservation-variance has no effect without --recovery preservation."
    if not (given := options.given_tree):
        return
    if given.unevenness > 1e-4 * given.tree.ages[0]:
        yield (
            f"The tips' distances from the root differ by up to {given.unevenness:.3g}. That is "
            "taken for rounding, and all the tips are living."
        )
    if not (options.diversification or options.speciation) and (rates := options.constant_rates):
        yield (
            f"The diversification rate is {rates[1]:.3g}, from the tree's tips and root age at a "
            f"turnover of {rates[0]:g}. --diversification sets another."
        )


def _process_parameters(options: Options, kept_share: float) -> Parameters:
    """ψ is that of the fossils that were found, which is what an analysis sees."""
    shifts = options.numbers("shifts")
    psi, omega = options.by_interval("psi"), options.share_found
    rows = []
    for age in 0.0, *shifts:
        turnover, growth = options.constant_rates or _rates_at(options, age)
        found = psi.at(age) * omega.at(age) * kept_share
        rows.append([("d", growth), ("r", turnover), ("psi", found)])
    return _numbered(rows) + [(f"shift_{number}", age) for number, age in enumerate(shifts, 1)]


def _rates_at(options: Options, age: float) -> tuple[float, float]:
    """The turnover and the diversification rate."""
    birth, death = (options.by_interval(rate).at(age) for rate in ("speciation", "extinction"))
    return death / birth, birth - death


def _sequence_parameters(
    options: Options, partitions: Sequence[Partition], height: float
) -> Parameters:
    return _numbered(
        [
            [
                ("clock_rate", partition.root_height / height),
                ("root_height", partition.root_height),
                ("clock_spread", options.spread),
                *partition.model.named_values(),
            ]
            for partition in partitions
        ]
    )


def _numbered(groups: Sequence[Parameters]) -> Parameters:
    """With several intervals or partitions, each name ends in the number of its own."""
    if len(groups) == 1:
        return groups[0]
    return [(f"{name}_{n}", value) for n, group in enumerate(groups, 1) for name, value in group]
