"""The decision on a move that changes branch lengths.

The move gives its ratio without the sequences. They are weighed here, by the surrogate, by the
exact likelihood or not at all, so that each move is written only once.
"""

import math

from fbdinfer._jit.struct import Struct
from fbdinfer.model.component import Component
from fbdinfer.model.numerics.random import Random, unscreened
from fbdinfer.model.surrogate.term import SequenceTerm
from fbdinfer.model.tree.branch_lengths import BranchLengths

LENGTHS_MUST_STAY, BY_PRIOR, BY_SURROGATE, BY_LIKELIHOOD = range(4)
WRONG_EFFECT = "a move changed branch lengths without declaring Effect.CHANGES_LENGTHS"


class Acceptance(Struct):
    mode: int = LENGTHS_MUST_STAY
    random: Random
    lengths: tuple[BranchLengths, ...] = ()  # of each clock
    terms: tuple[SequenceTerm, ...] = ()  # of each clock; none in a run without sequences
    weighing_lengths: tuple[Component, ...] = ()
    is_screened: bool = False
    unscreened_gain: float = 0.0

    def _surrogate_change(self) -> float:
        result = 0.0
        for term in self.terms:
            if term.lengths.proposed_count > 0:
                result += term.surrogate_change()
        return result

    def screen(self, log_ratio: float) -> bool:
        """The first stage of a delayed acceptance, on this log ratio and the surrogate's."""
        if self.mode != BY_SURROGATE:
            self.unscreened_gain = log_ratio
            return True
        gain = log_ratio + self._surrogate_change()
        if self.random.passes_screen(gain):
            self.is_screened, self.unscreened_gain = True, unscreened(gain)
            return True
        for lengths in self.lengths:
            lengths.close_proposal(False)
        return False

    def decide(self, log_ratio: float, factor: float) -> bool:
        if self.mode == LENGTHS_MUST_STAY:
            raise RuntimeError(WRONG_EFFECT)
        log_ratio += self.unscreened_gain
        for component in self.weighing_lengths:
            log_ratio += component.weigh_lengths()
        mode = self.mode if log_ratio > -math.inf else BY_PRIOR
        if mode == BY_SURROGATE and not self.is_screened:
            log_ratio += self._surrogate_change()
        elif mode == BY_LIKELIHOOD:
            for term in self.terms:
                if term.lengths.proposed_count > 0:
                    log_ratio += term.exact_density() - term.log_exact
        self.is_screened, self.unscreened_gain = False, 0.0
        accepted = self.random.accepts_product(log_ratio, factor)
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
