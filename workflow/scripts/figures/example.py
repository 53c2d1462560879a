"""One simulated tree with all its fossils: Figure 8A and Figure 12."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from workflow.scripts.figures import style
from workflow.scripts.figures.trees import TreeLayout
from workflow.scripts.tables.summaries import Summaries


def draw_strata(axes: Axes, summaries: Summaries, looks: Mapping[str, style.Look]) -> None:
    tree, fossils = summaries.example_tree, summaries.example_fossils
    layout = _framed_layout(axes, summaries)
    layout.draw(axes, color="0.75", lw=0.5)
    layout.draw(axes, np.flatnonzero(tree["in_living_tree"]), color="0.3", lw=0.7)

    def mark(chosen: pd.DataFrame, **look: Any) -> None:
        rows = layout.rows[chosen["node"].to_numpy(int)]
        axes.plot(chosen["age"], rows, linestyle="", **look)

    mark(
        fossils[fossils["stratum"].isna()],
        marker=".",
        ms=2,
        color="0.5",
        label="Fossil in no stratum",
    )
    for name in summaries.config["strata"]:
        mark(fossils[fossils["stratum"] == name], label=f"In {name}", **looks[name].keywords)
    ring = {"color": looks["S1+S3"].colour, "marker": "s", "mfc": "none", "ms": 6.5}
    mark(fossils[fossils["in_s1_s3"].astype(bool)], label="Drawn for S1+S3", **ring)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=5, handletextpad=0.2)
    axes.set_title("(A)  The first replicate, with its extinct lineages in pale grey", pad=13)


def preservation_tree(summaries: Summaries) -> Figure:
    tree, fossils = summaries.example_tree, summaries.example_fossils
    figure = Figure(figsize=(style.WIDTH, 6.2))
    axes = figure.add_subplot()
    layout = _framed_layout(axes, summaries)
    rates = np.concatenate([tree["preservation"], fossils["preservation"].to_numpy(float)])
    scale: dict[str, Any] = {
        # Viridis, without the yellow that vanishes on white.
        "cmap": ListedColormap(colormaps["viridis"](np.linspace(0, 0.92, 256))),
        "norm": LogNorm(rates.min() / 1.05, rates.max() * 1.05),
    }
    segments, values, nodes = zip(*_coloured_segments(layout, tree, fossils), strict=True)
    thickness = min(1, 80 / len(layout.tips))
    widths = np.where(tree["in_living_tree"].to_numpy()[list(nodes)], 1.7, 0.7) * thickness**0.5
    branches = LineCollection(segments, array=values, linewidths=widths, **scale)
    axes.add_collection(branches)
    rows = layout.rows[fossils["node"].to_numpy(int)]
    dots: dict[str, Any] = {
        "s": 15 * thickness,
        "edgecolors": "black",
        "linewidths": 0.3,
        "zorder": 3,
    }
    axes.scatter(fossils["age"], rows, c=fossils["preservation"], **scale, **dots)

    bar = figure.colorbar(branches, shrink=0.5, aspect=25, label="Preservation rate, κ")
    bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if _decades(rates) < 4 else (1,)))
    bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    bar.ax.yaxis.set_minor_locator(NullLocator())
    handles = [
        Line2D([], [], color=style.GREY, lw=1.7, label="Lineage with living descendants"),
        Line2D([], [], color=style.GREY, lw=0.7, label="Extinct lineage"),
        Line2D([], [], color=style.GREY, ls="", marker="o", label="Fossil"),
        Line2D([], [], color=style.SHADE, lw=7, solid_capstyle="butt", label="Stratum"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=4)
    note = (
        f"The first replicate at turnover r = {summaries.config['focal_turnover']:g}: "
        f"{tree['living'].sum()} living species and {style.count_of(len(fossils), 'fossil')}."
    )
    style.title(figure, "A simulated tree, its fossils and their preservation rates", note)
    return figure


def _decades(values: np.ndarray) -> float:
    return float(np.log10(values.max() / values.min()))


def _framed_layout(axes: Axes, summaries: Summaries) -> TreeLayout:
    layout = TreeLayout(summaries.example_tree["parent"], summaries.example_tree["age"])
    root_age = layout.ages[0]
    layout.frame(axes, 1.02 * root_age)
    for name, fractions in summaries.config["strata"].items():
        young, old = root_age * np.array(fractions)
        axes.axvspan(young, old, color=style.SHADE, lw=0, zorder=0)
        place = axes.get_xaxis_transform()
        axes.text((young + old) / 2, 1.005, name, transform=place, ha="center", va="bottom")
    return layout


def _coloured_segments(
    layout: TreeLayout, tree: pd.DataFrame, fossils: pd.DataFrame
) -> list[tuple[np.ndarray, float, int]]:
    """The rate is known at nodes and fossils. Each stretch between takes their geometric mean."""
    node_rates = tree["preservation"].to_numpy()
    on_branch = dict(iter(fossils.sort_values("age", ascending=False).groupby("node")))
    segments = []
    for node, elbow in enumerate(layout.elbows(), start=1):
        parent, own = layout.parents[node], on_branch.get(node, fossils.iloc[:0])
        ages = [layout.ages[parent], *own["age"], layout.ages[node]]
        rates = [node_rates[parent], *own["preservation"], node_rates[node]]
        segments.append((elbow[:2], node_rates[parent], node))
        for step in range(len(ages) - 1):
            line = np.column_stack([ages[step : step + 2], [layout.rows[node]] * 2])
            segments.append((line, np.sqrt(rates[step] * rates[step + 1]), node))
    return segments
