"""Rates that shift, and a cut for diversified sampling, from the typeset constant-rate formulas.

Each span of constant rates starts from the chance of being sampled that the younger spans leave.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from tests.verification.reference.model import Draws
from tests.verification.reference.process import Process, exp, log

LEAST_SURVIVAL = np.exp(-300)  # the model leaves out rates that give less


@dataclass(frozen=True)
class Intervals:
    """The rates are those of the youngest interval. `multipliers` is [draw, interval, λ μ ψ]."""

    birth: np.ndarray
    death: np.ndarray
    psi: np.ndarray
    rho: float
    shifts: tuple
    multipliers: np.ndarray
    cut: np.ndarray

    def rates_of(self, interval):
        youngest = self.birth, self.death, self.psi
        return [rate * self.multipliers[..., interval, k] for k, rate in enumerate(youngest)]

    @cached_property
    def spans(self):
        """Young end, old end and rates, from the present back. Some have no length."""
        ends = [0.0, *self.shifts, np.inf]
        below, above = [], []
        for interval in range(len(ends) - 1):
            birth, death, psi = self.rates_of(interval)
            own = ends[interval : interval + 2]
            below.append((*(np.minimum(end, self.cut) for end in own), (birth, death, 0 * psi)))
            above.append((*(np.maximum(end, self.cut) for end in own), (birth, death, psi)))
        return below + above if np.any(self.cut > 0) else above

    def _elapsed(self, t):
        for young, old, rates in self.spans:
            yield np.maximum(np.minimum(t, old) - young, 0), rates

    def _p0_and_q(self, t):
        p0, q = 1 - self.rho, 4
        for time, rates in self._elapsed(t):
            process = Process(*rates, 1 - p0)
            p0, q = process.p0(time), q * process.q(time) / 4
        return p0, q

    def p0(self, t):
        return self._p0_and_q(t)[0]

    def q(self, t):
        return self._p0_and_q(t)[1]

    def survival(self, t, sampling_kills=False):
        chance = self.rho
        for time, rates in self._elapsed(t):
            chance = Process(*rates, chance).survival(time, sampling_kills)
            chance = np.where(chance < LEAST_SURVIVAL, np.nan, chance)
        return chance

    def _rate_at(self, t, which):
        result = 0 * t
        for interval, start in enumerate((0.0, *self.shifts)):
            result = np.where(t >= start, self.rates_of(interval)[which], result)
        return np.where(t >= self.cut, result, 0 * t)

    def birth_at(self, t):
        """Of the births that can be nodes of the sampled tree."""
        return self._rate_at(t, 0)

    def psi_at(self, t):
        return self._rate_at(t, 2)

    @property
    def c1(self):
        return np.max([Process(*rates, self.rho).c1 for *_, rates in self.spans], axis=0)

    def beta(self):
        """The ratio of the geometric number of living species of a lineage at the cut.

        Their mean is exp(∫(λ − μ)), and given that there are any, it is 1/(1 − β).
        """
        growth = sum(time * (birth - death) for time, (birth, death, _) in self._elapsed(self.cut))
        return 1 - self.survival(self.cut) / exp(growth)


def intervals_of(model, draws, youngest):
    multipliers = exp(draws.log_multipliers) if model.shifts else np.ones((1, 3))
    rates = youngest.birth, youngest.death, youngest.psi
    return Intervals(*rates, model.rho, model.shifts, multipliers, getattr(draws, "cut", 0.0))


def mean_step_sizes(model):
    """Of λ, μ and ψ."""
    means = np.array(model.mean_changes) / np.sqrt(len(model.shifts))
    return means * [model.vary == "all", model.vary == "all", model.prior != "calibrations"]


def draw_walk(model, uniform):
    sizes = -np.log(uniform(3)) * mean_step_sizes(model)
    steps = stats.norm.ppf(uniform(3 * len(model.shifts))).reshape(len(sizes), -1, 3)
    walk = np.cumsum(steps * sizes[:, None], axis=1)
    return Draws(step_sizes=sizes, log_multipliers=np.pad(walk, ((0, 0), (1, 0), (0, 0))))


def log_walk_density(model, draws):
    means = mean_step_sizes(model)
    sizes, steps = draws.step_sizes[:, means > 0], np.diff(draws.log_multipliers, axis=1)
    total = stats.expon.logpdf(sizes, scale=means[means > 0]).sum(axis=1)
    return total + stats.norm.logpdf(steps[..., means > 0], scale=sizes[:, None]).sum(axis=(1, 2))


def propose_cut(model, draws, uniform):
    """Below all that is in the sampled tree, with one over its density in logs."""
    room = np.hstack([draws.ages, *[draws.fossil_ages] * model.attaches_fossils]).min(axis=1)
    return room * uniform(), np.log(room)


def log_missing_species(model, draws, process):
    """With the prior of the cut."""
    return (model.species - len(model.tips) + len(model.dated_tips)) * log(process.beta()) - log(
        draws.ages[:, 0]
    )


def quantities(model, draws, process):
    values = {"cut": draws.cut} if model.species else {}
    for rate in np.flatnonzero(mean_step_sizes(model)) if model.shifts else ():
        name = ("lambda", "mu", "psi")[rate]
        values[f"{name}_step"] = draws.step_sizes[:, rate]
        for interval in range(1, len(model.shifts) + 1):
            values[f"{name}[{interval + 1}]"] = process.rates_of(interval)[rate]
    return values
