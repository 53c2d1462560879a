"""Many moves under the surrogate, accepted or refused together by the exact likelihood."""

import math

from fbdinfer._jit import jit
from fbdinfer.mcmc.acceptance import BY_SURROGATE
from fbdinfer.mcmc.chain import CompiledChain, Cycle
from fbdinfer.mcmc.surrogate.density import expected_shift
from fbdinfer.mcmc.walk import walk
from fbdinfer.model.random import accepts


@jit
def excursion(chain: CompiledChain, cycle: Cycle, steps: int) -> bool:
    """Walk under prior × surrogate. The ratio for the whole way is w(new)/w(old), where
    w = exact ÷ surrogate.

    The substitution coordinates follow their regression on the lengths, with a Jacobian of 1.
    """
    chain.departure.take()
    log_ratio = 0.0
    for term in chain.acceptance.terms:
        log_ratio += term.surrogate_density() - term.log_exact
        for coordinate in range(term.surrogate.size):
            term.departure_offsets[coordinate] = term.offsets[coordinate]

    walk(chain, cycle, steps, BY_SURROGATE)

    for term in chain.acceptance.terms:
        log_ratio -= term.surrogate_density()
        travelled = term.departure_offsets
        for coordinate in range(term.surrogate.size):
            travelled[coordinate] = term.offsets[coordinate] - travelled[coordinate]
        fit = term.surrogate
        for index in range(fit.following_size):
            term.substitution[index] += expected_shift(fit, fit.regression, index, travelled)
        log_ratio += term.exact_density()
        term.keep_exact_density()
    if accepts(chain.random, log_ratio) if chain.tuning.corrected else log_ratio > -math.inf:
        return True
    chain.departure.put_back()
    return False
