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
        ("DNA, a = 1-10\nDNA, b = 13-20", "in no partition: 11, 12"),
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


def test_two_partitions_cannot_share_a_name(problems):
    assert 'line 2: "a" is a duplicate' in problems(partitions="DNA, a = 1-9\nDNA, a = 10-20")[0]
