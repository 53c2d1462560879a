"""The dated tree with its intervals, its fossils and the geological time scale.

Fossils stand in a strip under their clade, with a bracket along its tips, since they are on no one
branch of it. One that characters do place gets a line to the branch that it most probably joins.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fbdinfer.core.clades import in_order
from fbdinfer.core.dataset import Dataset, Tree
from fbdinfer.core.samples import Floats
from fbdinfer.core.units import time_unit_phrase
from fbdinfer.report.plotting import BLUE, INK, MUTED, VERMILION, label, stacked_panels, text_width
from fbdinfer.report.tables import nodes_by_tips

MOST_NUMBERED_TIPS = 500
WELL_SUPPORTED = 0.95
LONGEST_AXIS = 2.5  # times the root's median age: a heavy tail must not squeeze the tree

# In inches. The width is that of a journal's page; PDF readers refuse a page over 200 inches.
_WIDTH, _NARROWEST_TREE, _TALLEST_TREE = 7.1, 4.2, 190.0
_MARGIN, _LEGEND, _LABEL_GAP = 0.2, 0.3, 0.05
_FOSSIL_FONT = 6.5
_INTERVAL: dict[str, Any] = {"color": BLUE, "alpha": 0.4}
_WEAK: dict[str, Any] = {"marker": "o", "ls": "", "color": INK, "mfc": "white", "mew": 0.6}
MOST_NAMED_FOSSILS = 30  # with more, those of one clade and placement share a strip
_MOST_NAMED_SCORED = 150  # these are named apart from the others
_SCORED = "scored"  # stands for the placement of a fossil that is drawn at its likeliest branch
_FOSSIL_INK = "#9c4500"  # vermilion is too light for small text
_TINT, _RANGE = "#fbeee4", "#e69a5e"
_FOSSIL: dict[str, Any] = {"marker": "D", "linestyle": "", "color": VERMILION, "mew": 0.6}
_KINDS = {
    "Calibration": _FOSSIL | {"marker": "s", "color": _FOSSIL_INK},
    "Living, no sequence": _FOSSIL | {"marker": "o", "color": MUTED},
    "Fossil, probably a sampled ancestor": _FOSSIL,
    "Fossil, probably on a side branch": _FOSSIL | {"mfc": "white"},
    "Fossil": _FOSSIL,
}
_PLACEMENTS_FROM_INSIDE = ("calibration", "mrca", "crown", "total", "stem", _SCORED, "tip")
# In inches. A strip's height grows as the square root of its number of fossils.
_LINE_HEIGHT, _GROWTH, _BRACKET_STEP = 0.125, 0.075, 0.04
_LARGEST_MARKER, _SMALLEST_MARKER = 3.4, 1.6
_JOIN_WIDTH = 0.6
_CLEARANCE = 0.04  # of the branch, between a join and each end


@dataclass(frozen=True, eq=False)
class _Strip:
    """Fossils of one clade and placement, oldest first. The clade's tips are `first` to `last`."""

    node: int
    first: int
    last: int
    fossils: pd.DataFrame
    label: str

    @property
    def placement(self) -> str:
        return str(self.fossils["placement"].iloc[0])

    @property
    def oldest_age(self) -> float:
        """The time axis must reach this, which may be that of a join to the root's stem."""
        joins_stem = self.placement == _SCORED and self.node == 0
        return self.fossils[["age", "best_joining_age"] if joins_stem else ["age"]].max().max()

    @property
    def height(self) -> float:
        return _LINE_HEIGHT + _GROWTH * (math.sqrt(len(self.fossils)) - 1)


