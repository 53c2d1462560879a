"""Summaries of draws shaped [chain, draw, quantity], one value for each quantity.

They take many quantities at once, since a large tree has thousands. The tests hold them to ArviZ's.
"""

from collections.abc import Callable
from functools import lru_cache, wraps
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fbdinfer.core.samples import Floats

_BATCH = 100_000  # numbers; so many stay in the processor's cache
_FEW_PAIRS_OF_LAGS = 200  # enough for most, and cheaper than all

Summary = Callable[[Floats], Floats]


class _Sorted(NamedTuple):
    """Each is [quantity, draw]."""

    places: NDArray[np.int64]  # of the values, in the flat array of all the draws
    values: Floats


def _in_batches(summary: Summary) -> Summary:
    """The summary itself is given [quantity, chain, draw], in the draws' own precision."""

    @wraps(summary)
    def of_all(draws: Floats) -> Floats:
        width = 1 + _BATCH // (draws.shape[0] * draws.shape[1])
        batches = (draws[..., start : start + width] for start in range(0, draws.shape[2], width))
        parts = [summary(np.ascontiguousarray(b.transpose(2, 0, 1))) for b in batches]
        return np.concatenate(parts) if parts else np.empty(0)

    return of_all


def _halves(draws: Floats) -> Floats:
    half = draws.shape[-1] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=-2)


@lru_cache(maxsize=4)
def _scores_of_ranks(count: int) -> Floats:
    """Blom's normal scores for the ranks 1, 1.5, 2 and so on, which allows for ties."""
    shares = (np.arange(2, count + 1) / 2 - 3 / 8) / (count + 1 / 4)
    lower = np.fromiter(map(NormalDist().inv_cdf, shares.tolist()), float)
    return np.concatenate([lower, [0.0], -lower[::-1]])


def _sorted(draws: Floats) -> _Sorted:
    """Each draw's place stands in its last bits, since `argsort` slows a long run by over 1%."""
    pooled = draws.reshape(len(draws), -1).astype(float, copy=False)
    count = pooled.shape[1]
    place_bits = (1 << count.bit_length()) - 1
    shifted = pooled - pooled.min(axis=1, keepdims=True)  # such floats sort as their bits do
    keys = (shifted.view(np.int64) & ~place_bits) | np.arange(count)
    keys.sort(axis=1)
    order = (keys & place_bits) + count * np.arange(len(pooled))[:, None]
    ordered = pooled.ravel()[order]
    for row in np.flatnonzero((ordered[:, 1:] < ordered[:, :-1]).any(axis=1)):
        mended = ordered[row].argsort(kind="stable")  # two draws differ in those bits alone
        order[row], ordered[row] = order[row, mended], ordered[row, mended]
    return _Sorted(order, ordered)


def _folded(draws: _Sorted) -> _Sorted:
    """The distances of an even number of draws from their median. Those on either side are in
    order already, and a stable sort only merges them."""
    quantities, count = draws.values.shape
    middle = count // 2
    median = draws.values[:, middle - 1 : middle + 1].mean(axis=1, keepdims=True)
    places, values = (np.hstack([each[:, middle - 1 :: -1], each[:, middle:]]) for each in draws)
    distances = np.abs(values - median)
    merged = distances.argsort(axis=1, kind="stable") + count * np.arange(quantities)[:, None]
    return _Sorted(places.ravel()[merged], distances.ravel()[merged])


def _normal_scores(draws: _Sorted, shape: tuple[int, ...]) -> Floats:
    """Of each draw's rank among all the chains. Tied draws share their mean rank."""
    quantities, count = draws.values.shape
    order, ordered, scores = draws.places.ravel(), draws.values.ravel(), np.empty(draws.values.size)
    is_new = np.append(True, ordered[1:] != ordered[:-1])
    is_new[::count] = True
    if is_new.all():
        scores[order] = np.tile(_scores_of_ranks(count)[::2], quantities)
    else:
        firsts = np.flatnonzero(is_new)
        ties = np.diff(firsts, append=len(order))
        scores[order] = np.repeat(_scores_of_ranks(count)[2 * (firsts % count) + ties - 1], ties)
    return scores.reshape(shape)


