"""Scores and their figures, on summaries whose right answers can be worked out by hand."""

import itertools
import json
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd
import pytest

from tests.workflow.figures.examples import write_run
from workflow.scripts import publish
from workflow.scripts.figures import names, style, treatments
from workflow.scripts.figures.collection import save_study, study_figures
from workflow.scripts.tables.collection import all_tables, write_tables
from workflow.scripts.tables.summaries import read_summaries

ROOT = Path(__file__).parents[3]
pytestmark = pytest.mark.filterwarnings("error")

FACTORS = {"tips": ["10", "1e3", "025"], "=rate": ["NA", "$a$"]}
METHODS = ["_b", "tails", "=points", "broken"]
FIGURE = {"x": "tips", "colour": "method", "panels": None, "nodes": "all", "name": "v1.2"}
FIGURE["scores"] = ["coverage", "error"]
# The true age, the median and the HPD, for a root of age 100. The second node is missed by 5.
NODES = [(100, 110, 90, 130), (60, 50, 45, 55), (50, 50, 40, 50)]


def write_study(run, factors=FACTORS, methods=METHODS, **figure):
    """Replicate k has k times the ages. `tails` is 3k% too old, and times out on the third."""
    nodes, analyses = [], []
    for *levels, k, method in itertools.product(*factors.values(), (1, 2, 3), methods):
        key = dict(zip(factors, levels, strict=True)) | {"replicate": k, "method": method}
        status = {("tails", 3): "timeout", ("_b", 1): "capped"}.get((method, k), "converged")
        status = "failed" if method == "broken" else status
        message = {"failed": "=no\tluck", "timeout": "Too slow"}.get(status)
        run_as = {"cpu_seconds": k, "version": "4.10", "message": message, "warning_codes": None}
        analyses.append(key | {"status": status} | run_as)
        for node, ages in enumerate([] if message else k * np.array(NODES), start=1):
            true, median, low, high = ages
            row = {"node": node, "true_age": true, "median": median}
            if method != "=points":
                row |= {"hpd_low": low, "hpd_high": high}
            if method == "tails":
                row |= {"median": true + 3 * k * k, "q025": true + k, "q975": true + 11 * k}
            nodes.append(key | row)
    (run / "summaries").mkdir(parents=True)
    columns = [*key, "node", "true_age", "median", "hpd_low", "hpd_high", "q025", "q975"]
    tables = {"nodes": pd.DataFrame(nodes, columns=columns), "analyses": pd.DataFrame(analyses)}
    for name, table in tables.items():
        table.to_csv(run / f"summaries/{name}.tsv.gz", sep="\t", index=False)
    config = {"factors": factors, "methods": methods, "sees_truth": ["tails"], "replicates": 3}
    config |= {"figures": [FIGURE | figure], "root_max_factors": {"tails": 2.5}, "seed": 1}
    (run / "summaries/config.json").write_text(json.dumps(config))
    return read_summaries(run)


def drawn(study):
    with style.study_style():
        return study_figures(study, {})[FIGURE["name"]]()


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    return all_tables(write_study(tmp_path_factory.mktemp("study"), factors={}))


def test_scores_are_fractions_of_the_roots_age(tables):
    scores = tables["scores"].set_index(["method", "nodes"])
    scores = scores[["coverage", "error", "width", "interval_score", "bias"]]
    assert scores.loc["_b", "all"].tolist() == pytest.approx([2 / 3, 0.2 / 3, 0.2, 2.6 / 3, 0])
    assert scores.loc["_b", "old"].tolist() == pytest.approx([0.5, 0.1, 0.25, 1.25, 0])
    assert scores.loc["_b", "root"].tolist() == pytest.approx([1, 0.1, 0.4, 0.4, 0.1])
    assert scores.loc["tails", "root"].tolist() == pytest.approx([1, 0.045, 0.4, 0.5, 0.045])


