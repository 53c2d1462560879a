"""Mistakes to plant in the sampler, one at a time, each with the check that must catch it.

A fault rewrites a few words in one function, in a process where compilation is off, so the files
are untouched and nothing is recompiled. When the sampler's text changes, change `correct` to match.
"""

import inspect
import math
import pkgutil
import textwrap
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from tests.verification import checks, morphology_cases, morphology_checks, topology_checks
from tests.verification.cases import (
    JOINT_CASES,
    LARGE_CASES,
    PARTITION_CLOCK_CASES,
    PRIOR_CASES,
    large_case,
)
from tests.verification.monte_carlo import assert_close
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


def partition_clock_move(case, move, count):
    checks.check_moves_on_the_prior(PARTITION_CLOCK_CASES[case], count, only=[move])


def posterior_move(case, move, count):
    checks.check_moves_on_the_posterior(JOINT_CASES[case], count, only=[move])


def likelihood(substitution):
    model = large_case("fbd", "lognormal", 5, 1, [20], substitution=(substitution,))
    rig = Rig(model, fit=False)
    expected = checks.expected_log_exact(model, rig.draws_of(rig.blank_table(1)))
    assert_close(rig.log_exact, expected, 1e-8, "likelihood × substitution prior")


def scored_move(case, move, count, steps=12, cases=morphology_cases.UNSCORED_CASES):
    morphology_checks.check_moves(cases[case], count, [move], steps)


def scored_increments(case):
    morphology_checks.check_increments(morphology_cases.CASES[case], 10)


def misled_excursion(case):
    checks.check_excursions_under_a_misleading_surrogate(JOINT_CASES[case], 400)


def local_excursions(case):
    checks.check_local_excursions(JOINT_CASES[case], 120, only=["local excursions"])


def increments_by_parts(case):
    checks.check_increments_by_parts(Rig(LARGE_CASES[case], fit=False, part_size=4), 15)


def increments(case):
    checks.check_increments(Rig(LARGE_CASES[case], fit=False), 5)


def remembered_density(case):
    checks.check_remembered_density(Rig(LARGE_CASES[case], fit=False))


def cached_partials(case):
    checks.check_cached_partials(Rig(LARGE_CASES[case], fit=False))


