"""Moves on the diversification rate d, the turnover r and the fossil sampling proportion s."""

import math

import numpy as np

from fbdinfer._jit import jit
from fbdinfer.model.component import Effect, move
from fbdinfer.model.process.density import Process
from fbdinfer.model.random import accepts, guided_step

# In log d, logit r = log μ/d and logit s = log ψ/μ. The data tell most about μ and ψ themselves.
DIRECTIONS = np.array(
    [
        [1.0, -1.0, 0.0],  # d, holding μ and ψ
        [0.0, 1.0, -1.0],  # μ, holding d and ψ
        [0.0, 0.0, 1.0],  # ψ
        [1.0, 0.0, 0.0],  # these two serve when the others touch a fixed parameter
        [0.0, 1.0, 0.0],
    ]
)


@jit
def shift_logit(value: float, shift: float) -> tuple[float, float]:
    """The new value and the Jacobian."""
    if shift == 0.0:
        return value, 1.0
    factor = math.exp(shift)
    normaliser = 1.0 - value + factor * value
    return factor * value / normaliser, factor / (normaliser * normaliser)


@move(Effect.KEEPS_LIKELIHOOD)
def shift_ratios(process: Process, direction: int, step: float) -> bool:
    """Step along one of `DIRECTIONS`. Hastings ratio: the change in d·r(1 − r)·s(1 − s)."""
    rates, before = process.rates, process.recall_density()
    old = rates.diversification, rates.turnover, rates.sampling
    shift = guided_step(process.random, step)
    factor = math.exp(shift * DIRECTIONS[direction, 0])
    rates.diversification *= factor
    rates.turnover, turnover_jacobian = shift_logit(old[1], shift * DIRECTIONS[direction, 1])
    rates.sampling, sampling_jacobian = shift_logit(old[2], shift * DIRECTIONS[direction, 2])
    if rates.turnover < 1.0 and rates.sampling < 1.0:
        rates.update()
        after = process.log_density_without_lineages()
        jacobian = factor * turnover_jacobian * sampling_jacobian
        if accepts(process.random, after - before + math.log(jacobian)):
            process.remember_density(after)
            return True
    rates.diversification, rates.turnover, rates.sampling = old
    rates.update()
    process.remember_density(before)
    return False
