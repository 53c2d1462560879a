"""The priors of an analysis as a user reads them: what each is on, and where its mass lies."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fbdinfer._dataset import Dataset, Fossil
from fbdinfer._settings import OLDEST_ROOT, Distribution, Settings

_PARAMETER_NAMES = {
    "exponential": ("rate ",),
    "gamma": ("shape ", "rate "),
    "lognormal": ("μ ", "σ "),
}


@dataclass(frozen=True)
class StatedPrior:
    """A distribution as it was stated, before the fossils and the tree prior bear on it."""

    subject: str
    distribution: Distribution
    cut_off: float = math.inf

    def __str__(self) -> str:
        family, parameters = self.distribution.family, self.distribution.parameters
        names = _PARAMETER_NAMES.get(family, ("",) * len(parameters))
        values = (f"{name}{value:g}" for name, value in zip(names, parameters, strict=True))
        reaches = parameters[-1] if self.is_flat else math.inf
        is_cut = self.cut_off < reaches and self.cut_off != OLDEST_ROOT
        return f"{family}({', '.join(values)})" + (
            f" cut off at {self.cut_off:g}" if is_cut else ""
        )

    @property
    def is_flat(self) -> bool:
        """Whether it prefers no value within its bounds to another."""
        return self.distribution.family in ("uniform", "fixed")

    @property
    def bounds(self) -> tuple[float, float]:
        parameters = self.distribution.parameters
        low, high = (parameters[0], parameters[-1]) if self.is_flat else self._uncut.support()
        return float(low), min(float(high), self.cut_off)

    def quantile(self, probability: float) -> float:
        low, high = self.bounds
        if self.is_flat:
            return low + probability * (high - low)
        kept = self._uncut.cdf(high)
        return float(self._uncut.ppf(probability * kept)) if kept > 0 else high

    def mass_above(self, value: float) -> float:
        low, high = self.bounds
        if not low < value < high:
            return float(value < high)
        if self.is_flat:
            return (high - value) / (high - low)
        kept = self._uncut.cdf(high)
        return float(1 - self._uncut.cdf(value) / kept) if kept > 0 else 1.0

    def tail_mass(self, value: float) -> float:
        """The mass beyond the value, on the side away from the median.

        It is 0.5 where the density is no lower than at the median: the young end of an
        exponential distribution holds little mass, but is no tail.
        """
        if self.is_flat or self._uncut.logpdf(value) >= self._uncut.logpdf(self.quantile(0.5)):
            return 0.5
        above = self.mass_above(value)
        return min(above, 1 - above)

    @cached_property
    def _uncut(self) -> Any:
        from scipy import stats  # slow to import, and the default priors are flat

        makers = {
            "exponential": lambda rate: stats.expon(scale=1 / rate),
            "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
            "lognormal": lambda mean, deviation: stats.lognorm(deviation, scale=math.exp(mean)),
            "beta": stats.beta,
        }
        make: Any = makers[self.distribution.family]
        return make(*self.distribution.parameters)


def root_stem_fossils(dataset: Dataset) -> list[Fossil]:
    """Those that may lie on the root's stem. With any, the model has an origin above the root."""
    return [f for f in dataset.fossils if f.node == 0 and f.placement in ("stem", "total")]


def root_is_bounded(settings: Settings) -> bool:
    return settings.root_prior is not None or settings.root_max != OLDEST_ROOT


def age_prior(dataset: Dataset, settings: Settings) -> StatedPrior:
    """What `--root-prior` and `--root-max` say of the root's age, or of the origin's."""
    subject = "the origin's age" if root_stem_fossils(dataset) else "the root's age"
    distribution = settings.root_prior or Distribution("uniform", (0.0, settings.root_max))
    return StatedPrior(subject, distribution, cut_off=settings.root_max)


def process_priors(dataset: Dataset, settings: Settings) -> list[StatedPrior]:
    priors = [
        StatedPrior("the diversification rate", settings.diversification_prior),
        StatedPrior("turnover", settings.turnover_prior),
    ]
    if not dataset.calibrations:
        priors.append(StatedPrior("the fossil sampling proportion", settings.sampling_prior))
    return priors


def rounded(value: float) -> str:
    """Four significant figures, and all the digits of a larger whole part."""
    return f"{value:.4g}" if value < 1000 or value >= 1e12 else f"{value:,.0f}"


def median_and_range(quantile: Callable[[float], float]) -> tuple[str, str]:
    """The median and the central 95% range, as text."""
    low, median, high = (rounded(quantile(p)) for p in (0.025, 0.5, 0.975))
    return median, f"{low} to {high}"
