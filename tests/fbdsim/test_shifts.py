"""Rates that change by interval."""

import numpy as np
import pytest
from scipy import integrate, stats

from fbdsim import recovery
from fbdsim.fossils import expected_fossils, simulate_fossils
from fbdsim.intervals import ByInterval
from fbdsim.trees import TooManyLineages, living_tree, simulate_tree_with_shifts
from tests.fbdsim.examples import COMPLETE, SEVEN, assert_mean, fossil_on

BIRTH = ByInterval([0.5, 1.5, 0.8], shifts=[0.6, 2.0])
DEATH = ByInterval([0.9, 0.2], shifts=[1.0])  # the clade has shrunk of late
TIPS = 6
GRID = np.linspace(0, 60, 120_001)


def cumulative(values):
    return integrate.cumulative_trapezoid(values, GRID, initial=0)


def on_grid(rate):
    return np.array(rate.values)[np.searchsorted(rate.shifts, GRID, side="right")]


def lineage_growth(birth, death):
    """F(t) = 1 + ∫ λ exp(∫ λ − μ), the mean number of species of a lineage of age t that lives."""
    return 1 + cumulative(on_grid(birth) * np.exp(cumulative(on_grid(birth) - on_grid(death))))


@pytest.fixture(scope="module")
def trees():
    rng = np.random.default_rng(1)
    return [simulate_tree_with_shifts(TIPS, BIRTH, DEATH, rng) for _ in range(3000)]


def test_node_ages_fit_these_rates_and_not_their_neighbours(trees):
    """The origin and the nodes are independent draws from 1 − 1/F, and the origin is the oldest."""
    ages = np.sort([living_tree(tree).ages for tree in trees])

    def fit(birth, death):
        quantiles = np.interp(ages, GRID, 1 - 1 / lineage_growth(birth, death))
        return min(
            stats.kstest(quantiles[:, rank - 1], stats.beta(rank, TIPS + 1 - rank).cdf).pvalue
            for rank in range(1, TIPS)
        )

    assert fit(BIRTH, DEATH) > 1e-3
    assert fit(ByInterval(BIRTH.values, [0.8, 2.0]), DEATH) < 1e-6
    assert fit(BIRTH, ByInterval([0.6, 0.2], [1.0])) < 1e-6


@pytest.mark.parametrize(("young", "old"), [(0, 0.6), (0.6, 1), (1, 2), (2, 60)])
def test_extinct_side_branches_arise_at_their_rate(trees, young, old):
    """Along the living tree they arise at the rate 2 λ p₀, where p₀ is the chance of dying out."""
    growth = np.exp(cumulative(on_grid(BIRTH) - on_grid(DEATH)))
    rate = 2 * on_grid(BIRTH) * (1 - growth / lineage_growth(BIRTH, DEATH))
    expected = cumulative(rate * ((young <= GRID) & (old > GRID)))
    excess = []
    for complete in trees:
        alive, nodes = complete.living_descendants, living_tree(complete).ages
        starts = [
            complete.ages[p] for n, p in enumerate(complete.parents) if alive[p] > alive[n] == 0
        ]
        along_branches = np.interp([nodes[0], *nodes], GRID, expected).sum()
        excess.append(sum(young <= age < old for age in starts) - along_branches)
    assert_mean(excess, 0)


def test_the_roots_split_is_uniform(trees):
    living = map(living_tree, trees)
    sizes = [len(tree.clades[tree.children[0][0]]) for tree in living]
    assert stats.chisquare(np.bincount(sizes)[1:]).pvalue > 1e-3


def test_a_clade_that_was_once_vast_is_given_up():
    birth, death = ByInterval([1.0]), ByInterval([50, 0], shifts=[10])
    with pytest.raises(TooManyLineages):
        simulate_tree_with_shifts(5, birth, death, np.random.default_rng(2), max_events=1000)


def test_fossils_fall_at_each_intervals_rate():
    psi = ByInterval([2, 0, 0.5], shifts=[2.5, 6])
    edges = [0, 1, 2, 2.5, 6, 7, 10]
    lineage_time_times_psi = [3 * 2, 4 * 2, 2.5 * 2, 0, 3 * 0.5, 6 * 0.5]
    rng = np.random.default_rng(3)
    records = [simulate_fossils(COMPLETE, psi, rng) for _ in range(1000)]
    counts = [np.histogram([fossil.age for fossil in record], edges)[0] for record in records]
    assert_mean(counts, lineage_time_times_psi)
    assert expected_fossils(COMPLETE, psi) == pytest.approx(sum(lineage_time_times_psi))
    for fossil in records[0]:
        branch = fossil.branch
        assert COMPLETE.ages[branch] < fossil.age < COMPLETE.ages[COMPLETE.parents[branch]]


def test_each_fossil_is_found_with_the_chance_of_its_age():
    ages = [1, 19, 21, 59, 61]
    record = [fossil_on(SEVEN, 1, age) for age in ages]
    chance, rng = ByInterval([0.6, 0.1, 0.02], shifts=[20, 60]), np.random.default_rng(4)
    found = [recovery.found_by_age(record, chance, rng) for _ in range(5000)]
    assert_mean([[f in some for f in record] for some in found], [0.6, 0.6, 0.1, 0.1, 0.02])
