"""+I: a site never changes with probability p, and the others are faster by 1/(1 − p)."""

import math

from fbdinfer._jit import jit
from fbdinfer._jit.struct import Floats, Ints
from fbdinfer.model.sequences.sites import SMALL, Sites


class InvariantSites(Sites):
    common_states: Ints
    odds: float = 0.0  # p/(1 − p)

    @jit
    def set_model(self, coordinates: Floats, start: int) -> float:
        self.odds = math.exp(coordinates[start])
        return 1.0 + self.odds

    @jit
    def add_unchanging_sites(self, frequencies: Floats) -> None:
        varying = 1.0 / (1.0 + self.odds)
        for entry in range(self.count):
            factor, unchanged = varying, 0.0
            states, state = self.common_states[entry], 0
            while states >> state:
                unchanged += (states >> state & 1) * frequencies[state]
                state += 1
            if states:
                for _ in range(self.rescalings[entry]):
                    factor *= SMALL
                self.rescalings[entry] = 0
            self.probabilities[entry] *= factor
            self.probabilities[entry] += self.odds * varying * unchanged
            self.slope_weights[entry] = factor * self.weights[entry]
