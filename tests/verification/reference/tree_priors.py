"""The tree priors of docs/reference/model.md, term by term."""

from dataclasses import replace

import numpy as np

from tests.verification.reference import extinct_tips, intervals, mcmctree, oldest, pieces
from tests.verification.reference.model import ANCESTOR, TIP, distribution
from tests.verification.reference.process import Process, log


def process_of(model, draws, in_tree=False):
    """`in_tree` leaves out fossils that are no part of the sampled tree."""
    s = draws.s if (model.attaches_fossils if in_tree else model.samples_fossils) else 0 * draws.d
    d, r = draws.d, draws.r
    if model.is_extinct:
        d, r = d * (1 - r / (1 - r)), r / (1 - r)
    process = Process.from_ratios(d, r, s, model.rho)
    if model.rho == 0:
        later = replace(model, shifts=tuple(age - model.youngest for age in model.shifts))
        process = intervals.intervals_of(later, draws, process) if model.shifts else process
        return extinct_tips.Stopped(process, model.youngest)
    return intervals.intervals_of(model, draws, process) if model.has_intervals else process


def log_survival(model, draws):
    """The log chance of what the tree part is conditioned on."""
    process, kills = process_of(model, draws), model.prior == "fbdd"
    top, lineages = (draws.origin, 1) if model.has_origin else (draws.ages[:, 0], 2)
    if extinct_tips.needs_living(model):
        return lineages * log(process.survival(top, kills))
    return lineages * log(1 - process.p0(top))


def _log_birth_death(model, draws, process):
    top, lineages = (draws.origin, 1) if model.has_origin else (draws.ages[:, 0], 2)
    total = -lineages * log(process.birth_at(top)) - log_survival(model, draws)
    if model.species:
        total = total + intervals.log_missing_species(model, draws, process)

    def log_node_factor(age):
        log_q = (
            oldest.log_q(model, draws, age) if model.listing == "oldest" else log(process.q(age))
        )
        return log(4 * process.birth_at(age) * (1 if model.dated_tips else model.rho)) - log_q

    total = total + log_node_factor(top) + extinct_tips.log_tip_factors(model, draws, process)
    for node in set(range(len(model.children))) - model.originals.keys():
        is_branching = extinct_tips.is_branching(model, draws, node)
        total = total + np.where(is_branching, log_node_factor(draws.ages[:, node]), 0)
    return total


def log_tree_part(model, draws):
    log_density = mcmctree.log_prior if model.prior == "mcmctree" else _log_birth_death
    total = log_density(model, draws, process_of(model, draws, in_tree=True))
    for branch in (0, *model.branches) if model.has_origin else model.branches:
        young, old = model.span(draws, branch)
        total = np.where((young < old) | (branch in model.dated_tips), total, -np.inf)
    for copy, first in model.originals.items():
        total = np.where(draws.ages[:, copy] == draws.ages[:, first], total, -np.inf)
    return total


def lineages_seen(model, draws, fossil, age):
    """γ: the living branches of the fossil's region, and the ghosts that it sees, at this age."""
    count = np.zeros(len(age), dtype=int)
    for branch, is_open in pieces.branches_open_to(model, draws, fossil):
        young, old = model.span(draws, branch)
        count += (young <= age) & (age < old) & is_open
    for other in model.seen_by(fossil):
        young, old = draws.fossil_ages[:, other], draws.attachments[:, other]
        above_young_end = young < age if model.prior == "heath2013" else young <= age
        spans = above_young_end & (age < old) & (draws.states[:, other] != ANCESTOR)
        count += spans & pieces.lie_together(model, draws, fossil, other)
    return count


def may_inherit(model, draws, fossil, elder):
    """Whether the fossil may be the heir of one whose ghost it sees."""
    earlier = model.order[: model.order.index(fossil)]
    return (
        (draws.fossil_ages[:, elder] > draws.fossil_ages[:, fossil])
        & (draws.states[:, elder] != ANCESTOR)
        & ~np.any(draws.states[:, earlier] == elder, axis=1)
        & pieces.lie_together(model, draws, fossil, elder)
    )


def oldest_attachment(model, draws, fossil):
    return model.span(draws, min(model.regions[fossil], key=lambda b: model.parents.get(b, -1)))[1]


def fossil_factor(model, draws, process, fossil):
    y, z = draws.fossil_ages[:, fossil], draws.attachments[:, fossil]
    state, living = draws.states[:, fossil], model.fossils[fossil].limits == (0, 0)
    psi, q_y = process.psi_at(y), process.q(y)
    unsampled_later = 1 if model.prior == "fbdd" else process.p0(y)
    found = model.rho if living else psi * unsampled_later

    seen = lineages_seen(model, draws, fossil, z)
    tip = found * 2 * process.birth_at(z) * seen * q_y / process.q(z)
    factor = np.where((state == TIP) & (z > y), tip, 0 * tip)
    if model.prior == "fbdd":
        return factor
    if model.prior == "heath2013":
        fits = y < oldest_attachment(model, draws, fossil)
        return np.where((state == ANCESTOR) & fits, psi, factor)

    if not living:
        ancestor = psi * lineages_seen(model, draws, fossil, y)
        factor = np.where(state == ANCESTOR, ancestor, factor)
    for elder in model.elders_of(fossil):
        y_elder = draws.fossil_ages[:, elder]
        inherits = (state == elder) & may_inherit(model, draws, fossil, elder) & (z == y_elder)
        if inherits.any():
            heir = found * q_y / (process.p0(y_elder) * process.q(y_elder))
            factor = np.where(inherits, heir, factor)
    return factor


def log_fossil_part(model, draws):
    if model.listing == "oldest":
        return oldest.log_fossil_part(model, draws)
    process = process_of(model, draws)
    factors = (fossil_factor(model, draws, process, fossil) for fossil in model.order)
    with np.errstate(divide="ignore"):
        total = sum(map(log, factors), start=0 * draws.d)
        return total + pieces.log_recognition(model, draws) if "pieces" in vars(draws) else total


def log_calibrations(model, draws):
    total = 0 * draws.d
    for index, bound in enumerate(model.calibrations):
        if bound.node in model.originals:
            continue
        offset = draws.ages[:, bound.node] - bound.young
        if bound.is_fixed:
            density = np.where(offset == 0, 0.0, -np.inf)
        elif bound.prior:
            density = distribution(bound.prior).logpdf(offset)
        elif bound.old is None:
            rate = draws.calibration_rates[:, index] if model.prior == "hyperprior" else bound.rate
            density = np.log(rate) - rate * offset
        else:
            width = bound.old - bound.young
            density = np.where(offset <= width, -np.log(width), -np.inf)
        total = total + np.where(offset >= 0, density, -np.inf)
    return total


def log_tree_prior(model, draws):
    return (
        log_tree_part(model, draws) + log_fossil_part(model, draws) + log_calibrations(model, draws)
    )


def sampled_ancestors(draws):
    """[draw, fossil]: whether the fossil is an ancestor, or has an heir."""
    rows = np.arange(draws.states.shape[1])
    return (draws.states == ANCESTOR) | np.any(draws.states[:, :, None] == rows, axis=1)
