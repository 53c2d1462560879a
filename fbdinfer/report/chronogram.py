"""The dated tree with its intervals, its fossils and the geological time scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from fbdinfer._dataset import Dataset, Tree
from fbdinfer._geology import EARTH_AGE
from fbdinfer._samples import Floats
from fbdinfer._units import time_unit_phrase
from fbdinfer.report.plotting import BLUE, INK, MUTED, VERMILION, label, text_width
from fbdinfer.report.timescale import draw_stripes, draw_time_scale

MOST_NAMED_FOSSILS = 30  # more are drawn on the tree, without their names
MOST_NUMBERED_TIPS = 500
LONGEST_AXIS = 2.5  # times the root's median age: a heavy tail must not squeeze the tree

# In inches. The width is that of a journal's page; PDF readers refuse a page over 200 inches.
_WIDTH, _NARROWEST_TREE, _TALLEST_TREE = 7.1, 4.2, 190.0
_MARGIN, _LEGEND, _SCALE, _AXIS, _FOSSIL_ROW = 0.2, 0.3, 0.32, 0.45, 0.135
_FOSSIL_FONT = 6.5
_LONG_TICK_LABELS = 1e5  # from this age on they are fewer, and written out in full
_SHORT_STEM = 0.025  # of the time axis
_INTERVAL: dict[str, Any] = {"color": BLUE, "alpha": 0.4}
_FOSSIL: dict[str, Any] = {"marker": "D", "linestyle": "", "color": VERMILION, "mew": 0.7}
_FOSSIL_KINDS = {
    "Calibrating fossil": _FOSSIL,
    "Living, no sequence": _FOSSIL | {"marker": "o", "color": MUTED},
    "Fossil, probably a sampled ancestor": _FOSSIL,
    "Fossil, probably on a side branch": _FOSSIL | {"mfc": "white"},
}


@dataclass(frozen=True)
class _Rows:
    """The height in inches of each tip's row, and the sizes in points that go with it."""

    height: float
    font: float
    line: float

    @classmethod
    def for_tips(cls, tips: int) -> "_Rows":
        height = float(np.interp(tips, [10, 25, 50, 100, 250], [0.3, 0.2, 0.15, 0.11, 0.1]))
        height = min(height, _TALLEST_TREE / tips)
        font = min(8.5, 0.8 * 72 * height)
        return cls(height, font, line=min(1.1, height * 6))


def chronogram(
    dataset: Dataset,
    ages: pd.DataFrame,
    fossils: pd.DataFrame,
    *,
    converged: bool,
    time_unit: float | None = None,
) -> Figure:
    """`time_unit` is in millions of years. If it is not known, the ages are drawn as those."""
    unit = time_unit or 1.0
    tree = dataset.tree
    rows = _Rows.for_tips(len(tree.tips))
    fossils = _for_drawing(dataset, fossils)
    named = fossils if len(fossils) <= MOST_NAMED_FOSSILS else fossils.iloc[:0]
    tip_labels = [label(tip) for tip in tree.tips]
    fossil_labels = [_fossil_label(tree, row) for row in named.itertuples()]
    label_width = max(text_width(tip_labels, rows.font), text_width(fossil_labels, _FOSSIL_FONT))
    oldest = 1.03 * max(
        [min(ages["hpd_high"].max(), LONGEST_AXIS * ages["median"].max()), *fossils["age"]]
    )
    heights = (
        rows.height * (len(tree.tips) + 0.4),
        _FOSSIL_ROW * (len(named) + 1) if len(named) else 0,
        _SCALE if oldest * unit < EARTH_AGE else 0,
    )
    figure, (tree_axes, fossil_axes, scale_axes), plot_width = _stack(heights, label_width, oldest)

    assert tree_axes is not None
    places = _vertical_places(tree)
    _draw_tree(tree_axes, tree, ages, places, rows, oldest)
    _draw_labels(tree_axes, tip_labels, rows.font, style="italic")
    if fossil_axes:
        _draw_fossil_rows(fossil_axes, named, fossil_labels)
    elif len(fossils):
        _draw_fossils_on_tree(tree_axes, fossils, ages, places, rows)
    if scale_axes:
        draw_time_scale(scale_axes, oldest, unit, plot_width)
        for axes in filter(None, (tree_axes, fossil_axes)):
            draw_stripes(axes, oldest, unit)
    assumed = "Age (millions of years)" if scale_axes else "Age"
    figure.axes[-1].set_xlabel(
        (f"Age ({time_unit_phrase(time_unit)})" if time_unit else assumed)
        + ("" if dataset.partitions else ", without sequences")
        + ("" if converged else ". NOT CONVERGED")
    )
    _draw_legend(figure, fossils)
    return figure


