"""Which sampling schemes and methods run at each turnover."""

from collections.abc import Mapping
from typing import Any

from workflow.scripts.methods import METHODS
from workflow.scripts.schemes import SCHEMES


def schemes_at(study: Mapping[str, Any], turnover: float) -> list[str]:
    focal = turnover == study["focal_turnover"]
    return sorted(name for name in study["sampling"] if focal or SCHEMES[name].every_turnover)


def methods_at(study: Mapping[str, Any], turnover: float) -> list[str]:
    schemes = [SCHEMES[name] for name in schemes_at(study, turnover)]
    return [
        name
        for name in study["methods"]
        if any(s.has_calibration_set or not METHODS[name].node_calibration for s in schemes)
    ]
