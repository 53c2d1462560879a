import shutil

import dendropy
import numpy as np
import pytest

from tests.workflow.bears.examples import bases, write_bear_summaries
from workflow.scripts.bears import align, inputs
from workflow.scripts.figures import bears, style


@pytest.fixture(autouse=True)
def styled():
    with style.study_style():
        yield


def test_the_tables_agree_with_the_tree():
    fossils = inputs.fossils()
    assert fossils["node"].value_counts().to_dict() == {1: 5, 2: 10, 3: 6, 4: 1, 5: 2}
    assert fossils["age"].between(fossils["min_age"], fossils["max_age"]).all()
    assert set(inputs.accessions()["species"]) == set(inputs.topology()["tips"][0])


def test_the_ages_of_dos_reis_are_those_of_their_source(shared_data):
    path = shared_data / "bears/bears_dosReis.tre"
    tree = dendropy.Tree.get(path=path, schema="nexus", preserve_underscores=True)
    tree.calc_node_ages(ultrametricity_precision=1e-3)
    ages = [
        tree.mrca(taxon_labels=tips).age for tips in inputs.topology().query("node > 0")["tips"]
    ]
    np.testing.assert_allclose(bears.DOS_REIS_AGES, ages, atol=0.006)


@pytest.mark.skipif(not shutil.which("mafft"), reason="MAFFT is not on the PATH")
def test_loci_are_aligned_apart_and_joined_by_species(tmp_path):
    first, second = bases(200, 1), bases(90, 2)
    (tmp_path / "one.fasta").write_text(f">A\n{first}\n>B\n{first[:100] + first[112:]}\n")
    (tmp_path / "two.fasta").write_text(f">B\n{second}\n>A\n{second[5:]}\n")
    align.main(tmp_path / "joined.fasta", tmp_path / "one.fasta", tmp_path / "two.fasta")
    name_a, a, name_b, b = (tmp_path / "joined.fasta").read_text().split()
    assert (name_a, a) == (">A", first + "-----" + second[5:])
    assert (name_b, b.replace("-", "")) == (">B", first[:100] + first[112:] + second)
    assert b.endswith(second) and len(b) == len(a)


def test_a_missing_mafft_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SystemExit, match="MAFFT is not on the PATH"):
        align.main(tmp_path / "joined.fasta")


def test_the_summaries_hold_no_path(tmp_path):
    write_bear_summaries(tmp_path)
    texts = [path.read_text() for path in (tmp_path / "summaries").iterdir()]
    assert len(texts) == 4
    assert not any(tmp_path.name in text for text in texts)


@pytest.mark.parametrize("draw", [bears.chronogram, bears.comparison])
def test_a_figure_says_when_the_alignment_is_a_stand_in_or_a_run_fell_short(draw, tmp_path):
    real = write_bear_summaries(tmp_path / "real", stand_in=False)
    other = write_bear_summaries(tmp_path / "other", note="cytb, $5", converged=False)
    real_note, other_note = (" ".join(draw(s).texts[1].get_text().split()) for s in (real, other))
    assert "stand-in" not in real_note and "CONVERGED" not in real_note
    assert "a stand-in for the paper's: cytb, $5." in other_note
    assert "NOT CONVERGED: fbd (sequences), fbd (prior-only)." in other_note


def test_figure_11_labels_each_analysis_with_its_own_ages(tmp_path):
    figure = bears.comparison(write_bear_summaries(tmp_path))
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    roots = [line.get_xdata()[0] for line in figure.axes[0].lines]
    assert dict(zip(labels, roots, strict=True)) == {
        "FBD as printed": 45,
        "FBD as printed, without the sequences": 58.5,
        "Exact FBD": 49.5,
        "Exact FBD, without the sequences": 64.35,
        "dos Reis et al. (2012)": 48.54,
    }
