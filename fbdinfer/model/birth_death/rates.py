"""The rates of speciation λ, extinction μ and fossil recovery ψ, and the factors of Eq. 1.

The functions under Eq. 1 of Heath et al. are rearranged so that nothing cancels or overflows. While
the rates are constant, and with e = exp(−c1·t), every term of these is positive:

    D(t) = (1 + c2)(1 − e) + 2e                q(t)  = D(t)² / e
    N(t) = p0(∞)(1 + c2)(1 − e) + 2(1 − ρ)e    p0(t) = N(t) / D(t)
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fbdinfer._jit import in_python, jit
from fbdinfer._jit.lanes import WIDTH, Lanes, load, positions, product, total, where
from fbdinfer._jit.snapshot import NOTHING, Snapshot, snapshot_of_records
from fbdinfer._jit.struct import Derived, Floats, State, view
from fbdinfer.core.settings import Distribution
from fbdinfer.model.component import Component, Effect, Parts, Proposal, defining, move
from fbdinfer.model.numerics.decay import decay
from fbdinfer.model.numerics.distributions import Density, build_density
from fbdinfer.model.numerics.random import Random
from fbdinfer.model.registry import TREE_PRIORS
from fbdinfer.model.tree.dated_tree import DatedTree
from fbdinfer.model.tree.start import inside

# In log d, logit r = log μ/d and logit s = log ψ/μ. The data tell most about μ and ψ themselves.
_DIRECTIONS = np.array(
    [
        [1.0, -1.0, 0.0],  # d, holding μ and ψ
        [0.0, 1.0, -1.0],  # μ, holding d and ψ
        [0.0, 0.0, 1.0],  # ψ
        [1.0, 0.0, 0.0],  # these two serve when the others touch a fixed parameter
        [0.0, 1.0, 0.0],
    ]
)
_LEAST_SAMPLED = 1e-10  # below this, rounding would decide 1 − p0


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
def log_survival_factor(speciation: float, growth: float, survival: float, time: float) -> float:
    """The log of the factor by which 1 − p̂0 changes from `survival`, going back for `time`."""
    speed = abs(growth)
    kept, lost = decay(speed * time)
    births = speciation * survival * (lost / speed if speed > 0.0 else time)
    if growth >= 0.0:
        return -math.log(births + kept)
    return -math.log(births + 1.0) - speed * time


class Rates(Component):
    """Its density is the prior of the rates, and that of the node ages given them.

    The fossils ask it questions, and know nothing of how the rates change through time. A subclass
    answers those that raise NotImplementedError here.
    """

    tree: DatedTree
    random: Random
    dependents: tuple[Component, ...] = ()  # those that have `log_rate_factors`
    known_density: Derived[float] = math.nan  # `log_joint_density`, unless it is NaN
    old_state: Snapshot = NOTHING
    samples_fossils: bool  # if not, ψ is 0
    recovery_in_tree: float = 1.0  # or 0, where the fossils are no part of the sampled tree
    rho: float
    needs_living: bool = True  # whether the tree is conditioned on living species, or on any sample
    directions: Floats  # of `shift_ratios`, three numbers for each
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

    def terms_in_lanes(self, ages: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
        """The fields of `Terms`, at many ages."""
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

    def youngest_rates(self) -> tuple[float, float, float, float]:
        """λ, μ, λ − μ and ψ, from d, r and s."""
        speciation = self.diversification / (1.0 - self.turnover)
        extinction = self.turnover * speciation
        recovery = extinction * self.sampling / (1.0 - self.sampling)
        return speciation, extinction, self.diversification, recovery

    def rates_of_interval(self, interval: int) -> tuple[float, float, float, float]:
        """The same, in one of the intervals between the shifts."""
        return self.youngest_rates()

    def log_ratios_density(self) -> float:
        return (
            self.diversification_prior.log_density(self.diversification)
            + self.turnover_prior.log_density(self.turnover)
            + self.sampling_prior.log_density(self.sampling)
        )

    def log_parameter_density(self) -> float:
        """The prior of the whole state."""
        return self.log_ratios_density()

    def node_constant(self) -> float:
        return 4.0 * self.rho

    def log_oldest_factor(self) -> float:
        """What precedes the products in Eq. 1, or in Eq. 2."""
        return self.log_first_branch_factor()

    def log_first_branch_factor(self) -> float:
        """4λρ/q, over λ(1 − p̂0) for each of the lineages that must survive from the oldest age, or
        over λ(1 − p0) if they need only leave a sample."""
        age, lineages = self.tree.ages[self.tree.oldest], 2.0 if self.tree.oldest == 0 else 1.0
        at = self.terms_at(age)
        log_speciation = math.log(at.speciation)
        branch = math.log(self.node_constant() / at.denominator**2) + log_speciation - at.exponent
        if self.needs_living:
            return branch - lineages * (log_speciation + self.log_survival(age))
        sampled = 1.0 - at.numerator / at.denominator
        if not sampled > _LEAST_SAMPLED:
            return -math.inf
        return branch - lineages * (log_speciation + math.log(sampled))

    def log_node_factors(self) -> float:
        """The product of 4λρ/q(x) over the internal nodes."""
        tree, nodes = self.tree, self.tree.internal_count
        result = nodes * math.log(self.node_constant())
        for start in range(0, nodes, WIDTH):
            is_node = positions(start) < nodes
            ages = where(is_node, load(tree.ages, start), 0.0)
            _, denominator, exponent, branching, _ = self.terms_in_lanes(ages)
            together = product(where(is_node, branching / (denominator * denominator), 1.0))
            if 1e-250 < together < 1e250:
                result += math.log(together) - total(exponent)
            else:
                for node in range(start, min(start + WIDTH, nodes)):
                    at = self.terms_at(tree.ages[node])
                    result += math.log(at.speciation / at.denominator**2) - at.exponent
        return result

    def branching_ratio(self, old_age: float, new_age: float) -> tuple[float, float]:
        """λ/q at the new age over λ/q at the old, as a log and a factor."""
        old, new = self.terms_at(old_age), self.terms_at(new_age)
        factor = new.speciation * old.denominator**2 / (old.speciation * new.denominator**2)
        return old.exponent - new.exponent, factor

    def ghost_end_factor(self, age: float, at: Terms) -> float:
        """ψ·p0·D² for a ghost lineage that ends at this age, or with what stands in for ψ·p0."""
        if age == 0.0:
            return self.rho * at.denominator * at.denominator
        unsampled = at.denominator if self.sampling_kills else at.numerator
        return at.recovery * at.denominator * unsampled

    def log_tip_factor(self, age: float, attachment_age: float) -> float:
        """Of a fossil on a side branch of its own, for each lineage that it could join."""
        at, above = self.terms_at(age), self.terms_at(attachment_age)
        factor = 2.0 * above.speciation * self.ghost_end_factor(age, at) / above.denominator**2
        return math.log(factor) + at.exponent - above.exponent

    def heir_factor(self, age: float, predecessor_age: float) -> float:
        """Of a fossil that continues the lineage of an older one."""
        at, above = self.terms_at(age), self.terms_at(predecessor_age)
        between = math.exp(at.exponent - above.exponent)
        return self.ghost_end_factor(age, at) * between / (above.denominator * above.numerator)

    def rescale_time(self, factor: float) -> float:
        """Divide the rates by `factor`, unless d is fixed, and return the log Jacobian."""
        return self.divide_rates(factor)

    def divide_rates(self, factor: float) -> float:
        if self.diversification_is_fixed:
            return 0.0
        self.diversification /= factor
        return -math.log(factor)

    def derive(self) -> None:
        self.update()
        self.forget_density()

    def log_density(self) -> float:
        return self.log_parameter_density() + self.log_oldest_factor() + self.log_node_factors()

    def log_joint_density(self) -> float:
        """All that depends on the rates."""
        result = self.log_density()
        for component in self.dependents:
            result += component.log_rate_factors()
        return result

    def recall_density(self) -> float:
        if math.isnan(self.known_density):
            self.known_density = self.log_joint_density()
        return self.known_density

    def forget_density(self) -> None:
        self.known_density = math.nan

    def begin_move(self) -> None:
        self.recall_density()
        self.old_state.take()

    def decide(self, jacobian: float) -> bool:
        """Keep the change that was made since `begin_move`, or else put the rates back."""
        if jacobian > 0.0 and self.turnover < 1.0 and self.sampling < 1.0:
            before = self.known_density
            self.update()
            self.known_density = self.log_joint_density()
            if self.random.accepts_product(self.known_density - before, jacobian):
                return True
        self.old_state.put_back()
        return False

    def weigh_ages(self, group: int) -> float:
        tree, nodes, result, ratio = self.tree, self.tree.groups.nodes, 0.0, self.tree.ratio
        if not ratio > 0.0:
            return 0.0
        if tree.holds_root(group) or tree.holds_origin(group):
            tree.swap_old_and_new_ages(group)
            result -= self.log_oldest_factor()
            tree.swap_old_and_new_ages(group)
            result += self.log_oldest_factor()
        for index in range(nodes.starts[group], nodes.starts[group + 1]):
            node = nodes.items[index]
            if node < tree.internal_count:
                in_logs, as_factor = self.branching_ratio(tree.old_ages[node], tree.ages[node])
                result, ratio = result + in_logs, ratio * as_factor
            if not 1e-50 < ratio < 1e50:
                result, ratio = result + math.log(ratio), 1.0
        tree.ratio = ratio
        return result

    def keep_ages(self, group: int) -> None:
        self.forget_density()

    def log_time_scale_density(self) -> float:
        return self.recall_density()

    def follow_time_scale(self, factor: float) -> float:
        log_jacobian = self.rescale_time(factor)
        self.update()
        self.forget_density()
        return log_jacobian

    def connect(self, components: Sequence[Component]) -> None:
        self.dependents = defining("log_rate_factors", components)
        remembering = (each for each in self.dependents if each.remembers_rates)
        self.old_state = snapshot_of_records(self, *remembering)

    def choose_start(self, rng: np.random.Generator) -> None:
        def within(prior: Density, guess: float) -> float:
            return inside(guess, prior.low, prior.high, rng.uniform(0.1, 0.5))

        growth = np.log(max(self.tree.internal_count + 1, 2)) / self.tree.height(self.tree.ages[0])
        growth *= rng.uniform(0.5, 1.0)
        self.diversification = within(self.diversification_prior, growth)
        self.turnover = within(self.turnover_prior, rng.uniform(0.2, 0.8))
        self.sampling = within(self.sampling_prior, rng.uniform(0.2, 0.8))

    def proposals(self) -> Iterator[Proposal]:
        """The rates and the time scale hold each other, so they take turns."""
        yield from self.rate_proposals()
        yield from self.tree.time_scale_proposals()

    @in_python
    def rate_proposals(self) -> Iterator[Proposal]:
        priors = self.diversification_prior, self.turnover_prior, self.sampling_prior
        fixed = np.array([prior.is_fixed for prior in priors])
        usable = np.flatnonzero(~self.directions.reshape(-1, 3)[:, fixed].any(axis=1))
        for direction in usable[: np.sum(~fixed) + 1].tolist():
            yield Proposal(shift_ratios, direction)

    def columns(self) -> dict[str, Floats]:
        return {name: view(self, name) for name in ("diversification", "turnover", "sampling")}

    @in_python
    def youngest_parameters(self, draws: Mapping[str, Floats]) -> dict[str, Floats]:
        d, r = draws["diversification"][..., 0], draws["turnover"][..., 0]
        return {"d": d, "r": r, "lambda": d / (1 - r), "mu": r * (d / (1 - r))}

    def parameters(self, draws: Mapping[str, Floats], ages: Floats) -> dict[str, Floats]:
        result, s = self.youngest_parameters(draws), draws["sampling"][..., 0]
        if self.samples_fossils:
            result |= {"s": s, "psi": result["mu"] * s / (1 - s)}
        return result


def common_fields(parts: Parts) -> dict[str, Any]:
    """Those of `Rates`, but for ρ."""
    settings, prior = parts.settings, TREE_PRIORS[parts.settings.prior]
    diversification_prior = build_density(settings.diversification_prior)
    sampling_prior = (
        settings.sampling_prior if prior.samples_fossils else Distribution("fixed", (0.0,))
    )
    return {
        "tree": parts["tree"],
        "random": parts.random,
        "directions": _DIRECTIONS,
        "samples_fossils": prior.samples_fossils,
        "sampling_kills": prior.sampling_kills,
        "diversification_prior": diversification_prior,
        "diversification_is_fixed": diversification_prior.is_fixed,
        "turnover_prior": build_density(settings.turnover_prior),
        "sampling_prior": build_density(sampling_prior),
    }


@jit
def shift_logit(value: float, shift: float) -> tuple[float, float]:
    """The new value and the Jacobian."""
    if shift == 0.0:
        return value, 1.0
    factor = math.exp(shift)
    normaliser = 1.0 - value + factor * value
    return factor * value / normaliser, factor / (normaliser * normaliser)


@move(Effect.KEEPS_LIKELIHOOD)
def shift_ratios(rates: Rates, direction: int, step: float) -> bool:
    """Step along one of the `directions`. Hastings ratio: the change in d·r(1 − r)·s(1 − s)."""
    rates.begin_move()
    shift = rates.random.guided_step(step)
    directions, at = rates.directions, 3 * direction
    factor = math.exp(shift * directions[at])
    rates.diversification *= factor
    rates.turnover, of_turnover = shift_logit(rates.turnover, shift * directions[at + 1])
    rates.sampling, of_sampling = shift_logit(rates.sampling, shift * directions[at + 2])
    return rates.decide(factor * of_turnover * of_sampling)
