"""The kept draws, one row of numbers each, and the rule that says when there are enough."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fbdinfer._jit.memory import address_of
from fbdinfer._jit.struct import Floats
from fbdinfer.core import diagnostics
from fbdinfer.core.samples import Samples, Stop
from fbdinfer.core.settings import Settings
from fbdinfer.mcmc.chain import Chain
from fbdinfer.mcmc.effort import QUICK_RUN_ESS, USUAL_ESS, effort_for
from fbdinfer.mcmc.iteration import advance
from fbdinfer.model.build import Draws
from fbdinfer.model.tree.dated_tree import WatchedAges

Mapper = Callable[[Callable[[int], None], Iterable[int]], Iterable[None]]
# The shortest interval among few draws is too short, however independent they are.
_FEWEST_DRAWS = 600, 1500  # at QUICK_RUN_ESS or less, and at USUAL_ESS or more
_RHAT_EXCESS, _GREATEST_RHAT_EXCESS, _USUAL_NODES = 0.01, 0.05, 100
_MANY_DRAWS = 4000  # no fewer are thinned
_MOST_SPARE_BYTES = 250e6


@dataclass
class Position:
    """How far a stretch of the run has got. Counts are of each chain's iterations."""

    iteration: int = 0
    goal: int = 0
    thinning: int = 1


class DrawTable:
    """The draws of one stretch of a run, as [chain, draw, column]."""

    def __init__(self, chains: Sequence[Chain], goal: int) -> None:
        self.chains, self.position = chains, Position(goal=goal)
        sizes = {name: len(view) for name, view in chains[0].columns.items()}
        stops = np.cumsum(list(sizes.values())).tolist()
        self.places = {n: slice(s - sizes[n], s) for n, s in zip(sizes, stops, strict=True)}
        self._rows = np.empty((len(chains), 0, stops[-1]))

    def __len__(self) -> int:
        return self.position.iteration // self.position.thinning

    @property
    def rows(self) -> Floats:
        return self._rows[:, : len(self)]

    @rows.setter
    def rows(self, rows: Floats) -> None:
        self._rows = np.ascontiguousarray(rows)

    def make_room(self, iterations: float) -> None:
        """For the draws of so many in all. Memory that is never written to costs nothing."""
        kept, size = self.rows, int(iterations) // self.position.thinning
        if size > self._rows.shape[1]:
            self._rows = np.empty((len(self.chains), size, kept.shape[2]))
            self._rows[:, : kept.shape[1]] = kept

    def advance(self, iterations: int, mapper: Mapper = map) -> None:
        position = self.position
        stop = position.iteration + iterations
        if stop // position.thinning > self._rows.shape[1]:
            self.make_room(max(stop, position.goal))

        def run(index: int) -> None:
            address = address_of(self._rows[index])
            advance(
                self.chains[index].compiled, address, position.iteration, stop, position.thinning
            )

        list(mapper(run, range(len(self.chains))))
        position.iteration = stop

    def keep_every_other(self) -> None:
        self.rows = self.rows[:, 1::2]
        self.position.thinning *= 2

    def after(self, share: float) -> Draws:
        """The draws that follow this share of each chain."""
        rows, draws = self.rows[:, int(share * len(self)) :], defaultdict[str, dict](dict)
        for name, place in self.places.items():
            component, _, column = name.rpartition(".")
            draws[component][column] = rows[..., place]
        return draws


def to_samples(chain: Chain, draws: Draws, thinning: int, stop: Stop) -> Samples:
    return Samples(
        log_likelihood=draws["chain"]["log_likelihood"][..., 0].copy(),
        log_prior=draws["chain"]["log_prior"][..., 0].copy(),
        thinning=thinning,
        stop=stop,
        **chain.model.sample_fields(draws),
    )


def first_goal(settings: Settings) -> int:
    draws = np.interp(
        settings.ess / settings.pooled_share, (QUICK_RUN_ESS, USUAL_ESS), _FEWEST_DRAWS
    )
    draws *= settings.pooled_share
    return math.ceil(max(draws / settings.chains, 50) / (1 - effort_for(settings).discarded))


