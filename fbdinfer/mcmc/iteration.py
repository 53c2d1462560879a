"""One iteration of a chain: walks through the moves, some of them under the surrogate.

An excursion is many moves under the surrogate, which the exact likelihood accepts or refuses
together. A large tree also has `local_excursions`.
"""

import math

from fbdinfer._jit import jit
from fbdinfer.mcmc.acceptance import (
    BY_LIKELIHOOD,
    BY_PRIOR,
    BY_SURROGATE,
    LENGTHS_MUST_STAY,
    WRONG_EFFECT,
)
from fbdinfer.mcmc.chain import CompiledChain, Cycle
from fbdinfer.model.component import NOT_TRIED

_MOVE_ACCEPTANCE = 0.35
_RANDOM_BITS = 32
_LARGEST_STEP, _SMALLEST_STEP = 8.0, 1e-8
_EXCURSION_ACCEPTANCE = 0.3
_EXACT_SHARE = 0.125  # of the iterations, that have a move on a length under the exact likelihood


@jit
def adapted(value: float, accepted: bool, goal: float, tries: float) -> float:
    """A step size, nudged so that the share of accepted tries approaches the goal."""
    return value * math.exp((int(accepted) - goal) / math.sqrt(1.0 + 0.5 * tries))


@jit
def _draw_signs(chain: CompiledChain, cycle: Cycle, position: int, count: int) -> None:
    """For so many entries of the cycle, from this position on. One number gives many signs."""
    entries, first_alike, signs, bits = cycle.entries, chain.schedule.first_alike, chain.signs, 0
    for done in range(count):
        if done % _RANDOM_BITS == 0:
            bits = chain.random.index_below(1 << _RANDOM_BITS)
        signs[first_alike[entries[position]]] = 1 - 2 * (bits & 1)
        position, bits = position + 1 if position + 1 < cycle.size else 0, bits >> 1


@jit
def walk(chain: CompiledChain, cycle: Cycle, steps: int, mode: int) -> None:
    """Take consecutive entries from a random start, in a random direction.

    A sequence and its reverse are equally likely, so the walk is reversible, as a random scan is,
    and yet it neglects no entry. A move keeps its direction until it is refused (Gustafson 1998),
    so it seldom goes back the way it came. The directions start at random, which keeps the walk as
    a whole reversible. `mode` is one of those in `acceptance.py`.
    """
    if cycle.size == 0:
        return
    schedule, tuning = chain.schedule, chain.tuning
    chain.acceptance.mode = mode
    position = chain.random.index_below(cycle.size)
    forward = 1 if chain.random.uniform() < 0.5 else cycle.size - 1
    visited = min(steps, cycle.size)
    lowest = position if forward == 1 else (position + 1 - visited + cycle.size) % cycle.size
    _draw_signs(chain, cycle, lowest, visited)
    for _ in range(steps):
        entry = cycle.entries[position]
        step, alike = tuning.step_sizes[entry], schedule.first_alike[entry]
        sign = chain.signs[alike]
        outcome = chain.moves[schedule.moves[entry]].attempt(schedule.targets[entry], sign * step)
        accepted = outcome > 0
        chain.signs[alike] = sign if accepted else -sign
        if tuning.adapting and outcome != NOT_TRIED:
            if step > 0.0:
                step = adapted(step, accepted, _MOVE_ACCEPTANCE, tuning.tries[entry])
                tuning.step_sizes[entry] = min(max(step, _SMALLEST_STEP), _LARGEST_STEP)
            tuning.tries[entry] += 1.0
            tuning.acceptances[entry] += int(accepted)
        position += forward
        if position >= cycle.size:
            position -= cycle.size
    for lengths in chain.acceptance.lengths:
        if lengths.proposed_count > 0:
            raise RuntimeError(WRONG_EFFECT)


