"""Arrays as compiled code needs them."""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray

CACHE_LINE = 64


def zeros(size: int, dtype: Any = np.float64) -> NDArray[Any]:
    """An array that starts on a cache line, so that no vector straddles two."""
    size_in_bytes = size * np.dtype(dtype).itemsize
    raw = np.zeros(size_in_bytes + CACHE_LINE, dtype=np.uint8)
    start = -address_of(raw) % CACHE_LINE
    return raw[start : start + size_in_bytes].view(dtype)


def address_of(array: Any) -> int:
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # several times the faster
    except (TypeError, ValueError):  # it is empty, read-only or has gaps
        return int(array.__array_interface__["data"][0])
