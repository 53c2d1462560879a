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
    def prune(self) -> None:
        patterns, messages, rescalings = self.patterns, self.messages, self.rescalings
        for node in range(patterns.node_count - 1, 0, -1):
            if self.stale[node]:
                self.prune_node(node)
        # The root's two messages are large enough to need no more rescaling.
        left_entry, right_entry = patterns.left_entry, patterns.right_entry
        probabilities, site_rescalings = self.sites.probabilities, self.sites.rescalings
        prior = load(self.frequencies, 0) / CATEGORIES
        for entry in range(self.sites.count):
            left, right = left_entry[entry], right_entry[entry]
            partial = load(messages, WIDTH * left) * load(messages, WIDTH * right)
            probabilities[entry] = total(prior * partial)
            site_rescalings[entry] = rescalings[left] + rescalings[right]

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
