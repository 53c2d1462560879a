"""How a run divides its time, which depends on the ESS that it is asked for.

A short run needs a certain number of draws whatever their ESS, so its iterations should be cheap.
A long one spends its time on sampling and on writing, so each draw should be worth much.
Each move on a substitution model costs a likelihood, so those get a share of their own.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbdinfer.core.settings import Settings
from fbdinfer.mcmc.chain import Chain
from fbdinfer.model.component import Effect

QUICK_RUN_ESS, USUAL_ESS, _LONG_RUN_ESS = 200, 400, 1000
_SMALL_TREE, _SHORTEST_WARM_UP, _LONGEST_WARM_UP = 25, 2 / 3, 1.5
# Shares of the moves on the substitution model, that an iteration has.
_USUAL_SHARE, _LEAST_SHARE, _SHARE_IN_APPROACH = 0.175, 0.04, 0.5
# Where so many fresh draws are accepted, the excursions carry most of them at little cost to
# themselves. The model's own moves are then kept for the tails.
_GOOD_ACCEPTANCE = 0.75
_REDRAWS_PER_SHARE, _SHARE_KEPT = 2.5, 0.25
_SHARE_OF_LARGE_PARTITIONS = 0.4  # whose fresh draws serve as well, but no excursion carries them


class Effort(NamedTuple):
    tuning: int  # iterations in a round of tuning, for a small tree
    always_refines: bool  # the surrogate, however good it is
    discarded: float  # of the draws, so that what is left of the start fades as a run grows
    draws_per_ess: float  # beyond so many, the draws are thinned


def effort_for(settings: Settings) -> Effort:
    if settings.ess > _LONG_RUN_ESS:
        return Effort(tuning=180, always_refines=True, discarded=1 / 64, draws_per_ess=4.0)
    return Effort(tuning=60, always_refines=False, discarded=1 / 16, draws_per_ess=3.0)


def warm_up_factor(settings: Settings, nodes: int) -> float:
    """Each stage's length, over that for a small tree at the usual ESS."""
    if nodes > _SMALL_TREE:
        return min(math.sqrt(nodes / _SMALL_TREE), _LONGEST_WARM_UP)
    return _SHORTEST_WARM_UP if settings.ess <= QUICK_RUN_ESS else 1.0


def _shape(chain: Chain) -> tuple[bool, bool]:
    """Whether there are several partitions, and whether the tree is large."""
    partitions = sum(int(term.partition_count) for term in chain.model.terms.values())
    return partitions > 1, bool(chain.compiled.schedule.parts)


def _set_shares(chains: Sequence[Chain], own_moves: float, redraws: float = 0.0) -> None:
    for tuning in (chain.compiled.tuning for chain in chains):
        tuning.substitution_share, tuning.redrawing_share = own_moves, redraws


def _fresh_draws_serve(chains: Sequence[Chain]) -> bool:
    first, tunings = chains[0], [chain.compiled.tuning for chain in chains]
    is_refresh = np.array([each.move.effect is Effect.REDRAWS_SUBSTITUTION for each in first.moves])
    entries = is_refresh[first.compiled.schedule.moves]
    tries = sum(tuning.tries[entries].sum() for tuning in tunings)
    accepted = sum(tuning.acceptances[entries].sum() for tuning in tunings)
    return bool(accepted > _GOOD_ACCEPTANCE * tries)


def set_for_approach(chains: Sequence[Chain]) -> None:
    """More than later, since the models must reach their posterior and their steps must adapt."""
    _set_shares(chains, 1.0 if any(_shape(chains[0])) else _SHARE_IN_APPROACH)


def set_after_approach(chains: Sequence[Chain], settings: Settings) -> None:
    """Small partitions are far from Gaussian, so several need more attention than one, as does one
    whose fresh draws fail. A large tree has data enough, and needs more iterations anyway. So does
    a run that asks for a high ESS.
    """
    has_several, is_large = _shape(chains[0])
    share = max(_USUAL_SHARE * math.sqrt(min(USUAL_ESS / settings.ess, 1.0)), _LEAST_SHARE)
    if is_large:
        _set_shares(chains, share)
    elif has_several:
        _set_shares(chains, _SHARE_OF_LARGE_PARTITIONS if _fresh_draws_serve(chains) else 1.0)
    elif _fresh_draws_serve(chains):
        _set_shares(chains, _SHARE_KEPT * share, _REDRAWS_PER_SHARE * share)
    else:
        _set_shares(chains, share / _USUAL_SHARE)
