"""The priors of an analysis as a user reads them: what each is on, and where its mass lies."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from fbdinfer.core.dataset import Calibration, Dataset, Fossil
from fbdinfer.core.settings import OLDEST_ROOT, Distribution, Settings
from fbdinfer.model.families import Family, member
from fbdinfer.model.registry import TREE_PRIORS

_RELATIVE_PRECISION = 1e-11  # of a quantile
_LARGEST = 1e100


@dataclass(frozen=True)
class StatedPrior:
    """A distribution as it was stated, before the fossils and the tree prior bear on it."""

    subject: str
    distribution: Distribution
    cut_off: float = math.inf

    def __str__(self) -> str:
        offset, text = self.distribution.offset, str(self._family)
        if not self.is_proper:
            return f"at least {self.bounds[0]:g}"
        is_cut = self.cut_off < offset + self._family.limits()[1] and self.cut_off != OLDEST_ROOT
        text = f"{offset:g} + {text}" if offset else text
        return f"{text} cut off at {self.cut_off:g}" if is_cut else text

    @property
    def is_flat(self) -> bool:
        """Whether it prefers no value within its bounds to another."""
        return self._family.is_flat

    @property
    def is_fixed(self) -> bool:
        return self.bounds[0] == self.bounds[1]

    @property
    def is_proper(self) -> bool:
        """A minimum alone is not, and has no quantiles."""
        return not (self.is_flat and self.bounds[1] == math.inf)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The hard ones."""
        low, high = (self.distribution.offset + end for end in self._family.limits())
        return low, min(high, self.cut_off)

    @cached_property
    def stated_bounds(self) -> tuple[float, float]:
        """Its minimum and maximum, hard or soft. The ends of its 95% range stand in for any that
        its parameters do not name."""
        if stated := self._family.stated_bounds():
            low, high = (self.distribution.offset + end for end in stated)
            return low, min(high, self.cut_off)
        return self.bounds[0] or self.quantile(0.025), self.quantile(0.975)

    @cached_property
    def mass_kept(self) -> float:
        """The share of the family's density that lies above 0 and below the cut-off."""
        high = self.bounds[1]
        return (self._cdf(high) if high < math.inf else 1.0) - self._cut_below

    def quantile(self, probability: float) -> float:
        """Find it by bisection, so that `check` need not wait for SciPy to load."""
        low, high = self.bounds
        if self.is_flat:
            return low + probability * (high - low)
        if self.mass_kept <= 0:
            return high if high < math.inf else low
        reach = 1.0
        while reach < _LARGEST and self.mass_below(low + reach) < probability:
            reach *= 16
        high = min(high, low + reach)
        while high - low > _RELATIVE_PRECISION * high and high > 1 / _LARGEST:
            middle = (low + high) / 2
            low, high = (middle, high) if self.mass_below(middle) < probability else (low, middle)
        return (low + high) / 2

    def mass_below(self, value: float) -> float:
        low, high = self.bounds
        if not low < value < high:
            return float(value >= high)
        if self.is_flat:
            return (value - low) / (high - low)
        return (self._cdf(value) - self._cut_below) / self.mass_kept if self.mass_kept > 0 else 0.0

    def mass_above(self, value: float) -> float:
        return 1 - self.mass_below(value)

    def tail_mass(self, value: float) -> float:
        """The mass beyond the value, on the side away from the median.

        It is 0.5 where the density is no lower than at the median: the young end of an
        exponential distribution holds little mass, but is no tail.
        """
        if self.is_flat or self._log_shape(value) >= self._log_shape(self.quantile(0.5)):
            return 0.5
        above = self.mass_above(value)
        return min(above, 1 - above)

    @cached_property
    def _family(self) -> Family:
        return member(self.distribution)

    @cached_property
    def _cut_below(self) -> float:
        return self._family.cdf(0.0)

    def _cdf(self, value: float) -> float:
        return self._family.cdf(max(value - self.distribution.offset, 0.0))

    def _log_shape(self, value: float) -> float:
        return self._family.log_shape(max(value - self.distribution.offset, 1 / _LARGEST))


def clock_rate_prior(settings: Settings) -> StatedPrior | None:
    given = settings.component_options.get("clock_rate_prior")
    return StatedPrior("the clock rate", given) if given else None


def calibration_prior(calibration: Calibration) -> StatedPrior:
    return StatedPrior(calibration.name, calibration.density)


def _has_sampled_rate(calibration: Calibration, settings: Settings) -> bool:
    return TREE_PRIORS[settings.prior].estimates_calibration_rates and calibration.is_from_fossil


def known_density(calibration: Calibration, settings: Settings) -> StatedPrior | None:
    """Return None for a minimum alone, and for an exponential density of unknown rate."""
    if calibration.is_from_fossil and not calibration.rate:  # release 0.1 did not store the rate
        return None
    stated = calibration_prior(calibration)
    return stated if stated.is_proper and not _has_sampled_rate(calibration, settings) else None


def describe_calibration(calibration: Calibration, settings: Settings) -> str:
    """DPPDiv's two kinds are described as they are read, after their minimum."""
    if calibration.prior:
        return str(calibration_prior(calibration))
    if calibration.max_age is not None:
        return f"uniform to {calibration.max_age:.10g}"
    if _has_sampled_rate(calibration, settings):
        return "exponential, rate sampled"
    if not calibration.rate:  # release 0.1 did not store it
        return "exponential"
    return f"exponential, mean {calibration.min_age + 1 / calibration.rate:.6g}"


def root_stem_fossils(dataset: Dataset) -> list[Fossil]:
    """With any, the model has an origin above the root."""
    return [fossil for fossil in dataset.fossils if fossil.may_precede_root]


def root_is_bounded(settings: Settings) -> bool:
    return settings.root_prior is not None or settings.root_max != OLDEST_ROOT


def age_prior(dataset: Dataset, settings: Settings) -> StatedPrior:
    """What `--root-prior` and `--root-max` say of the root's age, or of the origin's."""
    subject = "the origin's age" if root_stem_fossils(dataset) else "the root's age"
    distribution = settings.root_prior or Distribution("uniform", (0.0, settings.root_max))
    return StatedPrior(subject, distribution, cut_off=settings.root_max)


def age_option(settings: Settings) -> str:
    return "--root-prior" if settings.root_prior else "--root-max"


def rounded(value: float) -> str:
    """Four significant figures, and all the digits of a larger whole part."""
    return f"{value:.4g}" if value < 1000 or value >= 1e12 else f"{value:,.0f}"


def median_and_range(quantile: Callable[[float], float]) -> tuple[str, str]:
    """The median and the central 95% range, as text."""
    low, median, high = (rounded(quantile(p)) for p in (0.025, 0.5, 0.975))
    return median, f"{low} to {high}"
