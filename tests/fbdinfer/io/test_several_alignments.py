import pytest

from tests.fbdinfer.io.sequence_files import columns, fasta, reading, refusal

FILES = {
    "loci/cytb.fasta": fasta(a="ACGTAC", b="ACGTTC", c="ACCTAG"),
    "loci/rag1.phy.gz": "3 4\nd GGTA\nb GGTC\na GATC\n",
}
CYTB = columns("ACGTAC", "ACGTTC", "ACCTAG", "------")
RAG1 = columns("GATC", "GGTC", "----", "GGTA")


def test_each_file_is_a_partition_with_gaps_for_the_species_that_it_lacks():
    read = reading(FILES)
    assert read.columns == {"cytb": CYTB, "rag1": RAG1}
    places = [(name, at.source.name, at.line) for name, at in read.data.names.items()]
    assert places[2:] == [("c", "loci/cytb.fasta", 5), ("d", "loci/rag1.phy.gz", 2)]


def test_rows_that_are_not_tips_are_left_out_and_so_is_a_locus_of_them():
    read = reading(FILES | {"other.fa": fasta(x="AC", y="AC")}, tips=["b", "a"])
    assert read.columns == {"cytb": columns("ACGTTC", "ACGTAC"), "rag1": columns("GGTC", "GATC")}
    assert read.notes == ['other.fa: "other" is left out: none of its sequences is a tip.']


def test_a_row_has_data_if_it_has_a_base_in_any_file():
    files = {"x": fasta(a="AC", b="N?", c="--"), "y": fasta(a="AC", b="-T", c="NN")}
    assert reading(files).data.with_data == {"a", "b"}


def test_names_are_unique():
    paths = ["mt/aln.fa", "nuclear/aln.fa", "mt/aln.nex", "my gene.fa"]
    files = {path: fasta(a="A" * size, b="A" * size) for size, path in enumerate(paths, start=1)}
    assert reading(files).sizes == {"mt_aln": 1, "nuclear_aln": 2, "mt_aln_2": 3, "my_gene": 4}


def test_one_alignment_in_two_formats_gets_a_warning():
    (note,) = reading({"x.fa": fasta(a="AC", b="AG"), "y.phy": "2 2\nb ag\na ac"}).notes
    assert "the same as x, so its sites count twice" in note


def test_the_mistakes_of_every_file_are_reported():
    with pytest.raises(ValueError, match=r"(?s)x: this is not FASTA.*y, line 3: .* not aligned"):
        reading({"x": "hello", "y": fasta(a="AC", b="A")})


@pytest.mark.parametrize(
    "text",
    [
        "DNA, first = 1-3\nDNA, rest = 4-10",
        "charset first = cytb.fasta: 1-3; charset rest = remainder;",
        "charset first = C:\\data\\cytb.fasta: DNA, 1-3; charset x = cytb.fasta: 4-6;"
        "charset y = rag1.phy.gz: *; charpartition p = first: first, rest: x y;",
        "charset first = 1-3; charset rest = 4-6 rag1;",
    ],
)
def test_a_partition_file_counts_along_the_files_or_within_those_that_it_names(text):
    assert reading(FILES, text).columns == {
        "first": columns("ACG", "ACG", "ACC", "---"),
        "rest": columns("TACGATC", "TTCGGTC", "TAG----", "---GGTA"),
    }


def test_the_order_of_joined_files_is_said():
    notes = reading(FILES, "DNA, x = 1-8").notes
    assert "2 sites in no partition are left out: 3-4 of rag1." in notes[0]
    assert "in this order: cytb 1-6, rag1 7-10." in notes[1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("charset r = d/rag1.phy.gz: ; charset c = d/cytb.fasta: ;", {"c": CYTB, "r": RAG1}),
        ("DNAF, rag1 = \nDNAF, cytb.fasta = ", {"cytb.fasta": CYTB, "rag1": RAG1}),
        ("charset both = d/cytb.fasta,d/rag1.phy.gz: DNA, ;", {"both": CYTB + RAG1}),
    ],
)
def test_what_iq_tree_writes_for_a_folder(text, expected):
    assert reading(FILES, text).columns == expected


def test_a_file_that_was_not_given_is_refused():
    assert '"coi.fa" is not the name of' in refusal(FILES, "charset a = coi.fa: 1-3;")
    two = "charset a = x.fa: 1-3; charset b = cytb.fasta: 4-6;"
    assert '"x.fa" is not the name of' in refusal({"cytb.fasta": FILES["loci/cytb.fasta"]}, two)


def test_an_alignments_own_charsets_divide_only_itself():
    rag1 = "begin data; matrix\nd GGTA\nb GGTC\na GATC\n;end; charset x = 1; charset y = 2-.;"
    read = reading({"cytb.fa": FILES["loci/cytb.fasta"], "rag1.nex": rag1}, rag1)
    assert list(read.columns.items()) == [
        ("cytb", CYTB),
        ("x", columns("G", "G", "-", "G")),
        ("y", columns("ATC", "GTC", "---", "GTA")),
    ]
