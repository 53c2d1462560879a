"""The mean rates of four equally likely categories of a gamma distribution (Yang 1994)."""

import math

from fbdinfer._jit import jit
from fbdinfer._jit.struct import Floats


@jit
def _series_tail(shape: float, x: float) -> float:
    """S − 1, where the gamma distribution function is S·x^shape·exp(−x) / Γ(shape + 1)."""
    term = result = x / (shape + 1.0)
    denominator = shape + 2.0
    while term > 1e-16 * result:
        term *= x / denominator
        result += term
        denominator += 1.0
    return result


@jit
def set_site_rates(rates: Floats, shape: float) -> None:
    log_gamma = math.lgamma(shape + 1.0)
    log_x, below = -math.inf, 0.0
    for category in range(3):
        probability = 0.25 * (category + 1)
        target = math.log(probability) + log_gamma
        # The log of the distribution function is concave in log x, so Newton's method rises to
        # the quantile from any point below it.
        log_x = max(log_x, target / shape)
        tail = 0.0
        for _ in range(100):
            x = math.exp(log_x)
            tail = _series_tail(shape, x)
            shortfall = target - (shape * log_x - x + math.log1p(tail))
            if shortfall < 1e-13:
                break
            log_x += shortfall * (1.0 + tail) / shape
        share = probability * tail / (1.0 + tail)
        rates[category] = 4.0 * (share - below)
        below = share
    rates[3] = 4.0 * (1.0 - below)
