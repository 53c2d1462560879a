"""The stages of a simulation: the tree, its fossil record, its sequences, and what is sampled."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from numpy.random import Generator

from fbdsim import faults, listing, recovery, taxa, trees
from fbdsim.characters import draw_character_model, simulate_characters
from fbdsim.exemplars import sample_exemplars
from fbdsim.fossil_tips import tree_with_fossil_tips
from fbdsim.fossils import Fossil, expected_fossils, simulate_fossils, simulate_preservation
from fbdsim.lost_lineages import add_lost_lineages
from fbdsim.options import MOST_EVENTS, MOST_FOSSILS, Options, Refusal, options_read
from fbdsim.partitions import Partition, simulate_partitions
from fbdsim.trees import CompleteTree, LivingTree

__all__ = [
    "Options",
    "Record",
    "Refusal",
    "Sample",
    "alignment",
    "complete_tree",
    "fossil_record",
    "options_read",
    "sample",
]

Streams = Callable[[str], Generator]  # the same name gives the same random numbers
Keep = Callable[[CompleteTree, list[Fossil], Generator], Iterable[Fossil]]


@dataclass(frozen=True)
class Record:
    """All the fossils of a tree, found or not, and the preservation rates."""

    fossils: list[Fossil]
    fossil_preservation: list[float]
    node_preservation: list[float]


@dataclass(frozen=True)
class Sample:
    """The species and the fossils that an analysis is given."""

    tree: LivingTree
    fossils: Sequence[Fossil]  # as reported
    characters: dict[str, str] | None = None
    true_fossils: Sequence[Fossil] = ()  # the same fossils, without their faults
    kept_share: float = 1.0  # of the found fossils that are older than any cut
    cut: float | None = None  # of exemplars
    character_parameters: Sequence[tuple[str, float]] = ()
    remarks: Sequence[str] = ()
    partitions: Sequence[Partition] = ()  # if the fossils have sequences too


def complete_tree(options: Options, rng: Generator) -> CompleteTree:
    species = options.species or options.tips
    try:
        if given := options.given_tree:
            return add_lost_lineages(given.tree, *options.birth_and_death, options.rho or 1, rng)
        if options.constant_rates:
            return trees.simulate_tree(species, *options.constant_rates, rng)
        return trees.simulate_tree_with_shifts(species, *options.birth_and_death, rng, MOST_EVENTS)
    except trees.TooManyLineages as error:
        advice = "Lower the rates, or raise --rho" if options.tree else "Lower --extinction"
        raise Refusal(f"Under these rates, {error}. {advice}.") from None


def all_fossils(options: Options, complete: CompleteTree, rng: Generator) -> list[Fossil]:
    psi = options.by_interval("psi")
    if (expected := expected_fossils(complete, psi)) > MOST_FOSSILS:
        raise Refusal(
            f"--psi {options.psi} would put about {expected:.3g} fossils on this tree, and "
            f"the limit is {MOST_FOSSILS:,}. Lower --psi or raise --diversification."
        )
    return simulate_fossils(complete, psi, rng)


def fossil_record(options: Options, complete: CompleteTree, rng: Generator) -> Record:
    fossils = all_fossils(options, complete, rng)
    variance = options.preservation_variance
    at_nodes, at_fossils = simulate_preservation(complete, fossils, variance, rng)
    return Record(fossils, at_fossils, at_nodes)


def sequenced_tree(options: Options, complete: CompleteTree, generator: Streams) -> LivingTree:
    """The tree that the sequences evolve on: that of the exemplars, or of all living species."""
    tree = trees.living_tree(complete)
    if options.species:
        return sample_exemplars(tree, [], options.tips, generator("exemplars")).tree
    return tree


def alignment(options: Options, complete: CompleteTree, generator: Streams) -> list[Partition]:
    return _evolved(options, sequenced_tree(options, complete, generator), generator("sequences"))


def _evolved(options: Options, tree: LivingTree, rng: Generator) -> list[Partition]:
    rate = options.clock_rate and options.clock_rate * rng.lognormal(0, options.clock_rate_spread)
    models, spread = options.partition_models, options.spread
    return simulate_partitions(
        tree, models, options.sites, rng, spread, options.clock_per_partition, rate
    )


def sample(
    options: Options,
    complete: CompleteTree,
    fossils: Sequence[Fossil],
    preservation: Sequence[float],
    generator: Streams,
    keep: Keep | None = None,
) -> Sample:
    """Find fossils, choose species, report the fossils with their faults, and score characters.

    `keep` first chooses among the complete record.
    """
    rates = dict(zip((fossil.name for fossil in fossils), preservation, strict=False))
    if keep:
        fossils = _kept(keep, complete, fossils, generator("keep"))
        if not options.given("omega"):
            options = replace(options, omega="1")
    found = _found(options, complete, fossils, rates, generator)
    chosen = Sample(trees.living_tree(complete), found)
    if options.species:
        chosen = _exemplars(options, chosen, generator("exemplars"))
    if options.taxa != "all":
        chosen = _fewer_species(options, chosen, generator(options.taxa))
    if options.fossil_tips != "none":
        chosen = _with_fossil_tips(options, complete, chosen)
    chosen = _reported(options, chosen, generator)
    if options.characters:
        chosen = _with_characters(options, complete, chosen, generator("characters"))
    if options.fossil_tips == "sequenced":
        chosen = replace(chosen, partitions=_evolved(options, chosen.tree, generator("sequences")))
    return chosen


def _kept(
    keep: Keep, complete: CompleteTree, fossils: Sequence[Fossil], rng: Generator
) -> list[Fossil]:
    returned = keep(complete, list(fossils), rng)
    kept = list(returned) if isinstance(returned, Iterable) else [returned]
    unused = {fossil.name for fossil in fossils}
    for fossil in kept:
        if not isinstance(fossil, Fossil) or fossil.name not in unused:
            raise Refusal(
                "The sampling function must return a list of the fossils that it was given, "
                f"each at most once, but it returned {fossil!r}."
            )
        unused.remove(fossil.name)
    return recovery.oldest_first(kept)


def _found(
    options: Options,
    complete: CompleteTree,
    fossils: Sequence[Fossil],
    preservation: dict[str, float],
    generator: Streams,
) -> list[Fossil]:
    if options.stratum:
        strata = recovery.stratigraphic_sets(fossils, complete.ages[0], generator("stratigraphic"))
        fossils = strata[options.stratum]
    omega, rng = options.share_found, generator(options.recovery)
    if omega.shifts:
        return recovery.found_by_age(fossils, omega, rng)
    weights = None
    if options.recovery == "preservation":
        weights = [preservation[fossil.name] for fossil in fossils]
    return recovery.first_fraction(recovery.recovery_order(fossils, rng, weights), omega.values[0])


def _exemplars(options: Options, clade: Sample, rng: Generator) -> Sample:
    exemplars = sample_exemplars(clade.tree, clade.fossils, options.tips, rng)
    old, young = exemplars.old_fossils, exemplars.young_fossils
    wanted = len(old) if options.old_fossils is None else options.old_fossils
    kept = recovery.random_subset(old, wanted, rng)
    return Sample(
        exemplars.tree,
        kept + recovery.random_subset(young, options.young_fossils, rng),
        kept_share=len(kept) / len(old) if old else 1.0,
        cut=exemplars.cut,
        remarks=[
            f"--{age}-fossils asks for {count}, but the fossils found include {len(found)} {age}er "
            "than the cut. Raise --psi or --omega."
            for age, count, found in (("old", wanted, old), ("young", options.young_fossils, young))
            if count > len(found)
        ],
    )


def _fewer_species(options: Options, chosen: Sample, rng: Generator) -> Sample:
    choose = taxa.paper_outgroup_tips if options.taxa == "outgroup" else taxa.paper_deep_node_tips
    tree, fossils = taxa.prune(chosen.tree, chosen.fossils, choose(chosen.tree, rng))
    remarks = list(chosen.remarks)
    if tree.tips == chosen.tree.tips:
        remarks.append(f"--taxa {options.taxa} finds no species to drop from this tree.")
    return replace(chosen, tree=tree, fossils=fossils, remarks=remarks)


def _with_fossil_tips(options: Options, complete: CompleteTree, chosen: Sample) -> Sample:
    """In an extinct clade, what was the present becomes the end of the record."""
    end, living = options.extinct or 0.0, chosen.tree.tips if options.extinct is None else ()
    tree = tree_with_fossil_tips(complete, living, chosen.fossils)
    ages, tip_ages = ([age + end for age in each] for each in (tree.ages, tree.tip_ages))
    tips = set(tree.tips)
    fossils = [replace(f, age=f.age + end) for f in chosen.fossils if f.name in tips]
    return replace(chosen, tree=replace(tree, ages=ages, tip_ages=tip_ages), fossils=fossils)


def _reported(options: Options, found: Sample, generator: Streams) -> Sample:
    fossils, remarks = found.fossils, list(found.remarks)
    if share := options.wrong_clades:
        fossils = faults.with_wrong_clades(found.tree, fossils, share, generator("wrong clades"))
        moved = len(set(fossils) - set(found.fossils))
        if moved < (wanted := recovery.share_of(len(fossils), share)):
            remarks.append(
                f"--wrong-clades asks for {wanted} fossils, but only {moved} lie outside any clade."
            )
    fossils = _reported_ages(options, fossils, generator)
    if options.misses_clades:
        fossils = listing.under_narrowest_names(
            found.tree, fossils, options.named_nodes, options.recognition, generator("names")
        )
    if count := options.crowns:
        fossils = listing.oldest_of_some_crowns(found.tree, fossils, count, generator("crowns"))
    if options.oldest_only:
        fossils = recovery.oldest_of_each_node(fossils)
    if options.calibration_fossils:
        fossils = recovery.calibration_fossils(found.tree, fossils)
    true = {fossil.name: fossil for fossil in found.fossils}
    true_fossils = [true[fossil.name] for fossil in fossils]
    return replace(found, fossils=fossils, true_fossils=true_fossils, remarks=remarks)


def _reported_ages(
    options: Options, fossils: Sequence[Fossil], generator: Streams
) -> Sequence[Fossil]:
    if options.wrong_ages and options.age_error:
        rng = generator("wrong ages")
        fossils = faults.with_wrong_ages(fossils, options.wrong_ages, options.age_error, rng)
    if options.ages == "true":
        return fossils
    if options.age_range:
        fossils = faults.in_ranges(fossils, options.age_range, generator("age ranges"))
    if options.stages:
        fossils = faults.in_stages(fossils, options.numbers("stages"))
    return faults.without_ranges(fossils) if options.ages == "midpoint" else fossils


def _with_characters(
    options: Options, complete: CompleteTree, chosen: Sample, rng: Generator
) -> Sample:
    spread = 0.2 if options.character_spread is None else options.character_spread
    model = draw_character_model(options.states or 2, spread, rng)
    share, fossils = 1.0 if options.scored is None else options.scored, chosen.true_fossils
    scored = recovery.random_subset(fossils, round(share * len(fossils)), rng)
    scored = [replace(fossil, age=fossil.age - (options.extinct or 0.0)) for fossil in scored]
    living = [tip for tip in chosen.tree.tips if tip in complete.named_tips]
    rows = simulate_characters(
        complete, living, scored, model, options.characters, rng, options.missing or 0.0
    )
    parameters = model.named_values(complete.ages[0])
    return replace(chosen, characters=rows, character_parameters=parameters)
