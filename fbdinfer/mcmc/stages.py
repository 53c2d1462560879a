"""The course of a run: warm-up, then sampling until the node ages have converged.

Every decision here depends on the draws and never on the clock, so a run gives the same draws
however often it is paused, and whatever the number of threads.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from fbdinfer._jit.struct import Floats
from fbdinfer._settings import Settings
from fbdinfer.mcmc import diagnostics
from fbdinfer.mcmc.chain import Chain
from fbdinfer.mcmc.draws import Rows, advance, branch_rates, columns
from fbdinfer.mcmc.fit import fit_surrogate, tilt_surrogate
from fbdinfer.mcmc.sampler import Sequences
from fbdinfer.mcmc.surrogate import Surrogate
from fbdinfer.model.distributions import FIXED

Mapper = Callable[[Callable[[int], None], Iterable[int]], Iterable[None]]

APPROACH, TUNE, SAMPLE = "approach", "tune", "sample"
_WARM_UP = {APPROACH: 40, TUNE: 60}  # iterations for a small tree
_MOST_REFITS = 4
_GOOD_ACCEPTANCE = 0.65
_TILT_DRAWS = 24
# The shortest interval among few draws is too short, however independent they are.
_FEWEST_DRAWS = 1500
# Beyond both of these, draws are thinned: writing and summarising one costs as much as making it.
_MANY_DRAWS, _DRAWS_PER_ESS = 4000, 3.0
_DISCARDED = 1 / 16  # of the draws, so that what is left of the start fades as a run grows


@dataclass
class Position:
    """Where the chains are in the course. Counts are per chain and start again with each stage."""

    stage: str = APPROACH
    iteration: int = 0
    goal: int = 0
    thinning: int = 1
    refits: int = 0


class Course:
    def __init__(self, chains: list[Chain], sequences: Sequences, settings: Settings) -> None:
        self.chains, self.sequences, self.settings = chains, sequences, settings
        self.model = chains[0].model
        self.columns = columns(self.model, len(sequences.surface.partitions))
        self.position = Position()
        self.least_ess = self.greatest_rhat = math.nan
        self.iterations_needed = 0.0  # a forecast
        self.age_diagnostics: tuple[Floats, Floats] | None = None  # ESS and R-hat, once converged
        self._rows = np.empty((len(chains), 0, self.columns["sampled_ancestor"].stop))
        self.begin(APPROACH)

    @property
    def draws(self) -> Floats:
        """Of this stage, as [chain, draw, column]."""
        return self._rows[:, : self.position.iteration // self.position.thinning]

    @draws.setter
    def draws(self, rows: Floats) -> None:
        self._rows = np.ascontiguousarray(rows)

    @property
    def kept_draws(self) -> Floats:
        return self.draws[:, int(_DISCARDED * self.draws.shape[1]) :]

    def begin(self, stage: str) -> None:
        if stage == SAMPLE:
            goal = math.ceil(max(_FEWEST_DRAWS / len(self.chains), 50) / (1 - _DISCARDED))
        else:
            goal = round(_WARM_UP[stage] * max(1.0, math.sqrt(self.model.internal_count / 25)))
        self.position = Position(stage, 0, goal, 1, self.position.refits)
        for chain in self.chains:
            tuning = chain.tuning
            tuning.adapting, tuning.corrected = stage != SAMPLE, stage != APPROACH
            tuning.excursions = tuning.accepted_excursions = 0
            # The steps go on adapting to the new surroundings, but less boldly than at first.
            np.minimum(tuning.tries, 50.0, out=tuning.tries)
            if stage == APPROACH:
                tuning.excursion_length = chain.schedule.local_steps

    def advance(self, iterations: int, mapper: Mapper = map) -> None:
        position = self.position
        stop = position.iteration + iterations
        if stop // position.thinning > self._rows.shape[1]:
            kept, size = self.draws, max(stop, position.goal) // position.thinning
            self._rows = np.empty((len(self.chains), size, kept.shape[2]))
            self._rows[:, : kept.shape[1]] = kept

        def run(index: int) -> None:
            rows = Rows(width=self._rows.shape[2], values=self._rows[index])
            advance(self.chains[index], rows, position.iteration, stop, position.thinning)

        list(mapper(run, range(len(self.chains))))
        position.iteration = stop

    def decide(self) -> bool:
        """At the goal: say whether the run has converged, or else set the next goal."""
        position = self.position
        if position.stage == APPROACH:
            self._tilt()
            self.begin(TUNE)
        elif position.stage == TUNE:
            self.begin(APPROACH if self._recentre() else SAMPLE)
        elif self.has_converged():
            return True
        else:
            self._extend()
        return False

    def estimate_ess(self) -> None:
        ages = self.kept_draws[..., self.columns["ages"]]
        ages = ages[..., np.ptp(ages, axis=(0, 1)) > 0]  # the root's age may be fixed
        self.least_ess = float(diagnostics.quick_ess(np.log(ages)).min(initial=math.inf))
        shortfall = 1.1 * self.settings.ess / max(self.least_ess, 1.0)
        self.iterations_needed = self.position.iteration * shortfall

    def has_converged(self) -> bool:
        self.estimate_ess()
        if self.least_ess < 0.95 * self.settings.ess:
            return False
        ages = self.kept_draws[..., self.columns["ages"]]
        free = slice(int(self.model.top == 0 and self.model.root_prior.family == FIXED), None)
        if np.any(np.ptp(ages[..., free], axis=(0, 1)) == 0):
            return False
        self.greatest_rhat = float(diagnostics.quick_rhat(np.log(ages[..., free])).max(initial=1.0))
        if self.greatest_rhat > diagnostics.RHAT_LIMIT:
            return False
        rhat = diagnostics.where_varying(diagnostics.rhat, ages)
        self.greatest_rhat = float(rhat[free].max(initial=1.0))
        if not self.greatest_rhat <= diagnostics.RHAT_LIMIT:
            return False
        ess = diagnostics.where_varying(diagnostics.bulk_ess, ages)
        self.least_ess = float(ess[free].min(initial=math.inf))
        if not self.least_ess >= self.settings.ess:
            return False
        self.age_diagnostics = ess, rhat
        return True

    def _extend(self) -> None:
        position = self.position
        growth = float(np.clip(self.iterations_needed / position.iteration, 1.4, 3.0))
        position.goal = math.ceil(position.iteration * growth)
        most = max(_MANY_DRAWS, 100 * len(self.chains), _DRAWS_PER_ESS * growth * self.least_ess)
        while len(self.chains) * position.goal / position.thinning > most:
            self.draws = self.draws[:, 1::2]
            position.thinning *= 2

    def use_surrogate(self, surrogate: Surrogate) -> None:
        for chain in self.chains:
            chain.term.surrogate = surrogate

    def _late_draws(self) -> tuple[Floats, Floats]:
        """Unrooted lengths and substitution coordinates, over the second half of this stage."""
        model, coordinate = self.model, self.sequences.surface.coordinate
        late = np.concatenate(self.draws[:, self.draws.shape[1] // 2 :])
        ages = np.zeros((len(late), model.node_count + 1))
        ages[:, : model.internal_count] = late[:, self.columns["ages"]]
        durations = ages[:, model.parents[:-1]] - ages[:, :-1]
        rooted = durations * branch_rates(model, self.columns, late)
        lengths = np.array([np.bincount(coordinate[1:], each[1:]) for each in rooted], dtype=float)
        return lengths, late[:, self.columns["substitution"]]

    def _tilt(self) -> None:
        surface, surrogate = self.sequences.surface, self.chains[0].term.surrogate
        if surface.partitions:
            lengths, substitution = self._late_draws()
            chosen = np.linspace(0, len(lengths) - 1, _TILT_DRAWS).astype(int)
            roots = np.sqrt(lengths[chosen])
            self.use_surrogate(tilt_surrogate(surface, surrogate, roots, substitution[chosen]))

    def _recentre(self) -> bool:
        """Fit the surrogate again where the chains are, if it serves badly and is far from them."""
        surface, surrogate = self.sequences.surface, self.chains[0].term.surrogate
        if not surface.partitions or self.position.refits == _MOST_REFITS:
            return False
        budget = self.chains[0].schedule.local_steps
        progress = [
            min(tuning.excursion_length / budget, 1.0)
            * tuning.accepted_excursions
            / tuning.excursions
            for tuning in (chain.tuning for chain in self.chains)
        ]
        if np.mean(progress) > _GOOD_ACCEPTANCE:
            return False
        lengths, substitution = (each.mean(axis=0) for each in self._late_draws())
        roots = np.sqrt(lengths)
        if 4 * surface.sites * np.mean((roots - surrogate.centre) ** 2) < 1.0:
            return False
        self.use_surrogate(fit_surrogate(surface, roots, substitution))
        self.position.refits += 1
        return True
