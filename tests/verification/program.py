"""A reference model as `fbdinfer`'s input, and both sides' draws under the same names."""

import numpy as np

from fbdinfer.core.dataset import (
    Calibration,
    Characters,
    Dataset,
    Fossil,
    Partition,
    Phylogram,
    Tree,
)
from fbdinfer.core.settings import Distribution, Settings
from fbdinfer.mcmc.run import sample
from tests.verification import monte_carlo
from tests.verification.reference import (
    clocks,
    dirichlet_process,
    intervals,
    sequences,
    tree_priors,
)
from tests.verification.reference.model import SITES


def _stated_density(bound):
    if bound.is_fixed:
        return Distribution("fixed", (bound.young,))
    return bound.prior and Distribution(bound.prior[0], bound.prior[1:], offset=bound.young)


def characters_of(matrix):
    kinds = np.array(matrix.states, dtype=np.int64), np.array(matrix.ordered, dtype=bool)
    return Characters(matrix.scored, matrix.cells, *kinds, matrix.variable_only)


def dataset_of(model):
    def partition(index, sites):
        patterns, counts = np.unique(sites, axis=1, return_counts=True)
        return Partition(
            f"P{index}",
            np.ascontiguousarray(patterns),
            counts.astype(float),
            "DNA" if sites.dtype == np.uint8 else "protein",
            model.substitution[index] if model.substitution else None,
        )

    return Dataset(
        Tree(model.tips, np.array(model.children, dtype=np.int64)),
        tuple(partition(*item) for item in enumerate(model.alignments)),
        tuple(
            Fossil(f"F{i}", *r.limits, r.node, r.placement, r.bed)
            for i, r in enumerate(model.fossils)
        ),
        tuple(
            Calibration(f"C{i}", b.node, b.young, b.old, b.rate, _stated_density(b))
            for i, b in enumerate(model.calibrations)
        ),
        model.matrix and characters_of(model.matrix),
        Phylogram(np.array([0, *model.counts]) / SITES, SITES) if model.counts else None,
        model.shared,
    )


def settings_of(model, **options):
    def prior(spec):
        return spec and Distribution(spec[0], spec[1:])

    own = {"clock_rate_prior": prior(model.clock_rate_prior)} if model.clock_rate_prior else {}
    if model.is_extinct:
        own |= {"speciation_prior": prior(model.d_prior), "extinction_prior": prior(model.r_prior)}
    if model.prior == "mcmctree":
        birth = model.d_prior[1] / (1 - model.r_prior[1])
        own["bdparas"] = birth, birth * model.r_prior[1], model.rho, model.form
    living = len(model.tips) - len(model.dated_tips)
    return Settings(
        clock=model.clock,
        prior=model.prior,
        rho=living / model.species if model.species else model.rho,
        taxon_sampling="diversified" if model.species else "random",
        shifts=model.shifts,
        vary=model.vary,
        morphology_clock=model.matrix.clock if model.matrix else Settings.morphology_clock,
        root_max=model.root_max,
        root_prior=prior(model.root_prior),
        diversification_prior=prior(model.d_prior),
        turnover_prior=prior(model.r_prior),
        sampling_prior=prior(model.s_prior),
        component_options={
            "any": {},
            "narrowest": {
                "fossil_clades": "narrowest",
                "recognition_prior": prior(model.recognition_prior),
            },
            "oldest": {"fossil_sampling": "oldest"},
        }[model.listing]
        | own,
        model="partitions" if model.substitution else None,
        clock_per_partition=model.clock_per_partition,
        **options,
    )


def run_for(model, iterations):
    """No ESS is ever enough, so that the run's length does not depend on its draws."""
    settings = settings_of(model, ess=10 * iterations, max_iterations=iterations)
    return sample(dataset_of(model), settings)


def _columns(name, table):
    return {f"{name} {index}": column for index, column in enumerate(table.T)}


