"""What the sampler hands to the report."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Stop = Literal["converged", "max_time", "max_iterations", "interrupted"]


@dataclass(frozen=True)
class Progress:
    """Where a run stands. The least ESS and greatest R-hat are NaN until first measured."""

    phase: Literal["bootstrap", "compiling", "fitting", "warm-up", "sampling"]
    least_ess: float = float("nan")
    greatest_rhat: float = float("nan")
    seconds_left: float | None = None  # until the ages converge
    may_take_longer: bool = False  # whether `seconds_left` is only a lower bound
    activity: str = ""  # how far the fit or the warm-up has got
    seconds_to_limit: float = float("inf")  # until `max_time` stops the run


@dataclass(frozen=True, eq=False)
class SampledTrees:
    """The trees that hold the scored fossils, as [chain, draw, entry].

    Their nodes are those of `Tree`, the origin, a leaf for each scored fossil, and as many joints,
    where those leave the rest. A sampled ancestor's joint has its own age.
    """

    parents: NDArray[np.int32]
    ages: Floats  # of the leaves and the joints
    living_branches: NDArray[np.int32]  # on which each scored fossil's ancestry meets the tree
    joining_ages: Floats  # at which it does


@dataclass(frozen=True, eq=False)
class TreeDraws:
    """Whole trees, as [chain, draw, node]: first the tips, then any scored fossils, then the rest.

    The root's parent is −1. A sampled ancestor is a leaf whose parent has its age.
    """

    parents: NDArray[np.int32]
    ages: Floats


@dataclass(frozen=True, eq=False)
class Samples:
    """The kept draws. A run that was stopped early still has at least four in each chain.

    `parameters` holds those of these that the model has: d, r, s, lambda, mu, psi, origin_age,
    sampled_ancestors, clock_rate, root_height, clock_spread, rate_categories, concentration,
    calibration_categories, and for each partition those of its substitution model and
    relative_rate. With several partitions, those last names end in `[partition name]`, as the
    clock's do if each partition has one.
    """

    ages: Floats  # [chain, draw, internal node]
    parameters: dict[str, Floats]  # each [chain, draw]
    log_likelihood: Floats  # [chain, draw]
    log_prior: Floats  # [chain, draw]
    branch_rates: NDArray[np.float32]  # [chain, draw, node], per site and unit of time; root NaN
    fossil_ages: NDArray[np.float32]  # [chain, draw, fossil], in the order of `Dataset.fossils`
    attachment_ages: NDArray[np.float32]  # [chain, draw, fossil]
    sampled_ancestor: NDArray[np.bool_]  # [chain, draw, fossil]
    thinning: int  # iterations between draws
    stop: Stop
    age_diagnostics: tuple[Floats, Floats] | None = None  # ESS and R-hat, if already computed
    sampled_trees: SampledTrees | None = None
    rhat_limit: float = 1.01  # the stopping rule's
    tip_ages: Floats | None = None  # [chain, draw, tip], if some tips are extinct
    # Where the topology is uncertain, `ages` are those of the common ancestor of each node's tips.
    trees: TreeDraws | None = None
    has_clade: NDArray[np.bool_] | None = None  # [chain, draw, internal node]
    own_ages: Floats | None = None  # of each draw's own internal nodes, in any order
    clade_error: float | None = None  # the greatest standard error of a sampled clade's support

    @property
    def support(self) -> Floats | None:
        return None if self.has_clade is None else self.has_clade.mean(axis=(0, 1))

    def ages_of(self, node: int) -> Floats:
        """In the draws that have its clade."""
        ages = self.ages[..., node]
        return ages if self.has_clade is None else ages[self.has_clade[..., node]]

    @property
    def converged(self) -> bool:
        return self.stop == "converged"

    @property
    def has_attachments(self) -> bool:
        """They are NaN where the fossils are no part of the sampled tree."""
        return all(age == age for age in self.attachment_ages[:1, :1].flat)

    @property
    def oldest_ages(self) -> Floats:
        """[chain, draw]: the origin's, or else the root's."""
        return self.parameters.get("origin_age", self.ages[..., 0])
