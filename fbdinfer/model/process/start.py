"""Valid starting ages and rates, different for each chain."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fbdinfer._dataset import Fossil, Tree
from fbdinfer._errors import InputError
from fbdinfer._jit.struct import Floats
from fbdinfer.model.distributions import Density
from fbdinfer.model.process.fossils import TIP, Fossils, has_origin
from fbdinfer.model.process.rates import Rates
from fbdinfer.model.tree import DatedTree, parents_with_origin


class AgeBounds(NamedTuple):
    """For each node, and last the origin."""

    youngest: Floats
    oldest: Floats


def age_bounds(
    tree: Tree,
    fossils: Sequence[Fossil],
    node_limits: Iterable[tuple[int, float, float]],
    root_limits: tuple[float, float],
) -> AgeBounds:
    """What the fossils and these limits leave. Raises InputError if they contradict each other."""
    parents = parents_with_origin(tree).tolist()
    origin = len(parents) - 1
    top = origin if has_origin(tuple(fossils)) else 0
    youngest, oldest = np.zeros(origin + 1), np.full(origin + 1, np.inf)
    for fossil in fossils:
        is_above = fossil.placement in ("stem", "total") or fossil.node >= tree.internal_count
        node = parents[fossil.node] if is_above else fossil.node
        youngest[node] = max(youngest[node], fossil.min_age)
    for node, least, greatest in node_limits:
        youngest[node], oldest[node] = max(youngest[node], least), min(oldest[node], greatest)
    for node in reversed(range(tree.internal_count)):
        youngest[parents[node]] = max(youngest[parents[node]], youngest[node])
    low, high = root_limits
    oldest[top] = min(oldest[top], high)
    for node in range(tree.internal_count):
        oldest[node] = min(oldest[node], oldest[parents[node]])
    for node in [top, *range(tree.internal_count)]:
        if youngest[node] >= oldest[node] or (node == top and low > oldest[node]):
            name = {origin: "the origin", 0: "the root"}.get(node, f"node {node + 1}")
            least = max(youngest[node], low if node == top else 0.0)
            raise InputError(
                f"No dated tree fits: {name} must be older than {least:g} and younger than "
                f"{oldest[node]:g}. Check the fossils' ages and the bounds on the nodes' ages."
            )
    youngest[top] = max(youngest[top], low)
    return AgeBounds(youngest, oldest)


def _inside(guess: float, low: float, high: float, margin: float) -> float:
    """The guess, or a value a little way inside the bound that it breaks."""
    if low < guess < high:
        return guess
    room = min(high - low, max(low, guess) if guess <= low else high)
    return low + margin * room if guess <= low else high - margin * room


def choose_ages(
    tree: DatedTree, bounds: AgeBounds, heights: Floats, rng: np.random.Generator
) -> None:
    """In proportion to `heights`, as far as the bounds allow."""
    youngest, oldest = bounds.youngest, bounds.oldest.copy()
    ages, internal, parents = tree.ages, tree.internal_count, tree.parents.tolist()
    bounded = np.flatnonzero(youngest[:internal] > 0)
    implied = youngest[bounded] * heights[0] / heights[bounded]
    scale = np.quantile(implied, 0.75) if len(bounded) else min(oldest[0] / 2, 100.0)
    root = max(scale, youngest[0]) * rng.uniform(1.05, 1.8)
    if origin := tree.oldest:
        ages[origin] = _inside(1.2 * root, youngest[origin], oldest[origin], rng.uniform(0.05, 0.3))
        oldest[0] = min(oldest[0], ages[origin])
    ages[0] = _inside(root, youngest[0], oldest[0], rng.uniform(0.05, 0.3))
    # Under a long ladder of nodes that one fossil holds up, each must leave room for the next.
    depth = [1] * internal
    for node in reversed(range(1, internal)):
        depth[parents[node]] = max(depth[parents[node]], depth[node] + 1)
    for node in range(1, internal):
        parent = parents[node]
        guess = ages[parent] * heights[node] / heights[parent]
        low, high = youngest[node], min(oldest[node], ages[parent])
        even = high - (high - low) / (depth[node] + 1)
        ages[node] = guess if low + 0.1 * (even - low) < guess < high else even


def choose_attachments(fossils: Fossils, rng: np.random.Generator) -> None:
    """Each a tip on a living branch of its region, which no other fossil can make invalid."""
    count = fossils.count
    top, left, right = (
        fossils.tree.ages[nodes[:count].astype(int)]
        for nodes in (fossils.top_node, fossils.left_bottom, fossils.right_bottom)
    )
    is_stem = (fossils.node_start == fossils.node_stop)[:count]
    ages = rng.uniform(fossils.min_ages, np.minimum(fossils.max_ages, top))
    lowest = np.maximum(ages, np.where(is_stem, left, np.minimum(left, right)))
    fossils.ages[:count] = ages
    fossils.attachment_ages[:count] = lowest + rng.uniform(0.01, 0.5, count) * (top - lowest)
    fossils.kinds[:count] = TIP


def choose_ratios(rates: Rates, tree: DatedTree, rng: np.random.Generator) -> None:
    def within(prior: Density, guess: float) -> float:
        return _inside(guess, *prior.support(), rng.uniform(0.1, 0.5))

    growth = np.log(tree.internal_count + 1) / tree.ages[0] * rng.uniform(0.5, 1.0)
    rates.diversification = within(rates.diversification_prior, growth)
    rates.turnover = within(rates.turnover_prior, rng.uniform(0.2, 0.8))
    rates.sampling = within(rates.sampling_prior, rng.uniform(0.2, 0.8))
