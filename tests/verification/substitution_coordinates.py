"""The references' substitution parameters as the sampler's coordinates, and back."""

import numpy as np
from scipy import special

from tests.verification.reference import sequences
from tests.verification.reference.model import Draws


def _log_ratios(shares):
    return np.log(shares[:, :-1] / shares[:, -1:])


def _shares(log_ratios):
    return special.softmax(np.pad(log_ratios, ((0, 0), (0, 1))), axis=1)


def of_draws(model, draws):
    """An array [draw, coordinate] for each clock."""
    partitions = []
    for index in range(len(model.alignments)):
        own = sequences.substitution_of(model, index)
        columns = [_log_ratios(sequences.distinct_rates(own, draws.exchangeabilities[:, index]))]
        columns += [_log_ratios(draws.frequencies[:, index])] * own.free_frequencies
        columns += [np.log(draws.alpha[:, [index]])] * own.gamma
        columns += [special.logit(draws.invariant[:, [index]])] * own.invariant
        partitions.append(np.hstack(columns))
    if model.clock_per_partition:
        return partitions
    return [np.hstack([*partitions, _log_ratios(draws.relative_rates)])]


def to_draws(model, coordinates):
    """From those of all the clocks, side by side."""
    shape = len(coordinates), len(model.alignments)
    draws = Draws(
        exchangeabilities=np.ones((*shape, 6)),
        frequencies=np.full((*shape, 4), 0.25),
        alpha=np.ones(shape),
        invariant=np.zeros(shape),
        relative_rates=np.ones(shape),
    )
    for index in range(len(model.alignments)):
        own = sequences.substitution_of(model, index)
        sizes = own.classes.max(), 3 * own.free_frequencies, own.gamma, own.invariant
        rates, bases, alpha, odds, coordinates = np.split(coordinates, np.cumsum(sizes), axis=1)
        draws.exchangeabilities[:, index] = _shares(rates)[:, own.classes]
        if own.free_frequencies:
            draws.frequencies[:, index] = _shares(bases)
        if own.gamma:
            draws.alpha[:, index] = np.exp(alpha[:, 0])
        if own.invariant:
            draws.invariant[:, index] = special.expit(odds[:, 0])
    if not model.clock_per_partition:
        rates = _shares(coordinates)
        sites = np.array([alignment.shape[1] for alignment in model.alignments])
        draws.relative_rates = rates * sites.sum() / (rates @ sites)[:, None]
    return draws
