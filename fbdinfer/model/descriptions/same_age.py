"""Fossils that come from one bed."""

from collections.abc import Iterator
from typing import ClassVar

from fbdinfer.core.dataset import Dataset
from fbdinfer.core.findings import Findings, counted
from fbdinfer.core.settings import Settings
from fbdinfer.model.descriptions import Builder, Description, Given, aligned
from fbdinfer.model.descriptions.options import Option
from fbdinfer.model.registry import TREE_PRIORS


class SameAge(Description):
    options = (
        Option(
            "--same-age COLUMN",
            "Fossils with the same value in this column of --fossils come from one bed, and share "
            "one sampled age.",
        ),
    )
    columns: ClassVar = {"bed_age": "age of the fossils of this bed"}

    def builders(self, dataset: Dataset, settings: Settings) -> dict[str, Builder]:
        return {"beds": "fossils.beds:build_beds"} if dataset.beds else {}

    def settle(
        self, given: Given, dataset: Dataset | None, settings: Settings, findings: Findings
    ) -> Settings:
        if given.same_age is None:
            return settings
        if not TREE_PRIORS[settings.prior].samples_fossils:
            findings.problems.append(
                f"--same-age would have no effect: --prior {settings.prior} samples no fossil's "
                "age. Give a table of fossils and use --prior fbd, or leave it out."
            )
        elif str(given.fossil_sampling).lower() == "oldest":
            findings.problems.append(
                "--same-age cannot be used with --fossil-sampling oldest, under which two clades' "
                "oldest fossils never have one age. Leave one of the two out."
            )
        elif dataset and not any(len(rows) > 1 for rows in dataset.beds.values()):
            text = "--same-age has no effect: no two fossils with a range of ages share a value."
            findings.note(text, code="same-age-unused", option="--same-age")
        return settings

    def details(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        rows = []
        for name, members in sorted(dataset.beds.items()):
            first = dataset.fossils[members[0]]
            rows.append((name, f"{first.min_age:.10g} to {first.max_age:.10g}", str(len(members))))
        if rows:
            yield f"Beds: {len(rows)}"
            yield from aligned([("bed", "age", "fossils"), *rows])

    def methods(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if beds := dataset.beds:
            yield f"The fossils of a bed shared one age ({counted(len(beds), 'bed')})."
