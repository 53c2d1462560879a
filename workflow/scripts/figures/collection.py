"""Draw and save every figure of a run."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from workflow.scripts.bears.summaries import BearSummaries
from workflow.scripts.figures import (
    assumptions,
    bears,
    comparison,
    example,
    schematic,
    style,
    treatments,
)
from workflow.scripts.figures.names import (
    ASSUMPTIONS_FIGURE,
    BEAR_FIGURES,
    STUDY_FIGURES,
    figures_of,
)
from workflow.scripts.figures.typeset import typeset_tables
from workflow.scripts.tables.accuracy import accuracy_table, coverage_table
from workflow.scripts.tables.collection import all_tables
from workflow.scripts.tables.summaries import Summaries


def study_figures(summaries: Summaries, paper_comparison: pd.DataFrame) -> Iterator[Figure]:
    """In the order of STUDY_FIGURES."""
    every, focal = summaries.turnovers, [summaries.config["focal_turnover"]]
    others = [turnover for turnover in every if turnover not in focal]
    yield schematic.schematic()
    for sampling, turnovers in ("random", focal), ("random", others), ("preservation", every):
        yield treatments.methods(summaries, sampling, turnovers)
        yield treatments.fossil_fractions(summaries, sampling, turnovers)
    yield treatments.strata(summaries)
    yield treatments.taxon_sampling(summaries)
    yield example.preservation_tree(summaries)
    yield comparison.paper_comparison(summaries, paper_comparison)


def save_study(summaries: Summaries, figures_folder: Path, tables_folder: Path) -> None:
    tables = all_tables(summaries)
    with style.study_style():
        figures = study_figures(summaries, tables["paper_comparison"])
        for name, figure in zip(STUDY_FIGURES, figures, strict=True):
            style.save(figure, figures_folder / name)
        for name, figure in typeset_tables(tables).items():
            style.save(figure, tables_folder / name)
    if ASSUMPTIONS_FIGURE in figures_of(summaries.config):
        save_assumptions(summaries, figures_folder)


def save_assumptions(summaries: Summaries, folder: Path) -> None:
    tables = coverage_table(summaries), accuracy_table(summaries)
    with style.study_style():
        style.save(assumptions.assumptions(summaries, *tables), folder / ASSUMPTIONS_FIGURE)


def save_bears(summaries: BearSummaries, folder: Path) -> None:
    with style.study_style():
        for name, draw in zip(BEAR_FIGURES, (bears.chronogram, bears.comparison), strict=True):
            style.save(draw(summaries), folder / name)