def rhat_limit(wanted_ess: int, nodes: int, pooled_share: float = 1.0) -> float:
    """1.01, but more where chance alone would exceed that long after the ESS is reached.

    By chance R-hat exceeds 1 by an amount that falls as 1/ESS, and the greatest of many such
    amounts grows as the log of their number.
    """
    excess = _RHAT_EXCESS * max(USUAL_ESS / wanted_ess, 1.0)
    excess *= math.log(max(nodes, _USUAL_NODES), _USUAL_NODES)
    return round(1 + min(excess, _GREATEST_RHAT_EXCESS / min(pooled_share, 1.0)), 3)


class StoppingRule:
    """Every node age that is not given has the wanted ESS, and an R-hat within the limit, and the
    chains agree on the components' `choices`."""

    def __init__(self, table: DrawTable, settings: Settings) -> None:
        self._table, self._wanted_ess, self._effort = table, settings.ess, effort_for(settings)
        nodes = int(table.chains[0].model.tree.internal_count)
        self.rhat_limit = rhat_limit(settings.ess, nodes, settings.pooled_share)
        self.least_ess = self.greatest_rhat = math.nan
        self.iterations_needed = 0.0  # a forecast
        self.age_diagnostics: tuple[Floats, Floats] | None = None  # ESS and R-hat, at the end

    def _ages(self) -> WatchedAges:
        return self._table.chains[0].model.watched_ages(self._table.after(self._effort.discarded))

    def estimate_ess(self, watched: WatchedAges | None = None) -> None:
        ages, _, support = watched or self._ages()
        ess = support * diagnostics.where_varying(diagnostics.quick_ess, ages)
        self.least_ess = float(np.fmin.reduce(ess, initial=math.inf))
        shortfall = 1.1 * self._wanted_ess / max(self.least_ess, 1.0)
        self.iterations_needed = self._table.position.iteration * shortfall

    def _choices_agree(self) -> bool:
        draws, components = (
            self._table.after(self._effort.discarded),
            self._table.chains[0].model.components,
        )
        choices = [each for name, own in components.items() for each in own.choices(draws[name])]
        limit = diagnostics.share_error_limit(self._wanted_ess)
        return all(diagnostics.share_errors(each).max() <= limit for each in choices)

    def _may_be_met(self, watched: WatchedAges) -> bool:
        """By the cheap forecasts, for the ages that are not given."""
        ages, free, _ = watched
        self.estimate_ess(watched)
        if self.least_ess < 0.95 * self._wanted_ess:
            return False
        rhats = diagnostics.where_varying(diagnostics.quick_rhat, ages)
        self.greatest_rhat = float(rhats[free].max(initial=1.0))  # NaN if one has never moved
        return self.greatest_rhat <= self.rhat_limit

    def is_met(self, *, last_look: bool = False) -> bool:
        """The forecasts go first, but the last look goes by the figures that are reported."""
        ages, free, support = watched = self._ages()
        if not ((last_look or self._may_be_met(watched)) and self._choices_agree()):
            return False
        ess, rhat = diagnostics.ess_and_rhat(ages)
        ess *= support
        self.greatest_rhat = float(rhat[free].max(initial=1.0))
        self.least_ess = float(ess[free].min(initial=math.inf))
        is_met = self.least_ess >= self._wanted_ess and self.greatest_rhat <= self.rhat_limit
        if is_met or last_look:
            self.age_diagnostics = ess, rhat
        return is_met

    def set_next_goal(self) -> None:
        position, chains = self._table.position, len(self._table.chains)
        growth = float(np.clip(self.iterations_needed / position.iteration, 1.2, 3.0))
        position.goal = math.ceil(position.iteration * growth)
        most = max(_MANY_DRAWS, 100 * chains, self._effort.draws_per_ess * growth * self.least_ess)
        while chains * position.goal / position.thinning > most:
            self._table.keep_every_other()
        # Else the draws of a long run would be copied at every goal.
        affordable = position.iteration * _MOST_SPARE_BYTES / self._table.rows.nbytes
        if position.thinning == 1:
            self._table.make_room(min(1.2 * self.iterations_needed, affordable))
