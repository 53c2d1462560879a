"""A set of trees, sequences without a tree, and characters without one, for users."""

import gzip
import json
import os
import re
import shutil
import signal
import tracemalloc
from pathlib import Path

import dendropy
import numpy as np
import pandas as pd
import pytest

import fbdinfer
from fbdinfer.api import prepare
from fbdinfer.api import run as run_analysis
from fbdinfer.io.options import inputs_and_options
from fbdsim.cli import main as fbdsim
from tests.fbdinfer.test_other_sources import (  # noqa: F401
    EXTINCT,
    FASTA,
    PRIOR,
    analyse,
    codes,
    folder,
    given,
    run,
)

AB, AC, AD = "(((A,B),C),(D,E));\n", "(((A,C),B),(D,E));\n", "(((A,D),C),(B,E));\n"
FOSSILS = "fossil,age,clade,placement\nF,9,A B,crown\nG,14,root,crown\nH,3,D,stem\nI,2,E,stem\n"
ON_TREES = {"fossils": FOSSILS, "root_max": 40, "seed": 1, **PRIOR}
MATRIX = "#NEXUS\nbegin data; dimensions ntax=5 nchar=12; format datatype=standard; matrix\n"
MATRIX += "A 111111000010\nB 111111000001\nC 000011100100\nD 000000111100\nE 000000111000\n; end;\n"
TREELESS = {"tree": None, "fossils": EXTINCT, "morphology": MATRIX}
CROSSING = "clade\ttaxa\nx\tA,B\ny\tB,C\n"
needs_iqtree = pytest.mark.skipif(not shutil.which("iqtree2"), reason="IQ-TREE is not installed")


def flags(keywords):
    kept = {name: value for name, value in keywords.items() if value and name != "seed"}
    words = ([f"--{name.replace('_', '-')}", str(value)] for name, value in kept.items())
    return [word for pair in words for word in pair if word != "True"]


