"""Put the components' moves in the order of a sweep down the tree."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fbdinfer.mcmc.chain import Cycle, Schedule, Tuning
from fbdinfer.model.component import ONCE_PER_SWEEP, THROUGHOUT_SWEEP, Component, Effect, Move

_NODES_PER_GLOBAL_ROUND = 64
_PRUNED_PER_STEP = 24  # the likelihood prunes about this many vectors in the time of one move
_SUBSTITUTION_SHARE = 0.2


class OwnedMove(NamedTuple):
    component: str
    move: Move


def build_schedule(
    components: Mapping[str, Component], nodes: int, pruned_vectors: int, partitions: int
) -> tuple[Schedule, list[OwnedMove]]:
    """For a tree of so many internal nodes, with the list of moves that its entries point into.

    A part of a sweep moves nodes that are neighbours. Moves that belong to no node recur.
    """
    numbers: dict[OwnedMove, int] = {}
    by_node = defaultdict(list)
    for name, component in components.items():
        for move, target, node in component.proposals():
            if not isinstance(move, Move):
                raise TypeError(f"{name} proposes {move!r}, which is not declared with @move")
            by_node[node].append((numbers.setdefault(OwnedMove(name, move), len(numbers)), target))
    entries = by_node.pop(ONCE_PER_SWEEP, [])
    recurring = by_node.pop(THROUGHOUT_SWEEP, [])
    for node in range(nodes):
        entries += recurring if node % _NODES_PER_GLOBAL_ROUND == 0 else []
        entries += by_node.pop(node, [])
    if by_node:
        raise ValueError(f"a move is proposed near node {min(by_node)}, which is not internal")
    moves, targets = np.array(entries, dtype=np.int32).T

    def cycle(effect: Effect) -> Cycle:
        has_effect = np.array([owned.move.effect is effect for owned in numbers])
        chosen = np.flatnonzero(has_effect[moves]).astype(np.int32)
        return Cycle(size=len(chosen), entries=chosen)

    changing, keeping = cycle(Effect.CHANGES_LENGTHS), cycle(Effect.KEEPS_LIKELIHOOD)
    likelihood_cost = pruned_vectors / (_PRUNED_PER_STEP * (1 + nodes / 100))
    sweeps = float(np.clip(likelihood_cost / (changing.size + keeping.size), 2, 6))
    schedule = Schedule(
        moves=moves,
        targets=targets,
        changing_lengths=changing,
        keeping_likelihood=keeping,
        changing_substitution=cycle(Effect.CHANGES_SUBSTITUTION),
        excursion_steps=int(sweeps * changing.size),
        free_steps=int((sweeps + 1) * keeping.size),
        # Small partitions are far from Gaussian, so several need more attention than one.
        substitution_share=1.0 if partitions > 1 else _SUBSTITUTION_SHARE,
    )
    return schedule, list(numbers)


def first_tuning(schedule: Schedule, moves: list[OwnedMove]) -> Tuning:
    return Tuning(
        step_sizes=np.array([owned.move.first_step for owned in moves])[schedule.moves],
        tries=np.zeros(len(schedule.moves)),
        acceptances=np.zeros(len(schedule.moves)),
        excursion_length=schedule.excursion_steps,
    )
