"""The sequences as a component: their exact likelihood, their moves and their columns."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from fbdinfer._jit import jit
from fbdinfer._jit.struct import Floats, zeros
from fbdinfer.mcmc.surrogate import substitution_moves as moves
from fbdinfer.mcmc.surrogate.sequences import Sequences
from fbdinfer.mcmc.surrogate.term import SequenceTerm
from fbdinfer.model.component import ONCE_PER_SWEEP, Proposal
from fbdinfer.model.likelihood import blank_likelihood, log_likelihood
from fbdinfer.model.random import Random
from fbdinfer.model.substitution import (
    FREQUENCIES,
    PER_PARTITION,
    SHAPE,
    log_substitution_prior,
    shares,
)
from fbdinfer.model.tree import BranchLengths

_PAIRS = ("AC", "AG", "AT", "CG", "CT", "GT")


class SequenceComponent(moves.SubstitutionTerm):
    @jit
    def log_density(self) -> float:
        patterns = self.likelihood.patterns
        return log_substitution_prior(
            self.substitution, patterns.site_fractions, patterns.partition_count
        )

    @jit
    def exact_density(self) -> float:
        likelihood, prior = self.likelihood, self.log_density()
        if prior == -math.inf:
            return prior
        for branch in range(1, self.node_count):
            likelihood.lengths[branch] = self.lengths.values[branch]
        for index in range(self.surrogate.substitution_size):
            likelihood.coordinates[index] = self.substitution[index]
        return prior + log_likelihood(likelihood)

    @jit
    def derive(self) -> None:
        self.log_exact = self.exact_density()

    def choose_start(self, rng: np.random.Generator) -> None:
        self.substitution[:] = np.clip(self.surrogate.substitution_mean, -12.0, 4.0)

    def proposals(self) -> Iterator[Proposal]:
        partitions = int(self.likelihood.patterns.partition_count)
        blocks = range(partitions + (partitions > 1))
        for move in (moves.refresh_substitution, moves.shift_substitution):
            yield from (Proposal(move, block, ONCE_PER_SWEEP) for block in blocks)
        yield from (Proposal(moves.shift_shape, p, ONCE_PER_SWEEP) for p in range(partitions))

    def columns(self) -> dict[str, Floats]:
        return {"substitution": self.substitution}

    def parameters(self, draws: Mapping[str, Floats], ages: Floats) -> dict[str, Floats]:
        coordinates, names = draws["substitution"], vars(self)["partition_names"]
        result: dict[str, Floats] = {}
        rates = shares(coordinates[..., PER_PARTITION * len(names) :])
        rates /= (rates @ self.likelihood.patterns.site_fractions)[..., None]
        for index, partition in enumerate(names):
            own = coordinates[..., PER_PARTITION * index : PER_PARTITION * (index + 1)]
            exchanges = shares(own[..., :FREQUENCIES])
            frequencies = shares(own[..., FREQUENCIES:SHAPE])
            values = {"alpha": np.exp(own[..., SHAPE])}
            values |= {f"rate_{pair}": exchanges[..., k] for k, pair in enumerate(_PAIRS)}
            values |= {f"freq_{base}": frequencies[..., k] for k, base in enumerate("ACGT")}
            if len(names) == 1:
                return values
            values["relative_rate"] = rates[..., index]
            result |= {f"{name}[{partition}]": value for name, value in values.items()}
        return result


def build_term(sequences: Sequences, lengths: BranchLengths, random: Random) -> SequenceTerm:
    exact, surrogate = sequences.exact, sequences.surrogate
    size, coordinates = surrogate.padded_size, surrogate.substitution_size
    term = SequenceComponent(
        lengths=lengths,
        node_count=len(lengths.values),
        root_left=exact.tree.children[0, 0],
        root_right=exact.tree.children[0, 1],
        random=random,
        surrogate=surrogate,
        substitution=np.zeros(coordinates),
        offsets=zeros(size),
        slopes=zeros(size),
        skews=zeros(size),
        departure_offsets=zeros(size),
        changed=np.zeros(len(lengths.values), dtype=np.int32),
        changes=zeros(size),
        new_skews=zeros(size),
        new_slopes=zeros(size),
        likelihood=blank_likelihood(exact.patterns),
        old_substitution=np.zeros(coordinates),
        residuals=np.zeros(coordinates),
    )
    vars(term)["partition_names"] = [partition.name for partition in exact.partitions]
    return term
