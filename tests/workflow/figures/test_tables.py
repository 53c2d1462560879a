import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.workflow.figures.examples import write_run
from workflow.scripts.figures.names import TABLES
from workflow.scripts.tables.accuracy import accuracy_table, bin_by_age, coverage_table
from workflow.scripts.tables.collection import all_tables, write_tables
from workflow.scripts.tables.summaries import TREATMENT, Summaries, read_summaries

PUBLISHED = Path(__file__).parents[3] / "results/published"
ONE_TREATMENT = {"sampling": ["outgroup"], "methods": ["fbd-mrca"], "tips": 5}


@pytest.fixture(scope="module")
def paper_run(tmp_path_factory):
    return Summaries.read(write_run(tmp_path_factory.mktemp("paper"), replicates=3))


def with_estimates(folder, replicates):
    """One treatment, in which every true age is 10. A replicate lists (low, median, high)."""
    path = write_run(folder, replicates=len(replicates), **ONE_TREATMENT) / "summaries/nodes.tsv.gz"
    rows = [(k, *node) for k, nodes in enumerate(replicates, start=1) for node in nodes]
    nodes = pd.DataFrame(rows, columns=["replicate", "hpd_low", "median", "hpd_high"])
    labels = pd.read_table(path)[TREATMENT].iloc[0]
    nodes.assign(true_age=10, **labels).to_csv(path, sep="\t", index=False)
    return Summaries.read(folder)


HIT, EDGE, OLD, YOUNG = (8, 11, 12), (10, 12, 16), (11, 15, 19), (4, 5, 6)


def test_the_error_of_a_coverage_is_taken_over_replicates(tmp_path):
    summaries = with_estimates(tmp_path, [[HIT, HIT, HIT, EDGE], [HIT, HIT, OLD, YOUNG], [OLD] * 4])
    (row,) = coverage_table(summaries).itertuples()
    assert (row.replicates, row.coverage, row.mean_width) == (3, 0.5, pytest.approx(68 / 12))
    assert row.coverage_se == pytest.approx(np.std([1, 0.5, 0], ddof=1) / np.sqrt(3))


def test_larger_trees_weigh_more(tmp_path):
    (row,) = coverage_table(with_estimates(tmp_path, [[HIT] * 3, [OLD]])).itertuples()
    assert row.coverage == 0.75
    assert row.coverage_se == pytest.approx(np.sqrt(2 * (0.75**2 + 0.75**2)) / 4)


def test_errors_and_widths_are_relative_to_the_true_age(tmp_path):
    summaries = with_estimates(tmp_path, [[HIT, YOUNG, OLD, YOUNG, EDGE]])
    (row,) = accuracy_table(summaries).itertuples()
    assert row.median_relative_error == pytest.approx(0.1)
    assert row.median_absolute_relative_error == pytest.approx(0.5)
    assert (row.median_relative_width, row.too_old, row.too_young) == (0.4, 0.2, 0.4)
    assert coverage_table(summaries)["coverage_se"].isna().all()


def test_coverage_has_the_promised_columns_for_all_105_treatments(paper_run):
    table = coverage_table(paper_run)
    assert " ".join(table) == (
        "turnover sampling fossils method replicates coverage coverage_se mean_width converged"
    )
    assert len(table) == len(table.drop_duplicates(TREATMENT)) == 105


def test_skipped_analyses_are_counted_apart_and_capped_ones_are_kept(paper_run):
    analyses = paper_run.analyses.copy()
    capped = (analyses["fossils"] == "S1") & (analyses["replicate"] == 2)
    analyses.loc[capped, ["status", "converged"]] = "capped", False
    summaries = dataclasses.replace(paper_run, analyses=analyses)
    coverage = coverage_table(summaries).query("fossils == 'S1'").iloc[0]
    accuracy = accuracy_table(summaries).query("fossils == 'S1'").iloc[0]
    assert (coverage["replicates"], coverage["converged"]) == (2, 0.5)
    assert accuracy[["replicates", "skipped", "capped"]].tolist() == [2, 1, 1]


def test_a_treatment_that_was_always_skipped_keeps_its_row(tmp_path):
    table = coverage_table(Summaries.read(write_run(tmp_path, replicates=1)))
    row = table.query("fossils == 'S1'").iloc[0]
    assert (len(table), row["replicates"]) == (105, 0)
    assert row[["coverage", "mean_width", "converged"]].isna().all()


