import subprocess
import sys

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