class _Layout:
    """Where everything stands in the tree's panel, in inches from its top. Fonts are in points.

    The tree is laid out by itself, and then cut between two tips' rows for each strip.
    """

    def __init__(self, tree: Tree, strips: Sequence[_Strip]) -> None:
        tips = len(tree.tips)
        row = float(np.interp(tips, [10, 25, 50, 100, 250], [0.3, 0.2, 0.15, 0.11, 0.1]))
        # A node may stand on a cut, and half of its bar must fit between it and the strip.
        cuts = np.array([strip.last + 0.5 for strip in strips])
        gaps = 0.25 * row * (np.diff(cuts, prepend=-1.0) > 0)
        heights = np.array([strip.height for strip in strips])
        added = np.cumsum(np.append(0.0, gaps + heights))
        in_rows = np.arange(2.0 * tips - 1) - tree.internal_count
        for node in reversed(range(tree.internal_count)):
            in_rows[node] = in_rows[tree.children[node]].mean()
        cuts_above = np.searchsorted(cuts, in_rows)
        clear_of_cut = np.maximum(in_rows, np.append(-np.inf, cuts + 0.25)[cuts_above])
        nodes = row * (clear_of_cut + 0.7) + added[cuts_above]
        bottoms = row * (cuts + 0.7) + added[1:]
        height = row * (tips + 0.4) + added[-1]

        self.scale = scale = min(1.0, _TALLEST_TREE / height)
        self.row, self.height, self.nodes = scale * row, scale * height, scale * nodes
        self.tips = self.nodes[tree.internal_count :]
        self.strips = scale * np.column_stack([bottoms - heights, bottoms])  # top and bottom
        inset = scale * _LINE_HEIGHT / 2
        self.fossils = [
            np.linspace(top + inset, bottom - inset, len(strip.fossils))
            for strip, (top, bottom) in zip(strips, self.strips, strict=True)
        ]
        self.font = min(8.5, 0.8 * 72 * self.row)
        self.fossil_font = scale * min(_FOSSIL_FONT, 0.8 * 72 * row)
        self.bar_width = min(5.5, 0.45 * 72 * self.row)


def chronogram(
    dataset: Dataset,
    ages: pd.DataFrame,
    fossils: pd.DataFrame,
    *,
    converged: bool,
    time_unit: float | None = None,
    node_numbers: bool = True,
) -> Figure:
    """`time_unit` is in millions of years. If it is not known, the ages are drawn as those."""
    tree = dataset.tree
    node_numbers = node_numbers and len(tree.tips) <= MOST_NUMBERED_TIPS
    table = _for_drawing(dataset, fossils)
    is_tip = table["placement"] == "tip"
    extinct, strips = table[is_tip], _group_fossils(tree, table[~is_tip], node_numbers=node_numbers)
    layout = _Layout(tree, strips)
    tip_labels, strip_labels = [label(tip) for tip in tree.tips], [each.label for each in strips]
    indent = max(_bracket_offsets(strips).values(), default=0.0) + _LABEL_GAP
    widest = max(text_width(tip_labels, layout.font), text_width(strip_labels, layout.fossil_font))
    end = dataset.youngest_age
    oldest_node = min(ages["hpd_high"].max(), end + LONGEST_AXIS * (ages["median"].max() - end))
    oldest = end + 1.05 * (max([oldest_node, *(strip.oldest_age for strip in strips)]) - end)
    figure = _empty_figure(layout.height, indent + 1.03 * widest, (oldest, end), time_unit or 1.0)
    axes, *scale_axes = figure.axes
    plot_width = axes.get_position().width * figure.get_figwidth()

    heights = np.pad(ages["median"], (0, len(tree.tips)))
    heights[extinct["node"].to_numpy(int)] = extinct["age"]
    heights, support = in_order(tree, heights), np.array(ages.get("support", [1.0] * len(ages)))
    _draw_tree(axes, tree, heights, ages, support, layout)
    _draw_weak_nodes(axes, tree, heights, support, layout)
    _draw_extinct_tips(axes, extinct, layout)
    if node_numbers:
        _draw_node_numbers(axes, tree, heights, layout)
    beside = 1 + indent / plot_width
    _draw_labels(axes, beside, layout.tips, tip_labels, size=layout.font, style="italic")
    if strips:
        _draw_strips(axes, strips, layout, (oldest - end) / plot_width)
        _draw_fossils(axes, strips, layout)
        _draw_joins(axes, tree, heights, strips, layout)
        middles = layout.strips.mean(axis=1)
        _draw_labels(axes, beside, middles, strip_labels, size=layout.fossil_font, c=_FOSSIL_INK)
    assumed = "Age (millions of years)" if scale_axes else "Age"
    figure.axes[-1].set_xlabel(
        (f"Age ({time_unit_phrase(time_unit)})" if time_unit else assumed)
        + ("" if dataset.has_data else ", without sequences")
        + ("" if converged else ". NOT CONVERGED")
    )
    _draw_legend(figure, set(table["kind"]), strips, min(support) < WELL_SUPPORTED)
    return figure


def _empty_figure(
    height: float, label_width: float, span: tuple[float, float], unit: float
) -> Figure:
    """The tree's panel has no frame. A tall one has the ages at its top too."""
    right, is_tall = label_width + _MARGIN, height > 6
    widths = _MARGIN, max(_NARROWEST_TREE, _WIDTH - _MARGIN - right), right
    figure = stacked_panels([height], span, unit, _LEGEND + 0.25 * is_tall, widths)
    tree_axes, lowest = figure.axes[0], figure.axes[-1]
    tree_axes.set(ylim=(height, 0), yticks=[], frame_on=tree_axes is lowest)
    tree_axes.tick_params(bottom=tree_axes is lowest, top=is_tall, labeltop=is_tall)
    lowest.spines["left"].set_visible(False)
    return figure


