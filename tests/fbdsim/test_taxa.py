import dendropy
import numpy as np
import pytest

from fbdsim import formats, taxa
from fbdsim.fossils import simulate_fossils
from fbdsim.trees import living_tree, simulate_tree
from tests.fbdsim.examples import SEVEN, assert_mean, fossil_on


def test_deep_node_sampling_keeps_the_oldest_nodes():
    rng = np.random.default_rng(1)
    for _ in range(20):
        tree = living_tree(simulate_tree(25, 0.5, 0.01, rng))
        pruned, _ = taxa.prune(tree, [], taxa.deep_node_tips(tree, 14, rng))
        assert sorted(pruned.ages) == sorted(tree.ages)[-13:]


@pytest.mark.parametrize(
    ("smallest", "largest", "whole", "count"), [(3, 3, "DEFG", 5), (4, 5, "ABC", 4), (5, 6, "", 7)]
)
def test_outgroup_sampling_leaves_one_species_of_a_clade(smallest, largest, whole, count):
    tips = taxa.outgroup_tips(SEVEN, smallest, largest, np.random.default_rng(1))
    assert tips >= set(whole)
    assert len(tips) == count


def test_outgroup_is_the_clade_nearest_the_root():
    rng = np.random.default_rng(1)
    assert all(taxa.outgroup_tips(SEVEN, 2, 3, rng) >= set("DEFG") for _ in range(20))


def test_fossils_of_lost_nodes_move_to_the_next_ancestor():
    fossils = [fossil_on(SEVEN, stem, 0.5) for stem in (7, 8, 10, 11, 12, 3)]
    pruned, moved = taxa.prune(SEVEN, fossils, set("ADFG"))
    assert formats.newick(pruned) == "(A,(D,(F,G)));\n"
    assert pruned.ages == [10, 6, 1]
    assert [(f.node, f.stem) for f in moved] == [(0, 3), (0, 3), (1, 4), (2, 5), (2, 6), (0, 1)]


def test_pruning_refuses_to_lose_the_root():
    with pytest.raises(ValueError, match="both sides"):
        taxa.prune(SEVEN, [], set("ABC"))


def test_pruning_agrees_with_dendropy():
    rng = np.random.default_rng(2)
    complete = simulate_tree(25, 0.5, 0.01, rng)
    tree = living_tree(complete)
    tips = taxa.outgroup_tips(tree, 3, 12, rng)
    pruned, fossils = taxa.prune(tree, simulate_fossils(complete, 0.1, rng), tips)
    other = dendropy.Tree.get(data="[&R]" + formats.newick(tree, tree.durations), schema="newick")
    other.retain_taxa_with_labels(tips)
    other.calc_node_ages()
    ages = [other.mrca(taxon_labels=clade).age for clade in pruned.clades[: len(tips) - 1]]
    assert ages == pytest.approx(pruned.ages)
    assert all(fossil.age < pruned.ages[fossil.node] for fossil in fossils)


def test_imbalance_by_hand():
    ladder, _ = taxa.prune(SEVEN, [], set("ADEFG"))
    assert [taxa.node_imbalance(ladder, node) for node in range(3)] == [1, 0, None]
    assert taxa.mean_imbalance(ladder) == pytest.approx(1 / (1 + 2 * 3 / 4))
    assert taxa.mean_imbalance(taxa.prune(SEVEN, [], set("ABD"))[0]) is None


def test_root_imbalance_is_a_half_until_an_outgroup_is_made():
    rng = np.random.default_rng(3)
    trees = [living_tree(simulate_tree(25, 0.5, 0.01, rng)) for _ in range(400)]
    assert_mean([taxa.node_imbalance(tree, 0) for tree in trees], 0.5)
    pruned = [taxa.prune(tree, [], taxa.outgroup_tips(tree, 3, 12, rng))[0] for tree in trees]
    assert np.mean([taxa.node_imbalance(tree, 0) for tree in pruned]) > 0.95  # the paper: 0.97
