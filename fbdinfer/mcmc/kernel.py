"""One iteration of a chain: an excursion under the surrogate, then exact and free moves."""

import math

from fbdinfer._jit import jit
from fbdinfer._jit.struct import copy_into
from fbdinfer.mcmc.chain import Chain, Cycle
from fbdinfer.mcmc.moves import apply_move
from fbdinfer.mcmc.moves.categories import normalise_categories
from fbdinfer.mcmc.random import accepts, below, uniform
from fbdinfer.mcmc.sequence_term import (
    APPROXIMATE,
    EXACT,
    IGNORED,
    exact_density,
    surrogate_density,
)
from fbdinfer.mcmc.surrogate import sheared
from fbdinfer.model.state import DPP

_MOVE_ACCEPTANCE, _EXCURSION_ACCEPTANCE = 0.3, 0.3
_LARGEST_STEP, _SMALLEST_STEP = 8.0, 1e-8
_EXACT_SHARE, _SUBSTITUTION_SHARE = 0.125, 0.2  # of iterations that have such moves


@jit
def _adapted(value: float, accepted: bool, goal: float, tries: float) -> float:
    return value * math.exp((int(accepted) - goal) / math.sqrt(1.0 + 0.5 * tries))


@jit
def walk(chain: Chain, cycle: Cycle, steps: int, mode: int) -> None:
    """Take consecutive entries from a random start, in a random direction.

    A sequence and its reverse are equally likely, so the walk is reversible, as a random scan is,
    and yet it neglects no entry.
    """
    if cycle.size == 0:
        return
    schedule, tuning = chain.schedule, chain.tuning
    chain.term.mode = mode
    chain.process_density = math.nan
    position = below(chain.random, cycle.size)
    forward = 1 if uniform(chain.random) < 0.5 else cycle.size - 1
    for _ in range(steps):
        entry = cycle.entries[position]
        step = tuning.step_sizes[entry]
        accepted = apply_move(chain, schedule.moves[entry], schedule.targets[entry], step)
        if tuning.adapting:
            if step > 0.0:
                step = _adapted(step, accepted, _MOVE_ACCEPTANCE, tuning.tries[entry])
                tuning.step_sizes[entry] = min(max(step, _SMALLEST_STEP), _LARGEST_STEP)
            tuning.tries[entry] += 1.0
            tuning.acceptances[entry] += int(accepted)
        position += forward
        if position >= cycle.size:
            position -= cycle.size


@jit
def excursion(chain: Chain, steps: int) -> bool:
    """Walk under prior × surrogate, and accept the whole way with min(1, w(new)/w(old)), where
    w = exact ÷ surrogate. The substitution coordinates are sheared along, with a Jacobian of 1."""
    model, state, term = chain.model, chain.state, chain.term
    surrogate, offsets = term.surrogate, chain.departure_offsets
    copy_into(chain.departure, state)
    log_ratio = surrogate_density(term, model, state)
    for coordinate in range(surrogate.size):
        offsets[coordinate] = term.offsets[coordinate]

    walk(chain, chain.schedule.local, steps, APPROXIMATE)

    log_ratio -= surrogate_density(term, model, state)
    for coordinate in range(surrogate.size):
        offsets[coordinate] = term.offsets[coordinate] - offsets[coordinate]
    for index in range(surrogate.substitution_size):
        state.substitution[index] += sheared(surrogate, index, offsets)
    log_exact = exact_density(term, state)
    log_ratio += log_exact - term.log_exact
    if accepts(chain.random, log_ratio) if chain.tuning.corrected else log_exact > -math.inf:
        term.log_exact = log_exact
        return True
    copy_into(state, chain.departure)
    return False


@jit
def iterate(chain: Chain) -> None:
    schedule, tuning = chain.schedule, chain.tuning
    budget = schedule.local_steps
    partitions = chain.term.likelihood.patterns.partition_count
    if partitions == 0:
        walk(chain, schedule.local, budget, IGNORED)
    else:
        steps = min(int(tuning.excursion_length), budget)
        accepted = excursion(chain, steps)
        if tuning.adapting and tuning.corrected:
            goal, tries = _EXCURSION_ACCEPTANCE, float(tuning.excursions)
            length = _adapted(tuning.excursion_length, accepted, goal, tries)
            tuning.excursion_length = min(max(length, 1.0), 2.0 * budget)
        tuning.excursions += 1
        tuning.accepted_excursions += int(accepted)
        if uniform(chain.random) < _EXACT_SHARE:
            walk(chain, schedule.local, 1, EXACT)
        # Small partitions are far from Gaussian, so several need more attention than one.
        if tuning.adapting or partitions > 1 or uniform(chain.random) < _SUBSTITUTION_SHARE:
            walk(chain, schedule.substitution, schedule.substitution.size, EXACT)
    # These stay outside the excursion, so that its refusal does not undo them.
    walk(chain, schedule.free, schedule.free_steps, IGNORED)
    if chain.model.clock == DPP:
        normalise_categories(chain)
