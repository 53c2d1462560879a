"""Warnings about what the time scale rests on."""

import numpy as np

from fbdinfer._dataset import Calibration, Dataset, Fossil
from fbdinfer._samples import Samples
from fbdinfer._settings import FEW_FOSSILS, Settings

LONE_FOSSIL_LEAD = 1.5  # how much nearer to its node's age than any other a fossil must come
NEAR_BOUND = 0.95  # of root_max
PRESSING_SHARE = 0.025  # of the draws


def time_scale_cautions(dataset: Dataset, settings: Settings, samples: Samples) -> list[str]:
    dated = [row for row in dataset.fossils or dataset.calibrations if _has_age(row)]
    cautions = (
        _few_fossils(dataset, dated),
        _lone_fossil(dataset, dated, samples),
        _pressing_bound(settings, samples),
    )
    return [caution for caution in cautions if caution]


def _has_age(row: Fossil | Calibration) -> bool:
    return isinstance(row, Calibration) or row.max_age > 0


def _few_fossils(dataset: Dataset, dated: list[Fossil | Calibration]) -> str | None:
    if len(dated) >= FEW_FOSSILS:
        return None
    if not dated:
        return "No fossil sets the time scale: it comes from the priors alone."
    subject = "Only one fossil sets" if len(dated) == 1 else f"Only {len(dated)} fossils set"
    if dataset.calibrations:
        return f"{subject} the time scale, so the ages follow the calibration densities closely."
    return (
        f"{subject} the time scale. With fewer than {FEW_FOSSILS}, very old ages are hard to rule "
        "out: quote medians, not means, and add fossils or bound the root's age with --root-max."
    )


def _lone_fossil(
    dataset: Dataset, dated: list[Fossil | Calibration], samples: Samples
) -> str | None:
    """A fossil's reach is its age over that of the node that must be older than it.

    The whole tree could shrink by the greatest reach before a fossil stopped it. One that reaches
    far beyond all the others is the only thing that keeps the tree as old as it is.
    """
    if len(dated) < 2:
        return None
    parents = dataset.tree.parents
    origin = np.median(samples.parameters.get("origin_age", samples.ages[..., 0]))
    node_ages = np.append(np.median(samples.ages, axis=(0, 1)), origin)  # the root's parent is −1
    reach = np.empty(len(dated))
    for index, row in enumerate(dated):
        on_stem = isinstance(row, Fossil) and row.placement in ("stem", "total")
        reach[index] = row.min_age / node_ages[parents[row.node] if on_stem else row.node]
    second, first = np.argsort(reach)[-2:]
    if reach[first] <= LONE_FOSSIL_LEAD * reach[second]:
        return None
    return (
        f'One fossil alone, "{dated[first].name}", sets the least age of the tree: the others '
        f"would allow a tree {1 - reach[second] / reach[first]:.0%} younger than it does. Check "
        "its age and its placement, and compare with a run that leaves it out."
    )


def _pressing_bound(settings: Settings, samples: Samples) -> str | None:
    oldest = samples.parameters.get("origin_age", samples.ages[..., 0])
    share = np.mean(oldest > NEAR_BOUND * settings.root_max)
    if share <= PRESSING_SHARE:
        return None
    subject = "origin" if "origin_age" in samples.parameters else "root"
    return (
        f"The {subject}'s age presses on its upper bound of {settings.root_max:g}: {share:.0%} of "
        f"the samples lie within {1 - NEAR_BOUND:.0%} of it. The ages depend on that bound."
    )
