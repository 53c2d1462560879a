"""The tree's ages, the prior on the oldest, and what the time scale rests on."""

from collections.abc import Iterator
from typing import ClassVar

from fbdinfer.core.dataset import Calibration, Dataset, Fossil
from fbdinfer.core.findings import Caution, Findings, quoted
from fbdinfer.core.settings import FEW_FOSSILS, Settings
from fbdinfer.model.descriptions import Builder, Description, Given, Run
from fbdinfer.model.descriptions.options import Option, positive_number, prior_on_positive_number
from fbdinfer.model.families import member
from fbdinfer.model.families.parsing import doubts_about_age_prior
from fbdinfer.model.stated_priors import (
    StatedPrior,
    age_option,
    age_prior,
    calibration_prior,
    clock_rate_prior,
    median_and_range,
    root_is_bounded,
    root_stem_fossils,
    rounded,
)

ALMOST_NO_MASS = 0.01
LONE_FOSSIL_LEAD = 1.5  # how much nearer to its node's age than any other a fossil must come
NEAR_BOUND = 0.05  # of the bound, or of the range between the bounds if that is less
PRESSING_SHARE = 0.025  # of the draws
FAR_TAIL = 0.005  # of the prior's mass, on one side
ROOT_TO_OLDEST_FOSSIL = 2.0

Rows = list[Fossil | Calibration]


