"""From a dataset and settings to the components of one chain."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fbdinfer._jit.struct import Floats
from fbdinfer.core.dataset import Dataset
from fbdinfer.core.findings import InputError
from fbdinfer.core.settings import Settings
from fbdinfer.model.clocks.clock import Clock
from fbdinfer.model.component import ClockData, Component, Decide, Parts, Screen, label_of
from fbdinfer.model.descriptions import descriptions
from fbdinfer.model.numerics.random import Random
from fbdinfer.model.sequences.fit.exact_likelihood import nodes_on_ridges
from fbdinfer.model.sequences.fit.surrogate_fit import Poll, sequences_by_clock
from fbdinfer.model.surrogate.term import SequenceTerm
from fbdinfer.model.tree.dated_tree import DatedTree, WatchedAges
from fbdinfer.model.tree.start import starting_bounds

_START_ATTEMPTS = 20
_DRAWS_AT_ONCE = 100
_LENGTH_WITHOUT_DATA = 0.1
_FIRST_IN_TRACE = "d", "r", "s", "lambda", "mu", "psi", "origin_age", "sampled_ancestors"

Draws = Mapping[str, Mapping[str, Floats]]  # by component and column, each [chain, draw, entry]
_Kind = TypeVar("_Kind", bound=Component)


@dataclass(frozen=True)
class Model:
    """The components of one chain."""

    tree: DatedTree
    components: dict[str, Component]  # by their names in a checkpoint

    def _by_label(self, kind: type[_Kind]) -> dict[str, _Kind]:
        return {label_of(n): each for n, each in self.components.items() if isinstance(each, kind)}

    @cached_property
    def clocks(self) -> dict[str, Clock]:
        return self._by_label(Clock)

    @cached_property
    def terms(self) -> dict[str, SequenceTerm]:
        """Those that have a surrogate, by their clocks' labels."""
        return self._by_label(SequenceTerm)

    def choose_start(self, rng: np.random.Generator) -> None:
        for _ in range(_START_ATTEMPTS):
            for component in self.components.values():
                component.choose_start(rng)
                component.derive()
            if np.isfinite(sum(each.log_density() for each in self.components.values())):
                return
        raise InputError(
            "No valid starting state was found. Check that the priors on d, r, s and the root's "
            "age allow these fossils: with r or s fixed at 0, for one, there can be none."
        )

    def node_ages(self, draws: Draws) -> Floats:
        return draws["tree"]["ages"]

    def watched_ages(self, draws: Draws) -> WatchedAges:
        return self.tree.watched_ages(draws["tree"])

    def surrogate_arguments(self, draws: Draws, label: str) -> tuple[Floats, Floats]:
        """One clock's branch lengths and its likelihood's own coordinates, each [draw, entry]."""
        tree, internal = self.tree, self.node_ages(draws)
        ages = np.tile(tree.ages[: tree.node_count + 1], (*internal.shape[:-1], 1))
        ages[..., : tree.internal_count], ages[..., -1] = internal, 0.0
        ages[..., tree.internal_count : -1] = draws["tree"].get("tip_ages", 0.0)
        durations = ages[..., tree.parents[:-1]] - ages[..., :-1]
        lengths = durations * self.clocks[label].branch_rates(draws[f"clock{label}"])
        return np.concatenate(lengths), np.concatenate(draws[f"sequences{label}"]["substitution"])

    def _mean_branch_rates(self, draws: Draws) -> NDArray[np.float32]:
        """Over the sites. A few draws are taken at a time, since a long run has many."""
        weights = np.array([clock.sites or 1.0 for clock in self.clocks.values()])
        rates = np.zeros((*self.node_ages(draws).shape[:2], self.tree.node_count), np.float32)
        for start in range(0, rates.shape[1], _DRAWS_AT_ONCE):
            some, mean = np.s_[:, start : start + _DRAWS_AT_ONCE], np.zeros(1)
            for weight, (label, clock) in zip(weights, self.clocks.items(), strict=True):
                own = {name: values[some] for name, values in draws[f"clock{label}"].items()}
                mean = mean + weight / weights.sum() * clock.branch_rates(own)
            rates[some] = mean
        rates[..., 0] = np.nan
        return rates

    def sample_fields(self, draws: Draws) -> dict[str, Any]:
        """The fields of `Samples` that the components give."""
        ages, parameters = self.node_ages(draws), dict[str, Floats]()
        none = np.empty((*ages.shape[:2], 0), np.float32)
        fields = {"fossil_ages": none, "attachment_ages": none, "sampled_ancestor": none > 0}
        for name, component in self.components.items():
            fields |= component.sample_fields(draws[name])
            own = component.parameters(draws[name], ages).items()
            parameters |= {parameter + label_of(name): values.copy() for parameter, values in own}
        parameters = {n: parameters[n] for n in _FIRST_IN_TRACE if n in parameters} | parameters
        return fields | {"parameters": parameters, "branch_rates": self._mean_branch_rates(draws)}


class ModelBuilder:
    """Raises InputError if the bounds on the ages contradict each other.

    `poll` is told often what a fit is doing, and may raise to abandon it.
    """

    def __init__(
        self, dataset: Dataset, settings: Settings, poll: Poll = lambda activity: None
    ) -> None:
        starting_bounds(dataset, settings)
        self.dataset, self.settings = dataset, settings
        self.fits = sequences_by_clock(dataset, settings, poll)  # of the surrogates, by label
        self.ridge_nodes = nodes_on_ridges(dataset.tree, dataset.partitions)
        given = (each.builders(dataset, settings) for each in descriptions())
        latest = {name: build for own in given for name, build in own.items()}
        self._builders = {name: build for name, build in latest.items() if build}
        self._known: dict[Any, Any] = {}

    def build(self, random: Random, decide: Decide, screen: Screen) -> Model:
        """For one chain."""
        data = {
            k: ClockData(fit.exact.sites, fit.rough_lengths, fit) for k, fit in self.fits.items()
        }
        without_sequences = ClockData(
            0.0, np.full(len(self.dataset.tree.parents), _LENGTH_WITHOUT_DATA)
        )
        if phylogram := self.dataset.phylogram:
            rough_lengths = np.maximum(phylogram.lengths, 0.5 / phylogram.sites)
            without_sequences = ClockData(phylogram.sites, rough_lengths)
        data = data or {"": without_sequences}
        parts = Parts(
            self.dataset, self.settings, data, self._builders, self._known, random, decide, screen
        )
        components = {name: parts[name] for name in self._builders}
        for component in components.values():
            component.connect(list(components.values()))
        return Model(parts["tree"], components)