FAULTS = {
    "the Jacobian of a node's scaling dropped": Fault(
        "model.tree.moves.MovingTree.ask_dear_ratios",
        "(factor, 0.0)",
        "(1.0, 0.0)",
        (prior_move, "nested", "scale_node_ages"),
    ),
    "ψ left out when an ancestor moves across a shift": Fault(
        "model.fossils.moves._move_ancestor",
        "lineages * rates.recovery_rate_at(age)",
        "lineages * rates.recovery_rate_at(fossils.ages[fossil])",
        (prior_move, "shifts", "shift_fossil_age", 3000),
    ),
    "the steps' Jacobian dropped when a walk is scaled": Fault(
        "model.birth_death.shifting_rates.scale_whole_walk",
        "**rates.interval_count",
        "",
        (prior_move, "shifts", "scale_whole_walk", 400),
    ),
    "q begun afresh at each shift": Fault(
        "model.birth_death.piecewise_rates.PiecewiseRates.solve",
        "exponent += c1 * width",
        "pass",
        (density, "shifts"),
    ),
    "the cut's Jacobian dropped when all time is rescaled": Fault(
        "model.birth_death.diversified_rates.DiversifiedRates.rescale_time",
        " + math.log(factor)",
        "",
        (prior_move, "diversified-vague", "rescale_time", 600),
    ),
    "the cut's prior left out": Fault(
        "model.birth_death.diversified_rates.DiversifiedRates.log_oldest_factor",
        " - math.log(root)",
        "",
        (density, "diversified"),
    ),
    "d's Jacobian dropped when all time is rescaled": Fault(
        "model.birth_death.rates.Rates.divide_rates",
        "-math.log(factor)",
        "0.0",
        (prior_move, "vague", "rescale_time", 400),
    ),
    "fixed nodes counted in the Jacobian of the free ones": Fault(
        "model.tree.moves.MovingTree.multiply_ages",
        "self.scaled_ages",
        "self.internal_count",
        (prior_move, "fixed-root-and-cherry", "rescale_free_ages", 1000),
    ),
    "a soft minimum's tail one power too steep": Fault(
        "model.families.soft_bounds.log_left_tail",
        " - 1.0)",
        ")",
        (density, "soft-bounds"),
    ),
    "the Jacobian of r and s dropped": Fault(
        "model.birth_death.rates.shift_logit",
        "factor / (normaliser * normaliser)",
        "1.0",
        (prior_move, "origin", "shift_ratios", 1500),
    ),
    "the multipliers' Jacobian dropped": Fault(
        "model.clocks.relaxed.scale_spread_with_multipliers",
        " + jacobian",
        "",
        (prior_move, "lognormal", "scale_spread_with_multipliers", 300),
    ),
    "a Jacobian added where the root slides": Fault(
        "model.clocks.relaxed.slide_root",
        "after - before",
        "after - before + shift",
        (prior_move, "lognormal", "slide_root", 6000),
    ),
    "a change of lengths in a move declared to keep them": Fault(
        "model.clocks.relaxed.scale_clock_rate_at_fixed_lengths",
        "clock.rate /= factor",
        "pass",
        (increments, "fbd-lognormal"),
    ),
    "γ off by one": Fault(
        "model.fossils.attachments.Fossils.count_lineages",
        "float(result + self",
        "float(1 + result + self",
        (density, "nested"),
    ),
    "a ghost's young end left out, at tied ages": Fault(
        "model.fossils.attachments.Fossils.ghosts_at",
        "load(young_ends, start) <= age",
        "load(young_ends, start) < age",
        (density, "tied"),
    ),
    "an heir to a fossil of another piece": Fault(
        "model.fossils.narrowest.NarrowestFossils.may_continue",
        "self.pieces[fossil] == self.pieces[older]",
        "True",
        (prior_move, "narrowest", "redraw_fossil", 400),
    ),
    "a change of piece without its Hastings ratio": Fault(
        "model.fossils.narrowest.change_piece",
        "0.5 * others if old == own",
        "2.0 * others if old == own",
        (prior_move, "narrowest-stems", "change_piece", 1000),
    ),
    "a passed ancestor's pieces weighed as after the node's move": Fault(
        "model.fossils.narrowest.NarrowestFossils.redraw_passed_piece",
        "lineages - sign * branches.node_weights[k]",
        "max(lineages, 1.0)",
        (prior_move, "narrowest-ancestors", "scale_node_ages", 1500),
    ),
    "the Jacobian dropped when ψ follows the gaps above the oldest fossils": Fault(
        "model.fossils.oldest.OldestFossils.follow_time_scale",
        "math.log(jacobian) if",
        "0.0 if",
        (prior_move, "oldest-sparse", "rescale_time", 600),
    ),
    "the gaps above the nodes' minimum ages stretched with the Jacobian of a plain scaling": Fault(
        "model.tree.above_minima.TreeAboveMinima.stretch",
        "factor * old_power * new / (power * old)",
        "new / (old + 1e-300)",
        (prior_move, "oldest-sparse", "stretch_gaps", 600),
    ),
    "the room above the minimum ages rescaled without its Hastings ratio": Fault(
        "model.tree.above_minima.rescale_room",
        "shift + tree",
        "tree",
        (prior_move, "oldest-sparse", "rescale_room", 600),
    ),
    "the root's gap above its minimum scaled without its Hastings ratio": Fault(
        "model.tree.above_minima.scale_root_gap",
        "(group, factor if",
        "(group, 1.0 if",
        (prior_move, "oldest-sparse", "scale_root_gap", 600),
    ),
    "a clade's oldest fossil not conditioned on there being one": Fault(
        "model.fossils.oldest.OldestFossils.update_factor",
        "decay(hazard_within)[1]",
        "1.0",
        (density, "oldest"),
    ),
    "no fossils on the branches of the missing species": Fault(
        "model.fossils.oldest_diversified.DiversifiedOldestFossils.missing_species_terms",
        "missing == 0",
        "missing >= 0",
        (density, "oldest-diversified"),
    ),
    "the Jacobian dropped when an extinct tip becomes an ancestor": Fault(
        "model.tree.extinct_tips.toggle_ancestor",
        "2.0 * math.sqrt(room * (max(old, tree.ages[node]) - age))",
        "1.0",
        (prior_move, "extinct-tips", "toggle_ancestor", 600),
    ),
    "two sister tips shifted out of their ranges": Fault(
        "model.tree.extinct_tips.shift_sister_tips",
        "node == parent or is_in_range",
        "tree.ages[node] > 0.0",
        (prior_move, "extinct-clade-shifts", "shift_sister_tips", 600),
    ),
    "a branch counted below the age of its extinct tip": Fault(
        "model.fossils.extinct_tips.FossilsWithTips.other_lineages",
        "result -= ",
        "result -= 0 * ",
        (density, "extinct-tips"),
    ),
    "an extinct clade conditioned on nothing": Fault(
        "model.birth_death.rates.Rates.log_first_branch_factor",
        " + math.log(sampled)",
        "",
        (density, "extinct-clade"),
    ),
    "a copy of a speciation counted again": Fault(
        "model.birth_death.non_branchings.NonBranchings.log_density",
        "self.log_rate_factors()",
        "0.0",
        (density, "shared-ages"),
    ),
    "MCMCTree's prior without its orderings of the free nodes": Fault(
        "model.birth_death.mcmctree.McmctreePrior.log_span_factor",
        "self.log_factorials[size]",
        "0.0",
        (density, "mcmctree"),
    ),
    "a bed moved whatever its fossils' factors": Fault(
        "model.fossils.beds.shift_bed_age",
        "fossils.random.accepts(log_ratio + fossils.log_density())",
        "fossils.log_density() > -math.inf",
        (prior_move, "beds", "shift_bed_age", 1500),
    ),
    "the counts of substitutions weighed without their means": Fault(
        "model.phylogram._log_poisson_ratio",
        "old_mean - new_mean + ",
        "",
        (prior_move, "branch-lengths", "scale_clock_rate", 400),
    ),
    "heirs never proposed": Fault(
        "model.fossils.moves._offer_predecessor",
        "candidates <= 0",
        "True",
        (prior_move, "heirs", "redraw_fossil", 400),
    ),
    "the add-branch Hastings ratio off by one": Fault(
        "model.fossils.moves._addition_ratio",
        "fossils.count - ancestors + 1",
        "fossils.count - ancestors + 2",
        (prior_move, "heath2013", "add_or_delete_branch"),
    ),
    "μ in place of μ + ψ under fbdd": Fault(
        "model.birth_death.constant_rates.ConstantRates.log_survival",
        "self.sampling_kills",
        "False",
        (density, "fbdd"),
    ),
    "the stem form conditioned on two lineages": Fault(
        "model.birth_death.rates.Rates.log_first_branch_factor",
        "if self.tree.oldest == 0 else 1.0",
        "",
        (density, "origin"),
    ),
    "new categories of the hyperprior proposed too often": Fault(
        "model.numerics.dirichlet_process.Categories.draw_category",
        "others + self.concentration",
        "others + 2.0 * self.concentration",
        (prior_move, "hyperprior-few", "reassign_calibration", 3000),
    ),
    "a move's direction kept when it is refused": Fault(
        "mcmc.iteration.walk",
        "sign if accepted else -sign",
        "sign",
        (prior_move, "nested", "shift_ratios"),
    ),
    "the moves' directions not drawn afresh": Fault(
        "mcmc.iteration._draw_signs",
        "1 - 2 * (bits & 1)",
        "1",
        (prior_move, "nested", "shift_ratios"),
    ),
    "the surrogate's correction skipped": Fault(
        "mcmc.iteration.excursion",
        "chain.tuning.corrected",
        "False",
        (misled_excursion, "strict"),
    ),
    "the Hastings ratio of a model that an excursion redraws dropped": Fault(
        "mcmc.iteration.excursion",
        "log_ratio += term.redraw_following_model()",
        "term.redraw_following_model()",
        (checks.check_excursions_that_redraw_the_model, JOINT_CASES["strict"], 1600),
    ),
    "a chain's tilt taken at its own lengths": Fault(
        "model.sequences.component.HeldModels.update_tilt",
        "log_density(index, lengths,",
        "log_density(index, self.lengths.values,",
        (checks.check_tilt, JOINT_CASES["partitions"]),
    ),
    "the surrogate left in the ratio of an excursion within a part": Fault(
        "mcmc.local_excursions.LocalExcursions.excursion",
        " - term.surrogate_gain",
        "",
        (local_excursions, "lognormal"),
    ),
    "the surrogate not put back when such an excursion is refused": Fault(
        "mcmc.local_excursions.LocalExcursions.excursion",
        "self.surrogate_departure.put_back()",
        "pass",
        (increments_by_parts, "fbd-lognormal"),
    ),
    "the screened part of a ratio counted again": Fault(
        "mcmc.acceptance.Acceptance.screen",
        "unscreened(gain)",
        "min(gain, 1.5)",
        (checks.check_screening, 3000),
    ),
    "both ends of a pair of the surrogate moved from the old state": Fault(
        "model.surrogate.term.SequenceTerm._change_in_pairs",
        "new = offsets[own] = ",
        "new = ",
        (increments, "fbd-lognormal"),
    ),
    "the fossils of older nodes left out when a node moves": Fault(
        "model.fossils.attachments._vectors_near_groups",
        "bounds.cumsum(axis=0) > 0",
        "bounds.cumsum(axis=0) < 0",
        (increments, "heath2013-dpp"),
    ),
    "a move at fixed lengths tried according to what it changes": Fault(
        "model.clocks.relaxed.RelaxedClock.rates_are_looser_than_lengths",
        "self.sites == 0.0 or",
        "self.tree.ages[1] > 0.75 * self.tree.ages[0] or",
        (prior_move, "lognormal", "scale_node_ages_at_fixed_lengths", 2000),
    ),
    "the same where there are sequences": Fault(
        "model.clocks.relaxed.RelaxedClock.rates_are_looser_than_lengths",
        "self.rough_height",
        "self.rough_height * (self.tree.ages[1] > 0.75 * self.tree.ages[0])",
        (partition_clock_move, "lognormal", "scale_node_ages_at_fixed_lengths", 2500),
    ),
    "other fossils' γ not updated": Fault(
        "model.fossils.moves.try_attachment",
        "fossils.move_ghost_end(fossil, old_end, attachment_age)",
        "pass",
        (increments, "fbd-lognormal"),
    ),
    "the rates' density remembered after a fossil has moved": Fault(
        "model.fossils.moves.try_attachment",
        "fossils.rates.forget_density()",
        "pass",
        (remembered_density, "fbd-lognormal"),
    ),
    "a stale partial likelihood reused": Fault(
        "model.sequences.pruning.PartitionLikelihood.log_likelihood",
        "stale[patterns.left[node]] + stale[patterns.right[node]]",
        "stale[patterns.left[node]]",
        (cached_partials, "hyperprior-strict"),
    ),
    "one length taken for a branch that pruning has joined from several": Fault(
        "model.sequences.pruning.PartitionLikelihood.log_likelihood",
        "length += ",
        "length = ",
        (likelihood, "HKY+I"),
    ),
    "the varying sites not made faster under +I": Fault(
        "model.sequences.sites.InvariantSites.set_model",
        "1.0 + self.odds",
        "1.0",
        (likelihood, "HKY+I"),
    ),
    "two amino acids swapped in the protein likelihood": Fault(
        "model.sequences.proteins.multiply",
        "repeat_in_fours(values, 3)",
        "repeat_in_fours(values, 2)",
        (likelihood, "LG+G"),
    ),
    "the Hastings ratio of a fresh substitution model dropped": Fault(
        "model.sequences.component.refresh_substitution",
        "term.decide(partition, log_hastings)",
        "term.decide(partition, 0.0)",
        (posterior_move, "simpler-models", "refresh_substitution", 300),
    ),
    "the Jacobian of a fresh model's heavy tails dropped": Fault(
        "model.sequences.component.SequenceComponent.redraw",
        "if tail:",
        "if False:",
        (posterior_move, "simpler-models", "refresh_substitution", 300),
    ),
    "only the first partition's clock weighed when a node moves": Fault(
        "model.tree.moves.scale_node_ages_at_fixed_lengths",
        "log_ratio += clock.hold_lengths(group)",
        "log_ratio += clock.hold_lengths(group) * (clock is tree.clocks[0])",
        (partition_clock_move, "lognormal", "scale_node_ages_at_fixed_lengths", 400),
    ),
    "the joints' Jacobian dropped when they stretch": Fault(
        "model.morphology.topology.SampledTopology.stretch_joints",
        "result += math.log(stretch)",
        "pass",
        (scored_move, "crowded", "scale_node_ages", 800, 40),
    ),
    "a node passes joints on its way down, but never up": Fault(
        "model.morphology.moves.pass_joints",
        "if age <= ages[taken]:",
        "if not ages[taken] < age < ages[sampled.parents[node]]:",
        (scored_move, "crowded", "scale_node_ages", 300, 40),
    ),
    "the regraft's Hastings ratio dropped": Fault(
        "model.morphology.places.Places.choose_another",
        "others / rest if",
        "1.0 if",
        (scored_move, "side-clades", "regraft", 700),
    ),
    "a regrafted ancestor keeps a tip's p0": Fault(
        "model.morphology.offers._offer_ancestor",
        "at.numerator * at.denominator",
        "at.denominator * at.denominator",
        (scored_move, "side-clades", "regraft", 700),
    ),
    "a regraft leaves the likelihood out": Fault(
        "model.morphology.moves.regraft",
        "log_ratio += morphology",
        "morphology",
        (scored_move, "crowded", "regraft", 500, 20, morphology_cases.CASES),
    ),
    "the choice among scored tips left out of an heir's ratio": Fault(
        "model.fossils.moves.inherit_from_later_tip",
        "(choices * rates.heir_factor",
        "(rates.heir_factor",
        (scored_move, "scored-heirs", "inherit_from_later_tip", 2200, 30),
    ),
    "the Jacobian of the white noise dropped": Fault(
        "model.morphology.component.scale_noise_with_lengths",
        "+ log_jacobian",
        "",
        (scored_move, "side-clades", "scale_noise_with_lengths", 200),
    ),
    "a scored ghost left out of the other fossils' γ": Fault(
        "model.morphology.ghosts.ScoredGhosts.update_ghosts",
        "self.count_ghost(scored, -1.0)",
        "pass",
        (scored_increments, "side-clades"),
    ),
    "a stale partial likelihood of the characters reused": Fault(
        "model.morphology.likelihood.Likelihood.face",
        "and self.source_lengths[2 * node + 1] == second_length",
        "",
        (morphology_checks.check_cached_partials, morphology_cases.CASES["side-clades"]),
    ),
    "the two orders of a branching's sides counted as one": Fault(
        "model.topology.component.WholeTree.log_rate_factors",
        "2.0 * ",
        "",
        (topology_checks.check_density, 300),
    ),
    "the joints' Jacobian dropped when a sampled root moves": Fault(
        "model.topology.component.scale_root",
        "else sampled.stretch_joints()",
        "else 0.0 * sampled.stretch_joints()",
        (topology_checks.check_moves, "free", 300, ["scale_root"]),
    ),
    "a clade regrafted into a constraint": Fault(
        "model.topology.component.WholeTree.open_branches",
        "levels[sibling] == levels[node]",
        "levels[sibling] >= levels[node]",
        (topology_checks.check_moves, "constrained", 300, ["regraft_clade"]),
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
    found = pkgutil.resolve_name(f"fbdinfer.{fault.function}")
    function = getattr(found, "function", found)  # a move holds its function
    source = textwrap.dedent(inspect.getsource(function))
    source = source[source.index("def ") :]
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


_passed = []  # the checks that have run without a fault, since several faults share one


def run_check(name, with_fault):
    """For a process started with NUMBA_DISABLE_JIT=1."""
    fault = FAULTS[name]
    check, *arguments = fault.check
    if with_fault:
        with planted(fault):
            check(*arguments)
    elif fault.check not in _passed:
        check(*arguments)
        _passed.append(fault.check)
