import json
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from fbdinfer.core.dataset import Fossil
from fbdinfer.core.findings import InputError
from fbdinfer.core.settings import Settings
from fbdinfer.mcmc.checkpoint import analysis_identity
from fbdinfer.mcmc.run import sample
from tests.fbdinfer.datasets import small_dataset
from tests.fbdinfer.mcmc import released
from tests.verification.monte_carlo import Estimate, assert_agreement

CHECKPOINTS = released.CHECKPOINTS
FORMATS = {1: released.FORMAT_1_CASES, 2: released.CASES, 3: released.CASES}
DATASET, SETTINGS = released.CASES["fbd-lognormal"]
CAPPED = replace(SETTINGS, max_iterations=released.ITERATIONS)


@pytest.fixture(scope="module")
def expected():
    """By format. A posterior is stored once, with the first format that had its model."""
    by_format, so_far = {}, {}
    for number in FORMATS:
        with np.load(CHECKPOINTS / f"format-{number}/expected.npz") as stored:
            by_format[number] = so_far | dict(stored)
            so_far |= {key: stored[key] for key in stored if key.endswith("/mean log ages")}
    return by_format


def old_checkpoint(name, folder, format_number=1):
    return Path(shutil.copy(CHECKPOINTS / f"format-{format_number}/{name}.npz", folder))


def new_checkpoint(folder):
    sample(DATASET, CAPPED, checkpoint=folder / "checkpoint.npz")
    return folder / "checkpoint.npz"


def rewrite(path, change):
    with np.load(path) as stored:
        arrays = dict(stored)
    header = json.loads(str(arrays.pop("header")))
    change(header, arrays)
    np.savez(path, header=json.dumps(header), **arrays)


def assert_released_posterior(samples, expected):
    assert samples.converged
    pairs = zip(np.transpose(released.mean_log_ages(samples)), expected.T, strict=True)
    assert_agreement({k: Estimate(*new) - Estimate(*old) for k, (new, old) in enumerate(pairs)})


@pytest.mark.parametrize("format_number", FORMATS)
def test_every_clock_and_prior_has_a_checkpoint_of_each_format(format_number):
    settings = [settings for _, settings in FORMATS[format_number].values()]
    assert {s.clock for s in settings} == {"lognormal", "strict", "dpp", "gamma", "autocorrelated"}
    assert {s.prior for s in settings} == {"fbd", "heath2013", "fbdd", "calibrations", "hyperprior"}


@pytest.mark.parametrize(
    ("format_number", "name"), [(number, name) for number in FORMATS for name in FORMATS[number]]
)
def test_a_released_checkpoint_keeps_its_draws_and_reaches_its_posterior(
    format_number, name, expected, tmp_path
):
    dataset, settings = released.CASES[name]
    path, expected = old_checkpoint(name, tmp_path, format_number), expected[format_number]
    draws = {k.rpartition("/")[2]: v for k, v in expected.items() if k.startswith(f"{name}/draws/")}
    assert draws["ages"].shape[1] == released.ITERATIONS
    for iterations in (released.ITERATIONS, released.ITERATIONS, 15):
        capped = replace(settings, max_iterations=iterations)
        again = released.as_arrays(sample(dataset, capped, checkpoint=path, resume=True))
        assert [key for key in again if key in draws] == list(draws)
        for key, values in draws.items():
            assert again[key].shape[1] == iterations
            np.testing.assert_allclose(again[key][:, : released.ITERATIONS], values, rtol=1e-12)
    is_slow = dataset.characters or len(dataset.tree.tips) > 30
    ess = 600 if is_slow else 3000
    finished = sample(dataset, replace(settings, ess=ess), checkpoint=path, resume=True)
    assert_released_posterior(finished, expected[f"{name}/mean log ages"])


