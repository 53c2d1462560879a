import numpy as np
from scipy import stats

from fbdsim import recovery
from fbdsim.exemplars import sample_exemplars
from fbdsim.fossils import simulate_fossils
from fbdsim.intervals import ByInterval
from fbdsim.trees import living_tree, simulate_tree, simulate_tree_with_shifts
from tests.fbdsim.examples import SEVEN, assert_mean, fossil_on


def test_the_oldest_nodes_stay_and_each_fossil_is_under_its_youngest_ancestor():
    rng = np.random.default_rng(1)
    complete = simulate_tree(200, 0.5, 0.01, rng)
    clade, record = living_tree(complete), simulate_fossils(complete, 0.02, rng)
    chosen = sample_exemplars(clade, record, 10, rng)
    ages = sorted(clade.ages, reverse=True)
    assert sorted(chosen.tree.ages, reverse=True) == ages[:9]
    assert ages[9] < chosen.cut < ages[8]
    assert min(f.age for f in chosen.old_fossils) > chosen.cut
    assert max(f.age for f in chosen.young_fossils) < chosen.cut
    assert len(chosen.old_fossils) + len(chosen.young_fossils) == len(record)
    for fossil in [*chosen.old_fossils, *chosen.young_fossils]:
        node = complete.parents[fossil.branch]
        while complete.ages[node] not in ages[:9]:
            node = complete.parents[node]
        assert chosen.tree.ages[fossil.node] == complete.ages[node]


def test_each_species_of_a_lineage_is_equally_likely_and_the_cut_is_uniform():
    rng = np.random.default_rng(2)
    samples = [sample_exemplars(SEVEN, [], 3, rng) for _ in range(2000)]
    kept = [[tip in sample.tree.tips for tip in SEVEN.tips] for sample in samples]
    assert_mean(kept, [1 / 2, 1 / 2, 1, 1 / 4, 1 / 4, 1 / 4, 1 / 4])
    assert stats.kstest([sample.cut for sample in samples], stats.uniform(6, 2).cdf).pvalue > 1e-3


def test_the_youngest_node_is_as_old_as_the_number_of_missing_species_implies():
    """With β(t) the chance that a node is younger than t, β of the k-th youngest is Beta."""
    birth, death, species, count = 1.0, 0.5, 40, 5
    rates, rng = (ByInterval([birth]), ByInterval([death])), np.random.default_rng(3)
    clades = (living_tree(simulate_tree_with_shifts(species, *rates, rng)) for _ in range(600))
    ages = np.array([min(sample_exemplars(clade, [], count, rng).tree.ages) for clade in clades])
    decay = np.exp(-(birth - death) * ages)
    beta = birth * (1 - decay) / (birth - death * decay)
    assert stats.kstest(beta, stats.beta(species - count + 1, count).cdf).pvalue > 1e-3
    assert stats.kstest(beta, stats.beta(species - count, count + 1).cdf).pvalue < 1e-6


def test_a_subset_takes_every_fossil_equally_often():
    record, rng = [fossil_on(SEVEN, 1, age) for age in range(5)], np.random.default_rng(4)
    subsets = [recovery.random_subset(record, 2, rng) for _ in range(2000)]
    assert_mean([[fossil in subset for fossil in record] for subset in subsets], 0.4)
    assert recovery.random_subset(record, 9, rng) == record[::-1]


def test_each_node_keeps_its_oldest_fossil_even_if_a_descendant_has_an_older_one():
    stems_and_ages = [(1, 3), (3, 4), (2, 7), (8, 5), (6, 1)]
    fossils = [fossil_on(SEVEN, stem, age) for stem, age in stems_and_ages]
    kept = recovery.oldest_of_each_node(fossils)
    assert [(fossil.node, fossil.age) for fossil in kept] == [(1, 7), (0, 4), (2, 1)]