def _draw_tree(
    axes: Axes, tree: Tree, heights: Floats, ages: pd.DataFrame, support: Floats, layout: _Layout
) -> None:
    nodes, places, oldest = np.arange(tree.internal_count), layout.nodes, axes.get_xlim()[0]
    left, right = tree.children.T
    gap = np.full(len(nodes), np.nan)
    x = np.column_stack([heights[left], heights[nodes], heights[nodes], heights[right], gap])
    y = np.column_stack([places[left], places[left], places[right], places[right], gap])
    is_weak = np.append(support < WELL_SUPPORTED, np.zeros(len(tree.tips), bool))
    x[is_weak[left], 0] = x[is_weak[right], 3] = np.nan  # `_draw_weak_nodes` has their stems
    width = min(1.1, layout.row * 6)
    axes.plot(x.ravel(), y.ravel(), color=INK, lw=width, solid_joinstyle="miter", zorder=3)
    bar = layout.bar_width
    colours = to_rgba_array(BLUE, _INTERVAL["alpha"] * (0.25 + 0.75 * support)).tolist()
    axes.hlines(places[nodes], ages["hpd_low"], ages["hpd_high"], colours, lw=bar, zorder=2)
    cut_off = places[nodes][ages["hpd_high"] > oldest]
    axes.plot([oldest] * len(cut_off), cut_off, marker=4, ls="", ms=bar, c=BLUE, clip_on=False)


def _draw_weak_nodes(
    axes: Axes, tree: Tree, heights: Floats, support: Floats, layout: _Layout
) -> None:
    """Each with a dashed stem, an open circle, and its support to the right."""
    if not len(weak := np.flatnonzero(support < WELL_SUPPORTED)):
        return
    x, y, width = heights[weak], layout.nodes[weak], min(0.8, layout.row * 6)
    axes.hlines(y, x, heights[tree.parents[weak]], INK, "--", lw=width, zorder=3)
    axes.plot(x, y, zorder=4, ms=0.8 * layout.bar_width, **_WEAK)
    for age, place, share in zip(x, y, support[weak], strict=True):
        look: dict[str, Any] = {"size": layout.font * 0.66, "va": "center_baseline", "zorder": 6}
        text, offset = f"{min(share, 0.94):.0%}", (0.4 * layout.bar_width + 1.5, 0)
        axes.annotate(text, (age, place), offset, textcoords="offset points", c=INK, **look)


def _draw_extinct_tips(axes: Axes, tips: pd.DataFrame, layout: _Layout) -> None:
    """Each with its range of ages, and a dotted line to its name."""
    for kind, group in tips.groupby("kind"):
        places, size = (
            layout.nodes[group["node"].to_numpy(int)],
            min(_LARGEST_MARKER, layout.bar_width),
        )
        axes.hlines(places, group["min_age"], axes.get_xlim()[1], "0.6", ":", lw=0.5, zorder=1)
        axes.hlines(places, group["min_age"], group["max_age"], _RANGE, lw=0.7 * size, zorder=2)
        look: dict[str, Any] = _KINDS[kind] | {"ms": size}
        axes.plot(group["age"], places, zorder=5, clip_on=False, **look)


def _draw_node_numbers(axes: Axes, tree: Tree, heights: Floats, layout: _Layout) -> None:
    """Each ends at its node, clear of the names, on the side that its parent's line leaves free."""
    second_children = set(tree.children[:, 1].tolist())
    offset = layout.bar_width / 2 + 0.5
    for node, age in enumerate(heights[: tree.internal_count]):
        below = node in second_children
        axes.annotate(
            str(node + 1),
            (age, layout.nodes[node]),
            (-1.2, -offset if below else offset),
            textcoords="offset points",
            size=layout.font * 0.66,
            color=MUTED,
            ha="right",
            va="top" if below else "baseline",
            zorder=6,
        )


def _draw_labels(axes: Axes, x: float, places: Floats, labels: list[str], **look: Any) -> None:
    """`x` is in widths of the panel."""
    beside = axes.get_yaxis_transform()
    for place, text in zip(places, labels, strict=True):
        axes.text(x, place, text, transform=beside, va="center_baseline", **look)


