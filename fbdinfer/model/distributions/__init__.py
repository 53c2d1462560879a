"""Densities on single numbers: the priors on d, r, s and the root's age, and node calibrations.

A family is one module here whose `FAMILY` is a subclass of `Density`, and its name in
`registry.FAMILIES`.
"""

from importlib import import_module

from fbdinfer._settings import Distribution
from fbdinfer.model.distributions.density import Density


def build_density(distribution: Distribution, offset: float = 0.0) -> Density:
    family: type[Density] = import_module(f"{__name__}.{distribution.family}").FAMILY
    parameters = dict(zip(family.parameter_names, distribution.parameters, strict=True))
    return family(offset=offset, **parameters)
