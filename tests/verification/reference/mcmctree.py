"""MCMCTree's prior on the ages, from Eqs. 4 to 12 of Yang and Rannala (2006)."""

from itertools import pairwise

import numpy as np
from scipy.special import gammaln


def log_prior(model, draws, process):
    birth, death, rho = process.birth, process.death, process.rho

    def surviving(t):
        decay = np.exp((death - birth) * t)
        return rho * (birth - death) / (rho * birth + (birth * (1 - rho) - death) * decay), decay

    def v(t):
        chance, decay = surviving(t)
        return 1 - chance * decay / rho

    def g(t):
        chance, decay = surviving(t)
        return birth * chance**2 * decay / rho / v(root)

    root, nodes = draws.ages[:, 0], set(range(1, len(model.children))) - model.originals.keys()
    given = nodes & {bound.node for bound in model.calibrations if model.form == "c"}
    free = draws.ages[:, sorted(nodes - given)].T
    total = np.log(g(free)).sum(axis=0)
    edges = np.sort([0 * root, *draws.ages[:, sorted(given)].T, root], axis=0)
    for young, old in pairwise(edges):
        count = ((young < free) & (free < old)).sum(axis=0)
        total += gammaln(count + 1) - count * np.log((v(old) - v(young)) / v(root))
    return total
