"""Discrete characters, evolved along the complete tree by Lewis's Mk model."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import gammainc, gammaincinv

from fbdsim.fossils import Fossil
from fbdsim.options import Refusal
from fbdsim.sequences import draw_root_height
from fbdsim.trees import CompleteTree

_MOST_BATCHES = 1000


@dataclass(frozen=True)
class CharacterModel:
    states: int
    root_height: float  # expected changes per character between the root and a tip
    spread: float  # their coefficient of variation under white noise; 0 is the strict clock
    alpha: float

    def category_rates(self) -> np.ndarray:
        """The means of the quarters of a gamma distribution of mean 1."""
        bounds = gammaincinv(self.alpha, np.linspace(0, 1, 5))
        return 4 * np.diff(gammainc(self.alpha + 1, bounds))

    def named_values(self, root_age: float) -> list[tuple[str, float]]:
        return [
            ("morphology_rate", self.root_height / root_age),
            ("morphology_height", self.root_height),
            ("morphology_spread", self.spread),
            ("morphology_alpha", self.alpha),
        ]


def draw_character_model(states: int, spread: float, rng: Generator) -> CharacterModel:
    return CharacterModel(states, draw_root_height(rng), spread, rng.uniform(0.5, 3.0))


def simulate_characters(
    complete: CompleteTree,
    tips: Sequence[str],
    fossils: Sequence[Fossil],
    model: CharacterModel,
    count: int,
    rng: Generator,
    missing: float = 0.0,
) -> dict[str, str]:
    """The rows of these tips and fossils, with characters that vary among the cells written.

    Each cell of a fossil is missing with the chance `missing`.
    """
    parents, durations, points = _lineages_between_samples(complete, tips, fossils)
    lengths = durations / complete.ages[0]
    if model.spread > 0:
        lengths = rng.gamma(lengths / model.spread**2, model.spread**2)
    rates = model.category_rates() * model.root_height * model.states / (model.states - 1)
    chance_missing = np.array([0.0] * len(tips) + [missing] * len(fossils))[:, None]
    kept = np.empty((len(points), 0), dtype=np.int8)
    for _ in range(_MOST_BATCHES):
        cells = _evolve(parents, lengths, rng.choice(rates, count), model.states, rng)[points]
        cells[rng.random(cells.shape) < chance_missing] = -1
        varies = ((cells != cells.max(axis=0)) & (cells >= 0)).any(axis=0)
        kept = np.hstack([kept, cells[:, varies]])
        if kept.shape[1] >= count:
            names = [*tips, *(fossil.name for fossil in fossils)]
            symbols = np.array(list("0123456789?"))[kept[:, :count]]
            return dict(zip(names, map("".join, symbols), strict=True))
    raise Refusal("Almost no character varies on this tree. Lower --character-spread.")


def _evolve(
    parents: Sequence[int], lengths: np.ndarray, rates: np.ndarray, states: int, rng: Generator
) -> np.ndarray:
    """[point, character]. At each of its events, a character draws its state afresh."""
    cells = rng.integers(states, size=(len(parents), len(rates)), dtype=np.int8)
    for point, parent in enumerate(parents[1:], start=1):
        untouched = rng.random(len(rates)) < np.exp(-rates * lengths[point])
        cells[point, untouched] = cells[parent, untouched]
    return cells


def _lineages_between_samples(
    complete: CompleteTree, tips: Sequence[str], fossils: Sequence[Fossil]
) -> tuple[list[int], np.ndarray, list[int]]:
    """The ancestry of the samples as points in preorder: their parents, the time since those, and
    the point of each tip and then of each fossil."""
    tip_nodes = [complete.named_tips[tip] for tip in tips]
    on_branch = defaultdict(list)
    for fossil in sorted(fossils, key=lambda fossil: -fossil.age):
        on_branch[fossil.branch].append(fossil)
    needed = {0}
    for node in [*tip_nodes, *on_branch]:
        while node not in needed:
            needed.add(node)
            node = complete.parents[node]

    parents, ages, of_node, of_fossil = [0], [complete.ages[0]], {0: 0}, {}
    for node in sorted(needed - {0}):
        above = of_node[complete.parents[node]]
        for fossil in on_branch[node]:
            parents.append(above)
            ages.append(fossil.age)
            above = of_fossil[fossil.name] = len(ages) - 1
        parents.append(above)
        ages.append(complete.ages[node])
        of_node[node] = len(ages) - 1
    points = [of_node[node] for node in tip_nodes] + [of_fossil[f.name] for f in fossils]
    return parents, np.array(ages)[parents] - ages, points
