"""From the probabilities of a partition's site patterns to its log-likelihood."""

import math
from typing import Self

import numpy as np

from fbdinfer._jit import jit, virtual
from fbdinfer._jit.struct import Floats, Ints, Struct
from fbdinfer.model.sequences.patterns import Patterns

# Partial likelihoods that all fall below SMALL are multiplied by RESCALE, and the times counted.
SMALL, RESCALE = 2.0**-256, 2.0**256
_LOG_RESCALE = math.log(RESCALE)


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
        result, rescaled, singletons = 0.0, 0.0, 1.0
        for entry in range(self.count):
            site = probabilities[entry]
            if not site > 0.0:
                return -math.inf
            rescaled += weights[entry] * rescalings[entry]
            if weights[entry] == 1.0 and site > 1e-100:  # most are, and they can share a logarithm
                singletons *= site
                if singletons < 1e-200:
                    result += math.log(singletons)
                    singletons = 1.0
            else:
                result += weights[entry] * math.log(site)
        return result + math.log(singletons) - rescaled * _LOG_RESCALE
