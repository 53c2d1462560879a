"""A tree's own branch lengths, in place of an alignment."""

from collections.abc import Iterator

from fbdinfer.core.dataset import Dataset
from fbdinfer.core.findings import Findings
from fbdinfer.core.settings import Settings
from fbdinfer.model.descriptions import Builder, Description, Given
from fbdinfer.model.descriptions.options import Option, whole_number
from fbdinfer.model.registry import CLOCKS

SITES = Option(
    "--sites N",
    "Date the tree from its own branch lengths, which were estimated from so many sites, in place "
    "of --alignment. Default: the numsites of a treePL file in --calibrations.",
    whole_number(1, 10**10),
)


class BranchLengths(Description):
    options = (SITES,)

    def builders(self, dataset: Dataset, settings: Settings) -> dict[str, Builder]:
        return {"branch_lengths": "phylogram:build_counts"} if dataset.phylogram else {}

    def settle(
        self, given: Given, dataset: Dataset | None, settings: Settings, findings: Findings
    ) -> Settings:
        if given.sites is not None and given.alignment:
            findings.problems.append(
                "--sites and --alignment would count the same sequences twice. Leave one out; the "
                "alignment is the better evidence."
            )
        return settings

    def assumptions(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if phylogram := dataset.phylogram:
            yield (
                f"Each branch length is taken for a count of substitutions at {phylogram.sites:,} "
                "sites. That ignores saturation and missing data, so the intervals are too narrow."
            )

    def summary(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if phylogram := dataset.phylogram:
            total = phylogram.lengths.sum()
            yield (
                f"Branch lengths: {total:.4g} substitutions in all, at each of {phylogram.sites} "
                "sites"
            )

    def methods(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if phylogram := dataset.phylogram:
            yield (
                f"The tree's branch lengths, times {phylogram.sites:,} sites, were taken as "
                f"Poisson counts of substitutions under {CLOCKS[settings.clock]}."
            )
