"""Pruning for DNA. A message is one vector: four bases in four rate categories.

A vector's lane 4i + c belongs to base i and category c. A matrix is four diagonals: number j has
its entry (i, i xor j) in that lane. So a product with it moves only whole groups of four lanes,
which costs nothing where a register holds four.

The likelihood sees only the sum of the root's two lengths. So the side with more entries is given
none of it, and its messages, which are then plain products, need not be stored.
"""

import math

import numpy as np

from fbdinfer._jit import jit
from fbdinfer._jit.lanes import (
    WIDTH,
    Lanes,
    every,
    fill,
    load,
    load_four,
    padded,
    repeat_four,
    store,
    swap_lanes,
    total,
)
from fbdinfer._jit.struct import Floats, Ints, Struct, blank
from fbdinfer.model.numerics.decay import decay_lanes
from fbdinfer.model.sequences.coordinates import CoordinateLayout, exchangeability_of_pairs
from fbdinfer.model.sequences.matrices import BASES, DnaMatrix
from fbdinfer.model.sequences.patterns import Patterns, allowed_states
from fbdinfer.model.sequences.pruning import CATEGORIES, PartitionLikelihood, blank_fields
from fbdinfer.model.sequences.sites import RESCALE, SMALL

Diagonals = tuple[Lanes, Lanes, Lanes, Lanes]


