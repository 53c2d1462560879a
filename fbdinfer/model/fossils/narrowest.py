"""Fossils that are each listed under their narrowest clade: `--fossil-clades narrowest`.

Each lies in the piece of its own region or of one within it. Given the pieces, the density is that
of disjoint regions, times κ for each listed region that recognised a fossil and 1 − κ for each
that missed one.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from fbdinfer._jit import jit
from fbdinfer._jit.lanes import (
    WIDTH,
    Lanes,
    Mask,
    count,
    count_among_first,
    fill,
    load,
    padded,
    positions,
    store,
    where,
)
from fbdinfer._jit.struct import Derived, Floats, Ints, State, blank, narrowed, view
from fbdinfer.core.pieces import Piece
from fbdinfer.model.birth_death.rates import SideBranch, shift_logit
from fbdinfer.model.component import NOT_TRIED, Effect, Parts, Proposal, move
from fbdinfer.model.descriptions.fossil_listing import RECOGNITION_PRIOR
from fbdinfer.model.fossils.attachments import ANCESTOR, HEIR, NOBODY, TIP, UNCOUNTED, fossil_fields
from fbdinfer.model.fossils.component import SummedFossils
from fbdinfer.model.fossils.piece_branches import (
    PieceBranches,
    highest_branch,
    raise_start_above,
    survey_pieces,
)
from fbdinfer.model.numerics.distributions import Density, build_density


class NarrowestFossils(SummedFossils):
    """A fossil sees the branches of its piece, and the ghosts of the earlier fossils in it."""

    branches: PieceBranches
    own_pieces: Ints  # of the region under which each fossil is listed
    first_within: Ints  # these four are by piece
    depths: Ints
    piece_tops: Floats
    first_listed: Floats  # no earlier fossil can lie in the piece
    recognitions: int  # the fossils whose region is not outermost
    recognition_prior: Density
    candidates: Ints = blank("count")  # of `change_piece`
    # The ancestors that an undecided move of a node has passed.
    passed_count: int = 0
    passed: Ints = blank("count")
    passed_weights: Floats = blank(WIDTH)
    passed_lineages: Floats = blank("count")
    old_pieces: Ints = blank("count")

    pieces: State[Floats]
    recognition: State[float] = 0.5  # κ
    misses: Derived[int] = 0
    top_node: Derived[Floats]
    seen_start: Derived[Floats]

    def put_in_piece(self, fossil: int, piece: int) -> None:
        self.pieces[fossil] = piece
        self.top_node[fossil] = self.piece_tops[piece]
        self.seen_start[fossil] = self.first_listed[piece]

    def derive(self) -> None:
        self.misses = 0
        for fossil in range(self.count):
            piece = int(self.pieces[fossil])
            self.put_in_piece(fossil, piece)
            self.misses += self.depths[piece] - self.depths[self.own_pieces[fossil]]
        self.recount_lineages()

    def log_recognition_density(self) -> float:
        result = self.recognition_prior.log_density(self.recognition)
        result += self.recognitions * math.log(self.recognition)
        return result + self.misses * math.log1p(-self.recognition) if self.misses else result

    def log_density(self) -> float:
        return self.log_rate_factors() + self.log_lineages() + self.log_recognition_density()

    def count_lineages(self, fossil: int, age: float) -> float:
        piece = self.pieces[fossil]
        result = self.branches.spanning(int(piece), self.tree.ages, age)
        for start in range(int(self.seen_start[fossil]), fossil, WIDTH):
            ends = where(load(self.pieces, start) == piece, load(self.attachment_ages, start), 0.0)
            spans = where(load(self.ages, start) <= age, ends, 0.0) > age
            result += count_among_first(spans, fossil - start)
        return float(result)

    def _sees_ghost(self, start: int, ghost: int) -> Mask:
        return (load(self.pieces, start) == self.pieces[ghost]) & (positions(start) > ghost)

    def may_continue(self, fossil: int, older: int) -> bool:
        return self.pieces[fossil] == self.pieces[older]

    def lowest_branch_age(self, fossil: int) -> float:
        piece, ages = int(self.pieces[fossil]), self.tree.ages
        if self.branches.spanning(piece, ages, self.ages[fossil]):
            return 0.0
        return self.branches.next_start(piece, ages, self.ages[fossil])

    def node_weights(self, start: int, node: int) -> Lanes:
        branches, pieces, result = self.branches, load(self.pieces, start), fill(0.0)
        for k in range(branches.node_bounds[node], branches.node_bounds[node + 1]):
            is_inside = pieces == float(branches.node_pieces[k])
            result = where(is_inside, float(branches.node_weights[k]), result)
        return result

    def redraw_passed_piece(self, fossil: int, node: int) -> float:
        """Put an ancestor that a node has passed in one of the pieces that meet at the node, in
        proportion to its factor there. Returns the ratio of the sums of those factors."""
        branches, own, age = self.branches, self.own_pieces[fossil], self.ages[fossil]
        sign = 1.0 if self.tree.ages[node] > age else -1.0
        before, after, chosen = 0.0, 0.0, int(self.pieces[fossil])
        self.old_pieces[fossil] = chosen
        for k in range(branches.node_bounds[node], branches.node_bounds[node + 1]):
            piece = branches.node_pieces[k]
            if self.first_within[own] <= piece <= own:
                self.put_in_piece(fossil, piece)
                lineages = self.count_lineages(fossil, age)
                missed = (1.0 - self.recognition) ** (self.depths[piece] - self.depths[own])
                before += missed * (lineages - sign * branches.node_weights[k])
                after += missed * lineages
                if self.random.uniform() * after < missed * lineages:
                    chosen, self.passed_lineages[fossil] = piece, lineages
        self.put_in_piece(fossil, chosen)
        return after / before

    def pass_ancestors(self, group: int, node: int) -> float:
        """An ancestor that kept its piece would hold the node back, so each one that is passed has
        its piece drawn again. Returns their ratio, and hides them from `node_ratio`."""
        near, result = self.vectors_near_groups, 1.0
        young = min(self.tree.old_ages[node], self.tree.ages[node])
        old = max(self.tree.old_ages[node], self.tree.ages[node])
        for vector in range(near.starts[group], near.starts[group + 1]):
            start = near.items[vector] * WIDTH
            weights = where(
                load(self.kinds, start) == ANCESTOR, self.node_weights(start, node), 0.0
            )
            weights = where(self._counted_between(start, young, old), weights, 0.0)
            store(self.passed_weights, 0, weights)
            for fossil in range(start, start + WIDTH * (count(weights != 0.0) > 0)):
                if self.passed_weights[fossil - start] != 0.0:
                    result *= self.redraw_passed_piece(fossil, node)
                    self.passed[self.passed_count], self.counted_at[fossil] = fossil, UNCOUNTED
                    self.passed_count += 1
        return result

    def weigh_ages(self, group: int) -> float:
        nodes, self.passed_count = self.tree.groups.nodes, 0
        if nodes.starts[group + 1] - nodes.starts[group] == 1:
            self.tree.ratio *= self.pass_ancestors(group, nodes.items[nodes.starts[group]])
        self.tree.ratio *= self.node_ratio(group)
        return 0.0

    def keep_ages(self, group: int) -> None:
        self.keep_new_lineages(group)
        for index in range(self.passed_count):
            fossil = self.passed[index]
            self.counted_at[fossil] = self.ages[fossil]
            self.lineages[fossil] = self.passed_lineages[fossil]
            self.misses += self.depths[int(self.pieces[fossil])]
            self.misses -= self.depths[self.old_pieces[fossil]]

    def revert_ages(self, group: int) -> None:
        for index in range(self.passed_count):
            fossil = self.passed[index]
            self.counted_at[fossil] = self.ages[fossil]
            self.put_in_piece(fossil, self.old_pieces[fossil])

    def choose_start(self, rng: np.random.Generator) -> None:
        """Each is a tip on the highest branch of its own piece, or else of one within it."""
        tree, prior = self.tree, self.recognition_prior
        pieces: list[Piece] = vars(self)["listed"]
        self.recognition = prior.low + (prior.high - prior.low) * rng.uniform(0.3, 0.9)
        tops = [tree.ages[tree.parents[piece.branches]].max(initial=0.0) for piece in pieces]
        for fossil, own in enumerate(self.own_pieces.tolist()):
            is_free = prior.low < 1.0 and tops[own] <= self.min_ages[fossil]
            piece = max(range(pieces[own].first, own + 1), key=tops.__getitem__) if is_free else own
            self.pieces[fossil] = piece
            raise_start_above(tree, highest_branch(tree, pieces[piece]), self.min_ages[fossil])
        for fossil in range(self.count):
            branch = highest_branch(tree, pieces[int(self.pieces[fossil])])
            top = tree.ages[tree.parents[branch]]
            age = rng.uniform(self.min_ages[fossil], min(self.max_ages[fossil], top))
            lowest = max(age, tree.ages[branch])
            self.attachment_ages[fossil] = lowest + rng.uniform(0.01, 0.5) * (top - lowest)
            self.ages[fossil], self.kinds[fossil] = age, TIP

    def proposals(self) -> Iterator[Proposal]:
        yield from super().proposals()
        if not self.recognition_prior.is_fixed:
            yield from [Proposal(shift_recognition)] * 2
        if self.recognition_prior.low < 1.0:
            for fossil, own in enumerate(self.own_pieces.tolist()):
                if self.first_within[own] < own:
                    node = int(self.piece_tops[own] % self.tree.node_count)
                    yield Proposal(change_piece, fossil, node)

    def columns(self) -> dict[str, Floats]:
        return super().columns() | {"recognition": view(self, "recognition")}

    def parameters(self, draws: Mapping[str, Floats], ages: Floats) -> dict[str, Floats]:
        return super().parameters(draws, ages) | {"recognition": draws["recognition"][..., 0]}


@move(Effect.KEEPS_LIKELIHOOD, first_step=1.0)
def shift_recognition(fossils: NarrowestFossils, target: int, step: float) -> bool:
    """Shift logit κ. Hastings ratio: the change in κ(1 − κ)."""
    old, before = fossils.recognition, fossils.log_recognition_density()
    fossils.recognition, jacobian = shift_logit(old, fossils.random.guided_step(step))
    change = fossils.log_recognition_density() - before
    if 0.0 < fossils.recognition < 1.0 and fossils.random.accepts_product(change, jacobian):
        return True
    fossils.recognition = old
    return False


@jit
def _list_pieces_within(fossils: NarrowestFossils, piece: int, age: float) -> int:
    """Put those that reach above an age in `candidates`, and return their number."""
    result = 0
    for inner in range(fossils.first_within[piece], piece):
        fossils.candidates[result] = inner
        result += fossils.tree.ages[int(fossils.piece_tops[inner])] > age
    return result


@jit
def _offer(fossils: NarrowestFossils, fossil: int) -> tuple[float, float, float, SideBranch]:
    """How `change_piece` draws a state in the fossil's present piece: the weight of an ancestor,
    the γ assumed for a tip, the least age at which a tip may attach, and its side branch."""
    age, top = fossils.ages[fossil], fossils.oldest_attachment(fossil)
    lineages = fossils.count_lineages(fossil, age)
    lowest = age if lineages > 0.0 else min(fossils.lowest_branch_age(fossil), top)
    may_be_ancestor = age > 0.0 and fossils.has_ancestors
    as_ancestor = fossils.rates.recovery_rate_at(age) * lineages if may_be_ancestor else 0.0
    return as_ancestor, max(lineages, 1.0), lowest, fossils.rates.side_branch(lowest, top)


@jit
def _tip_correction(fossils: NarrowestFossils, fossil: int, lowest: float, joins: float) -> float:
    """A tip's own factor, over that of a tip of the age `lowest`, for which its join was drawn."""
    rates, age = fossils.rates, fossils.ages[fossil]
    if lowest == age:
        return 1.0
    return math.exp(rates.log_tip_factor(age, joins) - rates.log_tip_factor(lowest, joins))


