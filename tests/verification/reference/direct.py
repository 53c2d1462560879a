"""Independent, weighted draws from a model's whole prior, with no Markov chain.

Every state is a function of uniform numbers, which `uniform()` hands out for all draws at once,
and `uniform(k)` in k columns. A draw's weight is its density over its proposal's.
"""

import numpy as np

from tests.verification.reference import (
    clocks,
    dirichlet_process,
    intervals,
    oldest,
    pieces,
    sequences,
    tree_priors,
)
from tests.verification.reference.model import ANCESTOR, TIP, Draws, distribution


def random_uniforms(rng, count):
    return lambda *columns: rng.random((count, *columns))


def top_prior(model):
    """The prior of the origin if there is one, else of the root."""
    return distribution(model.root_prior or ("uniform", 0.0, model.root_max))


def calibration_base(model):
    return distribution(("exponential", 0.07 * max(bound.young for bound in model.calibrations)))


def draw_process(model, uniform):
    def one(prior):
        u = uniform()
        return np.full_like(u, prior[1]) if prior[0] == "fixed" else distribution(prior).ppf(u)

    draws = Draws(d=one(model.d_prior), r=one(model.r_prior))
    if model.samples_fossils:
        draws.s = one(model.s_prior)
    if model.listing == "narrowest":
        draws.recognition = one(model.recognition_prior)
    return draws | intervals.draw_walk(model, uniform) if model.shifts else draws


def _propose_offset(room, rate, u):
    """Uniform or exponential on (0, room), with one over its density in logs."""
    if rate is None:
        return room * u, np.log(room)
    mass = -np.expm1(-rate * room)
    offset = -np.log1p(-mass * u) / rate
    return offset, np.log(mass / rate) + rate * offset


def propose_ages(model, uniform, rates):
    """Fossil ages from their ranges, then each node between its floor and its parent."""
    young, old = np.array([row.limits for row in model.fossils]).reshape(-1, 2).T
    beds = [row.bed or index for index, row in enumerate(model.fossils)]
    fossil_ages = young + (old - young) * uniform(len(young))[:, list(map(beds.index, beds))]
    floors = {node: np.zeros(len(fossil_ages)) for node in range(-1, len(model.children))}
    for region, age in zip(model.regions, fossil_ages.T, strict=True):
        node = min(model.parents.get(branch, -1) for branch in region)
        floors[node] = np.maximum(floors[node], age)
    for bound in model.calibrations:
        floors[bound.node] = np.maximum(floors[bound.node], bound.young)
    for node in reversed(range(len(model.children))):
        parent = model.parents.get(node, -1)
        floors[parent] = np.maximum(floors[parent], floors[node])

    top, prior = -1 if model.has_origin else 0, top_prior(model)
    if top in model.fixed_ages:
        ages, log_weight = {top: 0 * floors[top] + model.fixed_ages[top]}, 0 * floors[top]
    elif top in rates:
        offset, log_weight = _propose_offset(model.root_max - floors[top], rates[top], uniform())
        ages = {top: floors[top] + offset}
        log_weight += prior.logpdf(ages[top])
    else:
        low, high = prior.cdf(floors[top]), prior.cdf(model.root_max)
        ages, log_weight = {top: prior.ppf(low + (high - low) * uniform())}, np.log(high - low)
    for node in range(top + 1, len(model.children)):
        if node in model.fixed_ages:
            ages[node] = 0 * floors[node] + model.fixed_ages[node]
            continue
        if node in model.originals:
            ages[node] = ages[model.originals[node]]
            continue
        room = ages[model.parents.get(node, -1)] - floors[node]
        offset, log_share = _propose_offset(room, rates.get(node), uniform())
        ages[node] = floors[node] + offset
        if tips := [model.dated_tips[c] for c in model.children[node] if c in model.dated_tips]:
            is_ancestor = uniform() < 0.5
            ages[node] = np.where(is_ancestor, fossil_ages[:, tips].max(axis=1), ages[node])
            log_share = np.where(is_ancestor, 0.0, log_share)
        log_weight += log_share
    internal = np.array([ages[node] for node in range(len(model.children))])
    draws = Draws(ages=internal.reshape(-1, len(fossil_ages)).T, fossil_ages=fossil_ages)
    if model.has_origin:
        draws.origin = ages[-1]
    return draws, log_weight


