"""The molecular clock, or one for each partition."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

from fbdinfer.core.dataset import Dataset
from fbdinfer.core.findings import Findings
from fbdinfer.core.settings import Settings
from fbdinfer.model.descriptions import Builder, Description, Given, joined
from fbdinfer.model.descriptions.options import Option, one_of, prior_on_positive_number, switch
from fbdinfer.model.descriptions.sequences import clock_labels
from fbdinfer.model.registry import CLOCKS, clock_priors
from fbdinfer.model.stated_priors import (
    StatedPrior,
    age_prior,
    calibration_prior,
    clock_rate_prior,
    rounded,
)

if TYPE_CHECKING:
    from fbdinfer.core.samples import Samples


CLOCK_RATE_PRIOR = Option(
    "--clock-rate-prior PRIOR",
    "The prior on the mean substitutions per site and unit of time, as in 'lognormal(-4.6, 0.2)' "
    "or 'fixed(0.01)'. It needs no fossil beside it.",
    prior_on_positive_number,
)
_TAIL, _SLACK = 0.001, 10.0  # so that only a gross conflict is refused, such as a wrong unit
_SATURATED = 0.45  # a share of differing sites that sets no upper limit on a distance
_TIPS_COMPARED = 8


class Clocks(Description):
    options = (
        Option(
            "--clock NAME",
            f"How rates vary among branches: {joined(list(CLOCKS), 'or')}.",
            one_of(CLOCKS),
            Settings.clock,
        ),
        Option(
            "--clock-per-partition",
            "Give each partition a clock of its own, with its own rates on the branches.",
            switch,
        ),
        CLOCK_RATE_PRIOR,
    )
    columns: ClassVar = {
        "clock_rate": "mean substitutions per site and unit of time",
        "root_height": "clock rate × the root's age",
        "clock_spread": "spread of the rates among branches",
        "rate_categories": "number of distinct branch rates",
        "concentration": "concentration of the Dirichlet process",
    }

    def builders(self, dataset: Dataset, settings: Settings) -> dict[str, Builder]:
        labels = clock_labels(dataset, settings) or [""]
        with_prior = clock_rate_prior(settings) and "clocks.known_rate:build_clock_with_rate_prior"
        return {f"clock{label}": with_prior or "clocks.clock:build_clock" for label in labels}

    def settle(
        self, given: Given, dataset: Dataset | None, settings: Settings, findings: Findings
    ) -> Settings:
        if settings.clock_per_partition and dataset and len(dataset.partitions) == 1:
            findings.problems.append(
                "--clock-per-partition would have no effect: there is only one partition. Give "
                "--partitions or several alignments, or leave it out."
            )
        if prior := clock_rate_prior(settings):
            findings.problems += _refusals_of_rate_prior(prior, given, dataset, settings)
        return settings

    def priors(self, dataset: Dataset, settings: Settings) -> Iterator[StatedPrior]:
        if dataset.partitions or dataset.phylogram:
            on_height, *others = (StatedPrior(*p) for p in clock_priors(settings.clock).items())
            yield from (clock_rate_prior(settings) or on_height, *others)

    def methods(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if prior := clock_rate_prior(settings):
            yield f"The mean substitution rate per site and unit of time had the prior {prior}."

    def reported(self, dataset: Dataset, samples: "Samples") -> "Samples":
        """Without sequences the clock has only its prior, which would pass for an estimate."""
        if dataset.partitions or dataset.phylogram or not (dataset.characters or dataset.tip_rows):
            return samples
        own = "clock_rate", "root_height", "clock_spread"
        parameters = {name: draws for name, draws in samples.parameters.items() if name not in own}
        return replace(samples, parameters=parameters, branch_rates=samples.branch_rates * math.nan)


def _refusals_of_rate_prior(
    prior: StatedPrior, given: Given, dataset: Dataset | None, settings: Settings
) -> Iterator[str]:
    if settings.clock == "dpp":
        yield (
            "--clock-rate-prior cannot be used with --clock dpp, which has no one rate. Use "
            "another."
        )
    if dataset is None or given.prior_only:
        return
    if not (dataset.partitions or dataset.phylogram):
        if not given.alignment and given.sites is None:
            yield (
                "--clock-rate-prior is a rate of substitution, and sets no time scale without "
                "--alignment or --sites. Give one of those, or leave it out."
            )
        return
    least, greatest = _root_height_range(dataset)
    youngest = dataset.youngest_age + least / _SLACK / prior.quantile(1 - _TAIL)
    oldest = _SLACK * greatest / prior.quantile(_TAIL)
    stated = [calibration_prior(each) for each in dataset.calibrations]
    at_root = [own for own, c in zip(stated, dataset.calibrations, strict=True) if c.node == 0]
    at_root.append(age_prior(dataset, settings))
    floors = [own.quantile(_TAIL) if own.is_proper else own.bounds[0] for own in stated]
    floors += [fossil.min_age for fossil in dataset.fossils if not fossil.may_lie_on_stem]
    # Tips may be far from the present, where the path between them is as short as it likes.
    oldest += max((dataset.fossils[row].max_age for row in dataset.tip_rows), default=0.0)
    floor = max([*floors, 0.0 if at_root[-1].is_flat else at_root[-1].quantile(_TAIL)])
    ceiling = min(own.quantile(1 - _TAIL) for own in at_root if own.is_proper)
    if youngest > ceiling or oldest < floor:
        limit = (
            f"younger than {rounded(ceiling)}"
            if youngest > ceiling
            else f"older than {rounded(floor)}"
        )
        implied = dataset.youngest_age + least / prior.quantile(0.5)
        yield (
            f"--clock-rate-prior contradicts the other ages. At its median the substitutions take "
            f"about {rounded(implied)} units of time, but the fossils, calibrations and "
            f"--root-max say that the root is {limit}. Give the rate per site and unit of those "
            "ages."
        )


def _root_height_range(dataset: Dataset) -> tuple[float, float]:
    """Rough limits on the substitutions per site from the root to its furthest tips."""
    import numpy as np

    tree = dataset.tree
    if phylogram := dataset.phylogram:
        depths = tree.depths(phylogram.lengths)
        return float(np.median(depths[tree.internal_count :])), depths.max() + 3 / phylogram.sites
    sides = tree.tip_ranges[tree.children[0]]
    left, right = (np.linspace(first, stop - 1, _TIPS_COMPARED, dtype=int) for first, stop in sides)
    differing, compared = np.zeros((2, _TIPS_COMPARED))
    for part in dataset.partitions:
        one, other = part.patterns[left], part.patterns[right]
        is_known = (one & (one - 1) == 0) & (other & (other - 1) == 0)
        differing += (is_known & (one != other)) @ part.weights
        compared += is_known @ part.weights
    share = (differing.sum() + 1) / (compared.sum() + 2)
    is_telling = compared.sum() > 0
    return share / 2 * is_telling, share if share < _SATURATED else math.inf
