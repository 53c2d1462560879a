"""Clocks with a multiplier of mean 1 on each branch, and a spread that is Exponential(rate 3)."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fbdinfer._jit.lanes import WIDTH, load, store
from fbdinfer._jit.snapshot import NOTHING, Snapshot, snapshot_of_records
from fbdinfer._jit.struct import Floats, State, blank, view
from fbdinfer.model.clocks.clock import Clock
from fbdinfer.model.component import Component, Effect, Proposal, move
from fbdinfer.model.numerics.decay import exp_lanes
from fbdinfer.model.registry import SPREAD_RATE

# Variances of a branch's log rate, over that of its log length given the sequences.
LEAST_VARIANCE_RATIO = 0.5
_FIRM_VARIANCE_RATIO = 100.0


class RelaxedClock(Clock):
    """A subclass gives `log_branch_density` and `log_branch_constant`.

    If the multipliers are not independent, it also replaces `log_density_near_branch` and
    `log_density_near_group`.
    """

    spread: State[float] = 0.2
    log_multipliers: State[Floats] = blank("tree.node_count")
    old_multipliers: Floats = blank("tree.node_count")
    old_log_multipliers: Floats = blank("tree.node_count")
    old_state: Snapshot = NOTHING
    firm_spreads: Floats = blank("tree.node_count")  # from which on each branch's length is firm
    least_firm_spread: float = math.inf
    is_holding: bool = False  # whether the last move of nodes changed any multiplier

    def connect(self, components: Sequence[Component]) -> None:
        with np.errstate(divide="ignore"):
            self.firm_spreads[:] = np.sqrt(_FIRM_VARIANCE_RATIO / (self.sites * self.rough_lengths))
        self.least_firm_spread = self.firm_spreads[1:].min()
        self.old_state = snapshot_of_records(self)

    def log_branch_density(self, branch: int) -> float:
        """The part of a log multiplier's density that depends on more than the spread."""
        raise NotImplementedError

    def log_branch_constant(self) -> float:
        """The rest of it."""
        raise NotImplementedError

    def log_density_near_branch(self, branch: int) -> float:
        """The terms that hold this branch's multiplier."""
        return self.log_branch_density(branch)

    def log_density_near_group(self, group: int) -> float:
        """The terms that hold the group's ages, or the multipliers of its branches."""
        branches, result = self.tree.groups.branches, 0.0
        for index in range(branches.starts[group], branches.starts[group + 1]):
            result += self.log_branch_density(branches.items[index])
        return result

    def log_density_near_group_before(self, group: int) -> float:
        """The same at the group's old ages."""
        return self.log_density_near_group(group)

    def log_multipliers_density(self) -> float:
        """Of all the log multipliers and the log spread."""
        result = math.log(self.spread) - SPREAD_RATE * self.spread
        result += (self.tree.node_count - 1) * self.log_branch_constant()
        for branch in range(1, self.tree.node_count):
            result += self.log_branch_density(branch)
        return result

    def set_multiplier(self, branch: int, log_multiplier: float) -> None:
        self.log_multipliers[branch] = log_multiplier
        self.multipliers[branch] = math.exp(log_multiplier)

    def scale_log_multipliers(self, factor: float) -> None:
        start, logs = 1, self.log_multipliers
        while start + WIDTH <= self.tree.node_count:
            scaled = factor * load(logs, start)
            store(logs, start, scaled)
            store(self.multipliers, start, exp_lanes(scaled))
            start += WIDTH
        for branch in range(start, self.tree.node_count):
            self.set_multiplier(branch, factor * logs[branch])

    def derive(self) -> None:
        for branch in range(self.tree.node_count):
            self.set_multiplier(branch, self.log_multipliers[branch])
        self.derive_lengths()

    def log_density(self) -> float:
        return self.log_rate_density(self.tree.ages[0]) + self.log_multipliers_density()

    def hold_firm_lengths(self, group: int, spread: float) -> float:
        """Change the multipliers of the group's branches that are firm at this spread, so that
        their lengths stay. Returns the log ratio."""
        branches, before = self.tree.groups.branches, self.log_density_near_group_before(group)
        for index in range(branches.starts[group], branches.starts[group + 1]):
            branch = branches.items[index]
            self.old_multipliers[branch] = self.multipliers[branch]
            self.old_log_multipliers[branch] = self.log_multipliers[branch]
            length, duration = self.lengths.values[branch], self.tree.duration(branch)
            if spread < self.firm_spreads[branch]:
                self.propose_length(branch)
            elif duration > 0.0 or length > 0.0:  # a sampled ancestor's branch has neither
                self.multipliers[branch] = length / (self.rate * duration)
                self.log_multipliers[branch] = math.log(self.multipliers[branch])
        self.is_holding = True
        return self.log_density_near_group(group) - before + self.log_root_age_ratio(group)

    def let_lengths_follow(self, group: int) -> float:
        self.propose_group_lengths(group)
        return self.log_root_age_ratio(group)

    def follow_ages(self, group: int) -> float:
        """A node between a firm length and a loose one can move only if just the first is held."""
        self.is_holding = False
        if self.spread < self.least_firm_spread:
            return self.let_lengths_follow(group)
        return self.hold_firm_lengths(group, self.spread)

    def hold_lengths(self, group: int) -> float:
        return self.hold_firm_lengths(group, math.inf)

    def release_lengths(self, group: int) -> None:
        branches = self.tree.groups.branches
        for index in range(branches.starts[group], branches.starts[group + 1] * self.is_holding):
            branch = branches.items[index]
            self.multipliers[branch] = self.old_multipliers[branch]
            self.log_multipliers[branch] = self.old_log_multipliers[branch]

    def rates_are_looser_than_lengths(self, group: int) -> bool:
        """Whether the group's branches vary in rate about as much as the sequences let them vary in
        length. If not, a move at fixed lengths would hardly get anywhere."""
        changes = self.sites * self.rough_height * self.tree.groups.tying_lengths[group]
        return self.sites == 0.0 or changes * self.spread**2 > LEAST_VARIANCE_RATIO

    def rate_spread(self) -> float:
        return self.spread

    def choose_start(self, rng: np.random.Generator) -> None:
        super().choose_start(rng)
        self.spread = rng.uniform(0.1, 0.5)
        tree, branches = self.tree, np.arange(1, self.tree.node_count)
        durations = tree.ages[tree.parents[branches]] - tree.ages[branches]
        needed = self.rough_lengths[1:] / (self.rate * durations)
        self.log_multipliers[1:] = np.log(np.clip(needed, 0.5, 2.0))

    def proposals(self) -> Iterator[Proposal]:
        yield from super().proposals()
        yield from [Proposal(scale_spread_with_multipliers)] * 2
        yield from map(Proposal, (scale_clock_rate_at_fixed_lengths, scale_spread, slide_root))
        for branch, parent in enumerate(self.tree.parents[1:-1].tolist(), 1):
            yield Proposal(shift_multiplier, branch, parent)

    def columns(self) -> dict[str, Floats]:
        return super().columns() | {name: view(self, name) for name in ("spread", "multipliers")}

    def parameters(self, draws: Mapping[str, Floats], ages: Floats) -> dict[str, Floats]:
        return super().parameters(draws, ages) | {"clock_spread": draws["spread"][..., 0]}


