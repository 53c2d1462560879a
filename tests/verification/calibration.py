"""Simulation-based calibration (Talts et al. 2018): the truth's rank among the posterior's draws.

A data set is rejected only for what is observed, and then all its parameters are drawn again. The
one exception is survival, on which the density is conditioned: there only the tree is drawn again.
"""

import math
import random
from dataclasses import dataclass, replace
from functools import partial
from unittest.mock import patch

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from fbdinfer.mcmc.run import sample
from fbdinfer.model.registry import MEAN_CHANGES
from fbdsim.fossils import simulate_fossils
from fbdsim.sequences import clock_branch_lengths, simulate_sequences
from fbdsim.substitution import ProteinModel, SubstitutionModel
from fbdsim.trees import TooManyLineages, living_tree, simulate_from_root
from tests.verification import program
from tests.verification.monte_carlo import rank_p_values
from tests.verification.reference import (
    clocks,
    direct,
    extinct_tips,
    forward,
    sequences,
    tree_priors,
)
from tests.verification.reference.model import TIP, Draws, Model, Row
from tests.verification.reference.process import Process

STAGE = 12.0  # the length of the stages within which a fossil's age is known, when it is a range
BASE = Model(
    ("A", "B"),
    root_max=1000.0,
    root_prior=("gamma", 8.0, 0.16),
    d_prior=("gamma", 4.0, 200.0),
    r_prior=("beta", 3.0, 3.0),
    s_prior=("beta", 3.0, 4.0),
)


@dataclass(frozen=True)
class Design:
    label: str
    data_sets: int
    model: Model = BASE
    sites: tuple[int, ...] = (200,)
    simulator: str = "reference"
    from_origin: bool = False
    ranges: bool = False
    sequenced: float = 1.0
    tips: range = range(4, 11)
    fossils: range = range(1, 16)
    most_species: int = 0  # in the clade, if the tips are its exemplars
    living_sides: int | None = None  # of the root, if some fossils are tips of the tree


DESIGNS = {
    "fbd": Design("fbd, strict clock", 500, simulator="fbdsim"),
    "lognormal": Design(
        "lognormal clock, two partitions, age ranges, ρ = 0.6",
        100,
        replace(BASE, clock="lognormal", rho=0.6),
        sites=(150, 60),
        ranges=True,
    ),
    "dpp": Design("dpp clock, stem form", 100, replace(BASE, clock="dpp"), from_origin=True),
    # Where sampling kills, survival is too rare to simulate unless r and s are kept from 1.
    "gamma": Design(
        "gamma clock, fbdd",
        100,
        replace(
            BASE,
            clock="gamma",
            prior="fbdd",
            r_prior=("uniform", 0.1, 0.7),
            s_prior=("uniform", 0.1, 0.5),
        ),
    ),
    "autocorrelated": Design(
        "autocorrelated clock, rows of age 0",
        100,
        replace(BASE, clock="autocorrelated"),
        sequenced=0.8,
    ),
    # Under the usual prior on the changes in λ and μ, survival is at times too rare to simulate.
    "shifts": Design(
        "all rates shift, age ranges, ρ = 0.8",
        100,
        replace(BASE, rho=0.8, shifts=(10.0, 28.0), vary="all", mean_changes=(0.3, 0.3, 2.0)),
        ranges=True,
    ),
    "diversified": Design(
        "diversified sampling from up to 120 species, lognormal clock",
        100,
        replace(BASE, clock="lognormal", d_prior=("gamma", 8.0, 160.0)),
        most_species=120,
    ),
    "diversified-shifts": Design(
        "diversified sampling, shifts in fossil sampling, stem form",
        100,
        replace(BASE, shifts=(15.0, 30.0), d_prior=("gamma", 8.0, 160.0)),
        from_origin=True,
        most_species=60,
    ),
    "narrowest": Design(
        "narrowest clades, age ranges",
        100,
        replace(BASE, listing="narrowest"),
        ranges=True,
    ),
    "extinct-tips": Design(
        "extinct tips with sequences, other fossils summed, lognormal clock",
        100,
        replace(BASE, clock="lognormal", rho=0.8),
        living_sides=2,
    ),
    "one-side-extinct": Design(
        "one side of the root extinct, age ranges", 100, ranges=True, living_sides=1
    ),
    "extinct-clade": Design(
        "no living tip, ages alone, age ranges",
        100,
        replace(
            BASE,
            rho=0.0,
            root_prior=("gamma", 16.0, 0.22),
            d_prior=("gamma", 8.0, 160.0),
            r_prior=("beta", 8.0, 9.0),
        ),
        sites=(),
        ranges=True,
        living_sides=0,
    ),
    "larger": Design(
        "lognormal clock, 18 to 30 tips, 17 to 60 fossils",
        100,
        replace(BASE, clock="lognormal", d_prior=("gamma", 8.0, 200.0)),
        sites=(500,),
        tips=range(18, 31),
        fossils=range(17, 61),
    ),
    "proteins": Design(
        "LG+G beside GTR+G, a lognormal clock for each",
        100,
        replace(BASE, clock="lognormal", substitution=("LG+G", "GTR+G"), clock_per_partition=True),
        sites=(50, 120),
        simulator="fbdsim",
    ),
    "models": Design(
        "HKY+G+I, K80 and mtMam+I, on one strict clock",
        100,
        replace(BASE, substitution=("HKY+G+I", "K80", "mtMam+I")),
        sites=(150, 60, 30),
    ),
}


