import math

import numpy as np
import pytest

from fbdsim.fossils import simulate_fossils
from fbdsim.recovery import calibration_fossils, first_fraction, recovery_order
from fbdsim.trees import (
    CompleteTree,
    TooManyLineages,
    living_tree,
    simulate_from_root,
    simulate_tree,
)
from tests.fbdsim.examples import COMPLETE, assert_mean
from tests.fbdsim.plain_replicate import plain_replicate


def test_living_tree_skips_extinct_lineages():
    tree = living_tree(COMPLETE)
    assert tree.tips == ["T1", "T2", "T3"]
    assert tree.children == [[1, 4], [2, 3]]
    assert tree.ages == [10, 4]
    assert tree.durations == [0, 6, 4, 4, 10]
    assert COMPLETE.living_branches == [0, 1, 1, 1, 2, 3, 3, 3, 4]


def test_common_ancestor():
    tree = living_tree(COMPLETE)
    assert [tree.common_ancestor("T2", other) for other in ("T1", "T3")] == [1, 0]


@pytest.mark.parametrize("tips", [2, 5, 25, 120])
@pytest.mark.parametrize("turnover", [0, 0.5, 0.9])
def test_trees_are_binary_and_end_at_the_living_root(tips, turnover):
    complete = simulate_tree(tips, turnover, 0.01, np.random.default_rng(tips))
    tree = living_tree(complete)
    assert len(tree.tips) == tips
    assert tree.ages[0] == complete.ages[0]
    assert set(np.bincount(complete.parents[1:])) <= {0, 2}
    assert min(tree.durations[1:]) > 0
    assert list(tree.clades[0]) == tree.tips
    assert [age == 0 for age in complete.ages] == complete.living


def test_pure_birth_root_age_has_its_exact_mean():
    """The tree spends 1/(kλ) with k lineages, and half of that with the last number."""
    rng = np.random.default_rng(1)
    ages = [simulate_tree(6, 0, 2.0, rng).ages[0] for _ in range(2000)]
    assert_mean(ages, (1 / 2 + 1 / 3 + 1 / 4 + 1 / 5 + 1 / 12) / 2.0)


@pytest.mark.parametrize(
    ("turnover", "diversification"), [(0.1, 0.0134), (0.5, 0.0106), (0.9, 0.0041)]
)
@pytest.mark.parametrize("replicates", [300, pytest.param(2000, marks=pytest.mark.full)])
def test_the_papers_conditions(turnover, diversification, replicates):
    """The mean root age, number of fossils and number of calibrations."""
    rng = np.random.default_rng(2)
    rows = []
    for _ in range(replicates):
        complete = simulate_tree(25, turnover, diversification, rng)
        record = simulate_fossils(complete, 0.1, rng)
        tenth = first_fraction(recovery_order(record, rng), 0.1)
        kept = calibration_fossils(living_tree(complete), tenth)
        rows.append((complete.ages[0], len(record), len(kept)))
    plain = [plain_replicate(25, turnover, diversification, 0.1, rng) for _ in range(replicates)]
    assert_mean(np.subtract(rows, plain), 0)


@pytest.mark.parametrize("rho", [1, 0.4])
def test_forward_simulation_matches_the_birth_death_distribution(rho):
    birth, death, age = 1.0, 0.6, 2.0
    growth = math.exp((birth - death) * age)
    survives = rho * (birth - death) / (rho * birth + (birth * (1 - rho) - death) / growth)
    rng = np.random.default_rng(3)
    trees = [simulate_from_root(age, birth, death, rng, rho) for _ in range(6000)]
    assert_mean([tree is not None for tree in trees], survives**2)
    kept = [tree for tree in trees if tree]
    assert_mean([sum(tree.living) for tree in kept], 2 * rho * growth / survives)
    assert {living_tree(tree).ages[0] for tree in kept} == {age}


def test_a_runaway_simulation_stops():
    with pytest.raises(TooManyLineages):
        simulate_from_root(100, 1, 0, np.random.default_rng(1), max_lineages=50)


def test_a_deep_ladder_needs_no_recursion():
    rungs = 3000
    parents = [-1] + [node for rung in range(rungs) for node in (2 * rung, 2 * rung)]
    ages = [rungs] + [age for rung in range(rungs) for age in (0, rungs - rung - 1)]
    tree = living_tree(CompleteTree(parents, ages, [age == 0 for age in ages]))
    assert len(tree.ancestors(2 * rungs)) == rungs
