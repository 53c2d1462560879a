"""Build each chain's dated tree, with valid starting ages of its own."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from fbdinfer._jit.lanes import padded
from fbdinfer._jit.struct import Floats
from fbdinfer.core.dataset import Dataset, Fossil, Tree
from fbdinfer.core.findings import InputError
from fbdinfer.core.settings import Distribution, Settings
from fbdinfer.model.component import Parts
from fbdinfer.model.numerics.distributions import build_density
from fbdinfer.model.stated_priors import StatedPrior, age_prior, calibration_prior, clock_rate_prior
from fbdinfer.model.tree.dated_tree import NO_GROUP
from fbdinfer.model.tree.moves import MovingTree
from fbdinfer.model.tree.node_groups import NodeGroups, build_groups

_CENTRAL_TAILS = 0.1, 0.025, 1e-4  # of a density, each outside the ages at which a chain may start


class AgeBounds(NamedTuple):
    """For each node, and last the origin."""

    youngest: Floats
    oldest: Floats

    @property
    def fixed_nodes(self) -> list[int]:
        return np.flatnonzero(self.youngest == self.oldest).tolist()


def has_origin(fossils: Iterable[Fossil]) -> bool:
    """Whether some fossil may lie on the root's stem, so that the stem form (Eq. 2) applies."""
    return any(fossil.may_precede_root for fossil in fossils)


def rough_heights(tree: Tree, lengths: Floats) -> Floats:
    """Each node's mean distance to its tips, raised where needed to lie above its children."""
    size, length = len(lengths), lengths.tolist()
    heights, tips = [0.0] * size, [1] * size
    for node, children in reversed(list(enumerate(tree.children.tolist()))):
        tips[node] = sum(tips[child] for child in children)
        mean = sum(tips[child] * (heights[child] + length[child]) for child in children)
        floor = max(heights[child] + 0.2 * length[child] for child in children)
        heights[node] = max(mean / tips[node], floor)
    return np.array(heights)


def _age_priors(dataset: Dataset, settings: Settings) -> list[tuple[int, StatedPrior]]:
    top = len(dataset.tree.parents) if has_origin(dataset.fossils) else 0
    calibrated = [(each.node, calibration_prior(each)) for each in dataset.calibrations]
    return [(top, age_prior(dataset, settings)), *calibrated]


def hard_bounds(dataset: Dataset, settings: Settings) -> AgeBounds:
    priors = _age_priors(dataset, settings)
    return age_bounds(dataset, [(node, *prior.bounds) for node, prior in priors])


def starting_bounds(dataset: Dataset, settings: Settings) -> AgeBounds:
    """Ages where each stated density has mass, as far as the others allow.

    A node's two bounds are equal only if its age is given. Raises InputError if the hard bounds
    contradict each other.
    """
    priors = _age_priors(dataset, settings)
    limits = [(node, *prior.bounds) for node, prior in priors]
    hard = age_bounds(dataset, limits)
    is_stated = [True, *(each.prior is not None for each in dataset.calibrations)]
    peaked = [(node, prior) for node, prior in compress(priors, is_stated) if not prior.is_flat]
    for tail in _CENTRAL_TAILS if peaked else ():
        central = [(node, p.quantile(tail), p.quantile(1 - tail)) for node, p in peaked]
        with suppress(InputError):
            narrowed = age_bounds(dataset, limits + central)
            if narrowed.fixed_nodes == hard.fixed_nodes:
                return narrowed
    return hard


def age_bounds(dataset: Dataset, limits: Iterable[tuple[int, float, float]]) -> AgeBounds:
    """What the fossils and these limits on nodes leave. Raises InputError if that is nothing."""
    tree, parents = dataset.tree, dataset.tree.parents_with_origin.tolist()
    origin, order = len(parents) - 1, tree.in_order_of_age(dataset.shared_ages)
    # A node may reach its own limits, but not the ages of what lies below and above it.
    low, below = np.zeros((2, origin + 1))
    high, above = np.full((2, origin + 1), np.inf)
    for fossil in dataset.fossils:
        is_above = fossil.may_lie_on_stem or fossil.node >= tree.internal_count
        node = parents[fossil.node] if is_above else fossil.node
        below[node] = max(below[node], fossil.min_age)
    for node, least, greatest in limits:
        low[node], high[node] = max(low[node], least), min(high[node], greatest)
    for nodes in reversed(order):
        floor = max(below[node] for node in nodes)
        for node in nodes:
            below[node], below[parents[node]] = floor, max(below[parents[node]], floor, low[node])
    for nodes in order:
        ceiling = min(min(above[parents[node]], high[parents[node]]) for node in nodes)
        for node in nodes:
            above[node] = ceiling
    youngest, oldest = np.maximum(low, below), np.minimum(high, above)
    for node in [origin, *range(tree.internal_count)]:
        is_given = below[node] < low[node] == high[node] < above[node]
        if youngest[node] >= oldest[node] and not is_given:
            name = {origin: "the origin", 0: "the root"}.get(node, f"node {node + 1}")
            raise InputError(
                f"No dated tree fits: {name} must be older than {youngest[node]:g} and younger "
                f"than {oldest[node]:g}. Check the fossils' ages and the bounds on the nodes' ages."
            )
    return AgeBounds(youngest, oldest)


