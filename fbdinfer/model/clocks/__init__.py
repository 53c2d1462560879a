"""The clocks: how the rate of substitution varies among branches.

A clock is one module here whose `CLOCK` is a subclass of `Clock`, and its name in
`registry.CLOCKS`. One with a multiplier on each branch needs only its density: see `lognormal.py`.
"""

from importlib import import_module

from fbdinfer.model.clocks.clock import Clock


def clock_class(name: str) -> type[Clock]:
    found: type[Clock] = import_module(f"{__name__}.{name}").CLOCK
    return found
