"""The fossil part, summed over states and integrated over attachment ages, at fixed ages.

Between two consecutive node or fossil ages, γ depends only on the order of the attachments, and
the rest of the integrand is 1/q(z). So a sum over intervals and orders is exact.
"""

from itertools import pairwise, permutations, product

import numpy as np
from scipy.integrate import quad

from tests.verification.reference import tree_priors
from tests.verification.reference.model import ANCESTOR, TIP, Draws
from tests.verification.reference.process import Process


def quadrature_points(model, ages, d, r, s, origin=0.0):
    """States, each with the `weight` that integrates a density over them."""
    process = Process.from_ratios(d, r, s, model.rho)
    fossil_ages = [row.young for row in model.fossils]
    intervals = list(pairwise(sorted({*ages, *fossil_ages, origin})))
    areas = [quad(lambda z: 1 / process.q(z), *interval)[0] for interval in intervals]
    choices = []
    for fossil, y in enumerate(fossil_ages):
        tips = [(TIP, *ends, a) for ends, a in zip(intervals, areas, strict=True) if ends[0] >= y]
        heirs = [(e, fossil_ages[e], fossil_ages[e], 1.0) for e in model.seen_by(fossil)]
        choices.append([(ANCESTOR, y, y, 1.0), *tips, *heirs])

    orders = np.array(list(permutations(range(1, len(fossil_ages) + 1))))
    combinations = np.array(list(product(*choices)))
    states, low, high, area = np.repeat(combinations, len(orders), axis=0).transpose(2, 0, 1)
    z = low + (high - low) * np.tile(orders, (len(combinations), 1)) / (len(fossil_ages) + 1)
    fixed = {"ages": ages, "fossil_ages": fossil_ages, "d": d, "r": r, "s": s, "origin": origin}
    return Draws(
        **{name: np.broadcast_to(v, (len(z), *np.shape(v))) for name, v in fixed.items()},
        states=states.astype(int),
        attachments=z,
        weight=np.where(states == TIP, area * process.q(z), 1).prod(axis=1) / len(orders),
    )


def integrate(model, ages, d, r, s, origin=0.0):
    """The integral, and the mean number of sampled ancestors."""
    points = quadrature_points(model, ages, d, r, s, origin)
    mass = points.weight * np.exp(tree_priors.log_fossil_part(model, points))
    return mass.sum(), mass @ tree_priors.sampled_ancestors(points).sum(axis=1) / mass.sum()
