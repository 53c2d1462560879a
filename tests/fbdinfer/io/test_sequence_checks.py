import numpy as np
import pytest

from tests.fbdinfer.io.sequence_files import fasta, reading

COMPLEMENT = str.maketrans("ACGT", "TGCA")


def related(count=6, length=900, change=0.08, seed=1):
    """Sequences that each redraw a share of their ancestor's sites."""
    rng = np.random.default_rng(seed)
    states = np.where(
        rng.random((count, length)) < change,
        rng.integers(4, size=(count, length)),
        rng.integers(4, size=length),
    )
    return {f"s{row}": "".join("ACGT"[base] for base in bases) for row, bases in enumerate(states)}


def notes(sequences, **keywords):
    return reading(fasta(**sequences), **keywords).notes


def turned(sequence):
    return sequence[::-1].translate(COMPLEMENT)


def variable_sites(sequences):
    kept = [column for column in zip(*sequences.values(), strict=True) if len(set(column)) > 1]
    return dict(zip(sequences, map("".join, zip(*kept, strict=True)), strict=True))


@pytest.mark.parametrize("count", [2, 4, 60])
@pytest.mark.parametrize("change", [0, 0.05, 0.3, 0.6])
def test_sound_data_get_no_warning(count, change):
    assert notes(related(count, change=change)) == []


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (turned, "to be reverse-complemented"),
        (lambda bases: turned(bases)[7:] + "-" * 7, "to be reverse-complemented"),
        (lambda bases: bases[::-1], "to be reversed"),
        (lambda bases: bases.translate(COMPLEMENT), "to be complemented"),
        (lambda bases: "-" + bases[:-1], "to match the other sequences no better than chance"),
    ],
)
def test_a_spoilt_sequence_is_named(spoil, fault):
    sequences = related()
    (note,) = notes(sequences | {"s2": spoil(sequences["s2"])})
    assert f"line 5: s2 seems {fault}," in note


def test_one_reversed_gene_of_a_concatenation():
    sequences = related(length=3000)
    bases = sequences["s4"]
    (note,) = notes(sequences | {"s4": bases[:900] + turned(bases[900:1500]) + bases[1500:]})
    assert "s4 (about sites 901-1500) seems to be reverse-complemented" in note


def test_when_half_are_reversed_one_half_is_named():
    sequences = related(length=3000)
    (note,) = notes(sequences | {name: turned(sequences[name]) for name in ("s0", "s1", "s2")})
    assert ": s0, s1, s2 seem to be" in note or ": s3, s4, s5 seem to be" in note


def test_a_reversed_sequence_among_distant_species():
    sequences = related(count=20, change=0.35)
    (note,) = notes(sequences | {"s7": turned(sequences["s7"])})
    assert ": s7 seems" in note


def test_a_reversed_sequence_that_is_not_a_tip_does_not_matter():
    sequences = related()
    assert notes(sequences | {"x": turned(sequences["s0"])}, tips=list(sequences)) == []


@pytest.mark.parametrize("tips", [None, ["s0", "s1", "s2"]])
def test_variable_sites_alone(tips):
    sequences = variable_sites(related())
    (note,) = notes(sequences, tips=tips)
    assert f"none of the {len(sequences['s0'])} sites is constant" in note


def test_common_variants_with_heterozygotes():
    rng = np.random.default_rng(1)
    sequences = {f"s{row}": "".join(rng.choice(list("ARG"), 40)) for row in range(50)}
    (note,) = notes(sequences)
    assert "none of the 40 sites is constant" in note


def test_one_partition_of_variable_sites():
    files = {"gene": fasta(**related()), "snps": fasta(**variable_sites(related(seed=2)))}
    (note,) = reading(files).notes
    assert note.startswith("the alignments: no site is constant in snps,")


def test_a_node_whose_sides_share_no_site():
    sequences = {"a": "ACGT", "b": "AC--", "c": "A---", "d": "-CGT"}
    (note,) = notes(sequences)
    assert "1 node have data at no site in common: the ancestor of c and d." in note
    assert notes(sequences, tips=["c", "d", "a", "b"]) == []


def test_loci_that_the_two_sides_of_the_root_do_not_share():
    files = {"x": fasta(a="AC"), "y": fasta(b="GT", c="GT")}
    (note,) = reading(files).notes
    assert "the ancestor of a and c." in note


def test_a_tip_without_data_gets_one_warning():
    (note,) = notes({"a": "AC", "b": "AC", "c": "N-"})
    assert "only gaps and missing data for c." in note