def _history_from_fbdsim(design, top, process, rng):
    complete = None
    while complete is None:
        complete = simulate_from_root(top, process.birth, process.death, rng, design.model.rho)
    tree = living_tree(complete)

    def shape(node):
        below = node < len(tree.children)
        return tuple(map(shape, tree.children[node])) if below else tree.clades[node][0]

    if len(tree.tips) not in design.tips:
        return None
    finds = [(fossil.stem, fossil) for fossil in simulate_fossils(complete, process.psi, rng)]
    return shape(0), list(tree.ages), finds, tree, None


def _history_from_reference(design, top, process, rng):
    """Last come the size of the clade and the cut, if the tips are its exemplars."""
    model, rates = design.model, (process.birth, process.death, process.psi)
    if model.shifts:
        rates = np.array([process.rates_of(k) for k in range(len(model.shifts) + 1)]).T.tolist()
        # A lineage that survives would leave hundreds of fossils, where the table may have a few.
        if np.diff(np.minimum([0, *model.shifts, top], top)) @ rates[2] > 300:
            return None
    source = random.Random(int(rng.integers(2**62)))
    options = {"sampling_kills": model.prior == "fbdd", "sequenced": design.sequenced}
    options |= {"most": design.most_species or max(design.tips), "shifts": model.shifts}
    survivor = partial(forward.grow_survivor, top, *rates, process.rho, source, **options)
    history = survivor() if design.from_origin else forward.join(top, survivor(), survivor())
    clade = None
    if design.most_species:
        clade = history.living, source.random() * history.age
        history = forward.exemplars(history, clade[1])
        if not history.living < clade[0] <= design.most_species:
            return None
    return (*forward.flatten(history), None, clade) if history.living in design.tips else None


def _narrowest_places(model, finds, recognition, rng):
    """Three regions have names. All are listed, or the table would hide that some were missed."""
    nodes = rng.choice(range(1, len(model.children)), 2, replace=False)
    names = [(int(node), ("crown", "total")[rng.integers(2)]) for node in sorted(nodes)[::-1]]
    regions = replace(model, fossils=tuple(Row(*name, 0.0) for name in names)).regions
    places = []
    for branch, _ in finds:
        holding = (name for name, region in zip(names, regions, strict=True) if branch in region)
        places.append(next((n for n in holding if rng.random() < recognition), (0, "crown")))
    return places if len(set(places)) == 3 else None


def _report(design, model, finds, rng, places=None):
    """Rows that tell no more than they say: true `mrca`s, or placements that a coin picks."""
    coins = design.from_origin or rng.random() < 0.5
    rows = []
    for index, (branch, find) in enumerate(finds):
        daughter = next((d for d in model.children[0] if branch in {d, *model.below(d)}), 0)
        if places:
            place = places[index]
        elif design.from_origin:
            place = [(0, "total"), (branch, "stem")][rng.integers(2)]
        elif coins:
            place = [(0, "crown"), (daughter, "total"), (branch, "stem")][rng.integers(3)]
        else:
            place = model.parents[branch], "mrca"
        young = STAGE * math.floor(find.age / STAGE)
        rows.append(Row(*place, *((young, young + STAGE) if design.ranges else (find.age,))))
    return replace(model, fossils=tuple(rows))


