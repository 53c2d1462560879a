"""The samples as tables. pandas is left to those who ask for it, since it is slow to import."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fbdinfer.core.clades import MAJORITY, in_order
from fbdinfer.core.dataset import Calibration, Dataset, Fossil, NamedClade, Tree
from fbdinfer.core.diagnostics import ess_and_rhat, median_and_interval
from fbdinfer.core.samples import Floats, Samples
from fbdinfer.core.settings import Settings
from fbdinfer.model.registry import RATES

Table = dict[str, Any]  # columns by their names, each an array or a list of texts


def summarise(draws: Floats, diagnostics: tuple[Floats, Floats] | None = None) -> dict[str, Floats]:
    """Columns that describe draws [chain, draw, quantity], with their ESS and R-hat if known."""
    ess, rhats = diagnostics or ess_and_rhat(draws)
    median, low, high = median_and_hpd(draws)
    return {
        "mean": draws.mean(axis=(0, 1)),
        "median": median,
        "hpd_low": low,
        "hpd_high": high,
        "ess": ess,
        "rhat": rhats,
    }


def median_and_hpd(draws: np.ndarray) -> Floats:
    """Rows of medians, lower and upper 95% HPD limits, from draws [chain, draw, quantity]."""
    if draws.shape[2] == 0:
        return np.empty((3, 0))
    return median_and_interval(draws).T


def mean_median_and_hpd(draws: np.ndarray, is_used: np.ndarray | None) -> Floats:
    """Each quantity's, over the draws in which it is used."""
    if is_used is None:
        return np.vstack([draws.mean(axis=(0, 1)), median_and_hpd(draws)])
    own = (draws[..., k][is_used[..., k]][None, :, None] for k in range(draws.shape[2]))
    return np.hstack([mean_median_and_hpd(each, None) for each in own])


def watched(ages: Table, column: str) -> Floats:
    """NaN for the nodes whose ages need not converge."""
    return np.where(ages.get("support", 1.0) >= MAJORITY, ages[column], np.nan)


def worst_diagnostics(ages: Table) -> tuple[float, float]:
    """The least ESS and the greatest R-hat, over the nodes that have one."""
    return np.fmin.reduce(watched(ages, "ess")), np.fmax.reduce(watched(ages, "rhat"))


def outermost_tips(tree: Tree, nodes: np.ndarray) -> dict[str, list[str]]:
    """For each node, two tips whose most recent common ancestor it is; a tip is named twice."""
    ranges = tree.tip_ranges[nodes]
    return {
        "tip_a": [tree.tips[start] for start in ranges[:, 0]],
        "tip_b": [tree.tips[stop - 1] for stop in ranges[:, 1]],
    }


def nodes_by_tips(tree: Tree) -> dict[tuple[str, str], int]:
    ranges = enumerate(tree.tip_ranges)
    return {(tree.tips[start], tree.tips[stop - 1]): node for node, (start, stop) in ranges}


def clade_names(tree: Tree, named: Sequence[NamedClade]) -> list[str]:
    """For each internal node, its names joined by slashes."""
    names: list[dict[str, None]] = [{} for _ in range(tree.internal_count)]
    places, (starts, stops) = {tip: k for k, tip in enumerate(tree.tips)}, tree.tip_ranges.T
    for clade in named:
        own = [places[tip] for tip in clade.tips if tip in places]
        if len(own) > 1:  # of the nodes above these, the last in preorder is the youngest
            names[np.flatnonzero((starts <= min(own)) & (stops > max(own)))[-1]][clade.name] = None
    return ["/".join(each) for each in names]


def ages_table(dataset: Dataset, samples: Samples) -> Table:
    tree, nodes = dataset.tree, np.arange(dataset.tree.internal_count)
    summary = summarise(samples.ages, samples.age_diagnostics)
    if samples.has_clade is not None:
        summary |= zip(summary, mean_median_and_hpd(samples.ages, samples.has_clade), strict=False)
    if samples.has_clade is not None or samples.sampled_trees:
        summary["support"] = np.ones(len(nodes)) if samples.support is None else samples.support
    names = {"clade": clade_names(tree, dataset.named_clades)} if dataset.named_clades else {}
    return {"node": nodes + 1, **outermost_tips(tree, nodes), **summary, **names}


def median_ages(tree: Tree, ages: Table, samples: Samples) -> Floats:
    """Of the nodes and then the tips."""
    tips = (
        np.zeros(len(tree.tips))
        if samples.tip_ages is None
        else median_and_hpd(samples.tip_ages)[0]
    )
    return in_order(tree, np.concatenate([ages["median"], tips]))


def parameters_table(samples: Samples) -> Table:
    draws = np.stack(list(samples.parameters.values()), axis=2).astype(np.float64)
    return {"parameter": list(samples.parameters), **summarise(draws)}


def fossils_table(dataset: Dataset, samples: Samples) -> Table:
    """A row for each fossil, and then for each calibration, which has no attachment or state."""
    rows: list[Fossil | Calibration] = [*dataset.fossils, *dataset.calibrations]
    min_age = np.array([row.min_age for row in rows], dtype=float)
    max_age = np.array([row.max_age for row in rows], dtype=float)
    count, missing = len(dataset.fossils), dataset.topologies and dataset.topologies.without_clade
    placements = [f.placement for f in dataset.fossils] + ["calibration"] * (len(rows) - count)
    age = np.tile([row.min_age or row.max_age or 0.0 for row in rows], (3, 1)).astype(float)
    attachment, sampled_ancestor = np.full_like(age, np.nan), np.full(len(rows), np.nan)
    if count:
        # The draws are single precision, which would blur an age that is known.
        least, greatest = min_age[:count], max_age[:count]
        age[:, :count] = np.clip(median_and_hpd(samples.fossil_ages), least, greatest)
    if count and samples.has_attachments:
        attachment[:, :count] = np.maximum(median_and_hpd(samples.attachment_ages), least)
        sampled_ancestor[:count] = samples.sampled_ancestor.mean(axis=(0, 1))
    return {
        "fossil": [row.name for row in rows],
        **outermost_tips(dataset.tree, np.array([row.node for row in rows], dtype=int)),
        "placement": placements,
        "min_age": min_age,
        "max_age": max_age,
        **dict(zip(("age", "age_hpd_low", "age_hpd_high"), age, strict=True)),
        "attachment_age": attachment[0],
        "attachment_hpd_low": attachment[1],
        "attachment_hpd_high": attachment[2],
        "sampled_ancestor": sampled_ancestor,
        **({"trees_without_clade": missing} if missing else {}),
    }


def rates_by_interval(settings: Settings, samples: Samples) -> dict[str, Floats]:
    """Those that the model has, each as [chain, draw, interval], youngest first."""
    known, numbers = samples.parameters, range(1, len(settings.shifts) + 2)
    return {
        rate: np.stack([known.get(f"{rate}[{k}]", known[rate]) for k in numbers], axis=-1)
        for rate in RATES
        if rate in known
    }


def rates_table(settings: Settings, samples: Samples) -> Table:
    """A row for each rate in each interval. The oldest interval has no `max_age`."""
    rates, count = rates_by_interval(settings, samples), len(settings.shifts) + 1
    return {
        "rate": [rate for rate in rates for _ in range(count)],
        "interval": np.tile(np.arange(count) + 1, len(rates)),
        "min_age": np.tile([0.0, *settings.shifts], len(rates)),
        "max_age": np.tile([*settings.shifts, np.nan], len(rates)),
        **summarise(np.concatenate(list(rates.values()), axis=2)),
    }
