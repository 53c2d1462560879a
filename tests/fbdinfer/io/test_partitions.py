import pytest

from tests.fbdinfer.io.samples import SEQUENCES, contents, nexus_data, rows

CHARSETS = r"charset first = 1-12\3; charset rest = 2-12\3 3 - 12 \ 3; charset tail = 13-.;"
SITES = {"first": [1, 4, 7, 10], "rest": [2, 3, 5, 6, 8, 9, 11, 12], "tail": range(13, 21)}
OVERLAPPING = f"charset gene = 1-12; {CHARSETS}"


@pytest.mark.parametrize(
    "text",
    [
        "DNA, first = 1-12\\3\nDNA, rest = 2-12\\3, 3-12\\3\nDNA, tail = 13-20\n",
        "# loci\nGTR+G, tail=13-20\nHKY{1,2}, rest=2-12/3,3-12/3\n\nfirst = 1,4,7,10",
        CHARSETS,
        f"#NEXUS\nBEGIN SETS; [loci] {CHARSETS} END; begin mrbayes; {CHARSETS} end;",
        f"#NEXUS begin mrbayes; {OVERLAPPING} partition p = 3: first, rest, tail; end;",
        f"#NEXUS begin sets; {OVERLAPPING} charpartition p = HKY:first, GTR{{1,2}}:rest, JC:tail;",
        f"#NEXUS begin sets; {OVERLAPPING} charpartition p = x: first, y: rest, tail: 13-20;",
        f"#NEXUS begin mrbayes; {OVERLAPPING} partition genes = 2: gene, tail;"
        "partition codons = 3: first, rest, tail; set partition = codons; end;",
        CHARSETS.replace("= ", "= DNA, "),
        CHARSETS.replace("= ", "= DNA,, ").replace(" 3 -", " DNA, 3 -")
        + "charpartition m = HKY{2.1}+FU{0.3,0.2,0.2,0.3}: first{1.1}, JC: rest{2}, JC: tail{.4};",
        CHARSETS.replace("= ", "= 'old name.phy': "),
        CHARSETS.replace("= ", "= data/alignment:CODON, "),
        CHARSETS.replace(" = ", " (CHARACTERS = 'Matrix (edited)') = "),
        CHARSETS.replace("13-.", "remainder"),
        "charset every = all; charset first = 1-12\\3;"
        "charpartition p = x: first, tail: 13-19 ., rest: REMAINDER;",
        "#NEXUS charpartition p (vector) = " + "first rest rest " * 4 + "tail " * 8 + ";",
    ],
)
def test_each_partition_has_the_patterns_of_its_own_sites(read, text):
    expected = []
    for name, sites in SITES.items():
        cut = {tip: "".join(bases[site - 1] for site in sites) for tip, bases in SEQUENCES.items()}
        ((_, patterns, weights),) = contents(read(alignment=rows(">{name}\n{bases}", cut)).dataset)[
            2
        ]
        expected.append((name, patterns, weights))
    assert contents(read(partitions=text).dataset)[2] == expected


def test_an_alignments_own_charsets_are_used_only_when_asked_for(read):
    text = nexus_data(rows("{name} {bases}"), after=f"begin sets; {CHARSETS} end;")
    assert len(read(alignment=text).dataset.partitions) == 1
    asked = read(alignment=text, partitions=text)
    assert [part.name for part in asked.dataset.partitions] == list(SITES)
    assert asked.notes == ()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("DNA, a = 1-10\nDNA, b = 10-20", 'line 2: "b" overlaps "a", first at site 10'),
        ("DNA, a = 1-21", "not a range within the alignment's sites, 1-20"),
        ("DNA, a = 0-19", "not a range within"),
        ("DNA, a = 1-20\\0", "not a range within"),
        ("DNA, a = 1-20\nDNA, b =", '"b" has no sites'),
        ("WAG, a = 1-20", "not a model of DNA"),
        ("charset gene = 1-9; charset b = gen 10-20;", "Did you mean gene?"),
        ("charset a = 1-20; partition p = 1: a; partition q = 1: a;", "several partition schemes"),
        ("#NEXUS begin sets; end;", "no partitions"),
        ("1-10\n11-20", "line 1: expected NEXUS charsets"),
    ],
)
def test_mistakes(problems, text, message):
    (problem,) = problems(partitions=text)
    assert message in problem


def test_sites_in_no_partition_are_left_out_with_a_warning(read):
    analysis = read(partitions="DNA, a = 1-10\nDNA, b = 13-20\\2")
    assert [part.weights.sum() for part in analysis.dataset.partitions] == [10, 4]
    assert analysis.notes == ("partitions: 6 sites in no partition are left out: 11-12, 14-20\\2.",)


def test_a_charset_may_be_called_dna_or_all(read):
    text = "charset DNA = 1-5; charset all = DNA, 6-9; charset b = 10-.; partition p = 2: all, b;"
    assert [part.weights.sum() for part in read(partitions=text).dataset.partitions] == [9, 11]


def test_two_partitions_cannot_share_a_name(problems):
    assert 'line 2: "a" is a duplicate' in problems(partitions="DNA, a = 1-9\nDNA, a = 10-20")[0]
