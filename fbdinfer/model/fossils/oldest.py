"""A table that lists only the oldest known fossil of each region: `--fossil-sampling oldest`.

The fossils' attachments are integrated out, so the tree's own density has ψ = 0. With A(y) the sum
of `older_fossils`' H over the branches of a row's piece, and a = −dA/dy, the row's factor is

    a(y)·exp(−A(y)) / (1 − exp(−A(y₀)))

y₀ is the age of the oldest row within the region, or 0. The denominator is the chance of a fossil
older than that, without which the region would not have been listed.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from fbdinfer._jit import jit
from fbdinfer._jit.struct import Derived, Floats, Ints, State, blank, narrowed
from fbdinfer.core.pieces import Piece
from fbdinfer.model.birth_death.rates import Rates, shift_logit
from fbdinfer.model.component import Component, Effect, Parts, Proposal, defining, move
from fbdinfer.model.fossils.older_fossils import OlderFossils, OlderFossilsWithoutShifts
from fbdinfer.model.fossils.piece_branches import (
    PieceBranches,
    highest_branch,
    raise_start_above,
    survey_pieces,
)
from fbdinfer.model.numerics.decay import decay
from fbdinfer.model.numerics.random import Random
from fbdinfer.model.tree.dated_tree import DatedTree
from fbdinfer.model.tree.node_groups import Lists
from fbdinfer.model.tree.start import age_bounds

OUTERMOST = _NONE = -1
# A piece's sums over its nodes above y, and then what follows from them.
_HAZARD, _HAZARD_WITHIN, _BRANCHES, _REACH, _NODES, _FACTOR, _EXPONENT, _SUMS = range(8)
_TERMS = _FACTOR


@jit
def _within_range(log_part: float, factor: float) -> tuple[float, float]:
    """The same product of an exponential and a factor, whose factor cannot overflow."""
    return (log_part, factor) if 1e-100 < factor < 1e100 else (log_part + math.log(factor), 1.0)


class OldestFossils(Component):
    """There is a fossil and a horizon for each piece, and a last horizon for the present."""

    remembers_rates: ClassVar[bool] = True

    tree: DatedTree
    rates: Rates  # its builder narrows their class
    random: Random
    weighing_ages: tuple[Component, ...] = ()  # those that have `weigh_fossil_age`
    older: State[OlderFossils]
    branches: PieceBranches
    entry_count: int  # the pairs of a node and a piece in `branches`
    entry_nodes: Ints
    entries: Lists  # of each piece
    moves_sampling: bool
    count: int
    rows: Ints
    min_ages: Floats
    max_ages: Floats
    least_node_ages: Floats  # these refuse many moves at little cost
    first_within: Ints
    outer: Ints
    is_younger: Ints  # than a fossil within its region, so that y₀ is 0

    ages: State[Floats] = blank("count")
    oldest_within: Derived[Ints] = blank("count")  # the horizon of y₀
    terms: Derived[Floats] = blank(lambda own: _TERMS * own.entry_count)
    sums: Derived[Floats] = blank(lambda own: _SUMS * own.count)
    is_stale: Derived[bool] = True  # whether time has been rescaled since the sums were made
    by_row: Floats  # the ages, in the table's order

    # The pieces that an undecided move has changed, and their sums before it.
    changed_count: int = 0
    changed: Ints = blank("count")
    is_changed: Ints = blank("count")
    own_answers: Ints = blank("entry_count")  # the places that `older` gave, for y and for y₀
    inner_answers: Ints = blank("entry_count")
    new_terms: Floats = blank(lambda own: _TERMS * own.entry_count)
    old_sums: Floats = blank(lambda own: _SUMS * own.count)

    def ask_about(self, entry: int) -> None:
        piece, age = self.branches.node_pieces[entry], self.tree.ages[self.entry_nodes[entry]]
        older, within = self.older, self.oldest_within[piece]
        self.own_answers[entry] = older.ask(piece, age) if age > older.ages[piece] else _NONE
        self.inner_answers[entry] = older.ask(within, age) if age > older.ages[within] else _NONE

    def work_out_terms(self, entry: int, terms: Floats) -> None:
        """What a node adds to the sums of one of its pieces, once `older` has answered."""
        at, weight, older = _TERMS * entry, self.branches.node_weights[entry], self.older
        own, inner = self.own_answers[entry], self.inner_answers[entry]
        terms[at + _HAZARD] = 0.0 if own == _NONE else weight * older.answered_hazards[own]
        terms[at + _REACH] = 0.0 if own == _NONE else weight * older.answered_reaches[own]
        terms[at + _BRANCHES], terms[at + _NODES] = weight * (own != _NONE), own != _NONE
        hazard_within = 0.0 if inner == _NONE else weight * older.answered_hazards[inner]
        terms[at + _HAZARD_WITHIN] = hazard_within

    def missing_species_terms(self, piece: int, horizon: int) -> tuple[float, float]:
        """What the species that were left out of the tree add to A, and to a/ψ."""
        return 0.0, 0.0

    def update_factor(self, piece: int) -> None:
        """From the sums. It is kept as a factor times an exponential, to spare a logarithm."""
        at, sums, older, age = _SUMS * piece, self.sums, self.older, self.ages[piece]
        within, branches = self.oldest_within[piece], sums[at + _BRANCHES]
        hazard, rate = self.missing_species_terms(piece, piece)
        hazard_within = sums[at + _HAZARD_WITHIN] + self.missing_species_terms(piece, within)[0]
        sides = branches * older.whole_reaches[piece] - sums[at + _REACH]
        rate += branches + 2.0 * older.extinct[piece] * sides
        rate *= older.recovery[older.interval_of(age)]
        is_possible = sums[at + _NODES] > 0 and age > older.ages[within]
        is_possible = is_possible and rate > 0.0 and hazard_within > 0.0
        sums[at + _FACTOR] = rate / decay(hazard_within)[1] if is_possible else 0.0
        sums[at + _EXPONENT] = -hazard - sums[at + _HAZARD]

    def sum_afresh(self, first: int, stop: int) -> None:
        """For these pieces."""
        entries = self.entries
        for index in range(entries.starts[first], entries.starts[stop]):
            self.ask_about(entries.items[index])
        self.older.answer()
        for piece in range(first, stop):
            for term in range(_TERMS):
                self.sums[_SUMS * piece + term] = 0.0
            for index in range(entries.starts[piece], entries.starts[piece + 1]):
                entry = entries.items[index]
                self.work_out_terms(entry, self.terms)
                for term in range(_TERMS):
                    self.sums[_SUMS * piece + term] += self.terms[_TERMS * entry + term]

    def find_oldest_within(self, piece: int) -> int:
        result, age = self.count, 0.0
        if not self.is_younger[piece]:
            for inner in range(self.first_within[piece], piece):
                if self.ages[inner] > age:
                    result, age = inner, self.ages[inner]
        return result

    def log_missing_species_density(self) -> float:
        return 0.0

    def update_all(self) -> None:
        self.older.take_rates()
        self.older.set_horizon(self.count, 0.0)
        for piece in range(self.count):
            self.older.set_horizon(piece, self.ages[piece])
        self.sum_afresh(0, self.count)
        for piece in range(self.count):
            self.update_factor(piece)
        self.is_stale = False

    def is_up_to_date(self) -> bool:
        return not self.is_stale and self.older.has_present_rates()

    def log_rate_factors(self) -> float:
        if not self.is_up_to_date():
            self.update_all()
        result, factor = self.log_missing_species_density(), 1.0
        for piece in range(self.count):
            result += self.sums[_SUMS * piece + _EXPONENT]
            result, factor = _within_range(result, factor * self.sums[_SUMS * piece + _FACTOR])
        return result + math.log(factor)

    def derive(self) -> None:
        for piece in range(self.count):
            self.oldest_within[piece] = self.find_oldest_within(piece)
        self.rates.update()  # they come later in the model
        self.update_all()

    def log_density(self) -> float:
        self.is_stale = True
        return self.log_rate_factors()

    def begin_change(self, piece: int) -> None:
        if not self.is_changed[piece]:
            self.is_changed[piece], self.changed[self.changed_count] = 1, piece
            self.changed_count += 1
            for index in range(_SUMS * piece, _SUMS * (piece + 1)):
                self.old_sums[index] = self.sums[index]

    def ratio_of_changes(self) -> tuple[float, float]:
        """As a log and a factor."""
        result, ratio = 0.0, 1.0
        for index in range(self.changed_count):
            self.update_factor(self.changed[index])
            at = _SUMS * self.changed[index]
            result += self.sums[at + _EXPONENT] - self.old_sums[at + _EXPONENT]
            ratio *= self.sums[at + _FACTOR] / self.old_sums[at + _FACTOR]
            result, ratio = _within_range(result, ratio)
        return result, ratio

    def weigh_changes(self) -> float:
        result, ratio = self.ratio_of_changes()
        return result + math.log(ratio)

    def end_changes(self, accepted: bool) -> bool:
        for index in range(self.changed_count):
            piece = self.changed[index]
            self.is_changed[piece] = 0
            if not accepted:
                for at in range(_SUMS * piece, _SUMS * (piece + 1)):
                    self.sums[at] = self.old_sums[at]
        self.changed_count = 0
        if accepted:
            self.rates.forget_density()
        return accepted

    def weigh_ages(self, group: int) -> float:
        nodes, bounds = self.tree.groups.nodes, self.branches.node_bounds
        for index in range(nodes.starts[group], nodes.starts[group + 1]):
            if self.tree.ages[nodes.items[index]] < self.least_node_ages[nodes.items[index]]:
                return -math.inf
        for index in range(nodes.starts[group], nodes.starts[group + 1]):
            for entry in range(bounds[nodes.items[index]], bounds[nodes.items[index] + 1]):
                self.ask_about(entry)
        self.older.answer()
        for index in range(nodes.starts[group], nodes.starts[group + 1]):
            for entry in range(bounds[nodes.items[index]], bounds[nodes.items[index] + 1]):
                piece = self.branches.node_pieces[entry]
                self.begin_change(piece)
                self.work_out_terms(entry, self.new_terms)
                for term in range(_TERMS):
                    at = _TERMS * entry + term
                    self.sums[_SUMS * piece + term] += self.new_terms[at] - self.terms[at]
        result, ratio = self.ratio_of_changes()
        self.tree.ratio *= ratio
        return result

    def keep_ages(self, group: int) -> None:
        nodes, bounds = self.tree.groups.nodes, self.branches.node_bounds
        for index in range(nodes.starts[group], nodes.starts[group + 1]):
            node = nodes.items[index]
            for at in range(_TERMS * bounds[node], _TERMS * bounds[node + 1]):
                self.terms[at] = self.new_terms[at]
        self.end_changes(True)

    def revert_ages(self, group: int) -> None:
        self.end_changes(False)

    def time_above_fossils(self, node_ages: Floats) -> float:
        """The length of the pieces' branches that is older than their fossils."""
        result = 0.0
        for entry in range(self.entry_count):
            age = self.ages[self.branches.node_pieces[entry]]
            above = max(node_ages[self.entry_nodes[entry]] - age, 0.0)
            result += self.branches.node_weights[entry] * above
        return result

    def follow_time_scale(self, factor: float) -> float:
        """The fossils stay. The gaps above them pin ψ, so it changes as their inverse."""
        for node in range(self.tree.internal_count):
            if self.tree.ages[node] < self.least_node_ages[node]:
                return -math.inf
        self.is_stale, rates, gaps = True, self.rates, self.time_above_fossils(self.tree.ages)
        if not gaps > 0.0:
            return -math.inf
        if not self.moves_sampling:
            return 0.0
        change = factor * self.time_above_fossils(self.tree.old_ages) / gaps
        rates.sampling, jacobian = shift_logit(rates.sampling, math.log(change))
        return math.log(jacobian) if rates.sampling < 1.0 else -math.inf

    def set_age(self, fossil: int, age: float) -> None:
        self.ages[fossil] = age
        self.older.set_horizon(fossil, age)
        piece = fossil
        while piece != OUTERMOST:
            before, after = self.oldest_within[piece], self.find_oldest_within(piece)
            self.oldest_within[piece] = after
            if piece == fossil or before == fossil or after == fossil:
                self.begin_change(piece)
                self.sum_afresh(piece, piece + 1)
            piece = self.outer[piece]

    def finish_iteration(self) -> None:
        for fossil in range(self.count):
            self.by_row[self.rows[fossil]] = self.ages[fossil]

    def connect(self, components: Sequence[Component]) -> None:
        self.weighing_ages = defining("weigh_fossil_age", components)

    def choose_start(self, rng: np.random.Generator) -> None:
        """Each is near the least age that it may have, so that those around it have room."""
        tree, ceilings = self.tree, self.max_ages.copy()
        pieces: list[Piece] = vars(self)["listed"]
        floors = self.min_ages.copy()
        for fossil, piece in enumerate(pieces):
            if not self.is_younger[fossil]:
                floors[fossil] = floors[piece.first : fossil + 1].max()
            raise_start_above(tree, highest_branch(tree, piece), floors[fossil])
        for fossil, piece in reversed(list(enumerate(pieces))):
            top = min(ceilings[fossil], tree.ages[tree.parents[highest_branch(tree, piece)]])
            age = floors[fossil] + rng.uniform(0.5, 0.95) * (top - floors[fossil])
            self.ages[fossil] = age
            if not self.is_younger[fossil]:
                inner = ceilings[piece.first : fossil]
                np.minimum(inner, age, out=inner)

    def proposals(self) -> Iterator[Proposal]:
        for fossil, piece in enumerate(vars(self)["listed"]):
            if self.min_ages[fossil] < self.max_ages[fossil]:
                node = min(piece.region[1], int(self.tree.parents[piece.branches[0]]))
                yield Proposal(shift_oldest_age, fossil, node)

    def columns(self) -> dict[str, Floats]:
        return {"fossil_ages": self.by_row}

    def sample_fields(self, draws: Mapping[str, Floats]) -> dict[str, Any]:
        ages = draws["fossil_ages"].astype(np.float32)
        unknown = {"attachment_ages": np.full_like(ages, np.nan), "sampled_ancestor": ages < 0}
        return {"fossil_ages": ages} | unknown


