"""The rates of a clade with no living sample, in which μ may exceed λ.

With ρ = 0 the process stops at the youngest fossil's least age. Otherwise it runs to the present.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fbdinfer._jit.struct import Floats
from fbdinfer.model.birth_death.rates import common_fields, shift_logit
from fbdinfer.model.birth_death.shifting_rates import DIRECTIONS, ShiftingRates, walk_fields
from fbdinfer.model.component import Parts
from fbdinfer.model.descriptions.extinct_clade import EXTINCTION_PRIOR, SPECIATION_PRIOR
from fbdinfer.model.numerics.distributions import build_density

# In log λ, log μ/λ and log ψ/μ. The fossils' ages tell most about λψ and λ − μ.
_DIRECTIONS = np.array(
    [
        [1.0, 0.0, -2.0],  # λ and μ, against ψ
        [0.0, 1.0, -1.0],  # μ
        [0.0, 0.0, 1.0],  # ψ
        [1.0, 0.0, 0.0],
        [0.0, 1.0, 0.0],
    ]
)


class ExtinctCladeRates(ShiftingRates):
    """Here `diversification` holds λ, and `turnover` holds μ/(λ + μ)."""

    def youngest_rates(self) -> tuple[float, float, float, float]:
        speciation = self.diversification
        extinction = speciation * self.turnover / (1.0 - self.turnover)
        recovery = extinction * self.sampling / (1.0 - self.sampling)
        return speciation, extinction, speciation - extinction, recovery

    def node_constant(self) -> float:
        return 4.0

    def shift_youngest_rates(self, direction: int, shift: float) -> float:
        births, deaths = shift * DIRECTIONS[direction, 0], shift * DIRECTIONS[direction, 1]
        finds = shift * DIRECTIONS[direction, 2]
        self.diversification *= math.exp(births)
        self.turnover, of_turnover = shift_logit(self.turnover, deaths - births)
        self.sampling, of_sampling = shift_logit(self.sampling, finds - deaths)
        return math.exp(births) * of_turnover * of_sampling

    def youngest_parameters(self, draws: Mapping[str, Floats]) -> dict[str, Floats]:
        speciation, share = draws["diversification"][..., 0], draws["turnover"][..., 0]
        r = share / (1 - share)
        return {"d": speciation * (1 - r), "r": r, "lambda": speciation, "mu": r * speciation}


def build_rates(parts: Parts, label: str) -> ExtinctCladeRates:
    settings, speciation = parts.settings, build_density(SPECIATION_PRIOR.value(parts.settings))
    common: dict[str, Any] = common_fields(parts) | {
        "directions": _DIRECTIONS,
        "diversification_prior": speciation,
        "diversification_is_fixed": speciation.is_fixed,
        "turnover_prior": build_density(EXTINCTION_PRIOR.value(settings)),
    }
    walk = walk_fields(settings, common)
    walk["interval_starts"][0] = 0.0 if settings.rho else parts.dataset.youngest_age
    pieces = len(settings.shifts) + 1
    return ExtinctCladeRates(rho=settings.rho, piece_count=pieces, **common, **walk)
