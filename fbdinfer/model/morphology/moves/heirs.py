"""Moves on a fossil without characters that may continue the lineage of a scored tip."""

from fbdinfer.model.component import Effect, move
from fbdinfer.model.morphology.density import ScoredDensity
from fbdinfer.model.process.fossils import HEIR, NOBODY, TIP
from fbdinfer.model.process.lineages import count_lineages
from fbdinfer.model.process.moves.fossils import redraw_fossil, try_attachment
from fbdinfer.model.random import index_below, uniform

_redraw_fossil = redraw_fossil.function


@move(Effect.KEEPS_LIKELIHOOD, first_step=0.0)
def redraw_unscored_fossil(process: ScoredDensity, fossil: int, step: float) -> bool:
    """`redraw_fossil`, which cannot make an heir of a scored tip and so must not unmake one."""
    if process.fossils.predecessor[fossil] >= process.fossils.summed_count:
        return False
    return _redraw_fossil(process, fossil, step)


@move(Effect.KEEPS_LIKELIHOOD, first_step=0.0)
def inherit_from_scored_tip(process: ScoredDensity, fossil: int, step: float) -> bool:
    """Turn a tip into the heir of one of the S scored fossils, or such an heir into a tip.

    The ratio toward the heir is S × its factor, over γ × the tip's factor integrated over its
    attachment age, times the change in the other fossils' γ.
    """
    fossils, rates, random = process.fossils, process.rates, process.random
    choices, age = fossils.count - fossils.summed_count, fossils.ages[fossil]
    top, older = fossils.oldest_attachment(fossil), int(fossils.predecessor[fossil])
    if older >= fossils.summed_count:
        branch = rates.side_branch(age, top)
        attachment_age = rates.draw_attachment_age(age, branch, uniform(random))
        if not age < attachment_age < top:
            return False
        lineages = count_lineages(fossils, fossil, attachment_age)
        ratio = lineages * branch.mass / (choices * rates.heir_factor(age, fossils.ages[older]))
        return try_attachment(fossils, random, fossil, TIP, attachment_age, lineages, ratio)

    older = fossils.summed_count + index_below(random, choices)
    older_age = fossils.ages[older]
    if not (fossils.kinds[fossil] == fossils.kinds[older] == TIP and older_age > age):
        return False
    if fossils.heir[older] != NOBODY or not fossils.region_holds(fossil, older):
        return False
    as_tip = fossils.lineages[fossil] * rates.side_branch(age, top).mass
    ratio = choices * rates.heir_factor(age, older_age) / as_tip
    if not try_attachment(fossils, random, fossil, HEIR, older_age, 1.0, ratio):
        return False
    fossils.predecessor[fossil], fossils.heir[older] = older, fossil
    return True