def _for_drawing(dataset: Dataset, fossils: pd.DataFrame) -> pd.DataFrame:
    nodes = [row.node for row in dataset.fossils or dataset.calibrations]
    # A calibration's `max_age` bounds its node. It is no range of the fossil's own age.
    oldest = fossils["max_age" if dataset.fossils else "min_age"]
    ancestor = fossils["sampled_ancestor"]
    tests = [ancestor.isna(), oldest == 0, ancestor > 0.5, ancestor <= 0.5]
    kinds = np.select(tests, list(_FOSSIL_KINDS), "")
    return fossils.assign(node=nodes, max_age=oldest, kind=kinds).sort_values(
        ["node", "placement", "age"], ascending=[True, True, False]
    )


def _fossil_label(tree: Tree, fossil: Any) -> str:
    if fossil.node >= tree.internal_count:
        return f"{label(fossil.fossil)} (stem of {label(fossil.tip_a)})"
    placement = "node" if fossil.placement == "calibration" else f"{fossil.placement} of"
    return f"{label(fossil.fossil)} ({placement} {fossil.node + 1})"


def _stack(
    heights: tuple[float, ...], label_width: float, oldest: float
) -> tuple[Figure, list[Axes | None], float]:
    """Panels of these heights, one under another, on one time axis. A height of 0 gives None."""
    right = label_width * 1.04 + _MARGIN
    plot_width = max(_NARROWEST_TREE, _WIDTH - _MARGIN - right)
    axis_on_top = heights[0] > 6
    top = _LEGEND + (0.25 if axis_on_top else 0)
    width, height = _MARGIN + plot_width + right, top + sum(heights) + _AXIS
    figure = Figure(figsize=(width, height))
    panels: list[Axes | None] = []
    for panel_height, bottom in zip(heights, height - top - np.cumsum(heights), strict=True):
        if not panel_height:
            panels.append(None)
            continue
        box = (_MARGIN / width, bottom / height, plot_width / width, panel_height / height)
        axes = figure.add_axes(box, xlim=(oldest, 0), yticks=[], frame_on=False)
        axes.tick_params(bottom=False, labelbottom=False, width=0.6)
        if oldest >= _LONG_TICK_LABELS:
            axes.xaxis.set_major_formatter("{x:,.0f}")
            ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, oldest)
            axes.set_xticks([tick for tick in ticks if tick < 0.94 * oldest])  # clear of the edge
        panels.append(axes)
    figure.axes[0].tick_params(top=axis_on_top, labeltop=axis_on_top)
    figure.axes[-1].tick_params(bottom=True, labelbottom=True)
    figure.axes[-1].set_frame_on(True)
    figure.axes[-1].spines["left"].set_visible(False)
    return figure, panels, plot_width


def _vertical_places(tree: Tree) -> Floats:
    places = np.arange(2.0 * len(tree.tips) - 1) - tree.internal_count
    for node in reversed(range(tree.internal_count)):
        places[node] = places[tree.children[node]].mean()
    return places