@move(Effect.KEEPS_LIKELIHOOD)
def shift_oldest_age(fossils: OldestFossils, fossil: int, step: float) -> bool:
    """Move a fossil within its age range. Hastings ratio: 1."""
    old, youngest, oldest = fossils.ages[fossil], fossils.min_ages[fossil], fossils.max_ages[fossil]
    age = old + fossils.random.guided_step(step * (oldest - youngest))
    if not youngest < age < oldest:
        return False
    fossils.set_age(fossil, age)
    log_ratio = fossils.weigh_changes()
    for component in fossils.weighing_ages:
        log_ratio += component.weigh_fossil_age(fossils.rows[fossil], old, age)
    accepted = fossils.random.accepts(log_ratio)
    if not accepted:
        fossils.set_age(fossil, old)
    return fossils.end_changes(accepted)


def build_oldest(
    parts: Parts, label: str, kind: Any = OldestFossils, **fields: Any
) -> OldestFossils:
    (pieces, branches), table = parts.shared(survey_pieces), parts.dataset.fossils
    rates, rows = parts["birth_death"], [piece.rows[-1] for piece in pieces]
    rates.recovery_in_tree = 0.0
    general = OlderFossils if parts.settings.shifts else OlderFossilsWithoutShifts
    older = narrowed(general, "rates", rates.__class__)(
        rates=rates,
        interval_count=len(parts.settings.shifts) + 1,
        interval_starts=np.array([0.0, *parts.settings.shifts, math.inf]),
        horizon_count=len(pieces) + 1,
        most_questions=2 * len(branches.node_pieces),
    )
    for name, record in ("rates", rates), ("older", older):
        kind = narrowed(kind, name, record.__class__)
    result: OldestFossils = kind(
        **fields,
        tree=parts["tree"],
        rates=rates,
        random=parts.random,
        older=older,
        branches=branches,
        entry_count=len(branches.node_pieces),
        entry_nodes=np.repeat(range(len(branches.node_bounds) - 1), np.diff(branches.node_bounds)),
        entries=Lists(
            starts=np.cumsum([0, *np.bincount(branches.node_pieces)]),
            items=np.argsort(branches.node_pieces, kind="stable").astype(np.int32),
        ),
        moves_sampling=not rates.sampling_prior.is_fixed,
        count=len(pieces),
        rows=np.array(rows),
        min_ages=np.array([table[row].min_age for row in rows]),
        max_ages=np.array([table[row].max_age for row in rows]),
        least_node_ages=age_bounds(parts.dataset, ()).youngest,
        first_within=np.array([piece.first for piece in pieces]),
        outer=np.array([OUTERMOST if piece.outer is None else piece.outer for piece in pieces]),
        is_younger=np.array([piece.is_younger for piece in pieces]),
        by_row=np.array([0.5 * (fossil.min_age + fossil.max_age) for fossil in table]),
    )
    vars(result)["listed"] = pieces
    return result
