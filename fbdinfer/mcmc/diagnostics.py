"""Summaries of draws shaped [chain, draw, quantity], one value for each quantity."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fbdinfer._samples import Floats

RHAT_LIMIT = 1.01


def _library() -> Any:
    from arviz_stats.base import array_stats  # takes most of a second

    return array_stats


def quick_ess(draws: Floats) -> Floats:
    """A cheap forecast of `bulk_ess`, for deciding when that is worth computing."""
    from scipy.fft import next_fast_len

    chains, length, _ = draws.shape
    centred = np.ascontiguousarray((draws - draws.mean(axis=(0, 1))).transpose(2, 0, 1))
    size = next_fast_len(length + length // 4 + 2, real=True)
    power = np.abs(np.fft.rfft(centred, size)) ** 2
    covariance = np.fft.irfft(power.sum(axis=1), size)[:, : max(length // 8, 1) * 2]
    pairs = (covariance[:, ::2] + covariance[:, 1::2]) / covariance[:, :1]
    positive = np.minimum.accumulate(pairs, axis=1).clip(0.0)
    return np.asarray(chains * length / np.maximum(2 * positive.sum(axis=1) - 1, 0.5))


def bulk_ess(draws: Floats) -> Floats:
    """Rank-normalised split-chain effective sample size (Vehtari et al. 2021)."""
    return np.asarray(_library().ess(draws, chain_axis=0, draw_axis=1, method="bulk"))


def _halves(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def quick_rhat(draws: Floats) -> Floats:
    """A cheap forecast of `rhat`."""
    halves = _halves(draws)
    between, within = (
        halves.mean(axis=1).var(axis=0, ddof=1),
        halves.var(axis=1, ddof=1).mean(axis=0),
    )
    return np.asarray(np.sqrt(1 - 1 / halves.shape[1] + between / within))


def rhat(draws: Floats) -> Floats:
    """Rank-normalised split R-hat. A single chain is compared in quarters."""
    if len(draws) == 1:
        draws = _halves(draws)
    return np.asarray(_library().rhat(draws, chain_axis=0, draw_axis=1, method="rank"))


def where_varying(diagnostic: Callable[[Floats], Floats], draws: Floats) -> Floats:
    """A constant has no ESS or R-hat, and gets NaN."""
    varies = np.ptp(draws, axis=(0, 1)) > 0
    result = np.full(draws.shape[2], np.nan)
    if varies.any():
        # A quantity that is constant within each chain divides by a variance of zero.
        with np.errstate(divide="ignore", invalid="ignore"):
            result[varies] = diagnostic(draws[..., varies])
    return result


def hpd(draws: Floats) -> Floats:
    """The shortest interval that holds 95% of the draws, as [quantity, 2]."""
    return np.asarray(_library().hdi(draws.reshape(-1, draws.shape[2]), prob=0.95, axis=0))
