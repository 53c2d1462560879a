"""The substitution models: their priors, Felsenstein's pruning, and sequences drawn from them.

`exchangeabilities` is [draw, partition, AC AG AT CG CT GT], `frequencies` [draw, partition, ACGT],
and `alpha`, `invariant` and `relative_rates` are [draw, partition]. A partition whose model lacks
one of them has values that are not used.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pyvolve
from scipy import special

from tests.verification.reference import clocks
from tests.verification.reference.model import Draws

CATEGORIES = 4
PAIRS = ("AC", "AG", "AT", "CG", "CT", "GT")
AMINO_ACIDS = "ARNDCQEGHILKMFPSTWYV"

# Which pairs share a rate, as in ModelTest's codes, and whether the base frequencies are free.
DNA = {
    "JC": ("000000", False),
    "K80": ("101101", False),
    "HKY": ("101101", True),
    "TN": ("202212", True),
    "SYM": ("012345", False),
    "GTR": ("012345", True),
}
PROTEINS = {
    "LG": "lg",
    "WAG": "wag",
    "JTT": "jtt",
    "Dayhoff": "dayhoff",
    "mtREV": "mtrev24",
    "mtMam": "mtmam",
}


@dataclass(frozen=True)
class Substitution:
    matrix: str
    gamma: bool
    invariant: bool

    @property
    def states(self):
        return 4 if self.matrix in DNA else 20

    @property
    def classes(self):
        return np.array(list(DNA.get(self.matrix, DNA["JC"])[0]), dtype=int)

    @property
    def free_frequencies(self):
        return DNA.get(self.matrix, DNA["JC"])[1]


def substitution_of(model, partition):
    matrix, *suffixes = (model.substitution or ["GTR+G"] * (partition + 1))[partition].split("+")
    return Substitution(matrix, "G" in suffixes, "I" in suffixes)


def draw(model, site_counts, uniform):
    def flat_dirichlet(size):
        values = -np.log(uniform(size))
        return values / values.sum(axis=1, keepdims=True)

    count, fractions = len(site_counts), np.array(site_counts) / sum(site_counts)
    models = [substitution_of(model, partition) for partition in range(count)]
    exchangeabilities = [flat_dirichlet(m.classes.max() + 1)[:, m.classes] for m in models]
    equal = np.full((len(exchangeabilities[0]), 4), 0.25)
    draws = Draws(
        exchangeabilities=np.stack(exchangeabilities, axis=1),
        frequencies=np.stack(
            [flat_dirichlet(4) if m.free_frequencies else equal for m in models], axis=1
        ),
        alpha=-np.log(uniform(count)) / 2,
        relative_rates=flat_dirichlet(count) / fractions,
    )
    draws.invariant = np.zeros_like(draws.alpha)
    for partition, own in enumerate(models):
        if own.invariant:
            draws.invariant[:, partition] = uniform()
    if model.clock_per_partition:
        draws.relative_rates[:] = 1.0
    return draws


def distinct_rates(own, exchangeabilities):
    """[draw, class], with a sum of 1."""
    rates = exchangeabilities[:, np.unique(own.classes, return_index=True)[1]]
    return rates / rates.sum(axis=1, keepdims=True)


def parameters(model, draws, partition):
    """What a run ought to report of one partition's model."""
    own, values = substitution_of(model, partition), {}
    rates = dict(zip(PAIRS, draws.exchangeabilities[:, partition].T, strict=True))
    if own.gamma:
        values["alpha"] = draws.alpha[:, partition]
    if own.invariant:
        values["invariant_sites"] = draws.invariant[:, partition]
    if own.matrix in ("K80", "HKY"):
        values["kappa"] = rates["AG"] / rates["AC"]
    if own.matrix == "TN":
        values |= {f"kappa_{pair}": rates[pair] / rates["AC"] for pair in ("AG", "CT")}
    if own.matrix in ("SYM", "GTR"):
        values |= {f"rate_{pair}": rate for pair, rate in rates.items()}
    if own.free_frequencies:
        values |= {f"freq_{b}": draws.frequencies[:, partition, k] for k, b in enumerate("ACGT")}
    if len(model.alignments) > 1 and not model.clock_per_partition:
        values["relative_rate"] = draws.relative_rates[:, partition]
    return values


def log_prior(model, draws):
    """In log ratios and log α. There, a flat Dirichlet's density is the product of the shares."""
    total = np.log(draws.relative_rates).sum(axis=1)
    for partition in range(len(model.alignments)):
        own = substitution_of(model, partition)
        alpha, invariant = draws.alpha[:, partition], draws.invariant[:, partition]
        total += np.log(distinct_rates(own, draws.exchangeabilities[:, partition])).sum(axis=1)
        if own.free_frequencies:
            total += np.log(draws.frequencies[:, partition]).sum(axis=1)
        if own.gamma:
            total += np.log(alpha) - 2 * alpha
        if own.invariant:
            total += np.log(invariant * (1 - invariant))
    return total


