"""A clade with no living sample: where its record ends, and the priors on its rates."""

from collections.abc import Iterator
from dataclasses import replace

from fbdinfer.core.dataset import Dataset
from fbdinfer.core.findings import Findings, listed
from fbdinfer.core.settings import Settings
from fbdinfer.model.descriptions import Builder, Description, Given, flags_given
from fbdinfer.model.descriptions.options import (
    Option,
    prior_on_positive_fraction,
    prior_on_positive_number,
)
from fbdinfer.model.stated_priors import StatedPrior, clock_rate_prior, root_is_bounded

SPECIATION_PRIOR = Option(
    "--speciation-prior PRIOR",
    "With no living tip, the prior on λ.",
    prior_on_positive_number,
    "uniform(0, 30000)",
)
EXTINCTION_PRIOR = Option(
    "--extinction-prior PRIOR",
    "With no living tip, the prior on μ / (λ + μ).",
    prior_on_positive_fraction,
    "uniform(0, 1)",
)


def priors_of_extinct_clade(settings: Settings) -> Iterator[StatedPrior]:
    yield StatedPrior("the speciation rate", SPECIATION_PRIOR.value(settings))
    yield StatedPrior("μ / (λ + μ)", EXTINCTION_PRIOR.value(settings))


class ExtinctClade(Description):
    options = (SPECIATION_PRIOR, EXTINCTION_PRIOR)

    def builders(self, dataset: Dataset, settings: Settings) -> dict[str, Builder]:
        return (
            {"birth_death": "birth_death.extinct_rates:build_rates"} if dataset.is_extinct else {}
        )

    def settle(
        self, given: Given, dataset: Dataset | None, settings: Settings, findings: Findings
    ) -> Settings:
        if dataset is None:
            return settings
        if not dataset.is_extinct:
            findings.problems += [
                f"{flag} is for a tree with no living tip. Use --diversification-prior and "
                "--turnover-prior."
                for flag in flags_given(given, "speciation_prior", "extinction_prior")
            ]
            return settings
        findings.problems += [
            f"{flag} does not serve a tree with no living tip, whose extinction rate may exceed "
            "its speciation rate. Use --speciation-prior and --extinction-prior."
            for flag in flags_given(given, "diversification_prior", "turnover_prior")
        ]
        if given.species is not None or settings.taxon_sampling == "diversified":
            findings.problems.append(
                "--species and --taxon-sampling are about living species, and the tree has none. "
                "Leave them out."
            )
        _check_time_scale(dataset, settings, findings)
        return settings if given.rho is not None else _end_record(dataset, settings, findings)

    def assumptions(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if dataset.is_extinct and settings.rho:
            yield (
                f"No tip is living, although ρ is {settings.rho:g}: the record runs to the present."
            )
        elif dataset.is_extinct:
            yield (
                f"No tip is living, so the record is taken to end at {dataset.youngest_age:g}. If "
                "the clade died out and no later fossil is known, give --rho 1."
            )

    def methods(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if dataset.is_extinct and not settings.rho:
            yield f"The process was stopped at the age {dataset.youngest_age:g}."


def _check_time_scale(dataset: Dataset, settings: Settings, findings: Findings) -> None:
    shared = max(fossil.min_age for fossil in dataset.fossils)
    has_other = root_is_bounded(settings) or dataset.calibrations or clock_rate_prior(settings)
    if shared <= min(fossil.max_age for fossil in dataset.fossils) and not has_other:
        findings.problems.append(
            f"No tip is living and every fossil may be of one age, {shared:g}, so nothing sets the "
            "time scale. Give narrower ages, a calibration, --root-prior or --clock-rate-prior."
        )


def _end_record(dataset: Dataset, settings: Settings, findings: Findings) -> Settings:
    end = dataset.youngest_age
    if later := [f"{age:g}" for age in settings.shifts if age <= end]:
        text = f"--shifts: the record ends at {end:g}, so these are not used: {listed(later)}."
        findings.note(text, code="shifts-after-the-record", option="--shifts")
    return replace(settings, rho=0.0, shifts=settings.shifts[len(later) :])
