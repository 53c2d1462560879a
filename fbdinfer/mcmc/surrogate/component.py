"""The sequences as a component: their exact likelihood, their moves and their columns."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, cast

import numpy as np

from fbdinfer._jit import jit
from fbdinfer._jit.lanes import WIDTH, padded
from fbdinfer._jit.struct import Floats, zeros
from fbdinfer.mcmc.surrogate import substitution_moves as moves
from fbdinfer.mcmc.surrogate.sequences import Sequences
from fbdinfer.mcmc.surrogate.term import UNCHANGED, SequenceTerm
from fbdinfer.model.component import ONCE_PER_SWEEP, Proposal
from fbdinfer.model.random import Random
from fbdinfer.model.sequences.likelihood import Alignment
from fbdinfer.model.tree import BranchLengths


class SequenceComponent(moves.SubstitutionTerm):
    @property
    def alignment(self) -> Alignment:
        return cast(Alignment, vars(self)["alignment"])

    @jit
    def log_density(self) -> float:
        result = 0.0
        for index in range(self.partition_count):
            result += self.likelihood.log_prior(index, self.substitution, self.rates[index])
        return result

    @jit
    def exact_density(self) -> float:
        likelihood, rates, logs = self.likelihood, self.proposed_rates, self.proposed_logs
        result = 0.0 if likelihood.read_rates(self.substitution, rates) else -math.inf
        for index in range(self.partition_count):
            if result > -math.inf:
                lengths = self.lengths.values
                logs[index] = likelihood.log_density(
                    index, lengths, self.substitution, rates[index]
                )
                result += logs[index]
        self.proposed_log_exact = result
        return result

    @jit
    def derive(self) -> None:
        self.exact_density()
        self.keep_exact_density()

    def choose_start(self, rng: np.random.Generator) -> None:
        bounds = self.alignment.coordinate_bounds()
        self.substitution[:] = np.clip(self.surrogate.substitution_mean, *bounds.T)

    def proposals(self) -> Iterator[Proposal]:
        layouts = list(enumerate(self.alignment.layouts))
        free = [partition for partition, layout in layouts if layout.size]
        targets = {
            # A whole alignment is close to Gaussian, so a fresh draw is worth more than a step.
            moves.refresh_substitution: free * 2 if len(layouts) == 1 else free,
            moves.shift_substitution: free,
            moves.shift_site_rates: [p for p, layout in layouts if layout.shape < layout.size],
            moves.shift_relative_rates: [p for p, _ in layouts if len(layouts) > 1],
        }
        for move, partitions in targets.items():
            yield from (Proposal(move, partition, ONCE_PER_SWEEP) for partition in partitions)

    def columns(self) -> dict[str, Floats]:
        return {"substitution": self.substitution}

    def parameters(self, draws: Mapping[str, Floats], ages: Floats) -> dict[str, Floats]:
        columns = self.alignment.parameters(draws["substitution"])
        if len(columns) == 1:
            return columns[0]
        return {
            f"{name}[{partition.name}]": values
            for partition, own in zip(self.alignment.partitions, columns, strict=True)
            for name, values in own.items()
        }


def build_term(
    sequences: Sequences,
    lengths: BranchLengths,
    random: Random,
    kind: type[SequenceComponent] = SequenceComponent,
    **own_fields: Any,
) -> SequenceTerm:
    alignment, surrogate = sequences.exact.alignment, sequences.surrogate
    partitions = len(alignment.partitions)
    size, coordinates = surrogate.padded_size, surrogate.substitution_size
    term = kind(
        lengths=lengths,
        node_count=len(lengths.values),
        root_left=alignment.tree.children[0, 0],
        root_right=alignment.tree.children[0, 1],
        random=random,
        surrogate=surrogate,
        substitution=np.zeros(coordinates),
        partition_count=partitions,
        partition_logs=np.zeros(partitions),
        rates=np.ones(partitions),
        proposed_logs=np.zeros(partitions),
        proposed_rates=np.ones(partitions),
        offsets=zeros(size),
        slopes=zeros(size),
        skews=zeros(size),
        tilt=zeros(size),
        departure_offsets=zeros(size),
        changed=np.zeros(len(lengths.values), dtype=np.int32),
        changes=zeros(size),
        old_offsets=zeros(size),
        new_skews=zeros(size),
        new_lengths=padded(np.full(size, UNCHANGED)),
        changed_vectors=np.zeros(size // WIDTH, dtype=np.int32),
        likelihood=alignment.new_likelihood(),
        old_substitution=np.zeros(coordinates),
        residuals=np.zeros(surrogate.model_width),
        **own_fields,
    )
    vars(term)["alignment"] = alignment
    return term
