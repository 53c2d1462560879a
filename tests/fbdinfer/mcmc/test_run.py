import signal
from dataclasses import replace

import numpy as np
import pytest

from fbdinfer._settings import Settings
from fbdinfer.mcmc import diagnostics, run
from fbdinfer.mcmc.run import sample
from fbdinfer.mcmc.surrogate import sequences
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
    assert diagnostics.bulk_ess(unbroken.ages).min() >= SETTINGS.ess
    assert diagnostics.rhat(unbroken.ages).max() <= 1.01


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


def test_limits_stop_a_run_and_mark_it():
    capped = sample(DATASET, replace(SETTINGS, max_iterations=10))
    assert (capped.stop, capped.ages.shape[1]) == ("max_iterations", 10)
    assert sample(DATASET, replace(SETTINGS, max_time=1e-9)).stop == "max_time"
