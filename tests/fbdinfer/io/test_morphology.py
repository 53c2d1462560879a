"""Matrices of discrete characters, and how their rows meet the tips and the fossils."""

import numpy as np
import pytest

from tests.fbdinfer.io.samples import FOSSILS, SEQUENCES, TREE

ROWS = {
    "Canis_lupus": "0 0 0 0",
    "Ursus_arctos": "1 {01} 3 1",
    "Ursus_maritimus": "1 1 ? 2",
    "Ursus_spelaeus": "1 - 1 (02)",
    "Hesperocyon_gregarius": "0 1 0 ?",
}
# The tips from left to right, and then the fossils in the table's order. 0 is missing.
STATES = [[1, 1, 1, 1], [0] * 4, [0] * 4, [2, 3, 4, 2], [2, 2, 0, 4], [1, 2, 1, 0], [2, 0, 2, 5]]


def matrix(rows=ROWS, form="datatype=standard", after="", line="{name} {cells}", width=4):
    lines = "\n".join(
        line.format(
            name=name, spaced=name.replace("_", " "), cells=cells, packed=cells.replace(" ", "")
        )
        for name, cells in rows.items()
    )
    head = f"#NEXUS\nbegin data;\ndimensions ntax={len(rows)} nchar={width};\nformat {form};"
    return f"{head}\nmatrix\n{lines}\n;\nend;\n{after}"


def replaced(**changes):
    table = str.maketrans(changes)
    return {name: cells.translate(table) for name, cells in ROWS.items()}


