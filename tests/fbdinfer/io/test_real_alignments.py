"""Other people's alignments, against the sizes that their own headers declare."""

import gzip
import re

import pytest

from tests.fbdinfer.io.sequence_files import reading


def declared(text):
    """Each alignment's numbers of rows and of sites."""
    if found := re.search(r"(?is)dimensions.*?nchar\s*=\s*(\d+)", text):
        return [(int(re.search(r"(?i)ntax\s*=\s*(\d+)", text)[1]), int(found[1]))]
    return [(int(a), int(b)) for a, b in re.findall(r"(?m)^\s*(\d+) +(\d+)[ GC]*$", text)]


@pytest.mark.parametrize(
    ("name", "morphology"),
    [
        ("apes/mtCDNApri123.txt", 0),
        ("lemurs/MouseLemurs.nuc", 0),
        ("lemurs/MouseLemurs123.nuc", 0),
        ("lemurs/MouseLemurs.aa", 0),
        ("sawflies/hymfossil.nex", 353),
        ("bears-beast/bears_cytb_fossils.nex", 0),
        ("bears-beast/bears_irbp_fossils.nex", 0),
        ("bears/alignment.nex", 0),
        ("as-saved/cynmix.nex", 166),
        ("as-saved/finch.nex", 0),
        ("as-saved/primate-mtDNA.nex", 0),
        ("as-saved/bears.phy", 0),
        ("as-saved/horses.phy", 0),
    ],
)
def test_sizes_and_quiet(shared_data, name, morphology):
    read = reading((shared_data / name).read_bytes())
    rows, sites = zip(*declared((shared_data / name).read_text(errors="replace")), strict=True)
    assert {len(read.data.names)} == set(rows)
    assert sum(read.sizes.values()) == sum(sites) - morphology
    assert {part.alphabet for part in read.partitions} == {"protein" if ".aa" in name else "DNA"}
    assert not any("seem" in note for note in read.notes)


def test_the_lemurs_codons_are_their_three_blocks(shared_data):
    codons, blocks = (
        reading((shared_data / "lemurs" / name).read_bytes())
        for name in ("MouseLemurs.nuc", "MouseLemurs123.nuc")
    )
    assert list(codons.columns.values()) == list(blocks.columns.values())


def test_the_sawflies_partitions_once_their_block_is_no_comment(shared_data):
    text = (shared_data / "sawflies/hymfossil.nex").read_text(errors="replace")
    text = re.sub(r"(?s)\[\s*(begin mrbayes;.*end;)\s*\]", r"\1", text)
    read = reading(text, text)
    assert list(read.sizes.values()) == [425, 891, 552, 696, 1456, 728]
    assert len(read.data.with_data) == 67


def test_the_ferns_sparse_supermatrix(shared_data):
    folder = shared_data / "ferns"
    text = gzip.decompress((folder / "alignment.fasta.gz").read_bytes())
    read = reading(text, (folder / "partitions.txt").read_bytes())
    assert list(read.sizes.values()) == [1824, 1482, 1553, 1429, 617, 4012, 2418]
    assert not any("seem" in note for note in read.notes)
