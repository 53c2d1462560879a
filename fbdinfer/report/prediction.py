"""The fossils that the fitted model would leave on the dated tree, and how the real ones compare.

Fossils lie on the tree's own lineages, and on side lineages that left no sampled living species.
The number of those is a branching process, which is simulated here on a grid of ages. One side
clade can leave many fossils at once, so Poisson counts would find misfit where there is none.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from fbdinfer.core.dataset import Dataset
from fbdinfer.core.samples import Floats, Samples
from fbdinfer.core.settings import Settings
from fbdinfer.model.registry import TREE_PRIORS
from fbdinfer.report.tables import rates_by_interval

_DRAWS = 400
EVEN_STEPS, _OLDER_STEPS = 60, 15
_LARGEST_COUNT = 1e12  # NumPy draws no counts much beyond it
_GREATEST_GROWTH, _LEAST_CHANCE = 200.0, 1e-100  # of a step, as a logarithm; both prevent overflow


@dataclass(frozen=True)
class Prediction:
    """Arrays are [draw, step], for the steps between the rising ages in `edges`."""

    edges: Floats
    found: Floats
    expected: Floats
    simulated: Floats


def _some_draws(values: NDArray[np.floating], count: int) -> Floats:
    """The same evenly spaced draws of any array [chain, draw, ...], as [draw, ...]."""
    chains, draws = values.shape[:2]
    chosen = np.linspace(0, chains * draws - 1, min(count, chains * draws)).astype(int)
    return values[np.divmod(chosen, draws)].astype(np.float64)


def _counts_by_step(ages: Floats, edges: Floats) -> Floats:
    """Of ages [draw, item]. The last column has those beyond the last edge."""
    steps = np.searchsorted(edges, ages, side="right") - 1
    places = steps + len(edges) * np.arange(len(ages))[:, None]
    counts = np.bincount(places.ravel(), minlength=len(ages) * len(edges))
    return counts.reshape(len(ages), -1).astype(np.float64)


def lineages_at(ages: Floats, dataset: Dataset, samples: Samples, draws: int = _DRAWS) -> Floats:
    """The lineages of the tree, at each of these rising ages, per draw."""
    some_draws = partial(_some_draws, count=draws)
    nodes = some_draws(samples.ages if samples.own_ages is None else samples.own_ages)
    ends = np.empty((len(nodes), 0)) if samples.tip_ages is None else some_draws(samples.tip_ages)
    unsequenced = [row for row, fossil in enumerate(dataset.fossils) if fossil.max_age == 0]
    first = some_draws(samples.oldest_ages)
    births = np.column_stack([first, nodes, some_draws(samples.attachment_ages)[:, unsequenced]])

    def older(events: Floats) -> Floats:
        counts = _counts_by_step(events, np.append(0.0, ages))
        return events.shape[1] - np.cumsum(counts, axis=1)[:, :-1]

    return older(births) - older(ends)


def can_predict_fossils(samples: Samples) -> bool:
    """It needs the fossils to be part of the process, and the tree to be of living species."""
    return samples.has_attachments and samples.tip_ages is None


def _grid(even_until: float, settings: Settings, samples: Samples, draws: int) -> Floats:
    oldest = _some_draws(samples.oldest_ages, draws).max()
    even = np.linspace(0, even_until, EVEN_STEPS + 1)
    older = np.geomspace(even_until, 1.001 * max(oldest, even_until), _OLDER_STEPS + 1)
    edges = np.unique(np.concatenate([even, older[1:], settings.shifts]))
    return edges[edges <= older[-1]]


def _side_lineage_chances(
    rho: float, births: Floats, deaths: Floats, widths: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return p̂0 at each edge: the chance that a lineage leaves no sampled living species. Then, for
    each step, the chance that such a lineage lasts, and the odds that it adds one more.

    After a step a lineage has no descendant with chance α, else a geometric number with ratio β
    (Kendall 1948). No chance is subtracted from 1, which at extreme rates would leave no digits.
    """
    time = widths / np.maximum((births - deaths) * widths / _GREATEST_GROWTH, 1.0)
    growth = (births - deaths) * time
    with np.errstate(invalid="ignore"):
        span = time * np.where(growth == 0, 1.0, np.expm1(growth) / growth)
    not_beta = 1 / (1 + births * span)
    alpha, beta, not_alpha = (
        each * not_beta for each in (deaths * span, births * span, np.exp(growth))
    )
    seen, unseen, lasting, odds = rho, [np.full(len(alpha), 1 - rho)], [], []
    for a, b, not_a, not_b in zip(alpha.T, beta.T, not_alpha.T, not_beta.T, strict=True):
        divisor = not_b + b * seen
        lasts_unseen = not_a * not_b * unseen[-1] / divisor
        odds.append(b * unseen[-1] / divisor)
        unseen.append(np.maximum(a + lasts_unseen, _LEAST_CHANCE))
        lasting.append(lasts_unseen / unseen[-1])
        seen = not_a * seen / divisor
    return np.transpose(unseen), np.transpose(lasting), np.transpose(odds)


