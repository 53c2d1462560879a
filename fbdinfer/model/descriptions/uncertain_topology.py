"""A set of trees, or a topology that is sampled."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from fbdinfer.core import limits
from fbdinfer.core.dataset import Dataset, Topologies
from fbdinfer.core.findings import Findings, counted
from fbdinfer.core.settings import Settings
from fbdinfer.model.descriptions import Builder, Description, Given, flags_given
from fbdinfer.model.descriptions.options import Option, whole_number
from fbdinfer.model.registry import TREE_PRIORS

if TYPE_CHECKING:
    from fbdinfer.core.samples import Samples

TREE_SAMPLE = Option(
    "--tree-sample N",
    "Of a set of trees, or of IQ-TREE's, date so many, evenly spaced.",
    whole_number(1, limits.TREE_SAMPLE),
    50,
)
_CHAINS_FOR_EACH = 2
_NEEDING_A_TREE = (
    *("calibrations", "taxonomy", "same_age", "sites", "drop_outgroup", "fossil_tips"),
    *("fossil_clades", "fossil_sampling", "taxon_sampling"),
)
_HARMLESS = "any", "all", "random"  # their defaults
_NOT_JOINT = "This is not a joint posterior: the fossils and the clock do not weigh on the trees."


def _origin(topologies: Topologies) -> str:
    if topologies.source == "bootstrap":
        return f"IQ-TREE's {topologies.total:,} ultrafast bootstrap trees"
    burn_in = f", after the first {topologies.burn_in:,}" * bool(topologies.burn_in)
    return f"the {topologies.total:,} trees given{burn_in}"


def _distinct(topologies: Topologies) -> str:
    count = len(topologies.counts)
    return f"{count:,} distinct {'topology' if count == 1 else 'topologies'}"


class UncertainTopology(Description):
    options = (TREE_SAMPLE,)

    def builders(self, dataset: Dataset, settings: Settings) -> dict[str, Builder]:
        if not dataset.samples_topology:
            return {}
        return {
            "tree": "topology.tree:build_free_tree",
            "fossils": "topology.component:build_whole_tree",
            "morphology": "topology.component:build_morphology",
            "clock": "",
            "extinct_tips": "",
        }

    def settle(
        self, given: Given, dataset: Dataset | None, settings: Settings, findings: Findings
    ) -> Settings:
        if given.tree is None and not given.alignment and (given.morphology or given.prior_only):
            findings.problems += _refusals_without_tree(given, settings)
        if dataset and dataset.topologies and not dataset.samples_topology:
            chains = (given.chains and settings.chains) or _CHAINS_FOR_EACH
            return replace(settings, chains=chains, threads=min(settings.threads, chains))
        if dataset and given.tree_sample is not None:
            text = "--tree-sample has no effect: there is no set of trees."
            findings.note(text, code="tree-sample-unused", option="--tree-sample")
        return settings

    def assumptions(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if (topologies := dataset.topologies) is None:
            return
        if dataset.samples_topology:
            kind = "posterior" if dataset.characters else "prior"
            yield f"The topology is sampled with the ages, so this is their joint {kind}."
        else:
            distinct = f", with {_distinct(topologies)}" * bool(topologies.counts)
            taken = sum(topologies.counts) or TREE_SAMPLE.value(settings)
            yield (
                f"The ages are pooled over {taken:,} of {_origin(topologies)}{distinct}. "
                + _NOT_JOINT
            )

    def summary(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if dataset.samples_topology and dataset.topologies:
            constraints = dataset.topologies.constraints
            yield f"Taxa: {dataset.living_tip_count} living, {len(dataset.tip_rows)} extinct"
            yield f"Constraints, each a clade of just these taxa: {len(constraints)}"
            yield from sorted(f"  {','.join(sorted(clade))}" for clade in constraints)

    def methods(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if (topologies := dataset.topologies) is None:
            return
        if dataset.samples_topology:
            count = len(topologies.constraints)
            under = f", under {counted(count, 'constraint')} of monophyly" * bool(count)
            yield f"The topology was sampled jointly with the ages{under}."
        else:
            yield (
                f"We dated {sum(topologies.counts):,} of {_origin(topologies)}, and weighted each "
                f"of their {_distinct(topologies)} by its count. {_NOT_JOINT}"
            )
        yield (
            "Ages are given on the tree of greatest clade credibility, each over the samples that "
            "have its clade."
        )

    def reported(self, dataset: Dataset, samples: "Samples") -> "Samples":
        """Without characters, their clock has only its prior."""
        if dataset.characters or not dataset.samples_topology:
            return samples
        kept = {n: v for n, v in samples.parameters.items() if not n.startswith("morphology_")}
        return replace(samples, parameters=kept)


def _refusals_without_tree(given: Given, settings: Settings) -> Iterator[str]:
    names = (name for name in _NEEDING_A_TREE if str(getattr(given, name)).lower() not in _HARMLESS)
    for flag in flags_given(given, *names):
        yield f"{flag} cannot be used where the topology is sampled. Give --tree, or leave it out."
    if not (given.morphology or TREE_PRIORS[settings.prior].gives_fossils_branches):
        yield f"--prior {settings.prior} is no prior on topologies. Give --tree, or use fbd."
