"""The branches, the intervals, the marks on nodes and the legend."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fbdinfer.core.clades import Ints
from fbdinfer.core.dataset import Tree
from fbdinfer.core.samples import Floats
from fbdinfer.report.chronogram.collapsing import ShownTree
from fbdinfer.report.chronogram.fossils import FOSSIL_INK, JOIN_WIDTH, KINDS, LARGEST_MARKER, RANGE
from fbdinfer.report.chronogram.layout import SCORED, Layout, Strip
from fbdinfer.report.plotting import BLUE, INK, VERMILION

WELL_SUPPORTED, LEGEND_COLUMNS = 0.95, 3
_INTERVAL: dict[str, Any] = {"color": BLUE, "alpha": 0.4}
_WEAK: dict[str, Any] = {"marker": "o", "ls": "", "color": INK, "mfc": "white", "mew": 0.6}
_COLLAPSED = "0.8"
_CALIBRATED, _WITH_FOSSILS = "Calibrated node or clade", "Clade that has fossils assigned"
_MARKS: dict[str, dict[str, Any]] = {
    _CALIBRATED: {"marker": "s", "ls": "", "color": FOSSIL_INK, "mew": 0, "ms": 3.6},
    _WITH_FOSSILS: {"marker": "^", "ls": "", "color": VERMILION, "mew": 0, "ms": 4.4},
}


def draw_tree(
    axes: Axes, tree: Tree, heights: Floats, ages: pd.DataFrame, support: Floats, layout: Layout
) -> None:
    nodes, places, oldest = np.arange(tree.internal_count), layout.nodes, axes.get_xlim()[0]
    left, right = tree.children.T
    gap = np.full(len(nodes), np.nan)
    x = np.column_stack([heights[left], heights[nodes], heights[nodes], heights[right], gap])
    y = np.column_stack([places[left], places[left], places[right], places[right], gap])
    is_weak = support < WELL_SUPPORTED
    x[is_weak[left], 0] = x[is_weak[right], 3] = np.nan  # `draw_weak_nodes` has their stems
    width = min(1.1, layout.row * 6)
    axes.plot(x.ravel(), y.ravel(), color=INK, lw=width, solid_joinstyle="miter", zorder=3)
    bar, is_clade = layout.bar_width, ages["median"].notna().to_numpy()
    ages, support, places = ages[is_clade], support[is_clade], places[is_clade]
    colours = to_rgba_array(BLUE, _INTERVAL["alpha"] * (0.25 + 0.75 * support)).tolist()
    axes.hlines(places, ages["hpd_low"], ages["hpd_high"], colours, lw=bar, zorder=2)
    cut_off = places[ages["hpd_high"] > oldest]
    axes.plot([oldest] * len(cut_off), cut_off, marker=4, ls="", ms=bar, c=BLUE, clip_on=False)


def draw_weak_nodes(
    axes: Axes, tree: Tree, heights: Floats, support: Floats, layout: Layout
) -> None:
    """Each with a dashed stem, an open circle, and its support to the right."""
    if not len(weak := np.flatnonzero(support < WELL_SUPPORTED)):
        return
    x, y, width = heights[weak], layout.nodes[weak], min(0.8, layout.row * 6)
    axes.hlines(y, x, heights[tree.parents[weak]], INK, "--", lw=width, zorder=3)
    axes.plot(x, y, zorder=4, ms=0.8 * layout.bar_width, **_WEAK)
    for age, place, share in zip(x, y, support[weak], strict=True):
        look: dict[str, Any] = {"size": layout.small_font, "va": "center_baseline", "zorder": 6}
        text, offset = f"{min(share, 0.94):.0%}", (0.4 * layout.bar_width + 1.5, 0)
        axes.annotate(text, (age, place), offset, textcoords="offset points", c=INK, **look)


def draw_extinct_tips(axes: Axes, tips: pd.DataFrame, layout: Layout) -> None:
    """Each with its range of ages, and a dotted line to its name."""
    for kind, group in tips.groupby("kind"):
        places, size = (
            layout.nodes[group["node"].to_numpy(int)],
            min(LARGEST_MARKER, layout.bar_width),
        )
        axes.hlines(places, group["min_age"], axes.get_xlim()[1], "0.6", ":", lw=0.5, zorder=1)
        axes.hlines(places, group["min_age"], group["max_age"], RANGE, lw=0.7 * size, zorder=2)
        look: dict[str, Any] = KINDS[kind] | {"ms": size}
        axes.plot(group["age"], places, zorder=5, clip_on=False, **look)


def draw_collapsed_clades(
    axes: Axes, whole: Tree, shown: ShownTree, heights: Floats, layout: Layout
) -> None:
    """Each as a triangle from its node to its youngest tip. `heights` are the whole tree's."""
    triangles, ranges, half = [], whole.tip_ranges + whole.internal_count, 0.44 * layout.row
    for tip in shown.collapsed:
        node, place = shown.nodes[tip], layout.nodes[tip]
        end = heights[slice(*ranges[node])].min()
        triangles.append([(heights[node], place), (end, place - half), (end, place + half)])
    if triangles:
        look: dict[str, Any] = {"fc": _COLLAPSED, "ec": INK, "lw": 0.4, "zorder": 1.5}
        axes.add_collection(PolyCollection(triangles, **look), autolim=False)


