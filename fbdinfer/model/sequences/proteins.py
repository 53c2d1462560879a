"""Pruning for proteins, whose rate matrix is fixed.

A message is five vectors. Lane 4c + i of vector v belongs to rate category c and amino acid 4v + i.
A matrix is its twenty columns, each laid out as a message.
"""

from functools import lru_cache

import numpy as np

from fbdinfer._jit import jit
from fbdinfer._jit.lanes import (
    WIDTH,
    Lanes,
    every,
    fill,
    load,
    padded,
    repeat_in_fours,
    store,
    total,
    where,
)
from fbdinfer._jit.struct import Floats, Struct, blank
from fbdinfer.core.dataset import Partition
from fbdinfer.model.numerics.decay import decay_lanes
from fbdinfer.model.sequences.coordinates import CoordinateLayout
from fbdinfer.model.sequences.matrices import AMINO_ACIDS, ProteinMatrix
from fbdinfer.model.sequences.patterns import Patterns, allowed_states
from fbdinfer.model.sequences.pruning import CATEGORIES, PartitionLikelihood, blank_fields
from fbdinfer.model.sequences.sites import RESCALE, SMALL

STATES, VECTORS = len(AMINO_ACIDS), 5
MESSAGE_SIZE = VECTORS * WIDTH
_LEAST_FREQUENCY = 1e-4  # of an amino acid that a partition lacks

Message = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]


class Eigensystem(Struct):
    """The rate matrix Q = U·diag(−decay_rates)·U⁻¹, with one substitution in a unit of length."""

    frequencies: Floats  # one for each amino acid
    frequency_vectors: Floats  # a message
    rate_matrix: Floats
    decay_rates: Floats  # a message
    eigenvectors: Floats  # U
    inverse: Floats  # U⁻¹, as plain rows


def as_messages(rows: Floats) -> Floats:
    """From rows of twenty numbers, which are the same in each category."""
    return padded(np.tile(rows.reshape(-1, 4), 4).ravel())


def published_values(matrix: ProteinMatrix) -> tuple[Floats, Floats]:
    """The exchangeabilities and the frequencies, in the order of `AMINO_ACIDS`."""
    from pyvolve import empirical_matrices

    order = [sorted(AMINO_ACIDS).index(letter) for letter in AMINO_ACIDS]
    exchangeabilities = np.array(getattr(empirical_matrices, f"{matrix.name_in_pyvolve}_matrix"))
    frequencies = np.array(getattr(empirical_matrices, f"{matrix.name_in_pyvolve}_freqs"))
    return exchangeabilities[np.ix_(order, order)], frequencies[order] / frequencies.sum()


def counted_frequencies(partition: Partition) -> Floats:
    """For +F. An ambiguous residue is shared among its amino acids by their frequencies."""
    codes, places = np.unique(partition.patterns, return_inverse=True)
    counts = np.bincount(places.ravel(), np.tile(partition.weights, len(partition.patterns)))
    allowed = allowed_states(codes.astype(np.int32), STATES)
    counts[allowed.all(axis=1)] = 0.0
    frequencies = np.full(STATES, 1 / STATES)
    for _ in range(20):
        shared = frequencies * (counts / (allowed @ frequencies) @ allowed)
        frequencies = np.maximum(shared / max(counts.sum(), 1.0), _LEAST_FREQUENCY)
    return frequencies / frequencies.sum()


@lru_cache(maxsize=1024)
def eigensystem(matrix: ProteinMatrix, counted_in: Partition | None) -> Eigensystem:
    """With the frequencies of that partition, or else the published ones."""
    exchangeabilities, frequencies = published_values(matrix)
    if counted_in is not None:
        frequencies = counted_frequencies(counted_in)
    rates = exchangeabilities * frequencies
    rates -= np.diag(rates.sum(axis=1))
    rates /= -np.diag(rates) @ frequencies
    scale = np.sqrt(frequencies)
    values, vectors = np.linalg.eigh(rates * scale[:, None] / scale)
    values[-1] = 0.0  # that of the stationary distribution, but for rounding
    return Eigensystem(
        frequencies=frequencies,
        frequency_vectors=as_messages(frequencies),
        rate_matrix=as_messages(rates.T),
        decay_rates=as_messages(-values),
        eigenvectors=as_messages(vectors.T / scale),
        inverse=vectors.T * scale,
    )


