"""Figure 1: what the FBD tree keeps of the full tree of living species and fossils."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from workflow.scripts.figures import style
from workflow.scripts.figures.trees import TreeLayout

# In preorder: root A, a tip, B, a tip, C and its two tips.
_TREE = TreeLayout(parents=[-1, 0, 0, 2, 2, 4, 4], ages=[10, 0, 8.4, 0, 6.8, 0, 0])
_TREE.rows[:] = [0.65, 0, 1.3, 0.65, 2.2, 1.4, 3.0]
_NODE_NAMES = {0: "A", 2: "B", 4: "C"}
_CROWN_OF_C = (5, 6)


@dataclass(frozen=True)
class _Fossil:
    number: str
    colour: str
    age: float
    attachment_age: float
    true_branch: int
    row: float


_FOSSILS = (
    _Fossil("1", style.VERMILION, age=1.5, attachment_age=5.2, true_branch=5, row=2.2),
    _Fossil("2", style.BLUE, age=3.3, attachment_age=3.3, true_branch=6, row=3.0),
)
_SUBSCRIPTS = str.maketrans("12", "₁₂")


def schematic() -> Figure:
    figure = Figure(figsize=(style.WIDTH, 3.5))
    known, unknown = figure.subplots(1, 2)
    known.set_title("(A)  The fossils' relationships are known")
    unknown.set_title("(B)  FBD tree: known only to descend from C")
    for axes in known, unknown:
        _draw_living_tree(axes)
    for fossil in _FOSSILS:
        ages = [fossil.attachment_age, fossil.attachment_age, fossil.age]
        rows = [_TREE.rows[fossil.true_branch], fossil.row, fossil.row]
        known.plot(ages, rows, color=fossil.colour, lw=1.4)
        _draw_fossil(known, fossil, fossil.row)
        _draw_attachments(unknown, fossil)
    handles = [
        Line2D([], [], color=style.GREY, ls="", marker="D", ms=6, label="Fossil, of age y"),
        Line2D([], [], color=style.GREY, ls="", marker="o", ms=5, mfc="white"),
        Line2D([], [], color=style.VERMILION, ls=":", lw=1.4, label="Ghost lineage"),
    ]
    handles[1].set_label("One of the γ lineages that it may attach to, at age z")
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    note = "Fossil 1 ends a side branch (y₁ < z₁). Fossil 2 is a sampled ancestor (y₂ = z₂)."
    style.title(figure, "Four living species and two fossils", note)
    return figure


def _draw_living_tree(axes: Axes) -> None:
    _TREE.draw(axes, color=style.BLACK, lw=1.4)
    _TREE.frame(axes, 10.8)
    axes.set(ylim=(3.9, -0.3), xlim=(10.8, -0.2))
    axes.plot(np.zeros(4), _TREE.rows[_TREE.tips], "o", color=style.BLACK, ms=4)
    for node, name in _NODE_NAMES.items():
        axes.text(_TREE.ages[node] - 0.15, _TREE.rows[node], name, va="center", weight="bold")
    ticks = {0.0: "0", _TREE.ages[0]: "x₁", _TREE.ages[2]: "x₂", _TREE.ages[4]: "x₃"}
    for fossil in _FOSSILS:
        y, z = (f"{letter}{fossil.number}".translate(_SUBSCRIPTS) for letter in "yz")
        ticks[fossil.attachment_age] = z
        ticks[fossil.age] = f"{y} = {z}" if fossil.age == fossil.attachment_age else y
        axes.vlines([fossil.age, fossil.attachment_age], 1.1, 3.9, fossil.colour, lw=0.4, alpha=0.5)
    axes.set_xticks(list(ticks), list(ticks.values()), size=8.5)


def _draw_fossil(axes: Axes, fossil: _Fossil, row: float) -> None:
    axes.plot(fossil.age, row, "D", color=fossil.colour, ms=7, zorder=4)
    axes.text(fossil.age - 0.3, row - 0.12, fossil.number, color=fossil.colour, weight="bold")


def _draw_attachments(axes: Axes, fossil: _Fossil) -> None:
    """It may attach to C's branches, and to any other fossil's ghost lineage of that age."""
    age = fossil.attachment_age
    rows = [_TREE.rows[node] for node in _CROWN_OF_C]
    rows += [other.row for other in _FOSSILS if other.age < age < other.attachment_age]
    axes.plot([age] * len(rows), rows, "o", c=fossil.colour, mfc="white", ms=5, mew=1.2, zorder=4)
    count = f"γ{fossil.number.translate(_SUBSCRIPTS)} = {len(rows)}"
    axes.text(age, 1.03, count, color=fossil.colour, ha="center")
    if fossil.age < age:
        axes.plot([age, fossil.age], [fossil.row] * 2, ":", color=fossil.colour, lw=1.4)
    _draw_fossil(axes, fossil, fossil.row if fossil.age < age else 3.55)
