"""The tree's own branch lengths, as the data to date it by."""

import math

import numpy as np

from fbdinfer.core.dataset import Phylogram
from fbdinfer.core.findings import Source
from fbdinfer.io.trees.pruning import PrunedTree

_LONGEST_PATH = 10.0  # substitutions per site; sequences could not measure more


def read_phylogram(tree: PrunedTree, sites: int, source: Source) -> Phylogram:
    paths = [tree.path_above(node) for node in tree.nodes[1:]]
    written = [(node, number) for number, path in enumerate(paths, start=1) for node in path]
    faults = {
        "no length": [each for each in written if each[0].length is None],
        "a negative or infinite length": [
            each for each in written if not 0 <= (each[0].length or 0) < math.inf
        ],
    }
    for fault, found in faults.items():
        if found:
            node, number = found[0]
            source.fail(
                f"--sites dates this tree by the lengths of its branches, but there is {fault} on "
                f"{len(found):,} of them, such as the one "
                f"above {tree.describe(number)}. Give a tree with lengths in substitutions per "
                "site, or --alignment.",
                node.line,
            )
    lengths = np.array([0.0, *(sum(node.length or 0.0 for node in path) for path in paths)])
    depths = tree.tree.depths(lengths)
    if not lengths.any():
        source.fail("all its branch lengths are 0, so they say nothing. Give --alignment.")
    if depths.max() > _LONGEST_PATH:
        source.note(
            f"a tip is {depths.max():.4g} from the root, which is too far for substitutions per "
            "site. If the lengths are counts of changes, divide them by the sites. If they are "
            "times or coalescent units, they cannot be dated.",
            code="lengths-not-per-site",
            option="--sites",
        )
    return Phylogram(lengths, sites)
