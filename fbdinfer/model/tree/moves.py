"""The moves on the tree's ages.

A move changes the ages, and then asks each other component for its change in density: `Component`
has the questions. So the moves know no model, and are compiled once for all.
"""

import math
from collections.abc import Iterator, Sequence

from fbdinfer._jit import in_python
from fbdinfer._jit.snapshot import NOTHING, Snapshot, snapshot_of_records
from fbdinfer.model.component import (
    NOT_TRIED,
    Component,
    Decide,
    Effect,
    Proposal,
    Screen,
    defining,
    move,
)
from fbdinfer.model.numerics.random import Random, unscreened
from fbdinfer.model.tree.dated_tree import NO_GROUP, DatedTree


class MovingTree(DatedTree):
    moving_groups: int  # the first so many have moves of their own
    unscaled_group: int  # its branches change their lengths when time is rescaled; or NO_GROUP
    scaled_ages: int  # the number of different ages that are rescaled then
    random: Random
    decide: Decide
    screen: Screen
    old_state: Snapshot = NOTHING  # of the components that follow the time scale
    # The components that define `follow_ages`, `hold_lengths`, `weigh_ages` and so on.
    clocks: tuple[Component, ...] = ()
    relaxed_clocks: tuple[Component, ...] = ()
    weighing: tuple[Component, ...] = ()
    keeping: tuple[Component, ...] = ()
    reverting: tuple[Component, ...] = ()
    weighing_time_scale: tuple[Component, ...] = ()
    following_time_scale: tuple[Component, ...] = ()

    def connect(self, components: Sequence[Component]) -> None:
        self.clocks = defining("follow_ages", components)
        self.relaxed_clocks = defining("hold_lengths", components)
        self.weighing = defining("weigh_ages", components)
        self.keeping = defining("keep_ages", components)
        self.reverting = defining("revert_ages", components)
        self.weighing_time_scale = defining("log_time_scale_density", components)
        self.following_time_scale = defining("follow_time_scale", components)
        self.old_state = snapshot_of_records(self, *self.following_time_scale)

    def is_ordered(self, group: int) -> bool:
        branches = self.groups.branches
        for index in range(branches.starts[group], branches.starts[group + 1]):
            if self.duration(branches.items[index]) <= 0.0:
                return False
        return self.ages[0] <= self.ages[self.oldest]

    def can_move(self, group: int) -> bool:
        return True

    def scaled_count(self, group: int) -> int:
        """The number of different ages that `propose_ages` has multiplied."""
        return int(self.groups.age_counts[group])

    def propose_ages(self, group: int, step: float) -> float:
        """Multiply the ages of the group's nodes by c. Returns c, or 0 if they are out of order."""
        nodes, factor = self.groups.nodes, self.random.scale_factor(step)
        for index in range(nodes.starts[group], nodes.starts[group + 1]):
            node = nodes.items[index]
            self.old_ages[node] = self.ages[node]
            self.ages[node] *= factor
        return factor if self.is_ordered(group) else 0.0

    def ask_dear_ratios(self, group: int, factor: float) -> float:
        """The ratio of `propose_ages` but for the clocks and the likelihood is `ratio` times the
        exponential of the result. For k ages, it holds the Hastings ratio c^k."""
        count = self.scaled_count(group)
        self.ratio, result = (factor, 0.0) if count == 1 else (1.0, count * math.log(factor))
        if self.holds_root(group) if self.oldest == 0 else self.holds_origin(group):
            result += self.log_oldest_density(self.ages[self.oldest])
            result -= self.log_oldest_density(self.old_ages[self.oldest])
        for component in self.weighing:
            result += component.weigh_ages(group)
        return result if self.ratio > 0.0 else -math.inf

    def close_move(self, group: int, accepted: bool) -> bool:
        """After `ask_dear_ratios`, tell the components what was decided."""
        if accepted:
            for component in self.keeping:
                component.keep_ages(group)
        else:
            for component in self.reverting:
                component.revert_ages(group)
            self.swap_old_and_new_ages(group)
        return accepted

    def decide_on_ages(self, group: int, factor: float) -> bool:
        """End a move that has given a group new ages, and let the branch lengths follow. A factor
        of 0 refuses it."""
        if factor == 0.0:
            self.swap_old_and_new_ages(group)
            return False
        cheap_ratio = 0.0
        for clock in self.clocks:
            cheap_ratio += clock.follow_ages(group)
        if self.screen(cheap_ratio):
            dear_ratio = self.ask_dear_ratios(group, factor)
            if self.close_move(group, self.decide(dear_ratio, self.ratio)):
                return True
        else:
            self.swap_old_and_new_ages(group)
        for clock in self.relaxed_clocks:
            clock.release_lengths(group)
        return False

    def let_components_follow(self, factor: float) -> float:
        result = 0.0
        for component in self.following_time_scale:
            result += component.follow_time_scale(factor)
            if not result > -math.inf:
                return -math.inf
        return result

    def log_density_of_time_scale(self) -> float:
        result = self.log_oldest_density(self.ages[self.oldest])
        for component in self.weighing_time_scale:
            result += component.log_time_scale_density() if result > -math.inf else 0.0
        return result

    def begin_time_scale(self) -> float:
        """Before a move on all the ages. Returns the log density that it may change."""
        result = self.log_density_of_time_scale()
        self.old_state.take()
        for node in range(self.node_count + 1):
            self.old_ages[node] = self.ages[node]
        return result

    def total_duration(self) -> float:
        result = 0.0
        for branch in range(1, self.node_count):
            result += self.duration(branch)
        return result

    def follow_stretch(self, group: int, old_duration: float) -> float:
        """After the ages have changed by unequal factors, the components follow the change in the
        total duration. Returns their log Jacobian, plus the new log density.

        The clocks take every age to have been rescaled so, which is how `old_ages` is left.
        """
        if not self.is_ordered(group):
            return -math.inf
        factor = self.total_duration() / old_duration
        result = self.let_components_follow(factor)
        if not result > -math.inf:
            return -math.inf
        for node in range(self.node_count):
            self.old_ages[node] = self.youngest + factor * self.height(self.old_ages[node])
        return result + self.log_density_of_time_scale()

    def decide_on_time_scale(self, group: int, log_ratio: float) -> bool:
        """Let the lengths of the group's branches follow, and keep the move or put all back."""
        if log_ratio > -math.inf:
            for clock in self.clocks:
                log_ratio += clock.follow_ages(group)
            if self.decide(log_ratio, 1.0):
                return True
        self.old_state.put_back()
        return False

    def propose_time_scale(self, step: float) -> float:
        return self.multiply_ages(self.random.guided_step(step))

    def multiply_ages(self, log_factor: float) -> float:
        """Multiply the k ages that are not given by c, and let the components follow. Returns the
        log ratio, with the Jacobian c^k.

        The clocks take the given nodes to have been rescaled too. So those are left as by a move of
        their group, from the rescaled ages to the given ones, which the caller weighs.
        """
        before, given, nodes = self.begin_time_scale(), self.given_group, self.groups.nodes
        factor = math.exp(log_factor)
        for node in range(self.internal_count):
            self.ages[node] *= factor
        self.ages[self.node_count] *= factor

        first, stop = (
            (0, 0) if given == NO_GROUP else (nodes.starts[given], nodes.starts[given + 1])
        )
        for index in range(first, stop):
            self.ages[nodes.items[index]] = self.old_ages[nodes.items[index]]
        if given != NO_GROUP and not self.is_ordered(given):
            return -math.inf
        result = self.scaled_ages * log_factor + self.let_components_follow(factor)
        if not result > -math.inf:
            return -math.inf
        for index in range(first, stop):
            self.old_ages[nodes.items[index]] *= factor
        return result + self.log_density_of_time_scale() - before

    def time_scale_proposals(self) -> list[Proposal]:
        moves = [rescale_time] if self.unscaled_group == NO_GROUP else [rescale_free_ages]
        if self.unscaled_group != NO_GROUP and self.relaxed_clocks:
            moves.append(rescale_free_ages_at_fixed_lengths)
        repeats = [each.time_scale_repeats for each in self.following_time_scale]
        return [Proposal(each, owner="tree") for each in moves] * (min(repeats) and max(repeats))

    @in_python
    def own_time_scale_proposals(self) -> list[Proposal]:
        """The rates of the process propose `time_scale_proposals` too."""
        return self.time_scale_proposals()

    def proposals(self) -> Iterator[Proposal]:
        yield from self.own_time_scale_proposals()
        origin, nodes = int(self.node_count), self.groups.nodes
        for group, node in enumerate(nodes.items[nodes.starts[: self.moving_groups]].tolist()):
            reach = int(nodes.starts[group + 1] - nodes.starts[group])
            yield Proposal(scale_node_ages, group, node % origin, reach)
            if self.relaxed_clocks and node != origin:
                yield Proposal(scale_node_ages_at_fixed_lengths, group, node, reach)