def _sequences_from_fbdsim(model, truth, tree, partition, sites, rng):
    """A lognormal clock's multipliers are `fbdsim`'s too, and replace those in `truth`."""
    name, alpha = sequences.substitution_of(model, partition).matrix, truth.alpha[0, partition]
    substitution, letters = ProteinModel(name, alpha), sequences.AMINO_ACIDS
    if name == "GTR":
        rates, frequencies = truth.exchangeabilities[0, partition], truth.frequencies[0, partition]
        substitution = SubstitutionModel(rates.tolist(), frequencies.tolist(), alpha)
        letters = "ACGT"
    clock = clocks.of_partition(truth, partition)
    if model.clock == "lognormal":
        lengths = clock_branch_lengths(tree, clock.height[0], clock.spread[0], rng)
        clock.scaled_rates[:] = lengths[1:] / clocks.durations(model, truth)
    lengths = [0.0, *clocks.branch_lengths(model, clock)[0]]
    texts = simulate_sequences(tree, lengths, substitution, sites, rng)
    codes = [[1 << letters.index(letter) for letter in texts[tip]] for tip in model.tips]
    return np.array(codes, dtype=np.uint8 if name == "GTR" else np.uint32)


def _sampled_side(design, top, process, end, source):
    """Where neither side of the root need have a living tip, each must have a sample."""
    while True:
        side = extinct_tips.grow(top, process, end, source, most=400)
        if side and (design.living_sides < 2 or 0.0 in extinct_tips.tip_ages(side)):
            return side


def _with_extinct_tips(design, rng, uniform):
    """A coin says which fossils are tips. An extinct clade's record ends at two stages' age."""
    source, end = random.Random(int(rng.integers(2**62))), 0.0 if design.model.rho else 2 * STAGE
    while True:
        truth, summed = direct.draw_process(design.model, uniform), []
        top, (d, r, s) = (
            direct.top_prior(design.model).ppf(rng.random()),
            (truth.d, truth.r, truth.s),
        )
        d, r = (d * (1 - r / (1 - r)), r / (1 - r)) if end else (d, r)
        process = Process.from_ratios(d[0], r[0], s[0], design.model.rho)
        try:
            sides = [
                _sampled_side(design, top, process, end, source) for _ in range(2 * (top > end + 1))
            ]
        except forward.TooLargeError:
            continue
        sides = [extinct_tips.thinned(side, 0.7, source, summed) for side in sides]
        if not (sides and all(sides)):
            continue
        left, right = map(extinct_tips.tip_ages, sides)
        tips = {len(left + right) - 1 + k: age for k, age in enumerate(left + right) if age}
        ages = [*tips.values(), *summed]
        is_usable = len(left + right) in design.tips and len(ages) in design.fossils and tips
        if (
            is_usable
            and (0.0 in left) + (0.0 in right) == design.living_sides
            and (not end or min(ages) < end + STAGE)
        ):
            break
    places, rows = [*((tip, "tip") for tip in tips), *[(0, "crown")] * len(summed)], []
    for place, age in zip(places, ages, strict=True):
        young = STAGE * math.floor(age / STAGE)
        rows.append(Row(*place, *((young, young + STAGE) if design.ranges else (age,))))
    shape, node_ages = extinct_tips.shape_and_ages((top, *sides))
    truth |= Draws(ages=np.array([node_ages]), fossil_ages=np.array([ages]))
    return replace(design.model, shape=shape, fossils=tuple(rows)), truth, None, None


def _with_living_tips(design, rng, uniform):
    grow = _history_from_fbdsim if design.simulator == "fbdsim" else _history_from_reference
    while True:
        truth = direct.draw_process(design.model, uniform)
        top = direct.top_prior(design.model).ppf(rng.random())
        try:
            history = grow(design, top, tree_priors.process_of(design.model, truth[0]), rng)
        except (TooManyLineages, forward.TooLargeError):
            continue
        if history and len(history[2]) in design.fossils:
            shape, ages, finds, tree, clade = history
            model, places = replace(design.model, shape=shape), None
            if model.listing == "narrowest":
                places = _narrowest_places(model, finds, truth.recognition[0], rng)
                if not places:
                    continue
            model = _report(design, model, finds, rng, places)
            if model.has_origin == design.from_origin:
                break
    truth |= Draws(ages=np.array([ages]), origin=np.array([top]))
    if clade:
        model, truth.cut = replace(model, species=clade[0]), np.array(clade[1:])
    truth.fossil_ages = np.array([[find.age for _, find in finds]])
    return model, truth, tree, sum(find.is_ancestor for _, find in finds) if not tree else None


