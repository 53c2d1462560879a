"""Run an analysis against the clock: threads, progress, checkpoints, time limits and Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from fbdinfer._jit.cache import Compilation, watching_compilation
from fbdinfer.core.dataset import Dataset
from fbdinfer.core.samples import Progress, Samples, Stop
from fbdinfer.core.settings import Settings
from fbdinfer.mcmc import checkpoint as checkpoints
from fbdinfer.mcmc.draws import Mapper
from fbdinfer.mcmc.stages import APPROACH, FEWEST_DRAWS, SAMPLE, ChainSet
from fbdinfer.model.build import ModelBuilder

_SLICE_SECONDS, _ESTIMATE_SECONDS = 0.25, 2.0
_TRUSTED_ESS = 50  # an estimate below this is mostly too high
_CHECKPOINT_SECONDS, _CHECKPOINT_COST = 5.0, 0.02


class _StoppedError(Exception):
    def __init__(self, reason: Stop) -> None:
        self.reason = reason


class _Watch:
    """Knows when to stop. A first Ctrl-C asks for that; a second one acts as usual.

    So does the first during compilation, which has no draws to lose.
    """

    def __init__(self, max_time: float | None, compilation: Compilation) -> None:
        self.started, self._compilation = time.monotonic(), compilation
        self._deadline = self.started + (math.inf if max_time is None else max_time)
        self._interrupted = False

    def check(self) -> None:
        if self._interrupted:
            raise _StoppedError("interrupted")
        if self.seconds_left == 0.0:
            raise _StoppedError("max_time")

    @property
    def seconds_left(self) -> float:
        return max(self._deadline + self._compilation.seconds - time.monotonic(), 0.0)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """This time does not count."""
        left, self._deadline = self.seconds_left, math.inf
        try:
            yield
        finally:
            self._deadline = time.monotonic() + left - self._compilation.seconds

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def note(*_: object) -> None:
            self._interrupted = True
            signal.signal(signal.SIGINT, previous)
            self._compilation.abandoned = self._compilation.under_way

        previous = signal.signal(signal.SIGINT, note) or signal.SIG_DFL
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)


class _Saver:
    def __init__(self, path: Path | None, builder: ModelBuilder) -> None:
        self._path, self._builder = path, builder
        self._identity = checkpoints.identity(builder.dataset, builder.settings) if path else {}
        if path and builder.settings.max_time is not None:  # which may end within every fit
            for fit in builder.fits.values():
                fit.exact.evaluations = {}
        self._due = time.monotonic() + _CHECKPOINT_SECONDS

    def save(self, chains: ChainSet | None) -> None:
        if self._path:
            began = time.monotonic()
            checkpoints.save(self._path, self._identity, self._builder, chains)
            cost = time.monotonic() - began
            self._due = began + max(_CHECKPOINT_SECONDS, cost / _CHECKPOINT_COST)

    def save_if_due(self, chains: ChainSet) -> None:
        if time.monotonic() >= self._due:
            self.save(chains)


def _fit_poll(watch: _Watch, report: Callable[[Progress], None]) -> Callable[[str], None]:
    """For the fits to call at every likelihood, the later ones in warm-up too."""
    last_report = time.monotonic()

    def poll(activity: str) -> None:
        nonlocal last_report
        watch.check()
        if activity and time.monotonic() > last_report + _SLICE_SECONDS:
            report(Progress("fitting", activity=activity))
            last_report = time.monotonic()

    return poll


def _progress(chains: ChainSet, pace: float, watch: _Watch) -> Progress:
    position, rule = chains.current.position, chains.stopping_rule
    if chains.stage != SAMPLE:
        doing = "nearing the posterior" if chains.stage == APPROACH else "tuning"
        again = " after a new fit" if chains.refits or chains.refinements else ""
        return Progress(
            "warm-up", activity=f"{doing}{again}, {position.iteration} of {position.goal}"
        )
    if math.isnan(rule.least_ess):
        return Progress("sampling")
    seconds = (max(rule.iterations_needed, position.goal) - position.iteration) / pace
    # Once the ESS is there, nothing says how long R-hat will take.
    is_forecast = _TRUSTED_ESS <= rule.least_ess < chains.settings.ess
    progress = Progress("sampling", rule.least_ess, rule.greatest_rhat, seconds, not is_forecast)
    return replace(progress, seconds_to_limit=watch.seconds_left)


def _drive(
    chains: ChainSet,
    mapper: Mapper,
    watch: _Watch,
    saver: _Saver,
    report: Callable[[Progress], None],
    estimate_seconds: float,
) -> Stop:
    """The ESS is estimated at most every `estimate_seconds`, for the display alone."""
    slice_size, cap = 1, chains.settings.max_iterations or math.inf
    estimate_due = time.monotonic() + estimate_seconds
    while True:
        table, is_sampling = chains.current, chains.stage == SAMPLE
        position = table.position
        if position.iteration >= position.goal:
            if chains.decide():
                return "converged"
            continue
        last = min(position.goal, cap) if is_sampling else position.goal
        if position.iteration >= last:
            return "max_iterations"
        watch.check()
        if not chains.is_tuned:
            report(Progress("fitting"))
            chains.warm_up_again()
            continue
        began, before = time.monotonic(), position.iteration
        table.advance(min(slice_size, int(last) - before), mapper)
        pace = (position.iteration - before) / max(time.monotonic() - began, 1e-6)
        slice_size = max(1, min(int(pace * _SLICE_SECONDS), 30 * slice_size))
        saver.save_if_due(chains)
        if is_sampling and began > estimate_due and len(table) >= 20:
            chains.stopping_rule.estimate_ess()
            estimate_due = began + max(estimate_seconds, 0.2 * (began - watch.started))
        report(_progress(chains, pace, watch))


def _has_converged_anyway(chains: ChainSet) -> bool:
    """A run may be stopped between two looks at the rule, when it meets the rule already."""
    return len(chains.sampled) >= FEWEST_DRAWS and chains.stopping_rule.is_met(last_look=True)


@dataclass(frozen=True)
class Sampler:
    """Runs that share their threads, their time limit and their display."""

    watch: _Watch
    mapper: Mapper
    on_progress: Callable[[Progress], None] | None

    def sample(
        self, dataset: Dataset, settings: Settings, checkpoint: Path | None, *, resume: bool
    ) -> Samples:
        report, watch, mapper = self.on_progress or (lambda _: None), self.watch, self.mapper
        builder = ModelBuilder(dataset, settings, _fit_poll(watch, report))
        saver, stored = _Saver(checkpoint, builder), checkpoint if resume else None
        chains = checkpoints.load(stored, builder) if stored else None
        try:
            if chains is None:
                saver.save(None)
                report(Progress("fitting"))
                for each in builder.fits.values():
                    each.fit_at_mode()
                chains = ChainSet(builder)
                chains.forget_evaluations()
            estimate_seconds = _ESTIMATE_SECONDS if self.on_progress else math.inf
            stop = _drive(chains, mapper, watch, saver, report, estimate_seconds)
        except _StoppedError as stopped:
            stop = stopped.reason
        saver.save(chains)
        if stop != "converged" and chains and _has_converged_anyway(chains):
            stop = "converged"
        chains = chains or ChainSet(builder)
        samples, rule = chains.samples(stop, mapper), chains.stopping_rule
        return replace(samples, age_diagnostics=rule.age_diagnostics, rhat_limit=rule.rhat_limit)


@contextmanager
def sampler(
    settings: Settings, on_progress: Callable[[Progress], None] | None
) -> Iterator[Sampler]:
    """Time spent on compiling does not count towards `max_time`."""
    report, threads = on_progress or (lambda _: None), min(settings.threads, settings.chains)
    with watching_compilation(lambda: report(Progress("compiling"))) as compilation:
        watch = _Watch(settings.max_time, compilation)
        with watch.catching_interrupts(), ThreadPoolExecutor(threads) as pool:
            yield Sampler(watch, pool.map if threads > 1 else map, on_progress)


def sample(
    dataset: Dataset,
    settings: Settings,
    *,
    on_progress: Callable[[Progress], None] | None = None,
    checkpoint: Path | None = None,
    resume: bool = False,
) -> Samples:
    """Sample until the node ages converge, or until a limit or Ctrl-C stops the run."""
    with sampler(settings, on_progress) as running:
        return running.sample(dataset, settings, checkpoint, resume=resume)
