"""trees.nex: dated trees drawn from the posterior, for comparative methods."""

import numpy as np

from fbdinfer._dataset import Dataset
from fbdinfer._samples import Floats, Samples
from fbdinfer.report.nexus import age_decimals, newick, trees_file

_MOST_TREES, _FEWEST_TREES = 1000, 100
_TIPS_IN_ALL = 200_000  # a larger tree gets fewer draws, down to the fewest


def tree_sample(dataset: Dataset, samples: Samples) -> str:
    """Evenly spaced draws, each named after its `state` in the trace."""
    count = samples.log_prior.size
    wanted = np.clip(_TIPS_IN_ALL // len(dataset.tree.tips), _FEWEST_TREES, _MOST_TREES)
    draws = np.linspace(0, count, min(wanted, count), endpoint=False).astype(int)
    ages = samples.ages.reshape(count, -1)[draws]
    decimals = age_decimals(float(np.median(ages[:, 0])))
    texts = _living_trees(dataset, ages.round(decimals), decimals)
    names = (f"STATE_{draw * samples.thinning}" for draw in draws)
    return trees_file(dataset.tree.tips, dict(zip(names, texts, strict=True)), samples.converged)


def _living_trees(dataset: Dataset, ages: Floats, decimals: int) -> list[str]:
    """They share one topology, so one template serves for all."""
    tree = dataset.tree
    heights = np.pad(ages, ((0, 0), (0, len(tree.tips))))
    lengths = heights[:, tree.parents] - heights
    branches = range(1, lengths.shape[1])
    template = newick(tree, ["", *(f":{{{branch}:.{decimals}f}}" for branch in branches)])
    return [template.format(*each.tolist()) for each in lengths]