def _arrays(ages, branch_rates, fossil_ages, sampled_ancestor):
    return (
        _columns("age", ages)
        | _columns("relative age", ages[:, 1:] / ages[:, :1])
        | _columns("branch rate", branch_rates)
        | _columns("fossil age", fossil_ages.astype(np.float32))
        | _columns("sampled ancestor", sampled_ancestor.astype(float))
    )


def reported(samples):
    """What a run reports, one chain after another."""

    def pooled(values):
        return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])

    tables = samples.ages, samples.branch_rates[..., 1:], samples.fossil_ages
    return (
        _arrays(*map(pooled, tables), pooled(samples.sampled_ancestor))
        | {name: pooled(values) for name, values in samples.parameters.items()}
        | {"log likelihood": pooled(samples.log_likelihood)}
    )


def _clock_quantities(model, draws):
    if model.clock == "dpp":
        categories = dirichlet_process.categories(draws.scaled_rates)
        return {"concentration": draws.concentration, "rate_categories": categories}
    rate = (draws.height / clocks.root_height(model, draws)).round(12)  # it may be fixed
    values = {"root_height": draws.height, "clock_rate": rate}
    return values if model.clock == "strict" else values | {"clock_spread": draws.spread}


def _of_partitions(parts):
    """With several, each name ends in its partition's."""
    return {
        name + f"[P{index}]" * (len(parts) > 1): column
        for index, own in enumerate(parts)
        for name, column in own.items()
    }


def quantities(model, draws):
    """What a run ought to report, from reference draws."""
    root, process = clocks.root_height(model, draws), tree_priors.process_of(model, draws)
    ancestors = tree_priors.sampled_ancestors(draws)
    own_clocks = clocks.each(model, draws)
    sites = [each.shape[1] for each in model.alignments] if model.clock_per_partition else None
    scaled_rates = np.average([own.scaled_rates for own in own_clocks], axis=0, weights=sites)
    values = _arrays(draws.ages, scaled_rates / root[:, None], draws.fossil_ages, ancestors)
    values |= {"d": draws.d, "r": draws.r, "lambda": process.birth, "mu": process.death}
    if model.is_extinct:
        values |= {"d": process.birth - process.death, "r": process.death / process.birth}
    for row, ages in zip(model.fossils, draws.fossil_ages.T, strict=True):
        values |= {f"bed_age[{row.bed}]": ages} if row.bed else {}
    if model.samples_fossils:
        values |= {"s": draws.s, "psi": process.psi}
    if model.prior in ("fbd", "heath2013") and model.attaches_fossils:
        values["sampled_ancestors"] = ancestors.sum(axis=1)
    if model.listing == "narrowest":
        values["recognition"] = draws.recognition
    values |= intervals.quantities(model, draws, process)
    if model.has_origin:
        values["origin_age"] = draws.origin
    if model.prior == "hyperprior":
        values["calibration_categories"] = dirichlet_process.categories(draws.calibration_rates)
    values |= _of_partitions([_clock_quantities(model, own) for own in own_clocks])
    partitions = range(len(model.alignments))
    values |= _of_partitions([sequences.parameters(model, draws, index) for index in partitions])
    return values


def assert_same_distribution(samples, expected, weights=None, groups=None):
    """A run against reference quantities. Its errors come from ten batches of each chain."""
    actual = reported(samples)
    count, differences = len(actual["age 0"]), {}
    batches = np.arange(count) * 10 * len(samples.ages) // count
    for name, reference in expected.items():
        if np.ptp(reference) == 0:
            monte_carlo.assert_close(actual[name], reference[0], 1e-6, name)
            continue
        ours, theirs = (monte_carlo.scores(x, reference) for x in (actual[name], reference))
        for kind in ours:
            differences[f"{name}, {kind}"] = monte_carlo.estimate(
                ours[kind], groups=batches
            ) - monte_carlo.estimate(theirs[kind], weights, groups)
    monte_carlo.assert_agreement(differences)
