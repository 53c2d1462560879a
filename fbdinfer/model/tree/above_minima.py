"""A tree whose nodes have minimum ages.

A node just above its minimum stops `rescale_time` after a short step. So another move multiplies
a⁸ − m⁸ by c⁸, for each age a with the minimum m: an age far above that by c, and a small gap by c⁸.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fbdinfer._jit import jit
from fbdinfer._jit.lanes import WIDTH, Lanes, load, padded, product, square_root, store, where
from fbdinfer._jit.struct import Floats
from fbdinfer.model.component import Effect, Parts, Proposal, move
from fbdinfer.model.tree.dated_tree import NO_GROUP
from fbdinfer.model.tree.moves import MovingTree
from fbdinfer.model.tree.start import Survey, build_tree, hard_bounds, has_origin, survey_tree

_LARGEST_STEP = 2.0  # so that nothing overflows


@jit
def _eighth_power(x: Lanes) -> Lanes:
    square = x * x
    return (square * square) * (square * square)


class TreeAboveMinima(MovingTree):
    """The arrays are by node."""

    whole_group: int
    minima: Floats
    is_free: Floats
    is_counted: Floats  # each free age is, though several nodes may share it

    def stretch(self, log_factor: float) -> float:
        """Returns the log Jacobian."""
        ages, factor, result = self.ages, math.exp(8.0 * log_factor), 0.0
        for start in range(0, self.node_count + 1, WIDTH):
            old, least = load(ages, start), _eighth_power(load(self.minima, start))
            old_power = _eighth_power(old)
            power = least + factor * (old_power - least)
            new = square_root(square_root(square_root(power)))
            store(ages, start, where(load(self.is_free, start) > 0.0, new, old))
            slopes = factor * old_power * new / (power * old)
            result += math.log(product(where(load(self.is_counted, start) > 0.0, slopes, 1.0)))
        return result

    def room_above_minima(self) -> float:
        """The log of the greatest factor by which all the ages could be divided."""
        closest = self.minima[self.oldest] / self.ages[self.oldest]
        for node in range(self.internal_count):
            closest = max(closest, self.minima[node] / self.ages[node])
        return -math.log(closest)

    def bounded_step(self, step: float) -> float:
        return self.random.guided_step(max(min(step, _LARGEST_STEP), -_LARGEST_STEP))

    def time_scale_proposals(self) -> list[Proposal]:
        usual = super().time_scale_proposals()
        if usual and self.given_group == NO_GROUP:
            usual[-1] = Proposal(rescale_room, owner="tree")
        return usual

    def own_time_scale_proposals(self) -> list[Proposal]:
        return [Proposal(stretch_gaps)] if self.time_scale_proposals() else []

    def proposals(self) -> Iterator[Proposal]:
        yield from super().proposals()
        if self.is_free[0] and self.minima[0]:
            yield Proposal(scale_root_gap, target=0, node=0, reach=1)


@move(Effect.CHANGES_LENGTHS, first_step=1.0)
def scale_root_gap(tree: TreeAboveMinima, group: int, step: float) -> bool:
    """Multiply the root's excess over its minimum by c. Hastings ratio: c.

    No parent holds it, so that gap is far wider at some times than at others.
    """
    old, least, factor = tree.ages[0], tree.minima[0], tree.random.scale_factor(step)
    tree.old_ages[0], tree.ages[0] = old, least + factor * (old - least)
    return tree.decide_on_ages(group, factor if tree.is_ordered(group) else 0.0)


@move(Effect.KEEPS_LIKELIHOOD, first_step=1.0)
def rescale_room(tree: TreeAboveMinima, target: int, step: float) -> bool:
    """As `rescale_time`, but it multiplies `room_above_minima` by c, so its steps are short where
    the room is. Hastings ratio: that move's, times c."""
    shift = tree.bounded_step(step)
    if tree.random.accepts(
        shift + tree.multiply_ages(tree.room_above_minima() * math.expm1(shift))
    ):
        return True
    tree.old_state.put_back()
    return False


@move(Effect.CHANGES_LENGTHS, first_step=0.1)
def stretch_gaps(tree: TreeAboveMinima, target: int, step: float) -> bool:
    """Hastings ratio: the Jacobian of the ages, times that of each component that follows."""
    group = tree.whole_group
    before, duration = tree.begin_time_scale(), tree.total_duration()
    log_ratio = tree.stretch(tree.bounded_step(step)) - before
    return tree.decide_on_time_scale(group, log_ratio + tree.follow_stretch(group, duration))


def _survey(parts: Parts) -> tuple[Survey, dict[str, Any]]:
    dataset, minima = parts.dataset, hard_bounds(parts.dataset, parts.settings).youngest
    origin = [len(minima) - 1] if has_origin(dataset.fossils) else []
    nodes = [*range(dataset.tree.internal_count), *origin]
    survey, is_free = survey_tree(parts, [nodes]), np.zeros(len(minima))
    is_free[nodes], is_free[survey.bounds.fixed_nodes] = 1.0, 0.0
    is_counted = is_free.copy()
    is_counted[list(dataset.copied_nodes)] = 0.0
    return survey, {
        "whole_group": survey.groups.nodes.as_lists().index(nodes),
        "minima": padded(minima),
        "is_free": padded(is_free),
        "is_counted": padded(is_counted),
    }


def build_tree_above_minima(parts: Parts, label: str) -> MovingTree:
    survey, fields = parts.shared(_survey)
    return build_tree(parts, label, TreeAboveMinima, survey, **fields)
