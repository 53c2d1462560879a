"""Discrete characters, and the fossils that they place."""

from collections.abc import Iterator
from typing import ClassVar

from fbdinfer.core.dataset import Dataset
from fbdinfer.core.findings import Findings, counted
from fbdinfer.core.settings import Distribution, Settings
from fbdinfer.model.descriptions import Builder, Description, Given, joined
from fbdinfer.model.descriptions.options import Option, one_of
from fbdinfer.model.registry import SPREAD_RATE, TREE_PRIORS
from fbdinfer.model.stated_priors import StatedPrior

CLOCKS = ("white-noise", "strict")
_UNIT = Distribution("exponential", (1.0,))
_NOISE = Distribution("exponential", (SPREAD_RATE,))


class Characters(Description):
    options = (
        Option(
            "--morphology-clock NAME",
            f"The clock of the characters: {joined(CLOCKS, 'or')}.",
            one_of(CLOCKS),
            Settings.morphology_clock,
        ),
    )
    columns: ClassVar = {
        "morphology_rate": "mean changes per character and unit of time",
        "morphology_height": "that rate × the root's age",
        "morphology_spread": (
            "coefficient of variation of change along a lineage as old as the root"
        ),
        "morphology_alpha": "gamma shape of the rates among characters",
    }

    def builders(self, dataset: Dataset, settings: Settings) -> dict[str, Builder]:
        if not dataset.characters:
            return {}
        return {
            "fossils": "morphology.scored_fossils:build_scored_fossils",
            "morphology": "morphology.component:build_morphology",
        }

    def settle(
        self, given: Given, dataset: Dataset | None, settings: Settings, findings: Findings
    ) -> Settings:
        if given.morphology is None:
            if given.morphology_clock:
                findings.problems.append("--morphology-clock needs --morphology. Give that too.")
        elif not TREE_PRIORS[settings.prior].gives_fossils_branches:
            findings.problems.append(
                f"--morphology cannot be used with --prior {settings.prior}, under which fossils "
                "have no branches of their own. Give a table of fossils, and use --prior fbd."
            )
        elif given.prior_only and given.morphology_clock:
            text = "--morphology-clock has no effect with --prior-only."
            findings.note(text, code="morphology-clock-unused", option="--prior-only")
        return settings

    def priors(self, dataset: Dataset, settings: Settings) -> Iterator[StatedPrior]:
        if dataset.characters:
            yield StatedPrior("the characters' rate × the root's age", _UNIT)
            yield StatedPrior("the characters' gamma shape", _UNIT)
            if settings.morphology_clock != "strict":
                yield StatedPrior("the characters' white noise", _NOISE)

    def summary(self, dataset: Dataset, settings: Settings) -> list[str]:
        if not (characters := dataset.characters):
            return []
        scored, tips = characters.states > 0, len(dataset.tree.tips)
        filled = scored[tips:].sum() / max(scored[tips:].size, 1)
        fossils = f", and {len(characters.fossils)} fossils with {filled:.0%} of their cells filled"
        return [
            f"Morphology: {scored.shape[1]} characters, {characters.ordered.sum()} of them "
            f"ordered; {'' if characters.variable_only else 'not '}conditioned on varying; "
            f"{settings.morphology_clock} clock",
            f"  Scored: {scored[:tips].any(axis=1).sum()} tips{fossils * bool(characters.fossils)}",
        ]

    def methods(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if characters := dataset.characters:
            ordered = int(characters.ordered.sum())
            varying = ", conditioned on varying among the taxa scored" * characters.variable_only
            placed = counted(len(characters.fossils), "fossil")
            opening = f"We sampled the places of {placed} in the tree, using"
            yield (
                f"{opening if characters.fossils else 'We analysed'} "
                f"{counted(len(characters.ordered), 'discrete character')}"
                f"{f' ({ordered:,} ordered)' if ordered else ''} under the Mk model (Lewis 2001) "
                f"with four gamma rate categories and a {settings.morphology_clock} clock of their "
                f"own{varying}."
            )
