from collections import Counter

import numpy as np
import pytest
from scipy import stats

from fbdsim import recovery
from fbdsim.fossils import Fossil, simulate_fossils, simulate_preservation
from tests.fbdsim.examples import COMPLETE, SEVEN, assert_mean, fossil_on


def test_fossils_fall_evenly_on_living_and_extinct_branches():
    fossils = simulate_fossils(COMPLETE, 200, np.random.default_rng(1))
    expected = 200 * np.array([3, 5, 3, 4, 1, 3, 2, 10])
    counts = np.bincount([fossil.branch for fossil in fossils])
    assert counts[0] == 0
    assert (abs(counts[1:] - expected) < 4 * np.sqrt(expected)).all()
    on_extinct_branch = [fossil.age for fossil in fossils if fossil.branch == 2]
    assert stats.kstest(on_extinct_branch, stats.uniform(2, 5).cdf).pvalue > 1e-3


def test_each_fossil_goes_to_its_youngest_living_ancestor():
    fossils = simulate_fossils(COMPLETE, 20, np.random.default_rng(1))
    nodes = {(fossil.branch, fossil.node) for fossil in fossils}
    assert nodes == {(1, 0), (2, 0), (3, 0), (4, 1), (5, 1), (6, 1), (7, 1), (8, 0)}


def test_preservation_is_brownian_motion_through_the_fossils():
    fossils = [Fossil("young", 2.0, 0, 4, branch=8), Fossil("old", 6.0, 0, 4, branch=8)]
    rng = np.random.default_rng(1)
    draws = [simulate_preservation(COMPLETE, fossils, 0.05, rng) for _ in range(40_000)]
    rates = np.array([[*at_fossils, nodes[8], nodes[4], nodes[6]] for nodes, at_fossils in draws])
    assert_mean(rates, 0.5)
    centred = np.log(rates / 0.5) + 0.05 / 2 * np.array([8, 4, 10, 10, 10])
    shared_times = {(0, 0): 8, (0, 1): 4, (0, 2): 8, (2, 2): 10, (2, 3): 0, (3, 4): 6}
    for (a, b), time in shared_times.items():
        assert_mean(centred[:, a] * centred[:, b], 0.05 * time)


@pytest.mark.parametrize(
    ("total", "fraction", "count"),
    [(25, 0.1, 3), (45, 0.1, 5), (24, 0.1, 2), (9, 0.05, 0), (90, 0.35, 32), (7, 1, 7), (0, 1, 0)],
)
def test_counts_round_half_up(total, fraction, count):
    fossils = [fossil_on(SEVEN, 1, age) for age in range(total)]
    assert len(recovery.first_fraction(fossils, fraction)) == count


@pytest.mark.parametrize("weights", [None, [1, 2, 7]])
def test_recovery_draws_without_replacement_by_weight(weights):
    fossils = [fossil_on(SEVEN, 1, age) for age in range(3)]
    rng = np.random.default_rng(1)
    pairs = Counter(
        tuple(fossil.age for fossil in recovery.recovery_order(fossils, rng, weights)[:2])
        for _ in range(6000)
    )
    chance = np.divide(weights or [1] * 3, sum(weights or [3]))
    expected = [6000 * chance[a] * chance[b] / (1 - chance[a]) for a, b in pairs]
    assert stats.chisquare(list(pairs.values()), expected).pvalue > 1e-3


def test_calibrations_yield_only_to_older_fossils_of_descendants():
    at_root, under_ab = fossil_on(SEVEN, 1, 1.5), fossil_on(SEVEN, 6, 1.8)
    under_de, also_under_de = fossil_on(SEVEN, 9, 1.0), fossil_on(SEVEN, 10, 0.9)
    under_defg = fossil_on(SEVEN, 4, 1.2)  # younger than the fossil of a younger, unrelated node
    fossils = [also_under_de, at_root, under_ab, under_de, under_defg]
    assert recovery.calibration_fossils(SEVEN, fossils) == [under_ab, under_defg, under_de]


def test_strata_lie_at_three_quarters_half_and_a_quarter_of_the_root():
    ages = [166, 164, 150, 136, 134, 111, 109, 91, 89, 56, 54, 46, 44]
    fossils = [fossil_on(SEVEN, 1, age) for age in ages]
    sets = recovery.stratigraphic_sets(fossils, 200, np.random.default_rng(1))
    found = {name: [fossil.age for fossil in chosen] for name, chosen in sets.items()}
    both = set(found.pop("S1+S3"))
    assert found == {"S1": [164, 150, 136], "S2": [109, 91], "S3": [54, 46]}
    assert (len(both), len(both & {164, 150, 136}), len(both & {54, 46})) == (3, 2, 1)
