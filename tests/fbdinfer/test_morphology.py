"""A run with characters, from its files to its results."""

import json
from dataclasses import replace

import dendropy
import numpy as np
import pandas as pd
import pytest

import fbdinfer
from fbdinfer.core import diagnostics
from fbdinfer.core.dataset import Tree
from fbdinfer.mcmc.run import sample
from fbdinfer.report.chronogram import Chronogram
from fbdinfer.report.placements import narrowest_region
from fbdinfer.report.stored import read_stored_run

TREE = "((A,B),(C,D));"
FOSSILS = "fossil\tmin_age\tmax_age\tclade\nlike <A>\t2\t3\t\nlike_CD\t9\t9\t\nbare\t4\t4\troot\n"
ROWS = {
    "A": "1111 0000 0000 0000 111111",
    "B": "0000 1111 0000 0000 111111",
    "C": "0000 0000 1111 0000 000000",
    "D": "0000 0000 0000 1111 000000",
    "'like <A>'": "111? 0000 0000 000? 1111?1",
    "like_CD": "0000 000? 0000 0000 000000",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("morphology")


@pytest.fixture(scope="module")
def result(folder):
    rows = "\n".join(f"{name} {cells}" for name, cells in ROWS.items())
    texts = TREE, FOSSILS, f"#NEXUS\nbegin data; dimensions nchar=22; matrix\n{rows}\n; end;"
    paths = [folder / name for name in ("tree.nwk", "fossils.tsv", "characters.nex")]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    options = {"root_max": 30, "ess": 100, "seed": 1, "threads": 1}
    result = fbdinfer.date(paths[0], None, paths[1], morphology=paths[2], **options)
    result.write(folder / "out", report=False)
    return result


def test_the_characters_place_the_fossils_that_have_them(result, folder):
    fossils = pd.read_table(folder / "out/fossils.tsv", index_col=0)
    assert result.converged
    assert fossils.loc["like <A>", ["best_tip_a", "best_tip_b"]].tolist() == ["A", "A"]
    assert fossils.loc["like <A>", "best_probability"] > 0.8
    assert fossils.filter(regex="best|credible").loc["bare"].isna().all()
    placements = pd.read_table(folder / "out/placements.tsv").groupby("fossil").probability
    assert placements.sum().to_dict() == pytest.approx({"like <A>": 1, "like_CD": 1}, abs=1e-5)
    assert placements.first().to_dict() == fossils.best_probability.dropna().to_dict()
    assert not result.parameters.parameter.str.startswith("clock").any()
    assert json.loads((folder / "out/run.json").read_text())["greatest_placement_error"] <= 0.1


def test_the_sampled_trees_have_the_scored_fossils_as_tips(result, folder):
    options = {"schema": "nexus", "preserve_underscores": True}
    trees = dendropy.TreeList.get(path=folder / "out/trees.nex", **options)[::10]
    trace = pd.read_table(folder / "out/trace.log", index_col="state")
    on_no_branch = 0
    for tree in trees:
        present = max(tree.calc_node_root_distances())
        ages = {leaf.taxon.label: present - leaf.root_distance for leaf in tree.leaf_nodes()}
        assert 2 < ages.pop("like <A>") < 3
        assert ages == pytest.approx(dict.fromkeys("ABCD", 0) | {"like_CD": 9}, abs=1e-6)
        root = present - tree.mrca(taxon_labels=["A", "D"]).root_distance
        assert root == pytest.approx(trace.age_1[int(tree.label.removeprefix("STATE_"))])
        on_no_branch += tree.find_node_with_taxon_label("like_CD").edge_length == 0
    assert on_no_branch / len(trees) == pytest.approx(result.fossils.sampled_ancestor[1], abs=0.25)


def test_a_stored_run_is_drawn_with_its_placements(result, folder):
    read_stored_run(folder / "out").redraw(["svg"], node_numbers=True)
    page = (folder / "out/report.html").read_text()
    assert "Where the characters place the fossils" in page and "like <A>" not in page
    assert "places of 2 fossils in the tree, using 22 discrete characters" in page


def test_the_chronogram_joins_a_fossil_to_its_likeliest_branch(result):
    chronogram = Chronogram(result._dataset, result.ages, result.fossils, converged=True)
    axes = chronogram.figures()["chronogram"].axes[0]
    (joins,) = (each.get_segments() for each in axes.collections if each.get_zorder() == 2.5)
    start, _, end = joins[0]
    tip = next(text for text in axes.texts if text.get_text() == "A")
    assert len(joins) == 2 and end[1] == tip.get_position()[1]
    assert start[0] == result.fossils.age[0] <= end[0] < result.ages["median"][1]


@pytest.mark.parametrize(
    ("shares", "region"),
    [
        ({3: 0.95, 2: 0.05}, (3, "stem")),
        ({3: 0.5, 4: 0.46, 1: 0.04}, (1, "crown")),
        ({3: 0.5, 4: 0.4, 1: 0.1}, (1, "total")),
        ({1: 0.9, 2: 0.1}, (0, "crown")),
        ({1: 0.9, 0: 0.1}, (0, "total")),
    ],
)
def test_the_narrowest_region_that_holds_a_fossil(shares, region):
    tree = Tree(tuple("ABCD"), np.array([[1, 2], [3, 4], [5, 6]]))
    assert narrowest_region(tree, np.array([shares.get(k, 0.0) for k in range(7)]))[:2] == region


def test_a_resumed_run_gives_the_same_draws_but_not_with_other_characters(result, tmp_path):
    dataset, path = result._dataset, tmp_path / "checkpoint.npz"
    settings = replace(result._settings, max_iterations=200)
    sample(dataset, replace(settings, max_iterations=70), checkpoint=path)
    resumed = sample(dataset, settings, checkpoint=path, resume=True)
    whole = sample(dataset, settings)
    assert np.array_equal(resumed.log_likelihood, whole.log_likelihood)
    assert np.array_equal(resumed.sampled_trees.parents, whole.sampled_trees.parents)
    other = replace(dataset, characters=replace(dataset.characters, variable_only=False))
    with pytest.raises(fbdinfer.InputError, match="the characters"):
        sample(other, settings, checkpoint=path, resume=True)


def test_chains_that_disagree_on_a_placement_have_not_converged(result, monkeypatch):
    branches = np.random.default_rng(1).integers(2, size=(4, 400, 2)).astype(float)
    branches[0, :, 1] = 5
    agreed, stuck = diagnostics.share_errors(branches)
    assert agreed < diagnostics.share_error_limit(400) < stuck
    settings = replace(result._settings, max_iterations=3000)
    assert sample(result._dataset, settings).converged
    monkeypatch.setattr(diagnostics, "share_errors", lambda choices: np.array([stuck]))
    assert not sample(result._dataset, settings).converged


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_scored_fossil_may_be_as_old_as_a_fixed_node(result, folder, tmp_path, seed):
    (tmp_path / "fixed.tsv").write_text("clade\tprior\nC,D\tfixed(9)\nA,B\tfixed(9)\n")
    files = {"morphology": folder / "characters.nex", "calibrations": tmp_path / "fixed.tsv"}
    options = {"root_max": 30, "max_iterations": 5, "seed": seed, "threads": 1}
    run = fbdinfer.date(folder / "tree.nwk", None, folder / "fossils.tsv", **files, **options)
    assert run.ages["hpd_low"].max() > 9
