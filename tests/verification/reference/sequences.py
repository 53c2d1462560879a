"""GTR+Γ: its priors, Felsenstein's pruning, and sequences drawn from it.

`exchangeabilities` is [draw, partition, AC AG AT CG CT GT], `frequencies` [draw, partition, ACGT],
and `alpha` and `relative_rates` are [draw, partition].
"""

from functools import cache

import numpy as np
from scipy import special

from tests.verification.reference.clocks import branch_lengths
from tests.verification.reference.model import Draws

CATEGORIES = 4


def draw(site_counts, uniform):
    def flat_dirichlet(size):
        values = -np.log(uniform(size))
        return values / values.sum(axis=1, keepdims=True)

    count, fractions = len(site_counts), np.array(site_counts) / sum(site_counts)
    return Draws(
        exchangeabilities=np.stack([flat_dirichlet(6) for _ in range(count)], axis=1),
        frequencies=np.stack([flat_dirichlet(4) for _ in range(count)], axis=1),
        alpha=-np.log(uniform(count)) / 2,
        relative_rates=flat_dirichlet(count) / fractions,
    )


def category_rates(alpha):
    """[draw, category]: the mean of each quarter of a gamma distribution of mean 1."""
    cuts = special.gammaincinv(alpha[:, None], np.linspace(0, 1, CATEGORIES + 1))
    return CATEGORIES * np.diff(special.gammainc(alpha[:, None] + 1, cuts), axis=1)


def rate_matrices(exchangeabilities, frequencies):
    rates = np.zeros((len(frequencies), 4, 4))
    rates[:, *np.triu_indices(4, 1)] = exchangeabilities
    rates = (rates + rates.mT) * frequencies[:, None, :]
    leaving = rates.sum(axis=2)
    rates -= leaving[:, :, None] * np.eye(4)
    return rates / (leaving * frequencies).sum(axis=1)[:, None, None]


def transitions(model, draws, partition):
    """[branch, draw, category, from, to]."""
    frequencies = draws.frequencies[:, partition]
    root = np.sqrt(frequencies)
    rates = rate_matrices(draws.exchangeabilities[:, partition], frequencies)
    values, vectors = np.linalg.eigh(rates * root[:, :, None] / root[:, None, :])
    lengths = branch_lengths(model, draws).T * draws.relative_rates[:, partition]
    times = lengths[:, :, None] * category_rates(draws.alpha[:, partition])
    left, right = vectors / root[:, :, None], vectors.mT * root[:, None, :]
    growth = np.expm1(times[..., None] * values[:, None, :])
    return np.eye(4) + (left[:, None] * growth[..., None, :]) @ right[:, None]


@cache
def _patterns(model, partition):
    patterns, counts = np.unique(model.alignments[partition], axis=1, return_counts=True)
    return (patterns[:, None, :] >> np.arange(4)[:, None] & 1).astype(float), counts


def pattern_probabilities(model, draws, partition, precision=float):
    """[draw, pattern] for the distinct patterns in sorted order.

    Nothing is rescaled: a tree of hundreds of tips needs `precision=np.longdouble`.
    """
    matrices = transitions(model, draws, partition).astype(precision, copy=False)
    partials = dict(enumerate(_patterns(model, partition)[0], start=len(model.children)))
    for node in reversed(range(len(model.children))):
        left, right = (matrices[c - 1] @ partials.pop(c) for c in model.children[node])
        partials[node] = left * right
    return (draws.frequencies[:, partition, None, :] @ partials[0].mean(axis=1))[:, 0]


def log_likelihood(model, draws, precision=float):
    return sum(
        np.log(pattern_probabilities(model, draws, partition, precision))
        @ _patterns(model, partition)[1]
        for partition in range(len(model.alignments))
    )


def simulate(model, draws, site_counts, rng):
    """One alignment for each partition, under the first of the draws."""

    def choose(probabilities):
        below = probabilities.cumsum(axis=1)[:, :3] < rng.random((len(probabilities), 1))
        return below.sum(axis=1)

    alignments = []
    for partition, sites in enumerate(site_counts):
        matrices = transitions(model, draws[:1], partition)[:, 0]
        category = rng.integers(CATEGORIES, size=sites)
        bases = {0: choose(np.tile(draws.frequencies[0, partition], (sites, 1)))}
        for branch in model.branches:
            bases[branch] = choose(matrices[branch - 1, category, bases[model.parents[branch]]])
        tips = range(len(model.children), len(bases))
        alignments.append(np.array([1 << bases[tip] for tip in tips], dtype=np.uint8))
    return tuple(alignments)
