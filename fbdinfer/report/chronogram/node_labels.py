"""The numbers and the names that stand beside the nodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fbdinfer.core.dataset import Tree
from fbdinfer.core.samples import Floats
from fbdinfer.report.chronogram.layout import Layout
from fbdinfer.report.plotting import INK, MUTED, label, text_width

_BACKING = {"boxstyle": "square,pad=0.05", "fc": "white", "ec": "none", "alpha": 0.8}
_LONGEST_NAME = 30


def draw_node_labels(
    axes: Axes, tree: Tree, heights: Floats, names: Sequence[str], layout: Layout, *, numbers: bool
) -> None:
    """A number ends at its node, on the side that the parent's line leaves free. A name takes the
    corner in which it covers least of the other names and stays in the panel."""
    second_children, (oldest, end) = set(tree.children[:, 1].tolist()), axes.get_xlim()
    panel = 72 * axes.bbox.width / axes.figure.dpi  # in points, as all below
    offset = layout.bar_width / 2 + 0.5
    size, taken = max(layout.small_font, 0.85 * layout.font), np.empty((0, 4))
    for node, name in enumerate(names):
        at, side = (heights[node], layout.nodes[node]), -1 if node in second_children else 1
        text, dx = str(node + 1) * numbers, -1.2
        look: dict[str, Any] = {"size": layout.small_font, "c": MUTED}
        if name:
            text = label(name, _LONGEST_NAME) + f" ({text})" * numbers
            width = 72 * 1.15 * text_width([text], size)  # bold is wider
            x, y = panel * (oldest - at[0]) / (oldest - end), -72 * at[1]
            corners = [(left, up) for left in (True, False) for up in (side, -side)]
            starts = [(x - width * left, y + up * offset - size * (up < 0)) for left, up in corners]
            boxes = np.column_stack([starts, np.add(starts, (width, size))])
            best = int(np.argmin([_cost(box, taken, panel) for box in boxes]))
            taken, (is_left, side) = np.vstack([taken, boxes[best]]), corners[best]
            dx = -1.2 if is_left else 1.2
            look = {"size": size, "c": INK, "weight": "bold", "bbox": _BACKING}
        if text:
            ha, va = (
                "right" if dx < 0 else "left",
                ("bottom" if name else "baseline") if side > 0 else "top",
            )
            shift = dx, side * offset
            axes.annotate(
                text,
                at,
                shift,
                textcoords="offset points",
                ha=ha,
                va=va,
                zorder=6 + bool(name),
                **look,
            )


def _cost(box: Floats, taken: Floats, panel: float) -> float:
    """The area that lies on other names, or outside the panel."""
    shared = np.minimum(box[2:], taken[:, 2:]) - np.maximum(box[:2], taken[:, :2])
    outside = max(-box[0], 0.0) + max(box[2] - panel, 0.0)
    return float(shared.clip(min=0).prod(axis=1).sum() + 4 * outside * (box[3] - box[1]))
