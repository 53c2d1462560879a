"""Summaries of draws shaped [chain, draw, quantity], one value for each quantity."""

import numpy as np
from arviz_stats.base import array_stats

from fbdinfer._samples import Floats

RHAT_LIMIT = 1.01


def bulk_ess(draws: Floats) -> Floats:
    """Rank-normalised split-chain effective sample size (Vehtari et al. 2021)."""
    return np.asarray(array_stats.ess(draws, chain_axis=0, draw_axis=1, method="bulk"))


def rhat(draws: Floats) -> Floats:
    """Rank-normalised split R-hat. A single chain is compared in quarters."""
    if len(draws) == 1:
        half = draws.shape[1] // 2
        draws = np.stack([draws[0, :half], draws[0, half : 2 * half]])
    return np.asarray(array_stats.rhat(draws, chain_axis=0, draw_axis=1, method="rank"))


def hpd(draws: Floats) -> Floats:
    """The shortest interval that holds 95% of the draws, as [quantity, 2]."""
    return np.asarray(array_stats.hdi(draws.reshape(-1, draws.shape[2]), prob=0.95, axis=0))
