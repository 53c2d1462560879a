import numpy as np
import pytest

from fbdinfer._dataset import Dataset
from fbdinfer._jit.struct import clone
from fbdinfer._settings import Settings
from fbdinfer.mcmc import fit, kernel, sampler
from fbdinfer.mcmc.sequence_term import APPROXIMATE, surrogate_density
from fbdinfer.mcmc.stages import SAMPLE, Course
from fbdinfer.mcmc.surface import Surface
from fbdinfer.mcmc.surrogate import skew_term
from fbdinfer.model.build import build_model
from tests.fbdinfer.datasets import evolved, ladder, small_dataset


def warmed_up(tree, partition, clock):
    dataset = Dataset(tree, (partition,), small_dataset().fossils)
    settings, sequences = Settings(clock=clock, chains=2), sampler.fitted_sequences(dataset)
    chains = sampler.build_chains(build_model(dataset, settings), sequences, settings)
    course = Course(chains, sequences, settings)
    while course.position.stage != SAMPLE:
        course.advance(course.position.goal)
        course.decide()
    return course


def test_the_surrogate_follows_a_strict_clock_onto_data_that_have_none():
    tree = ladder(8)
    course = warmed_up(tree, evolved(tree, 5000, [0.01, 0.15, 0.03] * 5), "strict")
    course.advance(300)
    assert course.position.refits > 0
    for chain in course.chains:
        assert chain.tuning.excursion_length >= chain.schedule.local_steps
        assert chain.tuning.accepted_excursions > 150


def test_a_surrogate_in_blocks_is_updated_as_it_would_be_computed(monkeypatch):
    monkeypatch.setattr(fit, "_LARGEST_DENSE", 16)
    monkeypatch.setattr(fit, "_BLOCK_WIDTH", 16)
    monkeypatch.setattr(sampler, "_last_fit", {})
    tree = ladder(22)
    chain = warmed_up(tree, evolved(tree, 500, 0.03), "lognormal").chains[0]
    term = chain.term
    assert list(np.unique(term.surrogate.block_start)) == [0, 16, 32]
    surrogate_density(term, chain.model, chain.state)
    before = term.offsets.copy()
    kernel.walk(chain, chain.schedule.local, 5000, APPROXIMATE)
    updated = np.concatenate([term.offsets, term.slopes, term.skews])
    surrogate_density(term, chain.model, chain.state)
    assert np.all((term.offsets != before)[: term.surrogate.size])
    assert updated == pytest.approx(np.concatenate([term.offsets, term.slopes, term.skews]))


@pytest.mark.parametrize("largest_dense", [16, 1024])
def test_a_tilt_finds_a_slope_that_was_added(monkeypatch, largest_dense):
    monkeypatch.setattr(fit, "_LARGEST_DENSE", largest_dense)
    monkeypatch.setattr(fit, "_BLOCK_WIDTH", 16)
    tree = ladder(22)
    surface = Surface(tree, [evolved(tree, 2000, 0.03)])
    fitted = fit.fit_surrogate(surface, *surface.mode())
    spoiled = clone(fitted)
    spoiled.linear[: fitted.size] += 50.0
    at_centre = fitted.centre[None], fitted.substitution_mean[None]
    tilted = fit.tilt_surrogate(surface, spoiled, *at_centre)
    assert tilted.linear == pytest.approx(fitted.linear, abs=0.5)
    assert spoiled.linear[0] == fitted.linear[0] + 50.0


@pytest.mark.parametrize("largest_dense", [16, 1024])
def test_the_tilt_uses_the_gradient_of_the_compiled_surrogate(monkeypatch, largest_dense):
    monkeypatch.setattr(fit, "_LARGEST_DENSE", largest_dense)
    monkeypatch.setattr(fit, "_BLOCK_WIDTH", 16)
    monkeypatch.setattr(sampler, "_last_fit", {})
    tree = ladder(22)
    chain = warmed_up(tree, evolved(tree, 500, 0.03), "lognormal").chains[0]
    surrogate = chain.term.surrogate
    surface = Surface(tree, [])

    def density(roots):
        chain.state.lengths[1:43] = surface.lengths(roots)[1:]
        return surrogate_density(chain.term, chain.model, chain.state)

    roots = surrogate.centre * np.random.default_rng(1).uniform(0.5, 2.0, surrogate.size)
    shifts = 1e-6 * np.eye(surrogate.size)
    expected = [(density(roots + shift) - density(roots - shift)) / 2e-6 for shift in shifts]
    assert fit._surrogate_slopes(surrogate, roots) == pytest.approx(expected, abs=1e-3)


def test_the_surrogate_has_no_false_peak_where_a_deep_branch_vanishes():
    """The sequences allow this branch a length of 0, and a clock has drawn it out."""
    tree, changes = ladder(6), np.full(11, 0.5)
    changes[3] = 0.0
    surface = Surface(tree, [evolved(tree, 1000, changes)])
    roots, substitution = surface.mode()
    short = surface.coordinate[3]
    roots[short] = 0.25
    surrogate = fit.fit_surrogate(surface, roots, substitution)
    curvature = surrogate.curvature[short * surrogate.block_width + short]
    offsets = np.linspace(-0.25, 0.0, 50)
    shape = [skew_term(surrogate, short, v) - curvature * v**2 / 2 for v in offsets]
    assert surrogate.skew[short] < 0
    assert np.all(np.diff(shape) > 0)