@move(Effect.KEEPS_LIKELIHOOD, first_step=0.0)
def change_piece(fossils: NarrowestFossils, fossil: int, step: float) -> int:
    """Move a fossil to another piece of its region, as an ancestor or a tip drawn as
    `redraw_fossil` would. From a piece within, half of the proposals are of its own piece.

    The ratio is that of the two states' factors, each over its chance of being proposed.
    """
    if fossils.kinds[fossil] == HEIR or fossils.heir[fossil] != NOBODY:
        return NOT_TRIED
    random, age, old_end = fossils.random, fossils.ages[fossil], fossils.attachment_ages[fossil]
    own, old = int(fossils.own_pieces[fossil]), int(fossils.pieces[fossil])
    others = _list_pieces_within(fossils, own, age)
    if others == 0:
        return NOT_TRIED
    new = int(fossils.candidates[random.index_below(others)])
    ratio = 0.5 * others if old == own else 1.0
    if old != own and random.uniform() < 0.5:
        new, ratio = own, 2.0 / others
    if new == old:
        return False
    misses = fossils.depths[new] - fossils.depths[old]
    ratio *= (1.0 - fossils.recognition) ** misses

    as_ancestor, assumed, lowest, branch = _offer(fossils, fossil)
    ratio /= as_ancestor + assumed * branch.mass
    if fossils.kinds[fossil] == TIP:
        if old_end <= lowest:
            return False
        correction = _tip_correction(fossils, fossil, lowest, old_end)
        ratio *= assumed / (fossils.lineages[fossil] * correction)
        ratio *= fossils.ghost_ratio(fossil, old_end, age)

    fossils.put_in_piece(fossil, new)
    as_ancestor, assumed, lowest, branch = _offer(fossils, fossil)
    ratio *= as_ancestor + assumed * branch.mass
    kind, end, lineages = ANCESTOR, age, assumed
    if random.uniform() * (as_ancestor + assumed * branch.mass) >= as_ancestor:
        kind, end = TIP, fossils.rates.draw_attachment_age(lowest, branch, random.uniform())
        is_valid = lowest < end < fossils.oldest_attachment(fossil)
        lineages = fossils.count_lineages(fossil, end) if is_valid else 0.0
        ratio *= lineages / assumed * _tip_correction(fossils, fossil, lowest, end)
        ratio *= fossils.ghost_ratio(fossil, age, end)
    fossils.put_in_piece(fossil, old)
    if not random.uniform() < ratio:
        return False

    fossils.rates.forget_density()
    fossils.move_ghost_end(fossil, old_end, age)
    fossils.put_in_piece(fossil, new)
    fossils.move_ghost_end(fossil, age, end)
    fossils.kinds[fossil], fossils.lineages[fossil] = kind, lineages
    fossils.attachment_ages[fossil] = fossils.counted_at[fossil] = end
    fossils.misses += misses
    return True


def build_narrowest(parts: Parts, label: str) -> NarrowestFossils:
    fields = fossil_fields(parts, parts.dataset.fossils)
    pieces, branches = parts.shared(survey_pieces)
    sizes = [len(piece.rows) for piece in pieces]
    first_listed, own_pieces = np.cumsum([0, *sizes[:-1]]), np.repeat(range(len(pieces)), sizes)
    moving = {name: fields[name].copy() for name in ("top_node", "seen_start")}
    result = narrowed(NarrowestFossils, "rates", parts["birth_death"].__class__)(
        **fields | moving,
        branches=branches,
        own_pieces=own_pieces,
        first_within=np.array([piece.first for piece in pieces]),
        depths=np.array([piece.depth for piece in pieces]),
        piece_tops=fields["top_node"][first_listed],
        first_listed=first_listed,
        recognitions=sum(len(piece.rows) for piece in pieces if piece.outer is not None),
        recognition_prior=build_density(RECOGNITION_PRIOR.value(parts.settings)),
        pieces=padded(own_pieces, NOBODY),
    )
    vars(result)["listed"] = pieces
    return result
