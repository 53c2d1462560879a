"""fixed(value): all the mass at one point."""

import math

from fbdinfer._jit import jit
from fbdinfer.model.distributions.density import Density


class Fixed(Density):
    parameter_names = ("value",)
    value: float

    @jit
    def log_shape(self, excess: float) -> float:
        return 0.0 if excess == self.value else -math.inf

    def excess_limits(self) -> tuple[float, float]:
        return self.value, self.value


FAMILY = Fixed
