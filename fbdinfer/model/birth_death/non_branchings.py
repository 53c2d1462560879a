"""Takes out the factor λ/q of a branching, at ages where there is none.

The rates give every node that factor. A node that shares an earlier one's age is the same
speciation again. An extinct tip's own factor is a zero-length side branch's, over λ/q at its age.
"""

import math
from collections.abc import Sequence

import numpy as np

from fbdinfer._jit.struct import Ints, narrowed
from fbdinfer.model.birth_death.rates import Rates
from fbdinfer.model.component import Component, Parts
from fbdinfer.model.tree.dated_tree import DatedTree
from fbdinfer.model.tree.node_groups import Lists, members_by_group


class NonBranchings(Component):
    tree: DatedTree
    rates: Rates  # its builder narrows their class
    count: int
    nodes: Ints
    by_group: Lists

    def log_rate_factors(self) -> float:
        result, factor = 0.0, 1.0
        for index in range(self.count):
            at = self.rates.terms_at(self.tree.ages[self.nodes[index]])
            result, factor = result + at.exponent, factor * at.denominator**2 / at.speciation
            if not 1e-100 < factor < 1e100:
                result, factor = result + math.log(factor), 1.0
        return result + math.log(factor)

    def log_density(self) -> float:
        return self.log_rate_factors()

    def weigh_ages(self, group: int) -> float:
        tree, result = self.tree, 0.0
        for index in range(self.by_group.starts[group], self.by_group.starts[group + 1]):
            node = self.nodes[self.by_group.items[index]]
            in_logs, factor = self.rates.branching_ratio(tree.ages[node], tree.old_ages[node])
            result += in_logs + math.log(factor)
        return result


def _build(parts: Parts, nodes: Sequence[int]) -> NonBranchings:
    tree, rates = parts["tree"], parts["birth_death"]
    return narrowed(NonBranchings, "rates", rates.__class__)(
        tree=tree,
        rates=rates,
        count=len(nodes),
        nodes=np.array(nodes),
        by_group=members_by_group(tree.groups, nodes),
    )


def build_for_copies(parts: Parts, label: str) -> NonBranchings:
    return _build(parts, parts.dataset.copied_nodes)


def build_for_tips(parts: Parts, label: str) -> NonBranchings:
    return _build(parts, [parts.dataset.fossils[row].node for row in parts.dataset.tip_rows])
