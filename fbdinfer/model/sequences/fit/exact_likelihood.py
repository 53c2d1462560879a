"""The exact likelihood as a function of the surrogate's coordinates, for fitting it.

Those are the square roots of the unrooted branch lengths, and the substitution coordinates. Given
the lengths and their own rates, partitions are independent. So one evaluation serves a finite
difference in one coordinate of every partition.
"""

import copy
import hashlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, wraps
from itertools import count as counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbdinfer._jit import jit
from fbdinfer._jit.lanes import WIDTH
from fbdinfer._jit.memory import zeros
from fbdinfer._jit.struct import Floats, Ints, Struct
from fbdinfer.core.dataset import Partition, Tree
from fbdinfer.model.numerics.minimum import minimum
from fbdinfer.model.sequences.likelihood import Alignment, Likelihood
from fbdinfer.model.sequences.patterns import sites_across_branches, sites_below_nodes

CHEAP_LIKELIHOOD = 20_000  # vectors
_MOST_THREADS = 2  # in a fit, since each needs as much memory as two chains
_MODE_ITERATIONS = 200
_MANY_PARTITIONS, _SMALL_PARTITION = 10, 75  # the second is a mean number of sites
_LEAST_SHARE_OF_SITES = 0.02  # a branch with less data is held by the clock instead
_LEAST_SHARED = 0.05  # of the sites that either side of a node has
# The most lengths that a surrogate holds in one block, and the width of its blocks beyond that.
_BLOCKS_OF_FULL_MATRIX, _BLOCKS_OF_SPARSE_MATRIX = (400, 64), (1024, 256)
_SQRT_LENGTH_BOUNDS = 1e-5, 2.0  # saturated sequences would draw the lengths out for ever


def parsimony_changes(tree: Tree, partitions: Sequence[Partition]) -> Floats:
    """[partition, branch]: Fitch's count, in one of the shortest reconstructions."""
    changes = np.zeros((len(partitions), 2 * len(tree.tips) - 1))
    observed = np.hstack([partition.patterns for partition in partitions])
    weights = np.concatenate([partition.weights for partition in partitions])
    owners = np.repeat(np.arange(len(partitions)), [len(each.weights) for each in partitions])
    states = np.vstack([np.zeros_like(observed[1:]), observed])
    for node in reversed(range(tree.internal_count)):
        left, right = states[tree.children[node]]
        states[node] = np.where(left & right, left & right, left | right)
    states[0] &= -states[0]
    for node, parent in enumerate(tree.parents.tolist()[1:], 1):
        inherited = states[node] & states[parent]
        changes[:, node] = np.bincount(owners, weights * (inherited == 0))
        states[node] = np.where(inherited, inherited, states[node] & -states[node])
    return changes


class _Evaluation(Struct):
    likelihood: Likelihood
    node_count: int
    lengths: Floats
    coordinates: Floats
    rates: Floats
    adjoints: Floats
    values: Floats  # for each partition
    slopes: Floats  # [partition, node]


@jit
def _evaluate(at: _Evaluation, with_slopes: bool) -> None:
    for index in range(len(at.likelihood.partitions)):
        value = at.likelihood.log_density(index, at.lengths, at.coordinates, at.rates[index])
        at.values[index], partition = value, at.likelihood.partitions[index]
        if with_slopes and value > -np.inf:
            partition.add_slopes(at.adjoints, at.slopes, index * at.node_count)


def branch_coordinates(tree: Tree) -> Ints:
    """Number the unrooted branches so that neighbours in the tree tend to be near."""
    coordinate = np.zeros(2 * len(tree.tips) - 1, dtype=np.int32)
    below_root = tree.children[1:].ravel()
    coordinate[below_root] = np.arange(1, len(below_root) + 1)
    return coordinate


def nodes_on_ridges(tree: Tree, partitions: Sequence[Partition]) -> Ints:
    """The nodes at which the surrogate cannot be trusted far from its centre.

    Where a node's two sides share hardly a site, the sequences fix only the sum of its stem and
    each branch below. The node can slide along that ridge to lengths at which the surrogate is far
    too low, and have every excursion back refused. The root has no stem, and so no ridge.
    """
    sites = sum((sites_below_nodes(tree, each) for each in partitions), np.zeros(len(tree.parents)))
    either = sites[: tree.internal_count]
    shared = sites[tree.children].sum(axis=1) - either
    return 1 + np.flatnonzero((shared < _LEAST_SHARED * either)[1:]).astype(np.int32)


def _remembered(evaluate: Callable[..., Any]) -> Callable[..., Any]:
    """A fit asks for the same points each time, so a stopped one is soon back where it was."""

    @wraps(evaluate)
    def recall(exact: "ExactLikelihood", *point: Floats) -> Any:
        if (known := exact.evaluations) is None:
            return evaluate(exact, *point)
        asked = evaluate.__name__.encode() + b"".join(each.tobytes() for each in point)
        if (key := hashlib.blake2b(asked, digest_size=16).hexdigest()) not in known:
            exact.evaluations = None  # those that this one is made of are not needed again
            try:
                known[key] = np.asarray(evaluate(exact, *point))
            finally:
                exact.evaluations = known
        return known[key].copy()[()]

    return recall