def clades_in(path):
    tree = dendropy.Tree.get(path=path, schema="nexus")
    return {"".join(sorted(t.taxon.label for t in node.leaf_iter())): node for node in tree}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"tree": AB * 700 + AB.replace("E", "Z") + AB, **ON_TREES}, "line 701: tree 701 .* has Z"),
        ({"tree": None, "alignment": FASTA, "fossils": FOSSILS}, "--tree is missing.*--outgroup"),
        ({"tree": None, "fossils": FOSSILS}, "--tree is missing"),
        (TREELESS | {"fossils": None}, "--fossils is missing"),
        (TREELESS | {"outgroup": "Z"}, '"Z" is not a taxon'),
        (TREELESS | {"clades": CROSSING}, "cannot both be clades"),
        (TREELESS | {"fossil_sampling": "oldest"}, "where the topology is sampled"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(fbdinfer.InputError, match=message):
        analyse(**keywords)


def test_a_missing_iqtree_is_refused_with_how_to_install_it(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(fbdinfer.InputError, match="apt install iqtree"):
        analyse(tree=None, alignment=FASTA, fossils=FOSSILS, outgroup="E")


@pytest.mark.parametrize(
    ("start", "line", "end", "burn_in"),
    [
        ("", "{tree}", "", 0),
        ("#NEXUS\nbegin trees;\n", "tree STATE_{k} [&lnP=-1] = [&R] {tree}", "end;\n", 2),
        ("#NEXUS\nbegin trees;\n", "   tree gen.{k} = [&R] {tree}", "", 2),
        ("Iteration\tPosterior\ttree\n", "{k}\t-1.5\t{tree}", "", 2),
    ],
)
def test_an_mcmcs_first_quarter_is_dropped(start, line, end, burn_in):
    lines = (line.format(k=k, tree=tree) for k, tree in enumerate([AD] * 2 + [AB] * 6))
    topologies = analyse(tree=start + "".join(lines) + end, **ON_TREES).dataset.topologies
    assert (topologies.total, topologies.burn_in) == (8, burn_in)
    assert topologies.counts == ((6,) if burn_in else (6, 2))


def test_rotations_are_one_topology_and_the_sample_is_even():
    trees = (AB + "((E,D),(C,(B,A)));\n") * 300 + AC * 400
    assert analyse(tree=trees, **ON_TREES, tree_sample=10).dataset.topologies.counts == (6, 4)


def test_trees_without_the_outgroup_are_counted_and_left_out():
    analysis = analyse(tree=AB * 3 + AD, **ON_TREES, outgroup="D,E")
    assert analysis.dataset.topologies.counts == (3,)
    assert any("no clade in 1 of the 4" in each.text for each in analysis.warnings)


def test_a_large_set_is_never_held():
    tips = [f"T{k}:0.0123456789012345" for k in range(200)]
    tree = "(" * 199 + tips[0] + "".join(f",{tip}):0.1" for tip in tips[1:]) + ";\n"
    with gzip.open("set.gz", "wt", compresslevel=1) as file:
        file.writelines([tree] * 10_000)
    analyse(**ON_TREES)  # imports
    keywords = given(fossils="fossil,age,clade\nF,9,root\n", tree_sample=2, **PRIOR)
    tracemalloc.start()
    analysis = prepare(*inputs_and_options(keywords | {"tree": "set.gz"}))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert analysis.dataset.topologies.total == 10_000 and peak < 10_000 * len(tree) / 4


def test_a_clades_age_is_pooled_over_the_trees_that_have_it():
    def medians(trees):
        result = fbdinfer.date(**given(trees, **ON_TREES, ess=3000))
        assert result.converged
        return result, result._samples.ages.reshape(-1, 4)

    (pooled, _), (_, first), (_, second) = map(medians, (AB * 3 + AC, AB, AC))
    assert list(pooled.ages["support"]) == [1, 1, 0.75, 1]
    expected = 0.75 * first.mean(axis=0) + 0.25 * second.mean(axis=0)
    expected[2] = first[:, 2].mean()
    errors = 4 * first.std(axis=0) * np.sqrt(2 / 3000)
    assert (abs(pooled.ages["mean"] - expected) < errors).all()
    assert list(pooled.fossils["trees_without_clade"]) == [1, 0, 0, 0]
    assert "clade-missing-from-trees" in pooled.warning_codes


def test_a_set_is_stopped_and_resumed_as_one_tree_is():
    options = flags(given(AB * 3 + AC + AD, **ON_TREES | {"prior_only": None}, alignment=FASTA))
    assert run("date", *options, "--out", "whole") == 0
    assert run("date", *options, "--out", "out", "--max-time", "0.001", "--no-report") == 3
    assert run("date", *options, "--out", "out", "--max-iterations", "20", "--resume") == 3
    assert run("date", *options, "--out", "out", "--resume") == 0
    assert Path("out/ages.tsv").read_text() == Path("whole/ages.tsv").read_text()
    assert clades_in("out/summary.tree")["AB"].annotations.get_value("support") == "0.6"
    assert len(dendropy.TreeList.get(path="out/trees.nex", schema="nexus")) > 100

    page = Path("out/report.html").read_text()
    assert "not a joint posterior" in page
    with pytest.raises(SystemExit):
        fbdinfer.cli.main(["report", "out"])
    assert Path("out/report.html").read_text() == page
    Path("tree").write_text(AB * 3 + AC * 2)
    assert run("date", *options, "--out", "out", "--resume") == 2


def test_ctrl_c_gives_the_topologies_that_were_dated():
    def interrupt(progress):
        if progress.activity == "topology 2 of 3" and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    sent, analysis = [], analyse(tree=AB * 3 + AC + AD, **ON_TREES)
    result, samples = run_analysis(analysis, 0.0, interrupt)
    assert samples.stop == "interrupted" and result._dataset.topologies.counts == (3,)


@needs_iqtree
def test_sequences_without_a_tree_are_bootstrapped_and_dated():
    fbdsim(["simulate", "--tips", "8", "--omega", "0.3", "--characters", "20", "--out", "s"])
    tree = dendropy.Tree.get(path="s/tree.nwk", schema="newick")
    outgroup = min((side.leaf_nodes() for side in tree.seed_node.child_nodes()), key=len)
    Path("parts").write_text("DNA, one = 1-400\nDNA, two = 401-1000\n")
    files = {"alignment": "s/alignment.fasta", "fossils": "s/fossils.tsv", "partitions": "parts"}
    files |= {"morphology": "s/morphology.nex", "tree_sample": 4, "ess": 50, "out": "out"}
    options = [*flags(files), "--outgroup", ",".join(tip.taxon.label for tip in outgroup)]
    assert run("date", *options, "--no-report", "--max-iterations", "10") == 3
    (search,) = Path("out/iqtree").glob("*/finished")
    finished = search.stat().st_mtime_ns
    assert run("date", *options, "--resume") == 0 and search.stat().st_mtime_ns == finished
    ages, truth = pd.read_table("out/ages.tsv"), pd.read_table("s/true_ages.tsv")["age"]
    assert ages["hpd_low"][0] < truth[0] < ages["hpd_high"][0] and ages["support"].mean() > 0.8
    scored = len(pd.read_table("s/fossils.tsv"))
    assert len(clades_in("out/summary.tree")) == 2 * (8 + scored) - 1


def test_characters_without_a_tree_sample_the_topology():
    options = flags(given(**TREELESS))
    assert run("date", *options, "--out", "out", "--max-iterations", "20", "--no-report") == 3
    assert run("date", *options, "--out", "out", "--resume") == 0
    assert run("date", *options, "--out", "whole", "--no-report") == 0
    assert Path("out/ages.tsv").read_text() == Path("whole/ages.tsv").read_text()
    sampled = dendropy.TreeList.get(path="out/trees.nex", schema="nexus")
    for clade, node in clades_in("out/summary.tree").items():
        if len(clade) > 1:
            share = np.mean(
                [len(t.mrca(taxon_labels=[*clade]).leaf_nodes()) == len(clade) for t in sampled]
            )
            assert float(node.annotations.get_value("support")) == pytest.approx(share, abs=0.05)
    assert json.loads(Path("out/run.json").read_text())["greatest_clade_error"] < 0.03
    page = Path("out/report.html").read_text()
    assert "their joint posterior" in page
    with pytest.raises(SystemExit):
        fbdinfer.cli.main(["report", "out"])
    assert Path("out/report.html").read_text() == page


def test_constraints_and_the_outgroup_overrule_the_characters():
    keywords = given(**TREELESS, clades="clade\ttaxa\nodd\tA,E\n", outgroup="B", seed=1, ess=100)
    fbdinfer.date(**keywords).write("out", report=False)
    clades = clades_in("out/summary.tree")
    assert [clades[name].annotations.get_value("support") for name in ("AE", "ACDE")] == ["1", "1"]


def test_scored_fossils_on_one_tree_get_a_summary_tree():
    keywords = given("((A,C),D);", fossils="fossil,age\nB,2\nE,3\n", morphology=MATRIX, root_max=20)
    fbdinfer.date(**keywords, seed=1, ess=100).write("out", report=False)
    clades = clades_in("out/summary.tree")
    assert {"AB", "DE"} < set(clades) and re.search(
        "sampled_ancestor=", Path("out/summary.tree").read_text()
    )


@pytest.mark.full
def test_the_brachiopods_converge_without_a_tree(shared_data):
    files = (shared_data / f"brachiopods/rode05_{end}" for end in ("time.txt", "with_outgroup.nex"))
    result = fbdinfer.date(
        fossils=next(files), morphology=next(files), seed=1, max_iterations=10**5
    )
    assert result.converged and len(result.ages) > 15
