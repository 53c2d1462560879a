"""The density of the dated tree and its fossils (Eqs. 1 to 3), with its parameters' priors."""

import math

from fbdinfer._jit import jit
from fbdinfer._jit.snapshot import Snapshot
from fbdinfer._jit.struct import Floats, State
from fbdinfer.model.clocks import Clock
from fbdinfer.model.component import AgeDependent, Component, Decide, Screen
from fbdinfer.model.distributions import Density
from fbdinfer.model.process.fossils import Fossils
from fbdinfer.model.process.lineages import log_lineages, node_ratio, recount_lineages
from fbdinfer.model.process.rates import Rates
from fbdinfer.model.random import Random, numbers_drawn
from fbdinfer.model.tree import DatedTree


class Process(Component):
    tree: State[DatedTree]
    fossils: State[Fossils]
    rates: State[Rates]  # a subclass names their class
    root_max: float
    root_prior: Density  # of the origin, in the stem form
    clocks: tuple[Clock, ...]
    calibrations: tuple[AgeDependent, ...]
    random: Random
    decide: Decide
    screen: Screen
    old_state: Snapshot  # its own, the clocks' and the calibrations'
    remembered_density: float = 0.0
    remembered_at: int = -1

    @jit
    def derive(self) -> None:
        self.rates.update()
        recount_lineages(self.fossils)

    @jit
    def log_density(self) -> float:
        return self.log_density_without_lineages() + log_lineages(self.fossils)

    @jit
    def log_oldest_factor(self, ages: Floats) -> float:
        """What precedes the products in Eq. 1, or in Eq. 2, times the prior on the oldest age."""
        age = ages[self.tree.oldest]
        if age > self.root_max:
            return -math.inf
        return self.rates.log_oldest_factor(self.tree, ages) + self.root_prior.log_density(age)

    @jit
    def log_density_without_lineages(self) -> float:
        """All that depends on the rates, which is everything but γ."""
        rates = self.rates
        result = rates.log_parameter_density() + self.log_oldest_factor(self.tree.ages)
        return result + rates.log_node_factors(self.tree) + rates.log_fossil_factors(self.fossils)

    @jit
    def lineage_ratio(self, group: int) -> float:
        return node_ratio(self.fossils, group)

    @jit
    def rescale_scored_fossils(self, factor: float) -> float:
        """Let fossils that are not summed follow the nodes, now that time is rescaled. Returns
        their part of the log ratio, beside the change in `log_density`."""
        return 0.0

    @jit
    def recall_density(self) -> float:
        """`log_density_without_lineages`, which is still known if the last move remembered it."""
        if self.remembered_at == numbers_drawn(self.random):
            return self.remembered_density
        return self.log_density_without_lineages()

    @jit
    def remember_density(self, density: float) -> None:
        self.remembered_density, self.remembered_at = density, numbers_drawn(self.random)
