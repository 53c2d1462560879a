"""Proteins, and partitions with their own clocks."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
import pyvolve
from pyvolve import empirical_matrices
from scipy import linalg, stats

from fbdsim import _pyvolve, sequences
from fbdsim.options import MODELS
from fbdsim.partitions import concatenate, simulate_partitions
from fbdsim.substitution import ProteinModel
from fbdsim.trees import LivingTree
from tests.fbdsim.examples import SEVEN, assert_mean
from tests.fbdsim.test_sequences import category_means

AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
STORED = {name: "mtrev24" if name == "mtREV" else name.lower() for name in MODELS[1:]}
TWO = LivingTree(tips=["A", "B"], children=[[1, 2]], ages=[1])


def pair_chances(name, distance, rates):
    frequencies = np.array(getattr(empirical_matrices, f"{STORED[name]}_freqs"))
    frequencies /= frequencies.sum()
    matrix = np.array(getattr(empirical_matrices, f"{STORED[name]}_matrix")) * frequencies
    matrix -= np.diag(matrix.sum(axis=1))
    matrix /= -np.diag(matrix) @ frequencies
    transitions = np.mean([linalg.expm(matrix * distance * rate) for rate in rates], axis=0)
    return (frequencies[:, None] * transitions).ravel()


@pytest.mark.parametrize("name", STORED)
def test_pairs_of_amino_acids_fit_their_own_matrix_and_no_other(name):
    sites, rates = 40_000, category_means(0.7)
    rng = np.random.default_rng(1)
    alignment = sequences.simulate_sequences(
        TWO, [0, 0.3, 0.5], ProteinModel(name, 0.7), sites, rng
    )
    pairs = Counter(zip(*alignment.values(), strict=True))
    counts = np.array([pairs[pair] for pair in product(AMINO_ACIDS, repeat=2)])

    def fit(name, distance):
        expected = sites * pair_chances(name, distance, rates)
        cells = np.where(expected < 10, expected.argmin(), np.arange(400))  # pool the rare pairs
        used = np.unique(cells)
        return stats.chisquare(*(np.bincount(cells, x)[used] for x in (counts, expected))).pvalue

    assert fit(name, 0.8) > 1e-3
    assert fit(name, 1.0) < 1e-6
    assert max(fit(other, 0.8) for other in STORED if other != name) < 1e-6


def test_the_fast_evolver_gives_plain_pyvolves_proteins():
    given = SEVEN, np.multiply(SEVEN.durations, 0.07), ProteinModel("LG", 0.5), 100
    fast = _pyvolve.evolve(*given, np.random.default_rng(2))
    assert fast == _pyvolve.evolve(*given, np.random.default_rng(2), pyvolve.Evolver)


def test_partitions_share_the_sites_and_keep_their_alphabets():
    parts = simulate_partitions(SEVEN, ["GTR", "LG", "GTR"], 302, np.random.default_rng(3))
    assert [part.sites for part in parts] == [101, 101, 100]
    row = concatenate(parts)["A"]
    assert len(row) == 302
    assert set(row[:101]) == set(row[202:]) == set("ACGT") < set(row[101:202])


def log_multipliers(clock_per_partition):
    """A row for each branch, and a column for each partition."""
    rng = np.random.default_rng(4)
    rows = []
    for _ in range(100):
        parts = simulate_partitions(SEVEN, ["GTR"] * 2, 2, rng, 0.4, clock_per_partition)
        strict = np.outer(SEVEN.durations[1:], [part.root_height / 10 for part in parts])
        rows.extend(np.log(np.transpose([part.branch_lengths[1:] for part in parts]) / strict))
    return np.array(rows)


def test_partitions_share_one_clock():
    first, second = log_multipliers(clock_per_partition=False).T
    assert first == pytest.approx(second)
    assert_mean((first + 0.08) ** 2, 0.16)


def test_partitions_own_clocks_are_independent():
    centred = log_multipliers(clock_per_partition=True) + 0.08
    assert_mean(centred, 0)
    assert_mean(centred**2, 0.16)
    assert_mean(centred.prod(axis=1), 0)


def test_each_partitions_sites_follow_its_own_branch_lengths():
    parts = simulate_partitions(TWO, ["LG"] * 4, 20_000, np.random.default_rng(5), 1.0, True)
    for part in parts:
        rates = category_means(part.model.alpha)
        alike = pair_chances("LG", sum(part.branch_lengths), rates).reshape(20, 20).trace()
        assert_mean([a == b for a, b in zip(*part.sequences.values(), strict=True)], alike)
