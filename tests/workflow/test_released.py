"""What a release stored still serves. `half_run.py` made the folders."""

import json
import subprocess
import sys

import pandas as pd
import pytest

from tests.workflow.half_run import ACCURACY, BATCHES, STUDY, unpack
from tests.workflow.studies import COVERAGE, ROOT, RUN, snakemake
from workflow.scripts.figures.names import figures_of, tables_of
from workflow.scripts.tables.warnings_0_2 import UNKNOWN, with_warning_codes

FINISHED = BATCHES / "0001-0002/ages/fbd-mrca.json"
KILLED = BATCHES / "0003-0004/ages/fbd-mrca.json"
RELEASES = {"0.1.0": 1, "0.2.0": 2, "0.3.0": 3}  # the numbers in their archives' names


def journalled(output):
    lines = output.with_suffix(".journal").read_text().strip().splitlines()
    return [result for line in lines for result in json.loads(line).values()]


@pytest.mark.parametrize("release", RELEASES)
def test_a_half_run_study_is_finished_without_redoing_its_work(release, tmp_path):
    half_run = unpack(f"half-run-{RELEASES[release]}", tmp_path)
    stamps = {path: path.stat().st_mtime_ns for path in (half_run / BATCHES).rglob("*.json")}
    before_the_kill = journalled(half_run / KILLED)
    assert half_run / FINISHED in stamps
    assert half_run / KILLED not in stamps
    assert 0 < len(before_the_kill) < 8
    finished = json.loads((half_run / FINISHED).read_text())

    snakemake(half_run, COVERAGE, **STUDY)

    assert json.loads((half_run / FINISHED).read_text()) == finished
    if RELEASES[release] < 3:  # from then on, an edit to `fbdsim` simulates the data again
        assert stamps == {path: path.stat().st_mtime_ns for path in stamps}
    resumed = json.loads((half_run / KILLED).read_text())
    for earlier, now in zip(before_the_kill, resumed, strict=False):
        assert earlier.items() <= now.items()  # with its CPU time, which no rerun would repeat
    assert len(journalled(half_run / KILLED)) == len(resumed) == 8

    analyses = pd.read_table(half_run / RUN / "summaries/analyses.tsv.gz")
    nodes = pd.read_table(half_run / RUN / "summaries/nodes.tsv.gz")
    assert analyses.replicate.value_counts().to_dict() == {1: 4, 2: 4, 3: 4, 4: 4}
    without_warnings = 8 + len(before_the_kill) if release == "0.1.0" else 0  # it recorded none
    assert analyses.warnings.isna().sum() == without_warnings
    assert len(nodes.drop(columns=["q025", "q975"]).dropna()) == (analyses.tips - 1).sum()
    assert pd.read_table(half_run / COVERAGE).replicates.tolist() == [4] * 4


def test_a_forced_run_simulates_the_same_data_and_dates_them_anew(tmp_path):
    half_run = unpack("half-run-1", tmp_path)
    data = {path: path.read_bytes() for path in (half_run / BATCHES).glob("0001-0002/*.json")}
    assert len(data) == 4
    snakemake(half_run, FINISHED, "--forceall", **STUDY)
    for path, stored in data.items():
        assert rounded(path.read_bytes()) == rounded(stored), path.name
    assert len(journalled(half_run / FINISHED)) == 2 * 8


def rounded(text):
    """Another processor may round the last digits differently. A living tree now has `tip_ages`."""
    return json.loads(
        text,
        parse_float=lambda number: f"{float(number):.9g}",
        object_pairs_hook=lambda pairs: dict(each for each in pairs if each != ("tip_ages", [])),
    )


@pytest.mark.parametrize("release", RELEASES)
def test_its_summaries_redraw(release, tmp_path):
    unpack(f"summaries-{RELEASES[release]}", tmp_path)
    redraw = [sys.executable, "-m", "workflow.scripts.figures", tmp_path / RUN, tmp_path / "out"]
    subprocess.run(redraw, cwd=ROOT, check=True)
    study = json.loads((tmp_path / RUN / "summaries/config.json").read_text())
    assert {path.stem for path in tmp_path.glob("out/*.png")} == set(figures_of(study))
    assert {path.stem for path in tmp_path.glob("out/tables/*.tsv")} == set(tables_of(study))
    for stored in COVERAGE, ACCURACY:
        tables = map(pd.read_table, (tmp_path / stored, tmp_path / "out/tables" / stored.name))
        pd.testing.assert_frame_equal(*tables, rtol=2e-5, obj=stored.name)


def test_warnings_without_codes_get_them_and_recorded_codes_stay():
    texts = json.dumps(['One fossil alone, "F1", sets the least age of the tree.', "Reworded."])
    stored = {"warnings": [texts, texts, "[]", None], "warning_codes": [None, '["a"]', None, None]}
    codes = with_warning_codes(pd.DataFrame(stored)).warning_codes.dropna()
    assert list(map(json.loads, codes)) == [["lone-fossil", UNKNOWN], ["a"], []]


@pytest.mark.parametrize("study", ["published", "published/assumptions"])
def test_every_warning_of_a_published_study_has_a_code(study):
    analyses = pd.read_table(ROOT / "results" / study / "summaries/analyses.tsv.gz")
    codes = set().union(*map(json.loads, with_warning_codes(analyses).warning_codes.dropna()))
    assert "unmixed-parameters" in codes and UNKNOWN not in codes
