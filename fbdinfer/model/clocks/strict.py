"""One rate on every branch."""

from fbdinfer.model.clocks.clock import Clock


class StrictClock(Clock):
    description = "a strict clock"


CLOCK = StrictClock
