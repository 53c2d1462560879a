"""A valid starting state, different for each chain."""

import numpy as np

from fbdinfer._errors import InputError
from fbdinfer._jit.struct import Floats
from fbdinfer.model.clocks import branch_length
from fbdinfer.model.distributions import Density, support
from fbdinfer.model.prior import derive, log_prior
from fbdinfer.model.state import DPP, STRICT, TIP, Model, State

_ATTEMPTS = 20


def rough_heights(model: Model, lengths: Floats) -> Floats:
    """Each node's mean distance to its tips, raised where needed to lie above its children."""
    heights, tips = np.zeros(model.node_count), np.ones(model.node_count)
    for node, *children in reversed(
        list(zip(range(model.internal_count), model.left, model.right, strict=True))
    ):
        tips[node] = tips[children].sum()
        mean = tips[children] @ (heights[children] + lengths[children]) / tips[node]
        heights[node] = max(mean, np.max(heights[children] + 0.2 * lengths[children]))
    return heights


def _age_bounds(model: Model) -> tuple[Floats, Floats]:
    """What fossils, calibrations and the root's prior leave for each node and the origin."""
    record, calibrations, parents = model.fossils, model.calibrations, model.parents
    youngest, oldest = np.zeros(model.node_count + 1), np.full(model.node_count + 1, np.inf)
    np.maximum.at(youngest, record.top[: record.count].astype(int), record.min_ages)
    np.maximum.at(youngest, calibrations.nodes, calibrations.min_ages)
    np.minimum.at(oldest, calibrations.nodes, calibrations.max_ages)
    for node in reversed(range(model.internal_count)):
        youngest[parents[node]] = max(youngest[parents[node]], youngest[node])
    low, high = support(model.root_prior)
    oldest[model.top] = min(oldest[model.top], high, model.root_max)
    for node in range(model.internal_count):
        oldest[node] = min(oldest[node], oldest[parents[node]])
    for node in [model.top, *range(model.internal_count)]:
        if youngest[node] >= oldest[node] or (node == model.top and low > oldest[node]):
            name = {model.node_count: "the origin", 0: "the root"}.get(node, f"node {node + 1}")
            least = max(youngest[node], low if node == model.top else 0.0)
            raise InputError(
                f"No dated tree fits: {name} must be older than {least:g} and younger than "
                f"{oldest[node]:g}. Check the fossils' ages and the bounds on the nodes' ages."
            )
    youngest[model.top] = max(youngest[model.top], low)
    return youngest, oldest


def check_feasible(model: Model) -> None:
    """Raise InputError if the bounds on the ages contradict each other."""
    _age_bounds(model)


def _inside(guess: float, low: float, high: float, margin: float) -> float:
    """The guess, or a value a little way inside the bound that it breaks."""
    if low < guess < high:
        return guess
    room = min(high - low, max(low, guess) if guess <= low else high)
    return low + margin * room if guess <= low else high - margin * room


def _within_prior(prior: Density, guess: float, rng: np.random.Generator) -> float:
    return _inside(guess, *support(prior), rng.uniform(0.1, 0.5))


def _choose_ages(model: Model, state: State, heights: Floats, rng: np.random.Generator) -> None:
    youngest, oldest = _age_bounds(model)
    ages, internal = state.ages, model.internal_count
    bounded = np.flatnonzero(youngest[:internal] > 0)
    implied = youngest[bounded] * heights[0] / heights[bounded]
    scale = np.quantile(implied, 0.75) if len(bounded) else min(oldest[0] / 2, 100.0)
    root = max(scale, youngest[0]) * rng.uniform(1.05, 1.8)
    if model.top != 0:
        top = model.top
        ages[top] = _inside(1.2 * root, youngest[top], oldest[top], rng.uniform(0.05, 0.3))
        oldest[0] = min(oldest[0], ages[top])
    ages[0] = _inside(root, youngest[0], oldest[0], rng.uniform(0.05, 0.3))
    # Under a long ladder of nodes that one fossil holds up, each must leave room for the next.
    depth = np.ones(model.node_count)
    for node in reversed(range(1, internal)):
        depth[model.parents[node]] = max(depth[model.parents[node]], depth[node] + 1)
    for node in range(1, internal):
        parent = model.parents[node]
        guess = ages[parent] * heights[node] / heights[parent]
        low, high = youngest[node], min(oldest[node], ages[parent])
        even = high - (high - low) / (depth[node] + 1)
        ages[node] = guess if low + 0.1 * (even - low) < guess < high else even


def _choose_fossils(model: Model, state: State, rng: np.random.Generator) -> None:
    """Each a tip on a living branch of its region, which no other fossil can make invalid."""
    record, ages, count = model.fossils, state.ages, model.fossils.count
    top, left, right = (
        ages[nodes[:count].astype(int)]
        for nodes in (record.top, record.left_floor, record.right_floor)
    )
    is_stem = (record.node_start == record.node_stop)[:count]
    fossil_ages = rng.uniform(record.min_ages, np.minimum(record.max_ages, top))
    lowest = np.maximum(fossil_ages, np.where(is_stem, left, np.minimum(left, right)))
    state.fossils.ages[:count] = fossil_ages
    state.fossils.attachment_ages[:count] = lowest + rng.uniform(0.01, 0.5, count) * (top - lowest)
    state.fossils.kinds[:count] = TIP


def choose_start(model: Model, state: State, lengths: Floats, rng: np.random.Generator) -> None:
    """Fill a blank state, with branch lengths near `lengths`."""
    heights = rough_heights(model, lengths)
    for _ in range(_ATTEMPTS):
        _choose_ages(model, state, heights, rng)
        _choose_fossils(model, state, rng)
        growth = np.log(model.internal_count + 1) / state.ages[0] * rng.uniform(0.5, 1.0)
        state.diversification = _within_prior(model.diversification_prior, growth, rng)
        state.turnover = _within_prior(model.turnover_prior, rng.uniform(0.2, 0.8), rng)
        state.sampling = _within_prior(model.sampling_prior, rng.uniform(0.2, 0.8), rng)
        state.clock_rate = heights[0] / state.ages[0]
        state.spread = rng.uniform(0.1, 0.5)
        if model.clock not in (STRICT, DPP):
            state.multipliers[:] = 1.0
            for branch in range(1, model.node_count):
                needed = lengths[branch] / branch_length(model, state, branch)
                state.multipliers[branch] = np.clip(needed, 0.5, 2.0)
            state.log_multipliers[:] = np.log(state.multipliers)
        derive(model, state)
        if np.isfinite(log_prior(model, state)):
            return
    raise InputError(
        "No valid starting state was found. Check that the priors on d, r, s and the root's age "
        "allow these fossils: with r or s fixed at 0, for one, there can be none."
    )
