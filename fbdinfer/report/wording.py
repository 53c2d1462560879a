"""The analysis in words: the verdict, the parameters' meanings, methods and a closing summary."""

import math
from pathlib import Path

from fbdinfer.core.clades import MAJORITY
from fbdinfer.core.diagnostics import share_error_limit
from fbdinfer.core.findings import counted, printable
from fbdinfer.core.samples import Samples
from fbdinfer.core.settings import Settings
from fbdinfer.core.units import time_unit_phrase
from fbdinfer.model.descriptions import Run, descriptions
from fbdinfer.model.registry import TREE_PRIORS
from fbdinfer.model.stated_priors import age_option, root_is_bounded, rounded
from fbdinfer.report.placements import greatest_error
from fbdinfer.report.progress import duration
from fbdinfer.report.tables import Table, worst_diagnostics

# Why a run stopped before it had converged, and the options with which it goes on.
STOPS = {
    "max_time": ("--max-time was reached", "--resume"),
    "max_iterations": ("--max-iterations was reached", "--resume and a higher --max-iterations"),
    "interrupted": ("the run was interrupted", "--resume"),
}


def describe_parameter(name: str) -> str:
    return next(filter(None, (each.meaning(name) for each in descriptions())), "")


def verdict(settings: Settings, samples: Samples, ages: Table) -> str:
    chains, draws = samples.log_prior.shape
    figures = (
        f"The least effective sample size (ESS) of a node age is {least_ess(ages)}, and at "
        f"least {settings.ess} was asked for. The greatest R-hat is {greatest_rhat(ages)}, and "
        f"the limit is {samples.rhat_limit}. These come from {counted(chains, 'chain')} of "
        f"{draws:,} samples."
    )
    if samples.sampled_trees:
        error, limit = greatest_error(samples), share_error_limit(settings.ess)
        figures += (
            f" The greatest standard error of a placement's probability is {error:.3f}, and the "
            f"limit is {limit:.3f}."
        )
    if samples.has_clade is not None:
        figures += f" Only the ages of clades with a support of {MAJORITY} or more count."
    if samples.clade_error is not None:
        figures += (
            f" The greatest standard error of a clade's support is {samples.clade_error:.3f}, and "
            f"the limit is {share_error_limit(settings.ess):.3f}."
        )
    if samples.converged:
        return figures
    reason, remedy = STOPS[samples.stop]
    return (
        f"Sampling stopped because {reason}. {figures} Do not quote these ages yet. To go on, run "
        f"again with {remedy}."
    )


def least_ess(ages: Table) -> str:
    """Over the nodes that have one: an age that is fixed has none."""
    least = worst_diagnostics(ages)[0]
    return "unknown" if math.isnan(least) else f"{math.floor(least):,}"


def greatest_rhat(ages: Table) -> str:
    greatest = worst_diagnostics(ages)[1]
    return "unknown" if math.isnan(greatest) else f"{greatest:.3f}"


def methods_paragraph(run: Run, ages: Table, release: str) -> str:
    dataset, settings, samples = run.dataset, run.settings, run.samples
    chains, draws = samples.log_prior.shape
    prior = TREE_PRIORS[settings.prior].description
    topology = "for" if dataset.topologies else "on a fixed topology of"
    nodes = "the ages of the majority clades" if dataset.topologies else "all node ages"
    sentences = [
        f"We estimated divergence times {topology} {len(dataset.tree.tips):,} tips "
        f"with fbdinfer (fossilclock {release}), under {prior}.",
        *(
            text
            for each in descriptions(data_first=True)
            for text in each.methods(dataset, settings)
        ),
        f"We ran {counted(chains, 'Markov chain')} (seed {settings.seed}) and kept "
        f"{draws:,} samples from each after warm-up.",
        f"Over {nodes}, the least bulk effective sample size was {least_ess(ages)} and "
        f"the greatest rank-normalised split R-hat was {greatest_rhat(ages)}"
        + ("." if samples.converged else "; the run was stopped before it had converged."),
        "We report posterior medians and 95% highest posterior density (HPD) intervals.",
    ]
    return " ".join(filter(None, sentences))


def closing_summary(run: Run, ages: Table, parameters: Table, out: Path, seconds: float) -> str:
    """What `fbdinfer date` prints when a run has ended."""
    samples, settings, names = run.samples, run.settings, parameters["parameter"]
    figures = f"least ESS {least_ess(ages)}, greatest R-hat {greatest_rhat(ages)}"
    if samples.sampled_trees:
        figures += f", greatest standard error of a placement {greatest_error(samples):.3f}"
    if samples.clade_error is not None:
        figures += f", greatest standard error of a clade's support {samples.clade_error:.3f}"
    if samples.converged:
        lines = [f"Converged in {duration(seconds)}: {figures}."]
    else:
        reason, remedy = STOPS[samples.stop]
        lines = [
            f"NOT CONVERGED: {reason} after {duration(seconds)}, with {figures}.",
            f"Do not rely on these ages. To go on, repeat the command with {remedy}.",
        ]
    lines.append(f"Root age: {_estimate(ages, 0, settings)}.")
    if "origin_age" in names:
        lines.append(f"Origin age: {_estimate(parameters, names.index('origin_age'), settings)}.")
        if root_is_bounded(settings):
            lines[-1] += f" {age_option(settings)} applies to this, not to the root."
    first = "report.html" if (out / "report.html").exists() else "ages.tsv"
    lines.append(printable(f"Results are in {out}. Start with {out / first}."))
    return "\n".join(lines)


def _estimate(table: Table, row: int, settings: Settings) -> str:
    median, low, high = (rounded(table[name][row]) for name in ("median", "hpd_low", "hpd_high"))
    unit = f" (in {time_unit_phrase(settings.time_unit)})" if settings.time_unit else ""
    return f"median {median}, 95% HPD {low} to {high}{unit}"