MESQUITE = """#NEXUS
[written Mon Jan 01 by Mesquite]
BEGIN TAXA; TITLE Taxa; DIMENSIONS NTAX=5;
  TAXLABELS Canis_lupus Ursus_arctos Ursus_maritimus Ursus_spelaeus Hesperocyon_gregarius;
END;
BEGIN CHARACTERS;
  TITLE 'Skull; teeth';
  DIMENSIONS NCHAR=4;
  FORMAT DATATYPE = STANDARD RESPECTCASE GAP = - MISSING = ? SYMBOLS = "  0 1 2 3";
  CHARSTATELABELS 1 'Bulla (shape)' / flat 'inflated; large', 2 Owen's_crest / absent present;
  MATRIX
  Canis_lupus            0000
  Ursus_arctos           1(0 1)31
  Ursus_maritimus        11?2
  Ursus_spelaeus         1-1{0 2}
  Hesperocyon_gregarius  010?
;
END;
BEGIN ASSUMPTIONS;
  TYPESET * UNTITLED (CHARACTERS = 'Skull; teeth') = unord: 1 - 4;
  EXSET * UNTITLED (CHARACTERS = 'Skull; teeth') = ;
  WTSET * UNTITLED (CHARACTERS = 'Skull; teeth') = 1: 1 - 4;
END;
"""
HALVES = [
    {name: " ".join(cells.split()[k : k + 2]) for name, cells in ROWS.items()} for k in (0, 2)
]
SPELLINGS = {
    "plain": matrix(),
    "Mesquite": MESQUITE,
    "MorphoBank": matrix(line="'{spaced}' {packed}").replace("(02)", "(0,2)"),
    "no datatype": matrix(form="missing=?"),
    "unquoted names": matrix(line="{spaced}   {packed}"),
    "wrapped": matrix(line="{name}\n{cells}"),
    "TNT's sets": matrix(replaced(**{"{": "[", "}": "]", "(": "[", ")": "]"})),
    "numbers in comments": matrix(line="[12] {name} {cells} [10]"),
    "letters": matrix(replaced(**{"0": "a", "1": "B", "2": "c", "3": "D"}), 'symbols="A~D"'),
    "own marks": matrix(replaced(**{"?": "N", "-": "X"}), "missing=N gap=X"),
    "equate": matrix(ROWS | {"Ursus_arctos": "1 p 3 1"}, 'equate="p={01}"'),
    "match character": matrix(ROWS | {"Hesperocyon_gregarius": ". 1 . ?"}, "matchchar=."),
    "interleaved": matrix(HALVES[0], "interleave").replace(
        "\n;", "\n\n" + "\n".join(f"{name} {cells}" for name, cells in HALVES[1].items()) + "\n;"
    ),
    "two matrices": matrix(HALVES[0], width=2) + matrix(HALVES[1], width=2).removeprefix("#NEXUS"),
    "Windows": matrix().replace("\n", "\r\n").encode("utf-16"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_matrix_is_read_however_it_is_written(read, name):
    analysis = read(morphology=SPELLINGS[name])
    characters = analysis.dataset.characters
    assert (characters.fossils, characters.states.tolist()) == ((0, 3), STATES)
    assert characters.state_counts.tolist() == [2, 2, 3, 3]
    assert characters.variable_only and not characters.ordered.any()
    assert analysis.notes == read().notes


@pytest.mark.parametrize(
    "commands",
    [
        "begin mrbayes; charset teeth = 3; ctype ordered: teeth; end;",
        "begin paup; ctype ord: all; ctype unord: 4; end;",
        "begin assumptions; typeset * own = unord: 1 4, ord: 2 - 3; end;",
        "begin assumptions; options deftype=ord; typeset own = unord: .; end;"
        "begin paup; assume typeset=own; end;",
        "begin assumptions; typeset * own (vector) = unord unord ord unord; end;",
    ],
)
def test_an_ordered_character_keeps_the_states_between_those_seen(read, commands):
    characters = read(morphology=matrix(after=commands)).dataset.characters
    assert characters.ordered.tolist() == [False, False, True, False]
    assert characters.state_counts.tolist() == [2, 2, 4, 3]
    assert characters.states[:, 2].tolist() == [1, 0, 0, 8, 0, 1, 2]


def test_one_mixed_file_gives_the_sequences_and_the_characters(read):
    names = dict.fromkeys([*ROWS, *SEQUENCES])
    rows = {n: f"{ROWS.get(n, '????')} {SEQUENCES.get(n, '?' * 20)}" for n in names}
    after = "begin mrbayes; exclude 1 24; ctype ordered: 4; end;"
    text = matrix(rows, "datatype=mixed(standard:1-4,dna:5-24)", after, width=24)
    analysis = read(alignment=text, morphology=text)
    assert analysis.dataset.characters.states.tolist() == [row[1:] for row in STATES]
    assert analysis.dataset.characters.ordered.tolist() == [False, False, True]
    assert analysis.dataset.partitions[0].weights.sum() == 19
    assert not any("not read" in note for note in analysis.notes)


@pytest.mark.parametrize(
    ("commands", "note"),
    [
        ("ctype irrev: 2-3;", 'no type "irrev", so it takes 2 characters as unordered: 2-3'),
        ("typeset mine = ord: 3;", 'the typeset "mine" is not used'),
        ("wtset * mine = 2: 1-3, 1: 4;", "weights are not used"),
        ("delete Canis_lupus;", "delete is not obeyed"),
        ("lset coding=informative;", "coding=informative is not used"),
        ("exclude 2;", "this excludes 1 character: 2"),
    ],
)
def test_what_else_the_file_assumes_is_not_passed_over(read, commands, note):
    notes = read(morphology=matrix(after=f"begin paup; {commands} end;")).notes
    assert any(note in each for each in notes)


def test_a_constant_character_turns_the_conditioning_off(read):
    analysis = read(morphology=matrix({n: f"{cells} 1" for n, cells in ROWS.items()}, width=5))
    assert not analysis.dataset.characters.variable_only
    assert analysis.dataset.characters.states.shape[1] == 5
    assert any("1 character of 5 is constant (5)" in note for note in analysis.notes)


def test_a_row_that_matches_nothing_is_a_mistake_unless_it_is_pruned(read, problems):
    rows = {name: f"{cells} 0" for name, cells in ROWS.items()} | {"Phoca_larga": "1 1 1 1 1"}
    (problem,) = problems(morphology=matrix(rows, width=5))
    assert 'line 11: the row "Phoca_larga"' in problem and "Did you mean Phoca_largha?" in problem
    analysis = read(morphology=matrix(rows, width=5), prune=True)
    assert analysis.dataset.characters.states.tolist() == STATES
    assert analysis.dataset.characters.variable_only
    assert any("leaves out 1: 5" in note for note in analysis.notes)


def places(analysis):
    return [(fossil.node, fossil.placement) for fossil in analysis.dataset.fossils]


def test_a_scored_fossil_needs_no_clade_but_keeps_one(read, problems):
    assert places(read(morphology=matrix())) == places(read())
    ages = "fossil\tage\nUrsus spelaeus\t1\nHesperocyon gregarius\t38\n"
    assert places(read(morphology=matrix(), fossils=ages)) == [(0, "total")] * 2
    assert "Agriarctos" in problems(morphology=matrix(), fossils=ages + "Agriarctos\t7\n")[0]
    prior = read(morphology=matrix(), fossils=ages, prior_only=True)
    assert places(prior) == [(0, "total")] * 2 and not prior.dataset.has_data


def test_the_tree_places_only_the_fossil_tips_that_have_no_states(read):
    tree = TREE.replace("Ursus_arctos", "(Ursus_arctos,Ursus_spelaeus)")
    tree = tree.replace("Canis_lupus", "(Canis_lupus,Hesperocyon_gregarius)")
    ages = "fossil\tage\nUrsus_spelaeus\t1\nHesperocyon_gregarius\t38\n"
    analysis = read(tree=tree, fossils=ages, morphology=matrix(ROWS | {"Ursus_spelaeus": "????"}))
    assert places(analysis) == [(7, "stem"), (0, "total")]
    assert any("every character is missing for Ursus_spelaeus" in n for n in analysis.notes)


@pytest.mark.parametrize(
    ("given", "problem"),
    [
        ({"morphology": ">Canis_lupus\n0101\n"}, "this is not NEXUS"),
        ({"morphology": matrix(form="datatype=dna")}, "no matrix of discrete characters"),
        ({"morphology": matrix(form="transpose")}, "simplified NEXUS"),
        ({"morphology": matrix(ROWS | {"Hesperocyon_gregarius": "010"})}, "gregarius has 3"),
        ({"morphology": matrix(ROWS | {"Ursus_arctos": "1Z31"})}, 'line 7: Ursus_arctos has "Z"'),
        ({"morphology": matrix(after="begin paup; ctype ord: 9; end;")}, "9 is not a range"),
        ({"morphology": matrix(dict(list(ROWS.items())[:3]))}, "none of its rows is a fossil"),
        ({"morphology_clock": "strict"}, "needs --morphology"),
        ({"morphology": matrix(), "alignment": None, "clock": "dpp"}, "--clock needs --alignment"),
        (
            {"morphology": matrix(), "prior": "calibrations", "fossils": FOSSILS},
            "cannot be used with --prior calibrations",
        ),
    ],
)
def test_mistakes_are_named(problems, given, problem):
    assert any(problem in each for each in problems(**given))


def test_the_sawflies_with_and_without_their_commands(read, shared_data):
    """The file's block for MrBayes is one long comment."""
    folder = shared_data / "sawflies"
    given = {"tree": folder / "tree.nwk", "fossils": folder / "ages.tsv", "alignment": None}
    given |= {"outgroup": "Orthoptera", "prune": True}
    text = (folder / "hymfossil.nex").read_text()
    plain = read(**given, morphology=text).dataset.characters
    assert (plain.states.shape, plain.variable_only) == ((67 + 45, 353), False)
    text = text.replace("[\nbegin mrbayes", "begin mrbayes").rstrip().removesuffix("]")
    own = read(**given, morphology=text).dataset.characters
    assert own.variable_only and 330 < own.states.shape[1] <= 343
    assert 40 <= np.sum(own.ordered) <= 44
