"""What a run shows on standard error while it goes: a bar at a terminal, plain lines in a log."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from fbdinfer.core.samples import Progress

LOG_INTERVAL = 20.0  # seconds

_COMPILING = "Compiling the sampler. Only the first run does this, in a minute or so."
_COMPILING_UNKEPT = (
    "Compiling the sampler, in a minute or so. Every run will do this, because the cache cannot be "
    "written. Set FBDINFER_CACHE_DIR to a folder that can."
)
_PHASES = {
    "bootstrap": "Making the trees with IQ-TREE",
    "compiling": "Compiling",
    "fitting": "Fitting branch lengths",
    "warm-up": "Warming up",
    "sampling": "Sampling",
}


@contextmanager
def progress_display(ess: int, *, shown: bool) -> Iterator[Callable[[Progress], None] | None]:
    if not shown:
        yield None
        return
    announced = False

    def on_progress(progress: Progress) -> None:
        nonlocal announced
        if progress.phase == "compiling" and not announced:
            from fbdinfer._jit.cache import cache_is_writable

            message = _COMPILING if cache_is_writable() else _COMPILING_UNKEPT
            print(message, file=sys.stderr, flush=True)
            announced = True
        show(progress)

    with _bar(ess) if sys.stderr.isatty() else nullcontext(_Log(ess)) as show:
        yield on_progress


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def _status(progress: Progress, ess: int) -> str:
    parts = []
    if math.isfinite(progress.least_ess):
        parts.append(f"least ESS {math.floor(progress.least_ess):,} of {ess:,}")
    if math.isfinite(progress.greatest_rhat):
        parts.append(f"R-hat {progress.greatest_rhat:.3f}")
    if progress.seconds_left is not None and math.isfinite(progress.seconds_left):
        hedge = "at least" if progress.may_take_longer else "about"
        parts.append(f"{hedge} {duration(progress.seconds_left)} left")
        if progress.seconds_to_limit < progress.seconds_left:
            parts.append(f"but --max-time ends in {duration(progress.seconds_to_limit)}")
    return ", ".join(parts)


class _Log:
    def __init__(self, ess: int) -> None:
        self._ess = ess
        self._last_shown: tuple[str, bool] | None = None
        self._next_time = 0.0

    def __call__(self, progress: Progress) -> None:
        status = _status(progress, self._ess)
        stage = progress.phase, bool(status)
        if progress.phase == "compiling":
            return
        if stage == self._last_shown:
            status = status or progress.activity
            if not status or time.monotonic() < self._next_time:
                return
        print(_PHASES[progress.phase] + (status and f": {status}"), file=sys.stderr, flush=True)
        self._last_shown, self._next_time = stage, time.monotonic() + LOG_INTERVAL


@contextmanager
def _bar(ess: int) -> Iterator[Callable[[Progress], None]]:
    from rich import progress as widgets
    from rich.console import Console

    bar = widgets.Progress(
        widgets.SpinnerColumn(),
        widgets.TextColumn("{task.description}"),
        widgets.BarColumn(bar_width=14),
        widgets.TextColumn("{task.fields[status]}"),
        console=Console(stderr=True, highlight=False),
        transient=True,
        refresh_per_second=4,
    )
    task = bar.add_task("Starting", total=None, status="")

    def update(progress: Progress) -> None:
        status = _status(progress, ess) or progress.activity
        bar.update(task, description=_PHASES[progress.phase], status=status)
        if math.isfinite(progress.least_ess):
            # Short of full, since R-hat may keep a run going after it has its ESS.
            bar.update(task, total=ess, completed=min(progress.least_ess, 0.98 * ess))

    with bar:
        yield update
