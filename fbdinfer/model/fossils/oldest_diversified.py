"""Each region's oldest fossil, where the tips were chosen to span their clade.

Below the cut c, a tip stands for a clade of its own, whose fossils count as its branch's. A clade
with K missing species has K nodes, whose ages are independent, with the density λ·p₁(t)/β(c). Each
adds a branch, which has no fossil older than y with the chance

    b(y)/β(c),     b(y) = β(y) + p₁(y)·I,     db/dy = ψ·p₁(y)·(I + (1 − S₀(y))·I²)

where I = ∫ λg from y to c. So only the number of missing species in each piece matters, and it is
sampled. All ways of sharing them among the tips are equally likely beforehand.
"""

import math
from collections.abc import Iterator

import numpy as np

from fbdinfer._jit.struct import Ints, State
from fbdinfer.model.birth_death.diversified_rates import DiversifiedRates
from fbdinfer.model.component import Effect, Parts, Proposal, move
from fbdinfer.model.fossils.oldest import OldestFossils, build_oldest
from fbdinfer.model.fossils.piece_branches import survey_pieces


class DiversifiedOldestFossils(OldestFossils):
    """The two arrays have an entry for each piece, and one for the tips that are in none."""

    rates: DiversifiedRates
    tips: Ints
    missing: State[Ints]
    with_tips: Ints
    with_tips_count: int

    def missing_species_terms(self, piece: int, horizon: int) -> tuple[float, float]:
        older, cut = self.older, self.rates.cut
        age, missing = older.ages[horizon], self.missing[piece]
        if age >= cut or missing == 0:
            return 0.0, 0.0
        at, extinct = self.rates.terms_at(age), older.extinct[horizon]
        alone = 4.0 * math.exp(-at.exponent) / (at.denominator * at.denominator)  # p₁
        place = older.ask(horizon, cut)
        older.answer()
        integral = older.whole_reaches[horizon] - older.answered_reaches[place]
        clear = 1.0 - alone / (1.0 - extinct) + alone * integral
        rate = alone * integral * (1.0 + extinct * integral) / clear
        return missing * math.log((1.0 - self.rates.chance_alone()) / clear), missing * rate

    def is_up_to_date(self) -> bool:
        """The cut may have moved."""
        return False

    def log_sharings(self, piece: int) -> float:
        """Of its missing species among its tips, up to a constant."""
        missing = self.missing[piece]
        return math.lgamma(missing + self.tips[piece]) - math.lgamma(missing + 1.0)

    def log_missing_species_density(self) -> float:
        result = 0.0
        for index in range(self.with_tips_count):
            result += self.log_sharings(self.with_tips[index])
        return result

    def choose_start(self, rng: np.random.Generator) -> None:
        super().choose_start(rng)
        self.missing[:] = rng.multinomial(self.rates.missing_species, self.tips / self.tips.sum())

    def proposals(self) -> Iterator[Proposal]:
        yield from super().proposals()
        if self.with_tips_count > 1:
            yield from (Proposal(move_missing_species, k) for k in range(self.with_tips_count))


@move(Effect.KEEPS_LIKELIHOOD, first_step=1.0)
def move_missing_species(fossils: DiversifiedOldestFossils, index: int, step: float) -> bool:
    """Pass some missing species between a piece and another. Hastings ratio: 1."""
    random, choices = fossils.random, fossils.with_tips_count
    one = int(fossils.with_tips[index])
    other = int(fossils.with_tips[(index + 1 + random.index_below(choices - 1)) % choices])
    per_tip = fossils.rates.missing_species / (fossils.tree.internal_count + 1.0)
    number = 1 + int(min(abs(step), 100.0) * per_tip * random.uniform())
    number = number if random.uniform() < 0.5 else -number
    if not -fossils.missing[one] <= number <= fossils.missing[other]:
        return False
    before = fossils.log_sharings(one) + fossils.log_sharings(other)
    fossils.missing[one] += number
    fossils.missing[other] -= number
    for piece in (one, other):
        if piece < fossils.count:
            fossils.begin_change(piece)
    change = fossils.log_sharings(one) + fossils.log_sharings(other) - before
    accepted = random.accepts(change + fossils.weigh_changes())
    if not accepted:
        fossils.missing[one] -= number
        fossils.missing[other] += number
    return fossils.end_changes(accepted)


def build_diversified_oldest(parts: Parts, label: str) -> OldestFossils:
    tree, (pieces, _) = parts.dataset.tree, parts.shared(survey_pieces)
    tips = [sum(branch >= tree.internal_count for branch in piece.branches) for piece in pieces]
    tips.append(len(tree.tips) - sum(tips))
    return build_oldest(
        parts,
        label,
        DiversifiedOldestFossils,
        tips=np.array(tips),
        missing=np.zeros(len(tips)),
        with_tips=np.flatnonzero(tips),
        with_tips_count=np.count_nonzero(tips),
    )
