"""NumPy's SFC64 generator, inlined: a call into NumPy costs more than the draw."""

import math

import numpy as np
from numpy.typing import NDArray

from fbdinfer._jit import jit
from fbdinfer._jit.memory import zeros
from fbdinfer._jit.struct import Struct

_1, _3, _11, _24, _40 = (np.uint64(bits) for bits in (1, 3, 11, 24, 40))

_LARGEST_SCALING_STEP = 3.0  # a factor of 5 to 12
_UNSCREENED = 1.5


class Random(Struct):
    words: NDArray[np.uint64]

    def uniform(self) -> float:
        words = self.words
        a, b, c, counter = words[0], words[1], words[2], words[3]
        bits = a + b + counter
        words[0] = b ^ (b >> _11)
        words[1] = c + (c << _3)
        words[2] = ((c << _24) | (c >> _40)) + bits
        words[3] = counter + _1
        return float(np.int64(bits >> _11)) * 2.0**-53

    def index_below(self, stop: int) -> int:
        return int(self.uniform() * stop)

    def normal(self) -> float:
        radius = math.sqrt(-2.0 * math.log(1.0 - self.uniform()))
        return radius * math.cos(2.0 * math.pi * self.uniform())

    def symmetric_step(self) -> float:
        """A step of 0.5 to 1.5 either way. Steps near 0 would be wasted."""
        centred = 2.0 * self.uniform() - 1.0
        return centred + math.copysign(0.5, centred)

    def guided_step(self, step: float) -> float:
        """About `step`, and with its sign: see `Move`."""
        return step * (0.7 + 0.6 * self.uniform())

    def scale_factor(self, step: float) -> float:
        """A factor that is as likely as its reciprocal is for the opposite `step`.

        The step is capped. Warm-up can raise it while an age happens to leap between the two tails
        of its posterior, and such steps are all refused once the age is back in the middle.
        """
        shift = self.guided_step(max(min(step, _LARGEST_SCALING_STEP), -_LARGEST_SCALING_STEP))
        factor = 1.0 + abs(shift) * (1.0 + 0.5 * abs(shift))
        return factor if shift > 0.0 else 1.0 / factor

    def accepts(self, log_ratio: float) -> bool:
        return self.accepts_product(log_ratio, 1.0)

    def accepts_product(self, log_ratio: float, factor: float) -> bool:
        """The Metropolis–Hastings decision, for a ratio of `factor` × exp(`log_ratio`).

        A ratio that is not a number is refused.
        """
        chance = self.uniform()
        # These bounds on exp decide most cases without it.
        if chance < factor * (1.0 + log_ratio):
            return True
        if log_ratio < 0.0 and chance * (1.0 - log_ratio * (1.0 - 0.5 * log_ratio)) >= factor:
            return False
        return chance < factor * math.exp(log_ratio)

    def passes_screen(self, log_ratio: float) -> bool:
        """The first stage of a delayed acceptance. It takes what a log ratio has beyond
        ±`_UNSCREENED`, so each stage's log changes sign for the reverse move, as it must."""
        return log_ratio >= -_UNSCREENED or self.accepts(log_ratio + _UNSCREENED)


@jit
def unscreened(log_ratio: float) -> float:
    """The part that `passes_screen` leaves to the second stage."""
    return min(max(log_ratio, -_UNSCREENED), _UNSCREENED)


def seeded(seed: np.random.SeedSequence) -> Random:
    words = zeros(8, np.uint64)
    words[:4] = np.random.SFC64(seed).state["state"]["state"]
    return Random(words=words)
