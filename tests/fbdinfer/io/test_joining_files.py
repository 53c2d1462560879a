"""--taxonomy, --rename and --drop-outgroup, and what is said where the files do not fit."""

import pandas as pd
import pytest

from tests.fbdinfer.io.samples import FASTA, FOSSILS, TREE, contents

BEARS = {"Ailuropoda_melanoleuca", "Ursus_arctos", "Ursus_maritimus"}
PARENTS = (
    "taxon,parent\nUrsus,Ursidae\nAiluropoda,Ursidae\nIndarctos,Ursidae\nUrsidae,Arctoidea\n"
    "Phoca,Arctoidea\nAmphicyon,Arctoidea\nCanis,Canidae\nSmilodon,Felidae\n"
)
DROP = {"outgroup": "Canis_lupus", "drop_outgroup": True}
INGROUP_FOSSILS = FOSSILS.replace("root\tcrown", "Phoca_largha,Ursus\ttotal")


def download(*rows, columns=""):
    lines = (f"{number},{row}\n" for number, row in enumerate(rows))
    return f"occurrence_no,accepted_name,max_ma,min_ma{columns}\n" + "".join(lines)


def matrix(*names, short=""):
    rows = "".join(f"{n} {i:04b}{'' if n == short else i % 2}\n" for i, n in enumerate(names))
    return (
        f"#NEXUS\nbegin data; dimensions ntax={len(names)} nchar=5; format datatype=standard;\n"
        f"matrix\n{rows};\nend;\n"
    )


def places(analysis):
    tree = analysis.dataset.tree

    def below(node):
        if node >= tree.internal_count:
            return {tree.tips[node - tree.internal_count]}
        return set().union(*map(below, tree.children[node]))

    return {f.name: (f.placement, below(f.node)) for f in analysis.dataset.fossils}


def warnings(analysis):
    return {each.code: each.text for each in analysis.warnings}


def test_an_occurrence_goes_in_the_total_group_of_its_narrowest_group(read):
    taxa = "Ursus arctos", "Ursus (Spelearctos) deningeri", "Indarctos", "Amphicyon major"
    rows = (f"{taxon},2,1" for taxon in (*taxa, "Smilodon fatalis", "Miacis"))
    analysis = read(fossils=download(*rows), taxonomy=PARENTS)
    groups = {"Ursus_arctos"}, {"Ursus_arctos", "Ursus_maritimus"}, BEARS, BEARS | {"Phoca_largha"}
    assert places(analysis) == {t: ("total", g) for t, g in zip(taxa, groups, strict=True)}
    assert "Smilodon_fatalis" in warnings(analysis)["group-without-tips"]
    assert "Miacis" in warnings(analysis)["not-in-taxonomy"]
    assert len(analysis.checksums["taxonomy"]["sha256"]) == 64


def test_the_columns_of_a_download_are_a_taxonomy(read):
    rows = "Ursus,2,1,Ursidae", "Ailuropoda,2,1,Ursidae", "Indarctos,9,8,Ursidae"
    unplaced = "Canis,2,1,NO_FAMILY_SPECIFIED", "Miacis,50,40,NO_FAMILY_SPECIFIED"
    analysis = read(fossils=download(*rows, *unplaced, columns=",family"))
    assert places(analysis)["Indarctos"] == ("total", BEARS)
    assert "Miacis" not in places(analysis)
    assert "Phoca_largha" in warnings(analysis)["tips-not-in-taxonomy"]


@pytest.mark.parametrize(
    ("row", "message"), [("Arctoidea,Ursus\n", "circle"), ("Ursus,Canidae\n", "two entries")]
)
def test_a_faulty_taxonomy_is_one_mistake(problems, row, message):
    (problem,) = problems(fossils=download("Indarctos,9,8"), taxonomy=PARENTS + row)
    assert message in problem


def test_renaming_reaches_every_input(read):
    files = {
        "tree": TREE,
        "alignment": FASTA,
        "fossils": FOSSILS.replace("Ursus_arctos,Ursus_maritimus", "Brown"),
        "clades": "clade\ttaxa\nBrown\tUrsus_arctos,Ursus_maritimus\n",
        "calibrations": TREE.replace("maritimus)", "maritimus)'B(2,3)'"),
        "morphology": matrix("Ursus_arctos", "Canis_lupus", "Phoca_largha", "Ursus_spelaeus"),
    }
    expected = read(**files).dataset
    rename = pd.DataFrame({"old": ["Grizzly"], "new": ["Ursus arctos"]})
    for role, text in files.items():
        renamed = read(**files | {role: text.replace("Ursus_arctos", "Grizzly")}, rename=rename)
        assert contents(renamed.dataset) == contents(expected)
        assert (renamed.dataset.characters.states == expected.characters.states).all()
        assert "unused-old-name" not in warnings(renamed)


