"""The dating methods: the prior that each one uses, and what it is told about the fossils."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from fbdsim import formats, recovery
from fbdsim.fossils import Fossil
from fbdsim.trees import LivingTree
from workflow.scripts.schemes import Sample, Scheme


@dataclass(frozen=True)
class Method:
    prior: str | None  # as in `fbdinfer date --prior`
    fossil_file: Callable[[LivingTree, Sequence[Fossil]], str]
    node_calibration: bool = False  # it takes a .cal file, and so only the calibration sets
    needs: str | None = None  # it runs only on the schemes that tell this part of the truth
    # Further keywords of `fbdinfer.date`, from the tree and that part of the truth.
    keywords: Callable[[LivingTree, Any], dict[str, Any]] = lambda tree, truth: {}
    choose: Callable[[LivingTree, Sequence[Fossil]], Sequence[Fossil]] = lambda tree, found: found
    takes_characters: bool = False  # wherever there are any

    def suits(self, scheme: Scheme) -> bool:
        has_fossils = scheme.has_calibration_set or not self.node_calibration
        return has_fossils and self.needs in (None, *scheme.tells)

    def further_files(self, sample: Sample) -> dict[str, str]:
        """Each is named after the keyword of `fbdinfer.date` that takes it."""
        wanted = self.takes_characters or self.needs == "characters"
        if wanted and sample.truth and "characters" in sample.truth:
            return {"morphology.nex": formats.character_matrix(sample.truth["characters"])}
        return {}

    def options(self, sample: Sample) -> dict[str, Any]:
        truth = sample.truth[self.needs] if sample.truth and self.needs else None
        own = {"prior": self.prior} if self.prior else {}
        own |= {"fossil_tips": "fixed"} if sample.tree.tip_ages else {}
        return own | self.keywords(sample.tree, truth)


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
    "fbd-narrowest": Method("fbd", _CROWN, keywords=lambda *_: {"fossil_clades": "narrowest"}),
    "fbd-oldest": Method("fbd", _CROWN, keywords=lambda *_: {"fossil_sampling": "oldest"}),
    "fbd-root": Method("fbd", _ROOT),
    "fbd-morphology": Method("fbd", _ROOT, needs="characters"),
}


def method_defined(definition: Mapping[str, Any]) -> Method:
    """From an entry of a configuration's `methods`."""
    if preset := METHODS.get(definition.get("preset", "")):
        calibrated = replace(preset, choose=recovery.calibration_fossils)
        return calibrated if preset.node_calibration else preset
    placement = definition.get("placement", "crown")
    method = Method(None, _CROWN, takes_characters=definition.get("characters", True))
    if not definition.get("fossils", True):
        return replace(method, fossil_file=lambda tree, fossils: "")
    if placement == "oldest":
        return replace(method, choose=lambda tree, found: recovery.oldest_of_each_node(found))
    return replace(method, fossil_file=partial(formats.fossil_table, placement=placement))


def method_named(study: Mapping[str, Any], name: str) -> Method:
    return method_defined(study["definitions"][name]) if "definitions" in study else METHODS[name]


def sees_truth(name: str, definition: Mapping[str, Any] | None) -> bool:
    """Whether the method is told true ages or true parameters."""
    preset = METHODS.get(name if definition is None else definition.get("preset", ""))
    if preset:
        return preset.fossil_file is fixed_true or preset.needs in ("species", "shifts")
    return "{truth}" in (definition or {}).get("command", "")
