import pytest

from tests.fbdinfer.io.sequence_files import columns, reading, refusal

A, B = "ACGTACGTAAGG", "ACGTTCGAAAGC"
ROWS = f"ape  {A}\nbat  {B}\n"


@pytest.mark.parametrize("tips", [["ape", "bat"], None])
@pytest.mark.parametrize(
    "text",
    [
        f"2 12 S\nape\n{A[:6]}\n{A[6:]}\nbat\n{B[:6]}\n{B[6:]}\n",
        f"2 12 I\nape\nbat\n1\n{A[:6]}\n....T.\n7\n{A[6:]}\n.A...C\n",
        f"2 12\nape\n{A[:6]}    6\n{A[6:]}   12\nbat\n{B[:6]}    6\n{B[6:]}   12\n",
        f"2 12\n>\nape\n{A}\n>\nbat\n{B}\n",
        f"2 12\n>ape\n{A}\n>bat\n{B}\n",
        f"2 12 C\n{ROWS}\n//end of file\n",
        f"2 12\n{ROWS}\n// an older version\n{ROWS}",
        f"2 12\n{ROWS}\nNotes.\nThe data are from 2 of 12 species.\n",
        f"2 12\n{ROWS}\nDATA OF SMITH AND OTHERS\n",
        "2 7 P\nape  ACGTATG\nbat  ACGTTAC\n\n3 2 3 1 1\n1 1\n",
    ],
)
def test_dialects(text, tips):
    assert reading(text, tips=tips).columns == {"all": columns(A, B)}


def test_each_block_is_a_partition():
    patterns = "2 3 P\nbat  ACG\ncow  ACT\n5\n2 1\n"  # its last counts look like a first line
    read = reading(f"2 12\n{ROWS}\n{patterns}\n 2  2\ncow\nGG\nape\nGA\n")
    assert read.columns == {
        "genes_1": columns(A, B, "-" * 12),
        "genes_2": {"-AA": 5, "-CC": 2, "-GT": 1},
        "genes_3": columns("GA", "--", "GG"),
    }
    assert read.notes == []


def test_notes_are_said_to_be_ignored_with_any_alignment_in_them():
    (note,) = reading(f"2 12\n{ROWS}To use two genes, write\n2 12 G\nG 2 6 6\n").notes
    assert "line 4: the text from here on is taken for notes" in note and "If line 5" in note


@pytest.mark.parametrize(
    ("options", "marks"),
    [
        ("G\nG 2 3 9", "111222222222"),
        ("G\nG 3 3\n3 6", "111222333333"),
        ("G\nG 2 1 3", "111222222222"),
        ("G\nG 2\n121212\n222 111", "121212222111"),
        ("G\nG 2\n1221", "111222222111"),
        ("G\nG 10\n1 1 1 1 1 1 2 2 2 2\n2 2", "111111222222"),
        ("GC", "123123123123"),
    ],
)
def test_option_g_makes_partitions(options, marks):
    def cut(sequence, gene):
        return [base for base, mark in zip(sequence, marks, strict=True) if mark == gene]

    prefix = "pos" if options == "GC" else "gene"
    assert reading(f"2 12 {options}\n{ROWS}").columns == {
        prefix + gene: columns(cut(A, gene), cut(B, gene)) for gene in set(marks)
    }


def test_a_partition_file_takes_the_place_of_option_g():
    assert reading(f"2 12 GC\n{ROWS}", "DNA, x = 1-12").columns == {"x": columns(A, B)}


def test_genes_of_patterns():
    read = reading("2 3 P G\nG 2 2 1\nape  ACA\nbat  ATA\n4 1 7\n")
    assert read.columns == {"gene1": {"AA": 4, "CT": 1}, "gene2": {"AA": 7}}


def test_continuous_characters_are_left_out():
    read = reading(f"2 2 M\nape  0.1 0.3\nbat  0.2 -1\n2 12\n{ROWS}")
    assert read.columns == {"all": columns(A, B)}
    assert read.notes == ["genes.txt, line 1: this continuous matrix is ignored."]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"2 12\n{ROWS}cow  {A}\n", "but line 4 has more"),
        (f"2 12\nape\n{A}\nbat\n{B}\ncow\n{A.lower()}\n", "but line 7 has more"),
        (f"2 12\n{ROWS}\n{A}\n{B}\n", "but line 5 has more"),
        (f"3 12\n{ROWS}2 12\n{ROWS}", "line 1: this declares 3 sequences of 12 sites, but 2"),
        (f"2 12\n{ROWS}2 11\n{ROWS}", "line 4: this declares 11 sites"),
        (f"2 12 G\nG 2 3 8\n{ROWS}", "line 2: option G must put each"),
        (f"2 12 G\nG 2\n111222333111\n{ROWS}", "line 2: option G must put each"),
        ("2 2 GC\nape  AC\nbat  AC", "whole codons"),
        ("2 2 P\nape  AC\nbat  AC\n", "but 0 follow"),
        ("2 2 P\nape  AC\nbat  AC\n0.4 0.6", "a whole number of sites"),
        ("2 2 P\nape  AC\nbat  AC\n1 99999999999", "too many"),
    ],
)
def test_mistakes(text, message):
    assert message in refusal(text, tips=["ape", "bat"])


def test_patterns_cannot_be_divided_by_site():
    assert "order is lost" in refusal("2 2 P\nape  AC\nbat  AC\n3 3", "DNA, a = 1-6\\3")
