"""From the command's options to one data set and the truth behind it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from fbdsim import formats, recovery, trees
from fbdsim.characters import CharacterModel, draw_character_model, simulate_characters
from fbdsim.exemplars import sample_exemplars
from fbdsim.fossils import Fossil, expected_fossils, simulate_fossils
from fbdsim.options import MOST_EVENTS, MOST_FOSSILS, Options, Refusal
from fbdsim.partitions import Partition, concatenate, simulate_partitions

Parameters = list[tuple[str, float]]


@dataclass(frozen=True)
class Dataset:
    files: dict[str, str]  # each name with its text
    remarks: list[str]
    fossil_count: int
    record_size: int  # all fossils, found or not
    root_age: float


@dataclass(frozen=True)
class _Sample:
    tree: trees.LivingTree
    fossils: Sequence[Fossil]
    kept_share: float = 1.0  # of the found fossils that are older than any cut
    parameters: Sequence[tuple[str, float]] = ()
    remarks: Sequence[str] = ()


def simulate_dataset(options: Options) -> Dataset:
    # Separate streams, so that changing --psi or --sites leaves the other parts as they were.
    streams = np.random.default_rng(options.seed).spawn(5)
    tree_rng, fossil_rng, sequence_rng, species_rng, character_rng = streams
    complete = _complete_tree(options, tree_rng)
    record = _fossil_record(options, complete, fossil_rng)
    sample = _Sample(trees.living_tree(complete), _found(options, record, fossil_rng))
    if options.species:
        sample = _exemplars(options, sample, species_rng)
    if options.oldest_only:
        sample = replace(sample, fossils=recovery.oldest_of_each_node(sample.fossils))
    tree = sample.tree
    partitions = simulate_partitions(
        tree,
        options.partition_models,
        options.sites,
        sequence_rng,
        options.spread,
        options.clock_per_partition,
    )
    parameters = [
        *_process_parameters(options, sample.kept_share),
        *sample.parameters,
        *_sequence_parameters(options, partitions, tree.ages[0]),
    ]
    files = {}
    if options.characters:
        rows, model = _characters(options, complete, sample, character_rng)
        files["morphology.nex"] = formats.character_matrix(rows)
        files["true_placements.tsv"] = formats.placement_table(tree, sample.fossils)
        parameters += model.named_values(tree.ages[0])
    files |= {
        "tree.nwk": formats.newick(tree),
        "alignment.fasta": formats.fasta(concatenate(partitions)),
        "fossils.tsv": formats.fossil_table(tree, sample.fossils, options.placement),
        "true_ages.tsv": formats.age_table(tree),
        "true_tree.nwk": formats.newick(tree, tree.durations),
        "true_parameters.tsv": formats.table(("parameter", "value"), parameters),
    }
    if len(partitions) > 1:
        sizes = [(partition.model.name, partition.sites) for partition in partitions]
        files["partitions.txt"] = formats.partition_file(sizes)
        phylograms = (formats.newick(tree, each.branch_lengths) for each in partitions)
        files["true_phylograms.nwk"] = "".join(phylograms)
    return Dataset(files, list(sample.remarks), len(sample.fossils), len(record), tree.ages[0])


def _complete_tree(options: Options, rng: Generator) -> trees.CompleteTree:
    species = options.species or options.tips
    if options.constant_rates:
        return trees.simulate_tree(species, *options.constant_rates, rng)
    birth, death = options.by_interval("speciation"), options.by_interval("extinction")
    try:
        return trees.simulate_tree_with_shifts(species, birth, death, rng, MOST_EVENTS)
    except trees.TooManyLineages as error:
        raise Refusal(f"Under these rates, {error}. Lower --extinction.") from None


def _fossil_record(options: Options, complete: trees.CompleteTree, rng: Generator) -> list[Fossil]:
    psi = options.by_interval("psi")
    if (expected := expected_fossils(complete, psi)) > MOST_FOSSILS:
        raise Refusal(
            f"--psi {options.psi} would put about {expected:.3g} fossils on this tree, and "
            f"the limit is {MOST_FOSSILS:,}. Lower --psi or raise --diversification."
        )
    return simulate_fossils(complete, psi, rng)


def _found(options: Options, record: Sequence[Fossil], rng: Generator) -> list[Fossil]:
    omega = options.by_interval("omega")
    if omega.shifts:
        return recovery.found_by_age(record, omega, rng)
    return recovery.first_fraction(recovery.recovery_order(record, rng), omega.values[0])


def _exemplars(options: Options, clade: _Sample, rng: Generator) -> _Sample:
    exemplars = sample_exemplars(clade.tree, clade.fossils, options.tips, rng)
    old, young = exemplars.old_fossils, exemplars.young_fossils
    wanted = len(old) if options.old_fossils is None else options.old_fossils
    kept = recovery.random_subset(old, wanted, rng)
    return _Sample(
        exemplars.tree,
        kept + recovery.random_subset(young, options.young_fossils, rng),
        kept_share=len(kept) / len(old) if old else 1.0,
        parameters=[("species", len(clade.tree.tips)), ("cut", exemplars.cut)],
        remarks=[
            f"--{age}-fossils asks for {count}, but the fossils found include {len(found)} {age}er "
            "than the cut. Raise --psi or --omega."
            for age, count, found in (("old", wanted, old), ("young", options.young_fossils, young))
            if count > len(found)
        ],
    )


def _characters(
    options: Options, complete: trees.CompleteTree, sample: _Sample, rng: Generator
) -> tuple[dict[str, str], CharacterModel]:
    spread = 0.2 if options.character_spread is None else options.character_spread
    model = draw_character_model(options.states or 2, spread, rng)
    share = 1.0 if options.scored is None else options.scored
    scored = recovery.random_subset(sample.fossils, round(share * len(sample.fossils)), rng)
    rows = simulate_characters(
        complete, sample.tree.tips, scored, model, options.characters, rng, options.missing or 0.0
    )
    return rows, model


def _process_parameters(options: Options, kept_share: float) -> Parameters:
    """ψ is that of the fossils that were found, which is what an analysis sees."""
    shifts = options.numbers("shifts")
    psi, omega = options.by_interval("psi"), options.by_interval("omega")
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
    options: Options, partitions: Sequence[Partition], root_age: float
) -> Parameters:
    return _numbered(
        [
            [
                ("clock_rate", partition.root_height / root_age),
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
