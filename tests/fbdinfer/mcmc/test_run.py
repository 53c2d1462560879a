import signal
from dataclasses import replace

import numpy as np
import pytest

from fbdinfer.core import diagnostics
from fbdinfer.core.settings import Settings
from fbdinfer.mcmc import run, stages
from fbdinfer.mcmc.draws import rhat_limit
from fbdinfer.mcmc.run import sample
from fbdinfer.model.sequences.fit import surrogate_fit as sequences
from tests.fbdinfer.datasets import small_dataset

DATASET = small_dataset()
SETTINGS = Settings(chains=2, ess=1500)


@pytest.fixture(scope="module")
def unbroken():
    return sample(DATASET, SETTINGS)


def assert_same(one, other):
    np.testing.assert_equal(vars(one), vars(other))


def test_converged_means_what_it_says(unbroken):
    assert unbroken.converged
    ess, rhat = diagnostics.ess_and_rhat(unbroken.ages)
    assert ess.min() >= SETTINGS.ess
    assert rhat.max() <= 1.01


@pytest.mark.parametrize(
    ("ess", "nodes", "limit"),
    [
        (400, 24, 1.01),
        (400, 100, 1.01),
        (5000, 24, 1.01),
        (200, 24, 1.02),
        (400, 1000, 1.015),
        (10, 9, 1.05),
    ],
)
def test_the_limit_on_rhat_rises_only_for_a_low_ess_or_a_large_tree(ess, nodes, limit):
    assert rhat_limit(ess, nodes) == limit


def test_a_run_records_the_limit_that_it_went_by():
    samples = sample(DATASET, replace(SETTINGS, ess=200))
    assert samples.converged
    assert diagnostics.ess_and_rhat(samples.ages)[1].max() <= samples.rhat_limit == 1.02


def test_neither_threads_nor_an_earlier_fit_change_the_draws(unbroken):
    assert_same(sample(DATASET, replace(SETTINGS, threads=2)), unbroken)
    sequences._last_fit.clear()
    assert_same(sample(DATASET, SETTINGS), unbroken)


def test_a_run_stopped_again_and_again_ends_as_an_unbroken_one(unbroken, tmp_path, monkeypatch):
    monkeypatch.setattr(run, "_SLICE_SECONDS", 1e9)  # so that slices do not depend on the clock
    sequences._last_fit.clear()
    phases, path = [], tmp_path / "checkpoint.npz"

    def interrupt_after(reports):
        seen = []

        def on_progress(progress):
            seen.append(progress.phase)
            if len(seen) == reports:
                phases.append(progress.phase)
                signal.raise_signal(signal.SIGINT)

        return on_progress

    while phases.count("sampling") < 2:
        on_progress = interrupt_after(2 if phases else 1)
        part = sample(
            DATASET, SETTINGS, on_progress=on_progress, checkpoint=path, resume=bool(phases)
        )
        assert part.stop == "interrupted"
        assert part.ages.shape[1] >= 4
    assert set(phases) == {"fitting", "warm-up", "sampling"}
    assert_same(sample(DATASET, SETTINGS, checkpoint=path, resume=True), unbroken)
    assert_same(sample(DATASET, SETTINGS, checkpoint=path, resume=True), unbroken)


def test_a_time_limit_that_ends_within_every_fit_still_gets_on(unbroken, tmp_path, monkeypatch):
    path, allowed = tmp_path / "checkpoint.npz", []

    def poll(activity):
        if not allowed:
            raise run._StoppedError("max_time")
        allowed.pop()

    monkeypatch.setattr(run, "_fit_poll", lambda watch, report: poll)
    sequences._last_fit.clear()
    for stops in range(200):
        allowed[:] = range(40)
        part = sample(DATASET, replace(SETTINGS, max_time=1e9), checkpoint=path, resume=stops > 0)
        if part.converged:
            break
    assert stops > 5
    assert_same(part, unbroken)
    with np.load(path) as stored:
        assert not [name for name in stored if name.startswith("fitting")]


def test_the_time_left_is_until_convergence_whatever_the_time_limit(monkeypatch):
    monkeypatch.setattr(run, "_ESTIMATE_SECONDS", 0.0)
    seen = []

    def on_progress(progress):
        if progress.seconds_left is not None:
            seen.append(progress)
            signal.raise_signal(signal.SIGINT)

    sample(DATASET, replace(SETTINGS, ess=10**9, max_time=100), on_progress=on_progress)
    assert seen[0].seconds_to_limit <= 100 < seen[0].seconds_left


def test_limits_stop_a_run_and_mark_it():
    capped = sample(DATASET, replace(SETTINGS, max_iterations=10))
    assert (capped.stop, capped.ages.shape[1]) == ("max_iterations", 10)
    assert sample(DATASET, replace(SETTINGS, max_time=1e-9)).stop == "max_time"


def test_a_run_that_meets_the_rule_when_it_is_stopped_has_converged(monkeypatch):
    monkeypatch.setattr(stages, "first_goal", lambda settings: 10**6)  # so that it never looks
    monkeypatch.setattr(run, "_ESTIMATE_SECONDS", 0.0)
    monkeypatch.setattr(run, "_SLICE_SECONDS", 0.001)  # so that the first estimate comes early

    def stop_at(ess):
        def on_progress(progress):
            if progress.least_ess > ess:
                signal.raise_signal(signal.SIGINT)

        return sample(DATASET, replace(SETTINGS, ess=1000), on_progress=on_progress)

    assert stop_at(0).stop == "interrupted"
    assert stop_at(2000).stop == "converged"


def test_every_phase_says_how_far_it_has_got_and_no_time_is_forecast_without_an_ess(monkeypatch):
    monkeypatch.setattr(run, "_SLICE_SECONDS", 0.0)
    monkeypatch.setattr(run, "_ESTIMATE_SECONDS", 1e9)
    sequences._last_fit.clear()
    seen = []
    sample(DATASET, replace(SETTINGS, max_iterations=30), on_progress=seen.append)
    shown = {(progress.phase, progress.activity) for progress in seen}
    assert {("fitting", "best values, step 2"), ("fitting", "curvature, 3 of 7")} <= shown
    assert {
        ("warm-up", "nearing the posterior, 5 of 40"),
        ("warm-up", "tuning, 180 of 180"),
    } <= shown
    assert {progress.seconds_left for progress in seen if progress.phase == "sampling"} == {None}
