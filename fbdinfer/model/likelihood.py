"""The exact likelihood by pruning, and its gradient in the branch lengths.

Each node keeps one entry for each distinct pattern of the tips *below it*, so a cherry has about 16
however long the alignment is. An entry is one vector: the partial likelihoods at the top of the
node's branch, for four gamma categories and four bases. The cache remembers the lengths and
coordinates that it was computed for and redoes only what differs, so a rejection needs no undoing.
"""

import math
from collections.abc import Sequence

import numpy as np

from fbdinfer._dataset import Partition, Tree
from fbdinfer._jit import jit
from fbdinfer._jit.lanes import WIDTH, Lanes, every, fill, load, store, total
from fbdinfer._jit.struct import Floats, Ints, Struct, zeros
from fbdinfer.model.substitution import (
    PER_PARTITION,
    Spectrum,
    blank_spectrum,
    coordinate_count,
    decompose,
    multiply,
    rate_matrix,
    relative_rate,
    transition_matrix,
)

_SMALL, _RESCALE = 2.0**-256, 2.0**256
_LOG_RESCALE = math.log(_RESCALE)


class Patterns(Struct):
    """The entries of node v in partition p run from `starts[p·node_count + v]` to the next."""

    partition_count: int
    internal_count: int
    node_count: int
    left: Ints
    right: Ints
    starts: Ints
    left_entry: Ints  # for a tip's entry, its ambiguity code
    right_entry: Ints
    weights: Floats  # the number of sites with each of the root's entries
    site_fractions: Floats
    tip_vectors: Floats  # by ambiguity code


class Likelihood(Struct):
    patterns: Patterns
    lengths: Floats  # input
    coordinates: Floats  # input
    spectrum: Spectrum
    messages: Floats
    rescalings: Ints
    stale: Ints
    cached_lengths: Floats
    cached_coordinates: Floats  # for each partition, its nine and its rate
    cached_logs: Floats


class Gradient(Struct):
    adjoints: Floats
    slopes: Floats  # output, for each branch


def compress(tree: Tree, partitions: Sequence[Partition]) -> Patterns:
    node_count = 2 * len(tree.tips) - 1
    starts, lefts, rights, weights = [0], [np.zeros(0)], [np.zeros(0)], [np.zeros(0)]
    for partition in partitions:
        entry_of, distinct = {}, {}
        for tip, codes in enumerate(partition.patterns, tree.internal_count):
            codes, entry_of[tip] = np.unique(codes, return_inverse=True)
            distinct[tip] = codes, codes
        for node in reversed(range(tree.internal_count)):
            left, right = tree.children[node]
            choices = len(distinct[right][0])
            pairs = entry_of.pop(left) * choices + entry_of.pop(right)
            pairs, entry_of[node] = np.unique(pairs, return_inverse=True)
            distinct[node] = np.divmod(pairs, choices)
        own = starts[-1] + np.cumsum([0] + [len(distinct[node][0]) for node in range(node_count)])
        for node in range(node_count):
            below = own[tree.children[node]] if node < tree.internal_count else np.zeros(2, int)
            lefts.append(distinct[node][0] + below[0])
            rights.append(distinct[node][1] + below[1])
        weights += [np.bincount(entry_of[0], partition.weights), np.zeros(own[-1] - own[1])]
        starts.extend(own[1:])
    sites = np.array([partition.weights.sum() for partition in partitions])
    return Patterns(
        partition_count=len(partitions),
        internal_count=tree.internal_count,
        node_count=node_count,
        left=tree.children[:, 0].astype(np.int32),
        right=tree.children[:, 1].astype(np.int32),
        starts=np.array(starts, dtype=np.int32),
        left_entry=np.concatenate(lefts).astype(np.int32),
        right_entry=np.concatenate(rights).astype(np.int32),
        weights=np.concatenate(weights),
        site_fractions=sites / max(sites.sum(), 1),
        tip_vectors=np.tile(np.arange(16)[:, None] >> np.arange(4) & 1, 4).astype(float),
    )


def blank_likelihood(patterns: Patterns) -> Likelihood:
    partitions, entries = patterns.partition_count, int(patterns.starts[-1])
    return Likelihood(
        patterns=patterns,
        lengths=np.zeros(patterns.node_count),
        coordinates=np.zeros(coordinate_count(partitions)),
        spectrum=blank_spectrum(),
        messages=zeros(WIDTH * entries),
        rescalings=np.zeros(entries, dtype=np.int32),
        stale=np.zeros(patterns.node_count, dtype=np.int32),
        cached_lengths=np.full(partitions * patterns.node_count, np.nan),
        cached_coordinates=np.full(partitions * (PER_PARTITION + 1), np.nan),
        cached_logs=np.zeros(partitions),
    )


def blank_gradient(patterns: Patterns) -> Gradient:
    entries = int(patterns.starts[-1])
    return Gradient(adjoints=zeros(WIDTH * entries), slopes=np.zeros(patterns.node_count))


@jit
def _prune(likelihood: Likelihood, node: int, first: int, stop: int) -> None:
    patterns, messages, rescalings = likelihood.patterns, likelihood.messages, likelihood.rescalings
    left_entry, right_entry = patterns.left_entry, patterns.right_entry
    matrix = transition_matrix(likelihood.spectrum, likelihood.lengths[node])
    if node >= patterns.internal_count:
        for entry in range(first, stop):
            observed = load(patterns.tip_vectors, WIDTH * left_entry[entry])
            store(messages, WIDTH * entry, multiply(matrix, observed))
        return
    for entry in range(first, stop):
        left, right = left_entry[entry], right_entry[entry]
        partial = load(messages, WIDTH * left) * load(messages, WIDTH * right)
        rescaled = 0
        while every(partial < _SMALL) and rescaled < 3:
            partial *= _RESCALE
            rescaled += 1
        rescalings[entry] = rescalings[left] + rescalings[right] + rescaled
        store(messages, WIDTH * entry, multiply(matrix, partial))


