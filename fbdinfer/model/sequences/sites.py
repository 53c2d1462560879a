"""From the probabilities of a partition's site patterns to its log-likelihood."""

import math
from typing import Self

import numpy as np

from fbdinfer._jit import jit, virtual
from fbdinfer._jit.lanes import (
    WIDTH,
    Lanes,
    binary_exponent,
    every,
    fill,
    load,
    power_of_two,
    total,
)
from fbdinfer._jit.struct import Floats, Ints, Struct
from fbdinfer.model.sequences.patterns import Patterns

# Partial likelihoods that all fall below SMALL are multiplied by RESCALE, and the times counted.
SMALL, RESCALE = 2.0**-256, 2.0**256
_LOG_RESCALE, _LEAST_NORMAL = math.log(RESCALE), 2.0**-1000


@jit
def _log_lanes(x: Lanes) -> Lanes:
    """Take out a power of two, and sum the series of 2·artanh for what is left."""
    exponent = binary_exponent(x * math.sqrt(2.0))
    rest = x * power_of_two(0.0 - exponent)
    s = (rest - 1.0) / (rest + 1.0)
    s2 = s * s
    s4 = s2 * s2
    low = (2 + s2 * (2 / 3)) + s4 * (2 / 5 + s2 * (2 / 7))
    high = (2 / 9 + s2 * (2 / 11)) + s4 * ((2 / 13 + s2 * (2 / 15)) + s4 * (2 / 17 + s2 * (2 / 19)))
    return exponent * math.log(2.0) + s * (low + s4 * s4 * high)


class Sites(Struct):
    """Pruning fills `probabilities` and `rescalings`, for each of the root's entries."""

    count: int
    weights: Floats
    probabilities: Floats
    rescalings: Ints
    # Over `probabilities`, the log-likelihood's derivative in what pruning put there.
    slope_weights: Floats

    @classmethod
    def of(cls, patterns: Patterns, **fields: object) -> Self:
        count = len(patterns.weights)
        common = {
            "count": count,
            "weights": patterns.weights,
            "probabilities": np.zeros(count),
            "rescalings": np.zeros(count, dtype=np.int32),
            "slope_weights": patterns.weights.copy(),
        }
        return cls(**common, **fields)  # type: ignore[arg-type]

    @virtual
    def set_model(self, coordinates: Floats, start: int) -> float:
        """Take the coordinates from `start`, and return the mean rate of the sites that vary."""
        return 1.0

    @virtual
    def add_unchanging_sites(self, frequencies: Floats) -> None:
        """Mix in the chance that a pattern comes from a site whose rate is 0."""

    @jit
    def log_likelihood(self) -> float:
        weights, probabilities, rescalings = self.weights, self.probabilities, self.rescalings
        logs, done = fill(0.0), 0
        while done + WIDTH <= self.count and every(load(probabilities, done) > _LEAST_NORMAL):
            logs += load(weights, done) * _log_lanes(load(probabilities, done))
            done += WIDTH
        result, any_rescaled = total(logs), 0
        for entry in range(done, self.count):
            if not probabilities[entry] > 0.0:
                return -math.inf
            result += weights[entry] * math.log(probabilities[entry])
        for entry in range(self.count):
            any_rescaled |= rescalings[entry]
        rescaled = 0.0
        for entry in range(self.count if any_rescaled else 0):
            rescaled += weights[entry] * rescalings[entry]
        return result - rescaled * _LOG_RESCALE