def simulate(design, rng):
    """A model with its data, and the true value of everything that is inferred."""
    uniform = direct.random_uniforms(rng, 1)
    history = _with_living_tips if design.living_sides is None else _with_extinct_tips
    model, truth, tree, ancestors = history(design, rng, uniform)
    truth.states = np.full(truth.fossil_ages.shape, TIP)
    truth |= clocks.draw(model, truth, uniform)
    truth |= sequences.draw(model, design.sites, uniform) if design.sites else Draws()
    if design.simulator == "fbdsim":
        alignments = tuple(
            _sequences_from_fbdsim(model, truth, tree, *each, rng)
            for each in enumerate(design.sites)
        )
    else:
        alignments = sequences.simulate(model, truth, design.sites, rng)
    model = replace(model, alignments=alignments)
    values = program.quantities(model, truth)
    if alignments:
        values["log likelihood"] = sequences.log_likelihood(model, truth)
    del values["lambda"], values["mu"], values["psi"]
    if values.pop("sampled_ancestors", None) is not None and ancestors is not None:
        values["sampled_ancestors"] = [ancestors]
    return model, {name: column[0] for name, column in values.items()}


def ranks_of_one(design, seed):
    """Of each kind of node, branch or fossil, one is picked, so that the ranks are independent."""
    rng = np.random.default_rng([seed, *design.label.encode()])
    model, truth = simulate(design, rng)
    settings = program.settings_of(model, chains=1, ess=100, seed=seed, max_iterations=10**6)
    with patch.dict(MEAN_CHANGES, all=model.mean_changes):
        samples = sample(program.dataset_of(model), settings)
    assert samples.converged, f"data set {seed}"
    draws = program.reported(samples)
    names = {name: name for name in truth if not name.split()[-1].isdigit()}
    names["root age"] = "age 0"
    node = rng.integers(1, len(model.children))
    names |= {"another node's age": f"age {node}", "that ÷ root age": f"relative age {node - 1}"}
    if model.clock != "strict":
        names["a branch's rate"] = f"branch rate {rng.integers(len(model.branches))}"
    if design.ranges:
        names["a fossil's age"] = f"fossil age {rng.integers(len(model.fossils))}"
    ranks = {}
    for label, name in names.items():
        below, equal = np.sum(draws[name] < truth[name]), np.sum(draws[name] == truth[name])
        ranks[label] = (below + rng.random() * (equal + 1)) / (len(draws[name]) + 1)
    return ranks


def ranks(design, data_sets=None):
    rows = [ranks_of_one(design, seed) for seed in range(data_sets or design.data_sets)]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def plot(quantiles, title, path, bins=10):
    gtr = ("rate_A", "rate_C", "rate_G", "freq_")
    shown = {name: values for name, values in quantiles.items() if not name.startswith(gtr)}
    rows = math.ceil(len(shown) / 4)
    figure = Figure(figsize=(9, 0.8 + 1.6 * rows), layout="constrained")
    for index, (name, values) in enumerate(shown.items(), start=1):
        axes = figure.add_subplot(rows, 4, index)
        axes.hist(values, bins, range=(0, 1), color="#0072B2", rwidth=0.9)
        axes.axhspan(*stats.binom.interval(0.99, len(values), 1 / bins), color="0.85", zorder=0)
        p_value = rank_p_values(values)["shape"]
        axes.set_title(f"{name} (p = {p_value:.2g})", fontsize=8)
        axes.set(xticks=(0, 0.5, 1), xlim=(0, 1))
        axes.tick_params(labelsize=8)
    figure.suptitle(f"{title}: {len(values)} data sets", fontsize=11)
    figure.supxlabel(
        "Rank of the true value among the posterior draws. Grey: 99% range of one bar."
        " p: Kolmogorov–Smirnov.",
        fontsize=9,
    )
    figure.supylabel("Data sets", fontsize=9)
    figure.savefig(path, dpi=110)
