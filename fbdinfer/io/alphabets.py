"""What the letters of a sequence mean."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from fbdinfer.io.sequences import IUPAC, UNKNOWN

Letters = NDArray[np.uint8]  # [row, site], as in `Record.sequence`

INVALID, ANY_BASE = 0, 15
_CODES = {letter: bits for bits, letter in enumerate(IUPAC)} | dict.fromkeys(UNKNOWN, ANY_BASE)
_CODES["U"] = _CODES["T"]
_TABLE = bytes(_CODES.get(chr(byte).upper(), INVALID) for byte in range(256))


def encode(letters: Letters) -> NDArray[np.uint8]:
    """Each letter's set of bases, as in `Partition.patterns`."""
    return np.frombuffer(letters.tobytes().translate(_TABLE), np.uint8).reshape(letters.shape)


def other_kind(letters: Letters) -> str | None:
    """What these are if they are plainly not DNA, with or without a few stray letters."""
    sample = Counter(letters[:50, :2000].tobytes().decode())
    total = sum(count for symbol, count in sample.items() if symbol not in UNKNOWN)
    for symbols, kind in (("EFILPQ", "protein sequences"), ("0123", "coded characters")):
        if sum(sample[symbol] for symbol in symbols) > 0.1 * total:
            return kind
    return None


def state_counts(states: NDArray[np.uint8]) -> NDArray[np.uint16]:
    """How many rows have each base without ambiguity, as [base, site]."""
    return np.array([(states == 1 << bit).sum(axis=0, dtype=np.uint16) for bit in range(4)])