def test_failures_and_missing_intervals_are_counted(tables):
    scores = tables["scores"].query("nodes == 'all'").set_index("method")
    assert scores.index.tolist() == METHODS
    counts = scores[["replicates", "with_intervals", "unconverged", "failed"]].to_numpy().tolist()
    assert counts == [[3, 3, 1, 0], [2, 2, 0, 1], [3, 0, 0, 0], [0, 0, 0, 3]]
    assert scores["coverage"].isna().tolist() == [False, False, True, True]
    assert scores["error"].isna().tolist() == [False, False, False, True]
    assert scores.loc["tails", ["error_se", "cpu_seconds"]].tolist() == pytest.approx([0.015, 1.5])
    assert tables["failures"].to_numpy().tolist() == [
        ["tails", "timeout", "Too slow", 1],
        ["broken", "failed", "=no\tluck", 3],
    ]
    assert tables["methods"].iloc[1].tolist() == ["tails", "4.10", True, 2.5]


def test_differences_are_taken_on_the_trees_that_both_methods_dated(tables):
    table = tables["differences"].query("nodes == 'root'").set_index(["method", "versus"])
    assert table.index.tolist() == list(itertools.combinations(METHODS, 2))
    row = table.loc["_b", "tails"][["error", "error_se", "replicates"]]
    assert row.tolist() == pytest.approx([0.055, 0.015, 2])
    assert table.loc["_b", "broken"]["replicates"] == 0


def test_a_tree_weighs_as_much_as_it_has_nodes(tmp_path):
    study = write_study(tmp_path, factors={}, methods=["_b"])
    study.nodes.loc[study.nodes.eval("replicate == 1 and node == 2"), "true_age"] = 50
    old = all_tables(study)["scores"].set_index("nodes").loc["old"]
    assert old["coverage"] == pytest.approx(3 / 5)
    assert old["coverage_se"] == pytest.approx(np.sqrt(1.5 * (0.4**2 + 2 * 0.2**2)) / 5)


def test_a_study_of_factors_is_written_as_text_and_published(tmp_path):
    run = tmp_path / "run"
    study = write_study(run)
    write_tables(all_tables(study), run / "tables")
    save_study(study, run / "figures", run / "tables")
    assert {path.name for path in run.glob("figures/*")} == {"v1.2.png", "v1.2.pdf"}
    assert {path.stem for path in run.glob("tables/*")} == set(names.SCORE_TABLES)
    scores = pd.read_table(run / "tables/scores.tsv", dtype=str, keep_default_na=False)
    assert {name: scores[name].unique().tolist() for name in scores.columns[:3]} == {
        "tips": FACTORS["tips"],
        "'=rate": FACTORS["=rate"],
        "method": ["_b", "tails", "'=points", "broken"],
    }
    (run / publish.HISTORY).mkdir(parents=True)
    call = {"outcome": "succeeded", "version": "1", "commit": None}
    (run / publish.HISTORY / "0001.json").write_text(json.dumps(call))
    publish.publish(run, tmp_path / "out")
    assert json.loads((tmp_path / "out/run.json").read_text())["analyses"]["failed"] == 18


def test_a_factor_that_the_figure_does_not_name_divides_its_panels(tmp_path):
    figure = drawn(write_study(tmp_path))
    assert [axes.get_title("left") for axes in figure.axes[::2]] == ["=rate: NA", "=rate: $a$"]
    legend = [text.get_text() for text in figure.legends[0].get_texts()]
    assert legend == ["_b", "tails †", "=points", "broken"]
    assert "tails, 6 of 18; broken, 18 of 18" in " ".join(figure.texts[1].get_text().split())
    line, _, (bars,) = figure.axes[1].containers[1]
    assert line.get_linestyle() == "-"
    assert np.diff(line.get_xdata().astype(float)) == pytest.approx([1, np.log(40) / np.log(2.5)])
    assert bars.get_segments()[0][:, 1] == pytest.approx([0.03, 0.06])


def test_named_levels_are_not_joined(tmp_path):
    figure = drawn(write_study(tmp_path, x="=rate", panels="tips"))
    assert {bars[0].get_linestyle() for bars in figure.axes[0].containers} == {"None"}


