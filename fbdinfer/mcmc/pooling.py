"""The draws of several topologies as one `Samples`, on the tree that sums them up."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from fbdinfer.core import clades
from fbdinfer.core.dataset import Dataset
from fbdinfer.core.diagnostics import ess_and_rhat
from fbdinfer.core.samples import Floats, SampledTrees, Samples, TreeDraws
from fbdinfer.core.tree_sets import TreeSet

_SAME_IN_ALL = "log_likelihood", "log_prior", "fossil_ages", "attachment_ages", "sampled_ancestor"


class _Pool:
    """Each topology gives evenly spaced draws, in proportion to its count. They are interleaved, so
    that a pooled chain's first half has the first half of each, as split R-hat needs."""

    def __init__(self, lengths: list[int], counts: tuple[int, ...]) -> None:
        each = max(min(n // count for n, count in zip(lengths, counts, strict=True)), 4)
        times = [(np.arange(each * count) + 0.5) / (each * count) for count in counts]
        self.chosen = [(own * n).astype(int) for own, n in zip(times, lengths, strict=True)]
        self._order = np.argsort(np.concatenate(times), kind="stable")
        self.topologies = np.repeat(np.arange(len(counts)), each * np.array(counts))[self._order]

    def __call__(self, arrays: Iterable[np.ndarray]) -> np.ndarray:
        parts = [each[:, own] for each, own in zip(arrays, self.chosen, strict=True)]
        return np.concatenate(parts, axis=1)[:, self._order]


def _pooled_ess(ages: Floats, has_clade: clades.Flags, topologies: clades.Ints) -> Floats:
    """That of a mean over fixed strata. `has_clade` is [topology, node]."""
    weights = np.bincount(topologies)[:, None] * has_clade
    weights = weights / weights.sum(axis=0)
    ess = np.array([ess_and_rhat(ages[:, topologies == k])[0] for k in range(len(weights))])
    variance = np.nansum(weights**2 / ess, axis=0)
    return np.divide(1.0, variance, out=np.full(len(variance), np.nan), where=variance > 0)


def pooled(trees: TreeSet, dated: Mapping[int, Samples]) -> tuple[Dataset, Samples]:
    summary, runs = trees.summed_up(list(dated)), list(dated.values())
    assert summary.topologies is not None
    tree, placed = summary.tree, [trees.placed[index] for index in dated]
    taxa, inner, in_order = tree.tips, tree.internal_count, np.arange(len(tree.tips))
    pool = _Pool([run.ages.shape[1] for run in runs], summary.topologies.counts)

    # For each topology: its node at or above each of the summary's.
    sample = clades.of_topologies([each.tree for each in placed], taxa)
    leaves = [clades.places_among(each.tree.tips, taxa) for each in placed]
    pairs = zip(placed, leaves, sample.common_ancestors(tree, in_order), strict=True)
    nodes = [np.argsort(clades.leaves_first(each.tree, own))[above] for each, own, above in pairs]
    has_branch = sample.nodes_of(sample.clades_of(tree, in_order)) >= 0

    ages = pool(run.ages[..., own[:inner]] for run, own in zip(runs, nodes, strict=True))
    has_clade = np.tile(has_branch[pool.topologies, :inner], (len(ages), 1, 1))
    ess = _pooled_ess(ages, has_branch[:, :inner], pool.topologies)
    whole = [clades.whole_trees(*pair, taxa) for pair in zip(placed, runs, strict=True)]
    shared = [name for name in runs[0].parameters if all(name in run.parameters for run in runs)]
    drawn = TreeDraws(pool(each.parents for each in whole), pool(each.ages for each in whole))
    samples = replace(
        runs[0],
        **{name: pool(getattr(run, name) for run in runs) for name in _SAME_IN_ALL},  # type: ignore[arg-type]
        ages=ages,
        parameters={name: pool(run.parameters[name] for run in runs) for name in shared},
        branch_rates=pool(r.branch_rates[..., own] for r, own in zip(runs, nodes, strict=True)),
        thinning=1,
        age_diagnostics=(ess, clades.clade_diagnostics(ages, has_clade)[1]),
        has_clade=has_clade,
        own_ages=pool(run.ages for run in runs),
        trees=drawn,
    )
    if samples.tip_ages is not None:
        samples = replace(samples, tip_ages=drawn.ages[..., : len(taxa)])
    if scored := [run.sampled_trees for run in runs if run.sampled_trees]:
        target, numbers = clades.of_topologies([tree], taxa), clades.leaves_first(tree, in_order)
        branches = (
            np.argsort(numbers)[target.common_ancestors(each.tree, own)[0]][joins.living_branches]
            for each, own, joins in zip(placed, leaves, scored, strict=True)
        )
        joins = SampledTrees(
            parents=drawn.parents[..., :0],
            ages=drawn.ages[..., :0],
            living_branches=pool(branches).astype(np.int32),
            joining_ages=pool(each.joining_ages for each in scored),
        )
        samples = replace(samples, sampled_trees=joins)
    return summary, samples