@move(Effect.CHANGES_LENGTHS)
def scale_node_ages(tree: MovingTree, group: int, step: float) -> int:
    """Multiply the ages of k nodes by c, and let the branch lengths follow. Hastings ratio: c^k."""
    if not tree.can_move(group):
        return NOT_TRIED
    return tree.decide_on_ages(group, tree.propose_ages(group, step))


@move(Effect.KEEPS_LIKELIHOOD)
def scale_node_ages_at_fixed_lengths(tree: MovingTree, group: int, step: float) -> int:
    """Multiply the ages of k nodes by c, and let the branches' rates make up for it.

    Hastings ratio: c^k. The rates' logs are only shifted, which adds no Jacobian.
    """
    if not tree.can_move(group):
        return NOT_TRIED
    for clock in tree.relaxed_clocks:
        if clock.rates_are_looser_than_lengths(group):
            break
    else:
        return NOT_TRIED
    factor = tree.propose_ages(group, step * tree.relaxed_clocks[0].rate_spread())
    if factor == 0.0:
        tree.swap_old_and_new_ages(group)
        return False
    log_ratio = 0.0
    for clock in tree.relaxed_clocks:
        log_ratio += clock.hold_lengths(group)
    if tree.random.passes_screen(log_ratio):
        log_ratio = unscreened(log_ratio) + tree.ask_dear_ratios(group, factor)
        if tree.close_move(group, tree.random.accepts_product(log_ratio, tree.ratio)):
            return True
    else:
        tree.swap_old_and_new_ages(group)
    for clock in tree.relaxed_clocks:
        clock.release_lengths(group)
    return False