def _lagged_products(centred: Floats, lags: int) -> Floats:
    """[quantity, lag]: the sum of x(t)·x(t + lag), over t and the chains."""
    needed = centred.shape[2] + lags
    size = min(odd << ((needed - 1) // odd).bit_length() for odd in (1, 3, 5, 9, 15))  # are fast
    spectrum = np.fft.rfft(centred, size)
    return np.fft.irfft((spectrum.real**2 + spectrum.imag**2).sum(axis=1), size)[:, :lags]


@_in_batches
def quick_ess(draws: Floats) -> Floats:
    """A cheap forecast of the ESS of positive quantities, to decide when it is worth computing."""
    (_, chains, length), draws = draws.shape, np.log(draws)
    centred = draws - draws.mean(axis=(1, 2), keepdims=True)
    covariance = _lagged_products(centred, max(length // 8, 1) * 2)
    pairs = (covariance[:, ::2] + covariance[:, 1::2]) / covariance[:, :1]
    positive = np.minimum.accumulate(pairs, axis=1).clip(0.0)
    return np.asarray(chains * length / np.maximum(2 * positive.sum(axis=1) - 1, 0.5))


def _ess_of_scores(scores: Floats, most_pairs: int = _FEW_PAIRS_OF_LAGS) -> Floats:
    _, chains, length = scores.shape
    means, last = scores.mean(axis=2), min(max((length - 3) // 2, 0), most_pairs)
    covariance = _lagged_products(scores - means[..., None], 2 * last + 2) / (chains * length)
    within = covariance[:, :1] * length / (length - 1)
    variance = covariance[:, :1] + means.var(axis=1, ddof=1, keepdims=True)
    correlation = 1 - (within - covariance) / variance
    correlation[:, 0] = 1.0
    # Geyer's sequence: sums of pairs, made to fall, as far as the first that is not positive.
    pairs = correlation[:, ::2] + correlation[:, 1::2]
    falling = np.minimum.accumulate(pairs, axis=1)[:, :last]
    end = np.arange(len(pairs)), (falling > 0).sum(axis=1)
    if np.any(end[1] == most_pairs):
        return _ess_of_scores(scores, length)
    even = correlation[:, ::2][end]
    time = 2 * falling.clip(0.0).sum(axis=1) - 1 + np.where(pairs[end] >= 0, even, even.clip(0.0))
    return np.asarray(chains * length / time.clip(max(1 / np.log10(chains * length), 1.0)))


def _plain_rhat(draws: Floats) -> Floats:
    between, within = draws.mean(axis=2).var(axis=1, ddof=1), draws.var(axis=2, ddof=1).mean(axis=1)
    return np.asarray(np.sqrt(1 - 1 / draws.shape[2] + between / within))


@_in_batches
def quick_rhat(draws: Floats) -> Floats:
    """The same for R-hat."""
    return _plain_rhat(_halves(np.log(draws)))


def _scores_and_rhat(draws: Floats) -> tuple[Floats, Floats]:
    halves = _halves(draws)
    ordered = _sorted(halves)
    scores, folded = (_normal_scores(each, halves.shape) for each in (ordered, _folded(ordered)))
    return scores, np.fmax(_plain_rhat(scores), _plain_rhat(folded))


@_in_batches
def _ess_beside_rhat(draws: Floats) -> Floats:
    (quantities, chains, length), (scores, rhats) = draws.shape, _scores_and_rhat(draws)
    if chains == 1:
        rhats = _scores_and_rhat(_halves(draws))[1] if length >= 8 else np.full(quantities, np.nan)
    return np.column_stack([_ess_of_scores(scores), rhats])


def ess_and_rhat(draws: Floats) -> tuple[Floats, Floats]:
    """The rank-normalised bulk ESS and R-hat of split chains (Vehtari et al. 2021).

    A single chain is compared in quarters. A constant gets NaN. The ESS is at most the number of
    draws: no move here is antithetic, so more would be the estimate's noise.
    """
    if draws.shape[1] < 4:
        return np.full(draws.shape[2], np.nan), np.full(draws.shape[2], np.nan)
    ess, rhats = where_varying(_ess_beside_rhat, draws, 2).T.copy()
    return ess, rhats


def share_errors(choices: Floats) -> Floats:
    """The greatest standard error of the share of any one alternative, from how that differs among
    the halves of the chains. A single chain is compared in quarters."""
    parts = _halves(choices.transpose(2, 0, 1))
    parts, errors = _halves(parts) if len(choices) == 1 else parts, np.zeros(len(parts))
    for quantity, own in enumerate(parts):
        shares = np.array([(own == each).mean(axis=1) for each in np.unique(own)])
        errors[quantity] = shares.std(axis=1, ddof=1).max() / np.sqrt(len(own))
    return errors


def share_error_limit(wanted_ess: int) -> float:
    """Twice the standard error of a share of one half among so many independent draws."""
    return float(wanted_ess**-0.5)


def where_varying(diagnostic: Summary, draws: Floats, *shape: int) -> Floats:
    """A constant has no ESS or R-hat, and gets NaN."""
    varies = np.ptp(draws, axis=(0, 1)) > 0
    result = np.full((draws.shape[2], *shape), np.nan)
    if varies.any():
        # A quantity that is constant within each chain divides by a variance of zero.
        with np.errstate(divide="ignore", invalid="ignore"):
            result[varies] = diagnostic(draws if varies.all() else draws[..., varies])
    return result


@_in_batches
def median_and_interval(draws: Floats) -> Floats:
    """[quantity, 3]: the median, and the shortest interval that holds 95% of the draws."""
    ordered = np.sort(draws.reshape(len(draws), -1), axis=1)
    rows, count = np.arange(len(ordered)), ordered.shape[1]
    span = int(0.95 * count)
    median = ordered[:, [(count - 1) // 2, count // 2]].mean(axis=1, dtype=float)
    low = (ordered[:, span:].astype(float) - ordered[:, : count - span]).argmin(axis=1)
    return np.column_stack([median, ordered[rows, low], ordered[rows, low + span]])
