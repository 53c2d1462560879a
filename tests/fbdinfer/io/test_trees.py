import dendropy
import pytest

from fbdinfer.cli.commands import describe
from fbdinfer.core import limits
from fbdinfer.core.findings import Findings, Source
from fbdinfer.io.trees import newick
from tests.fbdinfer.io.samples import SEQUENCES, TREE, clade_sets

NUMBERED = "(1,(2,(3,(4,5))));"
TRANSLATE = ",\n".join(f"{n} '{name.replace('_', ' ')}'" for n, name in enumerate(SEQUENCES, 1))
UNROOTED = "(Ursus_arctos,Ursus_maritimus,(Ailuropoda_melanoleuca,(Phoca_largha,Canis_lupus)));"
ROOT_FOSSIL = {"fossils": "fossil,age,clade\nf,1,root", "alignment": None, "prior_only": True}


def ladder(count):
    return "(" * (count - 1) + "t0" + "".join(f",t{number})" for number in range(1, count)) + ";"


@pytest.mark.parametrize(
    "text",
    [
        TREE.replace("_", " "),
        TREE.replace("Canis_lupus", "'Canis lupus'").replace("Phoca_largha", '"Phoca_largha"'),
        TREE.replace("Canis_lupus", "‘Canis lupus’"),
        TREE.replace(",", ":0.1,").replace(")", ":1E-3)95/100"),
        TREE.replace(",", "[&rate=1,hpd={1,2}]:[x]-0.0 ,\n  ").replace(")", ")[a [b]; it's]"),
        "[&R] " + TREE.rstrip(";\n"),
        "# from RAxML\n" + TREE,
        "(" + TREE.replace(";", ":1);").replace("Canis_lupus", "(Canis_lupus)"),
        f" 5 1\n{TREE}\n//end of file\n{TREE}",
        f"5 1 {TREE}",
        f"5 1\n{TREE}\nMy notes [on it; and another tree:\n{TREE}",
        f"{TREE}\nRooted on the dog (see the paper).",
        f"5 1\n{NUMBERED}",
        "(1_Canis_lupus,(3_Phoca_largha,(2_Ailuropoda_melanoleuca,"
        "(4_Ursus_arctos,5_Ursus_maritimus) 9 ) 8 ) 7 ) 6 ;",
        "#NEXUS\nBEGIN TREES;\n UTREE 1 = (Canis_lupus: .4, (Phoca_largha: .3, "
        "(Ailuropoda_melanoleuca: .2, (Ursus_arctos: .1, Ursus_maritimus: .1) [&95%={0, 1}]: .1)"
        ": .1): .1);\nEND;",
        f"#NEXUS\nbegin trees;\ntranslate\n{TRANSLATE};\ntree * 'a=b' [&x=1] = [&R] {NUMBERED}",
        f"#nexus\nBEGIN TAXA; TAXLABELS {' '.join(SEQUENCES)}; END; BEGIN TREES; TREE t={NUMBERED}",
        f"#NEXUS\nMade by hand\nbegin trees; tree t = {TREE} end; begin figtree; set a='b;'; end;",
    ],
)
def test_spellings_of_one_tree(assert_as_clean, text):
    assert_as_clean(tree=text)


def test_nodes_are_numbered_in_the_files_preorder(read):
    tree = read(tree="((C,(A,B)),('it''s; [D]',O'Brien));", **ROOT_FOSSIL).dataset.tree
    assert tree.tips == ("C", "A", "B", "it's;_[D]", "O'Brien")
    assert tree.children.tolist() == [[1, 3], [4, 2], [5, 6], [7, 8]]


def test_a_dendropy_tree(assert_as_clean):
    assert_as_clean(tree=dendropy.Tree.get(data=TREE, schema="newick"))


@pytest.mark.parametrize(
    ("text", "outgroup"),
    [
        (UNROOTED, "Canis lupus"),
        (UNROOTED, list(SEQUENCES)[1:]),
        ("(" + UNROOTED.replace("maritimus", "maritimus)"), "Canis_lupus"),
        ("[&U]" + TREE, "Canis_lupus"),
        (TREE, "Canis_lupus"),
    ],
)
def test_rooting_on_an_outgroup(read, text, outgroup):
    rooted, clean = read(tree=text, outgroup=outgroup), read()
    assert set(clade_sets(rooted.dataset.tree)) == set(clade_sets(clean.dataset.tree))
    assert describe(rooted.dataset, rooted.settings) == describe(clean.dataset, clean.settings)


def test_rerooting_drops_the_labels_of_clades_that_it_breaks(read, problems):
    given = ROOT_FOSSIL | {"tree": "((A,B)Broken,(C,D)Kept);", "outgroup": "A"}
    assert "Broken" in problems(**given | {"fossils": "fossil,age,clade\nf,1,Broken"})[0]
    dataset = read(**given | {"fossils": "fossil,age,clade\nf,1,Kept"}).dataset
    assert clade_sets(dataset.tree)[dataset.fossils[0].node] == {"C", "D"}


