"""MCMCTree's prior on the ages, given the root's and the number of tips: `--bdparas`.

With G the distribution of one node's age (Yang and Rannala 2006), the multiplicative form is the
product of G′ over all nodes but the root. The conditional form takes the calibrated nodes' ages as
given: they cut time into spans, and one that holds k other nodes has the factor k!/(ΔG)^k.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fbdinfer._jit.snapshot import NOTHING, Snapshot, snapshot_of_records
from fbdinfer._jit.struct import Derived, Floats, Ints, blank
from fbdinfer.model.birth_death.rates import log_survival_factor
from fbdinfer.model.component import Component, Parts, Proposal
from fbdinfer.model.descriptions.mcmctree_prior import BDPARAS
from fbdinfer.model.numerics.decay import decay
from fbdinfer.model.tree.dated_tree import DatedTree


class McmctreePrior(Component):
    """G is known only up to a factor, which cancels. The multiplicative form has a single span."""

    tree: DatedTree
    speciation: float
    growth: float
    rho: float
    is_free: Ints  # by node: it has the factor G′
    span_count: int
    bounding_nodes: Ints  # the root, and the calibrated nodes in the conditional form
    moves_bounds: Ints  # by group
    tops: Derived[Floats] = blank("span_count")  # rising
    log_masses: Derived[Floats] = blank("span_count")  # ΔG
    sizes: Derived[Ints] = blank("span_count")  # k
    log_factorials: Floats
    old_state: Snapshot = NOTHING

    def log_survival(self, age: float) -> float:
        return log_survival_factor(self.speciation, self.growth, self.rho, age)

    def log_kernel(self, age: float) -> float:
        return 2.0 * self.log_survival(age) - self.growth * age

    def log_mass(self, young: float, old: float) -> float:
        speed = abs(self.growth)
        span = decay(speed * (old - young))[1] / speed if speed > 0.0 else old - young
        nearer = young if self.growth > 0.0 else old
        return (
            math.log(span)
            + self.log_survival(young)
            + self.log_survival(old)
            - self.growth * nearer
        )

    def span_of(self, age: float) -> int:
        result = 0
        for span in range(self.span_count - 1):
            result += self.tops[span] < age
        return result

    def derive(self) -> None:
        tops, ages = self.tops, self.tree.ages
        for span in range(self.span_count):
            age, place = ages[self.bounding_nodes[span]], span
            while place > 0 and tops[place - 1] > age:
                tops[place], place = tops[place - 1], place - 1
            tops[place], self.sizes[span] = age, 0
        for span in range(self.span_count):
            self.log_masses[span] = self.log_mass(tops[span - 1] if span else 0.0, tops[span])
        for node in range(self.tree.internal_count):
            self.sizes[self.span_of(ages[node])] += self.is_free[node]

    def log_span_factor(self, span: int) -> float:
        size = self.sizes[span]
        return self.log_factorials[size] - size * self.log_masses[span] if size else 0.0

    def log_span_factors(self) -> float:
        result = 0.0
        for span in range(self.span_count):
            result += self.log_span_factor(span)
        return result

    def log_density(self) -> float:
        result = self.log_span_factors()
        for node in range(self.tree.internal_count):
            result += self.log_kernel(self.tree.ages[node]) if self.is_free[node] else 0.0
        return result

    def count_in_span(self, age: float, change: int) -> float:
        span = self.span_of(age)
        before = self.log_span_factor(span)
        self.sizes[span] += change
        return self.log_span_factor(span) - before

    def weigh_ages(self, group: int) -> float:
        tree, nodes, result = self.tree, self.tree.groups.nodes, 0.0
        self.old_state.take()
        for index in range(nodes.starts[group], nodes.starts[group + 1]):
            node = nodes.items[index]
            if self.is_free[node]:
                old, new = tree.old_ages[node], tree.ages[node]
                result += self.log_kernel(new) - self.log_kernel(old)
                if not self.moves_bounds[group]:
                    result += self.count_in_span(old, -1) + self.count_in_span(new, 1)
        if self.moves_bounds[group]:
            result -= self.log_span_factors()
            self.derive()
            result += self.log_span_factors()
        return result

    def revert_ages(self, group: int) -> None:
        self.old_state.put_back()

    def log_time_scale_density(self) -> float:
        return self.log_density()

    def follow_time_scale(self, factor: float) -> float:
        self.derive()
        return 0.0

    def connect(self, components: Sequence[Component]) -> None:
        self.old_state = snapshot_of_records(self)

    def proposals(self) -> Iterator[Proposal]:
        return iter(self.tree.time_scale_proposals())

    def parameters(self, draws: Mapping[str, Floats], ages: Floats) -> dict[str, Floats]:
        birth, death = self.speciation, self.speciation - self.growth
        values = {"d": self.growth, "r": death / birth, "lambda": birth, "mu": death}
        return {name: np.full(ages.shape[:2], value) for name, value in values.items()}


def build_prior(parts: Parts, label: str) -> McmctreePrior:
    tree, dataset = parts["tree"], parts.dataset
    speciation, extinction, rho, form = BDPARAS.value(parts.settings)
    bounding = {0, *(each.node for each in dataset.counted_calibrations if form == "c")}
    groups, nodes = tree.groups.nodes.as_lists(), range(tree.internal_count)
    return McmctreePrior(
        tree=tree,
        speciation=speciation,
        growth=speciation - extinction,
        rho=rho,
        is_free=np.isin(nodes, [*bounding, *dataset.copied_nodes], invert=True).astype(np.int32),
        span_count=len(bounding),
        bounding_nodes=np.array(sorted(bounding, reverse=True)),
        moves_bounds=np.array([not bounding.isdisjoint(group) for group in groups]),
        log_factorials=np.array([math.lgamma(size + 1) for size in nodes]),
    )
