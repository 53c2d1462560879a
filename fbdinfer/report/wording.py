"""The analysis in words: the verdict, the parameters' meanings and a methods paragraph."""

import math
from importlib.metadata import version

import pandas as pd

from fbdinfer._dataset import Dataset
from fbdinfer._samples import Samples
from fbdinfer._settings import OLDEST_ROOT, Distribution, Settings
from fbdinfer.mcmc.diagnostics import RHAT_LIMIT

_PARAMETERS = {
    "d": "diversification rate, λ − μ",
    "r": "turnover, μ / λ",
    "s": "fossil sampling proportion, ψ / (μ + ψ)",
    "lambda": "speciation rate, λ",
    "mu": "extinction rate, μ",
    "psi": "fossil recovery rate, ψ",
    "origin_age": "age at which the root's stem begins",
    "sampled_ancestors": "number of fossils that are sampled ancestors",
    "clock_rate": "mean substitutions per site and unit of time",
    "root_height": "clock rate × the root's age",
    "clock_spread": "spread of the rates among branches",
    "rate_categories": "number of distinct branch rates",
    "concentration": "concentration of the Dirichlet process",
    "calibration_categories": "number of distinct calibration rates",
    "alpha": "gamma shape of the rates among sites",
    "relative_rate": "the partition's relative rate",
    **{f"freq_{base}": f"frequency of {base}" for base in "ACGT"},
    **{
        f"rate_{a}{b}": f"exchangeability of {a} and {b}"
        for a, b in ("AC", "AG", "AT", "CG", "CT", "GT")
    },
}
_CLOCKS = {
    "strict": "a strict clock",
    "lognormal": "an uncorrelated lognormal relaxed clock",
    "gamma": "an uncorrelated gamma relaxed clock",
    "autocorrelated": "an autocorrelated relaxed clock",
    "dpp": "a relaxed clock with a Dirichlet process prior on branch rates",
}
_PAPER = "Heath, Huelsenbeck and Stadler (arXiv:1310.2968)"
_PRIORS = {
    "fbd": f"the fossilized birth-death process of {_PAPER}, using its exact density summed over "
    "the lineages to which each fossil may attach",
    "heath2013": f"the fossilized birth-death prior as given in Eq. 1 of {_PAPER}",
    "fbdd": f"the fossilized birth-death process without sampled ancestors, Eq. 3 of {_PAPER}",
    "calibrations": "a birth-death prior with calibration densities on node ages",
    "hyperprior": "a birth-death prior with exponential calibration densities, whose rates had a "
    "Dirichlet process hyperprior",
}
_STOPS = {
    "max_time": ("The time ran out.", "--resume and a longer --max-time"),
    "max_iterations": ("The iterations ran out.", "--resume and a higher --max-iterations"),
    "interrupted": ("The run was interrupted.", "--resume"),
}


def describe_parameter(name: str) -> str:
    return _PARAMETERS.get(name.partition("[")[0], "")


def verdict(settings: Settings, samples: Samples, ages: pd.DataFrame) -> str:
    chains, draws = samples.log_prior.shape
    figures = (
        f"The least effective sample size (ESS) of a node age is {_extreme(ages, 'ess')}, and at "
        f"least {settings.ess} was asked for. The greatest R-hat is {_extreme(ages, 'rhat')}, and "
        f"the limit is {RHAT_LIMIT}. These come from {_count(chains, 'chain')} of "
        f"{draws:,} samples."
    )
    if samples.converged:
        return figures
    cause, remedy = _STOPS[samples.stop]
    return f"{cause} {figures} Do not quote these ages yet. To go on, run again with {remedy}."


def _extreme(ages: pd.DataFrame, column: str) -> str:
    if ages[column].isna().all():
        return "unknown"
    return f"{math.floor(ages['ess'].min()):,}" if column == "ess" else f"{ages['rhat'].max():.3f}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def methods_paragraph(
    dataset: Dataset, settings: Settings, samples: Samples, ages: pd.DataFrame
) -> str:
    chains, draws = samples.log_prior.shape
    prior = _PRIORS.get(settings.prior, f"the {settings.prior} prior")
    sentences = [
        f"We estimated divergence times on a fixed topology of {len(dataset.tree.tips):,} tips "
        f"with fbdinfer (fossilclock {version('fossilclock')}), under {prior}.",
        _fossil_sentence(dataset),
        _sequence_sentence(dataset, settings),
        _prior_sentence(dataset, settings, samples),
        f"We ran {_count(chains, 'Markov chain')} (seed {settings.seed}) and kept "
        f"{draws:,} samples from each after warm-up.",
        f"Over all node ages, the least bulk effective sample size was {_extreme(ages, 'ess')} and "
        f"the greatest rank-normalised split R-hat was {_extreme(ages, 'rhat')}"
        + ("." if samples.converged else "; the run was stopped before it had converged."),
        "We report posterior medians and 95% highest posterior density (HPD) intervals.",
    ]
    return " ".join(sentences)


def _fossil_sentence(dataset: Dataset) -> str:
    if dataset.calibrations:
        return f"The time scale was set by {_count(len(dataset.calibrations), 'calibration')}."
    living = sum(fossil.max_age == 0 for fossil in dataset.fossils)
    ranged = sum(fossil.min_age < fossil.max_age for fossil in dataset.fossils)
    sentence = f"We used {_count(len(dataset.fossils) - living, 'fossil')}"
    if living:
        sentence += f" and {living:,} living species without sequences"
    if ranged:
        sentence += f"; for {_count(ranged, 'fossil')} the age had a uniform prior on its range"
    return sentence + "."


def _sequence_sentence(dataset: Dataset, settings: Settings) -> str:
    if not dataset.partitions:
        return "The sequences were left out, so the samples come from the prior."
    sites = round(sum(partition.weights.sum() for partition in dataset.partitions))
    clock = _CLOCKS.get(settings.clock, f"the {settings.clock} clock")
    sentence = (
        f"The alignment of {sites:,} sites evolved under {clock} and the GTR model with four gamma "
        "rate categories"
    )
    if len(dataset.partitions) > 1:
        sentence += (
            f", with a substitution model and a relative rate for each of "
            f"{len(dataset.partitions)} partitions"
        )
    return sentence + "."


def _prior_sentence(dataset: Dataset, settings: Settings, samples: Samples) -> str:
    oldest = "origin" if "origin_age" in samples.parameters else "root"
    root = _distribution(settings.root_prior or Distribution("uniform", (0, settings.root_max)))
    if settings.root_prior and settings.root_max < OLDEST_ROOT:
        root += f", cut off at {settings.root_max:g},"
    priors = [
        f"{_distribution(settings.diversification_prior)} on the diversification rate",
        f"{_distribution(settings.turnover_prior)} on turnover",
    ]
    if not dataset.calibrations:
        priors.append(f"{_distribution(settings.sampling_prior)} on the fossil sampling proportion")
    return (
        f"The priors were {', '.join(priors)} and {root} on the age of the {oldest}; the fraction "
        f"of living species sampled was fixed at {settings.rho:g}."
    )


def _distribution(prior: Distribution) -> str:
    names = {"exponential": ["rate "], "gamma": ["shape ", "rate "], "lognormal": ["μ ", "σ "]}
    values = zip(names.get(prior.family, ["", ""]), prior.parameters, strict=False)
    return f"{prior.family}({', '.join(f'{name}{value:g}' for name, value in values)})"
