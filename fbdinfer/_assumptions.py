"""Warnings, before any sampling, of priors that may not say what the user meant."""

from collections.abc import Callable

from fbdinfer._dataset import Calibration, Dataset, Fossil
from fbdinfer._priors import age_prior, median_and_range, root_stem_fossils
from fbdinfer._settings import Settings
from fbdinfer.io.findings import printable, quoted

ALMOST_NO_MASS = 0.01


def doubtful_assumptions(dataset: Dataset, settings: Settings) -> tuple[str, ...]:
    return tuple(printable(doubt) for check in _CHECKS if (doubt := check(dataset, settings)))


def _prior_below_the_fossils(dataset: Dataset, settings: Settings) -> str | None:
    rows: list[Fossil | Calibration] = [*dataset.fossils, *dataset.calibrations]
    oldest = max(rows, key=lambda row: (row.min_age, row.name), default=None)
    prior = age_prior(dataset, settings)
    if oldest is None or prior.mass_above(oldest.min_age) >= ALMOST_NO_MASS:
        return None
    median, central = median_and_range(prior.quantile)
    option = "--root-prior" if settings.root_prior else "--root-max"
    hint = " (a rate is not a mean)" if "rate" in str(prior) else ""
    return (
        f"{option} is at odds with the fossils: under {ALMOST_NO_MASS:.0%} of {prior} lies above "
        f"the oldest, {quoted(oldest.name)} at {oldest.min_age:g}. Its median is {median} and its "
        f"95% range {central}, so it will push {prior.subject} down toward that fossil. Check its "
        f"numbers{hint}, and that they are in the unit of the fossils' ages."
    )


def _prior_on_the_origin(dataset: Dataset, settings: Settings) -> str | None:
    on_stem = root_stem_fossils(dataset)
    if settings.root_prior is None or not on_stem:
        return None
    return (
        "--root-prior applies to the origin, the old end of the root's stem, since "
        f"{quoted(min(fossil.name for fossil in on_stem))} may lie on that stem. The root is "
        "younger. For a prior on the root itself, no fossil may be stem or total of the root."
    )


_CHECKS: tuple[Callable[[Dataset, Settings], str | None], ...] = (
    _prior_below_the_fossils,
    _prior_on_the_origin,
)
