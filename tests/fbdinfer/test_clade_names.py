"""The names that users give their clades come back in the results."""

from pathlib import Path

import dendropy
import pandas as pd
import pytest

import fbdinfer

TREE = "(((U_a,U_b),T_c){},((C_d,C_e),V_f){}){};"  # preorder: root, UT, U, CV, C
FOSSILS = "fossil,age,clade\nF,10,root\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def dated(labels=("", "", ""), **texts):
    texts = {"tree": TREE.format(*labels), "fossils": FOSSILS} | texts
    files = {name: name for name, text in texts.items() if text and Path(name).write_text(text)}
    quick = {"prior_only": True, "root_max": 50, "max_iterations": 20, "chains": 2, "seed": 1}
    return fbdinfer.date(**{"tree": None, "alignment": None} | files | quick)


def names(result):
    return {node: name for node, name in enumerate(result.ages.get("clade", ()), 1) if name}


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"labels": ("Ursidae", '[&!name="Canidae"]', "")}, {2: "Ursidae", 4: "Canidae"}),
        ({"labels": ("98", "Node2", "root")}, {}),
        ({"labels": ("Same", "Same", "'B(20,30)'")}, {}),
        ({"clades": "clade\ttaxa\nDogs\tC_d,V_f\n"}, {4: "Dogs"}),
        (
            {"clades": "clade\ttaxa\nDogs\tC_d,V_f\n", "labels": ("", "Canidae", "")},
            {4: "Dogs/Canidae"},
        ),
        ({"clades": "clade\ttaxa\nMixed\tU_a,C_d,V_f\n"}, {}),
        ({"fossils": FOSSILS + "G,2,U\n"}, {3: "U"}),
        (
            {
                "fossils": "fossil,age\nU_z,10\n",
                "taxonomy": "taxon,parent\nU,Ursidae\nT,Ursidae\nC,Odd\nV,All\nOdd,All\n"
                "Ursidae,Odd\nAll,Life\n",
            },
            {1: "All", 2: "Ursidae", 3: "U", 5: "C"},
        ),
        ({"calibrations": "mrca = BEARS U_a T_c\nmin = BEARS 5\nmax = BEARS 20\n"}, {2: "BEARS"}),
    ],
)
def test_each_way_to_name_a_clade_labels_its_node(given, expected):
    assert names(dated(**given)) == expected


def test_clades_that_only_label_get_no_warning():
    assert "clades-unused" not in dated(clades="clade\ttaxa\nDogs\tC_d,V_f\n").warning_codes
    assert "clades-unused" in dated(clades="clade\ttaxa\nMixed\tU_a,C_d,V_f\n").warning_codes


def test_a_name_follows_its_clade_into_the_summary_of_several_trees():
    trees = "((V_f,(C_d,C_e)),((U_a,T_c),U_b));\n" + 2 * "(((U_a,U_b),T_c),((C_d,V_f),C_e));\n"
    result = dated(tree=trees, clades="clade\ttaxa\nDogs\tC_d,C_e,V_f\n")
    (row,) = result.ages[result.ages.clade == "Dogs"].itertuples()
    assert {row.tip_a, row.tip_b} == {"C_d", "C_e"}


def test_a_constraint_names_its_node_in_a_sampled_topology():
    fossils = "fossil,age\nA,0\nB,0\nC,0\nD,3\nE,0\n"
    result = dated(tree="", fossils=fossils, clades="clade\ttaxa\nPair\tA,E\n")
    (row,) = result.ages[result.ages.clade == "Pair"].itertuples()
    assert {row.tip_a, row.tip_b} == {"A", "E"}


def test_a_name_stays_text_in_every_file():
    name = '=<b>"A",[b]'
    dated(clades=f"clade\ttaxa\n{name}\tC_d,V_f\nBears\tU_a,T_c\n").write("out")
    assert pd.read_table("out/ages.tsv").clade[3] == f"'{name}"
    tree = dendropy.Tree.get(path="out/dated.tree", schema="nexus")
    notes = [node.annotations.get_value("clade") for node in tree.preorder_internal_node_iter()]
    assert notes == [None, "Bears", None, "_<b>_A___b_", None]
    page = Path("out/report.html").read_text()
    assert "<b>Bears</b>" in page and name[:4] not in page
