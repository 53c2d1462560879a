"""Each move alone leaves its target unchanged. The moves come from the sampler's own schedule."""

import pkgutil
from importlib import import_module

import numpy as np
import pytest

from fbdinfer import mcmc, model
from fbdinfer.mcmc.acceptance import BY_PRIOR
from fbdinfer.mcmc.iteration import iterate
from fbdinfer.model.component import Move
from tests.verification import checks
from tests.verification.cases import (
    BY_PARTS_CASES,
    JOINT_CASES,
    LARGE_CASES,
    PARTITION_CLOCK_CASES,
    PRIOR_CASES,
)
from tests.verification.morphology_cases import CASES as SCORED_CASES
from tests.verification.rig import Rig
from tests.verification.topology_checks import WholeTreeRig


def sizes(quick, long):
    return [
        pytest.param(quick, id="quick", marks=pytest.mark.quick),
        pytest.param(long, id="long", marks=pytest.mark.full),
    ]


@pytest.mark.quick
def test_every_move_has_a_case():
    found = (pkgutil.walk_packages(each.__path__, f"{each.__name__}.") for each in (model, mcmc))
    modules = [import_module(module.name) for package in found for module in package]
    declared = {value for m in modules for value in vars(m).values() if isinstance(value, Move)}
    cases = [*PRIOR_CASES.values(), *JOINT_CASES.values(), SCORED_CASES["side-clades"]]
    checked = {name for rig in (*map(Rig, cases), WholeTreeRig(())) for name in rig.moves()}
    assert sorted(checked) == sorted(move.name for move in declared)


# The two are side by side so that one process makes the draws for both.
@pytest.mark.parametrize("check", [checks.check_moves_on_the_prior, checks.check_run_on_the_prior])
@pytest.mark.parametrize("count", sizes(1500, 15_000))
@pytest.mark.parametrize("name", PRIOR_CASES)
def test_each_move_and_a_whole_run_keep_the_prior(name, count, check):
    check(PRIOR_CASES[name], count)


@pytest.mark.full
@pytest.mark.parametrize("name", PARTITION_CLOCK_CASES)
def test_each_move_keeps_the_prior_of_a_clock_for_each_partition(name):
    checks.check_moves_on_the_prior(PARTITION_CLOCK_CASES[name], 6000)


@pytest.mark.parametrize("count", sizes(1000, 8000))
@pytest.mark.parametrize("name", JOINT_CASES)
def test_each_move_on_the_likelihood_keeps_the_posterior(name, count):
    checks.check_moves_on_the_posterior(JOINT_CASES[name], count)


@pytest.mark.parametrize("count", sizes(1000, 8000))
@pytest.mark.parametrize("name", JOINT_CASES)
def test_excursions_keep_the_posterior_under_a_misleading_surrogate(name, count):
    checks.check_excursions_under_a_misleading_surrogate(JOINT_CASES[name], count)


@pytest.mark.parametrize("count", sizes(1000, 8000))
@pytest.mark.parametrize("name", ["partitions", "simpler-models"])
def test_excursions_that_hold_the_substitution_models_keep_the_posterior(name, count):
    checks.check_excursions_that_hold_the_models(JOINT_CASES[name], count)


@pytest.mark.parametrize("count", sizes(1000, 8000))
@pytest.mark.parametrize("name", ["strict", "lognormal"])
def test_excursions_that_redraw_the_substitution_model_keep_the_posterior(name, count):
    checks.check_excursions_that_redraw_the_model(JOINT_CASES[name], count)


@pytest.mark.quick
def test_screening_a_move_keeps_detailed_balance():
    checks.check_screening(20_000)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        pytest.param("lognormal", 1000, marks=pytest.mark.quick),
        *(pytest.param(name, 4000, marks=pytest.mark.full) for name in BY_PARTS_CASES),
    ],
)
def test_excursions_within_parts_of_the_tree_keep_the_posterior(name, count):
    checks.check_local_excursions(BY_PARTS_CASES[name], count)


@pytest.mark.full
@pytest.mark.parametrize("name", LARGE_CASES)
def test_the_moves_share_one_target_on_a_large_tree(name):
    """Direct draws are out of reach here, so the states come from a long run of all the moves."""
    rig, count = Rig(LARGE_CASES[name].without_sequences()), 2000
    table = rig.blank_table(count)
    for index in range(-200, count):
        rig.chain.tuning.adapting = index < -100
        for _ in range(5):
            iterate(rig.chain)
        rig.store(table, max(index, 0))
    batches = np.arange(count) // 20
    checks.check_invariance(rig, table, checks.lone_moves(rig, BY_PRIOR), groups=batches)
