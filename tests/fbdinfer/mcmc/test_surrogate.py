from dataclasses import replace

import numpy as np
import pytest

from fbdinfer._jit.struct import clone
from fbdinfer.core.dataset import Dataset
from fbdinfer.core.settings import Settings
from fbdinfer.mcmc import schedule, stages
from fbdinfer.mcmc.acceptance import BY_SURROGATE
from fbdinfer.mcmc.iteration import walk
from fbdinfer.mcmc.stages import SAMPLE, ChainSet
from fbdinfer.model.build import ModelBuilder
from fbdinfer.model.sequences.fit import exact_likelihood, fitting, refinement
from fbdinfer.model.sequences.fit import surrogate_fit as sequences
from fbdinfer.model.sequences.fit.exact_likelihood import ExactLikelihood
from tests.fbdinfer.datasets import alignment_of, evolved, ladder, small_dataset


def warmed_up(tree, partition, clock):
    dataset = Dataset(tree, (partition,), small_dataset().fossils)
    return tuned(dataset, Settings(clock=clock, chains=2))


def tuned(dataset, settings):
    builder = ModelBuilder(dataset, settings)
    builder.fits[""].fit_at_mode()
    chains = ChainSet(builder)
    while chains.stage != SAMPLE:
        chains.current.advance(chains.current.position.goal)
        chains.decide()
    return chains


@pytest.mark.parametrize(("spread", "goes_on"), [(1.0, False), (100.0, True)])
def test_tuning_goes_on_while_a_chain_is_far_from_the_others(spread, goes_on):
    chains = warmed_up(ladder(5), evolved(ladder(5), 200, 0.1), "strict")
    chains.begin(stages.TUNE)
    table, goal = chains.current, chains.current.position.goal
    table.advance(goal)
    table.rows[1, :, table.places["tree.ages"]] *= spread
    chains.decide()
    assert (chains.current is table and table.position.goal > goal) == goes_on


def use_small_blocks(monkeypatch, largest_dense=16):
    for name in ("_BLOCKS_OF_FULL_MATRIX", "_BLOCKS_OF_SPARSE_MATRIX"):
        monkeypatch.setattr(exact_likelihood, name, (largest_dense, 16))
    monkeypatch.setattr(sequences, "_last_fit", {})


def test_the_surrogate_follows_a_strict_clock_onto_data_that_have_none():
    tree = ladder(8)
    chains = warmed_up(tree, evolved(tree, 5000, [0.01, 0.15, 0.03] * 5), "strict")
    chains.current.advance(300)
    assert chains.refits > 0
    for chain in (each.compiled for each in chains.chains):
        assert chain.tuning.excursion_length >= chain.schedule.excursion_steps
        assert chain.tuning.accepted_excursions > 150


def test_a_surrogate_in_blocks_is_updated_as_it_would_be_computed(monkeypatch):
    use_small_blocks(monkeypatch)
    tree = ladder(22)
    chain = warmed_up(tree, evolved(tree, 500, 0.03), "lognormal").chains[0]
    term = chain.model.terms[""]
    assert list(np.unique(term.surrogate.block_start)) == [0, 16, 32]
    term.surrogate_gain = term.surrogate_density()
    before = term.offsets.copy()
    walk(chain.compiled, chain.compiled.schedule.changing_lengths, 5000, BY_SURROGATE)
    updated = np.concatenate([term.offsets, term.slopes, term.skews])
    assert term.surrogate_gain == pytest.approx(term.surrogate_density())
    assert np.all((term.offsets != before)[: term.surrogate.size])
    assert updated == pytest.approx(np.concatenate([term.offsets, term.slopes, term.skews]))


@pytest.mark.parametrize("largest_dense", [16, 1024])
def test_a_tilt_finds_a_slope_that_was_added(monkeypatch, largest_dense):
    use_small_blocks(monkeypatch, largest_dense)
    tree = ladder(22)
    exact = ExactLikelihood(alignment_of(tree, evolved(tree, 2000, 0.03)))
    fitted = fitting.fit_surrogate(exact, *exact.mode())
    spoiled = clone(fitted)
    spoiled.linear[: fitted.size] += 50.0
    at_centre = fitted.centre[None, : fitted.size], fitted.substitution_mean[None]
    tilted = refinement.tilt_surrogate(exact, spoiled, *at_centre)
    assert tilted.linear == pytest.approx(fitted.linear, abs=0.5)
    assert spoiled.linear[0] == fitted.linear[0] + 50.0


@pytest.mark.parametrize("largest_dense", [16, 1024])
def test_the_corrections_use_the_gradient_of_the_compiled_surrogate(monkeypatch, largest_dense):
    use_small_blocks(monkeypatch, largest_dense)
    tree = ladder(22)
    chains = warmed_up(tree, evolved(tree, 500, 0.03), "lognormal")
    chains.current.advance(100)
    chains._refine(with_pairs=True)
    term = chains.chains[0].model.terms[""]
    surrogate = term.surrogate
    exact = ExactLikelihood(term.alignment)

    def density(sqrt_lengths):
        term.lengths.values[1:43] = exact.lengths(sqrt_lengths)[1:]
        return term.surrogate_density()

    centre = surrogate.centre[: surrogate.size]
    sqrt_lengths = centre * np.random.default_rng(1).uniform(0.5, 2.0, surrogate.size)
    shifts = 1e-6 * np.eye(surrogate.size)
    expected = [
        (density(sqrt_lengths + shift) - density(sqrt_lengths - shift)) / 2e-6 for shift in shifts
    ]
    assert surrogate.pairs.count > 0
    assert refinement.surrogate_slopes(surrogate, sqrt_lengths[None])[0] == pytest.approx(
        expected, abs=1e-3
    )