@pytest.mark.parametrize(
    ("total", "sizes"), [(2400, [100] * 24), (72, [12] * 6), (5, [5]), (24_000, [500] * 48)]
)
def test_bins_hold_100_nodes_where_that_is_readable(total, sizes):
    ages = np.random.default_rng(1).permutation(total) + 1.0
    bins = bin_by_age(pd.DataFrame({"true_age": ages, "covered": ages > sizes[0], "width": ages}))
    assert bins["nodes"].tolist() == sizes
    assert bins["coverage"].tolist() == [0] + [1] * (len(sizes) - 1)
    assert bins["width"].iloc[0] == bins["true_age"].iloc[0] == (sizes[0] + 1) / 2


def test_the_comparison_joins_the_paper_our_run_and_the_exact_prior(paper_run):
    tables = all_tables(paper_run)
    assert tuple(tables) == TABLES
    ours = tables["coverage"].set_index(TREATMENT)["coverage"]
    table = tables["paper_comparison"].set_index(["method", "fossils", "turnover"])
    row = table.loc["fbd-heath2013", "w10", 0.5]
    assert (len(table), table["paper_coverage"].count()) == (21, 15)
    assert table.loc["fbd-crown", "w10", 0.5]["coverage"] == ours[0.5, "random", "w10", "fbd-crown"]
    assert table["mrca_coverage"].count() == 6
    assert row["paper_coverage"] == 0.966
    assert row["coverage"] == ours[0.5, "random", "w10", "fbd-heath2013"]
    assert row["mrca_coverage"] == ours[0.5, "random", "w10", "fbd-mrca"]
    varied = table.query("coverage_se > 0 and paper_coverage > 0")
    differences = (varied["coverage"] - varied["paper_coverage"]) / varied["coverage_se"]
    assert table["difference_in_se"].dropna().tolist() == differences.tolist() != []


def test_the_papers_figures_stand_only_beside_the_papers_simulation(tmp_path):
    tables = all_tables(Summaries.read(write_run(tmp_path, replicates=1, tips=10)))
    for name in ("paper_comparison", "table4_fossil_counts", "imbalance"):
        assert len(tables[name]) > 0
        assert tables[name].filter(like="paper_").isna().all(axis=None)


def test_table_4_counts_the_random_sets_in_the_papers_order(paper_run):
    table = all_tables(paper_run)["table4_fossil_counts"].query("turnover == 0.9")
    assert table["fossils"].tolist() == ["all", "w50", "w25", "w10", "cal10", "w5"]
    assert table.iloc[0].tolist() == ["all", 0.9, 201, 200, 202, 272.88]
    assert table.iloc[3].tolist() == ["w10", 0.9, 12, 11, 13, 27.34]


@pytest.mark.parametrize(
    "run", [PUBLISHED, PUBLISHED / "assumptions", PUBLISHED / "peers"], ids=lambda run: run.name
)
def test_the_published_tables_follow_from_the_published_summaries(run, tmp_path):
    write_tables(all_tables(read_summaries(run)), tmp_path)
    made, published = ({path.stem for path in f.glob("*.tsv")} for f in (tmp_path, run / "tables"))
    assert made == published
    for name in made:
        committed, fresh = (pd.read_table(f / f"{name}.tsv") for f in (run / "tables", tmp_path))
        # The last of six digits may round the other way on another processor.
        pd.testing.assert_frame_equal(committed, fresh, rtol=2e-5, obj=name)


def test_contrasts_pair_each_treatment_with_its_baseline(paper_run):
    table = all_tables(paper_run, ["contrasts"])["contrasts"].query("nodes == 'all'")
    table = table.set_index([*TREATMENT, "versus", "versus_fossils"]).sort_index()
    assert set(table.loc[0.5, "random", "w10", "fbd-mrca"].index) == {
        (method, "cal10") for method in ("hyperprior", "fixed-true", "fixed-scaled")
    }
    for sampling, fossils, baseline in [
        ("random", "w50", "w10"),
        ("preservation", "w50", "w50"),
        ("stratigraphic", "S1", "w10"),
    ]:
        own = table.loc[0.5, sampling, fossils, "fbd-mrca"]
        assert list(own.index) == [("fbd-mrca", baseline)]
        covered = paper_run.nodes.groupby([*TREATMENT, "replicate"]).covered.mean()
        differences = (
            covered[0.5, sampling, fossils, "fbd-mrca"]
            - covered[0.5, "random", baseline, "fbd-mrca"]
        ).dropna()
        expected = differences.mean(), differences.sem(), len(differences)
        assert tuple(own.iloc[0][["coverage", "coverage_se", "replicates"]]) == pytest.approx(
            expected
        )


def test_a_study_with_nothing_to_contrast_gets_an_empty_table(tmp_path):
    run = write_run(tmp_path, replicates=2, sampling=["random"], methods=["hyperprior"])
    assert all_tables(Summaries.read(run), ["contrasts"])["contrasts"].empty
