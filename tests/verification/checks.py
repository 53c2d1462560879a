"""The checks on the sampler, as functions, so that planted faults can be put through them too."""

import math
from contextlib import contextmanager
from functools import cache
from unittest.mock import patch

import numpy as np
from scipy import stats

from fbdinfer.mcmc.acceptance import (
    BY_LIKELIHOOD,
    BY_PRIOR,
    BY_SURROGATE,
    LENGTHS_MUST_STAY,
    Acceptance,
)
from fbdinfer.mcmc.iteration import excursion
from fbdinfer.model.numerics.random import seeded
from fbdinfer.model.sequences.component import HeldModels
from fbdinfer.model.sequences.fit import exact_likelihood
from fbdinfer.model.sequences.fit import surrogate_fit as fits
from tests.verification import program
from tests.verification.kernels import Excursions, Iteration, LocalExcursions, Walk, apply_each
from tests.verification.monte_carlo import assert_agreement, assert_close, estimate, scores
from tests.verification.reference import clocks, direct, dirichlet_process, sequences, tree_priors
from tests.verification.rig import Rig

SITES_PER_DRAW = 12  # few, so that one surrogate has some use for every draw's data


@cache
def prior_draws(model, count):
    return direct.draw_prior(model, count, np.random.default_rng(1))


def _log_clock_jacobian(model, draws):
    if model.clock == "dpp":
        sizes = (draws.scaled_rates[:, :, None] == draws.scaled_rates[:, None, :]).sum(axis=2)
        return (np.log(draws.scaled_rates) / sizes).sum(axis=1)
    if model.clock == "strict":
        return np.log(draws.height)
    multipliers = draws.scaled_rates / draws.height[:, None]
    return np.log(draws.height * draws.spread) + np.log(multipliers).sum(axis=1)


def expected_log_prior(model, draws):
    """The reference's density, in the sampler's variables.

    Those are the logs of the clock's numbers, and the hyperprior's rates are integrated out.
    """
    total = direct.log_prior(model, draws)
    total += sum(_log_clock_jacobian(model, own) for own in clocks.each(model, draws))
    if model.prior == "hyperprior":
        rates = draws.calibration_rates
        offsets = np.array([draws.ages[:, b.node] - b.young for b in model.calibrations]).T
        shared = rates[:, :, None] == rates[:, None, :]
        sizes, sums = shared.sum(axis=2), (shared * offsets[:, None, :]).sum(axis=2)
        scale = 1 / (sums + 1 / direct.calibration_base(model).mean())
        total -= (stats.gamma.logpdf(rates, sizes + 1, scale=scale) / sizes).sum(axis=1)
    return total


def check_density(rig, table):
    """The sampler's prior is the reference's, but for one constant."""
    actual = []
    for _ in rig.each(table):
        rig.refresh()
        actual.append(rig.log_prior())
    expected = expected_log_prior(rig.model, rig.draws_of(table))
    assert_close(np.isfinite(expected), True, 0, "the state is possible")
    assert_close(actual - np.median(actual - expected), expected, 1e-6, "log prior")


def check_prior_density(model, count):
    rig = Rig(model)
    check_density(rig, rig.table_of(prior_draws(model, count)))


