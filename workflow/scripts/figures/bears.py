"""Figures 10 and 11: the bears."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from workflow.scripts.bears import inputs
from workflow.scripts.bears.summaries import BearSummaries, describe_alignment
from workflow.scripts.figures import style
from workflow.scripts.figures.trees import TreeLayout

# Ages in Ma from dos Reis et al. (2012), by our node numbers. They are taken at second hand, from
# bears_dosReis.tre of the RevBayes tutorials, which has no intervals.
DOS_REIS_AGES = (48.54, 45.49, 33.24, 27.91, 15.90, 13.11, 11.60, 9.95, 2.80)

_PRIORS = {
    "heath2013": ("FBD as printed", style.Look(style.BLACK, "o")),
    "fbd": ("Exact FBD", style.Look(style.BLUE, "D")),
}
_CLADES = (
    "Root (Caniformia)",
    "Seal + bears",
    "Bears (Ursidae)",
    "Spectacled bear + Ursus",
    "Ursus, with sloth and sun bears",
    "Ursus without the sloth bear",
    "Sun bear + black bears",
    "Black bears",
    "Brown bear + polar bear",
)
# Each epoch's beginning in Ma. The Holocene is too short to see.
_EPOCHS = {
    "Ple.": 2.58,
    "Pli.": 5.333,
    "Miocene": 23.04,
    "Oligocene": 33.9,
    "Eocene": 56.0,
    "Paleocene": 66.0,
    "Cretaceous": 143.1,
}
_AGE_LABEL = "Age (millions of years)"


def chronogram(summaries: BearSummaries) -> Figure:
    figure = Figure(figsize=(style.WIDTH, 5.9))
    tree_axes, fossil_axes = figure.subplots(2, sharex=True, height_ratios=(3, 1.2))
    topology = inputs.topology()
    means = _ages(summaries, "heath2013", "sequences").set_index("node")["mean"]
    layout = TreeLayout(topology["parent"], topology["node"].map(means).fillna(0))
    layout.draw(tree_axes, color=style.BLACK, lw=1.1, zorder=3)
    oldest = 1.04 * summaries.ages.query("data == 'sequences'")["hpd_high"].max()
    layout.frame(tree_axes, oldest, label="")
    internal = np.flatnonzero(topology["node"])
    rows = layout.rows[internal]

    papers, exact = (_ages(summaries, prior, "sequences") for prior in _PRIORS)
    bars = tree_axes.hlines(rows, papers["hpd_low"], papers["hpd_high"], "0.68", lw=5.5)
    tree_axes.hlines(rows + 0.21, exact["hpd_low"], exact["hpd_high"], style.BLUE, lw=1, zorder=4)
    tree_axes.plot(exact["mean"], rows + 0.21, "D", color=style.BLUE, ms=2.6, zorder=4)
    for number, node in enumerate(internal, start=1):
        age = layout.ages[node]
        cramped = node > 0 and layout.ages[layout.parents[node]] - age < 0.02 * oldest
        shift, side = (-0.004, "left") if cramped else (0.004, "right")
        tree_axes.text(age + shift * oldest, layout.rows[node] - 0.17, str(number), size=7, ha=side)
    species = [tips[0].replace("_", " ") for tips in topology["tips"][layout.tips]]
    _label_rows(tree_axes, species, fontstyle="italic")
    tree_axes.tick_params(bottom=False)
    _draw_fossils(fossil_axes)
    _draw_epochs(oldest, tree_axes, fossil_axes)

    bars.set_label("FBD as printed: 95% HPD; the tree is at its means")
    handles = [
        bars,
        Line2D([], [], color=style.BLUE, marker="D", ms=2.6, label="Exact FBD: mean, 95% HPD"),
        Line2D([], [], color=style.VERMILION, marker="o", ls="", label="Fossil"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    note = f"{_provenance(summaries)}\n{_rate_categories(summaries)}"
    style.title(figure, "Divergence times of the bears", note)
    return figure


def comparison(summaries: BearSummaries) -> Figure:
    figure = Figure(figsize=(style.WIDTH, 5.9))
    axes = figure.add_subplot()
    rows = np.arange(len(_CLADES))
    handles = []
    for (prior, (name, look)), offset in zip(_PRIORS.items(), (-0.33, 0.01), strict=True):
        for data, shift in ("sequences", 0), ("prior-only", 0.15):
            ages, places = _ages(summaries, prior, data), rows + offset + shift
            posterior = data == "sequences"
            line: dict[str, Any] = {"lw": 1.5, "ls": "-"} if posterior else {"lw": 0.8, "ls": ":"}
            marker = style.Look(look.colour, look.marker, filled=posterior).keywords
            axes.hlines(places, ages["hpd_low"], ages["hpd_high"], look.colour, **line)
            axes.plot(ages["mean"], places, ls="", **marker)
            label = name if posterior else f"{name}, without the sequences"
            handles.append(Line2D([], [], label=label, **marker, **line))
    earlier: dict[str, Any] = {"color": style.VERMILION, "marker": "^", "ls": "", "ms": 4.5}
    handles += axes.plot(DOS_REIS_AGES, rows + 0.33, label="dos Reis et al. (2012)", **earlier)
    oldest = 1.03 * max(*DOS_REIS_AGES, summaries.ages["hpd_high"].max())
    axes.set(xlim=(oldest, 0), ylim=(len(rows) - 0.5, -0.5), xlabel=_AGE_LABEL)
    axes.hlines(rows[1:] - 0.5, 0, oldest, "0.8", lw=0.5)
    _label_rows(axes, [f"{node}  {clade}" for node, clade in enumerate(_CLADES, start=1)])
    _draw_epochs(oldest, axes)
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    note = (
        f"{_provenance(summaries)}\nMeans and 95% HPD intervals. Of dos Reis et al. we have only "
        "point ages, at second hand;\nthe ages of Krause et al. (2008), which the paper also "
        "shows, are missing."
    )
    style.title(figure, "The bears' node ages, their priors and an earlier study", note)
    return figure


def _ages(summaries: BearSummaries, prior: str, data: str) -> pd.DataFrame:
    ages = summaries.ages
    return ages[(ages["prior"] == prior) & (ages["data"] == data)].sort_values("node")


def _label_rows(axes: Axes, labels: list[str], **font: Any) -> None:
    axes.yaxis.tick_right()
    axes.set_yticks(range(len(labels)), labels, size=8, **font)
    axes.tick_params(axis="y", length=0, pad=6)
    axes.spines["left"].set_visible(False)


def _draw_fossils(axes: Axes) -> None:
    groups = inputs.fossils().groupby("group", sort=False)
    labels = []
    for row, (group, fossils) in enumerate(groups):
        axes.axhline(row, color="0.75", lw=0.4, ls=":")
        axes.plot(
            fossils["age"],
            [row] * len(fossils),
            "o",
            c=style.VERMILION,
            mec="white",
            ms=5.5,
            clip_on=False,
        )
        labels.append(f"{group} ({len(fossils)}), node {fossils['node'].iloc[0]}")
    axes.set(ylim=(len(labels) - 0.3, -0.7), xlabel=_AGE_LABEL)
    axes.set_title("Fossils: their group, their number, and the node that they descend from")
    _label_rows(axes, labels)


def _draw_epochs(oldest: float, *panels: Axes) -> None:
    """Shade every other epoch, and name them above the first panel."""
    limits = np.minimum([0, *_EPOCHS.values()], oldest)
    for index, (name, young, old) in enumerate(zip(_EPOCHS, limits, limits[1:], strict=False)):
        for axes in panels if index % 2 else ():
            axes.axvspan(young, old, color="#f1f1f1", lw=0, zorder=0)
        if (old - young) / oldest > 0.0085 * len(name):
            above = panels[0].get_xaxis_transform()
            panels[0].text((young + old) / 2, 1.012, name, transform=above, size=7, ha="center")


def _provenance(summaries: BearSummaries) -> str:
    alignment = summaries.about["alignment"]
    text = describe_alignment(alignment["stand_in"], alignment["note"])
    runs = summaries.about["analyses"]
    if failed := [f"{run['prior']} ({run['data']})" for run in runs if not run["converged"]]:
        text += f" NOT CONVERGED: {', '.join(failed)}."
    return textwrap.fill(text, 125)


def _rate_categories(summaries: BearSummaries) -> str:
    rows = summaries.parameters.query("parameter == 'rate_categories' and data == 'sequences'")
    counts = [
        f"{row.median:g} ({row.hpd_low:g} to {row.hpd_high:g}) "
        + ("as printed" if row.prior == "heath2013" else "under the exact prior")
        for row in rows.itertuples()
    ]
    return f"Rate categories of the dpp clock, median (95% HPD): {'; '.join(counts)}."
