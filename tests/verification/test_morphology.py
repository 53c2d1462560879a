"""Runs with scored fossils: the likelihood, each move alone, whole runs and calibration."""

import os
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.verification import calibration, checks, morphology_calibration, morphology_checks
from tests.verification.cases import BY_PARTS_CASES, large_case
from tests.verification.monte_carlo import assert_uniform_ranks
from tests.verification.morphology_cases import (
    CASES,
    FIXED_TIP_CASES,
    LARGE,
    UNSCORED_CASES,
    scoring,
)
from tests.verification.morphology_checks import ScoredRig, leaves_of
from tests.verification.test_outside_likelihood import IQTREE


def rig_at(model, alpha, stretch=1.0):
    rig = ScoredRig(model)
    morphology = rig.components["morphology"]
    morphology.alpha = alpha
    morphology.clock.scale *= stretch
    rig.refresh()
    return rig


@pytest.mark.quick
@pytest.mark.parametrize("variable_only", [True, False])
@pytest.mark.parametrize(("alpha", "stretch"), [(0.01, 1.0), (0.7, 0.01), (50.0, 100.0)])
def test_the_likelihood_is_the_plain_one_with_sets_of_states(alpha, stretch, variable_only):
    cells, rng = LARGE.matrix.cells.copy(), np.random.default_rng(2)
    cells[2:] |= (2 ** rng.integers(LARGE.matrix.states, size=cells[2:].shape)).astype(
        np.uint32
    ) * (rng.random(cells[2:].shape) < 0.1)
    matrix = replace(LARGE.matrix, cells=cells, variable_only=variable_only)
    if stretch < 1:
        # Six ordered steps on so short a branch are less likely than either side's rounding error.
        cells[2:, -1] = 0
    rig = rig_at(replace(LARGE, matrix=matrix), alpha, stretch)
    assert rig.log_exact == pytest.approx(rig.plain_log_likelihood(), rel=1e-8)


def test_the_likelihood_holds_where_doubles_underflow():
    model = scoring(large_case("fbd", "strict", 450, 2).without_sequences(), (0, 1), (10,))
    rig = rig_at(model, 5.0, 1000.0)
    assert rig.log_exact == pytest.approx(rig.plain_log_likelihood(), rel=1e-8)
    assert rig.log_exact < np.log(1e-308)


@pytest.mark.skipif(IQTREE is None, reason="IQ-TREE is not installed")
@pytest.mark.parametrize(
    ("name", "kind"), [("MK+ASC", 2), ("MK+ASC", 4), ("MK", 3), ("ORDERED+ASC", -4)]
)
def test_the_likelihood_is_that_of_iqtree(name, kind, tmp_path):
    model = large_case("fbd", "strict", tips=8, fossils=4).without_sequences()
    model = scoring(model, range(4), (kind,) * 50, variable_only="ASC" in name)
    rig, leaves = rig_at(model, 0.6), leaves_of(model)
    sampled, lengths = rig.components["fossils"].sampled, rig.components["morphology"].clock.lengths

    def newick(node):
        if node in leaves:
            return f"t{node}"
        pair = sampled.left[node], sampled.right[node]
        return f"({','.join(f'{newick(child)}:{lengths[child]:.14f}' for child in pair)})"

    rows = ("".join(str(int(cell).bit_length() - 1) for cell in row) for row in model.matrix.cells)
    fasta = "".join(f">t{leaf}\n{row}\n" for leaf, row in zip(leaves, rows, strict=True))
    (tmp_path / "cells.fasta").write_text(fasta)
    (tmp_path / "tree.nwk").write_text(newick(sampled.preorder[0]) + ";\n")
    options = f"-s cells.fasta -st MORPH -te tree.nwk -m {name}+G4{{0.6}} -blfix -keep-ident -nt 1"
    subprocess.run([IQTREE, *options.split()], cwd=tmp_path, check=True, capture_output=True)
    report = (tmp_path / "cells.fasta.iqtree").read_text()
    theirs = float(re.search(r"of the tree: (\S+)", report)[1])
    assert rig.log_exact == pytest.approx(theirs, abs=1e-4)


@pytest.mark.quick
def test_all_that_is_kept_by_increments_equals_a_fresh_computation():
    morphology_checks.check_increments(LARGE, 60)
    checks.check_remembered_density(ScoredRig(LARGE))
    morphology_checks.check_cached_partials(CASES["side-clades"])


@pytest.mark.quick
def test_each_move_keeps_the_posterior_of_a_few_draws():
    morphology_checks.check_moves(CASES["side-clades"], 300)


@pytest.mark.full
@pytest.mark.parametrize("name", CASES)
def test_each_move_keeps_the_posterior(name):
    morphology_checks.check_moves(CASES[name], 1500)


@pytest.mark.parametrize("count", [300, pytest.param(2000, marks=pytest.mark.full)])
def test_excursions_within_parts_of_the_tree_keep_the_posterior(count):
    model = scoring(BY_PARTS_CASES["lognormal"], (0, 1), (2, 2))
    morphology_checks.check_local_excursions(model, count)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[] if name == "tied" else pytest.mark.full)
        for name in UNSCORED_CASES
        if name not in ("crowded", "scored-heirs")  # slow to draw, and much like `side-clades`
    ],
)
def test_without_characters_the_posterior_is_that_of_the_summed_model(name):
    morphology_checks.check_run_without_characters(UNSCORED_CASES[name], 5000, ess=1000)


@pytest.mark.full
@pytest.mark.parametrize("clock", morphology_calibration.DESIGNS)
def test_ranks_are_uniform(clock):
    folder, data_sets = os.environ.get("RANK_PLOTS"), morphology_calibration.DESIGNS[clock]
    ranks = morphology_calibration.ranks(clock, data_sets if folder else data_sets // 4)
    if folder:
        calibration.plot(
            ranks, f"characters, {clock} clock", Path(folder) / f"ranks-{clock}-characters.png"
        )
    assert_uniform_ranks(ranks)


@pytest.mark.full
@pytest.mark.parametrize("name", FIXED_TIP_CASES)
def test_each_move_keeps_the_posterior_of_characters_on_fixed_tips(name):
    morphology_checks.check_moves_on_fixed_tips(FIXED_TIP_CASES[name], 3000)
