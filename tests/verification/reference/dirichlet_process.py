"""Items that share values under a Dirichlet process with a Gamma(2) concentration."""

from functools import cache

import numpy as np
from scipy import optimize, special

from tests.verification.reference.model import distribution


@cache
def concentration_prior(items):
    """Its mean is the concentration at which three categories are expected."""
    wanted = 3 if items >= 4 else (items + 1) / 2
    mean = optimize.brentq(lambda a: sum(a / (a + i) for i in range(items)) - wanted, 1e-9, 1e9)
    return distribution(("gamma", 2.0, 2 / mean))


def draw(uniform, items, base):
    """The concentration and each item's value, by the Chinese restaurant process."""
    concentration = concentration_prior(items).ppf(uniform())
    values = base.ppf(uniform(items))
    for item in range(1, items):
        neighbour = np.minimum(uniform() * (item + concentration), item).astype(int)
        values[:, item] = values[np.arange(len(values)), neighbour]
    return concentration, values


def _earlier_equals(values):
    return np.tril(values[:, :, None] == values[:, None, :], -1).sum(axis=2)


def categories(values):
    return (_earlier_equals(values) == 0).sum(axis=1)


def labels(values):
    """[draw, item]: categories numbered from 0, in the order of their first items."""
    first = (values[:, :, None] == values[:, None, :]).argmax(axis=2)
    opened = np.cumsum(_earlier_equals(values) == 0, axis=1) - 1
    return np.take_along_axis(opened, first, axis=1)


def log_density(concentration, values, base):
    items, equals = values.shape[1], _earlier_equals(values)
    opens = np.log(concentration)[:, None] + base.logpdf(values)
    seating = np.where(equals == 0, opens, np.log(np.maximum(equals, 1))).sum(axis=1)
    scale = special.gammaln(concentration + items) - special.gammaln(concentration)
    return concentration_prior(items).logpdf(concentration) + seating - scale
