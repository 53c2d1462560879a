"""The dating methods: the prior that each one uses, and what it is told about the fossils."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from fbdsim import formats
from fbdsim.fossils import Fossil
from fbdsim.trees import LivingTree


@dataclass(frozen=True)
class Method:
    prior: str  # as in `fbdinfer date --prior`
    fossil_file: Callable[[LivingTree, Sequence[Fossil]], str]
    node_calibration: bool = False  # it takes a .cal file, and so only the calibration sets


def fixed_true(tree: LivingTree, fossils: Sequence[Fossil]) -> str:
    """Each density's mean is the node's true age."""
    rates = [1 / (tree.ages[fossil.node] - fossil.age) for fossil in fossils]
    return formats.calibration_file(tree, fossils, rates)


def fixed_scaled(tree: LivingTree, fossils: Sequence[Fossil]) -> str:
    """Each density's mean is a fifth older than the fossil."""
    return formats.calibration_file(tree, fossils, [5 / fossil.age for fossil in fossils])


METHODS = {
    "fbd-heath2013": Method("heath2013", partial(formats.fossil_table, placement="crown")),
    "fbd-mrca": Method("fbd", partial(formats.fossil_table, placement="mrca")),
    "hyperprior": Method("hyperprior", formats.calibration_file, node_calibration=True),
    "fixed-true": Method("calibrations", fixed_true, node_calibration=True),
    "fixed-scaled": Method("calibrations", fixed_scaled, node_calibration=True),
}
