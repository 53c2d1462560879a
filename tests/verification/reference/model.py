"""A model written down for the references, none of which imports `fbdinfer`.

The references work on many states at once: `Draws` holds arrays whose first axis is the draw.
"""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from types import SimpleNamespace

import numpy as np
from scipy import stats

from tests.verification.reference import calibration_densities

# A fossil's state is one of these, or the row of the fossil whose heir it is.
TIP, ANCESTOR = -1, -2
SITES = 6


class Draws(SimpleNamespace):
    def __len__(self):
        return len(next(iter(vars(self).values())))

    def __getitem__(self, index):
        return Draws(**{name: values[index] for name, values in vars(self).items()})

    def __or__(self, other):
        return Draws(**(vars(self) | vars(other)))

    @staticmethod
    def join(parts):
        names = vars(parts[0])
        return Draws(**{name: np.concatenate([vars(p)[name] for p in parts]) for name in names})


@dataclass(frozen=True)
class Row:
    """A fossil of a known age, or of an age between `young` and `old`."""

    node: int
    placement: str
    young: float
    old: float | None = None
    bed: str = ""

    @property
    def limits(self):
        return self.young, self.young if self.old is None else self.old


@dataclass(frozen=True)
class Bound:
    """A calibration: its `prior` above `young`, or uniform up to `old`, or else exponential."""

    node: int
    young: float
    old: float | None = None
    rate: float | None = None
    prior: tuple | None = None

    @property
    def is_fixed(self):
        return self.young == self.old


@dataclass(frozen=True, eq=False)
class Model:
    """`shape` nests pairs of tip names. Internal nodes are numbered in preorder, then the tips."""

    shape: tuple | str
    prior: str = "fbd"
    clock: str = "strict"
    rho: float = 1.0
    fossils: tuple[Row, ...] = ()
    calibrations: tuple[Bound, ...] = ()
    root_max: float = 12.0
    root_prior: tuple | None = ("gamma", 8.0, 4.0)
    d_prior: tuple = ("gamma", 4.0, 10.0)
    r_prior: tuple = ("beta", 6.0, 2.0)
    s_prior: tuple = ("beta", 3.0, 5.0)
    shifts: tuple[float, ...] = ()
    vary: str = "sampling"
    mean_changes: tuple[float, ...] = (1.0, 1.0, 2.0)  # of λ, μ and ψ, where they vary
    species: int | None = None  # of the clade, under diversified sampling
    listing: str = "any"  # or "narrowest", or "oldest"
    recognition_prior: tuple = ("beta", 3.0, 2.0)
    alignments: tuple[np.ndarray, ...] = field(default=(), repr=False)  # [tip, site], A = 1 … T = 8
    substitution: tuple[str, ...] = ()  # each partition's model, if they are not all GTR+G
    clock_per_partition: bool = False
    matrix: object = None  # a `morphology.Matrix`
    clock_rate_prior: tuple | None = None
    shared: tuple[tuple[int, ...], ...] = ()  # nodes that have one age
    form: str = "c"  # of MCMCTree's prior, whose d and r are fixed
    counts: tuple[float, ...] = ()  # of substitutions on each branch but the root's, at `SITES`

    @cached_property
    def tips(self):
        def names(shape):
            return [shape] if isinstance(shape, str) else names(shape[0]) + names(shape[1])

        return tuple(names(self.shape))

    @cached_property
    def children(self):
        pairs = []

        def number(shape):
            if isinstance(shape, str):
                return len(self.tips) - 1 + self.tips.index(shape)
            node = len(pairs)
            pairs.append(None)
            pairs[node] = number(shape[0]), number(shape[1])
            return node

        number(self.shape)
        return pairs

    @cached_property
    def parents(self):
        return {child: node for node, pair in enumerate(self.children) for child in pair}

    @property
    def branches(self):
        return range(1, 2 * len(self.tips) - 1)

    @property
    def samples_fossils(self):
        return self.prior in ("fbd", "heath2013", "fbdd")

    @property
    def attaches_fossils(self):
        return self.samples_fossils and self.listing != "oldest"

    @property
    def fixed_ages(self):
        return {bound.node: bound.young for bound in self.calibrations if bound.is_fixed}

    @cached_property
    def dated_tips(self):
        """The row of each extinct tip."""
        return {row.node: k for k, row in enumerate(self.fossils) if row.placement == "tip"}

    @property
    def is_extinct(self):
        """Then `d` stands for λ, and `r` for μ/(λ + μ)."""
        return len(self.dated_tips) == len(self.tips)

    @property
    def youngest(self):
        return min(row.young for row in self.fossils) if self.is_extinct else 0.0

    @cached_property
    def originals(self):
        """For each node that takes its age from another, that other."""
        return {copy: first for first, *copies in self.shared for copy in copies}

    @property
    def has_intervals(self):
        return bool(self.shifts or self.species)

    def without_sequences(self):
        return replace(self, alignments=(), substitution=(), clock_per_partition=False)

    def below(self, node):
        pair = self.children[node] if node < len(self.children) else ()
        return set(pair).union(*(self.below(child) for child in pair))

    @cached_property
    def regions(self):
        def region(node, placement):
            if placement == "mrca":
                return set(self.children[node])
            crown, stem = self.below(node), {node}
            return {"crown": crown, "stem": stem, "total": crown | stem, "tip": stem}[placement]

        return [region(row.node, row.placement) for row in self.fossils]

    @cached_property
    def has_origin(self):
        return any(0 in region for region in self.regions)

    @cached_property
    def order(self):
        """Smaller regions first, and the youngest first within a region."""
        return sorted(
            (f for f, row in enumerate(self.fossils) if row.placement != "tip"),
            key=lambda f: (len(self.regions[f]), sum(self.fossils[f].limits)),
        )

    def seen_by(self, fossil):
        """The fossils whose ghost lineages this one sees."""
        if self.prior == "heath2013":
            others = [other for other in self.order if other != fossil]
        else:
            others = self.order[: self.order.index(fossil)]
        return [other for other in others if self.regions[other] <= self.regions[fossil]]

    def elders_of(self, fossil):
        """Those whose heir it may be."""
        tips = [row for tip, row in self.dated_tips.items() if tip in self.regions[fossil]]
        return self.seen_by(fossil) + tips

    def span(self, draws, branch):
        """The ages of a branch's young and old ends."""
        young = draws.ages[:, branch] if branch < len(self.children) else 0 * draws.d
        if branch in self.dated_tips:
            young = draws.fossil_ages[:, self.dated_tips[branch]]
        return young, draws.ages[:, self.parents[branch]] if branch else draws.origin


@cache
def distribution(prior):
    family, *p = prior
    match family:
        case "uniform":
            return stats.uniform(p[0], p[1] - p[0])
        case "exponential":
            return stats.expon(scale=1 / p[0])
        case "gamma":
            return stats.gamma(p[0], scale=1 / p[1])
        case "lognormal":
            return stats.lognorm(p[1], scale=np.exp(p[0]))
        case "beta":
            return stats.beta(*p)
    return calibration_densities.FAMILIES[family](*p)
