"""exponential(rate)."""

from fbdinfer._jit import jit
from fbdinfer.model.distributions.density import Density


class Exponential(Density):
    parameter_names = ("rate",)
    rate: float

    @jit
    def log_shape(self, excess: float) -> float:
        return -self.rate * excess


FAMILY = Exponential
