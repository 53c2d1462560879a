"""The analyses whose checkpoints `checkpoints/` keeps, with what their release made of them.

To add a format, run in a checkout of its release: `python -m tests.fbdinfer.mcmc.released DIR`.
"""

import signal
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from fbdinfer.core.dataset import Calibration, Characters, Dataset, Fossil
from fbdinfer.core.settings import Distribution, Settings
from fbdinfer.mcmc.run import sample
from tests.fbdinfer.datasets import evolved, ladder, small_dataset

CHECKPOINTS = Path(__file__).resolve().with_name("checkpoints")
ITERATIONS = 12
_BASE = small_dataset()
_CROWN = replace(_BASE, fossils=tuple(replace(f, placement="crown") for f in _BASE.fossils))
_CALIBRATED = replace(
    _BASE,
    fossils=(),
    calibrations=(
        Calibration("a", 0, 8.0, rate=0.5),
        Calibration("b", 1, 3.0, rate=1.0),
        Calibration("c", 3, 0.5, 6.0),
    ),
)
_WITH_ORIGIN = replace(
    _BASE,
    fossils=(*_BASE.fossils, Fossil("f", 9.0, 12.0, 0, "total")),
    partitions=(*_BASE.partitions, evolved(_BASE.tree, 80, 0.2, 1, "fast")),
)
_PROTEINS = evolved(_BASE.tree, 40, 0.2, 2, "protein", states=20)
_SOFT_CALIBRATIONS = (
    Calibration("a", 0, 9.0, 14.0, prior=Distribution("soft_bounds", (9.0, 14.0, 0.025, 0.025))),
    Calibration("b", 1, 5.0, prior=Distribution("soft_minimum", (5.0, 0.1, 1.0, 0.025))),
    Calibration("c", 3, 2.5, 2.5, prior=Distribution("fixed", (2.5,))),
)
_STATES = [
    # The five tips, and then the fossils a, b and c. A state is a bit, and 0 is missing.
    [1, 1, 1, 2, 1, 4],
    [2, 1, 1, 2, 2, 4],
    [2, 2, 1, 1, 2, 2],
    [2, 2, 2, 1, 4, 1],
    [2, 2, 2, 1, 4, 3],
    [1, 1, 0, 2, 1, 4],
    [2, 1, 1, 0, 1, 2],
    [2, 2, 1, 1, 0, 1],
]
_WITH_CHARACTERS = replace(
    _BASE,
    characters=Characters(
        fossils=(0, 1, 2),
        states=np.array(_STATES, dtype=np.uint32),
        state_counts=np.array([2, 2, 2, 2, 3, 3]),
        ordered=np.arange(6) == 5,
        variable_only=True,
    ),
)
_LARGE = Dataset(ladder(34), (evolved(ladder(34), 60, 0.05),), _BASE.fossils)


def _case(dataset, prior="fbd", clock="lognormal", **others):
    return dataset, Settings(prior=prior, clock=clock, chains=2, root_max=40.0, **others)


FORMAT_1_CASES = {
    **{
        f"fbd-{clock}": _case(_BASE, clock=clock)
        for clock in ("lognormal", "strict", "dpp", "gamma", "autocorrelated")
    },
    "heath2013-strict": _case(_CROWN, "heath2013", "strict"),
    "fbdd-lognormal": _case(_BASE, "fbdd"),
    "calibrations-lognormal": _case(_CALIBRATED, "calibrations"),
    "hyperprior-dpp": _case(_CALIBRATED, "hyperprior", "dpp"),
    "origin-and-partitions": _case(_WITH_ORIGIN),
    "prior-only": _case(replace(_BASE, partitions=())),
}
CASES = FORMAT_1_CASES | {
    "shifts-in-sampling": _case(_BASE, clock="strict", shifts=(2.5, 7.0)),
    "shifts-in-all": _case(_BASE, clock="strict", shifts=(2.5,), vary="all"),
    "diversified": _case(_BASE, clock="strict", taxon_sampling="diversified", rho=0.25),
    "characters-white-noise": _case(_WITH_CHARACTERS, clock="strict"),
    "characters-strict": _case(_WITH_CHARACTERS, clock="strict", morphology_clock="strict"),
    "characters-alone": _case(replace(_WITH_CHARACTERS, partitions=()), clock="strict"),
    "characters-and-shifts": _case(_WITH_CHARACTERS, clock="strict", shifts=(2.5,)),
    "proteins": _case(replace(_BASE, partitions=(_PROTEINS,))),
    "clock-per-partition": _case(
        replace(_BASE, partitions=(*_BASE.partitions, _PROTEINS)),
        model="HKY+G+I",
        clock_per_partition=True,
    ),
    "soft-and-fixed-calibrations": _case(
        replace(_CALIBRATED, calibrations=_SOFT_CALIBRATIONS), "calibrations"
    ),
    "fossils-and-calibrations": _case(replace(_BASE, calibrations=_SOFT_CALIBRATIONS[:2])),
    "67-nodes": _case(_LARGE),
}
EARLY_PHASES = "fitting", "warm-up"


def as_arrays(samples):
    arrays = {name: v for name, v in vars(samples).items() if isinstance(v, np.ndarray)}
    if samples.sampled_trees:
        arrays |= {f"trees {name}": values for name, values in vars(samples.sampled_trees).items()}
    return arrays | {f"parameter {name}": values for name, values in samples.parameters.items()}


def mean_log_ages(samples):
    """The means and their Monte Carlo errors, for the nodes whose ages are not fixed."""
    is_free = np.ptp(samples.ages, axis=(0, 1)) > 0
    logs, ess = np.log(samples.ages[..., is_free]), samples.age_diagnostics[0][is_free]
    return logs.mean(axis=(0, 1)), logs.std(axis=(0, 1)) / np.sqrt(ess)


def write(folder):
    for phase in EARLY_PHASES:

        def interrupt(progress, phase=phase):
            if progress.phase == phase:
                signal.raise_signal(signal.SIGINT)

        path = folder / f"stopped-in-{phase}.npz"
        sample(*CASES["fbd-lognormal"], checkpoint=path, on_progress=interrupt)
    earlier = (path for path in CHECKPOINTS.glob("*/expected.npz") if path.parent != folder)
    expected, known = {}, {key for path in earlier for key in np.load(path)}
    for name, (dataset, settings) in CASES.items():
        capped = replace(settings, max_iterations=ITERATIONS)
        draws = as_arrays(sample(dataset, capped, checkpoint=folder / f"{name}.npz"))
        expected |= {f"{name}/draws/{key}": values for key, values in draws.items()}
        if f"{name}/mean log ages" not in known:  # a posterior is kept with its first format
            long_run = sample(dataset, replace(settings, ess=10_000, chains=4, seed=2))
            expected[f"{name}/mean log ages"] = mean_log_ages(long_run)
    np.savez_compressed(folder / "expected.npz", **expected)


if __name__ == "__main__":
    write(Path(sys.argv[1]).resolve())