class Tree(Description):
    options = (
        Option("--root-max AGE", "An upper bound on the root's age.", positive_number),
        Option(
            "--root-prior PRIOR",
            "The prior on the root's age, as in 'lognormal(4, 0.2)' or MCMCTree's '<1.0'.",
            prior_on_positive_number,
        ),
    )
    columns: ClassVar = {"origin_age": "age at which the root's stem begins"}

    def builders(self, dataset: Dataset, settings: Settings) -> dict[str, Builder]:
        minima = [fossil.min_age for fossil in dataset.fossils]
        minima += [calibration_prior(each).bounds[0] for each in dataset.calibrations]
        if any(minima) and not dataset.characters:
            return {"tree": "tree.above_minima:build_tree_above_minima"}
        return {"tree": "tree.start:build_tree"}

    def settle(
        self, given: Given, dataset: Dataset | None, settings: Settings, findings: Findings
    ) -> Settings:
        root = settings.root_prior
        if root and root.offset + member(root).limits()[0] >= settings.root_max:
            findings.problems.append(
                f"--root-prior lies wholly above --root-max, {settings.root_max:g}. Change one."
            )
        for code, text in doubts_about_age_prior(str(given.root_prior)) if root else ():
            findings.note(f"--root-prior: {text}", code=code, option="--root-prior")
        return settings

    def priors(self, dataset: Dataset, settings: Settings) -> Iterator[StatedPrior]:
        yield age_prior(dataset, settings)

    def details(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if root_stem_fossils(dataset):
            yield "  A fossil may lie on the root's stem, so the prior is on the origin above it."

    def warnings_before(self, dataset: Dataset, settings: Settings) -> Iterator[Caution]:
        yield from _prior_below_the_fossils(dataset, settings)
        if settings.root_prior and (on_stem := root_stem_fossils(dataset)):
            name = min(fossil.name for fossil in on_stem)
            text = (
                "--root-prior applies to the origin, the old end of the root's stem, since "
                f"{quoted(name)} may lie on that stem. The root is younger. For a prior on the "
                "root itself, no fossil may be stem or total of the root."
            )
            yield Caution("prior-on-origin", text, name, "--root-prior")

    def warnings_after(self, run: Run) -> Iterator[Caution]:
        """Warn of what the time scale rests on."""
        extinct = (fossil for fossil in run.dataset.fossils if fossil.max_age > 0)
        rows: Rows = [*extinct, *run.dataset.calibrations]
        prior = age_prior(run.dataset, run.settings)
        has_rate = clock_rate_prior(run.settings) is not None
        if len(rows) < FEW_FOSSILS and not has_rate:
            yield Caution("few-fossils", _few_fossils(run, len(rows), prior), option="--fossils")
        # Tips of different ages tell the rate of their clock.
        rests_on_clock = has_rate or bool(run.dataset.tip_rows and run.dataset.has_data)
        yield from () if rests_on_clock else _lone_fossil(run, rows)
        yield from _pressing(run, prior, "upper", prior.bounds[1])
        if prior.bounds[0] > max((row.min_age for row in rows), default=0.0):
            yield from _pressing(run, prior, "lower", prior.bounds[0])
        yield from _in_the_priors_tail(run, prior)
        yield from () if rests_on_clock else _root_far_beyond_the_fossils(run, rows, prior)


def _prior_below_the_fossils(dataset: Dataset, settings: Settings) -> Iterator[Caution]:
    rows: Rows = [*dataset.fossils, *dataset.calibrations]
    oldest = max(rows, key=lambda row: (row.min_age, row.name), default=None)
    prior = age_prior(dataset, settings)
    if oldest is None or prior.mass_above(oldest.min_age) >= ALMOST_NO_MASS:
        return
    median, central = median_and_range(prior.quantile)
    option = age_option(settings)
    hint = " (a rate is not a mean)" if "rate" in str(prior) else ""
    text = (
        f"{option} is at odds with the fossils: under {ALMOST_NO_MASS:.0%} of {prior} lies above "
        f"the oldest, {quoted(oldest.name)} at {oldest.min_age:g}. Its median is {median} and its "
        f"95% range {central}, so it will push {prior.subject} down toward that fossil. Check its "
        f"numbers{hint}, and that they are in the unit of the fossils' ages."
    )
    yield Caution("root-prior-below-fossils", text, oldest.name, option)


def _few_fossils(run: Run, count: int, prior: StatedPrior) -> str:
    if not count:
        return "No fossil sets the time scale: it comes from the priors alone."
    noun = "calibration" if any(each.prior for each in run.dataset.calibrations) else "fossil"
    subject = f"Only one {noun} sets" if count == 1 else f"Only {count} {noun}s set"
    if run.dataset.fossils and run.dataset.calibrations:
        subject = f"Only {count} fossils and calibrations set"
    if run.dataset.calibrations:
        return f"{subject} the time scale, so the ages follow the calibration densities closely."
    if root_is_bounded(run.settings):
        return (
            f"{subject} the time scale, so the ages depend on the prior on "
            f"{prior.subject}. Add fossils, or compare with a run under another prior."
        )
    return (
        f"{subject} the time scale. With fewer than {FEW_FOSSILS}, very old ages are hard to rule "
        "out: quote medians, not means, and add fossils or bound the root's age with --root-max."
    )


def _lone_fossil(run: Run, rows: Rows) -> Iterator[Caution]:
    """A fossil's reach is its age over that of the node that must be older than it.

    The whole tree could shrink by the greatest reach before a fossil stopped it. One that reaches
    far beyond all the others is the only thing that keeps the tree as old as it is.
    """
    import numpy as np

    dated = [row for row in rows if isinstance(row, Fossil) or row.min_age > 0]
    if len(dated) < 2:
        return
    parents = run.dataset.tree.parents
    # The root's parent is −1, so the origin goes last.
    node_ages = np.append(
        np.median(run.samples.ages, axis=(0, 1)), np.median(run.samples.oldest_ages)
    )
    reach = np.empty(len(dated))
    for index, row in enumerate(dated):
        on_stem = isinstance(row, Fossil) and row.may_lie_on_stem
        reach[index] = row.min_age / node_ages[parents[row.node] if on_stem else row.node]
    second, first = np.argsort(reach)[-2:]
    if reach[first] <= LONE_FOSSIL_LEAD * reach[second]:
        return
    lone = dated[first]
    noun = "calibration" if isinstance(lone, Calibration) and lone.prior else "fossil"
    text = (
        f'One {noun} alone, "{lone.name}", sets the least age of the tree: the others '
        f"would allow a tree {1 - reach[second] / reach[first]:.0%} younger than it does. Check "
        "its age and its placement, and compare with a run that leaves it out."
    )
    yield Caution("lone-fossil", text, lone.name)


def _pressing(run: Run, prior: StatedPrior, side: str, bound: float) -> Iterator[Caution]:
    low, high = prior.bounds
    margin = NEAR_BOUND * min(bound, high - low)
    share = (abs(run.samples.oldest_ages - bound) < margin).mean()
    if share <= PRESSING_SHARE:
        return
    text = (
        f"{prior.subject.capitalize()} presses on its {side} bound of {bound:g}: {share:.0%} of "
        f"the samples lie within {rounded(margin)} of it. The ages depend on that bound."
    )
    yield Caution(f"root-at-{side}-bound", text, "node 1", age_option(run.settings))


def _in_the_priors_tail(run: Run, prior: StatedPrior) -> Iterator[Caution]:
    import numpy as np

    age = float(np.median(run.samples.oldest_ages))
    if prior.tail_mass(age) >= FAR_TAIL:
        return
    median, central = median_and_range(prior.quantile)
    text = (
        f"{prior.subject.capitalize()}, {rounded(age)}, lies far in the tail of its prior, "
        f"{prior}, whose median is {median} and 95% range {central}. The prior and the data "
        "disagree, and the ages are a compromise. Check --root-prior and the oldest fossils."
    )
    yield Caution("root-in-prior-tail", text, "node 1", "--root-prior")


def _root_far_beyond_the_fossils(run: Run, rows: Rows, prior: StatedPrior) -> Iterator[Caution]:
    import numpy as np

    oldest = max((row.max_age or row.min_age for row in rows), default=0.0)
    root, limit = float(np.median(run.samples.ages[..., 0])), ROOT_TO_OLDEST_FOSSIL * oldest
    asked_for = run.settings.root_prior is not None and prior.quantile(0.025) > limit
    if not 0 < limit < root or asked_for:
        return
    noun = "calibration" if run.dataset.calibrations else "fossil"
    text = (
        f"The root's age, {rounded(root)}, is {root / oldest:.1f} times that of the oldest {noun}, "
        f"{oldest:g}, so it rests on the model more than on fossils. Ages come out too old when "
        "species that span the group's diversity are taken for a random sample, or the rates among "
        "branches fit the clock badly. Check --rho and --taxon-sampling, compare with another "
        "--clock, and add older fossils if there are any."
    )
    yield Caution("root-far-beyond-fossils", text, "node 1", "--taxon-sampling")
