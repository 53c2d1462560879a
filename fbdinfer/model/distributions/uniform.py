"""uniform(low, high)."""

import math

from fbdinfer._jit import jit
from fbdinfer.model.distributions.density import Density


class Uniform(Density):
    parameter_names = ("low", "high")
    low: float
    high: float

    @jit
    def log_shape(self, excess: float) -> float:
        return 0.0 if self.low <= excess <= self.high else -math.inf

    def excess_limits(self) -> tuple[float, float]:
        return self.low, self.high


FAMILY = Uniform
