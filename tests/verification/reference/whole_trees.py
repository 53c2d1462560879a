"""Every sampled tree on five taxa, and exact draws from their prior (Gavryushkina et al. 2014).

Leaves are nodes 0 to 4. A sampled ancestor is a leaf whose parent has its age. The root is a
branching, and the process is conditioned on a sample from each of its sides.
"""

from functools import cache
from itertools import combinations, product

import numpy as np

from tests.verification.reference.model import Draws
from tests.verification.reference.process import Process

RANGES = {"A": (0, 0), "B": (0, 0), "C": (0, 0), "F": (6, 14), "G": (3, 9)}
TAXA, FOSSILS, ROOT = tuple(RANGES), (3, 4), 8
ROOT_AGE, D, R, S, RHO = (15, 40), (0.02, 0.1), (0.2, 0.8), (0.1, 0.6), 0.7  # uniform priors


def _topologies(leaves):
    """Each as a set of its clades."""
    if len(leaves) == 1:
        yield frozenset()
    first, *others = sorted(leaves)
    for size in range(len(others)):
        for side in (frozenset([first, *more]) for more in combinations(others, size)):
            for one, other in product(_topologies(side), _topologies(leaves - side)):
                yield one | other | {leaves}


def _parents(clades):
    nodes = [*({leaf} for leaf in range(len(TAXA))), *sorted(clades, key=len)]
    return np.array([next((k for k, c in enumerate(nodes) if c > own), -1) for own in nodes])


def shapes(constraints=()):
    """The clades, the parents and the sampled ancestors of each tree that has these clades."""
    needed = {frozenset(map(TAXA.index, clade)) for clade in constraints}
    for clades in _topologies(frozenset(range(len(TAXA)))):
        parents = _parents(clades)
        for ancestors in ((), FOSSILS[:1], FOSSILS[1:], FOSSILS):
            joints = {parents[leaf] for leaf in ancestors}
            if needed <= clades and ROOT not in joints and len(joints) == len(ancestors):
                yield clades, parents, ancestors


def log_density(draws):
    """Of the tree, given d, r, s and the root's age."""
    ages, parents = draws.ages, draws.parents
    process = Process.from_ratios(*(each[:, None] for each in (draws.d, draws.r, draws.s)), RHO)
    above = np.take_along_axis(ages, parents, axis=1)
    is_ancestor = (above == ages) & (parents >= 0)
    has_ancestor = ((parents[..., None] == np.arange(ROOT + 1)) & is_ancestor[..., None]).any(1)
    branches = np.where(parents >= 0, process.q(ages) / process.q(above), 1.0)
    events = np.where(has_ancestor, 1.0, 2 * process.birth)
    finds = process.psi * np.where(is_ancestor, 1.0, process.p0(ages))
    events[:, : len(TAXA)] = np.where(ages > 0, finds, RHO)[:, : len(TAXA)]
    events = np.where(parents < 0, (1 - process.p0(ages)) ** -2.0, events)
    return np.log(branches * events).sum(axis=1)


def _weighted(parents, ancestors, count, rng):
    """Each branching is uniform between its oldest leaf and its parent."""
    ages, weight = np.zeros((count, ROOT + 1)), np.ones(count)
    ages[:, : len(TAXA)] = rng.uniform(*np.transpose([*RANGES.values()]), (count, len(TAXA)))
    floors, fixed = ages.copy(), {parents[leaf]: leaf for leaf in ancestors}
    for node in range(ROOT):
        floors[:, parents[node]] = np.maximum(floors[:, parents[node]], floors[:, node])
    ages[:, ROOT] = rng.uniform(*ROOT_AGE, count)
    for node in reversed(range(len(TAXA), ROOT)):
        span = ages[:, parents[node]] - floors[:, node]
        if node in fixed:
            ages[:, node] = ages[:, fixed[node]]
            weight *= ages[:, node] == floors[:, node]
        else:
            ages[:, node], weight = (
                floors[:, node] + span * rng.random(count),
                weight * span.clip(0),
            )
    d, r, s = (rng.uniform(*bounds, count) for bounds in (D, R, S))
    draws = Draws(ages=ages, parents=np.tile(parents, (count, 1)), d=d, r=r, s=s)
    draws.weight = weight * np.exp(log_density(draws))
    return draws


@cache
def enumerated(constraints=(), count=3000):
    """So many weighted draws of each shape."""
    rng = np.random.default_rng(1)
    return Draws.join([_weighted(*shape[1:], count, rng) for shape in shapes(constraints)])


def draw(constraints, count, rng):
    """By rejection, and with the inner nodes numbered in a random order."""
    batches, most = [], 2 * enumerated(constraints).weight.max()
    while sum(map(len, batches)) < count:
        batch = Draws.join([_weighted(*shape[1:], 1000, rng) for shape in shapes(constraints)])
        assert batch.weight.max() < most
        batches.append(batch[most * rng.random(len(batch)) < batch.weight])
    draws = Draws.join(batches)
    draws = draws[rng.permutation(len(draws))[:count]]
    for ages, parents in zip(draws.ages, draws.parents, strict=True):
        numbers = np.r_[: len(TAXA), len(TAXA) + rng.permutation(len(TAXA) - 1)]
        ages[numbers], parents[numbers] = ages.copy(), np.append(numbers, -1)[parents]
    return draws


def quantities(draws):
    """What does not depend on the numbers of the inner nodes. A set of leaves is a bit for each."""
    rows, parents, ages = np.arange(len(draws)), draws.parents, draws.ages
    sets = np.zeros((len(draws), ROOT + 2), int)  # the last takes what passes the root
    for leaf in range(len(TAXA)):
        node = np.full(len(draws), leaf)
        for _ in TAXA:
            sets[rows, node] |= 1 << leaf
            node = np.where(node < 0, -1, parents[rows, node])
    inner = np.sort(ages[:, len(TAXA) :], axis=1)[:, ::-1]
    values = {f"age {rank}": column for rank, column in enumerate(inner.T)}
    values["topology"] = np.sort(sets[:, len(TAXA) : -1], axis=1) @ 32 ** np.arange(len(TAXA) - 1)
    for leaf, name in enumerate(TAXA):
        values[f"branch of {name}"] = ages[rows, parents[:, leaf]] - ages[:, leaf]
        values[f"siblings of {name}"] = np.bitwise_count(sets[rows, parents[:, leaf]]).astype(int)
    for leaf in FOSSILS:
        values[f"age of {TAXA[leaf]}"] = ages[:, leaf]
        values[f"{TAXA[leaf]} is an ancestor"] = values[f"branch of {TAXA[leaf]}"] == 0
    return values | {name: getattr(draws, name) for name in "drs"}