def _group_fossils(tree: Tree, table: pd.DataFrame, *, node_numbers: bool) -> list[_Strip]:
    """From the top of the page down: by their clades' last tips, and a clade after those in it."""
    tip_ranges = tree.tip_ranges
    strips = []
    for group in _groups(table):
        node = int(group["node"].iloc[0])
        first, stop = tip_ranges[node].tolist()
        text = f"{_names(group)} ({_place(tree, group, node_numbers)})"
        strips.append(_Strip(node, first, stop - 1, group, text))
    return sorted(strips, key=lambda strip: (strip.last, -strip.first))


def _for_drawing(dataset: Dataset, fossils: pd.DataFrame) -> pd.DataFrame:
    nodes = [f.node for f in dataset.fossils] + [c.node for c in dataset.calibrations]
    fossils = fossils.assign(node=nodes, rank=-fossils["age"])
    if "best_probability" in fossils:
        fossils = _at_likeliest_branches(dataset.tree, fossils)
    # A calibration's `max_age` bounds its node. It is no range of the fossil's own age.
    ancestor, calibrates = fossils["sampled_ancestor"], fossils["placement"] == "calibration"
    ends = {end: fossils[end].mask(calibrates, fossils["age"]) for end in ("min_age", "max_age")}
    tests = [calibrates, ends["max_age"] == 0, ancestor > 0.5, ancestor <= 0.5, ancestor.isna()]
    kinds = np.select(tests, list(_KINDS), "")
    order = [_PLACEMENTS_FROM_INSIDE.index(placement) for placement in fossils["placement"]]
    return fossils.assign(**ends, kind=kinds, order=order).sort_values(["order", "rank"])


def _at_likeliest_branches(tree: Tree, fossils: pd.DataFrame) -> pd.DataFrame:
    """The scored fossils go under those, the latest to join first, so that no lines cross."""
    by_tips = nodes_by_tips(tree)
    scored = fossils[fossils["best_probability"].notna()]
    best = [by_tips[pair] for pair in zip(scored["best_tip_a"], scored["best_tip_b"], strict=True)]
    moved = scored.assign(node=best, placement=_SCORED, rank=scored["best_joining_age"])
    return pd.concat([fossils.drop(scored.index), moved])