def test_renaming_reaches_fossils_and_the_outgroup_and_tells_of_idle_rows(read):
    rename = "old,new\nWolf,Canis_lupus\nUrsus spelaeus,Cave_bear\nFelis,Cat\n"
    analysis = read(rename=rename, outgroup="Wolf")
    assert "Cave_bear" in places(analysis)
    assert 'line 4: the old name "Felis" is' in warnings(analysis)["unused-old-name"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,B\nA,C", "two entries"),
        ("A,B\nB,C", "in turn"),
        ("Ursus spelaeus,Enaliarctos tedfordi", "same name"),
    ],
)
def test_clashing_names_are_refused(problems, rows, message):
    (problem,) = problems(rename=f"old,new\n{rows}\n")
    assert message in problem


def test_a_misspelt_sequence_is_one_mistake_which_renaming_mends(problems, assert_as_clean):
    alignment = FASTA.replace("largha", "larga")
    (problem,) = problems(alignment=alignment)
    assert "Did you mean Phoca_largha?" in problem
    assert "--rename" in problem
    assert_as_clean(alignment=alignment, rename="old,new\nPhoca_larga,Phoca_largha\n")


@pytest.mark.parametrize(
    ("name", "is_near"),
    [("Ursus arctus", True), ("Ursus 'arctos'", True), ("Ursus minimus", False)],
)
def test_nearly_equal_names_get_a_warning(read, name, is_near):
    analysis = read(fossils=FOSSILS.replace("Ursus spelaeus", name))
    assert ("near-names" in warnings(analysis)) == is_near


def test_dropping_the_outgroup_is_as_if_it_had_never_been_there(read):
    unrooted = TREE.replace("(Phoca", "Phoca").replace("))))", ")))")
    dropped = read(tree=unrooted, fossils=INGROUP_FOSSILS, **DROP)
    without = read(
        tree=TREE.replace("(Canis_lupus,", "").replace(");", ";"),
        fossils=INGROUP_FOSSILS,
        prune=True,
    )
    assert set(dropped.dataset.tree.tips) == BEARS | {"Phoca_largha"}
    assert places(dropped) == places(without)
    assert not dropped.warnings


def test_evidence_on_the_old_root_is_refused_or_warned_of(read, problems):
    assert "root-of-ingroup" in warnings(read(**DROP))
    for given in (
        {"fossils": FOSSILS.replace("root", "Canis_lupus,Ursus_arctos")},
        {"fossils": FOSSILS.replace("Phoca_largha", "Canis_lupus")},
        {"fossils": None, "tree": TREE.replace(";", "'B(40,50)';")},
    ):
        (problem,) = problems(**given, **DROP)
        assert "leave out --drop-outgroup" in problem
    assert problems(drop_outgroup=True) == ["--drop-outgroup needs --outgroup, to name its tips."]


@pytest.mark.parametrize(("height", "is_dated"), [("25", True), ("1.4E-14", False)])
def test_a_living_tip_with_an_age_gets_a_warning(read, height, is_dated):
    tree = TREE.replace("largha", f"largha[&height={height}]").replace(";", "[&height=50];")
    assert ("dated-tips-taken-as-living" in warnings(read(tree=tree))) == is_dated


def test_tips_that_differ_in_case_get_a_warning(read):
    tree, alignment = (text.replace("Canis_lupus", "phoca_largha") for text in (TREE, FASTA))
    assert "names-differ-in-case" in warnings(read(tree=tree, alignment=alignment))


def test_a_lone_living_tip_is_named_as_the_cause(problems):
    files = {"tree": "((A,F),G);", "fossils": "fossil,age\nF,1\nG,2\n", "alignment": None}
    (problem,) = problems(**files, prior_only=True, prior="heath2013")
    assert "the fossil table leaves 1 living tip" in problem


def test_a_tip_with_characters_needs_no_sequence(read, problems):
    tree = TREE.replace("Canis_lupus", "(Canis_lupus,Vulpes)")
    names = "Vulpes", "Canis_lupus", "Ursus_arctos", "Ursus_spelaeus"
    assert "Vulpes" in read(tree=tree, morphology=matrix(*names)).dataset.tree.tips
    faulty = matrix(*names, short="Canis_lupus")
    (problem,) = problems(tree=tree, morphology=faulty, fossils="fossil,age\nUrsus_spelaeus,1\n")
    assert problem.startswith("morphology")


def test_an_unreadable_file_causes_no_mistake_in_another(problems):
    (problem,) = problems(tree=TREE.replace("Canis_lupus", "(Canis_lupus,F,G)"), fossils="F,G\n")
    assert problem.startswith("fossils")
    (problem,) = problems(alignment="?", fossils=FOSSILS + "Canis_lupus\t0\t1\t\t\n")
    assert problem.startswith("alignment")


def test_labels_comments_and_annotations_are_listed_without_a_warning(read):
    analysis = read(tree=TREE.replace("maritimus))", "maritimus)95[&rate=2])Node7[doubtful]"))
    assert not analysis.warnings
    listed = {line.partition(": ")[2] for line in analysis.unused}
    assert listed == {'label "Node7"', 'comment "doubtful"', 'annotation "rate"'}
