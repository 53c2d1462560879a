"""The density of the dated tree and its fossils (Eqs. 1 to 3), and the priors on its parameters."""

import math

from fbdinfer._jit import jit
from fbdinfer._jit.lanes import WIDTH, Lanes, load, positions, product, total, where
from fbdinfer.model.decay import decay_lanes
from fbdinfer.model.distributions import log_density
from fbdinfer.model.process import (
    Process,
    heir_factor,
    log_q,
    log_survival,
    log_tip_factor,
)
from fbdinfer.model.state import ANCESTOR, TIP, Model, State


@jit
def log_top_factor(model: Model, process: Process, age: float) -> float:
    """What precedes the products in Eq. 1, or in Eq. 2, times the prior on that oldest age."""
    if age > model.root_max:
        return -math.inf
    lineages = 2.0 if model.top == 0 else 1.0
    log_speciation = math.log(process.speciation)
    condition = lineages * (log_speciation + log_survival(process, age))
    branch = math.log(4.0 * process.rho) + log_speciation - log_q(process, age)
    return branch - condition + log_density(model.root_prior, age)


@jit
def _d_and_n_lanes(process: Process, ages: Lanes) -> tuple[Lanes, Lanes]:
    kept, lost = decay_lanes(ages * process.c1)
    return (
        process.d_limit * lost + 2.0 * kept,
        process.n_limit * lost + (2.0 * (1.0 - process.rho)) * kept,
    )


@jit
def log_node_factors(model: Model, state: State) -> float:
    """The product of 4λρ/q(x) over the internal nodes."""
    process, nodes = state.process, model.internal_count
    result = nodes * math.log(process.speciation * process.rho)
    for start in range(0, nodes, WIDTH):
        ages = where(positions(start) < nodes, load(state.ages, start), 0.0)
        d = _d_and_n_lanes(process, ages)[0]
        result -= process.c1 * total(ages) + 2.0 * math.log(product(0.5 * d))
    return result


@jit
def log_fossil_factor(state: State, fossil: int) -> float:
    """One fossil's factor, without γ."""
    fossils, process = state.fossils, state.process
    if fossils.kinds[fossil] == ANCESTOR:
        return math.log(process.recovery)
    if fossils.kinds[fossil] == TIP:
        return log_tip_factor(process, fossils.ages[fossil], fossils.attachment_ages[fossil])
    return math.log(heir_factor(process, fossils.ages[fossil], fossils.attachment_ages[fossil]))


@jit
def log_fossil_factors(model: Model, state: State) -> float:
    """The sum of `log_fossil_factor`, sixteen fossils at a time."""
    fossils, process = state.fossils, state.process
    if model.fossils.count == 0:
        return 0.0
    result = model.fossils.count * math.log(process.recovery)
    for start in range(0, model.fossils.count, WIDTH):
        kinds, ages = load(fossils.kinds, start), load(fossils.ages, start)
        attachment_ages = load(fossils.attachment_ages, start)
        d, n = _d_and_n_lanes(process, ages)
        d_above, n_above = _d_and_n_lanes(process, attachment_ages)
        end = d * (d if process.sampling_kills else n)
        end = where(ages == 0.0, 4.0 * process.rho / process.recovery, end)
        join = where(kinds == TIP, d_above * (0.5 / process.speciation), n_above)
        factors = where(kinds == ANCESTOR, 1.0, end / (d_above * join))
        together = product(factors)
        if 1e-250 < together < 1e250:
            result += math.log(together) - process.c1 * total(attachment_ages - ages)
        else:
            for fossil in range(start, min(start + WIDTH, model.fossils.count)):
                result += log_fossil_factor(state, fossil) - math.log(process.recovery)
    return result


@jit
def log_process_density(model: Model, state: State) -> float:
    """All that depends on d, r and s: their priors, and the tree's density without γ."""
    priors = (
        log_density(model.diversification_prior, state.diversification)
        + log_density(model.turnover_prior, state.turnover)
        + log_density(model.sampling_prior, state.sampling)
    )
    top = log_top_factor(model, state.process, state.ages[model.top])
    return priors + top + log_node_factors(model, state) + log_fossil_factors(model, state)