def statistics(rig, table):
    model, draws = rig.model, rig.draws_of(table)
    with np.errstate(all="ignore"):
        density = expected_log_prior(model, draws)
        if len(doubtful := draws[~np.isfinite(density)]):
            impossible = tree_priors.log_tree_prior(model, doubtful) == -np.inf
            # The typeset formulas overflow where the density is merely tiny.
            usual = tree_priors.process_of(model, doubtful).c1 * doubtful.ages[:, 0] < 100
            assert_close(impossible & usual, False, 0, "the state is impossible")
    values = program.quantities(model, draws) | {"log prior": np.nan_to_num(density, nan=-1e300)}
    for fossil in range(len(model.fossils)):
        values[f"ghost {fossil}"] = draws.attachments[:, fossil] - draws.fossil_ages[:, fossil]
        values[f"heir {fossil}"] = draws.states[:, fossil] >= 0
    for name in {"pieces", "missing"} & vars(draws).keys():
        values |= {f"{name} {k}": column for k, column in enumerate(getattr(draws, name).T)}
    if model.prior == "hyperprior":
        values["calibration concentration"] = draws.calibration_concentration
        values["first category"] = (dirichlet_process.labels(draws.calibration_rates) == 0).sum(1)
    for index, own in enumerate(clocks.each(model, draws)):
        if model.clock != "strict":
            values[f"variance of log rates {index}"] = np.log(own.scaled_rates).var(axis=1)
        values[f"tree length {index}"] = clocks.branch_lengths(model, own).sum(axis=1)
    # In single precision, so that rounding in what a move holds fixed is not taken for a change.
    return {
        name: np.clip(column, -1e30, 1e30).astype(np.float32) for name, column in values.items()
    }


def check_invariance(
    rig, table, kernels, weights=None, groups=None, data=(), statistics=statistics
):
    """States drawn from the target must have the same distribution after each kernel as before.

    Each state is compared with its own successor, which takes most of the noise out. Step sizes go
    from small to large over the states. `data`, from `Rig.new_data`, gives each state its own.
    """
    step_sizes, before = rig.chain.tuning.step_sizes, statistics(rig, table)
    first_steps, old_scores, differences = step_sizes.copy(), {}, {}
    factors = np.resize([0.5, 2.0, 4.0], len(before["age 0"]))
    given = [*data, (step_sizes, np.outer(factors, first_steps))]
    results = apply_each(kernels.values(), rig.fields, table, given, rig.compiled_log_exact())
    for name, (moved, *exact) in zip(kernels, results, strict=True):
        after = statistics(rig, moved)
        before["log likelihood"], after["log likelihood"] = np.float32(exact)
        old_scores.pop("log likelihood", None)
        changed = [key for key in before if np.mean(before[key] != after[key]) > 0.002]
        assert changed, f"{name} changes nothing, so it was not checked"
        for key in changed:
            if key not in old_scores:
                old_scores[key] = scores(before[key], before[key])
            old, new = old_scores[key], scores(after[key], before[key])
            for kind in old:
                difference = estimate(new[kind] - old[kind], weights, groups)
                differences[f"{name}: {key}, {kind}"] = difference
    step_sizes[:] = first_steps
    assert_agreement(differences)


def lone_moves(rig, mode, cycle=None, steps=8):
    def alone(own):
        count = max(steps, min(own.size, 4 * steps))
        return Walk(chain=rig.chain, cycle=own, steps=count, mode=mode)

    return {name: alone(own) for name, own in rig.moves(cycle).items()}


def _chosen(kernels, names):
    return {name: kernels[name] for name in names or kernels}


def check_moves_on_the_prior(model, count, only=()):
    rig, draws = Rig(model), prior_draws(model, count)
    kernels = lone_moves(rig, BY_PRIOR)
    for name in rig.moves(rig.chain.schedule.changing_substitution):  # these weigh the sequences
        del kernels[name]
    check_invariance(rig, rig.table_of(draws), _chosen(kernels, only), draws.weight)


def check_run_on_the_prior(model, count):
    draws, samples = prior_draws(model, count), program.run_for(model, count)
    program.assert_same_distribution(samples, program.quantities(model, draws), draws.weight)


def pull_surrogates_to_short_lengths(rig):
    """One that is fitted to every pattern is too flat for a mistake in its correction to show."""
    rig.add_pairs()
    for surrogate in (term.surrogate for term in rig.terms):
        surrogate.centre[:], surrogate.linear[:], surrogate.skew[:] = 0.2, 0.0, 0.0
        surrogate.curvature[:] = 40 * np.eye(surrogate.size, surrogate.block_width).ravel()


