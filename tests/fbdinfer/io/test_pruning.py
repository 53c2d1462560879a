"""Sequences and tips that do not match, --prune, and folders of alignments."""

import hashlib
from pathlib import Path

import pytest

from tests.fbdinfer.io.samples import FASTA, placements, short_fasta

TREE = "(O,(((A,B),(C,D)),E));"


def one_fossil(clade, placement="crown"):
    return f"fossil\tage\tclade\tplacement\nf\t1\t{clade}\t{placement}"


def test_the_refusal_names_the_option_and_stays_short(problems):
    tree = "(" * 300 + "A" + "".join(f",t{number})" for number in range(300))
    sequences = short_fasta(["A", *(f"s{number}" for number in range(400))])
    extra, lacking = problems(tree=tree, alignment=sequences, fossils=one_fossil("root"))
    assert "400 sequences are not tips" in extra and "300 tips have no sequence" in lacking
    assert all("--prune" in problem and len(problem) < 200 for problem in (extra, lacking))


def test_what_is_dropped_is_listed(read):
    alignment = short_fasta("OABCXY") + ">D\n--??\n"
    analysis = read(tree=TREE, alignment=alignment, fossils=one_fossil("A,B"), prune=True)
    assert analysis.dataset.tree.tips == ("O", "A", "B", "C")
    assert analysis.dataset.partitions[0].patterns.shape[0] == 4
    sequences, tips = [note for note in analysis.notes if "--prune" in note]
    assert "2 sequences without a tip: X, Y." in sequences
    assert "2 tips without a sequence: D, E." in tips


def test_a_misspelt_name_is_not_pruned_without_a_hint(read):
    notes = read(alignment=FASTA.replace("Phoca_largha", "Phoca_larga"), prune=True).notes
    assert "Is the sequence Phoca_larga meant for the tip Phoca_largha?" in notes[1]


@pytest.mark.parametrize(
    ("kept", "clade", "placement", "place", "warning"),
    [
        ("OBCDE", "A,C", "crown", "crown BCD", None),
        ("OBDE", "A,C", "mrca", "mrca BD", None),
        ("OABE", "A,C", "crown", "total AB", "crown of it becomes total of A,B"),
        ("OABE", "A,C", "total", "total AB", "total of it becomes total of A,B"),
        ("OABE", "A,C", "mrca", "stem AB", "mrca of it becomes stem of A,B"),
        ("OABE", "A,C", "stem", "stem AB", "stem of it becomes stem of A,B"),
        ("OABE", "C,D", "crown", "stem AB", "crown of it becomes stem of A,B"),
        ("OBCDE", "A", "stem", "stem B", "becomes stem of B"),
        ("OBCDE", "B", "stem", "stem B", "its stem now reaches further back"),
        ("ABCDE", "root", "crown", "total ABCDE", "crown of it becomes total of root"),
    ],
)
def test_pruning_never_makes_a_fossil_say_more(read, kept, clade, placement, place, warning):
    fossils = one_fossil(clade, placement)
    analysis = read(tree=TREE, alignment=short_fasta(kept), fossils=fossils, prune=True)
    assert placements(analysis.dataset) == {"f": place}
    about_row = [note for note in analysis.notes if note.startswith("fossils, line 2")]
    assert [warning in note for note in about_row] == ([True] if warning else [])


def test_an_outgroup_roots_the_tree_before_it_is_pruned(read):
    given = {"tree": "(A,B,(C,(O,D)));", "alignment": short_fasta("ABCD"), "outgroup": "O"}
    analysis = read(**given, fossils=one_fossil("A,C"), prune=True)
    assert placements(analysis.dataset) == {"f": "crown ABC"}
    assert "drops one whole side of the root" in analysis.notes[1]


def test_a_named_clade_may_list_species_that_are_dropped(read):
    given = {"tree": TREE, "alignment": short_fasta("OBCDEX"), "fossils": one_fossil("Set")}
    analysis = read(**given, clades="clade\ttaxa\nSet\tA,C,X", prune=True)
    assert placements(analysis.dataset) == {"f": "crown BCD"}
    assert "Set lists species that are not in the tree (X)" in analysis.notes[-1]


def test_a_polytomy_may_be_pruned_away(read):
    given = {"tree": "(O,(A,B,C));", "alignment": short_fasta("OAB"), "prune": True}
    assert placements(read(**given, fossils=one_fossil("A,C")).dataset) == {"f": "crown AB"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fossils": "1\n-U A C 1 2"}, 'line 2: the node of "A,C" is not in the tree'),
        ({"alignment": short_fasta("AXY")}, "fewer than two of its tips"),
        ({"alignment": None, "prior_only": True}, "--prune would have no effect"),
    ],
)
def test_what_pruning_cannot_mend(problems, changes, message):
    given = {"tree": TREE, "alignment": short_fasta("OABE"), "fossils": one_fossil("root")}
    (problem,) = problems(**given | changes, prune=True)
    assert message in problem


def test_a_folder_gives_each_of_its_alignments(read):
    (folder := Path("loci")).mkdir()
    contents = {"b.fasta": FASTA, "a.FA": FASTA.split("\n", 2)[2], "notes.txt": "", ".hidden": ""}
    for name, content in contents.items():
        (folder / name).write_text(content)
    analysis = read(alignment=folder)
    assert [part.name for part in analysis.dataset.partitions] == ["a", "b"]
    assert analysis.checksums["alignment"]["path"] == str(folder / "a.FA")
    assert analysis.checksums["alignment_2"]["sha256"] == hashlib.sha256(FASTA.encode()).hexdigest()
    assert analysis.notes[0].endswith("not notes.txt.")


def test_each_mistake_among_several_alignments_is_reported(problems):
    Path("one.fa").write_text(FASTA)
    first, second = problems(alignment=["absent.fa", "one.fa", "missing.fa"])
    assert first.startswith("absent.fa: there is no") and second.startswith("missing.fa: there")
    Path("empty").mkdir()
    assert "this folder has no file" in problems(alignment=Path("empty"))[0]