def test_a_study_in_which_everything_failed_has_its_rows_and_its_figure(tmp_path):
    study = write_study(tmp_path, methods=["broken"])
    assert all_tables(study)["scores"]["failed"].tolist() == [3] * 18
    assert drawn(study).axes[0].texts[0].get_text() == "No ages"


def test_no_two_methods_share_a_colour():
    looks = style.method_looks([*map(str, range(60)), "fbd-crown", "fbd-mrca"])
    assert len({look.colour.lower() for look in looks.values()}) == 62


def test_the_papers_design_takes_failures_and_methods_of_any_name(tmp_path):
    small = {"replicates": 2, "tips": 5, "sampling": ["random"], "fossil_fractions": [0.1]}
    folder = write_run(tmp_path, methods=["fbd-mrca", "fbd-crown"], **small) / "summaries"
    nodes, analyses = (
        pd.read_table(folder / f"{name}.tsv.gz").replace("fbd-crown", "NA")
        for name in ("nodes", "analyses")
    )
    analyses.loc[analyses.eval("method == 'NA' and replicate == 2"), "status"] = "timeout"
    nodes.loc[nodes["method"] == "NA", ["hpd_low", "hpd_high"]] = np.nan
    nodes = nodes.query("method != 'NA' or replicate == 1")
    for name, table in ("nodes", nodes), ("analyses", analyses):
        table.to_csv(folder / f"{name}.tsv.gz", sep="\t", index=False)
    (folder / "config.json").write_text(
        (folder / "config.json").read_text().replace("fbd-crown", "NA")
    )
    summaries = read_summaries(tmp_path)
    tables = all_tables(summaries)
    own = tables["coverage"].merge(tables["accuracy"]).query("method == 'NA'")
    assert own[["replicates", "converged"]].to_numpy().tolist() == [[1, 0.5]] * 6
    assert own[["coverage", "mean_width", "too_old"]].isna().all(axis=None)
    assert tables["paper_comparison"].query("method == 'fbd-mrca'")["coverage"].count() == 6
    with style.study_style():
        assert "6 failed" in treatments.methods(summaries, "random", [0.5]).texts[1].get_text()


def test_the_papers_design_is_drawn_even_if_everything_failed(tmp_path):
    small = {"replicates": 1, "tips": 5, "sampling": ["random", "oldest-only"]}
    folder = write_run(tmp_path, methods=["fbd-heath2013"], **small) / "summaries"
    nodes, analyses = folder / "nodes.tsv.gz", folder / "analyses.tsv.gz"
    pd.read_table(nodes).iloc[:0].to_csv(nodes, sep="\t", index=False)
    pd.read_table(analyses).assign(status="failed").to_csv(analyses, sep="\t", index=False)
    summaries = read_summaries(tmp_path)
    tables = all_tables(summaries)
    assert tables["failures"]["count"].sum() == len(summaries.analyses)
    with style.study_style():
        figures = {name: draw() for name, draw in study_figures(summaries, tables).items()}
    assert "has none" in figures["fig02_methods"].axes[0].texts[0].get_text()
    rows = [label.get_text() for label in figures["assumptions"].axes[0].get_yticklabels()]
    assert rows.count("FBD as printed") == 2


def test_the_published_scores_agree_with_the_published_coverage():
    tables = all_tables(read_summaries(ROOT / "results/published"), ["scores", "coverage"])
    scores = tables["scores"].query("nodes == 'all'")
    coverage = tables["coverage"]
    for column in "coverage", "coverage_se":
        assert scores[column].tolist() == pytest.approx(coverage[column].tolist())
    assert set(scores.query("sees_truth")["method"]) == {"fixed-true"}


@pytest.mark.parametrize("config", [{"factors": {}}, {"simulate": {"tips": 5}}, {"tips": 25}])
def test_only_the_papers_design_is_reported_as_the_papers(config):
    template = jinja2.Template((ROOT / "workflow/report/workflow.rst").read_text())
    assert ("Heath" in template.render(snakemake={"config": config})) == ("tips" in config)