@jit
def _sum_over_sites(likelihood: Likelihood, first: int, stop: int) -> float:
    """Over the root's entries. Its two messages are large enough to need no more rescaling."""
    patterns, messages, rescalings = likelihood.patterns, likelihood.messages, likelihood.rescalings
    weights, left_entry, right_entry = patterns.weights, patterns.left_entry, patterns.right_entry
    prior = 0.25 * load(likelihood.spectrum.frequencies, 0)
    result, rescaled, singletons = 0.0, 0.0, 1.0
    for entry in range(first, stop):
        left, right = left_entry[entry], right_entry[entry]
        site = total(prior * load(messages, WIDTH * left) * load(messages, WIDTH * right))
        if not site > 0.0:
            return -math.inf
        rescaled += weights[entry] * (rescalings[left] + rescalings[right])
        if weights[entry] == 1.0 and site > 1e-100:  # most are, and they can share a logarithm
            singletons *= site
            if singletons < 1e-200:
                result += math.log(singletons)
                singletons = 1.0
        else:
            result += weights[entry] * math.log(site)
    return result + math.log(singletons) - rescaled * _LOG_RESCALE


@jit
def _partition_rate(likelihood: Likelihood, partition: int) -> float:
    patterns = likelihood.patterns
    return relative_rate(
        likelihood.coordinates, patterns.site_fractions, patterns.partition_count, partition
    )


@jit
def partition_log_likelihood(likelihood: Likelihood, partition: int) -> float:
    patterns, stale = likelihood.patterns, likelihood.stale
    rate = _partition_rate(likelihood, partition)
    new_model = False
    for index in range(PER_PARTITION + 1):
        is_rate = index == PER_PARTITION
        value = rate if is_rate else likelihood.coordinates[PER_PARTITION * partition + index]
        slot = (PER_PARTITION + 1) * partition + index
        new_model |= value != likelihood.cached_coordinates[slot]
        likelihood.cached_coordinates[slot] = value
    base = partition * patterns.node_count
    for node in range(patterns.node_count - 1, -1, -1):
        changed = new_model or likelihood.lengths[node] != likelihood.cached_lengths[base + node]
        if node < patterns.internal_count:
            changed |= stale[patterns.left[node]] + stale[patterns.right[node]] > 0
        stale[node] = changed
        likelihood.cached_lengths[base + node] = likelihood.lengths[node]
    if stale[0]:
        decompose(likelihood.spectrum, likelihood.coordinates, PER_PARTITION * partition, rate)
        starts = patterns.starts
        for node in range(patterns.node_count - 1, 0, -1):
            if stale[node]:
                _prune(likelihood, node, starts[base + node], starts[base + node + 1])
        root_sum = _sum_over_sites(likelihood, starts[base], starts[base + 1])
        likelihood.cached_logs[partition] = root_sum
    return likelihood.cached_logs[partition]


@jit
def log_likelihood(likelihood: Likelihood) -> float:
    """At the inputs `lengths` and `coordinates`."""
    result = 0.0
    for partition in range(likelihood.patterns.partition_count):
        result += partition_log_likelihood(likelihood, partition)
    return result


@jit
def _pass_down(likelihood: Likelihood, adjoints: Floats, entry: int, adjoint: Lanes) -> None:
    patterns, messages = likelihood.patterns, likelihood.messages
    left, right = WIDTH * patterns.left_entry[entry], WIDTH * patterns.right_entry[entry]
    store(adjoints, left, load(adjoints, left) + adjoint * load(messages, right))
    store(adjoints, right, load(adjoints, right) + adjoint * load(messages, left))


@jit
def add_partition_gradient(likelihood: Likelihood, gradient: Gradient, partition: int) -> float:
    """Add to `slopes` in one pass from the root, and return the partition's log-likelihood.

    An adjoint is the derivative with respect to a message, divided by the base frequencies, so
    that reversibility lets the transition matrix stand in for its transpose.
    """
    result = partition_log_likelihood(likelihood, partition)
    patterns, spectrum = likelihood.patterns, likelihood.spectrum
    messages, rescalings, adjoints = likelihood.messages, likelihood.rescalings, gradient.adjoints
    rate = _partition_rate(likelihood, partition)
    decompose(spectrum, likelihood.coordinates, PER_PARTITION * partition, rate)
    frequencies, generator = load(spectrum.frequencies, 0), rate_matrix(spectrum)
    starts, base = patterns.starts, partition * patterns.node_count
    for entry in range(starts[base], starts[base + 1]):
        left, right = patterns.left_entry[entry], patterns.right_entry[entry]
        site = total(frequencies * load(messages, WIDTH * left) * load(messages, WIDTH * right))
        _pass_down(likelihood, adjoints, entry, fill(patterns.weights[entry] / site))
    for node in range(1, patterns.node_count):
        matrix = transition_matrix(spectrum, likelihood.lengths[node])
        slope = fill(0.0)
        for entry in range(starts[base + node], starts[base + node + 1]):
            adjoint = load(adjoints, WIDTH * entry)
            store(adjoints, WIDTH * entry, fill(0.0))
            slope += adjoint * multiply(generator, load(messages, WIDTH * entry))
            if node < patterns.internal_count:
                below = multiply(matrix, adjoint)
                left, right = patterns.left_entry[entry], patterns.right_entry[entry]
                for _ in range(rescalings[entry] - rescalings[left] - rescalings[right]):
                    below *= _RESCALE
                _pass_down(likelihood, adjoints, entry, below)
        gradient.slopes[node] += total(slope * frequencies)
    return result
