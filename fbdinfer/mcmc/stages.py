"""The stages of a run: approach the posterior, tune, then sample until the ages have converged.

Every decision here depends on the draws and never on the clock, so a run gives the same draws
however often it is paused, and whatever the number of threads.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from fbdinfer._jit.struct import Floats
from fbdinfer.core import diagnostics
from fbdinfer.core.samples import Samples, Stop
from fbdinfer.mcmc.assembly import build_chains
from fbdinfer.mcmc.draws import DrawTable, Mapper, StoppingRule, first_goal, to_samples
from fbdinfer.mcmc.effort import effort_for, set_after_approach, set_for_approach, warm_up_factor
from fbdinfer.mcmc.schedule import balanced_visits
from fbdinfer.model.build import ModelBuilder
from fbdinfer.model.sequences.fit.surrogate_fit import Sequences

APPROACH, TUNE, SAMPLE = "approach", "tune", "sample"
FEWEST_DRAWS = 4  # in each chain of a run that is stopped early
_APPROACH = 40  # iterations for a small tree
_MOST_REFITS, _MOST_REFINEMENTS = 4, 2
_FAR_APART, _LONGEST_TUNING = 4.0, 2000  # an R-hat, and iterations
_MOST_EXCURSIONS = 6  # in an iteration
# Shares of the excursions' full length that are accepted. Below the first, a surrogate may be
# fitted again; below the second it is refined, and failing that a large tree gets excursions
# within its parts.
_GOOD_ACCEPTANCE, _POOR_ACCEPTANCE = 0.65, 0.4
_ALWAYS_BY_PARTS = 200  # nodes


class ChainSet:
    """The chains of one run, which go through the stages together."""

    def __init__(self, builder: ModelBuilder) -> None:
        self.settings, self.fits = builder.settings, builder.fits
        self.effort = effort_for(self.settings)
        self.chains = build_chains(builder)
        self.sampled = DrawTable(self.chains, first_goal(self.settings))
        self.stopping_rule = StoppingRule(self.sampled, self.settings)
        self.refits = self.refinements = 0
        # False if a checkpoint gave the states and the draws, but no surrogate and no step sizes.
        self.is_tuned = True
        if self.chains[0].model.tree.internal_count > _ALWAYS_BY_PARTS:
            self._go_by_parts()
        self.begin(APPROACH)

    def begin(self, stage: str) -> None:
        self.stage = stage
        if stage == SAMPLE:
            self.current = self.sampled
        else:
            nodes = self.chains[0].model.tree.internal_count
            size = warm_up_factor(self.settings, int(nodes))
            iterations = _APPROACH if stage == APPROACH else self.effort.tuning
            self.current = DrawTable(self.chains, round(iterations * size))
        for chain in self.chains:
            tuning = chain.compiled.tuning
            tuning.adapting, tuning.corrected = stage != SAMPLE, stage != APPROACH
            tuning.excursions = tuning.accepted_excursions = 0
            # The steps go on adapting to the new surroundings, but less boldly than at first.
            tuning.acceptances *= 50.0 / np.maximum(tuning.tries, 50.0)
            np.minimum(tuning.tries, 50.0, out=tuning.tries)
            if stage == APPROACH:
                tuning.excursion_length = chain.compiled.schedule.excursion_steps
                tuning.part_shares[:] = 1.0
        if stage == APPROACH:
            set_for_approach(self.chains)

    def warm_up_again(self) -> None:
        """From the chains' present states. The draws that have been sampled stay."""
        with self._changing_surrogates():
            for fit in self.fits.values():
                fit.fit_at_mode()
        self.is_tuned = True
        self.begin(APPROACH)

    def decide(self) -> bool:
        """At the current stage's goal: say whether the run has converged, or else set a new one."""
        if self.stage == APPROACH:
            if self._is_by_parts:
                self._refine(with_pairs=True)
            else:
                self._correct(Sequences.tilt)
            set_after_approach(self.chains, self.settings)
            self.begin(TUNE)
        elif self.stage == TUNE and self._should_wait_for_a_chain():
            self.current.position.goal += self.current.position.goal // 2
        elif self.stage == TUNE:
            self.begin(self._stage_after_tuning())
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
        return to_samples(
            self.chains[0], table.after(self.effort.discarded), table.position.thinning, stop
        )

    def forget_evaluations(self) -> None:
        """Of the fits that are now done."""
        for fit in self.fits.values():
            fit.exact.evaluations = None if fit.exact.evaluations is None else {}

    @property
    def _is_by_parts(self) -> bool:
        return bool(self.chains[0].compiled.tuning.by_parts)

    def _should_wait_for_a_chain(self) -> bool:
        """One that is still held far from the others would spoil many times as many draws."""
        if len(self.current) >= min(_LONGEST_TUNING, self.settings.max_iterations or math.inf):
            return False
        ages = self.chains[0].model.watched_ages(self.current.after(1 / 2)).ages
        return bool((diagnostics.where_varying(diagnostics.quick_rhat, ages) > _FAR_APART).any())

    def _stage_after_tuning(self) -> str:
        """Try the remedies for a poor surrogate, one in each round."""
        accepted = self._accepted_share()
        is_poor, stage = accepted <= _POOR_ACCEPTANCE, SAMPLE
        # Even a good surrogate is worth refining once, if much sampling is to come.
        will_repay = not self.refinements and (self._is_by_parts or self.effort.always_refines)
        if accepted <= _GOOD_ACCEPTANCE and self._refit():
            stage = APPROACH
        elif (is_poor or will_repay) and self.fits and self.refinements < _MOST_REFINEMENTS:
            self._refine(with_pairs=is_poor)
            self.refinements, stage = self.refinements + 1, TUNE
        self._share_out_effort(accepted)  # only now: a run stopped in a fit comes here again
        return TUNE if stage == SAMPLE and is_poor and self._go_by_parts() else stage

    def _share_out_effort(self, accepted: float) -> None:
        if self._is_by_parts:
            self._balance_parts()
            return
        count = min(max(round(_POOR_ACCEPTANCE / max(accepted, 0.01)), 1), _MOST_EXCURSIONS)
        for chain in self.chains:
            chain.compiled.tuning.excursions_per_iteration = count

    def _refine(self, *, with_pairs: bool) -> None:
        """Excursions within parts leave the substitution model as it is."""
        follows = not self._is_by_parts
        self._correct(partial(Sequences.refine, model_follows=follows, with_pairs=with_pairs))

    def _correct(self, correction: Callable[[Sequences, Floats, Floats], None]) -> None:
        with self._changing_surrogates():
            for late_draws in self._late_draws():
                correction(*late_draws)

    @contextmanager
    def _changing_surrogates(self) -> Iterator[None]:
        """Give the chains the new ones. If the run is stopped meanwhile, all the old ones stay."""
        try:
            yield
            for chain in self.chains:
                for label, term in chain.model.terms.items():
                    term.surrogate = self.fits[label].surrogate
            self.forget_evaluations()
        finally:
            for label, term in self.chains[0].model.terms.items():
                self.fits[label].surrogate = term.surrogate

    def _late_draws(self) -> Iterator[tuple[Sequences, Floats, Floats]]:
        """Each clock's lengths and substitution coordinates, over the second half of this stage."""
        draws = self.current.after(1 / 2)
        for label, fit in self.fits.items():
            yield fit, *self.chains[0].model.surrogate_arguments(draws, label)

    def _accepted_share(self) -> float:
        """How well the surrogates have served in this stage: 1 if every excursion was of full
        length and accepted. By parts, it is the length that the worst part's excursions have."""
        if not self.fits:
            return 1.0
        full_length = self.chains[0].compiled.schedule.excursion_steps
        tunings = [chain.compiled.tuning for chain in self.chains]
        if tunings[0].by_parts:
            return float(np.mean([tuning.part_shares for tuning in tunings], axis=0).min())
        shares = [
            min(tuning.excursion_length / full_length, 1.0)
            * tuning.accepted_excursions
            / tuning.excursions
            for tuning in tunings
        ]
        return float(np.mean(shares))

    def _go_by_parts(self) -> bool:
        """False if the chains do already, or the tree is too small."""
        first = self.chains[0].compiled
        if first.tuning.by_parts or not first.schedule.parts:
            return False
        for chain in (each.compiled for each in self.chains):
            chain.tuning.by_parts, chain.tuning.excursions_per_iteration = True, 1
            chain.tuning.excursion_length = chain.schedule.excursion_steps
        return True

    def _balance_parts(self) -> None:
        first = self.chains[0]
        ages, free, _ = first.model.watched_ages(self.current.after(1 / 4))
        ess = np.full(ages.shape[2], float(ages[..., 0].size))
        ess[free] = np.nan_to_num(
            diagnostics.where_varying(diagnostics.quick_ess, ages[..., free]), nan=1.0
        )
        least = np.array([ess[part.nodes].min() for part in first.compiled.schedule.parts])
        visits = balanced_visits(first.compiled.tuning.part_visits, least)
        for chain in self.chains:
            chain.compiled.tuning.part_visits[:] = visits

    def _refit(self) -> bool:
        """Fit the surrogates again where the chains are, if that is far from where they were."""
        if self.refits >= _MOST_REFITS or self._is_by_parts:  # there, refining does it for less
            return False
        with self._changing_surrogates():
            refitted = [fit.refit_if_far(*draws) for fit, *draws in self._late_draws()]
        self.refits += any(refitted)
        return any(refitted)
