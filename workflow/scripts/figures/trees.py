"""A tree on a time axis, from its nodes' parents and ages, listed in preorder."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike, NDArray


class TreeLayout:
    def __init__(self, parents: ArrayLike, ages: ArrayLike) -> None:
        self.parents = np.asarray(parents, dtype=int)
        self.ages = np.asarray(ages, dtype=float)
        children = np.bincount(self.parents[1:], minlength=len(self.parents))
        self.tips = np.flatnonzero(children == 0)
        self.rows = np.zeros(len(self.parents))
        self.rows[self.tips] = np.arange(len(self.tips))
        for node in range(len(self.parents) - 1, 0, -1):
            self.rows[self.parents[node]] += self.rows[node] / children[self.parents[node]]

    def elbows(self, nodes: NDArray[np.intp] | None = None) -> NDArray[np.float64]:
        """For each node below the root, the line from its parent: [node, point, (age, row)]."""
        nodes = np.arange(1, len(self.parents)) if nodes is None else nodes[nodes > 0]
        parents = self.parents[nodes]
        ages = np.column_stack([self.ages[parents], self.ages[parents], self.ages[nodes]])
        rows = np.column_stack([self.rows[parents], self.rows[nodes], self.rows[nodes]])
        return np.stack([ages, rows], axis=2)

    def draw(self, axes: Axes, nodes: NDArray[np.intp] | None = None, **look: Any) -> None:
        lines = list(self.elbows(nodes))
        axes.add_collection(LineCollection(lines, joinstyle="miter", capstyle="projecting", **look))

    def frame(self, axes: Axes, oldest: float, label: str = "Age") -> None:
        """The present on the right, the first tip at the top, and no vertical axis."""
        margin = max(0.6, 0.02 * len(self.tips))
        axes.set(xlim=(oldest, 0), ylim=(len(self.tips) - 1 + margin, -margin))
        axes.set(xlabel=label, yticks=[])
        axes.spines["left"].set_visible(False)
