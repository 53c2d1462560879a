"""Run an analysis against the clock: threads, progress, checkpoints, time limits and Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from fbdinfer._dataset import Dataset, Fossil, Partition, Tree
from fbdinfer._jit.cache import compile_once
from fbdinfer._samples import Progress, Samples, Stop
from fbdinfer._settings import Settings
from fbdinfer.mcmc import checkpoint as checkpoints
from fbdinfer.mcmc.draws import unpack
from fbdinfer.mcmc.sampler import build_chains, fitted_sequences, rough_sequences
from fbdinfer.mcmc.stages import SAMPLE, Course, Mapper
from fbdinfer.mcmc.start import check_feasible
from fbdinfer.model.build import build_model

_SLICE_SECONDS, _ESTIMATE_SECONDS = 0.25, 2.0
_CHECKPOINT_SECONDS, _CHECKPOINT_COST = 5.0, 0.02
_FEWEST_DRAWS = 4


class _StoppedError(Exception):
    def __init__(self, reason: Stop) -> None:
        self.reason = reason


class _Watch:
    """Knows when to stop. A first Ctrl-C asks for that; a second one acts as usual."""

    def __init__(self, max_time: float | None) -> None:
        self.started = time.monotonic()
        self._deadline = self.started + (math.inf if max_time is None else max_time)
        self._interrupted = False

    def check(self) -> None:
        if self._interrupted:
            raise _StoppedError("interrupted")
        if time.monotonic() >= self._deadline:
            raise _StoppedError("max_time")

    @property
    def seconds_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0.0)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def note(*_: object) -> None:
            self._interrupted = True
            signal.signal(signal.SIGINT, previous)

        previous = signal.signal(signal.SIGINT, note) or signal.SIG_DFL
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)


class _Saver:
    def __init__(self, path: Path | None, dataset: Dataset, settings: Settings) -> None:
        self._path = path
        self._identity = checkpoints.identity(dataset, settings) if path else {}
        self._due = time.monotonic() + _CHECKPOINT_SECONDS

    def save(self, course: Course | None) -> None:
        if self._path:
            began = time.monotonic()
            checkpoints.save(self._path, self._identity, course)
            cost = time.monotonic() - began
            self._due = began + max(_CHECKPOINT_SECONDS, cost / _CHECKPOINT_COST)

    def save_if_due(self, course: Course) -> None:
        if time.monotonic() >= self._due:
            self.save(course)


def _compile() -> None:
    """Every model shares the same machine code, so one tiny analysis compiles it all."""
    tree = Tree(("a", "b"), np.array([[1, 2]]))
    sites = Partition("", np.array([[1, 1], [1, 2]], dtype=np.uint8), np.array([9.0, 1.0]))
    dataset, settings = Dataset(tree, (sites,), (Fossil("", 1.0, 1.0, 0),)), Settings(chains=1)
    sequences = fitted_sequences(dataset)
    chains = build_chains(build_model(dataset, settings), sequences, settings)
    Course(chains, sequences, settings).advance(1)


def _progress(course: Course, pace: float, watch: _Watch) -> Progress:
    position = course.position
    if position.stage != SAMPLE:
        return Progress("warm-up")
    left = max(course.iterations_needed, position.goal) - position.iteration
    seconds = min(left / pace, watch.seconds_left)
    return Progress("sampling", course.least_ess, course.greatest_rhat, seconds)


def _drive(
    course: Course, mapper: Mapper, watch: _Watch, saver: _Saver, report: Callable[[Progress], None]
) -> Stop:
    slice_size, cap = 1, course.settings.max_iterations or math.inf
    estimate_due = time.monotonic() + _ESTIMATE_SECONDS
    while True:
        position = course.position
        if position.iteration >= position.goal:
            if course.decide():
                return "converged"
            continue
        last = min(position.goal, cap) if position.stage == SAMPLE else position.goal
        if position.iteration >= last:
            enough = course.draws.shape[1] >= _FEWEST_DRAWS
            return "converged" if enough and course.has_converged() else "max_iterations"
        watch.check()
        began, before = time.monotonic(), position.iteration
        course.advance(min(slice_size, int(last) - before), mapper)
        pace = (position.iteration - before) / max(time.monotonic() - began, 1e-6)
        slice_size = max(1, min(int(pace * _SLICE_SECONDS), 30 * slice_size))
        saver.save_if_due(course)
        if position.stage == SAMPLE and began > estimate_due and course.draws.shape[1] >= 20:
            course.estimate_ess()  # for the display alone
            estimate_due = began + max(_ESTIMATE_SECONDS, 0.2 * (began - watch.started))
        report(_progress(course, pace, watch))


def sample(
    dataset: Dataset,
    settings: Settings,
    *,
    on_progress: Callable[[Progress], None] | None = None,
    checkpoint: Path | None = None,
    resume: bool = False,
) -> Samples:
    """Sample until the node ages converge, or until a limit or Ctrl-C stops the run.

    `max_time` counts from the end of any compilation.
    """
    report = on_progress or (lambda progress: None)
    model = build_model(dataset, settings)
    check_feasible(model)
    compile_once(_compile, lambda: report(Progress("compiling")))
    watch, saver = _Watch(settings.max_time), _Saver(checkpoint, dataset, settings)
    threads = min(settings.threads, settings.chains)
    with watch.catching_interrupts(), ThreadPoolExecutor(threads) as pool:
        mapper: Mapper = pool.map if threads > 1 else map
        course = (
            checkpoints.load(checkpoint, dataset, settings, model)
            if checkpoint and resume
            else None
        )
        try:
            if course is None:
                saver.save(None)
                report(Progress("fitting"))
                sequences = fitted_sequences(dataset, watch.check)
                course = Course(build_chains(model, sequences, settings), sequences, settings)
            course.sequences.surface.poll = watch.check
            stop = _drive(course, mapper, watch, saver, report)
        except _StoppedError as stopped:
            stop = stopped.reason
        saver.save(course)
        if course is None:
            sequences = rough_sequences(dataset)
            course = Course(build_chains(model, sequences, settings), sequences, settings)
        while course.draws.shape[1] < _FEWEST_DRAWS:
            course.advance(1, mapper)
    samples = unpack(dataset, model, course.kept_draws, course.position.thinning, stop)
    return replace(samples, age_diagnostics=course.age_diagnostics)
