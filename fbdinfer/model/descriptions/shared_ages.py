"""Nodes that are copies of one speciation, in a tree of duplicated genes."""

from collections.abc import Iterator

from fbdinfer.core.dataset import Dataset
from fbdinfer.core.findings import counted
from fbdinfer.core.settings import Settings
from fbdinfer.model.descriptions import Builder, Description
from fbdinfer.model.descriptions.options import Option, one_of
from fbdinfer.model.registry import TREE_PRIORS

SHARED_AGES = Option(
    "--shared-ages NAME",
    "The nodes that have one age: those marked alike, as by MCMCTree's #1, or none.",
    one_of(("marked", "none")),
    "marked",
)


def _sets(dataset: Dataset) -> str:
    nodes = sum(map(len, dataset.shared_ages))
    return f"{nodes:,} nodes, in {counted(len(dataset.shared_ages), 'set')}"


class SharedAges(Description):
    options = (SHARED_AGES,)

    def builders(self, dataset: Dataset, settings: Settings) -> dict[str, Builder]:
        if dataset.shared_ages and TREE_PRIORS[settings.prior].estimates_rates:
            return {"copied_nodes": "birth_death.non_branchings:build_for_copies"}
        return {}

    def assumptions(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if dataset.shared_ages:
            yield (
                f"Nodes that are marked alike are taken for copies of one speciation, with one "
                f"age: {_sets(dataset)} (--shared-ages marked)."
            )

    def details(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if copies := len(dataset.calibrations) - len(dataset.counted_calibrations):
            yield f"  Of these, {copies:,} are on copies of a node, and do not count again."

    def methods(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if dataset.shared_ages:
            yield (
                f"The copies of a speciation ({_sets(dataset)}) were cross-braced: each set had "
                "one age, and counted once in the tree prior and in the calibrations."
            )