def category_rates(alpha):
    """[draw, category]: the mean of each quarter of a gamma distribution of mean 1."""
    cuts = special.gammaincinv(alpha[:, None], np.linspace(0, 1, CATEGORIES + 1))
    return CATEGORIES * np.diff(special.gammainc(alpha[:, None] + 1, cuts), axis=1)


def rate_matrices(exchangeabilities, frequencies):
    states = frequencies.shape[1]
    rates = np.zeros((len(frequencies), states, states))
    rates[:, *np.triu_indices(states, 1)] = exchangeabilities
    rates = (rates + rates.mT) * frequencies[:, None, :]
    leaving = rates.sum(axis=2)
    rates -= leaving[:, :, None] * np.eye(states)
    return rates / (leaving * frequencies).sum(axis=1)[:, None, None]


def _matrix_of(model, draws, partition):
    """Exchangeabilities and frequencies, for each draw or for all."""
    assert not any("+F" in name for name in model.substitution), "only IQ-TREE checks +F"
    if (name := PROTEINS.get(substitution_of(model, partition).matrix)) is None:
        return draws.exchangeabilities[:, partition], draws.frequencies[:, partition]
    order = [pyvolve.Genetics().amino_acids.index(letter) for letter in AMINO_ACIDS]
    matrix = np.array(getattr(pyvolve, f"{name}_matrix"))[order][:, order]
    frequencies = np.array(getattr(pyvolve, f"{name}_freqs"))[order]
    return matrix[None, *np.triu_indices(20, 1)], frequencies[None] / frequencies.sum()


def transitions(model, draws, partition):
    """[branch, draw, category, from, to], for the sites that are not invariant."""
    exchangeabilities, frequencies = _matrix_of(model, draws, partition)
    root = np.sqrt(frequencies)
    rates = rate_matrices(exchangeabilities, frequencies)
    values, vectors = np.linalg.eigh(rates * root[:, :, None] / root[:, None, :])
    lengths = clocks.branch_lengths(model, clocks.of_partition(draws, partition)).T
    lengths = lengths * draws.relative_rates[:, partition] / (1 - draws.invariant[:, partition])
    times = lengths[:, :, None]
    if substitution_of(model, partition).gamma:
        times = times * category_rates(draws.alpha[:, partition])
    left, right = vectors / root[:, :, None], vectors.mT * root[:, None, :]
    growth = np.expm1(times[..., None] * values[:, None, :])
    return np.eye(root.shape[1]) + (left[:, None] * growth[..., None, :]) @ right[:, None]


@cache
def _patterns(model, partition):
    patterns, counts = np.unique(model.alignments[partition], axis=1, return_counts=True)
    states = np.arange(substitution_of(model, partition).states)
    return (patterns[:, None, :] >> states[:, None] & 1).astype(float), counts


def pattern_probabilities(model, draws, partition, precision=float):
    """[draw, pattern] for the distinct patterns in sorted order.

    Nothing is rescaled: a tree of hundreds of tips needs `precision=np.longdouble`.
    """
    matrices = transitions(model, draws, partition).astype(precision, copy=False)
    observed, frequencies = _patterns(model, partition)[0], _matrix_of(model, draws, partition)[1]
    partials = dict(enumerate(observed, start=len(model.children)))
    for node in reversed(range(len(model.children))):
        left, right = (matrices[c - 1] @ partials.pop(c) for c in model.children[node])
        partials[node] = left * right
    varying = (frequencies[:, None, :] @ partials[0].mean(axis=1))[:, 0]
    invariant = draws.invariant[:, partition, None]
    return (1 - invariant) * varying + invariant * (frequencies @ observed.prod(axis=0))


def log_likelihood(model, draws, precision=float):
    return sum(
        np.log(pattern_probabilities(model, draws, partition, precision))
        @ _patterns(model, partition)[1]
        for partition in range(len(model.alignments))
    )


def simulate(model, draws, site_counts, rng):
    """One alignment for each partition, under the first of the draws."""

    def choose(probabilities):
        below = probabilities.cumsum(axis=1)[:, :-1] < rng.random((len(probabilities), 1))
        return below.sum(axis=1)

    alignments = []
    for partition, sites in enumerate(site_counts):
        own = substitution_of(model, partition)
        matrices = transitions(model, draws[:1], partition)[:, 0]
        category = rng.integers(matrices.shape[1], size=sites)
        states = {0: choose(np.tile(_matrix_of(model, draws, partition)[1][0], (sites, 1)))}
        for branch in model.branches:
            states[branch] = choose(matrices[branch - 1, category, states[model.parents[branch]]])
        tips = np.array([states[tip] for tip in range(len(model.children), len(states))])
        if own.invariant:
            tips = np.where(rng.random(sites) < draws.invariant[0, partition], states[0], tips)
        alignments.append((1 << tips).astype(np.uint8 if own.states == 4 else np.uint32))
    return tuple(alignments)
