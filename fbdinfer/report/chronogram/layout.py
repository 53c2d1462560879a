"""Where the tips, the nodes and the strips of fossils stand, down the page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fbdinfer.core.dataset import Tree

SCORED = "scored"  # stands for the placement of a fossil that is drawn at its likeliest branch
# In inches. A strip's height grows as the square root of its number of fossils.
LINE_HEIGHT, _GROWTH = 0.125, 0.075
LEAST_ROW = 0.105  # for names of 6 points
_FOSSIL_FONT, SMALLEST_FONT = 6.5, 5.0
_LEAST_STRIP_SCALE = 0.85


@dataclass(frozen=True, eq=False)
class Strip:
    """Fossils of one clade and placement, oldest first. The clade's tips are `first` to `last`."""

    node: int
    first: int
    last: int
    fossils: pd.DataFrame
    label: str
    tallest: float = math.inf

    @property
    def placement(self) -> str:
        return str(self.fossils["placement"].iloc[0])

    @property
    def oldest_age(self) -> float:
        """The time axis must reach this, which may be that of a join to the root's stem."""
        joins_stem = self.placement == SCORED and self.node == 0
        return self.fossils[["age", "best_joining_age"] if joins_stem else ["age"]].max().max()

    @property
    def height(self) -> float:
        return min(LINE_HEIGHT + _GROWTH * (math.sqrt(len(self.fossils)) - 1), self.tallest)


class Layout:
    """Where everything stands in the tree's panel, in inches from its top. Fonts are in points.

    The tree is laid out by itself, and then cut between two tips' rows for each strip. To stay
    within `tallest`, the rows close up as far as can be read, and only then does all else shrink.
    """

    def __init__(self, tree: Tree, strips: Sequence[Strip], tallest: float) -> None:
        tips = len(tree.tips)
        row = float(np.interp(tips, [10, 25, 50, 100], [0.3, 0.2, 0.15, LEAST_ROW]))
        # A node may stand on a cut, and half of its bar must fit between it and the strip.
        cuts = np.array([strip.last + 0.5 for strip in strips])
        gaps = 0.25 * (np.diff(cuts, prepend=-1.0) > 0)
        rows, heights = tips + 0.4 + gaps.sum(), np.array([strip.height for strip in strips])
        strip_scale = 1.0 if row * rows + heights.sum() <= tallest else _LEAST_STRIP_SCALE
        heights *= strip_scale
        roomiest = (tallest - heights.sum()) / rows
        self.is_legible, row = roomiest >= LEAST_ROW, float(np.clip(roomiest, LEAST_ROW, row))

        added = np.cumsum(np.append(0.0, row * gaps + heights))
        in_rows = np.arange(2.0 * tips - 1) - tree.internal_count
        for node in reversed(range(tree.internal_count)):
            in_rows[node] = in_rows[tree.children[node]].mean()
        cuts_above = np.searchsorted(cuts, in_rows)
        clear_of_cut = np.maximum(in_rows, np.append(-np.inf, cuts + 0.25)[cuts_above])
        nodes = row * (clear_of_cut + 0.7) + added[cuts_above]
        bottoms = row * (cuts + 0.7) + added[1:]
        height = row * (tips + 0.4) + added[-1]

        scale = min(1.0, tallest / height)
        self.row, self.height, self.nodes = scale * row, scale * height, scale * nodes
        self.tips = self.nodes[tree.internal_count :]
        self.strips = scale * np.column_stack([bottoms - heights, bottoms])  # top and bottom
        self.line = scale * strip_scale * LINE_HEIGHT  # that of one fossil
        self.fossils = [
            np.linspace(top + self.line / 2, bottom - self.line / 2, len(strip.fossils))
            for strip, (top, bottom) in zip(strips, self.strips, strict=True)
        ]
        self.font = min(8.5, 0.8 * 72 * self.row)
        self.small_font = max(0.66 * self.font, scale * SMALLEST_FONT)
        self.fossil_font = min(scale * strip_scale * _FOSSIL_FONT, self.font)
        self.bar_width = min(5.5, 0.45 * 72 * self.row)