@jit
def _add_column(sums: Message, matrix: Floats, column: int, weights: Lanes) -> Message:
    start = MESSAGE_SIZE * column
    return (
        sums[0] + weights * load(matrix, start),
        sums[1] + weights * load(matrix, start + WIDTH),
        sums[2] + weights * load(matrix, start + 2 * WIDTH),
        sums[3] + weights * load(matrix, start + 3 * WIDTH),
        sums[4] + weights * load(matrix, start + 4 * WIDTH),
    )


@jit
def multiply(matrix: Floats, source: Floats, start: int, target: Floats, at: int) -> None:
    """Put the matrix times the message at `start` of `source` into `target`, from `at` on."""
    zero = fill(0.0)
    sums = zero, zero, zero, zero, zero
    for vector in range(VECTORS):
        values = load(source, start + WIDTH * vector)
        sums = _add_column(sums, matrix, 4 * vector, repeat_in_fours(values, 0))
        sums = _add_column(sums, matrix, 4 * vector + 1, repeat_in_fours(values, 1))
        sums = _add_column(sums, matrix, 4 * vector + 2, repeat_in_fours(values, 2))
        sums = _add_column(sums, matrix, 4 * vector + 3, repeat_in_fours(values, 3))
    store(target, at, sums[0])
    store(target, at + WIDTH, sums[1])
    store(target, at + 2 * WIDTH, sums[2])
    store(target, at + 3 * WIDTH, sums[3])
    store(target, at + 4 * WIDTH, sums[4])


