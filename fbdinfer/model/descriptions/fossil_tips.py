"""Extinct tips that keep their places in the tree."""

from collections.abc import Iterator
from dataclasses import replace

from fbdinfer.core.dataset import Dataset
from fbdinfer.core.findings import Findings, counted
from fbdinfer.core.settings import Settings
from fbdinfer.model.descriptions import Builder, Description, Given
from fbdinfer.model.descriptions.fossil_listing import FOSSIL_CLADES, FOSSIL_SAMPLING
from fbdinfer.model.descriptions.options import Option, one_of
from fbdinfer.model.registry import TREE_PRIORS

FOSSIL_TIPS = Option(
    "--fossil-tips NAME",
    "Whether the tree's extinct tips are taken out and placed as other fossils are, or are fixed "
    "where it has them, with their sequences. With fewer than two living tips they are fixed.",
    one_of(("placed", "fixed")),
    "placed",
)


def asks_for_fixed_tips(settings: Settings) -> bool:
    return bool(FOSSIL_TIPS.value(settings) == "fixed")


class FossilTips(Description):
    options = (FOSSIL_TIPS,)

    def builders(self, dataset: Dataset, settings: Settings) -> dict[str, Builder]:
        if not dataset.tip_rows:
            return {}
        characters = {"morphology": "morphology.fixed_topology:build_on_fixed_topology"}
        return {
            "tree": "tree.extinct_tips:build_tree_with_extinct_tips",
            "fossils": "fossils.extinct_tips:build_fossils_with_tips",
            "extinct_tips": "birth_death.non_branchings:build_for_tips",
            **(characters if dataset.characters else {}),
        }

    def settle(
        self, given: Given, dataset: Dataset | None, settings: Settings, findings: Findings
    ) -> Settings:
        has_tips = bool(dataset and dataset.tip_rows)
        is_sampled = dataset is not None and dataset.samples_topology
        if is_sampled or not (has_tips or asks_for_fixed_tips(settings)):
            return settings
        if given.fossils is not None and not TREE_PRIORS[settings.prior].gives_fossils_branches:
            findings.problems.append(
                f"--fossil-tips fixed cannot be used with --prior {settings.prior}, under which "
                "fossils have no branches of their own. Use --prior fbd."
            )
        elif dataset and not has_tips:
            findings.problems.append(
                "--fossil-tips fixed would have no effect: no tip of the tree is a fossil. Give "
                "each extinct tip a row in --fossils, with its age and no clade."
            )
        findings.problems += [
            f"{option.usage.split()[0]} {option.value(settings)} cannot be used where the tree's "
            "extinct tips are fixed, since the tree says where those are. Leave it out."
            for option in (FOSSIL_CLADES, FOSSIL_SAMPLING)
            if option.value(settings) != option.default
        ]
        has_clock = dataset is None or dataset.partitions or dataset.phylogram or given.prior_only
        return settings if has_clock else replace(settings, clock="strict")  # the cheapest

    def assumptions(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if (rows := dataset.tip_rows) and not dataset.samples_topology:
            yield (
                f"The tree keeps its {counted(len(rows), 'extinct tip')} (--fossil-tips fixed), so "
                "the root is the ancestor of all its tips, living or not."
            )

    def methods(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if (rows := dataset.tip_rows) and not dataset.samples_topology:
            may = not TREE_PRIORS[settings.prior].sampling_kills
            ancestors = ", and could be sampled ancestors" * may
            yield f"Of those, {len(rows):,} were tips of the fixed topology{ancestors}."
