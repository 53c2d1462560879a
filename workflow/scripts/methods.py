"""The dating methods: the prior that each one uses, and what it is told about the fossils."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from fbdsim import formats
from fbdsim.fossils import Fossil
from fbdsim.trees import LivingTree
from workflow.scripts.schemes import Sample, Scheme


@dataclass(frozen=True)
class Method:
    prior: str  # as in `fbdinfer date --prior`
    fossil_file: Callable[[LivingTree, Sequence[Fossil]], str]
    node_calibration: bool = False  # it takes a .cal file, and so only the calibration sets
    needs: str | None = None  # it runs only on the schemes that tell this part of the truth
    # Further keywords of `fbdinfer.date`, from the tree and that part of the truth.
    keywords: Callable[[LivingTree, Any], dict[str, Any]] = lambda tree, truth: {}

    def suits(self, scheme: Scheme) -> bool:
        has_fossils = scheme.has_calibration_set or not self.node_calibration
        return has_fossils and self.needs in (None, *scheme.tells)

    def further_files(self, sample: Sample) -> dict[str, str]:
        """Each is named after the keyword of `fbdinfer.date` that takes it."""
        if sample.truth and self.needs == "characters":
            return {"morphology.nex": formats.character_matrix(sample.truth["characters"])}
        return {}

    def options(self, sample: Sample) -> dict[str, Any]:
        truth = sample.truth[self.needs] if sample.truth and self.needs else None
        return {"prior": self.prior, **self.keywords(sample.tree, truth)}


def fixed_true(tree: LivingTree, fossils: Sequence[Fossil]) -> str:
    """Each density's mean is the node's true age."""
    rates = [1 / (tree.ages[fossil.node] - fossil.age) for fossil in fossils]
    return formats.calibration_file(tree, fossils, rates)


def fixed_scaled(tree: LivingTree, fossils: Sequence[Fossil]) -> str:
    """Each density's mean is a fifth older than the fossil."""
    return formats.calibration_file(tree, fossils, [5 / fossil.age for fossil in fossils])


def true_rho(tree: LivingTree, species: int) -> dict[str, Any]:
    """The species are taken for a random sample of their clade."""
    return {"rho": len(tree.tips) / species}


def true_shifts(tree: LivingTree, shifts: list[float]) -> dict[str, Any]:
    return {"shifts": shifts, "vary": "sampling"}


def auto_shifts(tree: LivingTree, truth: None) -> dict[str, Any]:
    return {"shifts": "auto", "vary": "sampling"}


def diversified(tree: LivingTree, species: int) -> dict[str, Any]:
    return {"taxon_sampling": "diversified", "species": species}


def diversified_auto(tree: LivingTree, species: int) -> dict[str, Any]:
    return diversified(tree, species) | auto_shifts(tree, None)


def with_either_placement(name: str, **fields: Any) -> dict[str, Method]:
    """The exact prior with `mrca` placements, and as NAME-crown with `crown` placements."""
    return {name: Method("fbd", _MRCA, **fields), f"{name}-crown": Method("fbd", _CROWN, **fields)}


_MRCA = partial(formats.fossil_table, placement="mrca")
_CROWN = partial(formats.fossil_table, placement="crown")
_ROOT = partial(formats.fossil_table, placement="root")

METHODS = {
    "fbd-heath2013": Method("heath2013", _CROWN),
    "fbd-mrca": Method("fbd", _MRCA),
    "hyperprior": Method("hyperprior", formats.calibration_file, node_calibration=True),
    "fixed-true": Method("calibrations", fixed_true, node_calibration=True),
    "fixed-scaled": Method("calibrations", fixed_scaled, node_calibration=True),
    "fbd-crown": Method("fbd", _CROWN),
    **with_either_placement("fbd-rho", needs="species", keywords=true_rho),
    **with_either_placement("fbd-shifts", needs="shifts", keywords=true_shifts),
    **with_either_placement("fbd-auto", keywords=auto_shifts),
    **with_either_placement("fbd-diversified", needs="species", keywords=diversified),
    **with_either_placement("fbd-diversified-auto", needs="species", keywords=diversified_auto),
    "fbd-root": Method("fbd", _ROOT),
    "fbd-morphology": Method("fbd", _ROOT, needs="characters"),
}
