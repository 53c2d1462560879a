"""Calibration densities as they are published, or as SciPy has them, before any cut at 0.

The soft bounds are those of Yang and Rannala (2006) and of Inoue, Donoghue and Yang (2010).
"""

from types import SimpleNamespace

import numpy as np
from scipy import stats


def _with_density(pdf):
    def logpdf(t):
        with np.errstate(all="ignore"):
            return np.log(pdf(np.asarray(t, dtype=float)))

    return SimpleNamespace(logpdf=logpdf)


def _power_tail(t, bound, mass, theta):
    return mass * theta / bound * (t / bound) ** (theta - 1)


def soft_minimum(low, p=0.1, c=1.0, tail=0.025):
    cauchy = stats.cauchy(low * (1 + p), low * c)
    theta = (1 - tail) / tail / (np.pi * cauchy.sf(low) * c * (1 + (p / c) ** 2))
    return _with_density(
        lambda t: np.where(
            t < low, _power_tail(t, low, tail, theta), (1 - tail) * cauchy.pdf(t) / cauchy.sf(low)
        )
    )


def soft_maximum(high, tail=0.025):
    beyond = stats.expon(high, tail * high / (1 - tail))
    return _with_density(lambda t: np.where(t < high, (1 - tail) / high, tail * beyond.pdf(t)))


def soft_bounds(low, high, left=0.025, right=0.025):
    flat = (1 - left - right) / (high - low)
    beyond = stats.expon(high, right / flat)
    return _with_density(
        lambda t: np.select(
            [t < low, t > high],
            [_power_tail(t, low, left, flat * low / left), right * beyond.pdf(t)],
            flat,
        )
    )


def skew_normal(location, scale, shape):
    return stats.skewnorm(shape, location, scale)


def skew_t(location, scale, shape, df):
    def pdf(t):
        z = (t - location) / scale
        weight = stats.t.cdf(shape * z * np.sqrt((df + 1) / (df + z**2)), df + 1)
        return 2 / scale * stats.t.pdf(z, df) * weight

    return _with_density(pdf)


def two_skew_normals(weight, *both):
    first, second = skew_normal(*both[:3]), skew_normal(*both[3:])
    return _with_density(lambda t: weight * first.pdf(t) + (1 - weight) * second.pdf(t))


FAMILIES = {"normal": stats.norm} | {
    family.__name__: family
    for family in (soft_minimum, soft_maximum, soft_bounds, skew_normal, skew_t, two_skew_normals)
}
