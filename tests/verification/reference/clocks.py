"""The clocks. A branch's length is its scaled rate × its duration ÷ the root's age.

`scaled_rates` is [draw, branch], without the root. It is the root's height times the branch's
multiplier, or under `dpp` its category's value. With a clock for each partition, the first has the
plain names, and the others' are as in `scaled_rates of 1`.
"""

import numpy as np
from scipy import special, stats

from tests.verification.reference import dirichlet_process
from tests.verification.reference.model import SITES, Draws, distribution

HEIGHT = distribution(("gamma", 2.0, 4.0))
SPREAD = distribution(("exponential", 3.0))


def clock_count(model):
    return len(model.substitution) if model.clock_per_partition else 1


def named_for(partition, draws):
    """One clock's draws, under the names that they have among those of all the clocks."""
    suffix = f" of {partition}" if partition else ""
    return Draws(**{name + suffix: values for name, values in vars(draws).items()})


def of_partition(draws, partition):
    """The draws, with this partition's clock under the plain names."""
    suffix = f" of {partition}"
    own = {name.removesuffix(suffix): x for name, x in vars(draws).items() if name.endswith(suffix)}
    return draws | Draws(**own)


def each(model, draws):
    return [of_partition(draws, partition) for partition in range(clock_count(model))]


def durations(model, draws):
    """[draw, branch], in units of the root's age."""
    spans = [model.span(draws, branch) for branch in model.branches]
    return (
        np.stack([old - young for young, old in spans], axis=1) / root_height(model, draws)[:, None]
    )


def root_height(model, draws):
    """In time."""
    return draws.ages[:, 0] - model.youngest


def log_chance_of_counts(model, draws):
    """Poisson, with the root's two branches as one, and up to a constant."""
    means, counts = SITES * branch_lengths(model, draws), np.array(model.counts)
    left, right = (branch - 1 for branch in model.children[0])
    means[:, left], counts[left] = means[:, left] + means[:, right], counts[left] + counts[right]
    return np.delete(special.xlogy(counts, means) - means, right, axis=1).sum(axis=1)


def branch_lengths(model, draws):
    return draws.scaled_rates * durations(model, draws)


def _step_variances(model, draws, spread):
    """Under `autocorrelated`: from the parent branch's midpoint, or the root, to each midpoint."""
    own = durations(model, draws)
    above = np.pad(own, ((0, 0), (1, 0)))[:, [model.parents[b] for b in model.branches]]
    return spread[:, None] ** 2 * np.where(own + above > 0, (own + above) / 2, 1.0)


def draw(model, draws, uniform):
    result = Draws()
    for partition in range(clock_count(model)):
        result |= named_for(partition, _draw_one(model, draws, uniform))
    return result


def _draw_one(model, draws, uniform):
    count = len(model.branches)
    if model.clock == "dpp":
        concentration, scaled_rates = dirichlet_process.draw(uniform, count, HEIGHT)
        return Draws(concentration=concentration, scaled_rates=scaled_rates)
    height = HEIGHT.ppf(u := uniform())
    if prior := model.clock_rate_prior:
        rate = prior[1] if prior[0] == "fixed" else distribution(prior).ppf(u)
        height = rate * root_height(model, draws)
    if model.clock == "strict":
        return Draws(height=height, scaled_rates=np.repeat(height[:, None], count, axis=1))
    spread = SPREAD.ppf(uniform())
    variance = spread[:, None] ** 2
    if model.clock == "gamma":
        multipliers = special.gammaincinv(1 / variance, uniform(count)) * variance
    else:
        if model.clock == "autocorrelated":
            variance = _step_variances(model, draws, spread)
        multipliers = np.exp(special.ndtri(uniform(count)) * np.sqrt(variance) - variance / 2)
    if model.clock == "autocorrelated":
        for branch in model.branches:
            if parent := model.parents[branch]:
                multipliers[:, branch - 1] *= multipliers[:, parent - 1]
    return Draws(height=height, spread=spread, scaled_rates=height[:, None] * multipliers)


def log_density(model, draws):
    """With respect to the height, the spread and the multipliers, or the categories' values."""
    return sum(_log_density_of_one(model, own) for own in each(model, draws))


def _log_density_of_one(model, draws):
    if model.clock == "dpp":
        return dirichlet_process.log_density(draws.concentration, draws.scaled_rates, HEIGHT)
    total = HEIGHT.logpdf(draws.height)
    if prior := model.clock_rate_prior:
        total = -np.log(time := root_height(model, draws))
        total += 0 if prior[0] == "fixed" else distribution(prior).logpdf(draws.height / time)
    if model.clock == "strict":
        return total
    multipliers, variance = draws.scaled_rates / draws.height[:, None], draws.spread[:, None] ** 2
    if model.clock == "gamma":
        terms = stats.gamma.logpdf(multipliers, 1 / variance, scale=variance)
    else:
        mean = 1.0
        if model.clock == "autocorrelated":
            variance = _step_variances(model, draws, draws.spread)
            with_root = np.pad(multipliers, ((0, 0), (1, 0)), constant_values=1.0)
            mean = with_root[:, [model.parents[branch] for branch in model.branches]]
        terms = stats.lognorm.logpdf(
            multipliers, np.sqrt(variance), scale=mean * np.exp(-variance / 2)
        )
    return total + SPREAD.logpdf(draws.spread) + terms.sum(axis=1)
