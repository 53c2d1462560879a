"""The probability of the characters under the Mk model, from cached partial likelihoods.

A batch is four characters of one kind. For each of their states it has one vector, whose lanes are
the four characters in the four rate categories. Where characters are conditioned on varying, each
batch has constant batches too, with the same cells scored and all in one state.

The tree is taken as unrooted, with the origin as a leaf that has no characters. Each node keeps one
partial likelihood, which faces the branch that was last asked about, so a walk from branch to
neighbouring branch recomputes little. Each records what it was made from: a refused move, or a
state that is put back, needs to tell the cache nothing.
"""

import functools
import math
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fbdinfer._jit.lanes import (
    WIDTH,
    binary_exponent,
    fill,
    load,
    load_four,
    power_of_two,
    product,
    repeat_in_fours,
    store,
    total,
    where,
)
from fbdinfer._jit.memory import zeros
from fbdinfer._jit.struct import Floats, Ints, Struct, blank
from fbdinfer.core.dataset import Characters
from fbdinfer.model.morphology.topology import SampledTopology
from fbdinfer.model.numerics.decay import decay_lanes
from fbdinfer.model.sequences.sites import set_site_rates
from fbdinfer.model.tree.node_groups import Lists, sorted_lists

CATEGORIES = 4
UNORDERED = -1
_BATCH = WIDTH // CATEGORIES
_LEAST_CHANCE_OF_VARYING = 1e-12  # below this, rounding would decide the ratio


class BatchLayout(Struct):
    """The batches of characters come first, and then the constant ones."""

    characters: int
    character_batches: int
    batch_count: int
    node_size: int  # all batches' vectors, in doubles
    starts: Ints
    state_counts: Ints
    root_weights: Floats  # of each state and category
    first_eigenvalues: Ints  # places in `eigenvalues`: one if unordered, else one less than states
    first_eigenvectors: Ints  # places in `eigenvectors`, or UNORDERED
    eigenvalue_count: int
    eigenvalues: Floats  # of −Q, for a mean rate of 1
    eigenvectors: Floats
    constant_batches: Lists  # of each batch of characters
    scored_batches: Lists  # those in which each scored fossil has a state
    log_scale: float  # what the leaves' vectors are multiplied by, so that little underflows


class _Batch(NamedTuple):
    states: int
    is_ordered: bool
    leaves: NDArray[np.float64]  # [row, state, character]
    copies: int = 1  # of a constant batch: the states that symmetry makes the same


