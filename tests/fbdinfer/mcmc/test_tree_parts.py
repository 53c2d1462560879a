from dataclasses import replace

import numpy as np
import pytest

from fbdinfer._jit.struct import leaves
from fbdinfer.core.dataset import Dataset, Partition
from fbdinfer.core.settings import Settings
from fbdinfer.mcmc import schedule, stages
from fbdinfer.mcmc.run import sample
from fbdinfer.model.sequences.fit import exact_likelihood
from fbdinfer.model.sequences.fit.fitting import fit_surrogate
from fbdinfer.model.sequences.fit.surrogate_fit import sequences_by_clock
from fbdinfer.model.sequences.patterns import sites_across_branches
from fbdinfer.model.sequences.pruned_tree import pruned_tree
from tests.fbdinfer.datasets import evolved, ladder, small_dataset
from tests.verification.cases import large_case


@pytest.mark.parametrize("shape", ["ladder", "random"])
def test_parts_are_connected_and_of_about_one_size(shape):
    parents = np.arange(-1, 499)
    if shape == "random":
        model = large_case("fbd", "strict", tips=501, fossils=1, sites=[4])
        parents[1:] = [model.parents[node] for node in range(1, 500)]
    parts = schedule.part_of_each_node(parents)
    sizes = np.bincount(parts)
    assert sizes[1:].min() >= schedule.PART_SIZE and sizes.max() < 2 * schedule.PART_SIZE
    assert np.sum(parts[1:] != parts[parents[1:]]) == len(sizes) - 1


def test_a_part_that_mixed_worse_is_visited_more():
    visits = schedule.balanced_visits(np.ones(3), np.array([100.0, 100.0, 25.0]))
    assert visits == pytest.approx([0.5, 0.5, 2.0])


def test_a_run_by_parts_resumes_as_an_unbroken_one(tmp_path, monkeypatch):
    monkeypatch.setattr(schedule, "PART_SIZE", 3)
    monkeypatch.setattr(stages, "_ALWAYS_BY_PARTS", 0)
    tree, path = ladder(12), tmp_path / "state.npz"
    dataset = Dataset(tree, (evolved(tree, 200, 0.05),), small_dataset().fossils)
    settings = Settings(chains=2, max_iterations=40)
    sample(dataset, replace(settings, max_iterations=15), checkpoint=path)
    with np.load(path) as stored:
        assert stored["tuned.chain0.by_parts"] and np.ptp(stored["tuned.chain0.part_visits"]) > 0
    resumed = sample(dataset, settings, checkpoint=path, resume=True)
    np.testing.assert_equal(vars(resumed), vars(sample(dataset, settings)))


def test_parts_go_together_where_the_surrogate_is_good(tmp_path, monkeypatch):
    monkeypatch.setattr(schedule, "PART_SIZE", 3)
    monkeypatch.setattr(stages, "_ALWAYS_BY_PARTS", 0)
    tree, path = ladder(12), tmp_path / "state.npz"
    dataset = Dataset(tree, (evolved(tree, 2000, 0.05),), small_dataset().fossils)
    sample(dataset, Settings(chains=2, max_iterations=5), checkpoint=path)
    with np.load(path) as stored:
        assert np.sum(1 / stored["tuned.chain0.part_shares"][:2]) < 1


def test_a_ladder_is_pruned_from_its_middle_and_without_its_empty_tips():
    pruned = pruned_tree(ladder(41), (False, *[True] * 40))
    depths = [0] * len(pruned.branches)
    for node, children in enumerate(pruned.children):
        for child in children:
            depths[child] = depths[node] + 1
    assert sorted(pruned.tips) == list(range(1, 41)) and max(depths) <= 21


def test_the_slopes_of_a_sparse_partition_are_those_of_its_values():
    tree = ladder(9)
    partition = evolved(tree, 100, 0.05)
    partition.patterns[[0, 3, 8]] = 15
    exact = sequences_by_clock(Dataset(tree, (partition,), ()), Settings())[""].exact
    lengths, model = exact.rough_point()
    steps = 1e-6 * np.eye(len(lengths))
    changes = [exact.value(lengths + s, model) - exact.value(lengths - s, model) for s in steps]
    assert exact.slopes(lengths, model) == pytest.approx(np.array(changes) / 2e-6, abs=1e-4)


def test_threads_fit_the_same_surrogate(monkeypatch):
    monkeypatch.setattr(exact_likelihood, "CHEAP_LIKELIHOOD", 0)
    dataset = Dataset(ladder(9), (evolved(ladder(9), 100, 0.05),), ())
    exacts = (sequences_by_clock(dataset, Settings(threads=n))[""].exact for n in (1, 2))
    one, two = (dict(leaves(fit_surrogate(exact, *exact.rough_point()))) for exact in exacts)
    np.testing.assert_equal(one, two)


def test_a_site_tells_of_a_branch_only_if_both_its_sides_have_data():
    patterns = np.array([[1, 1, 15], [1, 2, 15], [1, 15, 4], [1, 15, 4]], dtype=np.uint8)
    partition = Partition("all", patterns, np.array([100.0, 10.0, 1.0]))
    assert sites_across_branches(ladder(4), partition)[1:].tolist() == [
        110,
        100,
        110,
        110,
        101,
        101,
    ]
