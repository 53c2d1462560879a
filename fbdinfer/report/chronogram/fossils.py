"""Fossils stand in a strip under their clade, with a bracket along its tips, since they are on
no one branch of it. One that characters place gets a line to the branch that it likeliest joins.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba

from fbdinfer.core.dataset import Calibration, Dataset, Tree
from fbdinfer.core.samples import Floats
from fbdinfer.model.stated_priors import StatedPrior
from fbdinfer.report.chronogram.layout import SCORED, Layout, Strip
from fbdinfer.report.plotting import INK, MUTED, VERMILION, label
from fbdinfer.report.tables import nodes_by_tips

_MOST_NAMED_FOSSILS = 30  # with more, those of one clade and placement share a strip
_MOST_NAMED_SCORED = 150  # these are named apart from the others
FOSSIL_INK = "#9c4500"  # vermilion is too light for small text
_TINT, RANGE = "#fbeee4", "#e69a5e"
_FOSSIL: dict[str, Any] = {"marker": "D", "linestyle": "", "color": VERMILION, "mew": 0.6}
KINDS = {
    "Calibration": _FOSSIL | {"marker": "s", "color": FOSSIL_INK},
    "Living, no sequence": _FOSSIL | {"marker": "o", "color": MUTED},
    "Fossil, probably a sampled ancestor": _FOSSIL,
    "Fossil, probably on a side branch": _FOSSIL | {"mfc": "white"},
    "Fossil": _FOSSIL,
}
_PLACEMENTS_FROM_INSIDE = ("calibration", "mrca", "crown", "total", "stem", SCORED, "tip")
_BRACKET_STEP, _TALLEST_POOLED = 0.04, 0.6  # inches
LARGEST_MARKER, _SMALLEST_MARKER = 3.4, 1.6
JOIN_WIDTH = 0.6
_CLEARANCE = 0.04  # of the branch, between a join and each end


def group_fossils(
    tree: Tree, table: pd.DataFrame, *, node_numbers: bool, names_each: bool
) -> list[Strip]:
    """From the top of the page down: by their clades' last tips, and a clade after those in it."""
    tip_ranges = tree.tip_ranges
    strips = []
    for group in _groups(table, _MOST_NAMED_FOSSILS if names_each else 0):
        node = int(group["node"].iloc[0])
        first, stop = tip_ranges[node].tolist()
        text = f"{_names(group)} ({_place(tree, group, node_numbers)})"
        strips.append(Strip(node, first, stop - 1, group, text))
    return sorted(strips, key=lambda strip: (strip.last, -strip.first))


def pooled_fossils(tree: Tree, table: pd.DataFrame) -> list[Strip]:
    """One strip for them all, under the whole tree."""
    if table.empty:
        return []
    fossils = table.assign(placement="total").sort_values("age", ascending=False)
    return [Strip(0, 0, len(tree.tips) - 1, fossils, _names(fossils), _TALLEST_POOLED)]


def _calibration_name(calibration: Calibration) -> str:
    """Its bounds, if it has no name but its density, such as B(3.3, 4.5, 1e-300, 0.025)."""
    density, low, high = calibration.prior, calibration.min_age, calibration.max_age
    if density is None or calibration.name != str(StatedPrior("", density)):
        return calibration.name
    youngest, oldest = (
        np.format_float_positional(a, 4, fractional=False, trim="-") for a in (low, high or 0)
    )
    if high is None:
        return f"At least {youngest}"
    if low in (0, high):
        return f"{'Fixed at' if low else 'At most'} {oldest}"
    return f"{youngest} to {oldest}"


