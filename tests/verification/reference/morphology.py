"""Sampled trees with scored fossils, and characters on them, written plainly.

A draw of the summed model becomes a draw of the whole sampled tree when each fossil picks one of
its γ lineages at random. So these trees are exact draws, and owe nothing to the sampler's moves.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import linalg, special

from tests.verification.reference.model import ANCESTOR, TIP


@dataclass(frozen=True, eq=False)
class Matrix:
    """`cells` has a row for each tip and scored fossil: a bit for each state, or 0 if missing."""

    scored: tuple[int, ...]
    cells: np.ndarray = field(repr=False)
    states: tuple[int, ...]
    ordered: tuple[bool, ...]
    variable_only: bool = True
    clock: str = "white-noise"


@dataclass(eq=False)
class Point:
    """A node or a fossil of the whole sampled tree."""

    age: float
    parent: "Point | None" = None
    branch: int = 0  # on which its ancestry meets the living tree


def whole_tree(model, draw, rng):
    """The points of the living nodes with the origin, and those of the fossils."""
    size = 2 * len(model.tips) - 1
    ages = [*draw.ages, *[0.0] * len(model.tips), draw.origin if model.has_origin else 0.0]
    living = [Point(age, branch=node) for node, age in enumerate(ages)]
    for node in range(size):
        living[node].parent = living[model.parents.get(node, size)]
    points, fossils = living[:size], {}
    for fossil in model.order:
        age, above, state = draw.fossil_ages[fossil], draw.attachments[fossil], draw.states[fossil]
        if state >= 0:
            joint = fossils[state]
        else:
            region = model.regions[fossil]
            seen = [p for p in points if p.branch in region and p.age <= above < p.parent.age]
            below = seen[rng.integers(len(seen))]
            joint = below.parent = Point(above, below.parent, below.branch)
            points.append(joint)
        fossils[fossil] = joint if state == ANCESTOR else Point(age, joint, joint.branch)
        points += [] if state == ANCESTOR else [fossils[fossil]]
    return living, fossils


def _climb(point, known):
    """Add a point's ancestry to those known, and return where it met them."""
    while point not in known:
        known.add(point)
        point = point.parent
    return point


def split_tree(model, living, fossils, rng):
    """The tree of the scored fossils as parents and ages, and the others' states and attachments.

    After the living nodes and the origin come the scored fossils, and then their joints in a random
    order. An ancestor is a leaf at the age of its joint.
    """
    scored, known = model.matrix.scored, {living[-1]}
    for point in living:
        _climb(point, known)
    spine = set(known)
    met = [_climb(fossils[fossil], known) for fossil in scored]
    own = {fossils[fossil] for fossil in scored}
    ancestors = own & (spine | {point.parent for point in known})
    joints = list(
        dict.fromkeys(
            [
                *(p for p in met if p not in own),
                *(p for p in map(fossils.get, scored) if p in ancestors),
            ]
        )
    )
    joints = [joints[index] for index in rng.permutation(len(scored))]
    numbers = {point: node for node, point in enumerate(living)}
    numbers |= {point: len(living) + len(scored) + k for k, point in enumerate(joints)}

    def at_or_above(point):
        return (
            -1
            if point is None
            else numbers.get(point)
            if point in numbers
            else at_or_above(point.parent)
        )

    leaves = [fossils[fossil] for fossil in scored]
    parents = [at_or_above(point.parent) for point in living]
    parents += [*map(at_or_above, leaves), *(at_or_above(point.parent) for point in joints)]
    ages = [point.age for point in (*living, *leaves, *joints)]

    states, attachments = np.full(len(fossils), TIP), np.zeros(len(fossils))
    placed = {fossils[fossil]: fossil for fossil in scored}
    for fossil in (fossil for fossil in model.order if fossil not in scored):
        point = _climb(fossils[fossil], known)
        states[fossil] = ANCESTOR if point is fossils[fossil] else placed.get(point, TIP)
        attachments[fossil], placed[fossils[fossil]] = point.age, fossil
    return np.array(parents), np.array(ages), states, attachments


