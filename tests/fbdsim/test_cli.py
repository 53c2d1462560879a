import re
import subprocess
import sys
from pathlib import Path

import dendropy
import pandas as pd
import pytest

from fbdsim.cli import main


def simulate(folder, options=""):
    main(["simulate", "--out", str(folder), "--sites", "50", *options.split()])
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_the_files_agree_with_each_other(tmp_path):
    simulate(tmp_path, "--tips 12 --turnover 0.5 --diversification 0.0106 --psi 0.1 --omega 0.2")
    tree = dendropy.Tree.get(
        path=tmp_path / "true_tree.nwk", schema="newick", rooting="force-rooted"
    )
    tree.calc_node_ages()
    alignment = dendropy.DnaCharacterMatrix.get(path=tmp_path / "alignment.fasta", schema="fasta")
    assert alignment.taxon_namespace.labels() == tree.taxon_namespace.labels()
    assert (len(alignment), alignment.sequence_size) == (12, 50)

    ages = pd.read_table(tmp_path / "true_ages.tsv")
    nodes = [tree.mrca(taxon_labels=[row.tip_a, row.tip_b]) for row in ages.itertuples()]
    assert nodes == list(tree.preorder_internal_node_iter())
    assert [node.age for node in nodes] == pytest.approx(ages.age)

    fossils = pd.read_table(tmp_path / "fossils.tsv")
    assert set(fossils.placement) == {"crown"}
    for fossil in fossils.itertuples():
        assert 0 < fossil.age < tree.mrca(taxon_labels=fossil.clade.split(",")).age


@pytest.mark.parametrize(
    ("option", "changed"),
    [
        ("--seed 1", set()),
        ("--placement mrca", {"fossils.tsv"}),
        ("--psi 0.3", {"fossils.tsv", "true_parameters.tsv"}),
        ("--oldest-only", {"fossils.tsv"}),
        ("--shifts 20,60 --omega 0.6,0.1,0.02", {"fossils.tsv", "true_parameters.tsv"}),
        ("--shifts 20 --psi 1,0", {"fossils.tsv", "true_parameters.tsv"}),
        ("--model lg+G", {"alignment.fasta", "true_parameters.tsv"}),
        ("--clock lognormal", {"alignment.fasta", "true_parameters.tsv"}),
    ],
)
def test_an_option_changes_only_its_own_files(tmp_path, option, changed):
    before, after = simulate(tmp_path / "a"), simulate(tmp_path / "b", option)
    assert {name for name in before if before[name] != after[name]} == changed


@pytest.mark.parametrize(
    "option",
    [
        "--tips 1",
        "--tips many",
        "--turnover 1",
        "--turnover nan",
        "--diversification 0",
        "--psi -1",
        "--psi 1e9",
        "--omega 10",
        "--clock-spread 0.2",
        "--seed -1",
        "--taxa 5",
        "--psi many",
        "--psi 0,1",
        "--shifts 20",
        "--shifts 60,20 --psi 1,2,3",
        "--shifts nan --psi 1,2",
        "--omega 0.5,2 --shifts 5",
        "--speciation 1",
        "--speciation 0 --extinction 0",
        "--extinction 0,2 --speciation 1 --shifts 5",
        "--extinction 50,0 --speciation 1 --shifts 5",
        "--turnover 0.2 --speciation 1 --extinction 0",
        "--species 10",
        "--species 100000 --turnover 0.99",
        "--old-fossils 8",
        "--young-fossils -1 --species 100",
        "--model HKY",
        "--partitions 0",
        "--partitions 3 --model GTR,LG",
        "--clock-per-partition --partitions 2",
        "--recovery preservation --shifts 5 --omega 1,0",
        "--preservation-variance -1",
        "--stratum S4",
        "--age-range -1",
        "--age-range 5 --stages 5",
        "--stages 0",
        "--stages 20,10",
        "--ages midpoint",
        "--wrong-clades 2",
        "--wrong-clades 0.1 --placement root",
        "--wrong-ages 0.1",
        "--age-error 0.1",
        "--rho 0.5",
        "--tree absent.nwk",
    ],
)
def test_bad_options_are_named_and_nothing_is_written(tmp_path, capsys, option):
    with pytest.raises(SystemExit) as exit_:
        simulate(tmp_path / "out", option)
    assert exit_.value.code == 2
    assert option.split()[0] in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_earlier_files_are_replaced_only_on_request(tmp_path, capsys):
    (tmp_path / "fossils.tsv").write_text("mine")
    with pytest.raises(SystemExit):
        simulate(tmp_path)
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "fossils.tsv").read_text() == "mine"
    assert simulate(tmp_path, "--overwrite")["fossils.tsv"].startswith("fossil\t")


def test_a_record_without_fossils_is_pointed_out(tmp_path, capsys):
    simulate(tmp_path, "--psi 0")
    assert "No fossil" in capsys.readouterr().out


def test_the_simulator_does_not_use_the_inference(tmp_path):
    program = (
        "import sys, fbdsim.taxa, fbdsim.cli; fbdsim.cli.main(sys.argv[1:]);"
        "assert 'fbdinfer' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program, "simulate", "--out", tmp_path], check=True)


def truth(folder):
    return pd.read_table(folder / "true_parameters.tsv", index_col="parameter").value


def test_the_true_rates_are_listed_by_interval(tmp_path):
    simulate(tmp_path, "--shifts 30 --speciation 0.02,0.04 --extinction 0.01 --omega 0.5,0.2")
    expected = {"d_1": 0.01, "r_1": 0.5, "psi_1": 0.05, "d_2": 0.03, "r_2": 0.25, "psi_2": 0.02}
    assert truth(tmp_path)[:7].to_dict() == pytest.approx(expected | {"shift_1": 30})


def test_exemplars_have_their_fossils_on_either_side_of_the_cut(tmp_path):
    simulate(tmp_path, "--species 1000 --old-fossils 8 --young-fossils 2")
    cut, ages = truth(tmp_path)["cut"], pd.read_table(tmp_path / "true_ages.tsv").age
    assert (len(ages), ages.min() > cut) == (24, True)
    assert (pd.read_table(tmp_path / "fossils.tsv").age > cut).tolist() == [True] * 8 + [False] * 2


def test_too_few_old_fossils_are_pointed_out(tmp_path, capsys):
    simulate(tmp_path, "--species 100 --old-fossils 5000")
    assert "--old-fossils asks for 5000" in capsys.readouterr().out


def test_partitions_are_listed_with_their_models(tmp_path):
    files = simulate(tmp_path, "--model GTR,mtrev,GTR")
    lines = ["GTR+G, part1 = 1-17", "mtREV+G, part2 = 18-34", "GTR+G, part3 = 35-50"]
    assert files["partitions.txt"].splitlines() == lines
    assert len(set(files["true_phylograms.nwk"].splitlines())) == 3


def test_the_manuals_commands_run(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/reference/simulator.md").read_text(encoding="utf-8")
    commands = re.findall(r"^    fbdsim (.*)", page, re.M)
    monkeypatch.chdir(tmp_path)
    for command in commands:
        main(command.split())
    assert len(list(tmp_path.glob("*/fossils.tsv"))) == len(commands) > 0
