"""A valid sampled tree to start from, different for each chain."""

import numpy as np

from fbdinfer.model.morphology.ghosts import ScoredFossils
from fbdinfer.model.morphology.sampled_tree import SampledTree
from fbdinfer.model.process.fossils import NOBODY


def choose_sampled_tree(
    sampled: SampledTree, fossils: ScoredFossils, rng: np.random.Generator
) -> None:
    """Each scored fossil is a tip, on a random living branch of its region that is old enough."""
    living, ages = sampled.living, sampled.ages
    internal, first_fossil = living.internal_count, sampled.first_fossil
    sampled.parents[:first_fossil], ages[:first_fossil] = living.parents, living.ages[:first_fossil]
    sampled.left[:] = sampled.right[:] = NOBODY
    sampled.left[:internal], sampled.right[:internal] = living.left, living.right
    sampled.left[sampled.origin] = sampled.is_ancestor[:] = 0
    for index, scored in enumerate(range(fossils.summed_count, fossils.count)):
        leaf, joint = first_fossil + index, sampled.first_joint + index
        region = np.array(fossils.region(scored))
        tops = ages[living.parents[region]]
        youngest, oldest = fossils.min_ages[scored], min(fossils.max_ages[scored], tops.max())
        age = ages[leaf] = rng.uniform(youngest, max(youngest, oldest))
        sibling = rng.choice(region[tops >= min(age, tops.max())])
        lowest, top = max(age, ages[sibling]), ages[living.parents[sibling]]
        joint_age = lowest + rng.uniform(0.05, 0.95) * (top - lowest)
        while ages[sampled.parents[sibling]] < joint_age:
            sibling = sampled.parents[sibling]
        sampled.parents[leaf] = joint
        sampled.graft(leaf, sibling, joint_age)
        fossils.ages[scored] = age
