import dendropy
import numpy as np
import pytest

from tests.fbdinfer.io.sequence_files import fasta, reading, refusal

ORDER = "ARNDCQEGHILKMFPSTWYV"
ANY = 2**20 - 1
P, Q = "MKVLQEEFIPNNAGRSWYHD" * 2, "MKILQEDFIPNSAGRSWYCT" * 2
A, B = "ACGTTGCAAC" * 7, "ACGTTGCATC" * 7


def bits(acids):
    return sum(1 << ORDER.index(acid) for acid in acids)


def residues(partition):
    """The columns of a protein without ambiguity, in sorted order."""
    assert (partition.alphabet, partition.patterns.dtype) == ("protein", np.uint32)
    columns = np.repeat(partition.patterns, partition.weights.astype(int), axis=1).T.tolist()
    return sorted(tuple(ORDER[code.bit_length() - 1] for code in column) for column in columns)


def nexus(first, second, settings):
    return (
        f"begin data; dimensions ntax=2 nchar={len(second)}; format {settings};"
        f"matrix\nape {first}\nbat {second}\n; end;\n"
    )


def kinds(read):
    return [(part.name, part.alphabet, part.weights.sum()) for part in read.partitions]


@pytest.mark.parametrize(
    "text",
    [
        fasta(ape=P, bat=Q.lower()),
        f"2 40\nape  {P}\nbat  {Q}\n",
        f"2 40\n>\nape\n{P}*\n>\nbat\n{Q}*\n\nNotes follow.",
        f"2 40\nape  {P[:20]}\nbat  ..I...D....S......CT\n\n{P[20:]}\n{Q[20:]}",
        nexus(P, Q, "datatype=protein"),
        nexus(P, Q, "gap=-"),
    ],
)
def test_formats(text):
    (partition,) = reading(text).partitions
    assert residues(partition) == sorted(zip(P, Q, strict=True))


def test_a_dendropy_matrix():
    matrix = dendropy.ProteinCharacterMatrix.from_dict({"ape": "AGKN", "bat": "AGRN"})
    (partition,) = reading({"alignment": matrix}).partitions
    assert residues(partition) == sorted(zip("AGKN", "AGRN", strict=True))


@pytest.mark.parametrize(
    ("letter", "code"),
    [
        *((acid, bits(acid)) for acid in ORDER),
        *[("B", bits("ND")), ("Z", bits("QE")), ("J", bits("IL"))],
        *((symbol, ANY) for symbol in (*"X?-*~UO", "{AG}", "(DE)")),
    ],
)
def test_codes(letter, code):
    (partition,) = reading(nexus(letter, "W", 'datatype=protein equate="B={DN}"')).partitions
    assert partition.patterns.tolist() == [[code], [bits("W")]]


def test_n_is_data_in_a_protein_and_a_missing_species_is_unknown():
    read = reading({"p": fasta(ape=P, bat="N" + "X" * 39, cow="X" * 40), "d": fasta(dog=A)})
    assert read.data.with_data == {"ape", "bat", "dog"}
    assert (read.partitions[0].patterns[2:] == ANY).all()


@pytest.mark.parametrize(
    ("files", "partitions"),
    [
        ({"DNA": fasta(ape=A, bat=B), "protein": fasta(ape=P, bat=Q)}, None),
        (nexus(A + P, B + Q, "datatype=mixed(dna:1-70,protein:71-110)"), None),
        (fasta(ape=A + P, bat=B + Q), "DNA, DNA = 1-70\nWAG, protein = 71-110"),
        (fasta(ape=A + P, bat=B + Q), "charset DNA = 1-70; charset protein = 71-.;"),
        (f"2 70\nape  {A}\nbat  {B}\n2 40\nape  {P}\nbat  {Q}", "DNA = 1-70\nprotein = 71-110"),
    ],
)
def test_dna_and_proteins_side_by_side(files, partitions):
    assert kinds(reading(files, partitions)) == [("DNA", "DNA", 70), ("protein", "protein", 40)]