def _groups(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    is_scored = table["placement"] == _SCORED
    for part, most in (
        (table[~is_scored], MOST_NAMED_FOSSILS),
        (table[is_scored], _MOST_NAMED_SCORED),
    ):
        if len(part) <= most:
            yield from (part.iloc[[row]] for row in range(len(part)))
        else:
            yield from (group for _, group in part.groupby(["node", "placement"], sort=False))


def _names(group: pd.DataFrame) -> str:
    if len(group) == 1:
        return label(group["fossil"].iloc[0])
    living = int((group["max_age"] == 0).sum())
    extinct = len(group) - living
    counts = {f"{extinct:,} fossil{'s' * (extinct > 1)}": extinct, f"{living:,} living": living}
    return ", ".join(text for text, count in counts.items() if count)


def _place(tree: Tree, group: pd.DataFrame, node_numbers: bool) -> str:
    node, placement = group["node"].iloc[0], str(group["placement"].iloc[0])
    if placement == _SCORED:
        shares = (f"{share:.0%}" for share in group["best_probability"].agg(["min", "max"]))
        return " to ".join(dict.fromkeys(shares))
    if node >= tree.internal_count or not node_numbers:
        return placement
    return f"node {node + 1}" if placement == "calibration" else f"{placement}, node {node + 1}"


def _bracket_offsets(strips: Sequence[_Strip]) -> dict[int, float]:
    """For each clade, the inches from the tips to its bracket, which stands outside those in it."""
    levels: dict[int, int] = {}
    outermost: list[_Strip] = []  # of the clades so far, those that lie in no other
    for strip in strips:
        if strip.node not in levels:
            inner = 0
            while outermost and outermost[-1].first >= strip.first:
                inner = max(inner, levels[outermost.pop().node])
            levels[strip.node] = inner + 1
            outermost.append(strip)
    # However deeply the clades nest, the brackets take at most an inch.
    step = min(_BRACKET_STEP, 1 / max(levels.values(), default=1))
    return {node: step * (level + 0.4) for node, level in levels.items()}


def _draw_strips(
    axes: Axes, strips: Sequence[_Strip], layout: _Layout, age_per_inch: float
) -> None:
    offsets, (oldest, end), edges = _bracket_offsets(strips), axes.get_xlim(), layout.strips
    tip_tops = layout.tips - 0.4 * layout.row
    margin = 0.1 * _LINE_HEIGHT * layout.scale
    boxes, brackets, dividers = [], [], []
    for node, group in itertools.groupby(range(len(strips)), key=lambda row: strips[row].node):
        rows = list(group)
        old = max(strips[row].fossils["max_age"].max() for row in rows)
        left, right = min(old + 0.07 * age_per_inch, oldest), end - offsets[node] * age_per_inch
        top, bottom = edges[rows[0], 0] + margin, edges[rows[-1], 1] - margin
        boxes.append([(left, top), (right, top), (right, bottom), (left, bottom)])
        hook, start = right + 0.025 * age_per_inch, tip_tops[strips[rows[0]].first]
        brackets.append([(hook, start), (right, start), (right, bottom), (hook, bottom)])
        if any(len(strips[row].fossils) > 1 for row in rows):
            dividers += [[(left, edges[row, 0]), (right, edges[row, 0])] for row in rows[1:]]
    for collection in (
        PolyCollection(boxes, facecolors=_TINT, edgecolors=_RANGE, linewidths=0.3, zorder=1),
        LineCollection(dividers, colors="white", lw=0.8, zorder=1),
        LineCollection(brackets, colors=VERMILION, lw=0.6),
    ):
        axes.add_collection(collection, autolim=False).set_clip_on(False)


def _draw_fossils(axes: Axes, strips: Sequence[_Strip], layout: _Layout) -> None:
    counts = np.array([len(strip.fossils) for strip in strips])
    sizes = np.maximum(_SMALLEST_MARKER, (_LARGEST_MARKER * counts**-0.13).round(1)).repeat(counts)
    fossils = pd.concat([strip.fossils for strip in strips])
    fossils = fossils.assign(place=np.concatenate(layout.fossils), size=sizes)
    widths = 0.9 * (sizes / _LARGEST_MARKER) ** 2
    axes.hlines(fossils["place"], fossils["min_age"], fossils["max_age"], _RANGE, lw=widths)
    for (kind, size), group in fossils.groupby(["kind", "size"]):
        look = _KINDS[kind] | {"ms": size, "mew": 0.18 * size}
        axes.plot(group["age"], group["place"], zorder=5, clip_on=False, **look)


def _draw_joins(
    axes: Axes, tree: Tree, ages: Floats, strips: Sequence[_Strip], layout: _Layout
) -> None:
    """A median joining age may lie beyond a node's, so each line is kept to its branch."""
    tops, root = np.append(ages, np.inf)[tree.parents], ages[0]
    lines, colours = [], []
    for strip, rows in zip(strips, layout.fossils, strict=True):
        if strip.placement != _SCORED:
            continue
        bottom, top, branch = ages[strip.node], tops[strip.node], layout.nodes[strip.node]
        margin = _CLEARANCE * min(top - bottom, 0.2 * root)
        fossils = strip.fossils[["age", "best_joining_age", "best_probability"]].to_numpy()
        for (age, joining_age, probability), row in zip(fossils, rows, strict=True):
            joins = np.clip(max(joining_age, age), bottom + margin, top - margin)
            lines.append([(age, row), (joins, row), (joins, branch)])
            colours.append(to_rgba(VERMILION, 0.25 + 0.75 * probability))
        if strip.node == 0:
            axes.plot([max(strip.oldest_age, root + margin), root], [branch] * 2, c=INK, lw=0.8)
    axes.add_collection(LineCollection(lines, colors=colours, lw=_JOIN_WIDTH, zorder=2.5), False)


def _draw_legend(
    figure: Figure, present: set[str], strips: Sequence[_Strip], has_weak: bool
) -> None:
    entries = [
        Line2D([], [], lw=5, solid_capstyle="butt", label="95% HPD of a node's age", **_INTERVAL)
    ]
    if has_weak:
        entries.append(Line2D([], [], ms=4, label=f"Support under {WELL_SUPPORTED:.0%}", **_WEAK))
    for kind, look in _KINDS.items():
        if kind in present:
            entries.append(Line2D([], [], ms=_LARGEST_MARKER, label=kind, **look))
    if strips:
        bracket: dict[str, Any] = {"marker": [(0, 1), (0.5, 1), (0.5, -1), (0, -1)], "mfc": "none"}
        entries.append(Line2D([], [], ls="", c=VERMILION, mew=0.6, label="Their clade", **bracket))
    if any(strip.placement == _SCORED for strip in strips):
        text = "Join to its likeliest branch (probability)"
        entries.append(Line2D([], [], c=VERMILION, lw=_JOIN_WIDTH, label=text))
    spacing: dict[str, Any] = {"handlelength": 1.4, "handletextpad": 0.4, "columnspacing": 1}
    columns = 3 if len(entries) > 4 else 4
    figure.legend(handles=entries, loc="upper left", ncols=columns, fontsize=6.5, **spacing)