class Spectrum(Struct):
    """The decomposed rate matrix of one partition."""

    exchangeability_of_pair: Ints
    frequencies: Floats = blank(4)
    frequency_lanes: Floats = blank(WIDTH)
    decay_rates: Floats = blank(WIDTH)  # lane 4k + c: −eigenvalue k
    projections: Floats = blank(16 * WIDTH)  # vector 4k + j: diagonal j, on eigenvector k
    symmetric: Floats = blank(16)
    eigenvectors: Floats = blank(16)

    def decompose(self, layout: CoordinateLayout, coordinates: Floats) -> None:
        """The matrix is scaled to one substitution in a unit of length."""
        frequencies, matrix, vectors = self.frequencies, self.symmetric, self.eigenvectors
        weights = 0.0
        for base in range(4):
            index = layout.frequencies + base
            frequencies[base] = math.exp(coordinates[index]) if index < layout.shape else 1.0
            weights += frequencies[base]
        for base in range(4):
            frequencies[base] /= weights
            matrix[5 * base] = 0.0
        pair, mean_rate = 0, 0.0
        for i in range(3):
            for j in range(i + 1, 4):
                index = self.exchangeability_of_pair[pair]
                exchange = math.exp(coordinates[index]) if index < layout.frequencies else 1.0
                both = frequencies[i] * frequencies[j]
                matrix[4 * i + j] = matrix[4 * j + i] = exchange * math.sqrt(both)
                matrix[5 * i] -= exchange * frequencies[j]
                matrix[5 * j] -= exchange * frequencies[i]
                mean_rate += 2.0 * exchange * both
                pair += 1
        _diagonalise(matrix, vectors)
        for lane in range(WIDTH):
            self.frequency_lanes[lane] = frequencies[lane // 4]
            self.decay_rates[lane] = max(-matrix[5 * (lane // 4)], 0.0) / mean_rate
        for i in range(4):
            for j in range(4):
                similarity = math.sqrt(frequencies[j] / frequencies[i])
                for k in range(4):
                    entry = vectors[4 * i + k] * vectors[4 * j + k] * similarity
                    for category in range(4):
                        self.projections[WIDTH * (4 * k + (i ^ j)) + 4 * i + category] = entry

    def _diagonal(self, weights: Lanes, diagonal: int) -> Lanes:
        """One diagonal of the sum of the projections, each with its weight."""
        projections, start = self.projections, WIDTH * diagonal
        return (
            repeat_four(weights, 0) * load(projections, start)
            + repeat_four(weights, 1) * load(projections, start + 4 * WIDTH)
            + repeat_four(weights, 2) * load(projections, start + 8 * WIDTH)
            + repeat_four(weights, 3) * load(projections, start + 12 * WIDTH)
        )

    def transition_matrix(self, lengths: Lanes) -> Diagonals:
        """Return P for each category's length, as I − (I − P), so short branches stay precise."""
        lost = decay_lanes(load(self.decay_rates, 0) * lengths)[1]
        return (
            1.0 - self._diagonal(lost, 0),
            0.0 - self._diagonal(lost, 1),
            0.0 - self._diagonal(lost, 2),
            0.0 - self._diagonal(lost, 3),
        )

    def rate_matrix(self, category_rates: Lanes) -> Diagonals:
        eigenvalues = 0.0 - load(self.decay_rates, 0) * category_rates
        return (
            self._diagonal(eigenvalues, 0),
            self._diagonal(eigenvalues, 1),
            self._diagonal(eigenvalues, 2),
            self._diagonal(eigenvalues, 3),
        )


@jit
def _diagonalise(matrix: Floats, vectors: Floats) -> None:
    """Jacobi rotations of a symmetric 4 × 4 matrix; the eigenvectors come out as columns."""
    for index in range(16):
        vectors[index] = 1.0 if index % 5 == 0 else 0.0
    for _ in range(30):
        rotated = False
        for p in range(3):
            for q in range(p + 1, 4):
                off = matrix[4 * p + q]
                if abs(off) <= 1e-17 * (abs(matrix[5 * p]) + abs(matrix[5 * q])):
                    continue
                rotated = True
                half = 0.5 * (matrix[5 * q] - matrix[5 * p])
                tangent = off / (half + math.copysign(math.sqrt(half * half + off * off), half))
                cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
                sine = tangent * cosine
                matrix[5 * p] -= tangent * off
                matrix[5 * q] += tangent * off
                matrix[4 * p + q] = matrix[4 * q + p] = 0.0
                for k in range(4):
                    a, b = vectors[4 * k + p], vectors[4 * k + q]
                    vectors[4 * k + p] = cosine * a - sine * b
                    vectors[4 * k + q] = sine * a + cosine * b
                    if k != p and k != q:
                        a, b = matrix[4 * k + p], matrix[4 * k + q]
                        matrix[4 * k + p] = matrix[4 * p + k] = cosine * a - sine * b
                        matrix[4 * k + q] = matrix[4 * q + k] = sine * a + cosine * b
        if not rotated:
            return


@jit
def multiply(matrix: Diagonals, vector: Lanes) -> Lanes:
    result = matrix[0] * vector + matrix[1] * swap_lanes(vector, 4)
    return result + matrix[2] * swap_lanes(vector, 8) + matrix[3] * swap_lanes(vector, 12)


class DnaLikelihood(PartitionLikelihood):
    spectrum: Spectrum
    tip_vectors: Floats  # for each of the patterns' codes
    larger_side: int  # this and the next are the root's children
    smaller_side: int
    root_length: float = 0.0  # the sum of theirs, as the smaller side's messages have it
    rescales: bool = False  # from the first site that needs it on; a small tree has none

    def set_matrix(self) -> None:
        self.spectrum.decompose(self.layout, self.coordinates)

    def _length(self, node: int) -> float:
        if node == self.smaller_side:
            return self.root_length
        return 0.0 if node == self.larger_side else float(self.lengths[node])

    def prune_node(self, node: int) -> None:
        patterns, messages, rescalings = self.patterns, self.messages, self.rescalings
        left_entry, right_entry = patterns.left_entry, patterns.right_entry
        first, stop = patterns.starts[node], patterns.starts[node + 1]
        lengths = self._length(node) * load_four(self.category_rates, 0)
        matrix = self.spectrum.transition_matrix(lengths)
        if node >= patterns.internal_count:
            for entry in range(first, stop):
                observed = load(self.tip_vectors, WIDTH * left_entry[entry])
                store(messages, WIDTH * entry, multiply(matrix, observed))
            return
        if not self.rescales:
            for entry in range(first, stop):
                left, right = WIDTH * left_entry[entry], WIDTH * right_entry[entry]
                partial = load(messages, left) * load(messages, right)
                store(messages, WIDTH * entry, multiply(matrix, partial))
            return
        for entry in range(first, stop):
            left, right = left_entry[entry], right_entry[entry]
            partial = load(messages, WIDTH * left) * load(messages, WIDTH * right)
            rescaled = 0
            while every(partial < SMALL) and rescaled < 3:
                partial *= RESCALE
                rescaled += 1
            rescalings[entry] = rescalings[left] + rescalings[right] + rescaled
            store(messages, WIDTH * entry, multiply(matrix, partial))

    def _entries_of_sides(self) -> tuple[Ints, Ints]:
        """The larger side's and the smaller side's, for each of the root's."""
        patterns = self.patterns
        if self.larger_side == patterns.left[0]:
            return patterns.left_entry, patterns.right_entry
        return patterns.right_entry, patterns.left_entry

    def _join_three(self) -> bool:
        """The smaller side with the larger side's children, none of them rescaled.

        Returns whether every site is above SMALL, as then is some part of each of its messages.
        """
        patterns, messages, probabilities = self.patterns, self.messages, self.sites.probabilities
        left_entry, right_entry = patterns.left_entry, patterns.right_entry
        prior, are_large = load(self.spectrum.frequency_lanes, 0) / CATEGORIES, True
        larger, smaller = self._entries_of_sides()
        for entry in range(self.sites.count):
            left, right = WIDTH * left_entry[larger[entry]], WIDTH * right_entry[larger[entry]]
            partial = load(messages, left) * load(messages, right)
            site = total(partial * (prior * load(messages, WIDTH * smaller[entry])))
            probabilities[entry] = site
            are_large &= site > SMALL
        return are_large

    def _join_two(self) -> None:
        """The root's two messages are large enough to need no more rescaling.

        It rounds as `_join_three` does, since a resumed run may use the other of the two.
        """
        messages, sites, (larger, smaller) = self.messages, self.sites, self._entries_of_sides()
        prior = load(self.spectrum.frequency_lanes, 0) / CATEGORIES
        for entry in range(sites.count):
            one, other = larger[entry], smaller[entry]
            partial = load(messages, WIDTH * one)
            sites.probabilities[entry] = total(partial * (prior * load(messages, WIDTH * other)))
            sites.rescalings[entry] = self.rescalings[one] + self.rescalings[other]

    def prune(self) -> None:
        root_length, again = self.lengths[self.larger_side] + self.lengths[self.smaller_side], False
        if root_length != self.root_length:
            self.root_length, self.stale[self.smaller_side] = root_length, 1
        while True:
            for node in range(self.patterns.node_count - 1, 0, -1):
                is_needed = self.rescales or node != self.larger_side
                if is_needed and (again or self.stale[node]):
                    self.prune_node(node)
            if self.rescales:
                self._join_two()
            if self.rescales or self._join_three():
                return
            self.rescales = again = True

    def _pass_down(self, adjoints: Floats, entry: int, adjoint: Lanes) -> None:
        patterns, messages = self.patterns, self.messages
        left, right = WIDTH * patterns.left_entry[entry], WIDTH * patterns.right_entry[entry]
        store(adjoints, left, load(adjoints, left) + adjoint * load(messages, right))
        store(adjoints, right, load(adjoints, right) + adjoint * load(messages, left))

    def add_slopes(self, adjoints: Floats, slopes: Floats, start: int) -> None:
        patterns, sites = self.patterns, self.sites
        messages, rescalings = self.messages, self.rescalings
        category_rates = load_four(self.category_rates, 0)
        generator = self.spectrum.rate_matrix(category_rates)
        if not self.rescales:
            self.prune_node(self.larger_side)
        for entry in range(sites.count):
            weight = sites.slope_weights[entry] / sites.probabilities[entry]
            self._pass_down(adjoints, entry, fill(weight / CATEGORIES))
        for node in range(1, patterns.node_count):
            matrix = self.spectrum.transition_matrix(self._length(node) * category_rates)
            slope = fill(0.0)
            for entry in range(patterns.starts[node], patterns.starts[node + 1]):
                adjoint = load(adjoints, WIDTH * entry)
                store(adjoints, WIDTH * entry, fill(0.0))
                slope += adjoint * multiply(generator, load(messages, WIDTH * entry))
                if node < patterns.internal_count:
                    below = multiply(matrix, adjoint)
                    left, right = patterns.left_entry[entry], patterns.right_entry[entry]
                    for _ in range(rescalings[entry] - rescalings[left] - rescalings[right]):
                        below *= RESCALE
                    self._pass_down(adjoints, entry, below)
            slope *= load(self.spectrum.frequency_lanes, 0)
            self.add_slope(node, total(slope), slopes, start)


def _work_at(patterns: Patterns, node: int) -> tuple[bool, int]:
    return node < patterns.internal_count, patterns.starts[node + 1] - patterns.starts[node]


def dna_likelihood(
    matrix: DnaMatrix, layout: CoordinateLayout, patterns: Patterns
) -> DnaLikelihood:
    spectrum = Spectrum(exchangeability_of_pair=np.array(exchangeability_of_pairs(matrix)))
    sides = patterns.left[0], patterns.right[0]
    smaller, larger = sorted(sides, key=lambda side: _work_at(patterns, side))
    return DnaLikelihood(
        **blank_fields(patterns, layout, WIDTH),
        frequencies=spectrum.frequencies,
        spectrum=spectrum,
        larger_side=larger,
        smaller_side=smaller,
        rescales=larger >= patterns.internal_count,  # two tips have no three to join
        tip_vectors=padded(allowed_states(patterns.codes, len(BASES)).repeat(CATEGORIES)),
    )
