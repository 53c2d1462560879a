"""A prior on the clock rate, in place of that on the root's height: `--clock-rate-prior`."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any, ClassVar

import numpy as np

from fbdinfer.model.clocks.clock import Clock, build_clock, clock_class, scale_clock_rate
from fbdinfer.model.clocks.relaxed import scale_clock_rate_at_fixed_lengths
from fbdinfer.model.component import Parts, Proposal
from fbdinfer.model.numerics.distributions import Density, build_density
from fbdinfer.model.stated_priors import clock_rate_prior


@cache
def _with_rate_prior(name: str, is_fixed: bool) -> type[Clock]:
    kind: Any = clock_class(name)

    class WithRatePrior(kind):
        __qualname__ = f"{kind.__name__}With{'FixedRate' if is_fixed else 'RatePrior'}"
        time_scale_repeats: ClassVar[int] = 0 if is_fixed else kind.time_scale_repeats

        rate_prior: Density

        def log_rate_density(self, root_age: float) -> float:
            return self.rate_prior.log_density(self.rate) + math.log(self.rate)

        def log_time_scale_density(self) -> float:
            return self.log_rate_density(0.0)

        def choose_start(self, rng: np.random.Generator) -> None:
            super().choose_start(rng)
            self.rate: float = vars(self)["stated"].quantile(rng.uniform(0.1, 0.9))

        def proposals(self) -> Iterator[Proposal]:
            on_rate = (scale_clock_rate, scale_clock_rate_at_fixed_lengths) if is_fixed else ()
            return (each for each in super().proposals() if each.move not in on_rate)

    return WithRatePrior


def build_clock_with_rate_prior(parts: Parts, label: str) -> Clock:
    stated = clock_rate_prior(parts.settings)
    assert stated is not None
    kind = _with_rate_prior(parts.settings.clock, stated.is_fixed)
    clock = build_clock(parts, label, kind, rate_prior=build_density(stated.distribution))
    vars(clock)["stated"] = stated
    return clock
