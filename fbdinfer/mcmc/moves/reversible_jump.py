"""The add-branch and delete-branch moves of Heath et al., for the prior `heath2013`."""

import math

from fbdinfer._jit import jit
from fbdinfer._jit.lanes import WIDTH, count, load
from fbdinfer.mcmc.chain import Chain
from fbdinfer.mcmc.moves.fossils import try_attachment
from fbdinfer.mcmc.random import below, uniform
from fbdinfer.model.lineages import count_lineages
from fbdinfer.model.process import log_tip_factor
from fbdinfer.model.state import ANCESTOR, NOBODY, TIP


@jit
def _pick(chain: Chain, kind: float, available: int) -> int:
    kinds, skip = chain.state.fossils.kinds, below(chain.random, available)
    for fossil in range(chain.model.fossils.count):
        if kinds[fossil] == kind:
            if skip == 0:
                return fossil
            skip -= 1
    return NOBODY


@jit
def _addition_ratio(
    chain: Chain, fossil: int, attachment_age: float, lineages: float, ancestors: int
) -> float:
    """For adding a branch when there are k ancestors: the fossil's own prior ratio, the Hastings
    ratio φ·k/(m − k + 1) and the Jacobian x − y."""
    record, state = chain.model.fossils, chain.state
    age = state.fossils.ages[fossil]
    factor = math.exp(log_tip_factor(state.process, age, attachment_age))
    forward = 1.0 if ancestors == record.count else 0.5
    backward = 1.0 if ancestors == 1 else 0.5
    hastings = backward / forward * ancestors / (record.count - ancestors + 1)
    jacobian = state.ages[int(record.top[fossil])] - age
    return lineages * factor / state.process.recovery * hastings * jacobian


@jit
def add_or_delete_branch(chain: Chain) -> bool:
    """Turn an ancestor into a tip or back. A deletion's ratio is the inverse of the addition's."""
    model, state, fossils = chain.model, chain.state, chain.state.fossils
    tips = 0
    for start in range(0, model.fossils.count, WIDTH):
        tips += count(load(fossils.kinds, start) == TIP)
    ancestors = model.fossils.count - tips
    if tips == 0 or (ancestors > 0 and uniform(chain.random) < 0.5):
        fossil = _pick(chain, ANCESTOR, ancestors)
        age, top = fossils.ages[fossil], state.ages[int(model.fossils.top[fossil])]
        attachment_age = age + uniform(chain.random) * (top - age)
        lineages = count_lineages(model, state, fossil, attachment_age)
        ratio = _addition_ratio(chain, fossil, attachment_age, lineages, ancestors)
        return try_attachment(chain, fossil, TIP, attachment_age, lineages, ratio)
    fossil = _pick(chain, TIP, tips)
    attachment_age, lineages = fossils.attachment_ages[fossil], fossils.lineages[fossil]
    ratio = 1.0 / _addition_ratio(chain, fossil, attachment_age, lineages, ancestors + 1)
    return try_attachment(chain, fossil, ANCESTOR, fossils.ages[fossil], 1.0, ratio)