class ExactLikelihood:
    """The log of the likelihood times the substitution models' prior.

    A table has a row for each partition: its own coordinates, then zeros up to `width`, and last
    the log of its relative rate.
    """

    def __init__(self, alignment: Alignment, threads: int = 1) -> None:
        self.alignment, self.sites, self.threads = alignment, alignment.site_count, threads
        self.coordinate = branch_coordinates(alignment.tree)
        self.size = len(self.coordinate) - 2
        # Is told what a fit is doing, and may raise to abandon it.
        self.poll: Callable[[str], None] = lambda activity: None
        self._activity = ""
        self.evaluations: dict[str, Floats] | None = None  # of the fit under way, if they are kept
        sizes = np.diff(alignment.starts)
        self.width = int(sizes.max())
        self.is_used = np.arange(self.width) < sizes[:, None]
        self._share = 1 / np.bincount(self.coordinate[1:])[self.coordinate]
        self._at, count = self._new_evaluation(), len(sizes)
        self.pruned_vectors = sum(
            int(each.patterns.starts[-1]) * each.cost_of_entry
            for each in self._at.likelihood.partitions
        )
        # Whether excursions leave the substitution models as they are: see `HeldModels`.
        are_small = self.sites < _SMALL_PARTITION * count
        self.holds_models = are_small and count >= _MANY_PARTITIONS

    def _new_evaluation(self) -> _Evaluation:
        likelihood, count = self.alignment.new_likelihood(), len(self.is_used)
        return _Evaluation(
            likelihood=likelihood,
            node_count=len(self.coordinate),
            lengths=np.zeros(len(self.coordinate)),
            coordinates=np.zeros(self.alignment.starts[-1]),
            rates=np.zeros(count),
            adjoints=zeros(max(len(each.messages) for each in likelihood.partitions)),
            values=np.zeros(count),
            slopes=np.zeros(count * len(self.coordinate)),
        )

    def counting(self, what: str, items: Sequence[int]) -> Iterator[int]:
        """The items of a long loop, so that `poll` hears how far it has got."""
        for done, item in enumerate(items, 1):
            self._activity = f"{what}, {done:,} of {len(items):,}"
            yield item
        self._activity = ""

    def share_out(
        self, what: str, count: int, work: Callable[["ExactLikelihood", int], None]
    ) -> None:
        """Do the `work` for each number below `count`. Each thread has its own copy of this."""
        threads = min(self.threads, _MOST_THREADS) if self.pruned_vectors > CHEAP_LIKELIHOOD else 1
        copies = [copy.copy(self) for _ in range(threads - 1)]
        for each in copies:
            each.poll, each._at = lambda activity: None, self._new_evaluation()
        with ThreadPoolExecutor(max(len(copies), 1)) as pool:
            for first in self.counting(what, range(0, count, threads)):
                others = pool.map(work, copies, range(first + 1, count))
                work(self, first)
                list(others)

    @cached_property
    def deviations(self) -> Floats:
        """The standard error of each length's square root, were substitutions counted exactly."""
        tree, sites = self.alignment.tree, np.empty(self.size)
        by_branch = np.sum([sites_across_branches(tree, p) for p in self.alignment.partitions], 0)
        sites[self.coordinate[1:]] = by_branch[1:]
        return 0.5 / np.sqrt(np.maximum(sites, max(_LEAST_SHARE_OF_SITES * self.sites, 1.0)))

    @cached_property
    def block_width(self) -> int:
        """Of the surrogate's curvature. Narrow blocks are cheap to fit and to follow, but a locus
        that few tips have ties together the lengths all along the paths between them."""
        largest, width = _BLOCKS_OF_FULL_MATRIX
        if self.size > largest and len(
            nodes_on_ridges(self.alignment.tree, self.alignment.partitions)
        ):
            largest, width = _BLOCKS_OF_SPARSE_MATRIX
        return -(-self.size // WIDTH) * WIDTH if self.size <= largest else width

    def is_short(self, sqrt_lengths: Floats) -> NDArray[np.bool_]:
        """Whether a branch expects fewer than four substitutions."""
        return sqrt_lengths < 4 * self.deviations

    def lengths(self, sqrt_lengths: Floats) -> Floats:
        """The root's two branches get half each."""
        return sqrt_lengths[self.coordinate] ** 2 * self._share

    def table_of(self, substitution: Floats) -> Floats:
        table = np.zeros((len(self.is_used), self.width + 1))
        table[:, :-1][self.is_used] = substitution[: self.alignment.starts[-1]]
        table[:, -1] = np.log(self.alignment.relative_rates(substitution))
        return table

    def substitution_of(self, table: Floats) -> Floats:
        """The inverse of `table_of`, which is linear. The table may have further axes."""
        return np.concatenate([table[:, :-1][self.is_used], table[:-1, -1] - table[-1:, -1]])

    def rate_shares(self, table: Floats) -> Floats:
        """Each partition's share of all substitutions."""
        return self.alignment.site_fractions * np.exp(table[:, -1])

    @property
    def free_columns(self) -> range:
        """Of a table. A single partition's rate is 1."""
        return range(self.width + (len(self.is_used) > 1))

    @_remembered
    def partition_values(self, sqrt_lengths: Floats, table: Floats) -> Floats:
        self._at.lengths[1:] = self.lengths(sqrt_lengths)[1:]
        return self._values_at_same_lengths(table)

    def _values_at_same_lengths(self, table: Floats, slopes: bool = False) -> Floats:
        self.poll(self._activity)
        at = self._at
        at.coordinates[:], at.rates[:] = table[:, :-1][self.is_used], np.exp(table[:, -1])
        _evaluate(at, slopes)
        return at.values.copy()

    @_remembered
    def partition_slopes(self, sqrt_lengths: Floats, table: Floats) -> Floats:
        """[partition, length]: the gradient in the square roots of the lengths."""
        self._at.slopes[:] = 0.0
        self._at.lengths[1:] = self.lengths(sqrt_lengths)[1:]
        self._values_at_same_lengths(table, slopes=True)
        by_branch = self._at.slopes.reshape(len(table), -1)
        # The root's two branches have one slope, since the likelihood sees only their sum.
        result = np.empty((len(table), self.size))
        result[:, self.coordinate[1:]] = by_branch[:, 1:]
        return 2 * sqrt_lengths * result

    def value(self, sqrt_lengths: Floats, substitution: Floats) -> float:
        return float(self.partition_values(sqrt_lengths, self.table_of(substitution)).sum())

    @_remembered
    def slopes(self, sqrt_lengths: Floats, substitution: Floats) -> Floats:
        return self.partition_slopes(sqrt_lengths, self.table_of(substitution)).sum(axis=0)

    @_remembered
    def substitution_slopes(self, sqrt_lengths: Floats, substitution: Floats) -> Floats:
        """By forward differences."""
        step, table = 1e-6, self.table_of(substitution)
        here, slopes = self.partition_values(sqrt_lengths, table), np.zeros_like(table)
        for column in self.free_columns:
            shifted = table.copy()
            shifted[:, column] += step
            slopes[:, column] = self._values_at_same_lengths(shifted)
        slopes[:, self.free_columns] = (slopes[:, self.free_columns] - here[:, None]) / step
        # One rate's rise lowers them all, since their mean stays 1.
        of_rates = slopes[:, -1] - slopes[:, -1].sum() * self.rate_shares(table)
        return np.concatenate([slopes[:, :-1][self.is_used], of_rates[:-1]])

    def rough_point(self) -> tuple[Floats, Floats]:
        """Lengths and relative rates from parsimony, and base frequencies from counts."""
        alignment = self.alignment
        changes = parsimony_changes(alignment.tree, alignment.partitions)
        counts = np.bincount(self.coordinate[1:], changes.sum(axis=0)[1:]) + 0.5
        substitution = alignment.rough_coordinates()
        log_rates = np.log((changes.sum(axis=1) + 1) / alignment.site_fractions)
        substitution[alignment.starts[-1] :] = log_rates[:-1] - log_rates[-1:]
        return 2 * self.deviations * np.sqrt(counts), substitution

    def mode(self) -> tuple[Floats, Floats]:
        sqrt_lengths, substitution = self.rough_point()
        changes_per_partition = self.sites * np.sum(sqrt_lengths**2) / len(self.is_used)
        units = np.concatenate(
            [
                self.deviations,
                np.full(len(substitution), min(3 / np.sqrt(changes_per_partition), 1.0)),
            ]
        )

        steps = counter(1)

        def point(scaled: Floats) -> tuple[Floats, Floats]:
            return (scaled * units)[: self.size], (scaled * units)[self.size :]

        def slopes(scaled: Floats) -> Floats:
            self._activity = f"best values, step {next(steps)}"
            parts = self.slopes(*point(scaled)), self.substitution_slopes(*point(scaled))
            return -np.concatenate(parts) * units

        bounds = np.vstack(
            [np.tile(_SQRT_LENGTH_BOUNDS, (self.size, 1)), self.alignment.coordinate_bounds()]
        )
        found = minimum(
            lambda scaled: -self.value(*point(scaled)),
            slopes,
            np.concatenate([sqrt_lengths, substitution]) / units,
            bounds / units[:, None],
            flat=0.05,
            most_steps=_MODE_ITERATIONS,
        )
        return point(found)