def test_pairs_follow_the_ridge_of_two_tips_that_share_no_site(monkeypatch):
    tree = ladder(6)
    partition = evolved(tree, 4000, 0.02)
    left, right = tree.children[-1] - tree.internal_count
    partition.patterns[left, ::2] = partition.patterns[right, 1::2] = 15
    monkeypatch.setattr(stages, "_MOST_REFINEMENTS", 0)
    # So that the two fits differ in their pairs alone.
    monkeypatch.setattr(refinement, "_WIDENING", 1.0)
    monkeypatch.setattr(refinement, "_fit_along_principal_axes", lambda *given: None)
    chains = warmed_up(tree, partition, "lognormal")
    own = chains.fits[""]
    chains.current.advance(500)
    ((_, lengths, substitution),) = chains._late_draws()
    at, models = own._some(50, lengths[1:], substitution[1:])
    exact = np.array([own.exact.slopes(*draw) for draw in zip(at, models, strict=True)])
    ridge = own.exact.coordinate[[tree.internal_count - 1, *tree.children[-1]]]

    def error(with_pairs):
        draws = own._some(96, lengths, substitution)
        refined = refinement.refine_surrogate(
            own.exact, own.surrogate, *draws, model_follows=False, with_pairs=with_pairs
        )
        return np.median(np.abs(exact - refinement.surrogate_slopes(refined, at))[:, ridge])

    assert error(with_pairs=True) < 0.5 * error(with_pairs=False)


def test_a_quadratic_in_the_directions_that_the_draws_take_is_found():
    tree, rng = ladder(12), np.random.default_rng(1)
    surrogate = fitting.rough_surrogate(
        ExactLikelihood(alignment_of(tree, evolved(tree, 200, 0.1)))
    )
    size, axes = surrogate.size, rng.normal(size=(5, surrogate.size))
    offsets = 0.003 * (1 + rng.normal(size=(40, len(axes)))) @ axes
    at, half = surrogate.centre[:size] + offsets, rng.normal(size=(size, size))
    errors = rng.normal(size=size) + offsets @ (half + half.T)
    wanted = refinement.surrogate_slopes(surrogate, at) + errors
    refinement._fit_along_principal_axes(surrogate, offsets, errors)
    assert refinement.surrogate_slopes(surrogate, at) @ axes.T == pytest.approx(wanted @ axes.T)


def many_small_partitions():
    tree = ladder(8)
    whole = evolved(tree, 600, 0.1)
    sites = np.repeat(whole.patterns, whole.weights.astype(int), axis=1)
    parts = np.hsplit(np.random.default_rng(1).permutation(sites, axis=1), 60)
    own = (
        replace(whole, name=f"p{k}", patterns=p, weights=np.ones(10)) for k, p in enumerate(parts)
    )
    return Dataset(tree, tuple(own), small_dataset().fossils)


def test_excursions_are_accepted_among_many_small_partitions():
    """One run's share has a standard deviation of 0.1, so several are averaged."""
    shares = []
    for seed in range(1, 6):
        chains = tuned(many_small_partitions(), Settings(chains=2, seed=seed))
        chains.current.advance(100)
        shares.append(chains._accepted_share())
    assert np.mean(shares) > 0.6
    own = chains.fits[""]
    term, size = chains.chains[0].model.terms[""], own.exact.size
    term.update_tilt()
    slopes = own.exact.slopes(own.surrogate.centre[:size], term.substitution)
    assert term.tilt[:size] == pytest.approx(slopes)


def test_a_stop_while_a_large_tree_is_refined_leaves_the_tuning_as_it_was(monkeypatch):
    monkeypatch.setattr(schedule, "PART_SIZE", 4)
    monkeypatch.setattr(stages, "_ALWAYS_BY_PARTS", 0)
    tree = ladder(22)
    chains = warmed_up(tree, evolved(tree, 200, 0.03), "lognormal")
    chains.refinements = 0
    chains.begin(stages.TUNE)
    chains.current.advance(60)
    visits = chains.chains[0].compiled.tuning.part_visits
    before = visits.copy()

    def stop(activity):
        raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(chains.fits[""].exact, "poll", stop)
        chains.decide()
    assert list(visits) == list(before)
    chains.decide()
    assert list(visits) != list(before)


def test_the_surrogate_has_no_false_peak_where_a_deep_branch_vanishes():
    """The sequences allow this branch a length of 0, and a clock has drawn it out."""
    tree, changes = ladder(6), np.full(11, 0.5)
    changes[3] = 0.0
    exact = ExactLikelihood(alignment_of(tree, evolved(tree, 1000, changes)))
    sqrt_lengths, substitution = exact.mode()
    short = exact.coordinate[3]
    sqrt_lengths[short] = 0.25
    surrogate = fitting.fit_surrogate(exact, sqrt_lengths, substitution)
    curvature = surrogate.curvature[short * surrogate.block_width + short]
    offsets = np.linspace(-0.25, 0.0, 50)
    shape = [surrogate.skew_term(short, v) - curvature * v**2 / 2 for v in offsets]
    assert surrogate.skew[short] < 0
    assert np.all(np.diff(shape) > 0)