def test_a_few_sites_that_could_be_either_follow_their_alignment():
    read = reading(fasta(ape=P, bat=Q), "a = 13-16\nb = 1-12, 17-40")
    assert kinds(read) == [("b", "protein", 36), ("a", "protein", 4)]


def test_a_protein_matrix_beside_the_only_matrix_of_dna_is_left_out():
    text = nexus(P, Q, "datatype=protein") + nexus(A, B, "datatype=dna")
    read = reading(text, "DNA, x = 1-70")
    assert kinds(read) == [("x", "DNA", 70)]
    assert "protein matrix is ignored" in read.notes[0]


@pytest.mark.parametrize(
    ("text", "models"),
    [
        ("DNA, a = 1-70\nLG+G4+F, b = 71-110", [None, "LG+G4+F"]),
        ("HKY{1/2}+G, a = 1-70\nPROT, b = 71-110", ["HKY{1/2}+G", None]),
        (
            "charset a = DNA, 1-70; charset b = AA, 71-110;"
            "charpartition m = GTR{1,2,1,1,3}+F+G4{0.5}: a{2.2},\n Q.pfam+I: b{0.4};",
            ["GTR{1,2,1,1,3}+F+G4{0.5}", "Q.pfam+I"],
        ),
        ("charset a = 1-70; charset b = 71-.; charpartition m = mtDNA: a, 2: b;", [None, None]),
        ("charset a = 1-70; charset b = 71-.; partition m = 2: a, b;", [None, None]),
    ],
)
def test_partitions_keep_the_models_that_their_file_names(text, models):
    assert [part.model for part in reading(fasta(ape=A + P, bat=B + Q), text).partitions] == models


def test_models_that_are_not_used_are_said_to_be_ignored():
    text, partitions = fasta(ape=A + P, bat=B + Q), "GTR+G, a = 1-70\nWAG+G{0.5}, b = 71-110"
    (note,) = reading(text, partitions).notes
    assert "its models (WAG+G) are ignored" in note
    assert reading(text, partitions, models_used=True).notes == []


def test_a_protein_out_of_register_is_warned_of():
    bases = "".join(np.random.default_rng(1).choice(list(ORDER), 300))
    (note,) = reading(fasta(a=bases, b=bases, c=bases, d="-" + bases[:-1])).notes
    assert "d seems to match the other sequences no better than chance" in note


@pytest.mark.parametrize(
    ("text", "partitions", "message"),
    [
        (fasta(ape=A, bat="E" + B[1:]), None, '"bat" has "E" at site 1. Use A, C, G'),
        (fasta(ape="ACGT", bat="ACGE"), None, '"bat" has "E" at site 4. Use A, C, G'),
        (fasta(ape=P, bat="1" + Q[1:]), None, '"bat" has "1" at site 1. Use the letter of an'),
        (fasta(ape="0120EF1", bat="01?3FE0"), None, "coded characters"),
        (fasta(ape=P, bat=Q, cow=A[:40]), None, '"cow" looks like DNA, among proteins'),
        (fasta(ape=A + P, bat=B + Q), None, "sites 1-70 look like DNA, and others like proteins"),
        (fasta(ape=A * 9 + P, bat=B * 9 + Q), None, "sites 1-630 look like DNA"),
        (nexus(P, Q, "datatype=dna"), None, "declared as DNA, but looks like protein"),
        (fasta(ape=P, bat=Q), "DNA, a = 1-40", "a model of DNA, not a model of protein"),
        (fasta(ape=A, bat=B), "LG, a = 1-70", "a model of protein, not a model of DNA"),
        ({"d": fasta(ape=A, bat=B), "p": fasta(ape=P, bat=Q)}, "a = 1-110", "both DNA and"),
    ],
)
def test_mistakes(text, partitions, message):
    assert message in refusal(text, partitions)