def _draw_tree(
    axes: Axes, tree: Tree, ages: pd.DataFrame, places: Floats, rows: _Rows, oldest: float
) -> None:
    nodes = np.arange(tree.internal_count)
    heights = np.concatenate([ages["median"], np.zeros(len(tree.tips))])
    left, right = tree.children.T
    gap = np.full(len(nodes), np.nan)
    x = np.column_stack([heights[left], heights[nodes], heights[nodes], heights[right], gap])
    y = np.column_stack([places[left], places[left], places[right], places[right], gap])
    axes.plot(x.ravel(), y.ravel(), color=INK, lw=rows.line, solid_joinstyle="miter", zorder=3)
    bar = min(5.5, 72 * rows.height * 0.45)
    axes.hlines(places[nodes], ages["hpd_low"], ages["hpd_high"], lw=bar, zorder=2, **_INTERVAL)
    cut_off = places[nodes][ages["hpd_high"] > oldest]
    axes.plot([oldest] * len(cut_off), cut_off, marker=4, ls="", ms=bar, c=BLUE, clip_on=False)
    axes.set_ylim(len(tree.tips) - 0.3, -0.7)
    if len(tree.tips) > MOST_NUMBERED_TIPS:
        return
    stems = heights[tree.parents] - heights
    for node in nodes:
        # On a short stem, the number would be struck through by the parent's line.
        cramped = node > 0 and stems[node] < _SHORT_STEM * oldest
        axes.annotate(
            str(node + 1),
            (heights[node], places[node]),
            (1.5 if cramped else -1.5, bar / 2 + 0.5),
            textcoords="offset points",
            size=rows.font * 0.66,
            color=MUTED,
            ha="left" if cramped else "right",
            va="baseline",
        )


def _draw_labels(axes: Axes, labels: list[str], size: float, style: str = "normal") -> None:
    beside = axes.get_yaxis_transform()
    for row, text in enumerate(labels):
        axes.text(1.012, row, text, transform=beside, size=size, style=style, va="center_baseline")


def _draw_fossils(axes: Axes, fossils: pd.DataFrame, places: Floats, size: float) -> None:
    axes.hlines(places, fossils["min_age"], fossils["max_age"], color=VERMILION, lw=1, zorder=4)
    for kind, look in _FOSSIL_KINDS.items():
        chosen = (fossils["kind"] == kind).to_numpy()
        ages = fossils["age"][chosen]
        axes.plot(ages, places[chosen], ms=size, zorder=5, clip_on=False, **look)


def _draw_fossil_rows(axes: Axes, fossils: pd.DataFrame, labels: list[str]) -> None:
    places = np.arange(len(fossils), dtype=float)
    axes.set_ylim(len(fossils), -1)
    axes.axhline(-1, color=MUTED, lw=0.5, clip_on=False)
    axes.hlines(places, fossils["age"], 0, color="0.7", lw=0.4, linestyles=":")
    _draw_fossils(axes, fossils, places, size=3.5)
    _draw_labels(axes, labels, _FOSSIL_FONT)


def _draw_fossils_on_tree(
    axes: Axes, fossils: pd.DataFrame, ages: pd.DataFrame, places: Floats, rows: _Rows
) -> None:
    """Each stands level with the node that it is placed by, and is tied to it by a dotted line."""
    nodes = fossils["node"].to_numpy()
    node_ages = ages["median"].reindex(nodes, fill_value=0.0).to_numpy()
    ties = pd.DataFrame({"node": np.tile(nodes, 2), "age": np.append(node_ages, fossils["age"])})
    ends = ties.groupby("node")["age"].agg(["min", "max"])
    axes.hlines(places[ends.index], ends["min"], ends["max"], VERMILION, ":", lw=0.5, zorder=1)
    _draw_fossils(axes, fossils, places[nodes], size=min(3.5, rows.font * 0.45))


def _draw_legend(figure: Figure, fossils: pd.DataFrame) -> None:
    entries: list[Artist] = [
        Line2D([], [], lw=5, solid_capstyle="butt", label="95% HPD of a node's age", **_INTERVAL)
    ]
    present = set(fossils["kind"])
    for kind, look in _FOSSIL_KINDS.items():
        if kind in present:
            entries.append(Line2D([], [], ms=3.5, label=kind, **look))
    spacing: dict[str, Any] = {"handlelength": 1.4, "handletextpad": 0.4, "columnspacing": 1}
    figure.legend(handles=entries, loc="upper left", ncols=4, fontsize=6.5, **spacing)