def _mean_side_lineages(lasting: Floats, odds: Floats, lineages: Floats) -> Floats:
    """At each edge. One that lasts adds a geometric number of others; a living one, two such."""
    means, growth, added = [np.zeros(len(odds))], lasting * (1 + odds), 2 * lineages * odds
    for factor, term in zip(growth.T[::-1], added.T[::-1], strict=True):
        means.append(means[-1] * factor + term)
    return np.transpose(means[::-1])


def _drawn_side_lineages(
    lasting: Floats, odds: Floats, lineages: Floats, rng: np.random.Generator
) -> Floats:
    drawn = np.zeros((len(odds), odds.shape[1] + 1))
    for step in reversed(range(odds.shape[1])):
        # What exceeds the largest count takes its mean.
        counted = np.minimum(drawn[:, step + 1], _LARGEST_COUNT)
        kept = (drawn[:, step + 1] - counted) * lasting[:, step]
        kept += rng.binomial(counted.astype(np.int64), lasting[:, step])
        mean = rng.gamma(kept + 2 * lineages[:, step], odds[:, step])
        counted = np.minimum(mean, _LARGEST_COUNT)
        drawn[:, step] = kept + rng.poisson(counted) + (mean - counted)
    return drawn


def predict_fossils(
    dataset: Dataset,
    settings: Settings,
    samples: Samples,
    even_until: float,
    draws: int = _DRAWS,
    *,
    in_clades: bool = True,
) -> Prediction:
    """The grid has `EVEN_STEPS` equal steps up to `even_until`, which the shifts may divide.

    Without `in_clades` the simulated counts are Poisson, which is quicker but too regular.
    """
    some_draws = partial(_some_draws, count=draws)
    edges = _grid(even_until, settings, samples, draws)
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    intervals = np.searchsorted(settings.shifts, middles)
    births, deaths, recovery = (
        some_draws(rate)[:, intervals] for rate in rates_by_interval(settings, samples).values()
    )
    rho = settings.rho
    if "cut" in samples.parameters:
        cuts = some_draws(samples.parameters["cut"])[:, None]
        recovery, rho = recovery * np.clip((edges[1:] - cuts) / widths, 0, 1), 1.0
    kills = TREE_PRIORS[settings.prior].sampling_kills
    unseen, lasting, odds = _side_lineage_chances(rho, births, deaths + kills * recovery, widths)

    rng = np.random.default_rng(settings.seed)
    lineages = lineages_at(middles, dataset, samples, draws)
    mean = _mean_side_lineages(lasting, odds, lineages)
    drawn = _drawn_side_lineages(lasting, odds, lineages, rng) if in_clades else mean

    def fossils_on(side: Floats) -> Floats:
        side = side[:, 1:] + side[:, :-1]
        # Where sampling ends a lineage, each side lineage is bound to end, perhaps in this way.
        sampled = side / (unseen[:, 1:] + unseen[:, :-1]) if kills else side / 2 + lineages
        return np.minimum(recovery * widths * sampled, _LARGEST_COUNT)

    extinct = [row for row, fossil in enumerate(dataset.fossils) if fossil.max_age > 0]
    found = _counts_by_step(some_draws(samples.fossil_ages)[:, extinct], edges)[:, :-1]
    simulated = rng.poisson(fossils_on(drawn)).astype(np.float64)
    return Prediction(edges, found, fossils_on(mean), simulated)


def misfit_probability(prediction: Prediction) -> float:
    """How often simulated fossils' ages are as far from those expected as the real ones are.

    The distance is Cramér and von Mises's, so only the ages count, and not the number.
    """
    shares = prediction.expected / prediction.expected.sum(axis=1, keepdims=True)

    def distance(counts: Floats) -> Floats:
        number = np.maximum(counts.sum(axis=1, keepdims=True), 1)
        gaps = np.cumsum(counts / number - shares, axis=1)
        return np.asarray((number * gaps**2 * shares).sum(axis=1))

    return float(np.mean(distance(prediction.simulated) >= distance(prediction.found)))


def median_age(counts: Floats, edges: Floats) -> float:
    cumulative = np.append(0.0, np.cumsum(counts.mean(axis=0)))
    return float(np.interp(cumulative[-1] / 2, cumulative, edges))
