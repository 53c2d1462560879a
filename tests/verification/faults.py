"""Mistakes to plant in the sampler, one at a time, each with the check that must catch it.

A fault rewrites a few words in one function, in a process where compilation is off, so the files
are untouched and nothing is recompiled. When the sampler's text changes, change `correct` to match.
"""

import importlib
import inspect
import math
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from tests.verification import checks
from tests.verification.cases import JOINT_CASES, LARGE_CASES, PRIOR_CASES
from tests.verification.rig import Rig


@dataclass(frozen=True)
class Fault:
    function: str
    correct: str
    wrong: str
    check: tuple  # a function and its arguments


def density(case):
    checks.check_prior_density(PRIOR_CASES[case], 200)


def prior_move(case, move, count=1000):
    checks.check_moves_on_the_prior(PRIOR_CASES[case], count, only=[move])


def misled_excursion(case):
    checks.check_excursions_under_a_misleading_surrogate(JOINT_CASES[case], 400)


def increments(case):
    checks.check_increments(Rig(LARGE_CASES[case], fit=False), 5)


def cached_partials(case):
    checks.check_cached_partials(Rig(LARGE_CASES[case], fit=False))


FAULTS = {
    "the Jacobian of a node's scaling dropped": Fault(
        "mcmc.moves.ages._node_factor_ratio",
        "ratio *= factor",
        "pass",
        (prior_move, "nested", "NODE_AGES"),
    ),
    "d's Jacobian dropped when all time is rescaled": Fault(
        "mcmc.moves.ages.rescale_time",
        "log_ratio -= log_factor",
        "pass",
        (prior_move, "vague", "TIME_SCALE", 400),
    ),
    "the Jacobian of r and s dropped": Fault(
        "mcmc.moves.process._shift_logit",
        "factor / (normaliser * normaliser)",
        "1.0",
        (prior_move, "origin", "PROCESS", 1500),
    ),
    "the multipliers' Jacobian dropped": Fault(
        "mcmc.moves.rates.stretch_multipliers",
        " + jacobian",
        "",
        (prior_move, "lognormal", "SPREAD_WITH_MULTIPLIERS", 300),
    ),
    "γ off by one": Fault(
        "model.lineages.count_lineages", "float(result)", "float(result + 1)", (density, "nested")
    ),
    "a ghost's young end left out, at tied ages": Fault(
        "model.lineages.count_lineages",
        "load(young_ends, start) <= age",
        "load(young_ends, start) < age",
        (density, "tied"),
    ),
    "heirs never proposed": Fault(
        "mcmc.moves.fossils._offer_predecessor",
        "candidates == 0",
        "True",
        (prior_move, "heirs", "FOSSIL_STATE", 400),
    ),
    "the add-branch Hastings ratio off by one": Fault(
        "mcmc.moves.reversible_jump._addition_ratio",
        "record.count - ancestors + 1",
        "record.count - ancestors + 2",
        (prior_move, "heath2013", "ADD_OR_DELETE_BRANCH"),
    ),
    "μ in place of μ + ψ under fbdd": Fault(
        "model.process.set_rates", "net if process.sampling_kills else ", "", (density, "fbdd")
    ),
    "the stem form conditioned on two lineages": Fault(
        "model.tree_prior.log_top_factor", "if model.top == 0 else 1.0", "", (density, "origin")
    ),
    "new categories of the hyperprior proposed too often": Fault(
        "mcmc.moves.categories._draw_category",
        "others + clustering.concentration",
        "others + 2.0 * clustering.concentration",
        (prior_move, "hyperprior-few", "CALIBRATION_CATEGORY"),
    ),
    "the surrogate's correction skipped": Fault(
        "mcmc.kernel.excursion",
        "chain.tuning.corrected",
        "False",
        (misled_excursion, "strict"),
    ),
    "other fossils' γ not updated": Fault(
        "mcmc.moves.fossils.try_attachment",
        "move_ghost_end(model, state, fossil, old_end, attachment_age)",
        "pass",
        (increments, "fbd-lognormal"),
    ),
    "a stale partial likelihood reused": Fault(
        "model.likelihood.partition_log_likelihood",
        "stale[patterns.left[node]] + stale[patterns.right[node]]",
        "stale[patterns.left[node]]",
        (cached_partials, "hyperprior-strict"),
    ),
}


def imitate_compiled_arithmetic():
    """Compiled code gives infinity or NaN where Python's `math` raises an error."""

    def forgiving(strict, lenient):
        def function(x):
            try:
                return strict(x)
            except (ValueError, OverflowError):
                return lenient(x)

        return function

    np.seterr(all="ignore")
    for name in ("log", "log1p", "exp", "expm1", "sqrt"):
        setattr(math, name, forgiving(getattr(math, name), getattr(np, name)))


def faulty_source(fault):
    module, name = fault.function.rsplit(".", 1)
    function = getattr(importlib.import_module(f"fbdinfer.{module}"), name)
    source = inspect.getsource(function)
    if source.count(fault.correct) != 1:
        raise LookupError(f"{fault.function} no longer has {fault.correct!r} exactly once")
    return function, source.replace(fault.correct, fault.wrong)


@contextmanager
def planted(fault):
    function, source = faulty_source(fault)
    original, namespace = function.__code__, {}
    exec(source, function.__globals__, namespace)
    function.__code__ = namespace[function.__name__].__code__
    try:
        yield
    finally:
        function.__code__ = original


def run_check(name, with_fault):
    """For a process started with NUMBA_DISABLE_JIT=1."""
    check, *arguments = FAULTS[name].check
    if not with_fault:
        return check(*arguments)
    with planted(FAULTS[name]):
        return check(*arguments)