def durations(parents, ages, origin):
    """0 above the top, whose branch bears on no character."""
    return np.where((parents == origin) | (parents < 0), 0.0, ages[parents] - ages)


def draw_clock(clock, times, root_age, rng):
    """The rate, the scale, and the log of each length over that scale."""
    height, spread = rng.exponential(1.0), rng.exponential(1 / 3)
    scale = 1.0 if clock == "strict" else height * spread**2
    shapes = times * height / root_age / scale
    with np.errstate(divide="ignore"):
        if clock == "strict":
            return height / root_age, scale, np.log(shapes)
        logs = np.log(rng.gamma(shapes + 1)) + np.log(rng.random(len(shapes))) / shapes
    return height / root_age, scale, logs


def category_rates(alpha):
    return 4 * np.diff(special.gammainc(alpha + 1, special.gammaincinv(alpha, np.arange(5) / 4)))


def transitions(states, ordered, lengths, alpha):
    """[category, branch, from, to]"""
    distances = np.abs(np.subtract.outer(range(states), range(states)))
    rates = 1.0 * (distances == 1 if ordered else distances > 0)
    rates -= np.diag(rates.sum(axis=1))
    values, vectors = linalg.eigh(rates / -rates.diagonal().mean())
    changes = np.expm1(np.multiply.outer(np.outer(category_rates(alpha), lengths), values))
    return (np.eye(states) + np.einsum("im,cbm,jm->cbij", vectors, changes, vectors)).clip(0)


def _from_the_top(parents):
    order = np.flatnonzero(parents < 0).tolist()
    for node in order:
        order += np.flatnonzero(parents == node).tolist()
    return order


def _probability(parents, steps, leaves, cells):
    partials = np.ones(steps.shape[:3], dtype=np.longdouble)
    for leaf, cell in zip(leaves, cells, strict=True):
        partials[:, leaf] = [cell == 0 or cell >> state & 1 for state in range(steps.shape[2])]
    top, *others = _from_the_top(parents)
    for node in reversed(others):
        partials[:, parents[node]] *= np.einsum("cij,cj->ci", steps[:, node], partials[:, node])
    return partials[:, top].mean()


def log_likelihood(matrix, parents, lengths, alpha, leaves):
    total = 0.0
    for cells, states, ordered in zip(matrix.cells.T, matrix.states, matrix.ordered, strict=True):
        steps = transitions(states, ordered, lengths, alpha)
        total += np.log(_probability(parents, steps, leaves, cells))
        if matrix.variable_only:
            single = np.isin(cells, 2 ** np.arange(states))
            constant = (single * 2**state for state in range(states))
            total -= np.log1p(-sum(_probability(parents, steps, leaves, c) for c in constant))
    return float(total)


def simulate(matrix, parents, lengths, alpha, leaves, rng, batch=16):
    """New cells where the matrix has some, or None if almost no character varies."""
    result, (top, *others) = np.zeros_like(matrix.cells), _from_the_top(parents)
    for column, (states, ordered) in enumerate(zip(matrix.states, matrix.ordered, strict=True)):
        sums = transitions(states, ordered, lengths, alpha).cumsum(axis=-1)[..., :-1]
        scored = matrix.cells[:, column] > 0
        for count in batch * 4 ** np.arange(7):
            categories, at = rng.integers(4, size=count), np.zeros((len(parents), count), int)
            at[top] = rng.integers(states, size=count)
            for node in others:
                at[node] = (rng.random((count, 1)) > sums[categories, node, at[parents[node]]]).sum(
                    1
                )
            cells = at[leaves][scored]
            usable = np.ptp(cells, axis=0) >= matrix.variable_only
            if usable.any():
                result[scored, column] = 2 ** cells[:, usable.argmax()]
                break
        else:
            return None
    return result
