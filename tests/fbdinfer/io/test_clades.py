import pandas as pd
import pytest

from tests.fbdinfer.io.samples import FOSSILS, SEQUENCES, TREE, nexus_data, rows

NAMED = FOSSILS.replace("Ailuropoda_melanoleuca,Ursus_arctos", "True bears")
MEMBERS = "Ailuropoda_melanoleuca,Ursus_maritimus"
TAXA = f"#NEXUS begin taxa; taxlabels {' '.join(SEQUENCES)}; end; begin sets;"


@pytest.mark.parametrize(
    "clades",
    [
        f"clade\ttaxa\nTrue_bears\t{MEMBERS}\n",
        f"Name,Tips\ntrue bears,{MEMBERS}\n",
        "clade;taxa\nBrown;Ursus\nTrue bears;Brown, Ailuropoda\n",
        "taxon,clade\nAiluropoda_melanoleuca,True bears\nUrsus arctos,True bears\n",
        "#NEXUS begin sets; taxset True_bears = Ailuropoda_melanoleuca 'Ursus arctos'; end;",
        "clade\ttaxa\t\t\nTrue bears\tUrsus_arctos\tUrsus_maritimus\tAiluropoda melanoleuca\n",
        "clade\ttaxa\nTrue bears\tUrsus_arctos\tAiluropoda_melanoleuca\n",
        f'"clade" "taxa"\n"1" "True bears" "{MEMBERS}"\n',
        TAXA + "taxset True_bears = 3-5; taxset unused = 1 3-4; end;",
        TAXA + "TAXSET * 'True bears'  (TAXA = Taxa)  =  3 -  4 Ursus_maritimus; END;",
        TAXA + "taxset True_bears = 3-.\\2;",
        TAXA + "taxset True_bears (vector) = 00111;",
        nexus_data(rows("{name} {bases}"), after="begin sets; taxset True_bears = 3 5; end;"),
        pd.DataFrame({"clade": ["True bears"], "taxa": [MEMBERS.split(",")]}),
    ],
)
def test_named_clades(assert_as_clean, clades):
    assert assert_as_clean(fossils=NAMED, clades=clades).notes == ()


def test_node_labels(assert_as_clean):
    assert_as_clean(tree=TREE.replace("))))", ")99)'True bears'))"), fossils=NAMED)


@pytest.mark.parametrize("comment", ['[&!name="True bears"]', "[&rate=1,label=True_bears]:1"])
def test_names_in_figtree_comments(assert_as_clean, comment):
    assert_as_clean(tree=TREE.replace("))))", f")[&label=99]){comment}))"), fossils=NAMED)


@pytest.mark.parametrize(
    ("clades", "message"),
    [
        ("#NEXUS begin sets; taxset True_bears = 3-5; end;", "or name the tips"),
        (TAXA + "taxset True_bears = 3-6;", "not within this file's 5 taxa"),
        ("clade\ttaxa\t\t\nTrue bears\tAiluropoda\tUrsus_arctos\tUrsus_artcos", "Did you mean"),
    ],
)
def test_members_that_cannot_be_found(problems, clades, message):
    (problem,) = problems(fossils=NAMED, clades=clades)
    assert message in problem


@pytest.mark.parametrize(
    "clades",
    [
        "clade\ttaxa\nTrue bears\tUrsus_arctos,Ursus_maritimus,Phoca_largha",
        TAXA + "taxset True_bears = 2 4-5;",
    ],
)
def test_a_named_clade_that_is_not_monophyletic_is_announced(read, clades):
    (note,) = read(fossils=NAMED, clades=clades).notes
    assert "line 4: True_bears" in note and "1 other tip (Ailuropoda_melanoleuca)" in note


def test_numbers_name_nodes_only_when_every_node_has_its_own(assert_as_clean, problems):
    fossils = NAMED.replace("True bears", "3")
    assert_as_clean(tree=TREE.replace("))))", ")4)3)2)1"), fossils=fossils)
    assert '"3" is not' in problems(tree=TREE.replace("))))", ")4)3)2)"), fossils=fossils)[0]


def test_a_label_on_two_nodes_names_neither(problems):
    tree = TREE.replace("))))", ")True_bears)True_bears))")
    assert "labels 2 nodes" in problems(tree=tree, fossils=NAMED)[0]


def test_a_genus_that_is_not_a_clade_is_announced(read):
    analysis = read(
        tree="(Ursus_a,(Ursus_b,Ursusia_c));",
        fossils="fossil,age,clade\nf,1,Ursus",
        alignment=None,
        prior_only=True,
    )
    assert analysis.dataset.fossils[0].node == 0
    assert "also leads to 1 other tip (Ursusia_c)" in analysis.notes[0]


def test_unused_clades_are_announced(read):
    assert "--clades has no effect" in read(clades="clade\ttaxa\nX\tUrsus_arctos").notes[0]
    assert not read(clades=f"clade\ttaxa\nX\t{MEMBERS}").notes  # which labels a node


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("True_bears\tAiluropoda_melanoleuca,Ursus_artcos", 'clades, line 2: "Ursus_artcos"'),
        (f"True_bears\t{MEMBERS}\nTrue bears\t{MEMBERS}", 'line 3: "True bears" is a duplicate'),
        (f"True_bears\t{MEMBERS}\nCanis_lupus\t{MEMBERS}", "is the name of a tip"),
        (f"True_bears\t{MEMBERS}\nroot\t{MEMBERS}", "always means the whole tree"),
        (f"True_baers\t{MEMBERS}", "Did you mean True_baers?"),
    ],
)
def test_a_mistake_is_reported_once(problems, rows, message):
    (problem,) = problems(fossils=NAMED, clades=f"clade\ttaxa\n{rows}")
    assert message in problem
