"""The chance that a lineage has no fossil older than an age y, on it or on a lost side lineage.

At an age t > y, a lineage leaves a sampled living species with the chance S₀, and either that or
a fossil older than y with the chance S₀ + δ. Then

    H(y, t) = ∫ (ψ + 2λδ) dt            g(y, t) = −(∂δ/∂y) / (ψ(y)·(1 − S₀(y)))

While the rates are constant, λS₀ and λ(S₀ + δ) are logistic curves, with the rates |λ − μ| and c1.
H is a small difference of the two as ψ nears 0, so everything is written in terms that vanish
with ψ: δ itself, and η = c1 − |λ − μ|.
"""

import math
from typing import Any

from fbdinfer._jit import jit
from fbdinfer._jit.lanes import WIDTH, load, positions, store_half, where
from fbdinfer._jit.struct import Derived, Floats, Struct, blank
from fbdinfer.model.birth_death.rates import Rates
from fbdinfer.model.numerics.decay import decay, decay_lanes, log1p_lanes

_LEAST_SPEED = 1e-200  # the formulas reach their limit at λ = μ long before


@jit
def _spread(speed: Any, excess: Any, rising: Any, surviving: Any, gap: Any, decays: Any) -> Any:
    """Over a stretch of one interval, for floats or for lanes: the divisor of the first logistic
    curve, and by what share that of the second exceeds it.

    `rising` is 1 where λ > μ, and else 0. `gap` is λδ less its limit.
    """
    (kept, lost), (_, extra_lost) = decays
    span = lost / speed
    longer = (kept * extra_lost - excess * span) / (speed + excess)
    divisor = (1.0 - rising) + rising * kept + surviving * span
    return divisor, (gap * (span + longer) + (surviving - rising * speed) * longer) / divisor


def _by_interval() -> Any:
    return blank(lambda own: own.horizon_count * own.interval_count)


def _by_question() -> Any:
    return blank(lambda own: own.most_questions + WIDTH, 1.0)


