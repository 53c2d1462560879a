import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.workflow.bears.examples import write_bear_summaries
from tests.workflow.figures.examples import write_run
from workflow.scripts.figures import names, style, treatments
from workflow.scripts.figures.collection import study_figures
from workflow.scripts.figures.trees import TreeLayout
from workflow.scripts.figures.typeset import typeset_tables
from workflow.scripts.methods import METHODS
from workflow.scripts.tables.collection import all_tables
from workflow.scripts.tables.summaries import Summaries

ROOT = Path(__file__).parents[3]
OTHER_STUDIES = {
    "another grid": {
        "tips": 9,
        "conditions": [{"turnover": r, "diversification": 0.05} for r in (0, 0.2, 1 / 3, 0.7)],
        "fossil_fractions": [0.125, 1],
        "sampling": ["random", "deep-nodes"],
        "methods": ["fixed-true", "fbd-mrca"],
    },
    "no FBD method": {"methods": ["hyperprior"], "sampling": ["preservation"]},
    "one stratum empty": {"methods": ["fbd-mrca"], "sampling": ["stratigraphic"]},
}


@pytest.fixture(autouse=True)
def styled():
    with style.study_style():
        yield


@pytest.fixture(scope="module")
def paper_run(tmp_path_factory):
    return write_run(tmp_path_factory.mktemp("paper"), replicates=3)


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()][:-1]


def series_of(axes):
    return [line for line in axes.lines if line.get_marker() != "None"]


def test_one_command_redraws_everything_without_the_sampler(paper_run, tmp_path):
    write_bear_summaries(paper_run / "bears")
    command = [sys.executable, "-X", "importtime", "-m", "workflow.scripts.figures"]
    done = subprocess.run([*command, paper_run, tmp_path], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not {"numba", "fbdinfer.api", "fbdinfer.mcmc"} & set(done.stderr.split())
    assert "Warning" not in done.stderr
    for suffix in ("png", "pdf"):
        numbers = sorted(int(path.name[3:5]) for path in tmp_path.glob(f"fig*.{suffix}"))
        assert numbers == list(range(1, 13))
        assert len(list(tmp_path.glob(f"tables/table[1-4]_*.{suffix}"))) == 4
    assert {path.stem for path in tmp_path.glob("tables/*.tsv")} == set(names.TABLES)
    assert sum(path.stat().st_size for path in tmp_path.rglob("*.png")) < 6e6


def test_figure_2_plots_each_treatments_own_nodes(paper_run):
    summaries = Summaries.read(paper_run)
    figure = treatments.methods(summaries, "random", [0.5])
    table = all_tables(summaries)["coverage"].query("turnover == 0.5 and sampling == 'random'")
    table = table.set_index(["method", "fossils"])
    expected = {
        "FBD as printed (10% of the fossils)": ("fbd-heath2013", "w10"),
        "Exact FBD, mrca placements (10% of the fossils)": ("fbd-mrca", "w10"),
        "Exact FBD, crown placements (10% of the fossils)": ("fbd-crown", "w10"),
        "FBD as printed (oldest per node)": ("fbd-heath2013", "cal10"),
        "Calibration densities: hyperprior (oldest per node)": ("hyperprior", "cal10"),
        "Calibration densities: fixed-true (oldest per node)": ("fixed-true", "cal10"),
        "Calibration densities: fixed-scaled (oldest per node)": ("fixed-scaled", "cal10"),
    }
    assert legend_of(figure) == list(expected)
    for axes, column in zip(figure.axes, ("coverage", "mean_width"), strict=True):
        means = [line.get_ydata().mean() for line in series_of(axes)]
        np.testing.assert_allclose(means, table.loc[list(expected.values()), column])
    assert len({(line.get_color(), line.get_marker()) for line in series_of(axes)}) == 7


def test_vast_intervals_stay_on_the_axis_without_flattening_the_others(paper_run):
    summaries = Summaries.read(paper_run)
    summaries.nodes.loc[summaries.nodes["method"] == "hyperprior", "width"] *= 1000
    axes = treatments.methods(summaries, "random", [0.5]).axes[1]
    to_height = axes.transData - axes.transAxes
    tops = sorted(to_height.transform(line.get_xydata())[:, 1].max() for line in series_of(axes))
    assert 0.15 < tops[0] < tops[-2] < 0.75 < tops[-1] <= 1


def test_figure_8_counts_the_trees_that_it_leaves_out(paper_run):
    figure = treatments.strata(Summaries.read(paper_run))
    assert "want of a fossil: 1 of S1." in figure.texts[1].get_text()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("study", OTHER_STUDIES)
def test_each_figure_of_another_study_has_data_or_is_left_out(study, tmp_path):
    summaries = Summaries.read(write_run(tmp_path, replicates=1, **OTHER_STUDIES[study]))
    tables = all_tables(summaries)
    figures = study_figures(summaries, tables)
    for draw in figures.values():
        assert not any("has none" in text.get_text() for text in draw().axes[-1].texts)
    empty = [
        name[3:5] if name.startswith("fig") else name
        for name in names.STUDY_FIGURES
        if name not in figures
    ]
    assert (
        " ".join(empty)
        == {
            "another grid": "06 07 08",
            "no FBD method": "02 03 04 05 07 08 09 paper_comparison",
            "one stratum empty": "02 03 04 05 06 07 09 paper_comparison",
        }[study]
    )
    assert tuple(typeset_tables(tables)) == names.typeset_tables_of(summaries.config)
    assert [name for name, table in tables.items() if table.empty] == ["failures"]
    assert not [name for name in tables if "bear" in name]


def test_rows_and_series_follow_the_configuration(tmp_path):
    summaries = Summaries.read(write_run(tmp_path, replicates=1, **OTHER_STUDIES["another grid"]))
    figure = treatments.fossil_fractions(summaries, "random", summaries.turnovers)
    assert legend_of(figure) == ["12.5% of the fossils", "100% of the fossils"]
    assert figure.axes[4].get_title("left") == "(E)  Exact FBD, mrca placements, r = 0.333333"
    assert [len(series_of(axes)) for axes in figure.axes] == [2] * 8


def test_a_method_added_to_the_study_is_drawn_under_its_own_name(tmp_path, monkeypatch):
    monkeypatch.setitem(METHODS, "mine", METHODS["fbd-mrca"])
    run = write_run(tmp_path, replicates=1, methods=["mine", "fbd-heath2013"])
    figure = treatments.methods(Summaries.read(run), "random", [0.5])
    assert "mine (10% of the fossils)" in legend_of(figure)


def test_a_node_stands_midway_between_its_children():
    layout = TreeLayout([-1, 0, 1, 1, 0], [5, 3, 0, 1, 0])
    assert layout.rows.tolist() == [1.25, 0.5, 0, 1, 2]
    assert layout.elbows()[2].tolist() == [[3, 0.5], [3, 1], [1, 1]]


def test_every_file_in_the_report_has_a_caption():
    captions = {path.stem for path in (ROOT / "workflow/report").glob("*.rst")}
    figures = *names.STUDY_FIGURES, *names.BEAR_FIGURES, names.ASSUMPTIONS_FIGURE
    assert captions == {"workflow", "score_figure", *figures, *names.TABLES}
