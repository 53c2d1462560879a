"""Every table of a run, by the name of its file."""

from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

import pandas as pd

from fbdinfer.report.tsv import as_text
from workflow.scripts.bears import inputs as bears
from workflow.scripts.figures.names import tables_of
from workflow.scripts.files import writing
from workflow.scripts.tables import paper, scores
from workflow.scripts.tables.accuracy import accuracy_table, coverage_table
from workflow.scripts.tables.contrasts import contrast_table
from workflow.scripts.tables.summaries import Estimates, Summaries
from workflow.scripts.tables.warning_rates import warning_table

EXACT_METHOD, PAPERS_METHOD = "fbd-mrca", "fbd-heath2013"

_Makers = dict[str, Callable[[], pd.DataFrame]]


def all_tables(estimates: Estimates, names: Iterable[str] | None = None) -> dict[str, pd.DataFrame]:
    """Those that the study gets, or only those with these names."""
    trees = cache(lambda: scores.tree_scores(estimates))
    makers: _Makers = {
        "scores": lambda: estimates.labelled(scores.cell_scores(estimates, trees())),
        "differences": lambda: estimates.labelled(scores.cell_differences(estimates, trees())),
        "methods": lambda: scores.method_table(estimates),
        "failures": lambda: scores.failure_table(estimates),
        "warnings": lambda: warning_table(estimates),
    }
    if isinstance(estimates, Summaries):
        makers |= _papers_tables(estimates)
        makers["contrasts"] = lambda: contrast_table(estimates, trees())
    names = tables_of(estimates.config) if names is None else names
    return {name: makers[name]() for name in names}


def _papers_tables(summaries: Summaries) -> _Makers:
    coverage = coverage_table(summaries)
    return {
        "coverage": lambda: coverage,
        "accuracy": lambda: accuracy_table(summaries),
        "table1_coverage": lambda: _headline(summaries, coverage),
        "table2_bear_sequences": bears.accessions,
        "table3_bear_fossils": bears.fossils,
        "table4_fossil_counts": lambda: _fossil_counts(summaries),
        "imbalance": lambda: _imbalance(summaries),
        "paper_comparison": lambda: _paper_comparison(summaries, _headline(summaries, coverage)),
    }


def write_tables(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    for name, table in tables.items():
        # The turnover is a label, which must not be rounded.
        labelled = table.astype({"turnover": str}) if "turnover" in table else table
        inert = labelled.map(lambda value: as_text(value) if isinstance(value, str) else value)
        with writing(folder / f"{name}.tsv") as file:
            inert.rename(columns=as_text).to_csv(
                file, sep="\t", index=False, float_format="%.6g", lineterminator="\n"
            )


def _in_order(table: pd.DataFrame, column: str, order: list[str]) -> pd.DataFrame:
    return table.sort_values(column, key=lambda values: values.map(order.index), kind="stable")


def _headline(summaries: Summaries, coverage: pd.DataFrame) -> pd.DataFrame:
    """Each method on the reference set and its calibration set, under random sampling."""
    sets = [summaries.config["reference_set"], summaries.config["calibration_set"]]
    rows = coverage[(coverage["sampling"] == "random") & coverage["fossils"].isin(sets)]
    for column, order in ("fossils", sets), ("method", summaries.config["methods"]):
        rows = _in_order(rows, column, order)
    return rows[["method", "fossils", "turnover", "coverage", "coverage_se", "mean_width"]]


def _paper_comparison(summaries: Summaries, headline: pd.DataFrame) -> pd.DataFrame:
    """The exact method stands beside the paper's FBD method, if that ran, on the same fossils."""
    is_exact = (headline["method"] == EXACT_METHOD) & (headline["method"] == PAPERS_METHOD).any()
    measures = ["coverage", "coverage_se", "mean_width"]
    exact = headline[is_exact].rename(columns={name: f"mrca_{name}" for name in measures})
    table = (
        headline[~is_exact]
        .merge(paper.coverage(summaries.config), how="left")
        .merge(exact.assign(method=PAPERS_METHOD), how="left")
    )
    error = table["coverage_se"].where(table["coverage_se"] > 0)
    table["difference_in_se"] = (table["coverage"] - table["paper_coverage"]) / error
    first = ["method", "fossils", "turnover", "paper_coverage", *measures, "difference_in_se"]
    return table[[*first, *(f"mrca_{name}" for name in measures)]]


def _fossil_counts(summaries: Summaries) -> pd.DataFrame:
    totals = summaries.replicates.assign(fossils="all", count=summaries.replicates["total_fossils"])
    counts = pd.concat([totals, summaries.fossil_counts.query("sampling == 'random'")])
    config = summaries.config
    order = ["all", *reversed(config["fraction_sets"])]
    order.insert(order.index(config["reference_set"]) + 1, config["calibration_set"])
    table = counts.groupby(["fossils", "turnover"])["count"].agg(["mean", "min", "max"])
    return _in_order(table.reset_index(), "fossils", order).merge(
        paper.fossil_counts(config), how="left"
    )


def _imbalance(summaries: Summaries) -> pd.DataFrame:
    table = summaries.imbalance.groupby(["turnover", "sampling"]).agg(
        replicates=("replicate", "size"),
        mean_tips=("tips", "mean"),
        root_imbalance=("root_imbalance", "mean"),
        root_imbalance_se=("root_imbalance", "sem"),
        mean_imbalance=("mean_imbalance", "mean"),
        mean_imbalance_se=("mean_imbalance", "sem"),
    )
    return table.reset_index().merge(paper.imbalance(summaries.config), how="left")