@jit
def excursion(chain: CompiledChain, cycle: Cycle, steps: int) -> bool:
    """Walk under prior × surrogate. The ratio for the whole way is w(new)/w(old), where
    w = exact ÷ surrogate.

    The substitution coordinates follow their regression on the lengths, with a Jacobian of 1.
    Some excursions also draw their residuals afresh, which the same likelihood then judges.
    """
    chain.departure.take()
    for term in chain.acceptance.terms:
        term.surrogate_density()
        term.surrogate_gain = 0.0
        for coordinate in range(term.surrogate.size):
            term.departure_offsets[coordinate] = term.offsets[coordinate]

    walk(chain, cycle, steps, BY_SURROGATE)

    log_ratio = 0.0
    for term in chain.acceptance.terms:
        travelled = term.departure_offsets
        for coordinate in range(term.surrogate.size):
            travelled[coordinate] = term.offsets[coordinate] - travelled[coordinate]
        fit = term.surrogate
        for index in range(fit.following_size):
            term.substitution[index] += fit.expected_shift(fit.regression, index, travelled)
        share = chain.tuning.redrawing_share
        if share > 0.0 and chain.random.uniform() < share:
            log_ratio += term.redraw_following_model()
        log_ratio += term.exact_density() - term.log_exact - term.surrogate_gain
        term.keep_exact_density()
    if chain.random.accepts(log_ratio) if chain.tuning.corrected else log_ratio > -math.inf:
        return True
    chain.departure.put_back()
    return False


@jit
def _make_excursion(chain: CompiledChain, cycle: Cycle) -> None:
    schedule, tuning = chain.schedule, chain.tuning
    full_length = schedule.excursion_steps * cycle.size // schedule.changing_lengths.size
    accepted = excursion(chain, cycle, min(int(tuning.excursion_length), full_length))
    if tuning.adapting and tuning.corrected:
        goal, tries = _EXCURSION_ACCEPTANCE, float(tuning.excursions)
        length = adapted(tuning.excursion_length, accepted, goal, tries)
        tuning.excursion_length = min(max(length, 1.0), 2.0 * full_length)
    tuning.excursions += 1
    tuning.accepted_excursions += int(accepted)


@jit
def iterate(chain: CompiledChain) -> None:
    schedule, tuning = chain.schedule, chain.tuning
    changing, free = schedule.changing_lengths, schedule.keeping_likelihood
    free_sweeps = schedule.free_sweeps
    for term in chain.acceptance.terms:
        term.update_tilt()
    if tuning.by_parts and tuning.corrected:
        for step in chain.local_excursions:
            step.take()
        changing = schedule.across_parts
        free_sweeps = max(free_sweeps, schedule.part_sweeps)
    if len(chain.acceptance.terms) == 0:
        walk(chain, changing, schedule.excursion_steps, BY_PRIOR)
    else:
        for _ in range(tuning.excursions_per_iteration):
            _make_excursion(chain, changing)
        if chain.random.uniform() < _EXACT_SHARE:
            walk(chain, schedule.changing_lengths, 1, BY_LIKELIHOOD)
        walk(chain, schedule.on_ridges, schedule.ridge_steps, BY_LIKELIHOOD)
        cycle, share = schedule.changing_substitution, tuning.substitution_share
        walk(chain, cycle, int(share * cycle.size + chain.random.uniform()), LENGTHS_MUST_STAY)
    # These stay outside the excursion, so that its refusal does not undo them.
    walk(chain, free, int(free_sweeps * free.size), LENGTHS_MUST_STAY)
    own = schedule.changing_own_likelihood
    walk(chain, own, own.size, LENGTHS_MUST_STAY)
    for component in chain.components:
        component.finish_iteration()


@jit
def advance(chain: CompiledChain, rows_address: int, done: int, stop: int, thinning: int) -> None:
    """Go on from `done` iterations to `stop`, and write every `thinning`-th to its row."""
    for iteration in range(done + 1, stop + 1):
        iterate(chain)
        if iteration % thinning == 0:
            log_likelihood, log_prior = 0.0, 0.0
            for term in chain.acceptance.terms:
                log_likelihood += term.log_exact - term.log_density()
            for component in chain.components:
                log_likelihood += component.log_likelihood()
                log_prior += component.log_density()
            chain.log_densities[0], chain.log_densities[1] = log_likelihood, log_prior
            chain.draw.write_to(rows_address + (iteration // thinning - 1) * chain.draw.size)
