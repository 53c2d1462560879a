"""The registry of moves. Each is reversible by itself. `schedule.py` says when each is used."""

import math
from enum import IntEnum, auto

from fbdinfer._jit import jit
from fbdinfer.mcmc.chain import Chain
from fbdinfer.mcmc.moves import ages, categories, fossils, process, rates, substitution
from fbdinfer.mcmc.moves.reversible_jump import add_or_delete_branch


class Move(IntEnum):
    NODE_AGES = auto()
    NODE_AGES_AT_FIXED_LENGTHS = auto()
    FOSSIL_STATE = auto()
    MULTIPLIER = auto()
    ATTACHMENT_AGE = auto()
    FOSSIL_AGE = auto()
    ADD_OR_DELETE_BRANCH = auto()
    TIME_SCALE = auto()
    PROCESS = auto()
    CLOCK_RATE = auto()
    CLOCK_RATE_AT_FIXED_LENGTHS = auto()
    SPREAD = auto()
    SPREAD_WITH_MULTIPLIERS = auto()
    ROOT_POSITION = auto()
    BRANCH_CATEGORY = auto()
    CATEGORY_RATE = auto()
    RATE_CONCENTRATION = auto()
    CALIBRATION_CATEGORY = auto()
    CALIBRATION_CONCENTRATION = auto()
    SUBSTITUTION_BLOCK = auto()
    SUBSTITUTION_AXIS = auto()
    GAMMA_SHAPE = auto()


@jit
def apply_move(chain: Chain, move: int, target: int, step: float) -> bool:
    """Try one move, and say whether it was accepted."""
    if move == Move.TIME_SCALE:
        return ages.rescale_time(chain, step)
    if move == Move.PROCESS:
        return process.shift_process(chain, target, step)
    chain.process_density = math.nan
    if move <= Move.NODE_AGES_AT_FIXED_LENGTHS:
        hold_lengths = move == Move.NODE_AGES_AT_FIXED_LENGTHS
        step *= chain.state.spread if hold_lengths else 1.0
        return ages.scale_group(chain, target, step, hold_lengths)
    if move == Move.FOSSIL_STATE:
        return fossils.redraw_fossil(chain, target)
    if move == Move.MULTIPLIER:
        return rates.shift_multiplier(chain, target, step)
    if move == Move.ATTACHMENT_AGE:
        return fossils.slide_attachment(chain, target)
    if move == Move.FOSSIL_AGE:
        return fossils.shift_fossil_age(chain, target, step)
    if move == Move.ADD_OR_DELETE_BRANCH:
        return add_or_delete_branch(chain)
    if move == Move.CLOCK_RATE:
        return rates.scale_clock_rate(chain, step)
    if move == Move.CLOCK_RATE_AT_FIXED_LENGTHS:
        return rates.trade_clock_rate(chain, step)
    if move == Move.SPREAD:
        return rates.scale_spread(chain, step)
    if move == Move.SPREAD_WITH_MULTIPLIERS:
        return rates.stretch_multipliers(chain, step)
    if move == Move.ROOT_POSITION:
        return rates.slide_root(chain, step)
    if move == Move.BRANCH_CATEGORY:
        return categories.reassign_branch(chain, target)
    if move == Move.CATEGORY_RATE:
        return categories.shift_category_rate(chain, step)
    if move == Move.RATE_CONCENTRATION:
        return categories.scale_concentration(chain.state.rate_categories, chain.random, step)
    if move == Move.CALIBRATION_CATEGORY:
        return categories.reassign_calibration(chain, target)
    if move == Move.CALIBRATION_CONCENTRATION:
        return categories.scale_concentration(
            chain.state.calibration_categories, chain.random, step
        )
    if move == Move.SUBSTITUTION_BLOCK:
        return substitution.refresh_substitution(chain, target, step)
    if move == Move.SUBSTITUTION_AXIS:
        return substitution.shift_substitution(chain, target, step)
    return substitution.shift_shape(chain, target, step)
