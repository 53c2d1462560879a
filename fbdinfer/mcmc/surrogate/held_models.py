"""Excursions for many small partitions, which hold the substitution models where they are.

So few sites leave each model far from Gaussian, and no regression can follow the lengths. The
surrogate is then that of the lengths given the models. Its slope at the centre is computed exactly
in each iteration, since that is what the models change most.
"""

import math

import numpy as np

from fbdinfer._jit import jit
from fbdinfer._jit.struct import Floats, zeros
from fbdinfer.mcmc.surrogate.component import SequenceComponent, build_term
from fbdinfer.mcmc.surrogate.sequences import Sequences
from fbdinfer.mcmc.surrogate.term import SequenceTerm
from fbdinfer.model.random import Random
from fbdinfer.model.tree import BranchLengths


class HeldModels(SequenceComponent):
    central_lengths: Floats
    branch_slopes: Floats
    adjoints: Floats

    @jit
    def update_tilt(self) -> None:
        centre, coordinates = self.surrogate.centre, self.surrogate.coordinate
        lengths, slopes = self.central_lengths, self.branch_slopes
        for branch in range(1, self.node_count):
            share = 0.5 if coordinates[branch] == 0 else 1.0
            lengths[branch], slopes[branch] = share * centre[coordinates[branch]] ** 2, 0.0
        for index in range(self.partition_count):
            rate = self.rates[index]
            if self.likelihood.log_density(index, lengths, self.substitution, rate) > -math.inf:
                self.likelihood.partitions[index].add_slopes(self.adjoints, slopes, 0)
        for branch in range(1, self.node_count):
            self.tilt[coordinates[branch]] = 2.0 * centre[coordinates[branch]] * slopes[branch]


def build_held_term(sequences: Sequences, lengths: BranchLengths, random: Random) -> SequenceTerm:
    return build_term(
        sequences,
        lengths,
        random,
        HeldModels,
        central_lengths=np.zeros(len(lengths.values)),
        branch_slopes=np.zeros(len(lengths.values)),
        adjoints=zeros(sequences.exact.adjoint_count),
    )
