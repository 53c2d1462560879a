"""The rates of speciation λ, extinction μ and fossil recovery ψ, and the factors of Eq. 1.

The functions under Eq. 1 of Heath et al. are rearranged so that nothing cancels or overflows. While
the rates are constant, and with e = exp(−c1·t), every term of these is positive:

    D(t) = (1 + c2)(1 − e) + 2e                q(t)  = D(t)² / e
    N(t) = p0(∞)(1 + c2)(1 − e) + 2(1 − ρ)e    p0(t) = N(t) / D(t)
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fbdinfer._jit import jit
from fbdinfer._jit.struct import Floats, State, Struct
from fbdinfer.model.component import Proposal
from fbdinfer.model.decay import decay
from fbdinfer.model.distributions import Density
from fbdinfer.model.process.fossils import ANCESTOR, TIP, Fossils
from fbdinfer.model.tree import DatedTree


class Terms(NamedTuple):
    """At one age: p0 = numerator / denominator, and q = denominator² · exp(exponent)."""

    numerator: float
    denominator: float
    exponent: float
    speciation: float
    recovery: float


class SideBranch(NamedTuple):
    """A fossil's factor as a tip, for one lineage, integrated over its attachment age."""

    mass: float
    # These two spare `draw_attachment_age` from working them out again.
    denominator: float
    integral: float


@jit
def closed_form_constants(
    speciation: float, extinction: float, recovery: float, diversification: float, rho: float
) -> tuple[float, float, float]:
    """c1, D(∞) and N(∞)."""
    net = diversification - recovery
    c1 = math.sqrt(net * net + 4.0 * speciation * recovery)
    c1_c2 = 2.0 * speciation * rho - net
    if c1_c2 >= 0.0:
        limit = 1.0 + c1_c2 / c1
    else:
        excess = recovery * (1.0 - rho) + rho * (diversification - speciation * rho)
        limit = 4.0 * speciation * excess / (c1 * (c1 - c1_c2))
    return c1, limit, limit * 2.0 * extinction / (speciation + extinction + recovery + c1)


@jit
def log_survival_factor(speciation: float, growth: float, survival: float, time: float) -> float:
    """The log of the factor by which 1 − p̂0 changes from `survival`, going back for `time`."""
    speed = abs(growth)
    kept, lost = decay(speed * time)
    births = speciation * survival * (lost / speed if speed > 0.0 else time)
    if growth >= 0.0:
        return -math.log(births + kept)
    return -math.log(births + 1.0) - speed * time


