"""Living species that were chosen to span their clade: `--taxon-sampling diversified`.

One species was taken from each of the n lineages that, at the age c of a cut, had living
descendants. So nothing in the sampled tree branches below c, and no fossil is found there. The
density is that of complete sampling with ψ = 0 below c, times β(c)^(N − n) for the species left
out, where β is the ratio of the geometric distribution of a lineage's living descendants. c/x₁ has
a uniform prior.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from fbdinfer._jit.struct import Derived, Floats, State, view
from fbdinfer.model.birth_death.rates import common_fields, shift_logit
from fbdinfer.model.birth_death.shifting_rates import ShiftingRates, walk_fields
from fbdinfer.model.component import Effect, Parts, Proposal, move


class DiversifiedRates(ShiftingRates):
    """The cut divides one interval in two pieces. Without shifts there is a single interval."""

    missing_species: int  # N − n
    cut: State[float] = 0.0
    above_cut: Derived[int] = 0  # the piece that starts there

    def update(self) -> None:
        below = 1
        while below < self.interval_count and self.interval_starts[below] < self.cut:
            below += 1
        for piece in range(below):
            self.starts[piece] = self.interval_starts[piece]
            self.set_rates_of_interval(piece, piece, 0.0)
            self.branching[piece] = 0.0
        for interval in range(below - 1, self.interval_count):
            self.starts[interval + 1] = max(self.interval_starts[interval], self.cut)
            self.set_rates_of_interval(interval + 1, interval, self.recovery_in_tree)
        self.above_cut = below
        self.solve()

    def chance_alone(self) -> float:
        """1 − β(c) = (4/q(c)) / (1 − p0(c))."""
        k = self.above_cut
        terms = self.start_denominators[k] * self.start_differences[k]
        return 4.0 * math.exp(-self.start_exponents[k]) / terms

    def log_parameter_density(self) -> float:
        """With the factor for the missing species."""
        return self.log_rates_density() + self.missing_species * math.log1p(-self.chance_alone())

    def log_oldest_factor(self) -> float:
        """With the prior of the cut."""
        root = self.tree.ages[0]
        return self.log_first_branch_factor() - math.log(root) if root > self.cut else -math.inf

    def rescale_time(self, factor: float) -> float:
        self.cut *= factor
        return self.divide_rates(factor) + math.log(factor)

    def choose_start(self, rng: np.random.Generator) -> None:
        super().choose_start(rng)
        nodes = self.tree.ages[: self.tree.internal_count]
        youngest = min(nodes.min(), *(each.youngest_age() for each in self.dependents), math.inf)
        self.cut = youngest * rng.uniform(0.7, 0.95)

    def rate_proposals(self) -> Iterator[Proposal]:
        yield from super().rate_proposals()
        yield Proposal(scale_cut)
        if not (self.diversification_is_fixed or self.turnover_prior.is_fixed):
            moves_sampling = int(not self.sampling_prior.is_fixed)
            yield Proposal(shift_turnover_at_fixed_clade_size, moves_sampling)

    def columns(self) -> dict[str, Floats]:
        return super().columns() | {"cut": view(self, "cut")}

    def parameters(self, draws: Mapping[str, Floats], ages: Floats) -> dict[str, Floats]:
        return super().parameters(draws, ages) | {"cut": draws["cut"][..., 0]}


@move(Effect.KEEPS_LIKELIHOOD, first_step=0.05)
def scale_cut(rates: DiversifiedRates, target: int, step: float) -> bool:
    """Multiply the cut's age by a factor, which is the Hastings ratio."""
    rates.begin_move()
    factor = math.exp(rates.random.guided_step(step))
    rates.cut *= factor
    return rates.decide(factor)


@move(Effect.KEEPS_LIKELIHOOD, first_step=0.5)
def shift_turnover_at_fixed_clade_size(
    rates: DiversifiedRates, moves_sampling: int, step: float
) -> bool:
    """Shift logit r, and hold the species expected of a lineage at the cut, which N/n pins down.
    Those are 1 + (exp(dc) − 1)/(1 − r). If s may move, hold ψ too.

    Hastings ratio: the change in r(1 − r) · (1 − r)·exp(−dc) · s(1 − s).
    """
    rates.begin_move()
    d, r, s = rates.diversification, rates.turnover, rates.sampling
    turnover, jacobian = shift_logit(r, rates.random.guided_step(step))
    change = (1.0 - turnover) / (1.0 - r)
    growth = math.log1p(math.expm1(d * rates.cut) * change)
    jacobian *= change * math.exp(d * rates.cut - growth)
    rates.diversification, rates.turnover = growth / rates.cut, turnover
    if moves_sampling:
        extinction_change = rates.diversification * turnover / (d * r * change)
        rates.sampling, factor = shift_logit(s, -math.log(extinction_change))
        jacobian *= factor
    return rates.decide(jacobian)


def build_rates(parts: Parts, label: str) -> DiversifiedRates:
    settings, common, tips = parts.settings, common_fields(parts), parts.dataset.living_tip_count
    return DiversifiedRates(
        rho=1.0,
        missing_species=round(tips / settings.rho) - tips,
        **common,
        piece_count=len(settings.shifts) + 2,
        **walk_fields(settings, common),
    )
