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
from fbdinfer.mcmc.fit import fit_surrogate
from fbdinfer.mcmc.sampler import Sequences
from fbdinfer.mcmc.surrogate import Surrogate

Mapper = Callable[[Callable[[int], None], Iterable[int]], Iterable[None]]

APPROACH, TUNE, SAMPLE = "approach", "tune", "sample"
_WARM_UP = {APPROACH: 30, TUNE: 60}  # iterations for a small tree
_MOST_REFITS = 4
_GOOD_ACCEPTANCE = 0.65
# The shortest interval among few draws is too short, however independent they are.
_FEWEST_DRAWS = 1000
_DRAWS_PER_ESS = 4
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
        draws = _DRAWS_PER_ESS * max(settings.ess, _FEWEST_DRAWS)
        self._capacity = 2 * math.ceil(max(draws / len(chains), 100) / 2)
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
            wanted = max(self.settings.ess, _FEWEST_DRAWS) / (1 - _DISCARDED)
            goal = max(math.ceil(wanted / len(self.chains)), 50)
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
                tuning.excursion_length = chain.schedule.steps_per_iteration

    def advance(self, iterations: int, mapper: Mapper = map) -> None:
        """Run every chain for this many iterations, or fewer if the draws fill up first."""
        position = self.position
        if position.iteration >= self._capacity * position.thinning:
            self.draws = self.draws[:, 1::2]
            position.thinning *= 2
        room = max(self._capacity * position.thinning, position.iteration + 1)
        stop = min(position.iteration + iterations, room)
        needed = stop // position.thinning
        if needed > self._rows.shape[1]:
            size = max(needed, min(self._capacity, 2 * position.goal))
            kept, self._rows = self.draws, np.empty((len(self.chains), size, self._rows.shape[2]))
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
            self.begin(TUNE)
        elif position.stage == TUNE:
            self.begin(APPROACH if self._recentre() else SAMPLE)
        elif self.has_converged():
            return True
        else:
            shortfall = 1.1 * self.settings.ess / max(self.least_ess, 1.0)
            self.iterations_needed = position.iteration * shortfall
            position.goal = math.ceil(position.iteration * np.clip(shortfall, 1.25, 3.0))
        return False

    def has_converged(self) -> bool:
        ages = self.kept_draws[..., self.columns["ages"]]
        ages = ages[..., np.ptp(ages, axis=(0, 1)) > 0]  # the root's age may be fixed
        if ages.shape[2] == 0:
            return bool(self.model.internal_count == 1)
        self.least_ess = float(diagnostics.quick_ess(np.log(ages)).min())
        if self.least_ess < 0.9 * self.settings.ess:
            return False
        self.least_ess = float(diagnostics.bulk_ess(ages).min())
        if not self.least_ess >= self.settings.ess:
            return False
        self.greatest_rhat = float(diagnostics.rhat(ages).max())
        return self.greatest_rhat <= diagnostics.RHAT_LIMIT

    def use_surrogate(self, surrogate: Surrogate) -> None:
        for chain in self.chains:
            chain.term.surrogate = surrogate

    def _recentre(self) -> bool:
        """Fit the surrogate again where the chains are, if it serves badly and is far from them."""
        surface, surrogate = self.sequences.surface, self.chains[0].term.surrogate
        if not surface.partitions or self.position.refits == _MOST_REFITS:
            return False
        budget = self.chains[0].schedule.steps_per_iteration
        progress = [
            min(tuning.excursion_length / budget, 1.0)
            * tuning.accepted_excursions
            / tuning.excursions
            for tuning in (chain.tuning for chain in self.chains)
        ]
        if np.mean(progress) > _GOOD_ACCEPTANCE:
            return False
        late = self.draws[:, self.draws.shape[1] // 2 :]
        ages = np.zeros((*late.shape[:2], self.model.node_count + 1))
        ages[..., : self.model.internal_count] = late[..., self.columns["ages"]]
        durations = ages[..., self.model.parents[:-1]] - ages[..., :-1]
        lengths = (durations * branch_rates(self.model, self.columns, late)).mean(axis=(0, 1))
        roots = np.sqrt(np.bincount(surface.coordinate[1:], lengths[1:]))
        if 4 * surface.sites * np.mean((roots - surrogate.centre) ** 2) < 1.0:
            return False
        substitution = late[..., self.columns["substitution"]].mean(axis=(0, 1))
        self.use_surrogate(fit_surrogate(surface, roots, substitution))
        self.position.refits += 1
        return True