@pytest.mark.parametrize("phase", released.EARLY_PHASES)
@pytest.mark.parametrize("format_number", FORMATS)
def test_a_released_checkpoint_from_before_sampling_goes_on(
    format_number, phase, expected, tmp_path
):
    path = old_checkpoint(f"stopped-in-{phase}", tmp_path, format_number)
    finished = sample(DATASET, replace(SETTINGS, ess=3000), checkpoint=path, resume=True)
    assert_released_posterior(finished, expected[format_number]["fbd-lognormal/mean log ages"])


def test_a_checkpoint_whose_moves_have_since_changed_keeps_its_draws(tmp_path):
    path, longer = new_checkpoint(tmp_path), replace(SETTINGS, max_iterations=15)
    unbroken = sample(DATASET, longer).ages

    def rename_a_move(header, arrays):
        arrays["tuned.schedule.names"][0] = "gone"

    rewrite(path, rename_a_move)
    resumed = sample(DATASET, longer, checkpoint=path, resume=True).ages
    assert np.array_equal(resumed[:, :12], unbroken[:, :12])
    assert resumed.shape == unbroken.shape and not np.array_equal(resumed, unbroken)


def test_a_run_with_shifts_and_a_cut_resumes_as_if_unbroken(tmp_path):
    path, dataset = tmp_path / "checkpoint.npz", small_dataset()
    settings = Settings(
        rho=0.25, taxon_sampling="diversified", shifts=(2.5,), ess=10**6, max_iterations=200
    )
    sample(dataset, replace(settings, max_iterations=80), checkpoint=path)
    with pytest.raises(InputError, match="--shifts"):
        sample(dataset, replace(settings, shifts=(3.0,)), checkpoint=path, resume=True)
    resumed = sample(dataset, settings, checkpoint=path, resume=True)
    unbroken = sample(dataset, settings)
    for name in ("cut", "psi[2]", "psi_step"):
        assert np.array_equal(resumed.parameters[name], unbroken.parameters[name])


def test_a_setting_that_an_old_header_lacks_must_have_its_default(tmp_path):
    path = old_checkpoint("fbd-lognormal", tmp_path)
    rewrite(path, lambda header, arrays: header["identity"].pop("--rho"))
    with pytest.raises(InputError, match=r"wrote it: --rho\."):
        sample(DATASET, replace(CAPPED, rho=0.5), checkpoint=path, resume=True)
    assert sample(DATASET, CAPPED, checkpoint=path, resume=True).ages.shape[1] == 12


def test_a_new_field_of_the_fossils_changes_their_digest_only_when_it_is_used():
    @dataclass(frozen=True)
    class LaterFossil(Fossil):
        is_scored: bool = False

    def digest(**added):
        fossils = tuple(LaterFossil(**vars(fossil), **added) for fossil in DATASET.fossils)
        return analysis_identity.identity(replace(DATASET, fossils=fossils), Settings())

    assert digest() == analysis_identity.identity(DATASET, Settings()) != digest(is_scored=True)


@pytest.mark.parametrize(
    ("is_old", "name", "kept"),
    [
        (True, "draws", np.s_[:, :, 1:]),
        (True, "draws", np.s_[:, 1:]),
        (True, "chain1.state.ages", np.s_[:1]),
        (False, "sampled.tree.ages", np.s_[:, :, 1:]),
        (False, "chain0.state.clock.log_multipliers", np.s_[:1]),
    ],
)
def test_an_array_of_the_wrong_shape_is_refused(is_old, name, kept, tmp_path):
    path = old_checkpoint("fbd-lognormal", tmp_path) if is_old else new_checkpoint(tmp_path)
    rewrite(path, lambda header, arrays: arrays.update({name: arrays[name][kept]}))
    with pytest.raises(InputError, match="damaged"):
        sample(DATASET, CAPPED, checkpoint=path, resume=True)


def test_a_checkpoint_that_cannot_be_used_says_why_and_is_left_alone(tmp_path):
    path = old_checkpoint("fbd-lognormal", tmp_path)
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