class OlderFossils(Struct):
    """It serves several ages y, the horizons. To work on many t at once, `ask` for each, and then
    `answer`."""

    rates: Rates  # its builder narrows their class
    interval_count: int
    interval_starts: Floats  # of the intervals between the shifts, and then infinity
    speciation: Derived[Floats] = blank("interval_count")
    extinction: Derived[Floats] = blank("interval_count")
    recovery: Derived[Floats] = blank("interval_count")
    start_survivals: Derived[Floats] = blank("interval_count")  # S₀ at its young end
    start_losses: Derived[Floats] = blank("interval_count")  # 1 − S₀
    speed: Derived[Floats] = blank("interval_count")  # |λ − μ|
    rising: Derived[Floats] = blank("interval_count")
    excess: Derived[Floats] = blank("interval_count")  # η

    horizon_count: int
    ages: Derived[Floats] = blank("horizon_count")
    extinct: Derived[Floats] = blank("horizon_count")  # 1 − S₀(y)
    whole_reaches: Derived[Floats] = blank("horizon_count")  # ∫ λg from y onward
    # For each horizon, at the young end of each interval, or at y if that is within it:
    hazards: Derived[Floats] = _by_interval()  # H
    surviving: Derived[Floats] = _by_interval()  # λS₀
    gaps: Derived[Floats] = _by_interval()
    reaches: Derived[Floats] = _by_interval()  # ∫ λg from there onward, if the interval had no end
    later: Derived[Floats] = _by_interval()  # what the later intervals add to that

    most_questions: int
    question_count: int = 0
    asked_times: Floats = _by_question()
    asked_speeds: Floats = _by_question()
    asked_rising: Floats = _by_question()
    asked_excesses: Floats = _by_question()
    asked_surviving: Floats = _by_question()
    asked_gaps: Floats = _by_question()
    asked_later: Floats = _by_question()
    answered_hazards: Floats = _by_question()
    answered_reaches: Floats = _by_question()

    def survival_at(self, k: int, age: float) -> tuple[float, float]:
        """S₀ and 1 − S₀, at an age in interval k."""
        kept, lost = decay(self.speed[k] * (age - self.interval_starts[k]))
        survival, rising = self.start_survivals[k], self.rising[k]
        base, events = kept if rising else 1.0, survival * lost / self.speed[k]
        share = 1.0 / (base + self.speciation[k] * events)
        extinct = self.start_losses[k] * base + self.extinction[k] * events
        return survival * (1.0 if rising else kept) * share, extinct * share

    def has_present_rates(self) -> bool:
        for k in range(self.interval_count):
            speciation, extinction, _, recovery = self.rates.rates_of_interval(k)
            if speciation != self.speciation[k] or extinction != self.extinction[k]:
                return False
            if recovery != self.recovery[k]:
                return False
        return True

    def take_rates(self) -> None:
        self.start_survivals[0], self.start_losses[0] = self.rates.rho, 1.0 - self.rates.rho
        for k in range(self.interval_count):
            speciation, extinction, growth, recovery = self.rates.rates_of_interval(k)
            c1 = math.sqrt((growth - recovery) ** 2 + 4.0 * speciation * recovery)
            self.speciation[k], self.recovery[k] = speciation, recovery
            self.speed[k], self.rising[k] = max(abs(growth), _LEAST_SPEED), growth > 0.0
            self.excess[k] = recovery * (recovery + 2.0 * (speciation + extinction))
            self.excess[k] /= c1 + abs(growth)
            self.extinction[k] = extinction
            if k > 0:
                at_start = self.survival_at(k - 1, self.interval_starts[k])
                self.start_survivals[k], self.start_losses[k] = at_start

    def interval_of(self, age: float) -> int:
        result = 0
        while self.interval_starts[result + 1] <= age:
            result += 1
        return result

    def limit_of(self, k: int) -> float:
        """Of λδ."""
        return 0.5 * (self.excess[k] - self.recovery[k])

    def enter(self, k: int, at: int, survival: float, fossilized: float, fading: float) -> None:
        """An interval, with these S₀, δ and g."""
        speciation = self.speciation[k]
        self.surviving[at] = speciation * survival
        self.gaps[at] = speciation * fossilized - self.limit_of(k)
        pull = self.speed[k] * (1.0 - self.rising[k]) + 0.5 * (self.excess[k] + self.recovery[k])
        self.reaches[at] = speciation * fading / (speciation * (survival + fossilized) + pull)

    def set_horizon(self, horizon: int, age: float) -> None:
        first, base, fading = self.interval_of(age), horizon * self.interval_count, 1.0
        survival, extinct = self.survival_at(first, age)
        self.ages[horizon], self.extinct[horizon] = age, extinct
        self.hazards[base + first] = 0.0
        self.enter(first, base + first, survival, 0.0, fading)
        for k in range(first, self.interval_count - 1):
            at, time = base + k, self.interval_starts[k + 1] - max(self.interval_starts[k], age)
            speed, excess, rising = self.speed[k], self.excess[k], self.rising[k]
            surviving, gap = self.surviving[at], self.gaps[at]
            decays = decay(speed * time), decay(excess * time)
            divisor, share = _spread(speed, excess, rising, surviving, gap, decays)
            (kept, _), (extra_kept, extra_lost) = decays
            both = divisor * (1.0 + share)
            gap = gap * extra_kept - (surviving - rising * speed) * (extra_lost + share)
            fossilized = (self.limit_of(k) + gap * kept / both) / self.speciation[k]
            survival *= (1.0 if rising else kept) / divisor
            fading *= kept * extra_kept / (both * both)
            self.enter(k + 1, at + 1, survival, fossilized, fading)
            self.hazards[at + 1] = self.hazards[at] + excess * time + 2.0 * math.log1p(share)
            self.later[at] = self.reaches[at + 1] - self.reaches[at] * kept * extra_kept / both
        for at in range(base + self.interval_count - 3, base + first - 1, -1):
            self.later[at] += self.later[at + 1]
        self.whole_reaches[horizon] = self.reaches[base + first] + self.later[base + first]

    def ask(self, horizon: int, age: float) -> int:
        """For H, and for ∫ λg from this age onward. It is above the horizon's. Returns the place
        that the two will have in `answered_hazards` and `answered_reaches`."""
        k, place = self.interval_of(age), self.question_count
        at = horizon * self.interval_count + k
        self.asked_times[place] = age - max(self.interval_starts[k], self.ages[horizon])
        self.asked_speeds[place], self.asked_rising[place] = self.speed[k], self.rising[k]
        self.asked_excesses[place], self.asked_gaps[place] = self.excess[k], self.gaps[at]
        self.asked_surviving[place], self.asked_later[place] = self.surviving[at], self.later[at]
        self.answered_hazards[place] = self.hazards[at]
        self.answered_reaches[place] = self.reaches[at]
        self.question_count += 1
        return place

    def asked_constants(self, start: int) -> tuple[Any, Any, Any, Any, Any, Any]:
        """Of the questions from `start` on."""
        speed, excess = load(self.asked_speeds, start), load(self.asked_excesses, start)
        rising, gap = load(self.asked_rising, start), load(self.asked_gaps, start)
        earlier, later = load(self.answered_hazards, start), load(self.asked_later, start)
        return speed, excess, rising, gap, earlier, later

    def answer(self) -> None:
        """Half a vector at a time, since a move on one node has few questions."""
        hazards, reaches = self.answered_hazards, self.answered_reaches
        for start in range(0, self.question_count, WIDTH // 2):
            time, surviving = load(self.asked_times, start), load(self.asked_surviving, start)
            speed, excess, rising, gap, earlier, later = self.asked_constants(start)
            decays = decay_lanes(speed * time), decay_lanes(excess * time)
            divisor, share = _spread(speed, excess, rising, surviving, gap, decays)
            is_asked = positions(start) < self.question_count
            hazard = earlier + excess * time + 2.0 * log1p_lanes(share)
            reach = load(reaches, start) * decays[0][0] * decays[1][0] / (divisor * (1.0 + share))
            store_half(hazards, start, where(is_asked, hazard, 1.0))
            store_half(reaches, start, where(is_asked, reach + later, 1.0))
        self.question_count = 0


class OlderFossilsWithoutShifts(OlderFossils):
    """The same answers, with less to note for each question."""

    def interval_of(self, age: float) -> int:
        return 0

    def ask(self, horizon: int, age: float) -> int:
        place, self.question_count = self.question_count, self.question_count + 1
        self.asked_times[place] = age - self.ages[horizon]
        self.asked_surviving[place] = self.surviving[horizon]
        self.answered_reaches[place] = self.reaches[horizon]
        return place

    def asked_constants(self, start: int) -> tuple[Any, Any, Any, Any, Any, Any]:
        return self.speed[0], self.excess[0], self.rising[0], -self.limit_of(0), 0.0, 0.0
