"""The checks on a sampled topology, with a rig that knows how its state is laid out."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd

from fbdinfer.api import prepare
from fbdinfer.core.dataset import Characters
from fbdinfer.io.options import inputs_and_options
from fbdinfer.mcmc.acceptance import BY_PRIOR
from fbdinfer.model.morphology.likelihood import lay_out
from fbdinfer.model.topology.tree import FIRST_LEAF
from tests.verification import checks
from tests.verification.monte_carlo import assert_close
from tests.verification.morphology_checks import ScoredRig
from tests.verification.reference import morphology
from tests.verification.reference import whole_trees as reference
from tests.verification.reference.model import Draws

CONSTRAINTS = {"free": (), "constrained": ("ABG", "AG")}
LEAVES = np.arange(len(reference.TAXA))
MATRIX = morphology.Matrix((), np.ones((len(LEAVES), 3), np.uint32), (2, 2, 3), (False,) * 3)


def keywords(constraints):
    """Of `fbdinfer.date`, for the reference's prior."""
    rows = [(name, *bounds) for name, bounds in reference.RANGES.items()]
    clades = [(f"clade {each}", ",".join(each)) for each in constraints]
    priors = {"root": reference.ROOT_AGE, "diversification": reference.D}
    priors |= {"turnover": reference.R, "sampling": reference.S}
    return {
        "fossils": pd.DataFrame(rows, columns=["taxon", "min_age", "max_age"]),
        "clades": pd.DataFrame(clades, columns=["clade", "taxa"]) if clades else None,
        "prior_only": True,
        "rho": reference.RHO,
        "seed": 1,
    } | {f"{name}_prior": f"uniform{bounds}" for name, bounds in priors.items()}


def _characters(cells):
    kinds = np.array(MATRIX.states, np.int64), np.array(MATRIX.ordered)
    return Characters((), cells, *kinds, variable_only=True)


class WholeTreeRig(ScoredRig):
    def __init__(self, constraints):
        super().__init__(SimpleNamespace(fossils=(), constraints=constraints))

    def inputs(self):
        analysis = prepare(*inputs_and_options(keywords(self.model.constraints)))
        assert analysis.dataset.tree.tips == reference.TAXA
        dataset = replace(analysis.dataset, characters=_characters(MATRIX.cells))
        return dataset, replace(analysis.settings, chains=1)

    def leaves(self):
        return [0, *(FIRST_LEAF + LEAVES)]

    def table_of(self, draws):
        table, unused = self.blank_table(len(draws)), ((0, 0), (FIRST_LEAF, 1))
        for name, values in {"diversification": "d", "turnover": "r", "sampling": "s"}.items():
            table[f"birth_death.{name}"][:, 0] = getattr(draws, values)
        laid_out = Draws(
            sampled_parents=np.pad(draws.parents + FIRST_LEAF, unused, constant_values=-1),
            sampled_ages=np.pad(draws.ages, unused),
            log_gammas=np.pad(draws.log_gammas, unused, constant_values=-np.inf),
        )
        laid_out.sampled_ages[:, 0] = draws.ages.max(axis=1)
        return self.with_sampled_trees(table, draws | laid_out)

    def draws_of(self, table):
        nodes = slice(FIRST_LEAF, FIRST_LEAF + reference.ROOT + 1)
        d, r, s = (
            table[f"birth_death.{n}"][:, 0] for n in ("diversification", "turnover", "sampling")
        )
        parents = table["fossils.sampled.parents"][:, nodes] - FIRST_LEAF
        return Draws(ages=table["tree.ages"][:, nodes], parents=parents, d=d, r=r, s=s)


@cache
def joint_draws(constraints, count):
    """From the prior, each with characters simulated on it. Those where none varies weigh 0."""
    rng, clocks, vectors = np.random.default_rng(3), [], []
    draws = reference.draw(constraints, count, rng)
    draws.weight, draws.character_alpha = np.ones(count), rng.exponential(size=count)
    for index, (parents, ages) in enumerate(zip(draws.parents, draws.ages, strict=True)):
        times, alpha = morphology.durations(parents, ages, -1), draws.character_alpha[index]
        clocks.append(morphology.draw_clock(MATRIX.clock, times, ages.max(), rng))
        _, scale, logs = clocks[-1]
        cells = morphology.simulate(MATRIX, parents, scale * np.exp(logs), alpha, LEAVES, rng)
        draws.weight[index], cells = (0.0, MATRIX.cells) if cells is None else (1.0, cells)
        vectors.append(lay_out(_characters(np.pad(cells, ((1, 0), (0, 0)))))[1])
    columns = map(np.array, zip(*clocks, strict=True))
    draws.character_rate, draws.character_scale, draws.log_gammas = columns
    return draws, vectors


def check_density(count):
    rig, (draws, _) = WholeTreeRig(()), joint_draws((), count)
    actual = []
    for _ in rig.each(rig.table_of(draws)):
        rig.refresh()
        actual.append(rig.log_tree_prior())
    expected = reference.log_density(draws)
    assert_close(actual - np.median(actual - expected), expected, 1e-6, "log prior")


def _statistics(rig, table):
    values = reference.quantities(rig.draws_of(table))
    for name in ("clock.rate", "clock.scale", "clock.lengths", "alpha"):
        values[name] = table[f"morphology.{name}"].sum(axis=1)
    values["height"] = values["clock.rate"] * values["age 0"]
    return {name: column.astype(np.float32) for name, column in values.items()}


def check_moves(case, count, only=(), steps=20):
    rig, (draws, vectors) = WholeTreeRig(CONSTRAINTS[case]), joint_draws(CONSTRAINTS[case], count)
    kernels = checks.lone_moves(rig, BY_PRIOR, steps=steps)
    kernels = {name: kernels[name] for name in only or kernels}
    table, data = rig.table_of(draws), rig.new_data(vectors)
    checks.check_invariance(rig, table, kernels, draws.weight, None, data, _statistics)
