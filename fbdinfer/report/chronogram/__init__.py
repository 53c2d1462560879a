"""The dated tree with its intervals, its fossils and the geological time scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fbdinfer.core.clades import in_order
from fbdinfer.core.dataset import Dataset
from fbdinfer.core.samples import Floats
from fbdinfer.core.units import time_unit_phrase
from fbdinfer.report.chronogram import drawing, fossils
from fbdinfer.report.chronogram.collapsing import ShownTree, collapse
from fbdinfer.report.chronogram.layout import LEAST_ROW, Layout, Strip
from fbdinfer.report.chronogram.node_labels import draw_node_labels
from fbdinfer.report.plotting import stacked_panels, text_width

_MOST_NUMBERED_TIPS = 500
_LONGEST_AXIS = 2.5  # times the root's median age: a heavy tail must not squeeze the tree
# In inches. With its legend and its scale, a panel of the first height makes a page of 180 by 230
# mm. PDF readers refuse a page over 200 inches.
_PANEL_ON_PAGE, _TALLEST_PANEL, _WIDTH = 7.55, 190.0, 7.08
_MARGIN, _LABEL_GAP, _WIDEST_LABELS, _LEGEND_ROW = 0.2, 0.05, 2.9, 0.14


@dataclass(frozen=True, eq=False)
class Chronogram:
    """`time_unit` is in millions of years. If it is not known, the ages are drawn as those."""

    dataset: Dataset
    ages: pd.DataFrame
    fossils: pd.DataFrame
    converged: bool
    time_unit: float | None = None
    node_numbers: bool = True

    def figures(self) -> dict[str, Figure]:
        """By their files' names: one that fits a page, and the whole if that one shows less."""
        tree, full = ShownTree.whole(self.dataset.tree), self._strips(names_each=True)
        if (layout := Layout(tree.tree, full, _PANEL_ON_PAGE)).is_legible:
            return {"chronogram": self._draw(tree, full, layout)}
        counted = self._strips(names_each=False)
        layout = Layout(tree.tree, counted, _PANEL_ON_PAGE)
        page = self._draw(tree, counted, layout) if layout.is_legible else self._overview()
        whole = self._draw(tree, full, Layout(tree.tree, full, _TALLEST_PANEL))
        return {"chronogram": page, "chronogram_whole": whole}

    @cached_property
    def _rows(self) -> pd.DataFrame:
        return fossils.for_drawing(self.dataset, self.fossils)

    @cached_property
    def _extinct_tips(self) -> pd.DataFrame:
        return self._rows[self._rows["placement"] == "tip"]

    @cached_property
    def _other_rows(self) -> pd.DataFrame:
        return self._rows.drop(self._extinct_tips.index)

    @cached_property
    def _heights(self) -> Floats:
        heights = np.pad(self.ages["median"], (0, len(self.dataset.tree.tips)))
        heights[self._extinct_tips["node"].to_numpy(int)] = self._extinct_tips["age"]
        return in_order(self.dataset.tree, heights)

    @property
    def _names(self) -> list[str]:
        return list(self.ages.get("clade", [""] * len(self.ages)))

    @property
    def _is_numbered(self) -> bool:
        return self.node_numbers and len(self.dataset.tree.tips) <= _MOST_NUMBERED_TIPS

    def _strips(self, *, names_each: bool) -> list[Strip]:
        return fossils.group_fossils(
            self.dataset.tree,
            self._other_rows,
            node_numbers=self._is_numbered,
            names_each=names_each,
        )

    def _overview(self) -> Figure:
        """The fossils share one strip. A node that has any, or a calibration, is marked."""
        tree, rows = self.dataset.tree, self._other_rows
        found = rows[rows["placement"] != "calibration"]
        room = _PANEL_ON_PAGE - sum(strip.height for strip in fossils.pooled_fossils(tree, found))
        shown = collapse(tree, self._heights, self._names, int(room / LEAST_ROW) - 1)
        strips = fossils.pooled_fossils(shown.tree, found)
        return self._draw(shown, strips, Layout(shown.tree, strips, _PANEL_ON_PAGE), marked=rows)

    def _draw(
        self,
        shown: ShownTree,
        strips: list[Strip],
        layout: Layout,
        marked: pd.DataFrame | None = None,
    ) -> Figure:
        tree, whole, heights = shown.tree, self.dataset.tree, self._heights[shown.nodes]
        ages = self.ages.assign(clade=self._names, support=self.ages.get("support", 1.0))
        ages = ages.reindex(shown.nodes)  # with empty rows for the tips
        support, inner = ages["support"].fillna(1.0).to_numpy(), tree.internal_count
        numbers = pd.Series(np.arange(len(shown.nodes)), shown.nodes)
        extinct = self._extinct_tips.assign(node=self._extinct_tips["node"].map(numbers))
        extinct = extinct.dropna(subset="node")
        marks = {} if marked is None else drawing.marked_nodes(whole, shown, marked)
        kinds = {kind for rows in (extinct, *(s.fossils for s in strips)) for kind in rows["kind"]}
        legend = drawing.legend_entries(kinds, strips, support, marks, len(shown.collapsed) > 0)

        indent = max(fossils.bracket_offsets(strips).values(), default=0.0) + _LABEL_GAP
        strip_labels, room = [strip.label for strip in strips], _WIDEST_LABELS - indent
        font, widest = _fitted(tree.tips, layout.font, room)
        fossil_font, widest_fossil = _fitted(strip_labels, layout.fossil_font, room)
        labels_width = indent + max(widest, widest_fossil)
        span = self._span(strips)
        figure = self._empty_figure(layout.height, labels_width, span, len(legend))
        axes = figure.axes[0]
        plot_width = axes.get_position().width * figure.get_figwidth()

        drawing.draw_tree(axes, tree, heights, ages, support, layout)
        drawing.draw_weak_nodes(axes, tree, heights, support, layout)
        drawing.draw_extinct_tips(axes, extinct, layout)
        drawing.draw_collapsed_clades(axes, whole, shown, self._heights, layout)
        drawing.draw_marks(axes, marks, heights, layout)
        names = list(ages["clade"].fillna(""))
        is_numbered = self._is_numbered and marked is None
        draw_node_labels(axes, tree, heights, names[:inner], layout, numbers=is_numbered)
        beside = 1 + indent / plot_width
        for place, text, name in zip(layout.tips, tree.tips, names[inner:], strict=True):
            look = {"weight": "bold"} if name else {"style": "italic"}
            drawing.draw_label(axes, beside, place, text, size=font, **look)
        if strips:
            fossils.draw_strips(axes, strips, layout, (span[0] - span[1]) / plot_width)
            fossils.draw_fossils(axes, strips, layout)
            fossils.draw_joins(axes, tree, heights, strips, layout)
        for place, text in zip(layout.strips.mean(axis=1), strip_labels, strict=True):
            drawing.draw_label(axes, beside, place, text, size=fossil_font, c=fossils.FOSSIL_INK)
        drawing.draw_legend(figure, legend)
        return figure

    def _span(self, strips: list[Strip]) -> tuple[float, float]:
        """The oldest and the youngest age on the axis."""
        end, ages = self.dataset.youngest_age, self.ages
        oldest = min(ages["hpd_high"].max(), end + _LONGEST_AXIS * (ages["median"].max() - end))
        return end + 1.05 * (max([oldest, *(strip.oldest_age for strip in strips)]) - end), end

    def _empty_figure(
        self, height: float, labels_width: float, span: tuple[float, float], legend_entries: int
    ) -> Figure:
        """The tree's panel has no frame. A tall one has the ages at its top too."""
        right, is_tall = labels_width + _MARGIN, height > 6
        top = _LEGEND_ROW * max(2, -(-legend_entries // drawing.LEGEND_COLUMNS)) + 0.02
        widths = _MARGIN, _WIDTH - _MARGIN - right, right
        figure = stacked_panels([height], span, self.time_unit or 1.0, top + 0.25 * is_tall, widths)
        tree_axes, lowest = figure.axes[0], figure.axes[-1]
        tree_axes.set(ylim=(height, 0), yticks=[], frame_on=tree_axes is lowest)
        tree_axes.tick_params(bottom=tree_axes is lowest, top=is_tall, labeltop=is_tall)
        lowest.spines["left"].set_visible(False)
        assumed = "Age" if tree_axes is lowest else "Age (millions of years)"
        lowest.set_xlabel(
            (f"Age ({time_unit_phrase(self.time_unit)})" if self.time_unit else assumed)
            + ("" if self.dataset.has_data else ", without sequences")
            + ("" if self.converged else ". NOT CONVERGED")
        )
        return figure


def _fitted(texts: Sequence[str], size: float, room: float) -> tuple[float, float]:
    """The greatest size, up to this one, at which they fit so many inches; and their width."""
    width = 1.03 * text_width(texts, size)
    return (size, width) if width <= room else (size * room / width, room)
