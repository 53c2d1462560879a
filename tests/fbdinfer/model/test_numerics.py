from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from fbdinfer._jit import jit
from fbdinfer._jit.lanes import WIDTH, load, store
from fbdinfer._jit.struct import Floats, Struct
from fbdinfer.model.numerics.decay import decay, decay_lanes, exp_lanes, log1p_lanes
from fbdinfer.model.sequences.fit.exact_likelihood import ExactLikelihood
from fbdinfer.model.sequences.sites import set_site_rates
from tests.fbdinfer.datasets import alignment_of, evolved, ladder


class Values(Struct):
    given: Floats
    kept: Floats
    lost: Floats


@jit
def decay_all(values, size):
    for start in range(0, size, WIDTH):
        kept, lost = decay_lanes(load(values.given, start))
        store(values.kept, start, kept)
        store(values.lost, start, lost)


@jit
def exp_all(values, size):
    for start in range(0, size, WIDTH):
        store(values.kept, start, exp_lanes(load(values.given, start)))


@jit
def log1p_all(values, size):
    for start in range(0, size, WIDTH):
        store(values.kept, start, log1p_lanes(load(values.given, start)))


def test_log1p_is_precise_near_zero_and_far_from_it():
    sizes = np.geomspace(1e-300, 1e300, 50 * WIDTH), np.linspace(-0.999, 3, 50 * WIDTH)
    x = np.concatenate([*sizes, -np.geomspace(1e-300, 0.5, 50 * WIDTH)])
    values = Values(given=x, kept=np.zeros_like(x), lost=np.zeros_like(x))
    log1p_all(values, len(x))
    np.testing.assert_allclose(values.kept, np.log1p(x), rtol=2e-15)


def test_exp_is_precise_for_either_sign():
    x = np.linspace(-690, 690, 100 * WIDTH)
    values = Values(given=x, kept=np.zeros_like(x), lost=np.zeros(0))
    exp_all(values, len(x))
    np.testing.assert_allclose(values.kept, np.exp(x), rtol=1e-15)


def test_decay_keeps_its_precision_from_tiny_to_huge_arguments():
    x = np.geomspace(1e-20, 690, 100 * WIDTH)
    values = Values(given=x, kept=np.zeros_like(x), lost=np.zeros_like(x))
    decay_all(values, len(x))
    expected = np.array([np.exp(-x), -np.expm1(-x)])
    np.testing.assert_allclose([values.kept, values.lost], expected, rtol=1e-15)
    np.testing.assert_allclose(np.array([decay(each) for each in x]).T, expected, rtol=2e-14)


@pytest.mark.parametrize("shape", [1e-6, 0.01, 0.1, 0.5, 1.0, 7.0, 140.0])
def test_site_rates_are_the_means_of_the_gamma_quartiles(shape):
    cuts = special.gammaincinv(shape, [0.0, 0.25, 0.5, 0.75, 1.0])
    rates = np.zeros(4)
    set_site_rates(rates, shape)
    np.testing.assert_allclose(rates, 4 * np.diff(special.gammainc(shape + 1, cuts)), rtol=1e-9)


@pytest.mark.parametrize("tips", [2, 7, 300], ids=["two tips", "small", "rescaled"])
@pytest.mark.parametrize("model", ["GTR+G,LG+G", "HKY+I,WAG+G+I+F"])
def test_the_gradient_is_the_slope_of_the_likelihood(tips, model):
    tree, rng = ladder(tips), np.random.default_rng(1)
    partitions = evolved(tree, 30, 0.6, 1), evolved(tree, 30, 0.6, 2, states=20)
    exact = ExactLikelihood(alignment_of(tree, *partitions, model=model))
    sqrt_lengths = rng.uniform(0.3, 0.8, exact.size)
    substitution = rng.normal(0, 0.5, exact.alignment.coordinate_count)
    for _ in range(3):
        step = 1e-5 * rng.normal(size=exact.size)
        rise = exact.value(sqrt_lengths + step, substitution) - exact.value(
            sqrt_lengths - step, substitution
        )
        assert exact.slopes(sqrt_lengths, substitution) @ step == pytest.approx(rise / 2, rel=1e-5)


@pytest.mark.parametrize("mirrored", [False, True])
def test_pruning_gives_the_same_bits_once_it_has_begun_to_rescale(mirrored):
    """A resumed run has forgotten that it had."""
    tree = ladder(12)
    partition = evolved(tree, 400, 0.1)
    if mirrored:
        children = tree.children[:, ::-1]
        is_tip = children >= tree.internal_count
        tree = replace(
            tree, children=np.where(is_tip, 3 * tree.internal_count - children, children)
        )
    found = []
    for rescales in (False, True):
        exact = ExactLikelihood(alignment_of(tree, partition))
        (pruning,) = exact._at.likelihood.partitions
        pruning.rescales = rescales
        exact.value(*exact.rough_point())
        assert pruning.rescales == rescales
        found.append(pruning.sites.probabilities.tolist())
    assert found[0] == found[1]