@functools.lru_cache(maxsize=1)  # the chains of a run share these
def lay_out(characters: Characters) -> tuple[BatchLayout, Floats]:
    """With the vectors of each row of the matrix, as [row, double]."""
    batches, columns = _character_batches(characters)
    scored = characters.states > 0
    is_certain = scored & (characters.states & (characters.states - 1) == 0)
    numbers: dict[tuple[int, bool, int, bytes], int] = {}
    constant_batches: list[list[int]] = [[] for _ in columns]
    for index, own in enumerate(columns if characters.variable_only else ()):
        states, is_ordered = batches[index][:2]
        for state in range((states + 1) // 2 if is_ordered else 1):
            key = states, is_ordered, state, is_certain[:, own].tobytes()
            if numbers.setdefault(key, len(batches)) == len(batches):
                batches.append(_constant_batch(states, is_ordered, state, is_certain[:, own]))
            constant_batches[index].append(numbers[key])

    eigenvalues, eigenvectors, places = list[float](), list[float](), {}
    for states, is_ordered in dict.fromkeys(batch[:2] for batch in batches):
        places[states, is_ordered] = (
            len(eigenvalues),
            len(eigenvectors) if is_ordered else UNORDERED,
        )
        values, vectors = _ordered_spectrum(states) if is_ordered else ([states / (states - 1)], [])
        eigenvalues += values
        eigenvectors += vectors
    state_counts = np.array([batch.states for batch in batches], dtype=np.int32)
    firsts = np.array([places[batch[:2]] for batch in batches], dtype=np.int32).reshape(-1, 2)
    fossil_rows = scored[len(scored) - len(characters.fossils) :]
    layout = BatchLayout(
        characters=len(characters.state_counts),
        character_batches=len(columns),
        batch_count=len(batches),
        node_size=WIDTH * int(state_counts.sum()),
        starts=WIDTH * (np.cumsum(state_counts, dtype=np.int32) - state_counts),
        state_counts=state_counts,
        root_weights=np.array([batch.copies / (CATEGORIES * batch.states) for batch in batches]),
        first_eigenvalues=firsts[:, 0],
        first_eigenvectors=firsts[:, 1],
        eigenvalue_count=len(eigenvalues),
        eigenvalues=np.array(eigenvalues),
        eigenvectors=np.array(eigenvectors),
        constant_batches=sorted_lists(constant_batches),
        scored_batches=sorted_lists(
            [[k for k, own in enumerate(columns) if row[own].any()] for row in fossil_rows]
        ),
        log_scale=float(0.5 * scored.sum(axis=0) @ np.log(characters.state_counts)),
    )
    leaves = [np.empty((len(scored), 0)), *(b.leaves.reshape(len(scored), -1) for b in batches)]
    return layout, np.repeat(np.hstack(leaves), CATEGORIES, axis=1)


def _character_batches(characters: Characters) -> tuple[list[_Batch], list[list[int]]]:
    """Characters that the same fossils lack go together, so that a fossil is in few batches."""
    lacking = characters.states[len(characters.states) - len(characters.fossils) :] == 0
    kinds = list(zip(characters.state_counts.tolist(), characters.ordered.tolist(), strict=True))
    batches, columns = [], []
    for (states, is_ordered), group in groupby(
        sorted(range(len(kinds)), key=kinds.__getitem__), key=kinds.__getitem__
    ):
        left = np.array(list(group))
        while len(left):
            first = left[np.argmin(lacking[:, left].sum(axis=0))]
            distances = (lacking[:, left] != lacking[:, [first]]).sum(axis=0)
            own = left[np.argsort(distances, kind="stable")[:_BATCH]]
            left = np.setdiff1d(left, own)
            cells = characters.states[:, None, own]
            allowed = cells >> np.arange(states, dtype=np.uint32)[:, None] & 1
            leaves = np.ones((len(cells), states, _BATCH))
            leaves[..., : len(own)] = np.where(cells == 0, 1.0, allowed * np.sqrt(states))
            batches.append(_Batch(states, is_ordered, leaves))
            columns.append(own.tolist())
    return batches, columns


def _constant_batch(states: int, is_ordered: bool, state: int, scored: NDArray[np.bool_]) -> _Batch:
    leaves = np.zeros((len(scored), states, _BATCH))
    leaves[..., : scored.shape[1]] = ~scored[:, None, :] | (np.arange(states) == state)[:, None]
    copies = len({state, states - 1 - state}) if is_ordered else states
    return _Batch(states, is_ordered, leaves, copies)


def _ordered_spectrum(states: int) -> tuple[list[float], list[float]]:
    """Without the eigenvalue 0. A walk between neighbouring states has cosines for eigenvectors."""
    angles = np.pi * np.arange(1, states) / states
    values = (1.0 - np.cos(angles)) * states / (states - 1)
    vectors = np.sqrt(2.0 / states) * np.cos(np.outer(angles, np.arange(states) + 0.5))
    return values.tolist(), vectors.ravel().tolist()


class Batches(Struct):
    """Some of the batches of characters, and perhaps after them all their constant ones."""

    character_count: int
    count: int
    items: Ints


class Pruning(Struct):
    """A slot of `vectors` holds all batches for one node."""

    layout: BatchLayout
    vectors: Floats
    # For each eigenvalue in each category: its rate, and 1 − exp(−rate × length).
    decay_rates: Floats = blank(lambda own: CATEGORIES * own.layout.eigenvalue_count + WIDTH)
    losses: Floats = blank(lambda own: CATEGORIES * own.layout.eigenvalue_count + WIDTH)
    modes: Floats = blank(lambda own: WIDTH * own.layout.state_counts.max(initial=1))
    sums: Floats = blank(lambda own: WIDTH * own.layout.batch_count)

    def cross(self, batches: Batches, target: int, source: int, length: float, other: int) -> None:
        """Carry the slot `source` along a branch, and put it times `other` in the slot `target`."""
        layout, vectors, losses = self.layout, self.vectors, self.losses
        for start in range(0, CATEGORIES * layout.eigenvalue_count, WIDTH):
            store(losses, start, decay_lanes(load(self.decay_rates, start) * length)[1])
        size, items = layout.node_size, batches.items
        starts, state_counts = layout.starts, layout.state_counts
        eigenvalues, eigenvectors = layout.first_eigenvalues, layout.first_eigenvectors
        to_target, to_other = (target - source) * size, (other - source) * size
        for index in range(batches.count):
            batch = items[index]
            first, states = source * size + starts[batch], state_counts[batch]
            lost = load_four(losses, CATEGORIES * eigenvalues[batch])
            if states == 2:
                second = first + WIDTH
                zero, one, lost = load(vectors, first), load(vectors, second), 0.5 * lost
                change = lost * (one - zero)
                store(vectors, first + to_target, (zero + change) * load(vectors, first + to_other))
                store(
                    vectors, second + to_target, (one - change) * load(vectors, second + to_other)
                )
            elif eigenvectors[batch] == UNORDERED:
                stop, gained = first + states * WIDTH, fill(0.0)
                for at in range(first, stop, WIDTH):
                    gained += load(vectors, at)
                kept, gained = 1.0 - lost, gained * lost * (1.0 / states)
                for at in range(first, stop, WIDTH):
                    crossed = kept * load(vectors, at) + gained
                    store(vectors, at + to_target, crossed * load(vectors, at + to_other))
            else:
                self._cross_ordered(batch, first, to_target, to_other)

    def _cross_ordered(self, batch: int, first: int, to_target: int, to_other: int) -> None:
        """Take from each state what has decayed along each eigenvector."""
        layout, vectors, modes = self.layout, self.vectors, self.modes
        states, basis = layout.state_counts[batch], layout.first_eigenvectors[batch]
        eigenvectors, eigenvalue = layout.eigenvectors, layout.first_eigenvalues[batch]
        for mode in range(states - 1):
            along, row = fill(0.0), basis + mode * states
            for state in range(states):
                along += load(vectors, first + state * WIDTH) * eigenvectors[row + state]
            lost = load_four(self.losses, CATEGORIES * (eigenvalue + mode))
            store(modes, mode * WIDTH, along * lost)
        for state in range(states):
            at = first + state * WIDTH
            crossed = load(vectors, at)
            for mode in range(states - 1):
                crossed -= load(modes, mode * WIDTH) * eigenvectors[basis + mode * states + state]
            crossed = where(crossed > 0.0, crossed, 0.0)
            store(vectors, at + to_target, crossed * load(vectors, at + to_other))

    def log_probability(self, batches: Batches, slot: int) -> float:
        """Of the characters, from a slot that holds the product of all that meets at one point."""
        layout, vectors, sums = self.layout, self.vectors, self.sums
        for index in range(batches.count):
            batch = batches.items[index]
            first, summed = slot * layout.node_size + layout.starts[batch], fill(0.0)
            for state in range(layout.state_counts[batch]):
                summed += load(vectors, first + state * WIDTH)
            halves = repeat_in_fours(summed, 0) + repeat_in_fours(summed, 1)
            summed = halves + (repeat_in_fours(summed, 2) + repeat_in_fours(summed, 3))
            store(sums, batch * WIDTH, summed * layout.root_weights[batch])

        constants, mantissas, exponents = layout.constant_batches, fill(1.0), fill(0.0)
        for index in range(batches.character_count):
            batch = batches.items[index]
            chances = load(sums, batch * WIDTH)
            if batches.count > batches.character_count:
                varying = fill(1.0)
                for item in range(constants.starts[batch], constants.starts[batch + 1]):
                    varying -= load(sums, constants.items[item] * WIDTH)
                chances = where(varying > _LEAST_CHANCE_OF_VARYING, chances / varying, 0.0)
            mantissas *= chances
            exponent = binary_exponent(mantissas)
            mantissas *= power_of_two(0.0 - exponent)
            exponents += exponent
        return (math.log(product(mantissas)) + math.log(2.0) * total(exponents)) / CATEGORIES


def all_batches(layout: BatchLayout) -> Batches:
    items = np.arange(layout.batch_count, dtype=np.int32)
    return Batches(character_count=layout.character_batches, count=len(items), items=items)


class Likelihood(Struct):
    """A node's slot has its number. The origin's holds ones."""

    sampled: SampledTopology
    pruning: Pruning
    everything: Batches
    spare_slot: int  # and all that follow it, one for each depth in the tree
    lengths: Floats  # the clock's
    alpha: float = 0.0
    category_rates: Floats = blank(CATEGORIES)

    changes: int = 0  # to the cache so far, by which each is dated
    alpha_set_at: int = 0
    made_at: NDArray[np.int64] = blank("sampled.size")
    sources: Ints = blank(lambda own: 2 * own.sampled.size)  # two for each node
    source_lengths: Floats = blank(lambda own: 2 * own.sampled.size)
    visits: Ints = blank("sampled.size")
    facing: Ints = blank("sampled.size")

    def set_alpha(self, alpha: float) -> None:
        if alpha == self.alpha:
            return
        self.alpha, self.alpha_set_at = alpha, self.changes
        set_site_rates(self.category_rates, alpha)
        layout = self.pruning.layout
        for index in range(layout.eigenvalue_count):
            for category in range(CATEGORIES):
                rate = layout.eigenvalues[index] * self.category_rates[category]
                self.pruning.decay_rates[CATEGORIES * index + category] = rate

    def mean_rate_of_varying(self, alpha: float) -> float:
        """About that of the characters that were kept: 1, unless they were chosen for varying."""
        self.set_alpha(alpha)
        result, layout = 0.0, self.pruning.layout
        for category in range(CATEGORIES):
            result += self.category_rates[category] ** 2 / CATEGORIES
        return result if layout.batch_count > layout.character_batches else 1.0

    def _other_neighbours(self, node: int, faced: int) -> tuple[int, int]:
        sampled = self.sampled
        parent, left, right = sampled.parents[node], sampled.left[node], sampled.right[node]
        if faced == parent:
            return left, right
        return parent, right if faced == left else left

    def face(self, start: int, neighbour: int) -> None:
        """Make the slot of `start` hold all that lies on its side of the branch to a neighbour."""
        sampled, visits, facing, made_at = self.sampled, self.visits, self.facing, self.made_at
        visits[0], facing[0] = start, neighbour
        count, done = int(not sampled.is_leaf(start)), 0
        while done < count:
            node = visits[done]
            for source in self._other_neighbours(node, facing[done]):
                visits[count], facing[count] = source, node
                count += int(not sampled.is_leaf(source))
            done += 1
        for index in range(count - 1, -1, -1):
            node = visits[index]
            first, second = self._other_neighbours(node, facing[index])
            first_length = self.lengths[node if first == sampled.parents[node] else first]
            second_length = self.lengths[second]
            if (
                made_at[node] > max(made_at[first], made_at[second], self.alpha_set_at)
                and self.sources[2 * node] == first
                and self.sources[2 * node + 1] == second
                and self.source_lengths[2 * node] == first_length
                and self.source_lengths[2 * node + 1] == second_length
            ):
                continue
            self.pruning.cross(self.everything, node, first, first_length, sampled.origin)
            self.pruning.cross(self.everything, node, second, second_length, node)
            self.changes += 1
            made_at[node] = self.changes
            self.sources[2 * node], self.sources[2 * node + 1] = first, second
            self.source_lengths[2 * node] = first_length
            self.source_lengths[2 * node + 1] = second_length

    def focus_on(self, node: int) -> None:
        """Make both ends of the branch above a node face each other."""
        parent = self.sampled.parents[node]
        self.face(node, parent)
        self.face(parent, node)

    def with_length(self, node: int, length: float) -> float:
        """The log likelihood, if the branch in focus had this length."""
        pruning, parent = self.pruning, self.sampled.parents[node]
        pruning.cross(self.everything, self.spare_slot, node, length, parent)
        return pruning.log_probability(self.everything, self.spare_slot) - pruning.layout.log_scale

    def near(self, node: int, alpha: float) -> float:
        """The log likelihood. It is quickest if all that has changed lies near this node."""
        self.set_alpha(alpha)
        self.focus_on(node)
        return self.with_length(node, self.lengths[node])


def build_likelihood(
    characters: Characters, sampled: SampledTopology, lengths: Floats
) -> Likelihood:
    layout, leaves = lay_out(characters)
    size, first_tip = int(sampled.size), int(sampled.tree.internal_count)
    slots = size + len(leaves) + 2
    pruning = Pruning(layout=layout, vectors=zeros(int(slots * layout.node_size)))
    by_slot = pruning.vectors.reshape(slots, layout.node_size)
    by_slot[np.r_[first_tip : sampled.origin, sampled.first_fossil : sampled.first_joint]] = leaves
    by_slot[sampled.origin] = 1.0
    return Likelihood(
        sampled=sampled,
        pruning=pruning,
        everything=all_batches(layout),
        spare_slot=size,
        lengths=lengths,
    )
