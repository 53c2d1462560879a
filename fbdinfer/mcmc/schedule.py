"""Put the components' moves in the order of a sweep down the tree, or down each part of it."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from fbdinfer._jit.struct import Floats, Ints
from fbdinfer.mcmc.chain import Cycle, OwnedMove, Schedule, TreePart, Tuning
from fbdinfer.model.component import ONCE_PER_SWEEP, THROUGHOUT_SWEEP, Component, Effect, Move

PART_SIZE = 32  # nodes; a part has fewer than twice as many
_LEAST_DIVIDED = 2  # a tree is cut only if it could make more than this many parts
_VISIT_LIMITS = 0.5, 5.0
_NODES_PER_GLOBAL_ROUND, _MOST_GLOBAL_ROUNDS = 64, 6
_NODES_PER_EXACT_MOVE = (
    40  # each costs a likelihood from its node to the root, so ridges take turns
)
_PRUNED_PER_STEP = 24  # the likelihood prunes about this many vectors in the time of one move
_PRUNED_PER_PART_STEP = 15  # so that a part's moves take about as long as its likelihood


def part_of_each_node(parents: Ints) -> Ints:
    """From the internal nodes' parents, in preorder. All −1 if the tree is too small to divide.

    A part's top node has only other parts' nodes above it. Parts are numbered in their tops' order.
    """
    if len(parents) <= _LEAST_DIVIDED * PART_SIZE:
        return np.full(len(parents), -1, dtype=np.int32)
    waiting = np.ones(len(parents), dtype=int)  # a node, and those below it that have no part yet
    for node in range(len(parents) - 1, 0, -1):
        if waiting[node] < PART_SIZE:
            waiting[parents[node]] += waiting[node]
    parts, count = np.zeros(len(parents), dtype=np.int32), 0
    for node in range(1, len(parents)):
        is_top = waiting[node] >= PART_SIZE
        count += is_top
        parts[node] = count if is_top else parts[parents[node]]
    return parts


def balanced_visits(visits: Floats, least_ess: Floats) -> Floats:
    """How often to visit each part so that all mix alike, from the ESS that these visits gave."""
    needed = visits / least_ess
    return np.clip(needed / needed.mean(), *_VISIT_LIMITS)


def _cycle_of(entries: np.ndarray) -> Cycle:
    return Cycle(size=len(entries), entries=entries.astype(np.int32))


def build_schedule(
    components: Mapping[str, Component],
    parents: Ints,
    pruned_vectors: int,
    ridge_nodes: Ints,
) -> tuple[Schedule, list[OwnedMove]]:
    """Given the internal nodes' parents; with the list of moves that its entries point into.

    A part of a sweep moves nodes that are neighbours. Moves that belong to no node recur.
    """
    numbers: dict[OwnedMove, int] = {}
    by_node, nodes = defaultdict(list), len(parents)
    part_of = part_of_each_node(parents) if pruned_vectors else np.full(nodes, -1)
    for name, component in components.items():
        for move, target, node, reach, owner in component.proposals():
            if not isinstance(move, Move):
                raise TypeError(f"{name} proposes {move!r}, which is not declared with @move")
            number = numbers.setdefault(OwnedMove(owner or name, move), len(numbers))
            by_node[node].append((number, target, node, reach))
    entries = by_node.pop(ONCE_PER_SWEEP, [])
    recurring = by_node.pop(THROUGHOUT_SWEEP, [])
    # Each of these costs as much as a pass over the tree, so their number must not grow with it.
    spacing = max(_NODES_PER_GLOBAL_ROUND, -(-nodes // _MOST_GLOBAL_ROUNDS))
    for node in range(nodes):
        entries += recurring if node % spacing == 0 else []
        entries += by_node.pop(node, [])
    if by_node:
        raise ValueError(f"a move is proposed near node {min(by_node)}, which is not internal")
    moves, targets, near, reaches = np.array(entries, dtype=np.int32).T

    def cycle(*effects: Effect) -> Cycle:
        has_effect = np.array([owned.move.effect in effects for owned in numbers])
        return _cycle_of(np.flatnonzero(has_effect[moves]))

    changing, keeping = cycle(Effect.CHANGES_LENGTHS), cycle(Effect.KEEPS_LIKELIHOOD)
    likelihood_cost = pruned_vectors / (_PRUNED_PER_STEP * (1 + nodes / 100))
    own = cycle(Effect.CHANGES_OWN_LIKELIHOOD)
    # Those moves cost as much as many sweeps.
    fewest_sweeps = 4 if own.size else 2
    sweeps = float(np.clip(likelihood_cost / (changing.size + keeping.size), fewest_sweeps, 6))
    places = np.where((near >= 0) & (reaches <= PART_SIZE), part_of[near.clip(0)], -1)
    is_on_ridge = (reaches == 1) & np.isin(near, ridge_nodes)
    on_ridges = _cycle_of(changing.entries[is_on_ridge[changing.entries]])

    both = np.union1d(changing.entries, keeping.entries)
    parts = (
        TreePart(
            nodes=np.flatnonzero(part_of == k).astype(np.int32),
            moves=_cycle_of(both[places[both] == k]),
        )
        for k in range(part_of.max() + 1)
    )
    firsts: dict[tuple[int, int], int] = {}
    first_alike = [firsts.setdefault(entry[:2], index) for index, entry in enumerate(entries)]
    schedule = Schedule(
        parts=tuple(parts),
        across_parts=_cycle_of(changing.entries[places[changing.entries] < 0]),
        part_sweeps=float(np.clip(pruned_vectors / (_PRUNED_PER_PART_STEP * len(moves)), 2, 32)),
        moves=moves,
        targets=targets,
        first_alike=np.array(first_alike, dtype=np.int32),
        changing_lengths=changing,
        keeping_likelihood=keeping,
        changing_substitution=cycle(Effect.CHANGES_SUBSTITUTION, Effect.REDRAWS_SUBSTITUTION),
        changing_own_likelihood=own,
        on_ridges=on_ridges,
        ridge_steps=min(on_ridges.size, 1 + nodes // _NODES_PER_EXACT_MOVE),
        excursion_steps=int(sweeps * changing.size),
        free_sweeps=sweeps,
    )
    return schedule, list(numbers)


def first_tuning(schedule: Schedule, moves: list[OwnedMove]) -> Tuning:
    return Tuning(
        step_sizes=np.array([owned.move.first_step for owned in moves])[schedule.moves],
        excursion_length=schedule.excursion_steps,
        part_shares=np.ones(len(schedule.parts)),
    )
