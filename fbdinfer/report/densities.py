"""Thumbnails of a node's prior and posterior, cheap enough to draw for thousands of nodes."""

from dataclasses import dataclass

import numpy as np

from fbdinfer._samples import Floats

WIDTH, HEIGHT = 180, 30
_BINS = 60
_SMOOTHING = np.array([1, 4, 6, 4, 1])


@dataclass(frozen=True)
class Thumbnail:
    """SVG polygons on an axis that runs from `oldest`, on the left, to `youngest`."""

    posterior: str
    prior: str | None
    oldest: float
    youngest: float


def thumbnail(posterior: Floats, prior: Floats | None) -> Thumbnail:
    # The oldest draws are left out, since the tail can be very long.
    limits = [
        np.quantile(draws, [0.002, 0.98]) for draws in (posterior, prior) if draws is not None
    ]
    youngest, oldest = float(np.min(limits)), float(np.max(limits))
    margin = 0.1 * ((oldest - youngest) or oldest)
    span = max(0.0, youngest - margin), oldest + margin
    return Thumbnail(
        _outline(posterior, span),
        None if prior is None else _outline(prior, span),
        oldest=span[1],
        youngest=span[0],
    )


def _outline(draws: Floats, span: tuple[float, float]) -> str:
    counts = np.convolve(np.histogram(draws, _BINS, span)[0], _SMOOTHING, "same")[::-1]
    x = (np.arange(_BINS) + 0.5) * WIDTH / _BINS
    y = HEIGHT - (HEIGHT - 1) * counts / counts.max()
    points = " ".join(
        f"{a:.0f},{b:.3g}" for a, b in zip(x.tolist(), y.round(1).tolist(), strict=True)
    )
    return f"0,{HEIGHT} {points} {WIDTH},{HEIGHT}"