class ProteinLikelihood(PartitionLikelihood):
    cost_of_entry = 15

    system: Eigensystem
    # Sets of amino acids, as messages: each one alone, and then each of the patterns' codes.
    sets: Floats
    sets_in_eigenvectors: Floats
    rate_lanes: Floats = blank(WIDTH)  # lanes 4c to 4c + 3 have the rate of category c
    # Of the branch in hand:
    decayed: Floats = blank(MESSAGE_SIZE)  # 1 − exp(eigenvalue × length)
    matrix: Floats = blank(STATES * MESSAGE_SIZE)
    partial: Floats = blank(MESSAGE_SIZE)

    def _set_branch(self, node: int) -> None:
        """Only an internal node's branch needs the whole transition matrix."""
        lengths = self.lengths[node] * load(self.rate_lanes, 0)
        for at in range(0, MESSAGE_SIZE, WIDTH):
            store(self.decayed, at, decay_lanes(lengths * load(self.system.decay_rates, at))[1])
        if node < self.patterns.internal_count:
            for column in range(STATES):
                self._reach_set(column, self.matrix, MESSAGE_SIZE * column)

    def _reach_set(self, index: int, target: Floats, start: int) -> None:
        """Store the chance of ending in a set, from each amino acid at the top of the branch.

        Computed as x − (I − P)x, short branches stay precise.
        """
        source = MESSAGE_SIZE * index
        for at in range(0, MESSAGE_SIZE, WIDTH):
            lost = load(self.decayed, at) * load(self.sets_in_eigenvectors, source + at)
            store(self.partial, at, lost)
        multiply(self.system.eigenvectors, self.partial, 0, target, start)
        for at in range(0, MESSAGE_SIZE, WIDTH):
            chance = load(self.sets, source + at) - load(target, start + at)
            store(target, start + at, where(chance > 0.0, chance, 0.0))

    def _join(self, entry: int) -> None:
        """Put the product of the children's messages into `partial`, rescaled if need be."""
        messages, partial = self.messages, self.partial
        left, right = self.patterns.left_entry[entry], self.patterns.right_entry[entry]
        sums = fill(0.0)
        for at in range(0, MESSAGE_SIZE, WIDTH):
            product = load(messages, MESSAGE_SIZE * left + at)
            product *= load(messages, MESSAGE_SIZE * right + at)
            store(partial, at, product)
            sums += product
        rescaled = 0
        while every(sums < SMALL) and rescaled < 3:
            for at in range(0, MESSAGE_SIZE, WIDTH):
                store(partial, at, load(partial, at) * RESCALE)
            sums *= RESCALE
            rescaled += 1
        self.rescalings[entry] = self.rescalings[left] + self.rescalings[right] + rescaled

    def prune(self) -> None:
        patterns, sites = self.patterns, self.sites
        for lane in range(WIDTH):
            self.rate_lanes[lane] = self.category_rates[lane // 4]
        for node in range(patterns.node_count - 1, 0, -1):
            if not self.stale[node]:
                continue
            self._set_branch(node)
            for entry in range(patterns.starts[node], patterns.starts[node + 1]):
                start = MESSAGE_SIZE * entry
                if node < patterns.internal_count:
                    self._join(entry)
                    multiply(self.matrix, self.partial, 0, self.messages, start)
                else:
                    self._reach_set(STATES + patterns.left_entry[entry], self.messages, start)
        for entry in range(sites.count):
            self._join(entry)
            site = fill(0.0)
            for at in range(0, MESSAGE_SIZE, WIDTH):
                site += load(self.system.frequency_vectors, at) * load(self.partial, at)
            sites.probabilities[entry] = total(site) / CATEGORIES
            sites.rescalings[entry] = self.rescalings[entry]

    def _pass_down(self, adjoints: Floats, entry: int) -> None:
        """From the adjoint of an entry's partial likelihoods, which is in `partial`."""
        messages, rescalings = self.messages, self.rescalings
        left, right = self.patterns.left_entry[entry], self.patterns.right_entry[entry]
        factor = 1.0
        for _ in range(rescalings[entry] - rescalings[left] - rescalings[right]):
            factor *= RESCALE
        for at in range(0, MESSAGE_SIZE, WIDTH):
            adjoint = factor * load(self.partial, at)
            one, other = MESSAGE_SIZE * left + at, MESSAGE_SIZE * right + at
            store(adjoints, one, load(adjoints, one) + adjoint * load(messages, other))
            store(adjoints, other, load(adjoints, other) + adjoint * load(messages, one))

    def add_slopes(self, adjoints: Floats, slopes: Floats, start: int) -> None:
        patterns, sites, system, partial = self.patterns, self.sites, self.system, self.partial
        for entry in range(sites.count):
            weight = sites.slope_weights[entry] / sites.probabilities[entry]
            for at in range(0, MESSAGE_SIZE, WIDTH):
                store(partial, at, fill(weight / CATEGORIES))
            self._pass_down(adjoints, entry)
        for node in range(1, patterns.node_count):
            self._set_branch(node)
            slope = fill(0.0)
            for entry in range(patterns.starts[node], patterns.starts[node + 1]):
                first = MESSAGE_SIZE * entry
                if node < patterns.internal_count:
                    multiply(self.matrix, adjoints, first, partial, 0)
                    self._pass_down(adjoints, entry)
                multiply(system.rate_matrix, self.messages, first, partial, 0)
                for at in range(0, MESSAGE_SIZE, WIDTH):
                    change = load(system.frequency_vectors, at) * load(partial, at)
                    slope += load(adjoints, first + at) * change
                    store(adjoints, first + at, fill(0.0))
            self.add_slope(node, total(slope * load(self.rate_lanes, 0)), slopes, start)


def protein_likelihood(
    system: Eigensystem, layout: CoordinateLayout, patterns: Patterns
) -> ProteinLikelihood:
    sets = np.vstack([np.eye(STATES), allowed_states(patterns.codes, STATES)])
    return ProteinLikelihood(
        **blank_fields(patterns, layout, MESSAGE_SIZE),
        frequencies=system.frequencies,
        system=system,
        sets=as_messages(sets),
        sets_in_eigenvectors=as_messages(sets @ system.inverse.reshape(STATES, STATES).T),
    )
