"""A rate or a chance that is constant between shifts."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class ByInterval:
    """The values run from the present back in time. The oldest interval has no end."""

    values: Sequence[float]
    shifts: Sequence[float] = ()  # ages, youngest first

    def __post_init__(self) -> None:
        if len(self.values) != len(self.shifts) + 1:
            raise ValueError("there must be one value more than there are shifts")

    def at(self, age: float) -> float:
        return self.values[bisect_right(self.shifts, age)]

    def intervals(self) -> Iterator[tuple[float, float, float]]:
        """Each interval's young end, old end and value."""
        return zip([0.0, *self.shifts], [*self.shifts, math.inf], self.values, strict=True)
