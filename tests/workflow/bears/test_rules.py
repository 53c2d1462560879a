import json
import shutil

import pandas as pd
import pytest

from tests.workflow.bears.examples import bases, bear_records, eutils
from tests.workflow.studies import RUN, snakemake
from workflow.scripts.bears import inputs


def write_alignment(path):
    species = inputs.accessions()["species"]
    path.write_text("".join(f">{s}\n{bases(200)}{bases(20, k)}\n" for k, s in enumerate(species)))


def test_the_default_target_never_fetches(tmp_path):
    without = snakemake(tmp_path, "--dry-run")
    assert "`snakemake bears` fetches" in without
    assert "_bears" not in without
    write_alignment(tmp_path / "mine.fasta")
    given = snakemake(tmp_path, "--dry-run", bears_alignment="mine.fasta")
    assert "rule draw_bears" in given
    assert "fetch" not in given


def test_a_missing_alignment_is_refused_with_its_key(tmp_path):
    output = snakemake(tmp_path, "--dry-run", succeeds=False, bears_alignment="lost.nex")
    assert "bears_alignment: there is no file lost.nex" in output


@pytest.mark.skipif(not shutil.which("mafft"), reason="MAFFT is not on the PATH")
def test_from_a_server_to_the_figures_of_a_run_that_meets_its_cap(tmp_path):
    with eutils(bear_records()) as server:
        snakemake(tmp_path, "bears", bears_ncbi_url=server.url, bears_max_iterations=100)
    assert len(server.requests) == 20
    bears = tmp_path / RUN / "bears"
    assert len((bears / "genbank/alignment.fasta").read_text().split()[1]) >= 17_200
    about = json.loads((bears / "summaries/about.json").read_text())
    assert not about["alignment"]["stand_in"]
    assert [(run["chains"], run["converged"]) for run in about["analyses"]] == [(3, False)] * 4
    ages = pd.read_table(bears / "summaries/ages.tsv")
    assert ages.groupby(["prior", "data"]).size().tolist() == [9] * 4
    assert (ages.query("node == 1")["hpd_low"] > inputs.fossils()["age"].max()).all()
    assert len(list((tmp_path / RUN).glob("figures/fig1[01]_*"))) == 4
