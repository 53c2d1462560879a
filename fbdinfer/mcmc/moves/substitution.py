"""Moves on the substitution model, always under the exact likelihood.

A block is one partition's nine coordinates or, last, the partitions' relative rates.
"""

import math

from fbdinfer._jit import jit
from fbdinfer.mcmc.chain import Chain
from fbdinfer.mcmc.random import accepts, below, normal, stride
from fbdinfer.mcmc.sequence_term import exact_density, locate
from fbdinfer.mcmc.surrogate import sheared
from fbdinfer.model.substitution import PER_PARTITION, SHAPE


@jit
def _begin(chain: Chain, block: int) -> tuple[int, int]:
    """Keep the old coordinates, and return the block's range."""
    size = chain.term.surrogate.substitution_size
    for index in range(size):
        chain.spare.substitution[index] = chain.state.substitution[index]
    first, partitions = PER_PARTITION * block, chain.term.likelihood.patterns.partition_count
    return first, first + PER_PARTITION if block < partitions else size


@jit
def _push(chain: Chain, first: int, stop: int, direction: int, distance: float) -> None:
    surrogate = chain.term.surrogate
    for index in range(first, stop):
        along = surrogate.colour[index * surrogate.substitution_size + direction]
        chain.state.substitution[index] += distance * along


@jit
def _decide(chain: Chain, first: int, stop: int, log_hastings: float) -> bool:
    log_exact = exact_density(chain.term, chain.state)
    if accepts(chain.random, log_exact - chain.term.log_exact + log_hastings):
        chain.term.log_exact = log_exact
        return True
    for index in range(first, stop):
        chain.state.substitution[index] = chain.spare.substitution[index]
    return False


@jit
def refresh_substitution(chain: Chain, block: int, step: float) -> bool:
    """A Crank–Nicolson step, reversible for the surrogate's Gaussian; from `step` = 1 on, a fresh
    draw from it. Hastings ratio: that Gaussian's old density over its new one."""
    term, surrogate = chain.term, chain.term.surrogate
    first, stop = _begin(chain, block)
    size = surrogate.substitution_size
    residuals = term.likelihood.coordinates  # free until `_decide` fills it
    locate(term, chain.model, chain.state)
    for index in range(size):
        expected = surrogate.substitution_mean[index] + sheared(surrogate, index, term.offsets)
        residuals[index] = chain.state.substitution[index] - expected
    novelty, log_hastings = min(step, 1.0), 0.0
    for direction in range(first, stop):
        old = 0.0
        for index in range(size):
            old += surrogate.whiten[direction * size + index] * residuals[index]
        new = math.sqrt(1.0 - novelty * novelty) * old + novelty * normal(chain.random)
        log_hastings += 0.5 * (new * new - old * old)
        _push(chain, first, stop, direction, new - old)
    return _decide(chain, first, stop, log_hastings)


@jit
def shift_substitution(chain: Chain, block: int, step: float) -> bool:
    """A symmetric step along one whitened axis, which reaches the tails that a Gaussian misses."""
    first, stop = _begin(chain, block)
    direction = first + below(chain.random, stop - first)
    _push(chain, first, stop, direction, step * stride(chain.random))
    return _decide(chain, first, stop, 0.0)


@jit
def shift_shape(chain: Chain, partition: int, step: float) -> bool:
    """A symmetric step in log α. Its likelihood is flat once three categories barely change."""
    first, stop = _begin(chain, partition)
    chain.state.substitution[first + SHAPE] += step * stride(chain.random)
    return _decide(chain, first, stop, 0.0)