@move(Effect.CHANGES_LENGTHS, first_step=2.0)
def shift_multiplier(clock: RelaxedClock, branch: int, step: float) -> bool:
    """Shift one log multiplier, by a step that suits the present spread. Hastings ratio: 1."""
    old, old_multiplier = clock.log_multipliers[branch], clock.multipliers[branch]
    before = clock.log_density_near_branch(branch)
    precision = 1.0 / (clock.spread * clock.spread) + clock.rough_lengths[branch] * clock.sites
    clock.set_multiplier(branch, old + clock.random.guided_step(step) / math.sqrt(precision))
    clock.propose_length(branch)
    if clock.decide(clock.log_density_near_branch(branch) - before, 1.0):
        return True
    clock.log_multipliers[branch], clock.multipliers[branch] = old, old_multiplier
    return False


@move(Effect.KEEPS_LIKELIHOOD)
def scale_clock_rate_at_fixed_lengths(clock: RelaxedClock, target: int, step: float) -> bool:
    """Scale the clock rate one way and all multipliers the other. Hastings ratio: 1."""
    before = clock.log_density()
    clock.old_state.take()
    shift = clock.random.guided_step(step * clock.spread)
    factor = math.exp(shift)
    clock.rate /= factor
    for branch in range(1, clock.tree.node_count):
        clock.log_multipliers[branch] += shift
        clock.multipliers[branch] *= factor
    if clock.random.accepts(clock.log_density() - before):
        return True
    clock.old_state.put_back()
    return False


@move(Effect.KEEPS_LIKELIHOOD)
def scale_spread(clock: RelaxedClock, target: int, step: float) -> bool:
    """Shift the log spread alone. Hastings ratio: 1.

    This mixes well when the sequences fix the multipliers.
    """
    old, before = clock.spread, clock.log_multipliers_density()
    clock.spread *= math.exp(clock.random.guided_step(step))
    if clock.random.accepts(clock.log_multipliers_density() - before):
        return True
    clock.spread = old
    return False


@move(Effect.CHANGES_LENGTHS)
def scale_spread_with_multipliers(clock: RelaxedClock, target: int, step: float) -> bool:
    """Multiply the spread and all B log multipliers by c. Hastings ratio: c^B.

    This mixes well when the spread is small.
    """
    before = clock.log_multipliers_density()
    clock.old_state.take()
    log_factor = clock.random.guided_step(step)
    factor = math.exp(log_factor)
    clock.spread *= factor
    clock.scale_log_multipliers(factor)
    jacobian = (clock.tree.node_count - 1) * log_factor
    clock.propose_all_lengths()
    if clock.decide(clock.log_multipliers_density() - before + jacobian, 1.0):
        return True
    clock.old_state.put_back()
    return False


@move(Effect.KEEPS_LIKELIHOOD)
def slide_root(clock: RelaxedClock, target: int, step: float) -> bool:
    """Shift the log ratio of the root's two branch lengths. Hastings ratio: 1.

    The likelihood sees only their sum, which stays.
    """
    left, right, lengths = clock.tree.left[0], clock.tree.right[0], clock.lengths.values
    old_left, old_right = clock.log_multipliers[left], clock.log_multipliers[right]
    before = clock.log_density_near_branch(left) + clock.log_density_near_branch(right)
    shift = clock.random.guided_step(step * clock.spread)
    grown, other = lengths[left] * math.exp(shift), lengths[right]
    shrink = (lengths[left] + other) / (grown + other)
    clock.set_multiplier(left, old_left + shift + math.log(shrink))
    clock.set_multiplier(right, old_right + math.log(shrink))
    after = clock.log_density_near_branch(left) + clock.log_density_near_branch(right)
    if clock.random.accepts(after - before):
        lengths[left], lengths[right] = grown * shrink, other * shrink
        return True
    clock.set_multiplier(left, old_left)
    clock.set_multiplier(right, old_right)
    return False
