"""A move on the time scale, for nodes that lie just above their minimum ages.

Such a node stops `rescale_time` after a short step. Here a⁸ − m⁸ is multiplied by c⁸, for each age
a with the minimum m. So an age far above its minimum is multiplied by c, and a small gap by c⁸.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fbdinfer._jit import jit
from fbdinfer._jit.lanes import WIDTH, Lanes, load, padded, product, square_root, store, where
from fbdinfer._jit.struct import Floats
from fbdinfer.model.component import Component, Effect, Parts, Proposal, move
from fbdinfer.model.tree.moves import MovingTree
from fbdinfer.model.tree.start import Survey, build_tree, hard_bounds, has_origin, survey_tree

_LARGEST_STEP = 2.0  # so that the product of 16 nodes' slopes is within the range of a float


@jit
def _eighth_power(x: Lanes) -> Lanes:
    square = x * x
    return (square * square) * (square * square)


class Gaps(Component):
    """The arrays are by node."""

    tree: MovingTree
    whole_group: int
    minima: Floats
    is_free: Floats
    is_counted: Floats  # each free age is, though several nodes may share it

    def stretch(self, log_factor: float) -> float:
        """Returns the log Jacobian."""
        ages, factor, result = self.tree.ages, math.exp(8.0 * log_factor), 0.0
        for start in range(0, self.tree.node_count + 1, WIDTH):
            old, least = load(ages, start), _eighth_power(load(self.minima, start))
            old_power = _eighth_power(old)
            power = least + factor * (old_power - least)
            new = square_root(square_root(square_root(power)))
            store(ages, start, where(load(self.is_free, start) > 0.0, new, old))
            slopes = factor * old_power * new / (power * old)
            result += math.log(product(where(load(self.is_counted, start) > 0.0, slopes, 1.0)))
        return result

    def proposals(self) -> Iterator[Proposal]:
        if self.tree.time_scale_proposals():
            yield Proposal(stretch_gaps)


@move(Effect.CHANGES_LENGTHS, first_step=0.1)
def stretch_gaps(gaps: Gaps, target: int, step: float) -> bool:
    """Hastings ratio: the Jacobian of the ages, times that of each component that follows."""
    tree, group = gaps.tree, gaps.whole_group
    before, duration = tree.begin_time_scale(), tree.total_duration()
    step = max(min(step, _LARGEST_STEP), -_LARGEST_STEP)
    log_ratio = gaps.stretch(tree.random.guided_step(step)) - before
    return tree.decide_on_time_scale(group, log_ratio + tree.follow_stretch(group, duration))


def _every_age(parts: Parts) -> list[int]:
    tree = parts.dataset.tree
    return [*range(tree.internal_count), *[len(tree.parents)] * has_origin(parts.dataset.fossils)]


def _survey(parts: Parts) -> Survey:
    return survey_tree(parts, [_every_age(parts)])


def build_tree_with_gaps(parts: Parts, label: str) -> MovingTree:
    return build_tree(parts, label, survey=parts.shared(_survey))


def _fields(parts: Parts) -> dict[str, Any]:
    dataset, survey, nodes = parts.dataset, parts.shared(_survey), _every_age(parts)
    minima = hard_bounds(dataset, parts.settings).youngest
    is_free = np.isin(np.arange(len(minima)), np.setdiff1d(nodes, survey.bounds.fixed_nodes))
    is_copy = np.isin(np.arange(len(minima)), list(dataset.copied_nodes))
    return {
        "whole_group": survey.groups.nodes.as_lists().index(nodes),
        "minima": padded(minima),
        "is_free": padded(is_free),
        "is_counted": padded(is_free & ~is_copy),
    }


def build_gaps(parts: Parts, label: str) -> Gaps:
    """The tree must be that of `build_tree_with_gaps`."""
    return Gaps(tree=parts["tree"], **parts.shared(_fields))
