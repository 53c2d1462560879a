"""The paper's coverage beside ours, and beside that of the exact prior."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from workflow.scripts.figures import style
from workflow.scripts.tables.summaries import Summaries

_HEADING = "Coverage of the 95% intervals: the paper and this run"
# A column of the table, its offset within a row, its label and its look.
_SERIES = (
    ("paper_coverage", -0.24, "The paper's Table 1", style.Look(style.VERMILION, "s", False)),
    ("coverage", 0.0, "This run", style.Look(style.BLACK, "o")),
    (
        "mrca_coverage",
        0.24,
        "This run, exact FBD with mrca placements",
        style.Look(style.BLUE, "D"),
    ),
)


def paper_comparison(summaries: Summaries, table: pd.DataFrame) -> Figure:
    treatments = table[["method", "fossils"]].drop_duplicates()
    if treatments.empty:
        figure = Figure(figsize=(style.WIDTH, 1.5))
        reason = "This run has none of the paper's methods under random sampling."
        style.say_absent(figure.add_subplot(), reason)
        style.title(figure, _HEADING)
        return figure

    turnovers = summaries.turnovers
    width = max(style.WIDTH, 2.2 + 1.3 * len(turnovers))
    figure = Figure(figsize=(width, 1.6 + 0.48 * len(treatments)))
    panels = figure.subplots(1, len(turnovers), sharex=True, sharey=True, squeeze=False)[0]
    for axes, turnover in zip(panels, turnovers, strict=True):
        _draw_panel(axes, treatments.merge(table[table["turnover"] == turnover], how="left"))
        axes.set_title(f"Turnover r = {turnover:g}")
    labels = [
        f"{style.method_label(method)}\n{style.fossils_label(fossils)}"
        for method, fossils in treatments.to_numpy()
    ]
    panels[0].set_yticks(range(len(labels)), labels)
    panels[0].set_ylim(len(labels) - 0.5, -0.5)
    panels[0].set_xlim(max(0, min(0.8, panels[0].get_xlim()[0])), 1.005)

    handles = [
        Line2D([], [], ls="", ms=4.5, label=label, **look.keywords)
        for column, _, label, look in _SERIES
        if table[column].notna().any()
    ]
    handles.append(Line2D([], [], color=style.GREY, lw=0.8, ls="--", label="Nominal, 0.95"))
    figure.legend(handles=handles, loc="outside lower center", ncols=4, columnspacing=1.2)
    note = (
        f"Random fossil recovery, {style.count_of(summaries.config['replicates'], 'replicate')}. "
        "Bars are ± 1 standard error over replicates; "
    )
    has_paper = table["paper_coverage"].notna().any()
    note += "the paper gives none." if has_paper else "the paper did not use these settings."
    style.title(figure, _HEADING, note)
    return figure


def _draw_panel(axes: Axes, table: pd.DataFrame) -> None:
    rows = np.arange(len(table))
    for row in rows[::2]:
        axes.axhspan(row - 0.5, row + 0.5, color="#f4f4f4", lw=0, zorder=0)
    axes.axvline(style.NOMINAL_COVERAGE, color=style.GREY, lw=0.8, ls="--", zorder=1)
    for column, offset, _, look in _SERIES:
        errors = table[f"{column}_se"].fillna(0) if f"{column}_se" in table else None
        keywords: dict[str, Any] = {"ls": "", "ms": 4, "elinewidth": 1, **look.keywords}
        axes.errorbar(table[column], rows + offset, xerr=errors, **keywords)
    axes.set_xlabel("Coverage of the true age")
    axes.tick_params(left=False)
    axes.spines["left"].set_visible(False)
