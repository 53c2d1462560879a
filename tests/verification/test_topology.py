"""A sampled topology: its density, each move alone, and whole runs against an enumeration."""

import numpy as np
import pytest

import fbdinfer
from tests.verification import topology_checks
from tests.verification.monte_carlo import assert_agreement, estimate, scores
from tests.verification.reference import whole_trees as reference
from tests.verification.reference.model import Draws

BATCHES = 60


def test_the_density_is_the_plain_one():
    topology_checks.check_density(300)


@pytest.mark.full
@pytest.mark.parametrize("case", topology_checks.CONSTRAINTS)
def test_each_move_keeps_the_posterior(case):
    topology_checks.check_moves(case, 2000)


@pytest.mark.full
@pytest.mark.parametrize(("case", "topologies"), [("free", 105), ("constrained", 3)])
def test_without_data_each_topology_has_its_prior_probability(case, topologies):
    constraints = topology_checks.CONSTRAINTS[case]
    run = fbdinfer.date(**topology_checks.keywords(constraints), ess=20_000, threads=1)
    samples, order = run._samples, np.r_[np.argsort(run._dataset.tree.tips), 5:9]
    arrays = {name: getattr(samples.trees, name)[..., order] for name in ("parents", "ages")}
    arrays |= {name: samples.parameters[name] for name in "drs"}
    ours = reference.quantities(Draws(**{k: np.concatenate(v) for k, v in arrays.items()}))
    every = reference.enumerated(constraints)
    exact, batches = reference.quantities(every), np.linspace(0, BATCHES, len(ours["d"]), False)

    def difference(own, expected):
        return estimate(own * 1.0, groups=batches.astype(int)) - estimate(expected, every.weight)

    own, expected = ours.pop("topology"), exact["topology"]
    assert len(set(expected)) == topologies
    assert set(own) == set(expected)
    differences = {f"topology {k}": difference(own == k, expected == k) for k in set(expected)}
    for name, values in ours.items():
        own, expected = scores(values, values), scores(exact[name], values)
        differences |= {f"{name}, {k}": difference(own[k], expected[k]) for k in own}
    assert_agreement(differences)
