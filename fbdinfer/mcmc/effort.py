"""How a run divides its time, which depends on the ESS that it is asked for.

A short run needs a certain number of draws whatever their ESS, so its iterations should be cheap.
A long one spends its time on sampling and on writing, so each draw should be worth much.
"""

import math
from typing import NamedTuple

from fbdinfer._settings import Settings

USUAL_ESS, _LONG_RUN_ESS = 400, 1000
_SUBSTITUTION_SHARE, _LEAST_SUBSTITUTION_SHARE = 0.175, 0.04


class Effort(NamedTuple):
    tuning: int  # iterations in a round of tuning, for a small tree
    always_refines: bool  # the surrogate, however good it is
    discarded: float  # of the draws, so that what is left of the start fades as a run grows
    draws_per_ess: float  # beyond so many, the draws are thinned


def effort_for(settings: Settings) -> Effort:
    if settings.ess > _LONG_RUN_ESS:
        return Effort(tuning=180, always_refines=True, discarded=1 / 64, draws_per_ess=4.0)
    return Effort(tuning=60, always_refines=False, discarded=1 / 16, draws_per_ess=3.0)


def substitution_share(settings: Settings, partitions: int, is_large: bool) -> float:
    """Of the moves on the substitution model, that an iteration has.

    Small partitions are far from Gaussian, so several need more attention than one. A large
    tree has data enough, and needs more iterations anyway. So does a run that asks for a high ESS.
    """
    if partitions > 1 and not is_large:
        return 1.0
    share = _SUBSTITUTION_SHARE * math.sqrt(min(USUAL_ESS / settings.ess, 1.0))
    return max(share, _LEAST_SUBSTITUTION_SHARE)
