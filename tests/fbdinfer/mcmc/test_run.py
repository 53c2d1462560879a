import json
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fbdinfer._errors import InputError
from fbdinfer._settings import Settings
from fbdinfer.mcmc import diagnostics, run, sampler
from fbdinfer.mcmc.run import sample
from tests.fbdinfer.datasets import small_dataset

DATASET = small_dataset()
SETTINGS = Settings(chains=2, ess=1500)
RELEASED = Path(__file__).parent / "checkpoints"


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
    sampler._last_fit.clear()
    assert_same(sample(DATASET, SETTINGS), unbroken)


def test_a_run_stopped_again_and_again_ends_as_an_unbroken_one(unbroken, tmp_path, monkeypatch):
    monkeypatch.setattr(run, "_SLICE_SECONDS", 1e9)  # so that slices do not depend on the clock
    sampler._last_fit.clear()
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


@pytest.mark.parametrize("released", sorted(RELEASED.glob("*.npz")), ids=lambda path: path.stem)
def test_a_checkpoint_of_each_released_format_goes_on_from_its_draws(released, tmp_path):
    path = Path(shutil.copy(released, tmp_path))
    with np.load(path) as stored:
        root_ages = stored["chain0.state.ages"][0], stored["chain1.state.ages"][0]
    again = sample(DATASET, replace(SETTINGS, max_iterations=10), checkpoint=path, resume=True)
    assert again.ages.shape[1] == 10
    assert tuple(again.ages[:, -1, 0]) == root_ages
    assert sample(DATASET, SETTINGS, checkpoint=path, resume=True).converged


def test_a_checkpoint_that_cannot_be_used_says_why_and_is_left_alone(tmp_path):
    path = Path(shutil.copy(RELEASED / "format-1.npz", tmp_path))
    whole = path.read_bytes()
    fewer = replace(DATASET, fossils=DATASET.fossils[1:])
    with pytest.raises(InputError, match="the fossils; --rho"):
        sample(fewer, replace(SETTINGS, rho=0.5), checkpoint=path, resume=True)
    assert path.read_bytes() == whole
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match="damaged"):
        sample(DATASET, SETTINGS, checkpoint=path, resume=True)
    np.savez(path, header=json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="newer fbdinfer"):
        sample(DATASET, SETTINGS, checkpoint=path, resume=True)
