"""The checked options of one analysis."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

OLDEST_ROOT = 100_000.0
FEW_FOSSILS = 4  # with fewer, very old ages are hard to rule out


@dataclass(frozen=True)
class Distribution:
    """A prior on one number: `offset` plus a member of one of `model/families/`."""

    family: str
    parameters: tuple[float, ...]
    offset: float = 0.0


@dataclass(frozen=True)
class Settings:
    clock: str = "lognormal"
    prior: str = "fbd"
    rho: float = 1.0
    taxon_sampling: str = "random"
    shifts: tuple[float, ...] = ()  # rising ages at which the rates change
    vary: str = "sampling"
    morphology_clock: str = "white-noise"
    root_max: float = OLDEST_ROOT  # bounds the origin instead, when a fossil may lie on the stem
    root_prior: Distribution | None = None  # cut off at `root_max`; None is uniform
    diversification_prior: Distribution = Distribution("uniform", (0.0, 30_000.0))
    turnover_prior: Distribution = Distribution("uniform", (0.0, 1.0))
    sampling_prior: Distribution = Distribution("uniform", (0.0, 1.0))
    ess: int = 400
    chains: int = 4
    max_time: float | None = None  # seconds on the clock
    max_iterations: int | None = None  # for each chain; unlike `max_time`, a cap that reproduces
    threads: int = 1
    seed: int = 1
    time_unit: float | None = None  # its length in millions of years, if it is known
    model: str | None = None  # of substitution, as `--model` takes it; None is each alphabet's own
    clock_per_partition: bool = False
    pooled_share: float = 1.0  # for one topology of a set: its `ess` over that of the whole
    # The checked options that have no field above, by their keywords. None has its default.
    component_options: Mapping[str, Any] = field(default_factory=dict, hash=False)
