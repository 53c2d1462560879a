"""The decision on a move that changes branch lengths.

The move gives its ratio without the sequences. They are weighed here, by the surrogate, by the
exact likelihood or not at all, so that each move is written only once.
"""

import math

from fbdinfer._jit import jit
from fbdinfer._jit.struct import Struct
from fbdinfer.mcmc.surrogate.term import SequenceTerm
from fbdinfer.model.random import Random, accepts
from fbdinfer.model.tree import BranchLengths

LENGTHS_MUST_STAY, BY_PRIOR, BY_SURROGATE, BY_LIKELIHOOD = range(4)
WRONG_EFFECT = "a move changed branch lengths without declaring Effect.CHANGES_LENGTHS"


class Acceptance(Struct):
    mode: int = LENGTHS_MUST_STAY
    random: Random
    lengths: tuple[BranchLengths, ...]  # of each clock
    terms: tuple[SequenceTerm, ...]  # of each clock; none in a run without sequences

    @jit
    def decide(self, log_ratio: float, factor: float) -> bool:
        if self.mode == LENGTHS_MUST_STAY:
            raise RuntimeError(WRONG_EFFECT)
        mode = self.mode if log_ratio > -math.inf else BY_PRIOR
        for term in self.terms:
            if term.lengths.proposed_count > 0:
                if mode == BY_SURROGATE:
                    log_ratio += term.surrogate_change()
                elif mode == BY_LIKELIHOOD:
                    log_ratio += term.exact_density() - term.log_exact
        accepted = accepts(self.random, log_ratio, factor)
        if accepted:
            for term in self.terms:
                if term.lengths.proposed_count > 0:
                    if mode == BY_SURROGATE:
                        term.keep_surrogate_change()
                    elif mode == BY_LIKELIHOOD:
                        term.keep_exact_density()
        for lengths in self.lengths:
            lengths.close_proposal(accepted)
        return accepted