class Rates(Struct):
    """The moves ask these questions, and know nothing of how the rates change through time.

    A subclass answers those that raise NotImplementedError here, as `@jit` methods.
    """

    rho: float
    sampling_kills: bool  # Eq. 3: a lineage ends when it is sampled
    diversification: State[float] = 1.0  # d = λ − μ
    turnover: State[float] = 0.5  # r = μ / λ
    sampling: State[float] = 0.0  # s = ψ / (μ + ψ)
    diversification_prior: Density
    turnover_prior: Density
    sampling_prior: Density
    diversification_is_fixed: bool

    def update(self) -> None:
        """Work out all that follows from the state."""
        raise NotImplementedError

    def terms_at(self, age: float) -> Terms:
        raise NotImplementedError

    def recovery_rate_at(self, age: float) -> float:
        raise NotImplementedError

    def log_survival(self, age: float) -> float:
        """log(1 − p̂0): the chance that a lineage of this age leaves a sampled living species."""
        raise NotImplementedError

    def side_branch(self, age: float, oldest_attachment: float) -> SideBranch:
        raise NotImplementedError

    def draw_attachment_age(self, age: float, branch: SideBranch, quantile: float) -> float:
        """From the density λ(z)/q(z), within the range for which `branch` was worked out."""
        raise NotImplementedError

    def ghost_time_scale(self, age: float) -> float:
        """About how long the ghost lineage of a fossil of this age lasts."""
        raise NotImplementedError

    def log_node_factors(self, tree: DatedTree) -> float:
        """The product of 4λρ/q(x) over the internal nodes."""
        raise NotImplementedError

    def log_fossil_factors(self, fossils: Fossils) -> float:
        """The sum of `log_fossil_factor`."""
        raise NotImplementedError

    @jit
    def rates_from_ratios(self) -> tuple[float, float, float]:
        """λ, μ and ψ, from d, r and s."""
        speciation = self.diversification / (1.0 - self.turnover)
        extinction = self.turnover * speciation
        return speciation, extinction, extinction * self.sampling / (1.0 - self.sampling)

    @jit
    def log_ratios_density(self) -> float:
        return (
            self.diversification_prior.log_density(self.diversification)
            + self.turnover_prior.log_density(self.turnover)
            + self.sampling_prior.log_density(self.sampling)
        )

    @jit
    def log_parameter_density(self) -> float:
        """The prior of the whole state."""
        return self.log_ratios_density()

    @jit
    def log_oldest_factor(self, tree: DatedTree, ages: Floats) -> float:
        """What precedes the products in Eq. 1, or in Eq. 2."""
        return self.log_first_branch_factor(ages[tree.oldest], 2.0 if tree.oldest == 0 else 1.0)

    @jit
    def log_first_branch_factor(self, age: float, lineages: float) -> float:
        """4λρ/q, over λ(1 − p̂0) for each of the lineages that must survive from this age."""
        at = self.terms_at(age)
        log_speciation = math.log(at.speciation)
        branch = math.log(4.0 * self.rho / at.denominator**2) + log_speciation - at.exponent
        return branch - lineages * (log_speciation + self.log_survival(age))

    @jit
    def branching_ratio(self, old_age: float, new_age: float) -> tuple[float, float]:
        """λ/q at the new age over λ/q at the old, as a log and a factor."""
        old, new = self.terms_at(old_age), self.terms_at(new_age)
        factor = new.speciation * old.denominator**2 / (old.speciation * new.denominator**2)
        return old.exponent - new.exponent, factor

    @jit
    def ghost_end_factor(self, age: float, at: Terms) -> float:
        """ψ·p0·D² for a ghost lineage that ends at this age, or with what stands in for ψ·p0."""
        if age == 0.0:
            return self.rho * at.denominator * at.denominator
        unsampled = at.denominator if self.sampling_kills else at.numerator
        return at.recovery * at.denominator * unsampled

    @jit
    def log_tip_factor(self, age: float, attachment_age: float) -> float:
        """Of a fossil on a side branch of its own, for each lineage that it could join."""
        at, above = self.terms_at(age), self.terms_at(attachment_age)
        factor = 2.0 * above.speciation * self.ghost_end_factor(age, at) / above.denominator**2
        return math.log(factor) + at.exponent - above.exponent

    @jit
    def heir_factor(self, age: float, predecessor_age: float) -> float:
        """Of a fossil that continues the lineage of an older one."""
        at, above = self.terms_at(age), self.terms_at(predecessor_age)
        between = math.exp(at.exponent - above.exponent)
        return self.ghost_end_factor(age, at) * between / (above.denominator * above.numerator)

    @jit
    def log_fossil_factor(self, fossils: Fossils, fossil: int) -> float:
        """One fossil's factor, without γ."""
        age, attachment_age = fossils.ages[fossil], fossils.attachment_ages[fossil]
        if fossils.kinds[fossil] == ANCESTOR:
            return math.log(self.recovery_rate_at(age))
        if fossils.kinds[fossil] == TIP:
            return self.log_tip_factor(age, attachment_age)
        return math.log(self.heir_factor(age, attachment_age))

    @jit
    def rescale_time(self, factor: float) -> float:
        """Divide the rates by `factor`, unless d is fixed, and return the log Jacobian."""
        return self.divide_rates(factor)

    @jit
    def divide_rates(self, factor: float) -> float:
        if self.diversification_is_fixed:
            return 0.0
        self.diversification /= factor
        return -math.log(factor)

    def choose_start(self, tree: DatedTree, fossils: Fossils, rng: np.random.Generator) -> None:
        """Of any state beside d, r and s."""

    def proposals(self) -> Iterator[Proposal]:
        """Moves on any state beside d, r and s. Their component is the `Process`."""
        return iter(())

    def columns(self) -> dict[str, Floats]:
        return {}

    def parameters(self, draws: Mapping[str, Floats]) -> dict[str, Floats]:
        return {}
