"""The figures that a configuration asks for: scores against one factor, coloured by another."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from workflow.scripts.cells import method_replicates
from workflow.scripts.figures import style
from workflow.scripts.tables.summaries import Estimates

_SCORES = {
    "coverage": "Coverage",
    "error": "Error ÷ root age",
    "width": "HPD width ÷ root age",
    "interval_score": "Interval score ÷ root age",
    "cpu_seconds": "CPU seconds",
}
_NODES = {
    "all": "all nodes",
    "old": "the old nodes (over half of the root's age)",
    "root": "the root",
}
_MOST_COLUMNS = 4  # further panels go below
_ROW_HEIGHT, _LONE_WIDTH = 1.55, 4.6  # inches
_SEES_TRUTH = " †"


@dataclass(frozen=True, eq=False)
class _Scale:
    """Where the levels of `x` stand, in units of the least distance between two of them."""

    places: dict[str, float]
    is_numeric: bool = False
    is_logarithmic: bool = False

    @classmethod
    def of(cls, levels: Sequence[str], may_be_numeric: bool) -> "_Scale":
        values = pd.to_numeric(pd.Series(levels), errors="coerce").to_numpy(float)
        are_distinct = len(set(values)) == len(values) > 1
        if not (may_be_numeric and are_distinct and np.isfinite(values).all()):
            return cls({level: place for place, level in enumerate(levels)})
        places = _in_least_steps(values)
        is_logarithmic = values.max() >= 10 * values.min() > 0
        is_logarithmic = is_logarithmic and _in_least_steps(np.log(values)).max() < places.max()
        if is_logarithmic:
            places = _in_least_steps(np.log(values))
        return cls(dict(zip(levels, places, strict=True)), True, is_logarithmic)


def _in_least_steps(values: np.ndarray) -> np.ndarray:
    return (values - values.min()) / np.diff(np.sort(values)).min()


def score_figure(estimates: Estimates, scores: pd.DataFrame, wanted: Mapping[str, Any]) -> Figure:
    """`scores` is from `cell_scores`, and `wanted` is an entry of the configuration's `figures`.

    Nothing is pooled: a factor that the entry does not name divides the panels further.
    """
    scores = scores[scores["nodes"] == wanted["nodes"]].reset_index(drop=True)
    labels = estimates.cells.iloc[scores["cell"]].reset_index(drop=True).astype(str)
    labels["method"] = scores["method"]
    levels = {
        name: [level for level in map(str, order) if level in set(labels[name])]
        for name, order in (estimates.factors | {"method": estimates.methods}).items()
    }
    x, colour = wanted["x"], wanted["colour"]
    unnamed = [name for name in levels if name not in (x, colour, wanted["panels"])]
    dividing = [wanted["panels"]] if wanted["panels"] else []
    dividing += [name for name in unnamed if len(levels[name]) > 1]
    panels = _panels(labels, dividing, levels)
    looks = _looks(estimates, colour, levels)
    scale = _Scale.of(levels[x], may_be_numeric=x != "method")

    def shown(factor: str, level: str) -> str:
        return level + _SEES_TRUTH * (factor == "method" and level in estimates.sees_truth)

    figure, grid = _grid(len(panels), wanted["scores"], len(levels[x]) * len(looks))
    room = (figure.get_figwidth() - 0.7) / _columns(len(panels)) - 0.15
    for column, (key, rows) in zip(grid, panels.items(), strict=True):
        for axes, score in zip(column, wanted["scores"], strict=True):
            for index, (level, look) in enumerate(looks.items()):
                own = rows[rows[colour] == level] if colour else rows
                shift = 0 if colour in (x, *dividing) else _shift(index, len(looks), scale)
                places = own[x].map(scale.places).sort_values() + shift
                _draw_series(axes, places, scores.loc[places.index], score, look, scale)
            _mark_if_empty(axes, scores.loc[rows.index], score)
        titles = (f"{name}: {shown(name, each)}" for name, each in zip(dividing, key, strict=True))
        column[0].set_title("\n".join(style.wrapped(title, room, 8) for title in titles))
        _label_x(column[-1], x, [shown(x, level) for level in levels[x]], scale, room)
    for axes, score in zip(grid[0], wanted["scores"], strict=True):
        _scale_y(axes, score, scores[score])
    figure.align_ylabels()
    if colour and colour != x:
        _add_legend(figure, colour, {shown(colour, level): look for level, look in looks.items()})
    fixed = [f"{name}: {shown(name, levels[name][0])}" for name in unnamed if name not in dividing]
    note = _note(estimates, scores, fixed, has_line="coverage" in wanted["scores"])
    note = style.wrapped(note, figure.get_figwidth() - 0.15, 7.5)
    figure.set_figheight(figure.get_figheight() + 0.14 * (note.count("\n") + len(dividing)))
    style.title(figure, f"Scores over {_NODES[wanted['nodes']]}", note)
    return figure


def _panels(
    labels: pd.DataFrame, dividing: list[str], levels: Mapping[str, list[str]]
) -> dict[tuple, pd.DataFrame]:
    if not dividing:
        return {(): labels}
    panels: dict[Any, pd.DataFrame] = dict(iter(labels.groupby(dividing)))

    def order(key: tuple) -> list[int]:
        return [levels[name].index(level) for name, level in zip(dividing, key, strict=True)]

    return {key: panels[key] for key in sorted(panels, key=order)}


def _looks(
    estimates: Estimates, colour: str | None, levels: Mapping[str, list[str]]
) -> dict[str, style.Look]:
    if colour is None:
        return {"": style.Look(style.BLACK, "o")}
    if colour == "method":
        looks = style.method_looks(estimates.methods)
        return {method: looks[method] for method in levels[colour]}
    return {level: style.nth_look(index) for index, level in enumerate(levels[colour])}


def _columns(panels: int) -> int:
    """Five panels stand as three and two, not as four and one."""
    return math.ceil(panels / math.ceil(panels / _MOST_COLUMNS))


def _grid(panels: int, scores: Sequence[str], points: int) -> tuple[Figure, list[list[Axes]]]:
    """For each panel, its axes from top to bottom. Those of one score have one scale."""
    columns = _columns(panels)
    blocks = math.ceil(panels / columns)
    width = max(style.WIDTH if columns > 1 else _LONE_WIDTH, 0.7 + 0.07 * points * columns)
    block_height = max(_ROW_HEIGHT * len(scores), 2.1) + 0.5
    figure = Figure(figsize=(width, blocks * block_height + 0.45))
    places = figure.add_gridspec(blocks * len(scores), columns)
    grid: list[list[Axes]] = []
    for panel in range(panels):
        block, column = divmod(panel, columns)
        own: list[Axes] = []
        for row, score in enumerate(scores):
            axes = figure.add_subplot(
                places[block * len(scores) + row, column],
                sharex=own[0] if own else None,
                sharey=grid[0][row] if grid else None,
            )
            axes.tick_params(labelbottom=row == len(scores) - 1, labelleft=column == 0)
            axes.set_ylabel("" if column else _SCORES[score])
            axes.grid(axis="y")
            if score == "coverage":
                axes.axhline(style.NOMINAL_COVERAGE, color=style.GREY, lw=0.8, ls="--", zorder=1)
            own.append(axes)
        grid.append(own)
    return figure, grid


def _shift(index: int, count: int, scale: _Scale) -> float:
    """Series stand a little apart, so that their bars do not hide each other."""
    step = min(0.02 * max(scale.places.values()), 0.4 / count) if scale.is_numeric else 0.6 / count
    return (index - (count - 1) / 2) * min(step, 0.16)


def _draw_series(
    axes: Axes, places: pd.Series, rows: pd.DataFrame, score: str, look: style.Look, scale: _Scale
) -> None:
    keywords = {"ls": "-" if scale.is_numeric else "", "ms": 4, "elinewidth": 0.9, **look.keywords}
    errors = rows[f"{score}_se"].fillna(0).to_numpy()
    axes.errorbar(places.to_numpy(), rows[score].to_numpy(), yerr=errors, **keywords)


def _mark_if_empty(axes: Axes, rows: pd.DataFrame, score: str) -> None:
    if rows[score].isna().all():
        reason = "Not given" if rows["replicates"].any() else "No ages"
        axes.text(0.5, 0.4, reason, transform=axes.transAxes, ha="center", color=style.GREY)


def _label_x(axes: Axes, name: str, labels: list[str], scale: _Scale, room: float) -> None:
    span = max(scale.places.values())
    margin = max(0.08 * span, 0.25) if scale.is_numeric else 0.5
    axes.set_xlim(-margin, span + margin)
    axes.set_xticks(list(scale.places.values()), labels)
    widest = style.text_width(labels, size=7.5)
    if widest + 0.06 > room / (span + 2 * margin):
        axes.tick_params(axis="x", labelrotation=40)
        for text in axes.get_xticklabels():
            text.set(ha="right", rotation_mode="anchor")
        if isinstance(figure := axes.figure, Figure) and axes.get_ylabel():
            figure.set_figheight(figure.get_figheight() + 0.6 * widest)
    axes.set_xlabel(f"{name} (log scale)" if scale.is_logarithmic else name)


def _scale_y(axes: Axes, score: str, values: pd.Series) -> None:
    """Logarithmic where one vast score would flatten all the others."""
    if score != "coverage" and values.max() > 30 * values.min() > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
        return
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if score == "coverage":
        low = max(0, min(0.8, axes.get_ylim()[0]))
        axes.set_ylim(low - 0.03 * (1 - low), 1 + 0.03 * (1 - low))
    else:
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])


def _add_legend(figure: Figure, title: str, looks: Mapping[str, style.Look]) -> None:
    handles = [Line2D([], [], ls="", ms=4.5, **look.keywords) for look in looks.values()]
    fitting = max(1, int(figure.get_figwidth() / (style.text_width(looks, size=7.5) + 0.55)))
    rows = math.ceil(len(looks) / fitting)
    figure.legend(
        handles,
        list(looks),
        title=None if title == "method" else title,
        loc="outside lower center",
        ncols=math.ceil(len(looks) / rows),
        handletextpad=0.2,
    )
    figure.set_figheight(figure.get_figheight() + 0.17 * rows)


def _note(estimates: Estimates, scores: pd.DataFrame, fixed: list[str], has_line: bool) -> str:
    trees = style.count_of(estimates.config["replicates"], "tree")
    fewer = "".join(
        f"; {method} dates only the first {count:,}, so compare it by the paired differences"
        for method, count in method_replicates(estimates.config).items()
        if count < estimates.config["replicates"]
    )
    lines = [f"{trees} in each cell{fewer}. Bars are ± 1 standard error over trees."]
    if has_line:
        lines[0] += " The dashed line is the nominal 0.95."
    if fixed:
        lines[0] += f" Throughout, {'; '.join(fixed)}."
    if scores["sees_truth"].any():
        lines[0] += f"{_SEES_TRUTH} marks a method that is told part of the truth."
    totals = scores.assign(lacking=scores["replicates"] - scores["with_intervals"])
    totals = totals.groupby("method").sum(numeric_only=True)
    planned = totals["replicates"] + totals["failed"] + totals["skipped"]
    for column, what in (
        ("failed", "Failed or timed out, and left out"),
        ("skipped", "Left out for want of a fossil"),
        ("unconverged", "Not converged, but scored"),
        ("lacking", "Without HPD intervals"),
    ):
        counts = totals[column]
        methods = [method for method in estimates.methods if counts.get(method)]
        if methods:
            listed = "; ".join(f"{each}, {counts[each]} of {planned[each]}" for each in methods)
            lines.append(f"{what}: {listed} analyses.")
    return "\n".join(lines)
