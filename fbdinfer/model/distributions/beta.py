"""beta(a, b), for a fraction."""

import math

from fbdinfer._jit import jit
from fbdinfer.model.distributions.density import Density


class Beta(Density):
    parameter_names = ("a", "b")
    a: float
    b: float

    @jit
    def log_shape(self, excess: float) -> float:
        if excess >= 1.0:
            return -math.inf
        return (self.a - 1.0) * math.log(excess) + (self.b - 1.0) * math.log1p(-excess)

    def excess_limits(self) -> tuple[float, float]:
        return 0.0, 1.0


FAMILY = Beta
