"""Limited-memory BFGS within bounds. Importing SciPy's takes longer than a small run samples."""

from collections import deque
from collections.abc import Callable

import numpy as np

from fbdinfer._jit.struct import Floats

_MEMORY, _SUFFICIENT_FALL, _MOST_TRIES = 20, 1e-4, 20


def _direction(slopes: Floats, history: deque[tuple[Floats, Floats]]) -> Floats:
    """Nocedal's two loops, from the latest steps and the changes of slope along them."""
    if not history:
        return -slopes / max(float(np.linalg.norm(slopes)), 1.0)
    direction, weights = -slopes, []
    for step, change in reversed(history):
        weights.append(step @ direction / (step @ change))
        direction -= weights[-1] * change
    step, change = history[-1]
    direction *= step @ change / (change @ change)
    for (step, change), weight in zip(history, reversed(weights), strict=True):
        direction += (weight - change @ direction / (step @ change)) * step
    return direction


def minimum(
    value_at: Callable[[Floats], float],
    slopes_at: Callable[[Floats], Floats],
    start: Floats,
    bounds: Floats,
    *,
    flat: float,
    most_steps: int,
) -> Floats:
    """A point where no slope is steeper than `flat`, unless it leads out of the `bounds`."""
    point, history = start.clip(*bounds.T), deque[tuple[Floats, Floats]](maxlen=_MEMORY)
    value, slopes = value_at(point), slopes_at(point)
    for _ in range(most_steps):
        is_free = point != np.where(slopes > 0, *bounds.T)
        if not np.abs(slopes * is_free).max() > flat:
            break
        direction = _direction(slopes * is_free, history) * is_free
        for share in 0.4 ** np.arange(_MOST_TRIES):
            tried = (point + share * direction).clip(*bounds.T)
            if (lower := value_at(tried)) < value - _SUFFICIENT_FALL * abs(
                slopes @ (tried - point)
            ):
                break
        else:
            if not history:
                break
            history.clear()
            continue
        new_slopes = slopes_at(tried)
        step, change = tried - point, (new_slopes - slopes) * is_free
        if step @ change > 0:
            history.append((step, change))
        point, value, slopes = tried, lower, new_slopes
    return point
