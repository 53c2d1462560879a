"""Trees with fossils as tips."""

import pytest

from tests.fbdinfer.io.samples import placements, short_fasta

TREE = "(Old,((A,(Near1,Near2)),(((B,C),Stem),D)));"
AGES = "taxon,age\nOld,30\nNear1,3\nNear2,4\nStem,9\n"
PLACED = {"Old": "stem ABCD", "Near1": "stem A", "Near2": "stem A", "Stem": "stem BC"}
LIVING = short_fasta("ABCD")
GIVEN = {"tree": TREE, "alignment": LIVING, "fossils": AGES}
WITH_CLADES = AGES.replace("age", "age,clade,placement")


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"alignment": LIVING + "".join(f">{name}\n????\n" for name in PLACED)},
        {"alignment": None, "prior_only": True},
        {"fossils": WITH_CLADES.replace("30", "30,NA,NA")},
        {"fossils": AGES + "A,0\nB,0\n"},
        {"tree": "((((A)Near1,Near2),(((B,C))Stem,D)))Old;"},
        {"tree": "(Old,((A,Near1,Near2),(((B,C),Stem),D)));"},
    ],
)
def test_a_fossil_lies_on_the_stem_of_the_branch_that_it_joins(read, changes):
    analysis = read(**GIVEN | changes)
    assert analysis.dataset.tree.tips == ("A", "B", "C", "D")
    assert placements(analysis.dataset) == PLACED
    (note,) = [note for note in analysis.notes if note.startswith("fossils")]
    assert "age here (4)" in note and "stem of the branch" in note


def test_a_fossil_at_a_polytomy_may_lie_on_any_of_its_branches(read):
    analysis = read(**GIVEN | {"tree": TREE.replace("((B,C),Stem)", "(B,C,Stem)")})
    assert placements(analysis.dataset)["Stem"] == "total BC"


@pytest.mark.parametrize(
    ("cells", "place"),
    [(",total", "total BC"), ("D,stem", "stem D"), ("root,", "crown ABCD"), ("Stem,", "stem BC")],
)
def test_the_row_may_say_otherwise(read, cells, place):
    analysis = read(**GIVEN | {"fossils": WITH_CLADES.replace("Stem,9", f"Stem,9,{cells}")})
    assert placements(analysis.dataset) == PLACED | {"Stem": place}


def test_the_sequence_of_a_fossil_is_not_used(read):
    analysis = read(**GIVEN | {"alignment": LIVING + ">Stem\nTTTT\n"})
    assert analysis.dataset.partitions[0].patterns.shape[0] == 4
    assert any("are not used: Stem." in note for note in analysis.notes)


def test_a_revbayes_table_lists_living_species_too(read, problems):
    table = "taxon,min_age,max_age\nA,0,1.5\nB,0,0\nOld,30,31\nNear1,0,3\nNear2,4,4\nStem,9,9\n"
    analysis = read(**GIVEN | {"fossils": table})
    assert placements(analysis.dataset) == PLACED
    assert "living species are not used as fossils, whatever their max_age: A." in analysis.notes[1]
    (problem,) = problems(**GIVEN | {"fossils": table, "alignment": None}, prior_only=True)
    assert "A, Near1. Give --alignment" in problem


def test_a_living_tip_that_shares_a_name_with_a_fossil_is_announced(read):
    analysis = read(**GIVEN | {"fossils": WITH_CLADES + "B,2,B,stem"})
    assert placements(analysis.dataset) == PLACED | {"B": "stem B"}
    assert "B: this is also a tip of the tree, and tips are taken to be alive" in analysis.notes[1]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Other,5", 'line 6: the clade is empty, and "Other" is not a tip of the tree. Give'),
        ("Near22,5", "Did you mean Near2?"),
    ],
)
def test_a_row_needs_a_clade_or_a_tip(problems, row, message):
    (problem,) = problems(**GIVEN | {"fossils": WITH_CLADES + row})
    assert message in problem


@pytest.mark.parametrize(
    ("members", "place", "warning"),
    [
        ("B C Stem", "crown BC", None),
        ("B C Absent", "crown BC", None),
        ("A Near1", "total A", "crown of it becomes total of A"),
        ("B C Near1", "crown ABCD", "also leads to 2 other tips (A, D)"),
    ],
)
def test_taxsets_may_name_fossils(read, members, place, warning):
    table = WITH_CLADES + "f,1,Set\nAbsent,2,root\n"
    analysis = read(
        **GIVEN | {"fossils": table}, clades=f"#NEXUS begin sets; taxset Set={members};"
    )
    assert placements(analysis.dataset)["f"] == place
    assert [warning in note for note in analysis.notes[1:]] == ([True] if warning else [])


def test_a_taxset_places_a_fossil_that_is_not_in_the_tree(read):
    clades = "#NEXUS begin sets; taxset Wide = B C D f; taxset Narrow = B C f; taxset Dead = f Old;"
    analysis = read(**GIVEN | {"fossils": AGES + "f,1"}, clades=clades)
    assert placements(analysis.dataset)["f"] == "total BC"


@pytest.mark.parametrize(
    ("tree", "outgroup", "changed"),
    [
        (TREE, "A", {}),
        ("(Old,(A,(Near1,Near2)),(((B,C),Stem),D));", "Old", {}),
        ("(B,C,(Stem,(D,((Near1,Old),(Near2,A)))));", "A,Old", {"Old": "stem A"}),
    ],
)
def test_fossils_need_not_be_named_in_the_outgroup(read, tree, outgroup, changed):
    analysis = read(**GIVEN | {"tree": tree}, outgroup=outgroup)
    assert placements(analysis.dataset) == PLACED | changed
