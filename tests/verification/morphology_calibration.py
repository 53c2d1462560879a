"""Simulation-based calibration of runs with characters, on trees and characters from `fbdsim`."""

from dataclasses import replace

import numpy as np

from fbdinfer.mcmc.run import sample
from fbdsim.characters import CharacterModel, simulate_characters
from fbdsim.fossils import simulate_fossils
from fbdsim.options import Refusal
from fbdsim.trees import TooManyLineages, living_tree, simulate_from_root
from tests.verification import program
from tests.verification.calibration import BASE, STAGE
from tests.verification.reference import direct, tree_priors
from tests.verification.reference.model import Row
from tests.verification.reference.morphology import Matrix

DESIGNS = {"white-noise": 200, "strict": 100}  # data sets for the plots; else a quarter of them
_TIPS, _FOSSILS, _CHARACTERS = range(4, 8), range(2, 10), 24


def _history(rng):
    while True:
        truth = direct.draw_process(BASE, direct.random_uniforms(rng, 1))
        process, complete = tree_priors.process_of(BASE, truth[0]), None
        root = direct.top_prior(BASE).ppf(rng.random())
        try:
            while complete is None:
                complete = simulate_from_root(root, process.birth, process.death, rng, 1.0)
        except TooManyLineages:
            continue
        if sum(complete.living) in _TIPS:
            fossils = simulate_fossils(complete, process.psi, rng)
            if len(fossils) in _FOSSILS:
                return truth, complete, [fossils[k] for k in rng.permutation(len(fossils))]


def _is_ancestor(complete, fossil, fossils):
    def descends(branch):
        return branch >= 0 and (branch == fossil.branch or descends(complete.parents[branch]))

    later = (other.branch for other in fossils if other.age < fossil.age)
    return complete.living_descendants[fossil.branch] > 0 or any(map(descends, later))


def simulate(clock, rng):
    """Two thirds of the fossils are scored, and all are known only to be in the root's crown."""
    truth, complete, fossils = _history(rng)
    tree, scored = living_tree(complete), fossils[: (2 * len(fossils) + 2) // 3]
    spread = 0.0 if clock == "strict" else rng.exponential(1 / 3)
    true_model = CharacterModel(
        int(rng.integers(2, 4)), rng.exponential(), spread, rng.exponential()
    )
    try:
        rows = simulate_characters(complete, tree.tips, scored, true_model, _CHARACTERS, rng, 0.3)
    except Refusal:
        return simulate(clock, rng)
    cells = np.array([[0 if c == "?" else 2 ** int(c) for c in row] for row in rows.values()])
    kinds = (true_model.states,) * _CHARACTERS, (False,) * _CHARACTERS

    def shape(node):
        below = node < len(tree.children)
        return tuple(map(shape, tree.children[node])) if below else tree.clades[node][0]

    stages = [STAGE * (fossil.age // STAGE) for fossil in fossils]
    ages = [(f.age,) if k % 2 else (stages[k], stages[k] + STAGE) for k, f in enumerate(fossils)]
    model = replace(
        BASE,
        shape=shape(0),
        fossils=tuple(Row(0, "crown", *own) for own in ages),
        matrix=Matrix(tuple(range(len(scored))), cells.astype(np.uint32), *kinds, clock=clock),
    )
    values = {name: getattr(truth, name)[0] for name in "drs"}
    values |= dict(true_model.named_values(tree.ages[0]))
    values["sampled_ancestors"] = sum(_is_ancestor(complete, f, fossils) for f in fossils)
    return model, values, tree.ages, scored[0]


def ranks_of_one(clock, seed):
    rng = np.random.default_rng([seed, *clock.encode()])
    model, truth, ages, fossil = simulate(clock, rng)
    settings = program.settings_of(model, chains=1, ess=100, seed=seed, max_iterations=20_000)
    samples = sample(program.dataset_of(model), settings)
    node, branches = rng.integers(1, len(ages)), samples.sampled_trees.living_branches[0, :, 0]
    chances = np.bincount(branches, minlength=2 * len(ages) + 1)
    pairs = {
        name: (draws, truth[name]) for name, draws in samples.parameters.items() if name in truth
    }
    pairs |= {
        "root age": (samples.ages[..., 0], ages[0]),
        "another node's age": (samples.ages[..., node], ages[node]),
        "a fossil's age": (samples.fossil_ages[..., 0], fossil.age),
        "its branch": (branches, fossil.stem),
        "that branch's probability": (chances[branches], chances[fossil.stem]),
    }
    return {
        name: (np.sum(draws < true) + rng.random() * (np.sum(draws == true) + 1)) / (draws.size + 1)
        for name, (draws, true) in pairs.items()
    }


def ranks(clock, data_sets):
    rows = [ranks_of_one(clock, seed) for seed in range(data_sets)]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
