"""The paper's design: which schemes and methods run at each turnover, and for how long."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from workflow.scripts.methods import METHODS, method_named
from workflow.scripts.schemes import SCHEMES

STOPPING = ("ess", "chains", "max_iterations")
# For slow nodes, these are over ten times the 25 s and 0.12 s of the paper's study on an AMD EPYC.
_MINUTES_TO_COMPILE = 5
_SECONDS_PER_ANALYSIS, _SECONDS_WITH_CHARACTERS = 4, 60


def schemes_at(study: Mapping[str, Any], turnover: float) -> list[str]:
    focal = turnover == study["focal_turnover"]
    return sorted(name for name in study["sampling"] if focal or SCHEMES[name].every_turnover)


def scheme_settings(schemes: Iterable[str]) -> list[str]:
    return sorted({key for name in schemes for key in SCHEMES[name].settings})


def schemes_of(study: Mapping[str, Any], method: str, schemes: Iterable[str]) -> list[str]:
    """Those of these schemes that the study lets the method run on."""
    allowed = study.get("method_sampling", {}).get(method)
    return [name for name in schemes if allowed is None or name in allowed]


def methods_under(study: Mapping[str, Any], schemes: Sequence[str]) -> list[str]:
    return [
        name
        for name in study["methods"]
        if any(
            method_named(study, name).suits(SCHEMES[each])
            for each in schemes_of(study, name, schemes)
        )
    ]


def methods_at(study: Mapping[str, Any], turnover: float) -> list[str]:
    return methods_under(study, schemes_at(study, turnover))


def minutes_allowed(study: Mapping[str, Any], turnover: float, method: str, replicates: int) -> int:
    """The time limit of an `infer` job, which may have to compile the sampler for its node."""
    most_sets = 1 if METHODS[method].node_calibration else len(study["fossil_fractions"]) + 1
    analyses = replicates * len(schemes_of(study, method, schemes_at(study, turnover))) * most_sets
    sizes = (study["tips"] / 25) ** 2, study["sites"] / 1000, study["ess"] / 200
    has_characters = METHODS[method].needs == "characters"
    seconds = _SECONDS_WITH_CHARACTERS if has_characters else _SECONDS_PER_ANALYSIS
    seconds *= math.prod(max(1, size) for size in sizes)
    return _MINUTES_TO_COMPILE + math.ceil(analyses * seconds / 60)
