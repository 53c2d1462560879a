"""Pruning for DNA. A message is one vector: four rate categories of four bases."""

import numpy as np

from fbdinfer._jit import jit
from fbdinfer._jit.lanes import WIDTH, Lanes, every, fill, load, padded, store, total
from fbdinfer._jit.struct import Floats
from fbdinfer.model.sequences.coordinates import Layout, exchangeability_of_pairs
from fbdinfer.model.sequences.dna_transitions import (
    Spectrum,
    blank_spectrum,
    decompose,
    multiply,
    rate_matrix,
    transition_matrix,
)
from fbdinfer.model.sequences.matrices import BASES, DnaMatrix
from fbdinfer.model.sequences.patterns import Patterns, allowed_states
from fbdinfer.model.sequences.pruning import CATEGORIES, PartitionLikelihood, blank_fields
from fbdinfer.model.sequences.sites import RESCALE, SMALL


class DnaLikelihood(PartitionLikelihood):
    spectrum: Spectrum
    tip_vectors: Floats  # for each of the patterns' codes
    rescales: bool = False  # from the first site that needs it on; a small tree has none

    @jit
    def set_matrix(self) -> None:
        decompose(self.spectrum, self.layout, self.coordinates)

    @jit
    def prune_node(self, node: int) -> None:
        patterns, messages, rescalings = self.patterns, self.messages, self.rescalings
        left_entry, right_entry = patterns.left_entry, patterns.right_entry
        first, stop = patterns.starts[node], patterns.starts[node + 1]
        matrix = transition_matrix(self.spectrum, self.lengths[node] * load(self.category_rates, 0))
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

    @jit
    def _join_at_root(self) -> bool:
        """Whether every site is above SMALL, as then is some part of each of its messages."""
        patterns, messages, rescalings = self.patterns, self.messages, self.rescalings
        left_entry, right_entry = patterns.left_entry, patterns.right_entry
        probabilities, site_rescalings = self.sites.probabilities, self.sites.rescalings
        prior, are_large = load(self.frequencies, 0) / CATEGORIES, True
        # The root's two messages are large enough to need no more rescaling.
        for entry in range(self.sites.count):
            left, right = WIDTH * left_entry[entry], WIDTH * right_entry[entry]
            site = total(prior * (load(messages, left) * load(messages, right)))
            probabilities[entry] = site
            are_large &= site > SMALL
        for entry in range(self.sites.count if self.rescales else 0):
            site_rescalings[entry] = rescalings[left_entry[entry]] + rescalings[right_entry[entry]]
        return are_large

    @jit
    def prune(self) -> None:
        again = False
        while True:
            for node in range(self.patterns.node_count - 1, 0, -1):
                if again or self.stale[node]:
                    self.prune_node(node)
            if self._join_at_root() or self.rescales:
                return
            self.rescales = again = True

    @jit
    def _pass_down(self, adjoints: Floats, entry: int, adjoint: Lanes) -> None:
        patterns, messages = self.patterns, self.messages
        left, right = WIDTH * patterns.left_entry[entry], WIDTH * patterns.right_entry[entry]
        store(adjoints, left, load(adjoints, left) + adjoint * load(messages, right))
        store(adjoints, right, load(adjoints, right) + adjoint * load(messages, left))

    @jit
    def add_slopes(self, adjoints: Floats, slopes: Floats, start: int) -> None:
        patterns, sites = self.patterns, self.sites
        messages, rescalings = self.messages, self.rescalings
        category_rates = load(self.category_rates, 0)
        generator = rate_matrix(self.spectrum, category_rates)
        for entry in range(sites.count):
            weight = sites.slope_weights[entry] / sites.probabilities[entry]
            self._pass_down(adjoints, entry, fill(weight / CATEGORIES))
        for node in range(1, patterns.node_count):
            matrix = transition_matrix(self.spectrum, self.lengths[node] * category_rates)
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
            slopes[start + node] += total(slope * load(self.frequencies, 0))


def dna_likelihood(matrix: DnaMatrix, layout: Layout, patterns: Patterns) -> DnaLikelihood:
    spectrum = blank_spectrum(exchangeability_of_pairs(matrix))
    return DnaLikelihood(
        **blank_fields(patterns, layout, WIDTH),
        frequencies=spectrum.frequencies,
        spectrum=spectrum,
        tip_vectors=padded(np.tile(allowed_states(patterns.codes, len(BASES)), CATEGORIES).ravel()),
    )
