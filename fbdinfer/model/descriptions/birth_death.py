"""The rates of speciation, extinction and fossil recovery, and the sampling of living species."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from numbers import Real
from typing import Any, ClassVar

from fbdinfer.core.dataset import Dataset, Fossil
from fbdinfer.core.findings import Caution, Findings, counted, listed, printable, quoted
from fbdinfer.core.settings import Distribution, Settings
from fbdinfer.core.units import PERIODS, PROTEROZOIC
from fbdinfer.model.descriptions import Builder, Description, Given, Run, joined
from fbdinfer.model.descriptions import options as checks
from fbdinfer.model.descriptions.extinct_clade import priors_of_extinct_clade
from fbdinfer.model.descriptions.options import Option, refusals
from fbdinfer.model.registry import (
    MEAN_CHANGES,
    TAXON_SAMPLING,
    TREE_PRIORS,
    mean_step_sizes,
    rates_module,
)
from fbdinfer.model.stated_priors import StatedPrior, age_prior, rounded

SMALL_RHO = 1 / 3
_MOST_FOSSILS_NAMED = 20
_PURE_BIRTH = Distribution("fixed", (0.0,))
_RATES = {"lambda": "speciation rate", "mu": "extinction rate", "psi": "fossil recovery rate"}
MOST_SHIFTS = 200
# The oldest interval has no end, and only its fossils keep its ψ from 0 and the root from any age.
FOSSILS_IN_OLDEST_INTERVAL = 2
_AUTOMATIC_SHIFTS = 4
_CROWDED = 5  # times as many fossils in a unit of time as the whole record has
_GEOLOGICAL = {
    "periods": sorted({*(max(epochs.values()) for *_, epochs in PERIODS), *PROTEROZOIC}),
    "epochs": sorted({*(age for *_, each in PERIODS for age in each.values()), *PROTEROZOIC}),
}


class BirthDeath(Description):
    options = (
        Option(
            "--prior NAME",
            f"The tree prior: {joined(list(TREE_PRIORS), 'or')}. Default: {Settings.prior}, unless "
            "there are only node calibrations.",
            checks.one_of(TREE_PRIORS),
        ),
        Option("--rho X", "The fraction of living species sampled.", checks.fraction, Settings.rho),
        Option("--species N", "The number of living species in the clade, in place of --rho."),
        Option(
            "--taxon-sampling NAME",
            "How the living species were chosen: random, or diversified, to span the clade.",
            checks.one_of(TAXON_SAMPLING),
            Settings.taxon_sampling,
        ),
        Option(
            "--shifts AGES",
            "Let rates change at these ages, joined by commas; or periods, epochs or auto.",
            in_python="Or a list of ages.",
        ),
        Option(
            "--vary NAME",
            "The rates that change at --shifts: that of fossil sampling, or all.",
            checks.one_of(MEAN_CHANGES),
            Settings.vary,
        ),
        Option(
            "--diversification-prior PRIOR",
            "The prior on d, as in 'exponential(10)'.",
            checks.prior_on_positive_number,
        ),
        Option(
            "--turnover-prior PRIOR",
            "The prior on r, as in 'beta(2, 2)'; 'fixed(0)' is pure birth.",
            checks.prior_on_fraction,
        ),
        Option(
            "--sampling-prior PRIOR",
            "The prior on s, as in 'uniform(0, 0.5)'.",
            checks.prior_on_positive_fraction,
        ),
    )
    columns: ClassVar = {
        "d": "diversification rate, λ − μ",
        "r": "turnover, μ / λ",
        "s": "fossil sampling proportion, ψ / (μ + ψ)",
        "lambda": "speciation rate, λ",
        "mu": "extinction rate, μ",
        "psi": "fossil recovery rate, ψ",
        "cut": "age at which there was one lineage for each tip",
    }

    def builders(self, dataset: Dataset, settings: Settings) -> dict[str, Builder]:
        return {"birth_death": f"birth_death.{rates_module(settings)}:build_rates"}

    def settle(
        self, given: Given, dataset: Dataset | None, settings: Settings, findings: Findings
    ) -> Settings:
        prior = settings.prior
        samples_fossils = TREE_PRIORS[prior].samples_fossils
        if given.sampling_prior and not samples_fossils:
            findings.problems.append(
                f"--sampling-prior would have no effect: --prior {prior} has no "
                "rate of fossil sampling. Leave it out."
            )
        if samples_fossils and settings.turnover_prior == _PURE_BIRTH:
            findings.problems.append(
                f"--turnover-prior: under --prior {prior}, the rate of fossil sampling is a "
                "multiple of the extinction rate, so with pure birth there could be no fossils. "
                'Give a small value such as "fixed(0.001)", or use node calibrations alone.'
            )
        settings = _settle_species(given, dataset, settings, findings)
        return _settle_shifts(given, dataset, settings, findings)

    def priors(self, dataset: Dataset, settings: Settings) -> Iterator[StatedPrior]:
        if TREE_PRIORS[settings.prior].estimates_rates:
            yield from _priors_on_rates(dataset, settings)
            rho = Distribution("fixed", (settings.rho,))
            yield StatedPrior("the fraction of species sampled", rho)

    def summary(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if settings.taxon_sampling == "diversified":
            species = round(dataset.living_tip_count / settings.rho)
            yield f"Species: one from each of the oldest lineages of a clade of {species:,}"
        if settings.shifts:
            which = "all rates" if settings.vary == "all" else "the rate of fossil sampling"
            yield f"Shifts in {which}: {', '.join(f'{age:g}' for age in settings.shifts)}"

    def methods(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if not TREE_PRIORS[settings.prior].estimates_rates:
            return
        priors = *_priors_on_rates(dataset, settings), age_prior(dataset, settings)
        stated = joined([f"{prior} on {prior.subject}" for prior in priors], "and")
        yield (
            f"The priors were {stated}; the fraction of living species sampled was fixed at "
            f"{settings.rho:g}."
        )
        if settings.taxon_sampling == "diversified":
            tips = dataset.living_tip_count
            yield (
                f"The tips were taken to be one species from each of the {tips:,} oldest lineages "
                f"of a clade of {round(tips / settings.rho):,} (diversified sampling), and the age "
                "of that cut was estimated."
            )
        if settings.shifts:
            yield _shifts_sentence(dataset, settings)

    def meaning(self, column: str) -> str:
        if found := re.fullmatch(r"(lambda|mu|psi)\[(\d+)\]", column):
            return f"{_RATES[found[1]]} in interval {found[2]}, counted from the present"
        if found := re.fullmatch(r"(lambda|mu|psi)_step", column):
            return f"standard deviation of the change in the log {_RATES[found[1]]} at a shift"
        return super().meaning(column)

    def warnings_before(self, dataset: Dataset, settings: Settings) -> Iterator[Caution]:
        if (
            settings.taxon_sampling == "random"
            and settings.rho < SMALL_RHO
            and not dataset.is_extinct
        ):
            text = (
                f"The tips are taken for a random {100 * settings.rho:.3g}% of the living species. "
                "If they were chosen to span the group, such as one for each family or genus, the "
                "ages can come out several times too old: give --taxon-sampling diversified."
            )
            yield Caution("few-species-at-random", text, option="--taxon-sampling")

    def warnings_after(self, run: Run) -> Iterator[Caution]:
        """The cut belongs just below the youngest node. A younger fossil drags it down."""
        import numpy as np

        if "cut" not in run.samples.parameters or not run.samples.has_attachments:
            return
        youngest_node = float(np.quantile(run.samples.ages.min(axis=-1), 0.025))
        young = sorted(
            (f.max_age, f.name) for f in run.dataset.fossils if f.max_age < youngest_node
        )
        if young:
            names = listed((quoted(name) for _, name in young), _MOST_FOSSILS_NAMED)
            text = printable(
                "Under diversified sampling, leave out every fossil younger than "
                f"{rounded(youngest_node)} and run again: {names}. The model has no fossil below "
                "the cut, which belongs just under the youngest node. A younger fossil forces the "
                "cut down, and with it the splits of all the missing species, and that biases "
                "every age."
            )
            yield Caution("fossils-below-cut", text, young[0][1], "--fossils")


def _settle_species(
    given: Given, dataset: Dataset | None, settings: Settings, findings: Findings
) -> Settings:
    """Return the settings with the ρ that `--species` implies."""
    is_diversified = settings.taxon_sampling == "diversified"
    species = None
    if given.species is not None:
        with refusals("species", given.species, findings):
            species = checks.whole_number(2, 10**9)(given.species)
        if species is None:
            return settings
    elif is_diversified and given.rho is None:
        findings.problems.append(
            "--taxon-sampling diversified needs the size of the clade: give --species, the number "
            "of its living species, or --rho, the fraction of them that is in the tree."
        )
        return settings
    if dataset is None or dataset.is_extinct:
        return settings

    unsequenced = [quoted(fossil.name) for fossil in dataset.fossils if fossil.max_age == 0]
    sampled = dataset.living_tip_count + len(unsequenced)
    problems = []
    if isinstance(species, int):
        if species < sampled:
            problems.append(
                f"--species {species} is fewer than the {sampled:,} living species in the data. "
                "Give the number in the whole clade, these included."
            )
        elif given.rho is not None and not math.isclose(settings.rho, sampled / species):
            problems.append(
                f"--species {species} means --rho {sampled / species:.4g}, not {settings.rho:g}. "
                "Give one of the two."
            )
        else:
            settings = replace(settings, rho=sampled / species)
    if is_diversified and unsequenced:
        problems.append(
            "--taxon-sampling diversified takes each tip for the only sample of an old lineage, "
            f"so it cannot place living species without a sequence: {listed(unsequenced)}. Take "
            "their rows out of the table, and count them in --species."
        )
    # A --rho that was refused has left the default of 1, and has its own message.
    is_stated = not problems and (species is not None or settings.rho == given.rho)
    if is_diversified and is_stated and round(sampled / settings.rho) == sampled:
        problems.append(
            "--taxon-sampling diversified: no species is missing if the clade has only the "
            f"{sampled:,} in the tree. Leave the option out, or correct --species or --rho."
        )
    findings.problems.extend(map(printable, problems))
    return settings


def _priors_on_rates(dataset: Dataset, settings: Settings) -> Iterator[StatedPrior]:
    if dataset.is_extinct:
        yield from priors_of_extinct_clade(settings)
    else:
        yield StatedPrior("the diversification rate", settings.diversification_prior)
        yield StatedPrior("turnover", settings.turnover_prior)
    if TREE_PRIORS[settings.prior].samples_fossils:
        yield StatedPrior("the fossil sampling proportion", settings.sampling_prior)


def _shifts_sentence(dataset: Dataset, settings: Settings) -> str:
    speciation, _, recovery = mean_step_sizes(settings)
    which, means = "rate of fossil sampling", f"{recovery:.2g}"
    if speciation and dataset.fossils:
        which = "rates of speciation, extinction and fossil sampling"
        means = f"{speciation:.2g} for the first two and {recovery:.2g} for the third"
    elif speciation:
        which, means = "rates of speciation and extinction", f"{speciation:.2g}"
    ages = ", ".join(f"{age:g}" for age in settings.shifts)
    return (
        f"The {which} could change at the age{'s' * (len(settings.shifts) > 1)} {ages}, by "
        "normal steps on the log scale, whose standard deviation had an exponential prior of "
        f"mean {means}; the priors on the rates were those of the youngest interval."
    )


def _settle_shifts(
    given: Given, dataset: Dataset | None, settings: Settings, findings: Findings
) -> Settings:
    """The settings with the ages of the shifts. `dataset` is None if it has mistakes."""
    if given.shifts is None:
        if given.vary is not None:
            findings.problems.append(
                "--vary would have no effect without --shifts. Give that too, or leave it out."
            )
        return settings
    with refusals("shifts", given.shifts, findings):
        asked = _parse_shifts(given.shifts)
        if not TREE_PRIORS[settings.prior].samples_fossils:
            _check_shifts_without_fossils(asked, settings)
        if dataset:
            return replace(settings, shifts=_choose_shifts(asked, dataset, settings, findings))
    return settings


def _parse_shifts(given: Any) -> str | tuple[float, ...]:
    """A word, or rising ages."""
    if isinstance(given, str):
        if (word := given.strip().lower()) in ("auto", *_GEOLOGICAL):
            return word
        if "." not in given and re.search(r"\d,\d", given) and re.search(r"[;\s]\d", word):
            raise ValueError("a comma may be a decimal sign here. Write the ages as in 5.3,23,66.")
        given = re.findall(r"[^\s,;]+", given)
    items = list(given) if isinstance(given, Iterable) else [given]
    try:
        ages = [float(x) for x in items if isinstance(x, str | Real) and not isinstance(x, bool)]
    except ValueError:
        ages = []
    if not ages or len(ages) < len(items):
        raise ValueError(
            "write ages in the fossils' unit, joined by commas, as in 5.3,23,66; or periods, "
            "epochs or auto."
        )
    if not all(0 < age < math.inf for age in ages):
        raise ValueError("each age must be above 0. The present is a boundary already.")
    if len(set(ages)) < len(ages):
        raise ValueError("an age is given twice. Write decimals with a point, as in 5.3,23.")
    if len(ages) > MOST_SHIFTS:
        raise ValueError(f"there can be at most {MOST_SHIFTS} shifts.")
    if ages not in (sorted(ages), sorted(ages, reverse=True)):
        raise ValueError("put the ages in order. Write decimals with a point, as in 5.3,23.")
    return tuple(sorted(ages))


def _check_shifts_without_fossils(asked: str | tuple[float, ...], settings: Settings) -> None:
    if settings.vary == "sampling":
        raise ValueError(
            f"--prior {settings.prior} has no rate of fossil sampling to vary. Add --vary all, or "
            "leave --shifts out."
        )
    if isinstance(asked, str):
        raise ValueError("this goes by the fossils' ages, and there are none. Give the ages.")


def _choose_shifts(
    asked: str | tuple[float, ...], dataset: Dataset, settings: Settings, findings: Findings
) -> tuple[float, ...]:
    fossils = [fossil for fossil in dataset.fossils if fossil.max_age > 0]
    least_ages = sorted((fossil.min_age for fossil in fossils), reverse=True)
    if not isinstance(asked, str):
        below = [age for age in asked if least_ages and age <= least_ages[0]]
        if below and _pulls_root_down(below[-1], fossils, dataset.youngest_age):
            findings.note(
                f"--shifts: the oldest fossils are crowded on or just above the shift at "
                f"{below[-1]:g}. The rate of fossil sampling can then grow without limit there, "
                f"which pulls the root's age down onto them. Leave out {below[-1]:g}, or give "
                "those fossils their whole ranges of age.",
                code="shift-beside-oldest-fossils",
                option="--shifts",
            )
        if least_ages and asked[-1] > least_ages[0]:
            beyond = [f"{age:g}" for age in asked if age > least_ages[0]]
            findings.note(
                f"--shifts: no fossil is known to be older than {asked[-1]:g}, so the rate of "
                "fossil sampling may be near 0 from there on, and little limits the root's age. "
                f"Leave out {listed(beyond)}, or bound the root with --root-prior or --root-max.",
                code="shift-beyond-fossils",
                option="--shifts",
            )
        return asked
    oldest = (least_ages[FOSSILS_IN_OLDEST_INTERVAL - 1 :] or [0.0])[0]
    # Below the cut ψ is 0, so a shift in it would only set the walk off from an arbitrary value.
    has_gap = settings.taxon_sampling == "diversified" and settings.vary == "sampling"
    youngest = min((f.max_age for f in dataset.fossils), default=0.0) if has_gap else 0.0
    youngest = max(youngest, dataset.youngest_age)
    if asked == "auto":
        ages = _automatic_shifts(least_ages, youngest, oldest)
    else:
        unit = settings.time_unit or 1.0
        boundaries = (float(f"{age / unit:.12g}") for age in _GEOLOGICAL[asked])
        ages = tuple(age for age in boundaries if youngest < age <= oldest)
        if settings.time_unit is None:
            findings.note(
                f"--shifts {asked} takes the ages to be in millions of years. If they are not, "
                "give --time-unit.",
                code="shifts-assume-ma",
                option="--time-unit",
            )
    while ages and _pulls_root_down(ages[-1], fossils, dataset.youngest_age):
        ages = ages[:-1]
    if not ages:
        findings.note(
            f"--shifts {asked} finds no shift that leaves "
            f"{counted(FOSSILS_IN_OLDEST_INTERVAL, 'fossil')} in the oldest interval, clear of "
            "its boundary, so the rates are constant.",
            code="no-shift-found",
            option="--shifts",
        )
    return ages


def _pulls_root_down(shift: float, fossils: list[Fossil], youngest: float) -> bool:
    """With its own ψ, the oldest interval's k fossils favour a root at a height h above the shift
    as h^-k, and the walk's prior on log ψ falls more slowly than any power. Only the fossils
    keep h from 0, so fossils of one age on the shift make the posterior improper."""
    above = [fossil for fossil in fossils if fossil.min_age >= shift]
    if len(greatest_ages := sorted(fossil.max_age for fossil in above)) < 2:
        return False
    top = max(greatest_ages[1], *(fossil.min_age for fossil in above))
    crowd = sum(age <= top for age in greatest_ages)
    return crowd * (top - youngest) > _CROWDED * len(fossils) * (top - shift)


def _automatic_shifts(least_ages: list[float], youngest: float, oldest: float) -> tuple[float, ...]:
    """Evenly spaced from `youngest` to the gap below the oldest fossils. `least_ages` fall."""
    younger = [age for age in least_ages if age < oldest]
    if not younger or (last := (oldest + younger[0]) / 2) <= youngest:
        return ()
    count = min(_AUTOMATIC_SHIFTS, len(younger))
    rough = (youngest + (last - youngest) * (k + 1) / count for k in range(count))
    return tuple(sorted({min(float(f"{age:.3g}"), oldest) for age in rough}))
