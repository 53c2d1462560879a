"""Moves on d, r and s."""

import math

import numpy as np

from fbdinfer._jit import jit
from fbdinfer.mcmc.chain import Chain
from fbdinfer.mcmc.random import accepts, stride
from fbdinfer.model.process import set_rates
from fbdinfer.model.tree_prior import log_process_density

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
def current_process_density(chain: Chain) -> float:
    if math.isnan(chain.process_density):
        chain.process_density = log_process_density(chain.model, chain.state)
    return chain.process_density


@jit
def _shift_logit(value: float, shift: float) -> tuple[float, float]:
    """The new value and the Jacobian."""
    if shift == 0.0:
        return value, 1.0
    factor = math.exp(shift)
    normaliser = 1.0 - value + factor * value
    return factor * value / normaliser, factor / (normaliser * normaliser)


@jit
def shift_process(chain: Chain, direction: int, step: float) -> bool:
    """Step along one of `DIRECTIONS`. Hastings ratio: the change in d·r(1 − r)·s(1 − s)."""
    state = chain.state
    before = current_process_density(chain)
    old = state.diversification, state.turnover, state.sampling
    shift = step * stride(chain.random)
    factor = math.exp(shift * DIRECTIONS[direction, 0])
    state.diversification *= factor
    state.turnover, turnover_jacobian = _shift_logit(old[1], shift * DIRECTIONS[direction, 1])
    state.sampling, sampling_jacobian = _shift_logit(old[2], shift * DIRECTIONS[direction, 2])
    if state.turnover < 1.0 and state.sampling < 1.0:
        set_rates(state.process, state.diversification, state.turnover, state.sampling)
        after = log_process_density(chain.model, state)
        jacobian = factor * turnover_jacobian * sampling_jacobian
        if accepts(chain.random, after - before + math.log(jacobian)):
            chain.process_density = after
            return True
    state.diversification, state.turnover, state.sampling = old
    set_rates(state.process, state.diversification, state.turnover, state.sampling)
    return False
