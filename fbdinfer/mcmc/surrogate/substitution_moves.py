"""Moves on the substitution model, always under the exact likelihood.

A block is one partition's coordinates or, last, the partitions' relative rates.
"""

import math

from fbdinfer._jit import jit
from fbdinfer._jit.struct import Floats
from fbdinfer.mcmc.surrogate.density import expected_shift
from fbdinfer.mcmc.surrogate.term import SequenceTerm
from fbdinfer.model.component import Effect, move
from fbdinfer.model.likelihood import Likelihood
from fbdinfer.model.random import accepts, index_below, normal, symmetric_step
from fbdinfer.model.substitution import PER_PARTITION, SHAPE


class SubstitutionTerm(SequenceTerm):
    likelihood: Likelihood
    old_substitution: Floats
    residuals: Floats


@jit
def _begin(term: SubstitutionTerm, block: int) -> tuple[int, int]:
    """Keep the old coordinates, and return the block's range."""
    size = term.surrogate.substitution_size
    for index in range(size):
        term.old_substitution[index] = term.substitution[index]
    first, partitions = PER_PARTITION * block, term.likelihood.patterns.partition_count
    return first, first + PER_PARTITION if block < partitions else size


@jit
def _push(term: SubstitutionTerm, first: int, stop: int, direction: int, distance: float) -> None:
    surrogate = term.surrogate
    for index in range(first, stop):
        along = surrogate.from_normals[index * surrogate.substitution_size + direction]
        term.substitution[index] += distance * along


@jit
def _decide(term: SubstitutionTerm, first: int, stop: int, log_hastings: float) -> bool:
    log_exact = term.exact_density()
    if accepts(term.random, log_exact - term.log_exact + log_hastings):
        term.log_exact = log_exact
        return True
    for index in range(first, stop):
        term.substitution[index] = term.old_substitution[index]
    return False


@move(Effect.CHANGES_SUBSTITUTION, first_step=1.0)
def refresh_substitution(term: SubstitutionTerm, block: int, step: float) -> bool:
    """A Crank–Nicolson step, reversible for the surrogate's Gaussian; from `step` = 1 on, a fresh
    draw from it. Hastings ratio: that Gaussian's old density over its new one."""
    surrogate, residuals = term.surrogate, term.residuals
    first, stop = _begin(term, block)
    size = surrogate.substitution_size
    term.update_offsets()
    for index in range(size):
        shift = expected_shift(surrogate, index, term.offsets)
        residuals[index] = term.substitution[index] - (surrogate.substitution_mean[index] + shift)
    novelty, log_hastings = min(step, 1.0), 0.0
    for direction in range(first, stop):
        old = 0.0
        for index in range(size):
            old += surrogate.to_normals[direction * size + index] * residuals[index]
        new = math.sqrt(1.0 - novelty * novelty) * old + novelty * normal(term.random)
        log_hastings += 0.5 * (new * new - old * old)
        _push(term, first, stop, direction, new - old)
    return _decide(term, first, stop, log_hastings)


@move(Effect.CHANGES_SUBSTITUTION, first_step=2.0)
def shift_substitution(term: SubstitutionTerm, block: int, step: float) -> bool:
    """Step along one axis of the Gaussian, to reach the tails that it misses. Hastings ratio: 1."""
    first, stop = _begin(term, block)
    direction = first + index_below(term.random, stop - first)
    _push(term, first, stop, direction, step * symmetric_step(term.random))
    return _decide(term, first, stop, 0.0)


@move(Effect.CHANGES_SUBSTITUTION)
def shift_shape(term: SubstitutionTerm, partition: int, step: float) -> bool:
    """Shift log α, whose likelihood is flat once it is small. Hastings ratio: 1."""
    first, stop = _begin(term, partition)
    term.substitution[first + SHAPE] += step * symmetric_step(term.random)
    return _decide(term, first, stop, 0.0)
