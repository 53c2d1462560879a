"""Which moves a model needs, on what, and in what order."""

from collections import defaultdict
from collections.abc import Container, Iterator

import numpy as np

from fbdinfer._jit.struct import Floats
from fbdinfer.mcmc.chain import Cycle, Schedule, Tuning
from fbdinfer.mcmc.groups import Groups, build_groups
from fbdinfer.mcmc.moves import Move
from fbdinfer.mcmc.moves.process import DIRECTIONS
from fbdinfer.model.distributions import FIXED
from fbdinfer.model.likelihood import Patterns
from fbdinfer.model.state import DPP, HEATH2013, NOBODY, STRICT, Model

Entry = tuple[Move, int]

_CHANGE_LENGTHS = {
    Move.NODE_AGES,
    Move.MULTIPLIER,
    Move.CLOCK_RATE,
    Move.SPREAD_WITH_MULTIPLIERS,
    Move.BRANCH_CATEGORY,
    Move.CATEGORY_RATE,
}
_SUBSTITUTION = {Move.SUBSTITUTION_BLOCK, Move.SUBSTITUTION_AXIS, Move.GAMMA_SHAPE}
_FIRST_STEPS = defaultdict(
    lambda: 0.2,
    {
        Move.FOSSIL_STATE: 0.0,
        Move.ATTACHMENT_AGE: 0.0,
        Move.ADD_OR_DELETE_BRANCH: 0.0,
        Move.BRANCH_CATEGORY: 0.0,
        Move.CALIBRATION_CATEGORY: 0.0,
        Move.MULTIPLIER: 2.0,
        Move.SUBSTITUTION_BLOCK: 1.0,
        Move.SUBSTITUTION_AXIS: 2.0,
    },
)
_NODES_PER_GLOBAL_ROUND = 64
_ENTRIES_PER_STEP = 24  # the likelihood prunes about this many entries in the time of one move


def _local_entries(model: Model, groups: Groups) -> Iterator[tuple[int, Entry]]:
    """Each with the node that it is nearest to."""
    has_multipliers = model.clock not in (STRICT, DPP)
    for group in range(groups.count):
        node = groups.nodes.items[groups.nodes.starts[group]]
        yield node, (Move.NODE_AGES, group)
        if has_multipliers and node != model.node_count:
            yield node, (Move.NODE_AGES_AT_FIXED_LENGTHS, group)
    if model.clock != STRICT:
        for branch in range(1, model.node_count):
            move = Move.MULTIPLIER if has_multipliers else Move.BRANCH_CATEGORY
            yield model.parents[branch], (move, branch)
    record = model.fossils
    for fossil in range(record.count):
        node = int(record.top[fossil])
        yield node, (Move.FOSSIL_STATE, fossil)
        yield node, (Move.ATTACHMENT_AGE, fossil)
        if record.min_ages[fossil] < record.max_ages[fossil]:
            yield node, (Move.FOSSIL_AGE, fossil)
        if model.prior == HEATH2013 and fossil % 8 == 0:
            yield node, (Move.ADD_OR_DELETE_BRANCH, 0)
    for node, item in zip(model.calibrations.nodes, model.calibrations.item, strict=True):
        if item != NOBODY:
            yield node, (Move.CALIBRATION_CATEGORY, item)


def _global_entries(model: Model) -> Iterator[Entry]:
    if model.root_prior.family != FIXED:
        yield Move.TIME_SCALE, 0
    priors = model.diversification_prior, model.turnover_prior, model.sampling_prior
    fixed = np.array([prior.family == FIXED for prior in priors])
    usable = np.flatnonzero(~DIRECTIONS[:, fixed].any(axis=1))
    for direction in usable[: np.sum(~fixed) + 1]:
        yield Move.PROCESS, direction
    if model.root_prior.family != FIXED:
        yield Move.TIME_SCALE, 0
    if model.clock == DPP:
        yield from [(Move.CATEGORY_RATE, 0)] * 2
        yield Move.RATE_CONCENTRATION, 0
    elif model.clock != STRICT:
        yield Move.CLOCK_RATE_AT_FIXED_LENGTHS, 0
        yield Move.SPREAD, 0
        yield Move.ROOT_POSITION, 0
    if np.any(model.calibrations.item != NOBODY):
        yield Move.CALIBRATION_CONCENTRATION, 0


def build_schedule(model: Model, patterns: Patterns, heights: Floats, counts: Floats) -> Schedule:
    """`heights` are rough node ages, and `counts` rough numbers of substitutions on the branches.

    A sweep goes down the tree, so that a part of one moves nodes that are neighbours.
    """
    groups = build_groups(model, heights)
    by_node = defaultdict(list)
    for node, entry in _local_entries(model, groups):
        by_node[node % model.node_count].append(entry)
    entries: list[Entry] = [(Move.CLOCK_RATE, 0)]
    if model.clock not in (STRICT, DPP):
        entries.append((Move.SPREAD_WITH_MULTIPLIERS, 0))
    for node in range(model.internal_count):
        if node % _NODES_PER_GLOBAL_ROUND == 0:
            entries += _global_entries(model)
        entries += by_node[node]
    sweep_size = len(entries)
    blocks = patterns.partition_count + (patterns.partition_count > 1)
    entries += [(Move.SUBSTITUTION_BLOCK, block) for block in range(blocks)]
    entries += [(Move.SUBSTITUTION_AXIS, block) for block in range(blocks)]
    entries += [(Move.GAMMA_SHAPE, partition) for partition in range(patterns.partition_count)]

    def cycle(moves: Container[Move]) -> Cycle:
        chosen = [index for index, (move, _) in enumerate(entries) if move in moves]
        return Cycle(size=len(chosen), entries=np.array(chosen, dtype=np.int32))

    entries_per_step = _ENTRIES_PER_STEP * (1 + model.internal_count / 100)
    likelihood_cost = patterns.starts[-1] / entries_per_step
    sweeps = float(np.clip(likelihood_cost / sweep_size, 2, 6))
    local, free = cycle(_CHANGE_LENGTHS), cycle(set(Move) - _SUBSTITUTION - _CHANGE_LENGTHS)
    return Schedule(
        moves=np.array([move for move, _ in entries], dtype=np.int32),
        targets=np.array([target for _, target in entries], dtype=np.int32),
        groups=groups,
        information=counts,
        local=local,
        free=free,
        substitution=cycle(_SUBSTITUTION),
        local_steps=int(sweeps * local.size),
        free_steps=int((sweeps + 1) * free.size),
    )


def first_tuning(schedule: Schedule) -> Tuning:
    return Tuning(
        step_sizes=np.array([_FIRST_STEPS[move] for move in schedule.moves.tolist()]),
        tries=np.zeros(len(schedule.moves)),
        acceptances=np.zeros(len(schedule.moves)),
        excursion_length=schedule.local_steps,
    )