def inside(guess: float, low: float, high: float, margin: float) -> float:
    """The guess, or a value a little way inside the bound that it breaks."""
    if low < guess < high:
        return guess
    room = min(high - low, max(low, guess) if guess <= low else high)
    return low + margin * room if guess <= low else high - margin * room


class Survey(NamedTuple):
    """What all the chains' trees share."""

    bounds: AgeBounds
    heights: Floats  # rough ones, in substitutions
    groups: NodeGroups
    root_guess: float | None  # from a prior on the clock rate


def choose_ages(dataset: Dataset, survey: Survey, rng: np.random.Generator) -> Floats:
    """In proportion to the rough heights, as far as the bounds allow."""
    tree, heights, base = dataset.tree, survey.heights, dataset.youngest_age
    youngest, oldest = (survey.bounds.youngest - base).clip(0.0), survey.bounds.oldest - base
    ages, internal, parents = np.zeros(len(youngest)), tree.internal_count, tree.parents.tolist()
    bounded = np.flatnonzero(youngest[:internal] > 0)
    implied = youngest[bounded] * heights[0] / heights[bounded]
    scale = np.quantile(implied, 0.75) if len(bounded) else min(oldest[0] / 2, 100.0)
    root = max(survey.root_guess or scale, youngest[0]) * rng.uniform(1.05, 1.8)
    if has_origin(dataset.fossils):
        ages[-1] = inside(1.2 * root, youngest[-1], oldest[-1], rng.uniform(0.05, 0.3))
        oldest[0] = min(oldest[0], ages[-1])
    ages[0] = inside(root, youngest[0], oldest[0], rng.uniform(0.05, 0.3))
    # Under a long ladder of nodes that one fossil holds up, each must leave room for the next.
    order, depth = tree.in_order_of_age(dataset.shared_ages)[1:], [1] * internal
    for nodes in reversed(order):
        deepest = max(depth[node] for node in nodes)
        for node in nodes:
            depth[node], depth[parents[node]] = deepest, max(depth[parents[node]], deepest + 1)
    # Below a fixed node, only this tells the chains apart.
    fixed = survey.bounds.fixed_nodes
    variation = rng.uniform(-0.3, 0.4) if fixed else 0.0
    for nodes in order:
        node, parent = nodes[0], parents[nodes[0]]
        guess = ages[parent] * (heights[node] / heights[parent]) ** (1.0 + variation)
        low, high = youngest[node], min(oldest[node], *(ages[parents[each]] for each in nodes))
        even = high - (high - low) / (depth[node] + 1 + variation)
        ages[list(nodes)] = guess if low + 0.1 * (even - low) < guess < high else even
    ages[ages > 0] += base
    ages[fixed] = survey.bounds.youngest[fixed]
    return ages


def survey_tree(
    parts: Parts, further: Sequence[Sequence[int]] = (), *, scales_whole: bool = False
) -> Survey:
    """`further` are groups of nodes that a kind of tree needs for its own moves."""
    dataset, data = parts.dataset, parts.clock_data.values()
    bounds, rate_prior = starting_bounds(dataset, parts.settings), clock_rate_prior(parts.settings)
    weights = [each.sites or 1.0 for each in data]
    lengths = np.average([each.rough_lengths for each in data], axis=0, weights=weights)
    heights, fixed = rough_heights(dataset.tree, lengths), bounds.fixed_nodes
    whole = scales_whole or bool(rate_prior)
    groups = build_groups(dataset, lengths, heights, fixed, further, scales_whole=whole)
    root_guess = heights[0] / rate_prior.quantile(0.5) if rate_prior else None
    return Survey(bounds, heights, groups, root_guess)


def build_tree(
    parts: Parts, label: str, kind: Any = MovingTree, survey: Survey | None = None, **own: Any
) -> MovingTree:
    dataset, settings, survey = parts.dataset, parts.settings, survey or parts.shared(survey_tree)
    topology, groups, fixed = dataset.tree, survey.groups, survey.bounds.fixed_nodes
    origin, given_group = len(topology.parents), groups.count - 1 if fixed else NO_GROUP
    oldest = origin if has_origin(dataset.fossils) else 0
    moves = {
        "moving_groups": groups.usual_count,
        "unscaled_group": given_group,
        "scaled_ages": topology.internal_count
        + bool(oldest)
        - len({*fixed, *dataset.copied_nodes}),
    }
    uniform = Distribution("uniform", (0.0, settings.root_max))
    tree: MovingTree = kind(
        **moves | own,
        internal_count=topology.internal_count,
        node_count=origin,
        oldest=oldest,
        parents=topology.parents_with_origin,
        left=topology.children[:, 0].astype(np.int32),
        right=topology.children[:, 1].astype(np.int32),
        groups=groups,
        given_group=given_group,
        ages=padded(np.zeros(origin + 1)),
        old_ages=padded(np.zeros(origin + 1)),
        youngest=dataset.youngest_age,
        root_max=settings.root_max,
        root_prior=build_density(settings.root_prior or uniform),
        random=parts.random,
        decide=parts.decide,
        screen=parts.screen,
    )
    vars(tree)["starting_ages"] = partial(choose_ages, dataset, survey)
    return tree
