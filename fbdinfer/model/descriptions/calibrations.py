"""Densities on the ages of nodes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

from fbdinfer.core.dataset import Calibration, Dataset
from fbdinfer.core.findings import Caution, counted
from fbdinfer.core.settings import Settings
from fbdinfer.model.descriptions import Builder, Description, Run, by_age, unit_sentence
from fbdinfer.model.registry import TREE_PRIORS
from fbdinfer.model.stated_priors import (
    StatedPrior,
    describe_calibration,
    known_density,
    median_and_range,
    rounded,
)

if TYPE_CHECKING:
    from fbdinfer.core.samples import Floats

# The greatest gap between two distribution functions. Sampling alone gives about 0.05.
LARGE_GAP = 0.25
FAR_TAIL = 0.025  # what MCMCTree leaves beyond a soft bound
MOST_CALIBRATIONS_NAMED = 3
_MEDIAN_AND_RANGE = 0.5, 0.025, 0.975


class Calibrations(Description):
    columns: ClassVar = {"calibration_categories": "number of distinct calibration rates"}

    def builders(self, dataset: Dataset, settings: Settings) -> dict[str, Builder]:
        result: dict[str, Builder] = {}
        given = dataset.calibrations
        if TREE_PRIORS[settings.prior].estimates_calibration_rates:
            result["hyperprior"] = "calibrations:build_hyperprior"
            given = tuple(each for each in given if not each.is_from_fossil)
        if given:
            result["calibrations"] = "calibrations:build_densities"
        return result

    def details(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if rows := [(c.min_age, c.node, _cells(c, settings)) for c in dataset.calibrations]:
            yield f"Calibrations: {len(rows)}"
            header = "calibration", "age", "density", "median", "95% range"
            yield from by_age(header, rows, dataset.tree)

    def methods(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        number = counted(len(dataset.counted_calibrations), "calibration")
        if dataset.calibrations and dataset.fossils:
            yield f"The prior was multiplied by the densities of {number} on node ages."
        elif dataset.calibrations:
            yield f"The time scale was set by {number}."
        yield unit_sentence(settings)

    def warnings_after(self, run: Run) -> Iterator[Caution]:
        nodes = calibrated_nodes(run)
        if overruled := sorted((c for c in nodes if c.is_overruled), key=lambda c: -c.gap):
            text = (
                "Together, the calibrations and the tree prior make a prior that is far from what "
                f"was stated. {_beside_stated(overruled, 'prior')} See that you can defend that "
                "prior, which report.html draws and --prior-only samples."
            )
            place = f"node {overruled[0].calibration.node + 1}"
            yield Caution("calibration-overruled", text, place, "--calibrations")
        if contradicted := [c for c in nodes if c.calibration.prior and c.is_contradicted]:
            text = (
                "The other evidence puts a node beyond its soft bound, or far in its calibration's "
                f"tail. {_beside_stated(contradicted, 'posterior')} Check the calibration and its "
                "node, and compare with a run that leaves it out."
            )
            place = f"node {contradicted[0].calibration.node + 1}"
            yield Caution("calibration-contradicted", text, place, "--calibrations")


def _cells(calibration: Calibration, settings: Settings) -> tuple[str, ...]:
    prior = known_density(calibration, settings)
    return (
        calibration.name.replace("_", " "),
        rounded(calibration.min_age) if calibration.prior else f"{calibration.min_age:.10g}",
        describe_calibration(calibration, settings),
        *(median_and_range(prior.quantile) if prior else ("", "")),
    )


@dataclass(frozen=True, eq=False)
class CalibratedNode:
    """A calibration as it was stated, beside the prior that results from all of them together.

    `prior` is None if it was not sampled, and `posterior` in a run without sequences or characters.
    """

    calibration: Calibration
    description: str
    stated: StatedPrior | None  # None for a minimum alone, or if its rate is not known
    prior: "Floats | None"
    posterior: "Floats | None"

    @cached_property
    def gap(self) -> float:
        """The most by which the stated density and the prior differ in their mass below any age."""
        import numpy as np

        if self.stated is None or self.stated.is_fixed or self.prior is None:
            return 0.0
        levels = np.linspace(0.0125, 0.9875, 40)
        stated = [self.stated.mass_below(age) for age in np.quantile(self.prior, levels)]
        return float(np.abs(stated - levels).max())

    @property
    def is_overruled(self) -> bool:
        return self.gap > LARGE_GAP

    @property
    def is_contradicted(self) -> bool:
        """Whether the posterior's median lies in a tail of the stated density."""
        import numpy as np

        if self.stated is None or self.posterior is None:
            return False
        return self.stated.tail_mass(float(np.median(self.posterior))) < FAR_TAIL

    @property
    def summaries(self) -> dict[str, list[float] | None]:
        """The median and the central 95% range of each of the three."""
        import numpy as np

        stated = [self.stated.quantile(p) for p in _MEDIAN_AND_RANGE] if self.stated else None
        return {"stated": stated} | {
            name: None if draws is None else np.quantile(draws, _MEDIAN_AND_RANGE).tolist()
            for name, draws in (("prior", self.prior), ("posterior", self.posterior))
        }


def calibrated_nodes(run: Run) -> list[CalibratedNode]:
    """The samples of a run that had neither sequences nor characters are the prior."""
    posterior, prior = (run.samples, run.prior) if run.dataset.has_data else (None, run.samples)
    return [
        CalibratedNode(
            each,
            describe_calibration(each, run.settings),
            known_density(each, run.settings),
            None if prior is None else prior.ages[..., each.node],
            None if posterior is None else posterior.ages[..., each.node],
        )
        for each in run.dataset.counted_calibrations
    ]


def _beside_stated(nodes: list[CalibratedNode], kind: str) -> str:
    def figures(node: CalibratedNode, which: str) -> str:
        return "{} ({} to {})".format(*map(rounded, node.summaries[which] or ()))

    named = "; ".join(
        f'node {each.calibration.node + 1}, "{each.calibration.name}", has '
        f"{figures(each, kind)} where {figures(each, 'stated')} was stated"
        for each in nodes[:MOST_CALIBRATIONS_NAMED]
    )
    more = len(nodes) - MOST_CALIBRATIONS_NAMED
    return f"As a median and 95% range, {named}{f'; and so on for {more} more' * (more > 0)}."
