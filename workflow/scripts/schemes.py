"""The sampling schemes: which species and which fossils of a replicate an analysis is given."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from decimal import Decimal
from typing import Any

from numpy.random import Generator

from fbdsim import recovery, taxa
from fbdsim.fossils import Fossil
from fbdsim.trees import LivingTree


@dataclass(frozen=True)
class Replicate:
    tree: LivingTree
    fossils: Sequence[Fossil]  # the complete record
    preservation: Sequence[float]  # one rate for each fossil
    fossil_fractions: Sequence[float]
    reference_fraction: float
    generator: Callable[[str], Generator]  # the same name gives the same random numbers


@dataclass(frozen=True)
class Sample:
    tree: LivingTree
    fossil_sets: dict[str, list[Fossil]]

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Sample":
        sets = {name: [Fossil(**f) for f in rows] for name, rows in stored["fossil_sets"].items()}
        return cls(LivingTree(**stored["tree"]), sets)


@dataclass(frozen=True)
class Scheme:
    draw: Callable[[Replicate], Sample]
    every_turnover: bool = False  # otherwise it runs at the focal turnover alone
    has_calibration_set: bool = False
    drops_species: bool = False  # its trees' imbalance is reported


def set_name(prefix: str, fraction: float) -> str:
    """As in w5, w12.5 and cal10."""
    return f"{prefix}{(Decimal(str(fraction)) * 100).normalize():f}"


def is_calibration_set(name: str) -> bool:
    return name.startswith("cal")


def _random_order(replicate: Replicate) -> list[Fossil]:
    return recovery.recovery_order(replicate.fossils, replicate.generator("random"))


def _nested_sets(replicate: Replicate, order: Sequence[Fossil]) -> Sample:
    sets = {set_name("w", f): recovery.first_fraction(order, f) for f in replicate.fossil_fractions}
    reference = recovery.first_fraction(order, replicate.reference_fraction)
    calibrations = recovery.calibration_fossils(replicate.tree, reference)
    sets[set_name("cal", replicate.reference_fraction)] = calibrations
    return Sample(replicate.tree, sets)


def _fewer_species(replicate: Replicate, tips: set[str]) -> Sample:
    """These species, with the same fossils as the reference set of random sampling."""
    reference = recovery.first_fraction(_random_order(replicate), replicate.reference_fraction)
    tree, fossils = taxa.prune(replicate.tree, reference, tips)
    return Sample(tree, {set_name("w", replicate.reference_fraction): fossils})


def random(replicate: Replicate) -> Sample:
    return _nested_sets(replicate, _random_order(replicate))


def preservation(replicate: Replicate) -> Sample:
    rng = replicate.generator("preservation")
    order = recovery.recovery_order(replicate.fossils, rng, replicate.preservation)
    return _nested_sets(replicate, order)


def stratigraphic(replicate: Replicate) -> Sample:
    rng = replicate.generator("stratigraphic")
    sets = recovery.stratigraphic_sets(replicate.fossils, replicate.tree.ages[0], rng)
    return Sample(replicate.tree, sets)


def deep_nodes(replicate: Replicate) -> Sample:
    count = max(3, round(len(replicate.tree.tips) * 14 / 25))  # the paper keeps 14 of 25
    tips = taxa.deep_node_tips(replicate.tree, count, replicate.generator("deep-nodes"))
    return _fewer_species(replicate, tips)


def outgroup(replicate: Replicate) -> Sample:
    largest = len(replicate.tree.tips) // 2  # the paper takes a clade of 3 to 12 out of 25
    rng = replicate.generator("outgroup")
    return _fewer_species(
        replicate, taxa.outgroup_tips(replicate.tree, min(3, largest), largest, rng)
    )


SCHEMES = {
    "random": Scheme(random, every_turnover=True, has_calibration_set=True),
    "preservation": Scheme(preservation, every_turnover=True, has_calibration_set=True),
    "stratigraphic": Scheme(stratigraphic),
    "deep-nodes": Scheme(deep_nodes, drops_species=True),
    "outgroup": Scheme(outgroup, drops_species=True),
}