def for_drawing(dataset: Dataset, fossils: pd.DataFrame) -> pd.DataFrame:
    nodes = [f.node for f in dataset.fossils] + [c.node for c in dataset.calibrations]
    names = [*(f.name for f in dataset.fossils), *map(_calibration_name, dataset.calibrations)]
    fossils = fossils.assign(fossil=names, node=nodes, rank=-fossils["age"])
    if "best_probability" in fossils:
        fossils = _at_likeliest_branches(dataset.tree, fossils)
    # A calibration's `max_age` bounds its node. It is no range of the fossil's own age.
    ancestor, calibrates = fossils["sampled_ancestor"], fossils["placement"] == "calibration"
    ends = {end: fossils[end].mask(calibrates, fossils["age"]) for end in ("min_age", "max_age")}
    tests = [calibrates, ends["max_age"] == 0, ancestor > 0.5, ancestor <= 0.5, ancestor.isna()]
    kinds = np.select(tests, list(KINDS), "")
    order = [_PLACEMENTS_FROM_INSIDE.index(placement) for placement in fossils["placement"]]
    return fossils.assign(**ends, kind=kinds, order=order).sort_values(["order", "rank"])


def _at_likeliest_branches(tree: Tree, fossils: pd.DataFrame) -> pd.DataFrame:
    """The scored fossils go under those, the latest to join first, so that no lines cross."""
    by_tips = nodes_by_tips(tree)
    scored = fossils[fossils["best_probability"].notna()]
    best = [by_tips[pair] for pair in zip(scored["best_tip_a"], scored["best_tip_b"], strict=True)]
    moved = scored.assign(node=best, placement=SCORED, rank=scored["best_joining_age"])
    return pd.concat([fossils.drop(scored.index), moved])


def _groups(table: pd.DataFrame, most_named: int) -> Iterator[pd.DataFrame]:
    is_scored = table["placement"] == SCORED
    for part, most in (
        (table[~is_scored], most_named),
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
    if placement == SCORED:
        shares = (f"{share:.0%}" for share in group["best_probability"].agg(["min", "max"]))
        return " to ".join(dict.fromkeys(shares))
    if node >= tree.internal_count or not node_numbers:
        return placement
    return f"node {node + 1}" if placement == "calibration" else f"{placement}, node {node + 1}"


def bracket_offsets(strips: Sequence[Strip]) -> dict[int, float]:
    """For each clade, the inches from the tips to its bracket, which stands outside those in it."""
    levels: dict[int, int] = {}
    outermost: list[Strip] = []  # of the clades so far, those that lie in no other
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


def draw_strips(axes: Axes, strips: Sequence[Strip], layout: Layout, age_per_inch: float) -> None:
    offsets, (oldest, end), edges = bracket_offsets(strips), axes.get_xlim(), layout.strips
    tip_tops = layout.tips - 0.4 * layout.row
    margin = 0.1 * layout.line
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
        PolyCollection(boxes, facecolors=_TINT, edgecolors=RANGE, linewidths=0.3, zorder=1),
        LineCollection(dividers, colors="white", lw=0.8, zorder=1),
        LineCollection(brackets, colors=VERMILION, lw=0.6),
    ):
        axes.add_collection(collection, autolim=False).set_clip_on(False)


def draw_fossils(axes: Axes, strips: Sequence[Strip], layout: Layout) -> None:
    counts = np.array([len(strip.fossils) for strip in strips])
    sizes = np.maximum(_SMALLEST_MARKER, (LARGEST_MARKER * counts**-0.13).round(1)).repeat(counts)
    fossils = pd.concat([strip.fossils for strip in strips])
    fossils = fossils.assign(place=np.concatenate(layout.fossils), size=sizes)
    widths = 0.9 * (sizes / LARGEST_MARKER) ** 2
    axes.hlines(fossils["place"], fossils["min_age"], fossils["max_age"], RANGE, lw=widths)
    for (kind, size), group in fossils.groupby(["kind", "size"]):
        look = KINDS[kind] | {"ms": size, "mew": 0.18 * size}
        axes.plot(group["age"], group["place"], zorder=5, clip_on=False, **look)


def draw_joins(
    axes: Axes, tree: Tree, ages: Floats, strips: Sequence[Strip], layout: Layout
) -> None:
    """A median joining age may lie beyond a node's, so each line is kept to its branch."""
    tops, root = np.append(ages, np.inf)[tree.parents], ages[0]
    lines, colours = [], []
    for strip, rows in zip(strips, layout.fossils, strict=True):
        if strip.placement != SCORED:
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
    axes.add_collection(LineCollection(lines, colors=colours, lw=JOIN_WIDTH, zorder=2.5), False)
