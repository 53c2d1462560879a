"""Date each topology of a set, until their pooled draws have converged.

A topology needs only its share of the effective samples, so many cost little more than one.
"""

import gc
import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from fbdinfer.core.clades import MAJORITY, of_topologies
from fbdinfer.core.dataset import Dataset
from fbdinfer.core.diagnostics import share_error_limit, share_errors
from fbdinfer.core.samples import Progress, Samples, Stop
from fbdinfer.core.settings import Settings
from fbdinfer.core.tree_sets import TreeSet
from fbdinfer.mcmc.checkpoint.sets import SetCheckpoint
from fbdinfer.mcmc.draws import rhat_limit
from fbdinfer.mcmc.pooling import pooled
from fbdinfer.mcmc.run import Sampler, sampler

_LEAST_ESS = 20  # of one topology; fewer could not be told from none
_MARGIN, _GROWTH = 1.15, 1.3


def _first_targets(trees: TreeSet, ess: int) -> list[int]:
    """A clade that only some topologies have must get its whole ESS from those."""
    sample = of_topologies([each.tree for each in trees.placed], trees.taxa, trees.counts)
    supports = sample.support[sample.clades]
    least = supports.min(axis=1, where=supports >= MAJORITY, initial=1.0)
    shares = np.array(trees.counts) / sum(trees.counts) / least
    return [max(math.ceil(_MARGIN * ess * share), min(_LEAST_ESS, ess)) for share in shares]


def _has_converged(samples: Samples, settings: Settings) -> bool:
    assert samples.age_diagnostics is not None and samples.support is not None
    varies = np.ptp(samples.ages, axis=(0, 1)) > 0
    ess, rhat = (each[varies & (samples.support >= MAJORITY)] for each in samples.age_diagnostics)
    scored = samples.sampled_trees
    error = share_errors(scored.living_branches.astype(float)).max() if scored else 0.0
    agree = error <= share_error_limit(settings.ess) and not (rhat > samples.rhat_limit).any()
    return bool(agree and not (ess < settings.ess).any())


def _least_ess(samples: Samples) -> float:
    return float(np.fmin.reduce(samples.age_diagnostics[0])) if samples.age_diagnostics else 0.0


def _round(
    running: Sampler,
    trees: TreeSet,
    settings: Settings,
    stored: SetCheckpoint,
    dated: dict[int, Samples],
    announce: Callable[[int], None],
) -> Stop:
    """Bring each topology to its target. One that is cut short is kept only if it is alone."""
    stop: Stop = "converged"
    for index, target in enumerate(stored.targets):
        seed = np.random.SeedSequence([settings.seed, index]).generate_state(1, np.uint64)[0]
        own = replace(settings, ess=target, pooled_share=target / settings.ess, seed=int(seed))
        path = stored.path_of(index)
        announce(index)
        with running.watch.paused() if index < stored.finished else nullcontext():
            samples = running.sample(trees.dataset(index), own, path, resume=path.exists())
        gc.collect(1)  # the chains refer to themselves, and would otherwise pile up
        is_cut_short = samples.stop in ("max_time", "interrupted")
        if not (is_cut_short and dated):
            dated[index] = samples
        if is_cut_short:
            return samples.stop
        if not samples.converged:
            stop = samples.stop
        elif index == stored.finished:
            stored.record(stored.targets, finished=index + 1)
    return stop


def sample_set(
    trees: TreeSet,
    settings: Settings,
    stored: SetCheckpoint,
    on_progress: Callable[[Progress], None] | None = None,
) -> tuple[Dataset, Samples]:
    """The pooled samples, and the tree on which they are given."""
    activity, dated = "", dict[int, Samples]()

    def announce(index: int) -> None:
        nonlocal activity
        activity = f"topology {index + 1} of {len(trees.counts)}"

    def report(progress: Progress) -> None:
        is_compiling = progress.phase == "compiling"
        if on_progress:
            on_progress(progress if is_compiling else Progress("sampling", activity=activity))

    _raise_targets(stored, _first_targets(trees, settings.ess))
    limit = rhat_limit(settings.ess, len(trees.taxa) - 1)
    with sampler(settings, report) as running:
        go_round = partial(_round, running, trees, settings, stored, dated, announce)
        while True:
            stop = go_round()
            dataset, samples = pooled(trees, dated)
            samples = replace(samples, rhat_limit=limit)
            if len(dated) == len(trees.counts) and _has_converged(samples, settings):
                return dataset, replace(samples, stop="converged")
            if stop != "converged":
                return dataset, replace(samples, stop=stop)
            reached = (np.fmax(_least_ess(dated[k]), old) for k, old in enumerate(stored.targets))
            _raise_targets(stored, [math.ceil(_GROWTH * each) for each in reached])


def _raise_targets(stored: SetCheckpoint, targets: Sequence[int]) -> None:
    higher = list(map(max, targets, stored.targets or targets))
    if higher != stored.targets:
        stored.record(higher, finished=0)