def propose_fossil_states(model, draws, uniform):
    """Give each fossil in turn one of the states open to it, with equal chances."""
    draws.states = np.full(draws.fossil_ages.shape, TIP)
    draws.attachments = draws.fossil_ages.copy()
    log_weight = np.zeros(len(draws))
    for tip, row in model.dated_tips.items():
        draws.states[np.equal(*model.span(draws, tip)), row] = ANCESTOR
    if model.listing == "narrowest":
        draws.pieces = pieces.propose(model, uniform)
    if model.listing == "oldest" and model.species:
        draws.missing = oldest.propose_missing(model, uniform)
    for fossil in model.order if model.attaches_fossils else ():
        y = draws.fossil_ages[:, fossil]
        options = {TIP: y >= 0}
        if model.prior == "heath2013":
            options[ANCESTOR] = y > 0
        if model.prior == "fbd":
            options[ANCESTOR] = (y > 0) & (tree_priors.lineages_seen(model, draws, fossil, y) > 0)
            for elder in model.elders_of(fossil):
                options[elder] = tree_priors.may_inherit(model, draws, fossil, elder)
        counted = np.cumsum(list(options.values()), axis=0)
        state = np.array(list(options))[(counted < uniform() * counted[-1]).sum(axis=0)]
        room = tree_priors.oldest_attachment(model, draws, fossil) - y
        elders_age = draws.fossil_ages[np.arange(len(y)), np.maximum(state, 0)]
        draws.states[:, fossil] = state
        draws.attachments[:, fossil] = np.select(
            [state == TIP, state == ANCESTOR], [y + room * uniform(), y], elders_age
        )
        log_weight += np.log(counted[-1] * np.where(state == TIP, room, 1))
    return log_weight


def propose_history(model, uniform):
    """The process, the ages and the fossils, with their log weights."""
    draws, rates = draw_process(model, uniform), {}
    if model.prior == "hyperprior":
        draws.calibration_concentration, draws.calibration_rates = dirichlet_process.draw(
            uniform, len(model.calibrations), calibration_base(model)
        )
        rates = {b.node: draws.calibration_rates[:, i] for i, b in enumerate(model.calibrations)}
    with np.errstate(all="ignore"):  # an ancestor may leave the nodes below it no room
        ages, log_weight = propose_ages(model, uniform, rates)
    draws |= ages
    if model.species:
        draws.cut, log_share = intervals.propose_cut(model, draws, uniform)
        log_weight += log_share
    with np.errstate(all="ignore"):
        log_weight += propose_fossil_states(model, draws, uniform)
        log_weight += tree_priors.log_tree_prior(model, draws)
    # The typeset formulas overflow only where the density is below e^−700.
    return draws, np.where(np.isfinite(log_weight), log_weight, -np.inf)


def draw_prior(model, count, rng):
    """`count` draws and their weights. Rejection control thins the light ones without bias."""
    batch = 20_000
    _, pilot = propose_history(model, random_uniforms(rng, batch))
    weights = np.exp(pilot - pilot.max())
    threshold = pilot.max() + np.log(np.sum(weights**2) / np.sum(weights))
    parts = []
    while sum(map(len, parts)) < count:
        draws, log_weight = propose_history(model, random_uniforms(rng, batch))
        draws.weight = np.exp(np.maximum(log_weight - threshold, 0))
        parts.append(draws[np.log(rng.random(batch)) < log_weight - threshold])
    draws, uniform = Draws.join(parts)[:count], random_uniforms(rng, count)
    draws |= clocks.draw(model, draws, uniform)
    if model.counts:
        draws.weight = draws.weight * np.exp(clocks.log_chance_of_counts(model, draws))
    if model.alignments:
        draws |= sequences.draw(model, [sites.shape[1] for sites in model.alignments], uniform)
    return draws


def log_prior(model, draws):
    """The joint density of everything but the substitution model, up to a constant."""
    top = draws.origin if model.has_origin else draws.ages[:, 0]
    total = tree_priors.log_tree_prior(model, draws) + clocks.log_density(model, draws)
    total += np.where(top <= model.root_max, top_prior(model).logpdf(top), -np.inf)
    for name in ("d", "r", "s", "recognition"):
        prior = getattr(model, f"{name}_prior")
        if hasattr(draws, name) and prior[0] != "fixed":
            total += distribution(prior).logpdf(getattr(draws, name))
    if "missing" in vars(draws):
        total += oldest.log_sharings(model, draws)
    if model.shifts:
        total += intervals.log_walk_density(model, draws)
    for row, age in zip(model.fossils, draws.fossil_ages.T, strict=True):
        total += np.where((row.limits[0] <= age) & (age <= row.limits[1]), 0, -np.inf)
    if model.prior == "hyperprior":
        total += dirichlet_process.log_density(
            draws.calibration_concentration, draws.calibration_rates, calibration_base(model)
        )
    return total
