"""Which sampling schemes and methods run at each turnover, and for how long."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from workflow.scripts.methods import METHODS
from workflow.scripts.schemes import SCHEMES

# About five times what docs/cluster.md reports for the paper's study, for slower nodes.
_MINUTES_TO_COMPILE = 5
_SECONDS_PER_ANALYSIS = 4


def schemes_at(study: Mapping[str, Any], turnover: float) -> list[str]:
    focal = turnover == study["focal_turnover"]
    return sorted(name for name in study["sampling"] if focal or SCHEMES[name].every_turnover)


def scheme_settings(schemes: Iterable[str]) -> list[str]:
    return sorted({key for name in schemes for key in SCHEMES[name].settings})


def methods_at(study: Mapping[str, Any], turnover: float) -> list[str]:
    schemes = [SCHEMES[name] for name in schemes_at(study, turnover)]
    return [name for name in study["methods"] if any(map(METHODS[name].suits, schemes))]


def minutes_allowed(study: Mapping[str, Any], turnover: float, method: str, replicates: int) -> int:
    """The time limit of an `infer` job, which may have to compile the sampler for its node."""
    most_sets = 1 if METHODS[method].node_calibration else len(study["fossil_fractions"]) + 1
    analyses = replicates * len(schemes_at(study, turnover)) * most_sets
    sizes = (study["tips"] / 25) ** 2, study["sites"] / 1000, study["ess"] / 200
    seconds = _SECONDS_PER_ANALYSIS * math.prod(max(1, size) for size in sizes)
    return _MINUTES_TO_COMPILE + math.ceil(analyses * seconds / 60)