@move(Effect.KEEPS_LIKELIHOOD)
def rescale_time(tree: MovingTree, target: int, step: float) -> bool:
    """Multiply all k ages by c, and divide the rates by c, so that the branch lengths stay.

    Hastings ratio: c^k, times the Jacobian of each component that follows.
    """
    if tree.random.accepts(tree.propose_time_scale(step)):
        return True
    tree.old_state.put_back()
    return False


@move(Effect.CHANGES_LENGTHS)
def rescale_free_ages(tree: MovingTree, target: int, step: float) -> bool:
    """As `rescale_time`, and with its Hastings ratio, where some nodes' or tips' ages stay. The
    branches beside those change their lengths."""
    return tree.decide_on_time_scale(tree.unscaled_group, tree.propose_time_scale(step))


@move(Effect.KEEPS_LIKELIHOOD)
def rescale_free_ages_at_fixed_lengths(tree: MovingTree, target: int, step: float) -> bool:
    """As `rescale_free_ages`, and with its Hastings ratio, but the rates beside the ages that stay
    make up for the change."""
    log_ratio = tree.propose_time_scale(step * tree.relaxed_clocks[0].rate_spread())
    if log_ratio > -math.inf:
        for clock in tree.relaxed_clocks:
            log_ratio += clock.hold_lengths(tree.unscaled_group)
        if tree.random.accepts(log_ratio):
            return True
    tree.old_state.put_back()
    return False
