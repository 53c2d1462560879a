"""gamma(shape, rate)."""

import math

from fbdinfer._jit import jit
from fbdinfer.model.distributions.density import Density


class Gamma(Density):
    parameter_names = ("shape", "rate")
    shape: float
    rate: float

    @jit
    def log_shape(self, excess: float) -> float:
        return (self.shape - 1.0) * math.log(excess) - self.rate * excess


FAMILY = Gamma