@cache
def _pattern_counts(model, count):
    """A short alignment for each of the prior's draws, as [draw, pattern] for each partition."""
    draws, rng = prior_draws(model, count), np.random.default_rng(2)
    counts, batches = [], np.array_split(np.arange(count), 1 + count // 200)
    for partition in range(len(model.alignments)):
        chances = [sequences.pattern_probabilities(model, draws[b], partition) for b in batches]
        chances = np.vstack(chances).clip(0)
        own = rng.multinomial(SITES_PER_DRAW, chances / chances.sum(axis=1)[:, None])
        counts.append(own.astype(np.uint8))
    return counts


def check_moves_on_the_posterior(
    model, count, only=(), misleading=False, part_size=None, redrawing=0.0
):
    """Parameters from the prior are a draw from the posterior of data simulated from them.

    The surrogate is fitted to other data.
    """
    rig = Rig(model, site_weight=SITES_PER_DRAW / model.alignments[0].shape[1], part_size=part_size)
    chain, schedule = rig.chain, rig.chain.schedule
    kernels = lone_moves(rig, BY_LIKELIHOOD, schedule.changing_lengths, 4)
    kernels |= lone_moves(rig, LENGTHS_MUST_STAY, schedule.changing_substitution, 4)
    free = schedule.keeping_likelihood
    kernels["free moves"] = Walk(chain=chain, cycle=free, steps=free.size, mode=LENGTHS_MUST_STAY)
    kernels |= {"excursion": Excursions(chain=chain), "iteration": Iteration(chain=chain)}
    chain.tuning.redrawing_share = redrawing
    if misleading:
        pull_surrogates_to_short_lengths(rig)
    if part_size:
        # As warm-up may leave them: parts that go together, parts with short excursions, and
        # visits left to chance.
        chain.tuning.part_shares[:] = np.resize([3.0, 3.0, 0.4, 1.0], len(schedule.parts))
        chain.tuning.part_visits[1:] = 1.5
        kernels["local excursions"] = LocalExcursions(chain=chain)
    draws, data = prior_draws(model, count), rig.new_data(_pattern_counts(model, count))
    check_invariance(rig, rig.table_of(draws), _chosen(kernels, only), draws.weight, data=data)


def check_excursions_under_a_misleading_surrogate(model, count):
    check_moves_on_the_posterior(model, count, only=["excursion"], misleading=True)


def check_excursions_that_redraw_the_model(model, count):
    check_moves_on_the_posterior(model, count, only=["excursion"], redrawing=0.7)


@contextmanager
def holding_models():
    """As if the partitions were many and small."""
    limits = {"_MANY_PARTITIONS": 1, "_SMALL_PARTITION": math.inf}
    with patch.multiple(exact_likelihood, **limits), patch.object(fits, "_last_fit", {}):
        yield


def check_excursions_that_hold_the_models(model, count):
    with holding_models():
        assert all(isinstance(term, HeldModels) for term in Rig(model, fit=False).terms)
        check_moves_on_the_posterior(model, count, ["excursion", "iteration"], misleading=True)
    check_tilt(model)


def check_tilt(model):
    """A surrogate that depended on where an excursion began would not be reversible."""
    with holding_models():
        rig = Rig(model, fit=False)
    (term,), changing = rig.terms, rig.chain.schedule.changing_lengths
    term.update_tilt()
    before = term.tilt.copy()
    rig.walk(changing, 2 * changing.size, BY_PRIOR)
    term.update_tilt()
    assert before.any()
    assert_close(term.tilt, before, 1e-9, "the tilt")


def check_local_excursions(model, count, only=("local excursions", "iteration")):
    """Each node is a part, and the surrogate misleads."""
    check_moves_on_the_posterior(model, count, only, misleading=True, part_size=1)


def check_screening(count):
    """However a log ratio is shared between the two stages, a move and its reverse are accepted in
    that ratio."""
    random = seeded(np.random.SeedSequence(1))
    acceptance = Acceptance(mode=BY_SURROGATE, random=random, lengths=(), terms=())

    def accepted(first, second):
        return np.array(
            [acceptance.screen(first) and acceptance.decide(second, 1.0) for _ in range(count)]
        )

    differences = {}
    for first, second in [(-0.5, -0.5), (-2.5, 0.0), (-2.5, 3.0), (2.5, -3.5), (-1.0, 2.0)]:
        balance = accepted(first, second) - np.exp(first + second) * accepted(-first, -second)
        differences[f"{first} and then {second}"] = estimate(balance)
    assert_agreement(differences)


def check_increments_by_parts(rig, rounds):
    """Whichever local excursions were refused, the surrogate and the likelihood are up to date."""
    rig.add_pairs()
    (term,) = rig.terms
    for _ in range(rounds):
        rig.visit_parts()
        kept = np.hstack([term.offsets, term.slopes, term.skews, term.log_exact])
        rig.refresh()
        term.surrogate_density()
        fresh = np.hstack([term.offsets, term.slopes, term.skews, term.log_exact])
        assert_close(kept, fresh, 1e-7, "the surrogate and the likelihood")


def check_increments(rig, rounds):
    """After any mix of accepted and refused moves, all that is kept equals a fresh computation.

    Returns a table of the states that it passed through.
    """
    chain, rng = rig.chain, np.random.default_rng(1)
    changing, free = chain.schedule.changing_lengths, chain.schedule.keeping_likelihood
    table, kept, likelihoods = rig.blank_table(rounds), rig.blank_table(rounds), []
    chain.tuning.adapting = True
    rig.add_pairs()
    for index in range(rounds):
        steps = int(rng.integers(1, 2 * changing.size))
        for term in rig.terms:
            term.surrogate_gain = term.surrogate_density()
        rig.walk(changing, steps, BY_SURROGATE)
        for term in rig.terms:
            updated = term.offsets.copy(), term.slopes.copy()
            assert_close(term.surrogate_gain, term.surrogate_density(), 1e-6, "the surrogate")
            assert_close(updated, (term.offsets, term.slopes), 1e-7, "the surrogate's slopes")
        lineages = rig.fields.get("fossils.lineages", np.empty(0))
        updated = lineages.copy()  # now, since a move that rescales time counts them afresh
        rig.refresh()
        assert_close(updated, lineages, 1e-9, "γ")

        excursion(chain, changing, steps)
        rig.walk(changing, int(rng.integers(4)), BY_LIKELIHOOD)
        rig.walk(chain.schedule.changing_substitution, int(rng.integers(5)), LENGTHS_MUST_STAY)
        rig.walk(free, int(rng.integers(1, 2 * free.size)), LENGTHS_MUST_STAY)
        rig.recall_density()
        rig.store(kept, index)
        likelihoods.append(rig.log_exact)
        rig.refresh()
        rig.recall_density()
        rig.store(table, index)
    chain.tuning.adapting = False
    for name in table:
        assert_close(kept[name], table[name], 1e-9, name)
    expected = expected_log_exact(rig.model, rig.draws_of(table))
    assert_close(likelihoods, expected, 1e-8, "likelihood × substitution prior")
    return table


def check_remembered_density(rig):
    """After each kind of move, the density that the rates remember is the one they would find."""
    rates = rig.components["birth_death"]
    for name, cycle in rig.moves().items():
        for _ in range(3):
            rig.recall_density()
            rig.walk(cycle, min(cycle.size, 20), BY_PRIOR)
            assert_close(rates.recall_density(), rates.log_joint_density(), 1e-9, name)


def check_cached_partials(rig):
    """Change each branch alone. In a chain, a move on the substitution model can hide staleness."""
    rig.refresh()
    for term in rig.terms:
        for branch in range(1, term.node_count):
            term.lengths.values[branch] *= 1.5
            cached = term.exact_density()
            for partition in term.likelihood.partitions:
                partition.is_blank = True
            assert_close(cached, term.exact_density(), 1e-10, f"branch {branch}")


def expected_log_exact(model, draws, precision=float):
    return sequences.log_likelihood(model, draws, precision) + sequences.log_prior(model, draws)
