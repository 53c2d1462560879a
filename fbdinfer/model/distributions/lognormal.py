"""lognormal(mean of the log, its standard deviation)."""

import math

from fbdinfer._jit import jit
from fbdinfer.model.distributions.density import Density


class Lognormal(Density):
    parameter_names = ("mean_log", "sd_log")
    mean_log: float
    sd_log: float

    @jit
    def log_shape(self, excess: float) -> float:
        log_excess = math.log(excess)
        return -0.5 * ((log_excess - self.mean_log) / self.sd_log) ** 2 - log_excess


FAMILY = Lognormal
