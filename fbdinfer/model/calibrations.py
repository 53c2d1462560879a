"""Densities on calibrated nodes."""

import math

from fbdinfer._jit import jit
from fbdinfer.model.state import NOBODY, Model, State


@jit
def log_calibration_density(model: Model, state: State) -> float:
    """Up to a constant.

    The hyperprior's rates are integrated out: with an exponential base of rate β, a category of n
    offsets that sum to S has density β·n! / (β + S)^(n + 1).
    """
    calibrations, categories = model.calibrations, state.calibration_categories
    offset_sums = categories.values
    for category in range(categories.count):
        offset_sums[category] = 0.0
    result = 0.0
    for index in range(calibrations.count):
        age = state.ages[calibrations.nodes[index]]
        offset = age - calibrations.min_ages[index]
        if offset < 0.0 or age > calibrations.max_ages[index]:
            return -math.inf
        if calibrations.item[index] == NOBODY:
            result -= calibrations.rates[index] * offset
        else:
            offset_sums[categories.category[calibrations.item[index]]] += offset
    for category in range(categories.count):
        size = categories.sizes[category]
        factor = calibrations.base_rate
        for position in range(2, size + 1):
            factor *= position
            if factor > 1e200:
                result += math.log(factor)
                factor = 1.0
        result += math.log(factor)
        result -= (size + 1) * math.log(calibrations.base_rate + offset_sums[category])
    return result
