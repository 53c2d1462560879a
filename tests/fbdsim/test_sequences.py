"""That pyvolve's branch lengths, order of states and gamma rates mean what we take them to mean."""

from collections import Counter
from itertools import combinations, product

import numpy as np
import pytest
import pyvolve
from scipy import linalg, stats

from fbdsim import _pyvolve, sequences, substitution
from fbdsim.substitution import SubstitutionModel
from fbdsim.trees import LivingTree
from tests.fbdsim.examples import SEVEN, assert_mean

MODEL = SubstitutionModel([1, 6, 0.5, 2, 9, 3], [0.1, 0.2, 0.3, 0.4], alpha=0.6)
THREE = LivingTree(tips=["A", "B", "C"], children=[[1, 4], [2, 3]], ages=[2, 1])
LENGTHS = [0, 0.1, 0.05, 0.4, 0.25]


def rate_matrix(model):
    """Rows and columns A, C, G, T, scaled to one substitution per unit of length."""
    matrix = np.zeros((4, 4))
    for (i, j), rate in zip(combinations(range(4), 2), model.exchangeabilities, strict=True):
        matrix[i, j], matrix[j, i] = rate * model.frequencies[j], rate * model.frequencies[i]
    leaving = matrix.sum(axis=1)
    return (matrix - np.diag(leaving)) / (leaving @ model.frequencies)


def category_means(alpha):
    gamma = stats.gamma(alpha, scale=1 / alpha)
    return [4 * gamma.expect(lb=gamma.ppf(k / 4), ub=gamma.ppf((k + 1) / 4)) for k in range(4)]


def pattern_chances(model, lengths):
    chances = np.zeros((4, 4, 4))
    for rate in category_means(model.alpha):
        transitions = [linalg.expm(rate_matrix(model) * rate * length) for length in lengths[1:]]
        chances += np.einsum("r,rn,na,nb,rc->abc", model.frequencies, *transitions) / 4
    return chances.ravel()


def test_matrix_and_rates():
    built = _pyvolve.pyvolve_model(MODEL)
    assert built.code == list("ACGT")
    assert built.matrix == pytest.approx(rate_matrix(MODEL))
    assert built.rate_factors == pytest.approx(category_means(0.6))
    assert built.rate_probs == pytest.approx([0.25] * 4)


def test_site_patterns_fit_this_model_and_not_its_neighbours():
    sites = 150_000
    alignment = sequences.simulate_sequences(THREE, LENGTHS, MODEL, sites, np.random.default_rng(1))
    patterns = Counter(zip(*alignment.values(), strict=True))
    counts = [patterns[pattern] for pattern in product("ACGT", repeat=3)]

    def fit(model, lengths):
        return stats.chisquare(counts, sites * pattern_chances(model, lengths)).pvalue

    assert fit(MODEL, LENGTHS) > 1e-3
    assert fit(MODEL, np.multiply(LENGTHS, 1.1)) < 1e-6
    assert fit(SubstitutionModel(MODEL.exchangeabilities, MODEL.frequencies, 0.8), LENGTHS) < 1e-6
    assert fit(SubstitutionModel([1, 6, 2, 0.5, 9, 3], MODEL.frequencies, 0.6), LENGTHS) < 1e-6


@pytest.mark.parametrize("sites", [1, 300])
def test_the_fast_evolver_gives_plain_pyvolves_sequences(sites):
    lengths = np.multiply(SEVEN.durations, 0.07)
    lengths[2] = 0
    fast = _pyvolve.evolve(SEVEN, lengths, MODEL, sites, np.random.default_rng(4))
    plain = _pyvolve.evolve(SEVEN, lengths, MODEL, sites, np.random.default_rng(4), pyvolve.Evolver)
    assert fast == plain


def test_only_the_given_generator_matters_and_no_file_is_left(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, again, other = (
        sequences.simulate_sequences(THREE, LENGTHS, MODEL, 200, np.random.default_rng(seed))
        for seed in (1, 1, 2)
    )
    assert first == again != other
    assert not list(tmp_path.iterdir())


def test_the_papers_parameter_distributions():
    rng = np.random.default_rng(5)
    heights = np.array([sequences.draw_root_height(rng) for _ in range(3000)])
    models = [substitution.draw_substitution_model(rng) for _ in range(3000)]
    for values, distribution in [
        (heights, stats.gamma(5, scale=0.1)),
        ([model.alpha for model in models], stats.gamma(8, scale=0.125)),
        ([model.frequencies[0] for model in models], stats.beta(10, 30)),
        ([model.exchangeabilities[0] for model in models], stats.beta(2, 10)),
    ]:
        assert stats.kstest(values, distribution.cdf).pvalue > 1e-3


def test_clocks():
    rng = np.random.default_rng(6)
    strict = np.array(sequences.clock_branch_lengths(SEVEN, 0.5, 0, rng))
    assert strict[[1, 2, 6]].sum() == pytest.approx(0.5)
    relaxed = np.array([sequences.clock_branch_lengths(SEVEN, 0.5, 0.4, rng) for _ in range(500)])
    multipliers = (relaxed[:, 1:] / strict[1:]).ravel()
    assert_mean(multipliers, 1)
    assert_mean((np.log(multipliers) + 0.08) ** 2, 0.16)
