"""The sequences' part in a move's acceptance.

A move stages the branches whose length it changes and then calls `settle`. The term weighs them by
the surrogate, by the exact likelihood or not at all, so that each move is written only once.
"""

import math

import numpy as np

from fbdinfer._jit import jit
from fbdinfer._jit.lanes import WIDTH, load, store
from fbdinfer._jit.struct import Floats, Ints, Struct, zeros
from fbdinfer.mcmc.random import Random, accepts
from fbdinfer.mcmc.surrogate import Surrogate, shift_slopes, skew_term
from fbdinfer.model.clocks import branch_length
from fbdinfer.model.likelihood import Likelihood, log_likelihood
from fbdinfer.model.state import Model, State
from fbdinfer.model.substitution import log_substitution_prior

IGNORED, APPROXIMATE, EXACT = range(3)
_FEW = 8  # up to here, pairs of coordinates are cheaper than whole rows


class SequenceTerm(Struct):
    mode: int = IGNORED
    likelihood: Likelihood
    surrogate: Surrogate
    log_exact: float = 0.0  # likelihood × substitution prior; current outside excursions
    offsets: Floats
    slopes: Floats
    skews: Floats
    staged_count: int = 0
    staged: Ints
    old_lengths: Floats
    changed_count: int = 0
    changed: Ints
    changes: Floats
    new_skews: Floats
    new_slopes: Floats


def build_term(likelihood: Likelihood, surrogate: Surrogate) -> SequenceTerm:
    size, branches = surrogate.padded_size, likelihood.patterns.node_count
    return SequenceTerm(
        likelihood=likelihood,
        surrogate=surrogate,
        offsets=zeros(size),
        slopes=zeros(size),
        skews=zeros(size),
        staged=np.zeros(branches, dtype=np.int32),
        old_lengths=zeros(branches),
        changed=np.zeros(branches, dtype=np.int32),
        changes=zeros(size),
        new_skews=zeros(size),
        new_slopes=zeros(size),
    )


@jit
def exact_density(term: SequenceTerm, state: State) -> float:
    """The log of the likelihood times the substitution model's prior."""
    likelihood, patterns = term.likelihood, term.likelihood.patterns
    prior = log_substitution_prior(
        state.substitution, patterns.site_fractions, patterns.partition_count
    )
    if prior == -math.inf:
        return prior
    for branch in range(1, patterns.node_count):
        likelihood.lengths[branch] = state.lengths[branch]
    for index in range(term.surrogate.substitution_size):
        likelihood.coordinates[index] = state.substitution[index]
    return prior + log_likelihood(likelihood)


@jit
def _offset(surrogate: Surrogate, model: Model, state: State, branch: int) -> float:
    length = state.lengths[branch]
    if model.parents[branch] == 0:
        length = state.lengths[model.left[0]] + state.lengths[model.right[0]]
    return math.sqrt(length) - surrogate.centre[surrogate.coordinate[branch]]


@jit
def locate(term: SequenceTerm, model: Model, state: State) -> None:
    """Set the surrogate's coordinates from the branch lengths."""
    for branch in range(1, model.node_count):
        offset = _offset(term.surrogate, model, state, branch)
        term.offsets[term.surrogate.coordinate[branch]] = offset


@jit
def surrogate_density(term: SequenceTerm, model: Model, state: State) -> float:
    """Compute log S afresh, with all that its updates rely on."""
    surrogate = term.surrogate
    locate(term, model, state)
    for start in range(0, surrogate.padded_size, WIDTH):
        store(term.slopes, start, load(surrogate.linear, start))
    for coordinate in range(surrogate.size):
        shift_slopes(surrogate, term.slopes, coordinate, term.offsets[coordinate])
    result = 0.0
    for coordinate in range(surrogate.size):
        offset = term.offsets[coordinate]
        term.skews[coordinate] = skew_term(surrogate, coordinate, offset)
        result += 0.5 * offset * (surrogate.linear[coordinate] + term.slopes[coordinate])
        result += term.skews[coordinate]
    return result


@jit
def stage(term: SequenceTerm, model: Model, state: State, branch: int) -> None:
    """Bring a branch's length up to date with its ages and rate, until `settle` decides."""
    term.staged[term.staged_count] = branch
    term.old_lengths[term.staged_count] = state.lengths[branch]
    term.staged_count += 1
    state.lengths[branch] = branch_length(model, state, branch)


@jit
def _surrogate_change(term: SequenceTerm, model: Model, state: State) -> float:
    surrogate, changed, changes = term.surrogate, term.changed, term.changes
    result, count, root_done = 0.0, 0, False
    for index in range(term.staged_count):
        branch = term.staged[index]
        coordinate = surrogate.coordinate[branch]
        if coordinate == 0:
            if root_done:
                continue
            root_done = True
        offset = _offset(surrogate, model, state, branch)
        changed[count] = coordinate
        changes[count] = offset - term.offsets[coordinate]
        term.new_skews[count] = skew_term(surrogate, coordinate, offset)
        result += term.new_skews[count] - term.skews[coordinate]
        count += 1
    term.changed_count = count
    if count > _FEW:
        for start in range(0, surrogate.padded_size, WIDTH):
            store(term.new_slopes, start, load(term.slopes, start))
        for i in range(count):
            shift_slopes(surrogate, term.new_slopes, changed[i], changes[i])
        for i in range(count):
            result += 0.5 * changes[i] * (term.slopes[changed[i]] + term.new_slopes[changed[i]])
        return result
    for i in range(count):
        first = surrogate.block_start[changed[i]]
        row, pull = changed[i] * surrogate.block_width - first, 0.0
        for j in range(count):
            if surrogate.block_start[changed[j]] == first:
                pull += surrogate.curvature[row + changed[j]] * changes[j]
        result += changes[i] * (term.slopes[changed[i]] - 0.5 * pull)
    return result


@jit
def _keep_surrogate_change(term: SequenceTerm) -> None:
    for i in range(term.changed_count):
        coordinate = term.changed[i]
        term.offsets[coordinate] += term.changes[i]
        term.skews[coordinate] = term.new_skews[i]
        if term.changed_count <= _FEW:
            shift_slopes(term.surrogate, term.slopes, coordinate, term.changes[i])
    if term.changed_count > _FEW:
        for start in range(0, term.surrogate.padded_size, WIDTH):
            store(term.slopes, start, load(term.new_slopes, start))


@jit
def settle(
    term: SequenceTerm,
    model: Model,
    state: State,
    random: Random,
    log_ratio: float,
    factor: float = 1.0,
) -> bool:
    """Decide on a move, given its ratio without the sequences. A refusal restores the lengths."""
    mode = term.mode if term.staged_count > 0 and log_ratio > -math.inf else IGNORED
    log_exact = term.log_exact
    if mode == APPROXIMATE:
        log_ratio += _surrogate_change(term, model, state)
    elif mode == EXACT:
        log_exact = exact_density(term, state)
        log_ratio += log_exact - term.log_exact
    accepted = accepts(random, log_ratio, factor)
    if accepted:
        term.log_exact = log_exact
        if mode == APPROXIMATE:
            _keep_surrogate_change(term)
    else:
        for index in range(term.staged_count):
            state.lengths[term.staged[index]] = term.old_lengths[index]
    term.staged_count = 0
    return accepted
