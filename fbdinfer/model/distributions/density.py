"""What every family of densities provides."""

import math
from typing import ClassVar

from fbdinfer._jit import jit, virtual
from fbdinfer._jit.struct import Struct


class Density(Struct):
    """A family describes the value less `offset`."""

    parameter_names: ClassVar[tuple[str, ...]]  # its own fields, in the order that users give them
    offset: float

    @virtual
    def log_shape(self, excess: float) -> float:
        """The log density at `offset + excess`, up to a constant, for an excess of 0 or more."""
        raise NotImplementedError

    def excess_limits(self) -> tuple[float, float]:
        return 0.0, math.inf

    @jit
    def log_density(self, value: float) -> float:
        return self.log_shape(value - self.offset) if value >= self.offset else -math.inf

    def support(self) -> tuple[float, float]:
        low, high = self.excess_limits()
        return self.offset + low, self.offset + high

    @property
    def is_fixed(self) -> bool:
        low, high = self.excess_limits()
        return low == high
