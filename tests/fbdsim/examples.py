import numpy as np

from fbdsim.fossils import Fossil
from fbdsim.trees import CompleteTree, LivingTree

# ((extinct, (T1, (T2, extinct))), T3)
COMPLETE = CompleteTree(
    parents=[-1, 0, 1, 1, 3, 3, 5, 5, 0],
    ages=[10, 7, 2, 4, 0, 3, 0, 1, 0],
    living=[False, False, False, False, True, False, True, False, True],
)

# (((A, B), C), ((D, E), (F, G)))
SEVEN = LivingTree(
    tips=list("ABCDEFG"),
    children=[[1, 3], [2, 8], [6, 7], [4, 5], [9, 10], [11, 12]],
    ages=[10, 8, 2, 6, 5, 1],
)


def fossil_on(tree, stem, age):
    return Fossil(f"F{age}", age, node=tree.parents[stem], stem=stem, branch=0)


def assert_mean(values, expected):
    """Within four standard errors, in each column."""
    error = np.std(values, axis=0) / np.sqrt(len(values))
    assert np.all(abs(np.mean(values, axis=0) - expected) <= 4 * error), np.mean(values, axis=0)
