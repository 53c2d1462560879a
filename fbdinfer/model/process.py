"""The functions under Eq. 1 of Heath et al., rearranged so that nothing cancels or overflows.

With e = exp(−c1·t), every term of these is positive:

    D(t) = (1 + c2)(1 − e) + 2e                q(t)  = D(t)² / e
    N(t) = p0(∞)(1 + c2)(1 − e) + 2(1 − ρ)e    p0(t) = N(t) / D(t)
"""

import math

from fbdinfer._jit import jit
from fbdinfer._jit.struct import Struct
from fbdinfer.model.decay import decay


class Process(Struct):
    rho: float
    sampling_kills: bool = False  # Eq. 3
    speciation: float = 0.0
    extinction: float = 0.0
    recovery: float = 0.0
    growth: float = 0.0  # the net rate in p̂0
    c1: float = 0.0
    d_limit: float = 0.0  # D(∞) = 1 + c2
    n_limit: float = 0.0  # N(∞)


@jit
def set_rates(process: Process, diversification: float, turnover: float, sampling: float) -> None:
    """From the paper's d, r and s."""
    speciation = diversification / (1.0 - turnover)
    extinction = turnover * speciation
    recovery = extinction * sampling / (1.0 - sampling)
    rho = process.rho
    net = diversification - recovery
    c1 = math.sqrt(net * net + 4.0 * speciation * recovery)
    c1_c2 = 2.0 * speciation * rho - net
    if c1_c2 >= 0.0:
        d_limit = 1.0 + c1_c2 / c1
    else:
        excess = recovery * (1.0 - rho) + rho * (diversification - speciation * rho)
        d_limit = 4.0 * speciation * excess / (c1 * (c1 - c1_c2))
    process.speciation = speciation
    process.extinction = extinction
    process.recovery = recovery
    process.growth = net if process.sampling_kills else diversification
    process.c1 = c1
    process.d_limit = d_limit
    process.n_limit = d_limit * 2.0 * extinction / (speciation + extinction + recovery + c1)


@jit
def d_and_n(process: Process, age: float) -> tuple[float, float]:
    kept, lost = decay(process.c1 * age)
    return (
        process.d_limit * lost + 2.0 * kept,
        process.n_limit * lost + 2.0 * (1.0 - process.rho) * kept,
    )


@jit
def log_q(process: Process, age: float) -> float:
    return process.c1 * age + 2.0 * math.log(d_and_n(process, age)[0])


@jit
def q_ratio(process: Process, age: float, other_age: float) -> float:
    """q(age) / q(other_age)."""
    d_ratio = d_and_n(process, age)[0] / d_and_n(process, other_age)[0]
    return d_ratio * d_ratio * math.exp(process.c1 * (age - other_age))


@jit
def log_survival(process: Process, age: float) -> float:
    """log(1 − p̂0): the chance that a lineage of this age leaves a sampled living species."""
    speed = abs(process.growth)
    kept, lost = decay(speed * age)
    births = process.speciation * process.rho * (lost / speed if speed > 0.0 else age)
    if process.growth >= 0.0:
        return math.log(process.rho / (births + kept))
    return math.log(process.rho / (births + 1.0)) - speed * age


@jit
def ghost_end(process: Process, age: float, d: float, n: float) -> float:
    """ψ·p0(y)·D(y)² for a ghost lineage that ends at age y, or what stands in for ψ·p0(y)."""
    if age == 0.0:
        return process.rho * d * d
    return process.recovery * d * (d if process.sampling_kills else n)


@jit
def log_tip_factor(process: Process, age: float, attachment_age: float) -> float:
    """Log density of a fossil on a side branch of its own, for each lineage it sees (Eq. 1)."""
    d, n = d_and_n(process, age)
    d_attachment = d_and_n(process, attachment_age)[0]
    factor = 2.0 * process.speciation * ghost_end(process, age, d, n) / d_attachment**2
    return math.log(factor) - process.c1 * (attachment_age - age)


@jit
def heir_factor(process: Process, age: float, predecessor_age: float) -> float:
    """Density of a fossil that continues the lineage of an older one."""
    d, n = d_and_n(process, age)
    d_older, n_older = d_and_n(process, predecessor_age)
    between = math.exp(-process.c1 * (predecessor_age - age))
    return ghost_end(process, age, d, n) * between / (d_older * n_older)