@pytest.mark.parametrize(
    ("text", "outgroup", "message"),
    [
        ("(A,B,(C,D));", None, "line 1: this tree is unrooted"),
        ("[&U] (A,(B,C));", None, "is marked [&U]"),
        ("#NEXUS begin trees; utree t = (A:1,(B:2,C:1):1);", None, "is written as UTREE"),
        ("(A,\n(B,C)B(4.1,9.1));", None, "line 2: the calibration B(4.1,9.1) needs quotes"),
        ("(A,(B,C) SN{1, .5, 2});", None, "the calibration SN{1, .5, 2} needs quotes"),
        ("(A,\n(B,C,D));", None, "line 2: there is a polytomy, where the lineages of B, C, D"),
        ("(A,B,C,D);", "A", "polytomy"),
        ("(A_a,(B,\n'A a'));", None, 'line 2: "A_a" is a duplicate'),
        ("(A,(B,));", None, "a tip has no name"),
        ("(A);", None, "at least two tips"),
        ("(A,(B,C);", None, '1 "(" still open'),
        ("(A,(B,C)));", None, "outside the tree"),
        ("(A:1 B:2,C);", None, '"B" stands where a branch length should'),
        ("(A,B);\n(B,C);", None, "line 2: tree 2 does not have the tips of the first"),
        ("(A,[B,C);", None, "comment never ends"),
        (">A\nACGT", None, "Give a Newick or NEXUS tree"),
        ("#NEXUS\nbegin taxa; end;", None, "no tree in this file"),
        ("(Alpha,B,(C,D));", "Alfa", "Did you mean Alpha?"),
        ("(A,B,(C,D));", "A,C", "no branch separates"),
        ("(A,B,C);", "A,B,C", "every tip"),
    ],
)
def test_mistakes(problems, text, outgroup, message):
    (problem,) = problems(tree=text, outgroup=outgroup, **ROOT_FOSSIL)
    assert message in problem


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("'B(.06, .08)'", "B(.06, .08)"),
        (" '>.06<.08'", ">.06<.08"),
        (" $1 @0.77", "@0.77"),
        ('[&label="L(2.6,0.1)"]:1', "L(2.6,0.1)"),
    ],
)
def test_mcmctree_calibrations_are_not_ignored_in_silence(assert_as_clean, written, shown):
    (note,) = assert_as_clean(tree=TREE.replace("))))", f"){written})))")).notes
    assert f'MCMCTree calibrations are ignored: "{shown}"' in note


def test_labels_and_comments_are_kept_as_written():
    text = "[&R] ('a [&b]'[&x=1]:2,(B,C)'B(1, 2)'[note][&y={1,\n2}]:[&z='a;b']3)100;"
    (tree,) = newick.parse_trees(text, Source("tree", Findings()))
    assert [(node.label, node.comment, node.length) for node in tree.root.preorder()][:3] == [
        ("100", "", None),
        ("a [&b]", "[&x=1]", 2),
        ("B(1, 2)", "[&y={1,\n2}][&z='a;b']", 3),
    ]


@pytest.mark.parametrize(
    ("text", "outgroup", "warned"),
    [
        ("(A,(B,(C,D)0.9:1.3):0.0);", None, True),
        ("((B,(C,D)'[pp1=0.9]':1.3),A);", None, True),
        ("(A:1,(B:1,(C:1,D:1):1):0);", None, True),
        ("(A,(B,(C,D)0.9:1.3):0.0);", "D", False),
        ("(A:3,(B:2,(C:1,D:1):1):1);", None, False),
        ("(A,(B,(C,D)));", None, False),
    ],
)
def test_the_arbitrary_root_of_astral_is_announced(read, text, outgroup, warned):
    notes = read(tree=text, outgroup=outgroup, **ROOT_FOSSIL).notes
    assert any("ASTRAL" in note and "as if A were" in note for note in notes) == warned


@pytest.mark.parametrize("outgroup", [None, "t0"])
def test_a_ladder_of_5000_tips(read, outgroup):
    analysis = read(
        tree=ladder(5000),
        alignment="".join(f">t{number}\nACGT\n" for number in range(5000)),
        fossils="fossil\tage\tclade\nf\t1\tt4998,t4999",
        outgroup=outgroup,
    )
    assert "Tree: 5000 tips" in describe(analysis.dataset, analysis.settings)
    assert analysis.dataset.fossils[0].node == (4998 if outgroup else 0)


def test_too_many_tips(problems):
    (problem,) = problems(tree=ladder(limits.TIPS + 1), **ROOT_FOSSIL)
    assert "limit of 10,000 tips" in problem