def marked_nodes(whole: Tree, shown: ShownTree, rows: pd.DataFrame) -> dict[str, Ints]:
    """By their legends, the shown nodes that have these rows, or that hide a node which does."""
    shown_as = np.full(len(whole.parents), -1)
    shown_as[shown.nodes] = np.arange(len(shown.nodes))
    for node, children in enumerate(whole.children):
        shown_as[children] = np.where(shown_as[children] < 0, shown_as[node], shown_as[children])
    legends = np.where(rows["placement"] == "calibration", _CALIBRATED, _WITH_FOSSILS)
    return {str(k): np.unique(shown_as[nodes]) for k, nodes in rows["node"].groupby(legends)}


def draw_marks(axes: Axes, marks: Mapping[str, Ints], heights: Floats, layout: Layout) -> None:
    for legend, nodes in marks.items():
        axes.plot(heights[nodes], layout.nodes[nodes], zorder=5, clip_on=False, **_MARKS[legend])


def draw_label(axes: Axes, x: float, place: float, text: str, **look: Any) -> None:
    """`x` is in widths of the panel."""
    axes.text(x, place, text, transform=axes.get_yaxis_transform(), va="center_baseline", **look)


def legend_entries(
    kinds: set[str],
    strips: Sequence[Strip],
    support: Floats,
    marks: Mapping[str, Ints],
    has_collapsed: bool,
) -> list[Line2D]:
    def entry(text: str, **look: Any) -> Line2D:
        return Line2D([], [], label=text, **look)

    entries = [entry("95% HPD of a node's age", lw=5, solid_capstyle="butt", **_INTERVAL)]
    if support.min() < WELL_SUPPORTED:
        entries.append(entry(f"Support under {WELL_SUPPORTED:.0%}", ms=4, **_WEAK))
    if has_collapsed:
        entries.append(
            entry(
                "Collapsed clade (+ its other tips)",
                marker="<",
                ls="",
                c=INK,
                mfc=_COLLAPSED,
                mew=0.4,
            )
        )
    entries += [entry(text, **_MARKS[text]) for text in marks]
    entries += [entry(kind, ms=LARGEST_MARKER, **KINDS[kind]) for kind in KINDS if kind in kinds]
    if strips and not marks:
        bracket = [(0, 1), (0.5, 1), (0.5, -1), (0, -1)]
        entries.append(
            entry("Their clade", ls="", c=VERMILION, mew=0.6, marker=bracket, mfc="none")
        )
    if any(strip.placement == SCORED for strip in strips):
        text = "Join to its likeliest branch (probability)"
        entries.append(entry(text, c=VERMILION, lw=JOIN_WIDTH))
    return entries


def draw_legend(figure: Figure, entries: Sequence[Line2D]) -> None:
    spacing: dict[str, Any] = {"handlelength": 1.4, "handletextpad": 0.4, "columnspacing": 1}
    columns = LEGEND_COLUMNS if len(entries) > 4 else 4
    figure.legend(handles=entries, loc="upper left", ncols=columns, fontsize=6.5, **spacing)
