"""Run a program's chains until they meet the rule by which `fbdinfer date` stops."""

import csv
import os
import shutil
import signal
import subprocess
import sys
import time
from argparse import ArgumentError, Namespace
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from itertools import repeat
from pathlib import Path

import numpy as np

from fbdinfer.core.diagnostics import ess_and_rhat, median_and_interval
from fbdinfer.core.samples import Floats
from fbdinfer.mcmc.draws import rhat_limit
from workflow.programs import GREATEST_SEED, PROGRAMS
from workflow.programs.inputs import Inputs, ProgramError, read_inputs

NOT_CONVERGED = 3
BURN_IN = 0.1
FEWEST_DRAWS = 10  # of each chain, even if the time is up
GROWTH = 1.15  # of the chains between two looks at them
COLUMNS = ["tip_a", "tip_b", "mean", "median", "hpd_low", "hpd_high", "q025", "q975", "ess", "rhat"]

# A chain yields draws without end. Each has the clades' ages in preorder, in the inputs' time unit.
Chain = Generator[list[float], None, None]


def failure(program: str, folder: Path) -> ProgramError:
    log = folder / "log.txt"
    ending = "\n".join(log.read_text(errors="replace").strip().splitlines()[-12:])
    return ProgramError(f"{program} failed. The end of {log} is:\n{ending}")


def lines_written(
    command: list[str], folder: Path, file: str, *, kill: bool = False
) -> Iterator[str]:
    """Run a command, and yield the lines that it writes to a file.

    The file is a pipe. So the program waits while nothing reads it, and then goes on from where it
    was. Closing the pipe ends it, unless it opened the file for reading too: that needs `kill`.
    Killing a wrapping script, such as Debian's mcmctree, would lose the count of its CPU time.
    """
    reader, writer = os.pipe()
    (folder / file).symlink_to(f"/dev/fd/{writer}")
    with (folder / "log.txt").open("w") as log:
        process = subprocess.Popen(
            command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log, pass_fds=[writer]
        )
    os.close(writer)
    try:
        with os.fdopen(reader) as lines:
            yield from lines
    finally:
        if kill:
            process.kill()
        process.wait()
        (folder / file).unlink()
    raise failure(command[0], folder)


def sample(chains: list[Chain], options: Namespace, deadline: float) -> tuple[Floats, bool]:
    """Return the ages as [chain, draw, node], and whether they converged."""
    draws: list[list[list[float]]] = [[] for _ in chains]

    def extend(chain: Chain, own: list[list[float]], length: int) -> None:
        while len(own) < length and (time.monotonic() < deadline or len(own) < FEWEST_DRAWS):
            own.append(next(chain))

    length = FEWEST_DRAWS
    with ThreadPoolExecutor(options.threads) as pool:
        while True:
            list(pool.map(extend, chains, draws, repeat(length)))
            shortest = min(map(len, draws))
            ages = np.array([own[int(BURN_IN * shortest) : shortest] for own in draws])
            ess, rhat = ess_and_rhat(ages)
            limit = rhat_limit(options.ess, len(ess))
            converged = bool(ess.min() >= options.ess and rhat.max() <= limit)
            if converged or time.monotonic() >= deadline:
                return ages, converged
            length = int(GROWTH * length)


def write_ages(path: Path, inputs: Inputs, ages: Floats) -> None:
    pooled = ages.reshape(-1, ages.shape[2])
    quantiles = np.quantile(pooled, [0.025, 0.975], axis=0)
    columns = [pooled.mean(axis=0), median_and_interval(ages), *quantiles, *ess_and_rhat(ages)]
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, delimiter="\t", lineterminator="\n")
        table.writerow(COLUMNS)
        for clade, row in zip(inputs.root.clades(), np.column_stack(columns), strict=True):
            table.writerow([inputs.names[clade.tips[0]], inputs.names[clade.tips[-1]], *row])


def main(
    name: str,
    prepare: Callable[[Inputs, Namespace], str],
    chain: Callable[[Inputs, Namespace, Path, int], Chain],
) -> int:
    """Run a command. `prepare` does what the chains share, and returns the program's version."""
    started, program = time.monotonic(), PROGRAMS[name]
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the chains are ended
    try:
        options = program.parser().parse_args()
        if program.needs_root_max and options.root_max is None:
            raise ProgramError("the root needs a greatest age. Give --root-max.")
        if not all(map(shutil.which, program.executables)):
            raise ProgramError(f"the program is not on PATH. {program.install}")
        inputs = read_inputs(options)
        options.out.mkdir(parents=True, exist_ok=True)
        (options.out / "version.txt").write_text(prepare(inputs, options) + "\n")
        seeds = np.random.default_rng(options.seed).integers(
            1, GREATEST_SEED, max(options.threads, 2)
        )
        with ExitStack() as stack:
            chains = []
            for number, seed in enumerate(seeds.tolist(), start=1):
                folder = options.out / f"chain{number}"
                folder.mkdir()
                chains.append(stack.enter_context(closing(chain(inputs, options, folder, seed))))
            ages, converged = sample(chains, options, started + options.max_time)
    except (ArgumentError, OSError, ProgramError) as error:
        sys.exit(f"{name}: {error}")
    write_ages(options.out / "ages.tsv", inputs, ages * inputs.time_unit)
    if not converged:
        print(f"{name}: the ages have not converged. Raise --max-time.", file=sys.stderr)
    return 0 if converged else NOT_CONVERGED
