"""Densities on the ages of calibrated nodes, which multiply the tree prior.

Under the hyperprior (Heath 2012), the rates of exponential calibrations follow a Dirichlet process
and are integrated out. With an exponential base distribution of rate β, a category of n nodes that
together exceed their minimum ages by S has the density β·n! / (β + S)^(n + 1).
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from fbdinfer._jit.snapshot import Snapshot, snapshot_of_records
from fbdinfer._jit.struct import Floats, Ints, State, blank, view
from fbdinfer.model.component import Component, Effect, Parts, Proposal, move
from fbdinfer.model.numerics.dirichlet_process import Categories, one_category
from fbdinfer.model.numerics.distributions import Density, build_density
from fbdinfer.model.numerics.random import Random
from fbdinfer.model.tree.dated_tree import DatedTree
from fbdinfer.model.tree.node_groups import Lists, members_by_group

_BASE_RATE_PER_AGE = 0.07  # DPPDiv's: β is this times the oldest calibration's minimum age


class CalibrationDensities(Component):
    tree: DatedTree
    nodes: Ints
    densities: tuple[Density, ...]
    by_group: Lists

    def log_density(self) -> float:
        result = 0.0
        for calibration in range(len(self.densities)):
            age = self.tree.ages[self.nodes[calibration]]
            result += self.densities[calibration].log_density(age)
        return result

    def log_time_scale_density(self) -> float:
        return self.log_density()

    def weigh_ages(self, group: int) -> float:
        ages, old_ages, result = self.tree.ages, self.tree.old_ages, 0.0
        for index in range(self.by_group.starts[group], self.by_group.starts[group + 1]):
            calibration = self.by_group.items[index]
            node, density = self.nodes[calibration], self.densities[calibration]
            result += density.log_density(ages[node]) - density.log_density(old_ages[node])
        return result


def build_densities(parts: Parts, label: str) -> CalibrationDensities:
    tree, has_hyperprior = parts["tree"], "hyperprior" in parts.builders
    calibrations = [
        c for c in parts.dataset.counted_calibrations if not (has_hyperprior and c.is_from_fossil)
    ]
    nodes = [calibration.node for calibration in calibrations]
    return CalibrationDensities(
        tree=tree,
        nodes=np.array(nodes, dtype=np.int32),
        densities=tuple(build_density(calibration.density) for calibration in calibrations),
        by_group=members_by_group(tree.groups, nodes),
    )


class Hyperprior(Component):
    tree: DatedTree
    random: Random
    nodes: Ints
    min_ages: Floats
    by_group: Lists
    base_rate: float
    log_factorials: Floats
    categories: State[Categories]
    old_categories: Snapshot
    excess_sums: Floats = blank(lambda own: len(own.nodes) + 1)  # S, for each category
    category_count: float = 0.0  # for the trace

    def log_ages_density(self) -> float:
        ages, categories, sums = self.tree.ages, self.categories, self.excess_sums
        for category in range(categories.count):
            sums[category] = 0.0
        for item in range(categories.items):
            excess = ages[self.nodes[item]] - self.min_ages[item]
            if excess < 0.0:
                return -math.inf
            sums[categories.category[item]] += excess
        result = categories.count * math.log(self.base_rate)
        for category in range(categories.count):
            size = categories.sizes[category]
            result += self.log_factorials[size]
            result -= (size + 1) * math.log(self.base_rate + sums[category])
        return result

    def log_density(self) -> float:
        return self.categories.log_density() + self.log_ages_density()

    def weigh_ages(self, group: int) -> float:
        if self.by_group.starts[group] == self.by_group.starts[group + 1]:
            return 0.0
        self.tree.swap_old_and_new_ages(group)
        before = self.log_ages_density()
        self.tree.swap_old_and_new_ages(group)
        return self.log_ages_density() - before

    def log_time_scale_density(self) -> float:
        return self.log_ages_density()

    def finish_iteration(self) -> None:
        self.category_count = self.categories.count

    def proposals(self) -> Iterator[Proposal]:
        if len(self.nodes):
            yield Proposal(scale_calibration_concentration)
        for item, node in enumerate(self.nodes.tolist()):
            yield Proposal(reassign_calibration, item, node)

    def columns(self) -> dict[str, Floats]:
        return {"category_count": view(self, "category_count")}

    def parameters(self, draws: Mapping[str, Floats], ages: Floats) -> dict[str, Floats]:
        return {"calibration_categories": draws["category_count"][..., 0]}


@move(Effect.KEEPS_LIKELIHOOD, first_step=0.0)
def reassign_calibration(hyperprior: Hyperprior, item: int, step: float) -> bool:
    """Propose a category from the prior, which the Hastings ratio cancels."""
    categories = hyperprior.categories
    category = categories.draw_category(item, hyperprior.random)
    if category == categories.category[item]:
        return True
    before = hyperprior.log_ages_density()
    hyperprior.old_categories.take()
    categories.reassign(item, category)
    if hyperprior.random.accepts(hyperprior.log_ages_density() - before):
        return True
    hyperprior.old_categories.put_back()
    return False


@move(Effect.KEEPS_LIKELIHOOD)
def scale_calibration_concentration(hyperprior: Hyperprior, target: int, step: float) -> bool:
    """Multiply the concentration by c. Hastings ratio: c."""
    return hyperprior.categories.scale_concentration(hyperprior.random, step)


def build_hyperprior(parts: Parts, label: str) -> Hyperprior:
    tree, given = parts["tree"], parts.dataset.counted_calibrations
    oldest_age = max((calibration.min_age for calibration in given), default=0.0)
    calibrations = [calibration for calibration in given if calibration.is_from_fossil]
    nodes, categories = [c.node for c in calibrations], one_category(len(calibrations))
    return Hyperprior(
        tree=tree,
        random=parts.random,
        nodes=np.array(nodes, dtype=np.int32),
        min_ages=np.array([calibration.min_age for calibration in calibrations]),
        by_group=members_by_group(tree.groups, nodes),
        base_rate=_BASE_RATE_PER_AGE * oldest_age,
        log_factorials=np.array([math.lgamma(size + 1) for size in range(len(nodes) + 1)]),
        categories=categories,
        old_categories=snapshot_of_records(categories),
    )
