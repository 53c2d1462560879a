"""The Dirichlet process that groups branches by rate, and calibrations by rate."""

import math

import numpy as np

from fbdinfer._jit import jit
from fbdinfer._jit.struct import Floats, Ints, Struct

_EXPECTED_CATEGORIES = 3.0


class Clustering(Struct):
    """Categories are numbered from 0 without gaps."""

    items: int
    count: int
    category: Ints
    sizes: Ints
    values: Floats
    concentration: float
    mean_concentration: float


def one_category(items: int) -> Clustering:
    expected = _EXPECTED_CATEGORIES if items > _EXPECTED_CATEGORIES else (items + 1) / 2
    concentration = _concentration_for(expected, items)
    sizes = np.zeros(items + 1, dtype=np.int32)
    sizes[0] = items
    return Clustering(
        items=items,
        count=min(items, 1),
        category=np.zeros(items, dtype=np.int32),
        sizes=sizes,
        values=np.zeros(items + 1),
        concentration=concentration,
        mean_concentration=concentration,
    )


def _concentration_for(categories: float, items: int) -> float:
    if items < 2:
        return 1.0
    from scipy.optimize import brentq

    earlier = np.arange(items)
    return float(brentq(lambda c: np.sum(c / (c + earlier)) - categories, 1e-6, 1e3))


@jit
def log_concentration_density(clustering: Clustering, concentration: float) -> float:
    """Its Gamma(2) prior, and the part of the Chinese restaurant process that depends on it."""
    prior = math.log(concentration) - 2.0 * concentration / clustering.mean_concentration
    tables = clustering.count * math.log(concentration)
    return (
        prior + tables + math.lgamma(concentration) - math.lgamma(concentration + clustering.items)
    )


@jit
def log_clustering_density(clustering: Clustering) -> float:
    result = log_concentration_density(clustering, clustering.concentration)
    for category in range(clustering.count):
        result += math.lgamma(float(clustering.sizes[category]))
    return result


@jit
def reassign(clustering: Clustering, item: int, category: int) -> None:
    """Move an item; `category == count` opens a new one. An emptied one goes to the last."""
    old = clustering.category[item]
    clustering.category[item] = category
    clustering.count = max(clustering.count, category + 1)
    clustering.sizes[category] += 1
    clustering.sizes[old] -= 1
    if clustering.sizes[old] == 0:
        last = clustering.count - 1
        for other in range(clustering.items):
            if clustering.category[other] == last:
                clustering.category[other] = old
        clustering.values[old] = clustering.values[last]
        clustering.sizes[old] = clustering.sizes[last]
        clustering.sizes[last] = 0
        clustering.count = last
