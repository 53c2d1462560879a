"""The stages of a run: approach the posterior, tune, then sample until the ages have converged.

Every decision here depends on the draws and never on the clock, so a run gives the same draws
however often it is paused, and whatever the number of threads.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from fbdinfer._jit.struct import Floats
from fbdinfer._samples import Samples, Stop
from fbdinfer.mcmc.assembly import build_chains
from fbdinfer.mcmc.draws import DrawTable, Mapper, to_samples
from fbdinfer.mcmc.stopping import DISCARDED, StoppingRule, first_goal
from fbdinfer.mcmc.surrogate.sequences import Sequences
from fbdinfer.model.build import ModelBuilder

APPROACH, TUNE, SAMPLE = "approach", "tune", "sample"
FEWEST_DRAWS = 4  # in each chain of a run that is stopped early
_WARM_UP = {APPROACH: 40, TUNE: 60}  # iterations for a small tree
_MOST_REFITS = 4
_GOOD_ACCEPTANCE = 0.65


class ChainSet:
    """The chains of one run, which go through the stages together."""

    def __init__(self, builder: ModelBuilder, sequences: Mapping[str, Sequences]) -> None:
        self.settings, self.sequences = builder.settings, sequences
        self.chains = build_chains(builder, sequences)
        self.sampled = DrawTable(self.chains, first_goal(len(self.chains)))
        self.stopping_rule = StoppingRule(self.sampled, self.settings.ess)
        self.refits = 0
        # False if a checkpoint gave the states and the draws, but no surrogate and no step sizes.
        self.is_tuned = True
        self.begin(APPROACH)

    def begin(self, stage: str) -> None:
        self.stage = stage
        if stage == SAMPLE:
            self.current = self.sampled
        else:
            size = max(1.0, math.sqrt(self.chains[0].model.tree.internal_count / 25))
            self.current = DrawTable(self.chains, round(_WARM_UP[stage] * size))
        for chain in self.chains:
            tuning = chain.compiled.tuning
            tuning.adapting, tuning.corrected = stage != SAMPLE, stage != APPROACH
            tuning.excursions = tuning.accepted_excursions = 0
            # The steps go on adapting to the new surroundings, but less boldly than at first.
            np.minimum(tuning.tries, 50.0, out=tuning.tries)
            if stage == APPROACH:
                tuning.excursion_length = chain.compiled.schedule.excursion_steps

    def warm_up_again(self) -> None:
        """From the chains' present states. The draws that have been sampled stay."""
        for sequences in self.sequences.values():
            sequences.fit_at_mode()
        self._share_surrogates()
        self.is_tuned = True
        self.begin(APPROACH)

    def decide(self) -> bool:
        """At the current stage's goal: say whether the run has converged, or else set a new one."""
        if self.stage == APPROACH:
            for sequences, lengths, substitution in self._late_draws():
                sequences.tilt(lengths, substitution)
            self._share_surrogates()
            self.begin(TUNE)
        elif self.stage == TUNE:
            self.begin(APPROACH if self._refit() else SAMPLE)
        elif self.stopping_rule.is_met():
            return True
        else:
            self.stopping_rule.set_next_goal()
        return False

    def samples(self, stop: Stop, mapper: Mapper = map) -> Samples:
        """A run that was stopped in warm-up gives draws of that stage."""
        table = self.sampled if len(self.sampled) >= FEWEST_DRAWS else self.current
        while len(table) < FEWEST_DRAWS:
            table.advance(1, mapper)
        return to_samples(self.chains[0], table.after(DISCARDED), table.position.thinning, stop)

    def _share_surrogates(self) -> None:
        for chain in self.chains:
            for label, term in chain.terms.items():
                term.surrogate = self.sequences[label].surrogate

    def _late_draws(self) -> Iterator[tuple[Sequences, Floats, Floats]]:
        """Each clock's lengths and substitution coordinates, over the second half of this stage."""
        draws = self.current.after(1 / 2)
        for label, sequences in self.sequences.items():
            lengths = self.chains[0].model.branch_lengths(draws, label)
            substitution = draws[f"sequences{label}"]["substitution"]
            yield sequences, np.concatenate(lengths), np.concatenate(substitution)

    def _refit(self) -> bool:
        """Fit the surrogates again where the chains are, if they serve badly and are far off."""
        if not self.sequences or self.refits == _MOST_REFITS:
            return False
        full_length = self.chains[0].compiled.schedule.excursion_steps
        progress = [
            min(tuning.excursion_length / full_length, 1.0)
            * tuning.accepted_excursions
            / tuning.excursions
            for tuning in (chain.compiled.tuning for chain in self.chains)
        ]
        if np.mean(progress) > _GOOD_ACCEPTANCE:
            return False
        refitted = [sequences.refit_if_far(*draws) for sequences, *draws in self._late_draws()]
        self._share_surrogates()
        self.refits += any(refitted)
        return any(refitted)
