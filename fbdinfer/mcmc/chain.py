"""One Markov chain, as compiled code sees it and as Python does."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from fbdinfer._jit.snapshot import Snapshot
from fbdinfer._jit.struct import Floats, Ints, Struct, blank
from fbdinfer.mcmc.acceptance import Acceptance
from fbdinfer.model.build import Model
from fbdinfer.model.component import Component, Move
from fbdinfer.model.numerics.random import Random


class Cycle(Struct):
    """Entries of the schedule, to be walked round in either direction."""

    size: int
    entries: Ints


class TreePart(Struct):
    nodes: Ints
    moves: Cycle  # those that change lengths, and those that keep the likelihood


class Schedule(Struct):
    """Each entry is a move and what it acts on. Shared by the chains."""

    moves: Ints  # places in `CompiledChain.moves`
    targets: Ints
    first_alike: Ints  # the first entry with the same move and target
    changing_lengths: Cycle
    keeping_likelihood: Cycle
    changing_substitution: Cycle
    changing_own_likelihood: Cycle
    on_ridges: Cycle  # moves on those nodes' ages, to be tried under the exact likelihood too
    ridge_steps: int  # in an iteration
    parts: tuple[TreePart, ...]  # of a large tree
    across_parts: Cycle  # the changes of lengths that no part holds
    part_sweeps: float  # in an excursion of full length within a part
    excursion_steps: int  # in an excursion of full length
    free_sweeps: float  # of the moves that keep the likelihood, in an iteration


class Tuning(Struct):
    """What warm-up adapts, and the counts that it goes by."""

    adapting: bool = True
    corrected: bool = True  # early warm-up follows the surrogate alone
    step_sizes: Floats  # of each entry of the schedule; 0 for a move that has none
    tries: Floats = blank(lambda own: len(own.step_sizes))
    acceptances: Floats = blank(lambda own: len(own.step_sizes))
    excursion_length: float
    excursions_per_iteration: int = 1  # more where they are short, or mostly refused
    substitution_share: float = 1.0  # of the moves on that model, that an iteration has
    redrawing_share: float = 0.0  # of the excursions, that also draw the model afresh
    by_parts: bool = False  # whether the tree's parts have excursions of their own
    part_shares: Floats  # how many full excursions in each part the surrogate is good for
    part_visits: Floats = blank(lambda own: len(own.part_shares), 1.0)  # in an iteration
    excursions: int = 0
    accepted_excursions: int = 0


class BoundMove(Struct):
    attempt: Callable[[int, float], int]  # given a target and a step size


class BoundStep(Struct):
    take: Callable[[], None]


class CompiledChain(Struct):
    components: tuple[Component, ...]
    moves: tuple[BoundMove, ...]
    local_excursions: tuple[BoundStep, ...] = ()  # one on a large tree; a small one compiles none
    schedule: Schedule
    tuning: Tuning
    random: Random
    signs: Floats  # of the steps in the present walk, at each entry's `first_alike`
    acceptance: Acceptance
    departure: Snapshot  # the whole state, where an excursion began
    log_densities: Floats  # the likelihood and the prior of the last kept draw
    draw: Snapshot  # all columns


class OwnedMove(NamedTuple):
    component: str
    move: Move


@dataclass(frozen=True)
class Chain:
    compiled: CompiledChain
    model: Model
    moves: list[OwnedMove]  # those of `compiled.moves`
    columns: dict[str, Floats]  # in the order of a row of draws, as COMPONENT.COLUMN
