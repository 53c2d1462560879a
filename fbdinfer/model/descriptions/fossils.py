"""The fossils, summed over the lineages that they could join."""

from collections.abc import Iterator
from typing import ClassVar

from fbdinfer.core.dataset import Dataset, Fossil
from fbdinfer.core.findings import counted
from fbdinfer.core.settings import Settings
from fbdinfer.model.descriptions import Builder, Description, by_age
from fbdinfer.model.registry import TREE_PRIORS

_MANY = 1000  # fossils, from which on it pays to pass over those at other ages


class Fossils(Description):
    columns: ClassVar = {"sampled_ancestors": "number of fossils that are sampled ancestors"}

    def builders(self, dataset: Dataset, settings: Settings) -> dict[str, Builder]:
        has_fossils = TREE_PRIORS[settings.prior].samples_fossils
        module = "many" if len(dataset.fossils) > _MANY else "component"
        return {"fossils": f"fossils.{module}:build_fossils"} if has_fossils else {}

    def details(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if TREE_PRIORS[settings.prior].samples_fossils:
            living = sum(fossil.max_age == 0 for fossil in dataset.fossils)
            also = f", and {living} living species without a sequence" if living else ""
            yield f"Fossils: {len(dataset.fossils) - living}{also}"
            rows = [(fossil.max_age, fossil.node, _cells(fossil)) for fossil in dataset.fossils]
            yield from by_age(("fossil", "age", "placement"), rows, dataset.tree)

    def methods(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if dataset.calibrations and not dataset.fossils:
            return
        living = sum(fossil.max_age == 0 for fossil in dataset.fossils)
        sentence = f"We used {counted(len(dataset.fossils) - living, 'fossil')}"
        if living:
            sentence += f" and {living:,} living species without sequences"
        if ranged := sum(fossil.min_age < fossil.max_age for fossil in dataset.fossils):
            sentence += (
                f"; for {counted(ranged, 'fossil')} the age had a uniform prior on its range"
            )
        yield sentence + "."


def _cells(fossil: Fossil) -> tuple[str, ...]:
    ends = dict.fromkeys(f"{age:.10g}" for age in (fossil.min_age, fossil.max_age))
    return fossil.name.replace("_", " "), " to ".join(ends), fossil.placement
