"""A random first tree that keeps the constraints, and has no sampled ancestor."""

import numpy as np

from fbdinfer._jit.struct import Floats
from fbdinfer.model.fossils.attachments import NOBODY
from fbdinfer.model.stated_priors import StatedPrior
from fbdinfer.model.topology.constraints import Constraints
from fbdinfer.model.tree.start import inside


def _root_age(leaf_ages: Floats, prior: StatedPrior, rng: np.random.Generator) -> float:
    (low, high), oldest = prior.bounds, leaf_ages.max()
    if prior.is_fixed:
        return low
    guess = oldest + rng.uniform(0.1, 0.5) * (np.ptp(leaf_ages) or oldest)
    if not (prior.is_flat and oldest):
        guess = max(guess, prior.quantile(rng.uniform(0.1, 0.9)))
    return inside(guess, max(low, oldest), high, rng.uniform(0.05, 0.3))


def draw_tree(constraints: Constraints, root_prior: StatedPrior, rng: np.random.Generator) -> None:
    """Link the leaves, which have their ages, and give the joints theirs."""
    sampled, levels = constraints.sampled, constraints.levels
    ages, leaves = sampled.ages, range(sampled.first_fossil, sampled.first_joint)
    sampled.left[:] = sampled.right[:] = sampled.parents[:] = NOBODY
    sampled.is_ancestor[:] = 0
    waiting = [[n for n in leaves if levels[n] == level] for level in range(len(constraints.sizes))]
    joint, depths = int(sampled.first_joint) - 1, np.zeros(int(sampled.size))
    for level, nodes in reversed(list(enumerate(waiting))):
        while len(nodes) > 1:
            pair, joint = [nodes.pop(rng.integers(len(nodes))) for _ in range(2)], joint + 1
            sampled.left[joint], sampled.right[joint] = pair
            sampled.parents[pair] = joint
            ages[joint], depths[joint] = ages[pair].max(), depths[pair].max() + 1
            nodes.append(joint)
        waiting[constraints.parents[level]] += nodes if level else []
    sampled.left[sampled.origin], sampled.parents[joint] = joint, sampled.origin
    ages[0] = ages[joint] = _root_age(ages[leaves], root_prior, rng)
    for node in reversed(range(sampled.first_joint, joint)):
        ages[node] += (ages[sampled.parents[node]] - ages[node]) * depths[node] / (depths[node] + 1)
