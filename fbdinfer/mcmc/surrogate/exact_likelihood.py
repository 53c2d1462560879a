"""The exact likelihood as a function of the surrogate's coordinates, for fitting it."""

from collections.abc import Callable, Sequence

import numpy as np

from fbdinfer._dataset import Partition, Tree
from fbdinfer._jit import jit
from fbdinfer._jit.struct import Floats, Ints
from fbdinfer.model.likelihood import (
    Gradient,
    Likelihood,
    add_partition_gradient,
    blank_gradient,
    blank_likelihood,
    compress,
    log_likelihood,
)
from fbdinfer.model.substitution import (
    FREQUENCIES,
    PER_PARTITION,
    SHAPE,
    coordinate_count,
    log_substitution_prior,
)

_MODE_ITERATIONS = 200


@jit
def _evaluate(likelihood: Likelihood, gradient: Gradient, with_gradient: bool) -> float:
    patterns = likelihood.patterns
    partitions = patterns.partition_count
    if with_gradient:
        for branch in range(patterns.node_count):
            gradient.slopes[branch] = 0.0
        for partition in range(partitions):
            add_partition_gradient(likelihood, gradient, partition)
    prior = log_substitution_prior(likelihood.coordinates, patterns.site_fractions, partitions)
    return prior + log_likelihood(likelihood)


def branch_coordinates(tree: Tree) -> Ints:
    """Number the unrooted branches so that neighbours in the tree tend to be near."""
    coordinate = np.zeros(2 * len(tree.tips) - 1, dtype=np.int32)
    below_root = tree.children[1:].ravel()
    coordinate[below_root] = np.arange(1, len(below_root) + 1)
    return coordinate


class ExactLikelihood:
    """Likelihood × substitution prior, over the lengths' square roots and the model."""

    def __init__(self, tree: Tree, partitions: Sequence[Partition]) -> None:
        self.tree, self.partitions = tree, partitions
        self.patterns = compress(tree, partitions)
        self.coordinate = branch_coordinates(tree)
        self.size = 2 * len(tree.tips) - 3
        self.sites = float(sum(partition.weights.sum() for partition in partitions))
        self.poll: Callable[[], None] = lambda: None  # may raise, to abandon a long fit
        self.pruned_vectors = int(self.patterns.starts[-1])  # in one evaluation
        self._likelihood = blank_likelihood(self.patterns)
        self._gradient = blank_gradient(self.patterns)
        self._share = 1 / np.bincount(self.coordinate[1:])[self.coordinate]

    def lengths(self, sqrt_lengths: Floats) -> Floats:
        """The root's two branches get half each."""
        return sqrt_lengths[self.coordinate] ** 2 * self._share

    def value(
        self, sqrt_lengths: Floats, substitution: Floats, with_gradient: bool = False
    ) -> float:
        self.poll()
        self._likelihood.lengths[1:] = self.lengths(sqrt_lengths)[1:]
        self._likelihood.coordinates[:] = substitution
        return _evaluate(self._likelihood, self._gradient, with_gradient)

    def slopes(self, sqrt_lengths: Floats, substitution: Floats) -> Floats:
        """The gradient in the square roots of the lengths."""
        self.value(sqrt_lengths, substitution, with_gradient=True)
        by_branch = self._gradient.slopes * self._share
        return 2 * sqrt_lengths * np.bincount(self.coordinate[1:], by_branch[1:])

    def substitution_slopes(self, sqrt_lengths: Floats, substitution: Floats) -> Floats:
        """By forward differences."""
        step = 1e-6
        here = self.value(sqrt_lengths, substitution)
        shifts = step * np.eye(len(substitution))
        return (
            np.array([self.value(sqrt_lengths, substitution + s) for s in shifts]) - here
        ) / step

    def rough_point(self) -> tuple[Floats, Floats]:
        """Lengths from parsimony, and base frequencies from counts."""
        changes = np.zeros(2 * len(self.tree.tips) - 1)
        substitution = np.zeros(coordinate_count(len(self.partitions)))
        for index, partition in enumerate(self.partitions):
            changes += _parsimony_changes(self.tree, partition)
            counts = np.array(
                [
                    1 + ((partition.patterns == base) @ partition.weights).sum()
                    for base in (1, 2, 4, 8)
                ]
            )
            start = PER_PARTITION * index
            substitution[start + FREQUENCIES : start + SHAPE] = np.log(counts[:3] / counts[3])
        counts = np.bincount(self.coordinate[1:], changes[1:]) + 0.5
        return np.sqrt(counts / max(self.sites, 1.0)), substitution

    def mode(self) -> tuple[Floats, Floats]:
        from scipy.optimize import minimize

        sqrt_lengths, substitution = self.rough_point()
        per_partition = self.sites * np.sum(sqrt_lengths**2) / len(self.partitions)
        units = np.concatenate(
            [
                np.full(self.size, 0.5 / np.sqrt(self.sites)),
                np.full(len(substitution), min(3 / np.sqrt(per_partition), 1.0)),
            ]
        )

        def objective(scaled: Floats) -> tuple[float, Floats]:
            sqrt_lengths, rest = np.split(scaled * units, [self.size])
            slopes = [self.substitution_slopes(sqrt_lengths, rest), self.slopes(sqrt_lengths, rest)]
            return -self.value(sqrt_lengths, rest), -np.concatenate(slopes[::-1]) * units

        # Saturated sequences would draw the lengths out for ever.
        lower = np.concatenate([np.full(self.size, 1e-5), np.full(len(substitution), -12.0)])
        upper = np.concatenate([np.full(self.size, 2.0), np.full(len(substitution), 12.0)])
        upper[self.size + SHAPE :: PER_PARTITION][: len(self.partitions)] = 4.0
        found = minimize(
            objective,
            np.concatenate([sqrt_lengths, substitution]) / units,
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([lower / units, upper / units]),
            options={"maxiter": _MODE_ITERATIONS, "gtol": 0.05, "ftol": 0.0},
        )
        sqrt_lengths, substitution = np.split(found.x * units, [self.size])
        return sqrt_lengths, substitution


def _parsimony_changes(tree: Tree, partition: Partition) -> Floats:
    """Fitch's count for each branch, in one of the shortest reconstructions."""
    states = np.empty((2 * len(tree.tips) - 1, len(partition.weights)), dtype=np.uint8)
    states[tree.internal_count :] = partition.patterns
    for node in reversed(range(tree.internal_count)):
        left, right = states[tree.children[node]]
        states[node] = np.where(left & right, left & right, left | right)
    changes = np.zeros(len(states))
    states[0] &= -states[0]
    for node, parent in enumerate(tree.parents.tolist()[1:], 1):
        inherited = states[node] & states[parent]
        changes[node] = partition.weights @ (inherited == 0)
        states[node] = np.where(inherited, inherited, states[node] & -states[node])
    return changes
