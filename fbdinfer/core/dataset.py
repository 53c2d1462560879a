"""The checked data that the readers hand to the model. `--help` loads it, so NumPy must wait."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING, Literal

from fbdinfer.core.settings import Distribution

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Placement = Literal["crown", "stem", "total", "mrca", "tip"]  # a "tip" is one of the tree's own


@dataclass(frozen=True, eq=False)
class Tree:
    """A rooted binary topology with n tips.

    Nodes 0 to n − 2 are the internal ones in preorder, so 0 is the root and a parent comes before
    its children. Node n − 1 + k is `tips[k]`; tips run from left to right. A branch has the number
    of the node below it. Users see internal node i as i + 1, as in the paper.
    """

    tips: tuple[str, ...]
    children: NDArray[np.int64]  # [internal node, 2]

    @property
    def internal_count(self) -> int:
        return len(self.tips) - 1

    @property
    def parents(self) -> NDArray[np.int64]:
        """Each node's parent; −1 for the root."""
        import numpy as np

        parents = np.full(2 * len(self.tips) - 1, -1, dtype=np.int64)
        parents[self.children] = np.arange(self.internal_count)[:, None]
        return parents

    @property
    def parents_with_origin(self) -> NDArray[np.int32]:
        """The root's parent is the origin, which comes after the tips."""
        import numpy as np

        parents = np.append(self.parents, -1).astype(np.int32)
        parents[0] = len(parents) - 1
        return parents

    def depths(self, lengths: NDArray[np.float64]) -> NDArray[np.float64]:
        """Each node's distance from the root, given the branches' lengths."""
        result = lengths.copy()
        for node, children in enumerate(self.children):
            result[children] += result[node]
        return result

    def in_order_of_age(self, shared_ages: Sequence[Sequence[int]] = ()) -> list[Sequence[int]]:
        """The internal nodes that have each age, after those of all their parents. Raises
        `graphlib.CycleError` if the shared ages allow no such order."""
        sets: dict[int, Sequence[int]] = {node: (node,) for node in range(self.internal_count)}
        if not shared_ages:
            return list(sets.values())
        sets |= {node: nodes for nodes in shared_ages for node in nodes}
        parents = self.parents.tolist()
        above = {own[0]: [sets[parents[n]][0] for n in own if n] for own in sets.values()}
        return [sets[first] for first in TopologicalSorter(above).static_order()]

    @property
    def tip_ranges(self) -> NDArray[np.int64]:
        """For each node, the start and stop of the slice of `tips` that descends from it."""
        import numpy as np

        first = list(range(-self.internal_count, len(self.tips)))
        last = first.copy()
        for node, (left, right) in reversed(list(enumerate(self.children.tolist()))):
            first[node], last[node] = first[left], last[right]
        return np.column_stack([first, np.add(last, 1)])


@dataclass(frozen=True, eq=False)
class Partition:
    """Sites that share a substitution model, as distinct patterns in sorted order.

    A pattern has a code for each tip, with one bit for each state that the tip may have. DNA is
    uint8, in the order ACGT, so a gap is 15. Proteins are uint32, in the order
    ARNDCQEGHILKMFPSTWYV.
    """

    name: str
    patterns: NDArray[np.uint8] | NDArray[np.uint32]  # [tip, pattern]
    weights: NDArray[np.float64]  # the number of sites with each pattern
    alphabet: Literal["DNA", "protein"] = "DNA"
    model: str | None = None  # as a partition file names it


@dataclass(frozen=True)
class Fossil:
    """One row of the fossil table. A known age has `min_age == max_age`; 0 is a living species."""

    name: str
    min_age: float
    max_age: float
    node: int
    placement: Placement = "crown"
    bed: str = ""  # the fossils of one bed have one age, and the same range

    @property
    def may_lie_on_stem(self) -> bool:
        return self.placement in ("stem", "total", "tip")

    @property
    def may_precede_root(self) -> bool:
        return self.node == 0 and self.may_lie_on_stem


@dataclass(frozen=True)
class Calibration:
    """A density on a node's age.

    With a `prior`, `min_age` and `max_age` are its stated bounds, which may be soft. Without, it is
    one of DPPDiv's: uniform if `max_age` is set, else exponential above `min_age`.
    """

    name: str
    node: int
    min_age: float
    max_age: float | None = None
    rate: float | None = None  # unused under `hyperprior`, which samples it
    prior: Distribution | None = None

    @property
    def is_from_fossil(self) -> bool:
        """Whether it is DPPDiv's exponential density above a fossil."""
        return self.prior is None and self.max_age is None

    @property
    def density(self) -> Distribution:
        if self.prior:
            return self.prior
        if self.max_age is not None:
            return Distribution("uniform", (self.min_age, self.max_age))
        return Distribution("exponential", (self.rate or 0.0,), offset=self.min_age)


@dataclass(frozen=True, eq=False)
class Characters:
    """Discrete characters, with a row for each tip and then for each scored fossil."""

    fossils: tuple[int, ...]  # the scored ones' places in `Dataset.fossils`
    states: NDArray[np.uint32]  # [row, character]: a bit for each possible state, or 0 if missing
    state_counts: NDArray[np.int64]
    ordered: NDArray[np.bool_]
    variable_only: bool  # each was chosen because two of its rows have different single states


@dataclass(frozen=True, eq=False)
class Phylogram:
    """The tree's own branch lengths, in substitutions for each of so many sites."""

    lengths: NDArray[np.float64]  # by branch
    sites: int


@dataclass(frozen=True)
class Topologies:
    """Where the topologies come from, if there is not just one."""

    source: Literal["set", "bootstrap", "sampled"]
    total: int = 0  # trees in the file
    burn_in: int = 0  # of those
    counts: tuple[int, ...] = ()  # of the trees that have each distinct topology, once known
    without_clade: tuple[int, ...] = ()  # of those trees, for each fossil and each calibration
    digest: str = ""
    constraints: tuple[tuple[str, ...], ...] = ()  # on a sampled topology: each must be a clade


@dataclass(frozen=True)
class NamedClade:
    """The most recent common ancestor of these tips. It labels the results, and no more."""

    name: str
    tips: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Dataset:
    """All that the user's files say. Only the FBD priors take `fossils`."""

    tree: Tree
    partitions: tuple[Partition, ...] = ()  # empty in a prior-only run
    fossils: tuple[Fossil, ...] = ()
    calibrations: tuple[Calibration, ...] = ()
    characters: Characters | None = None
    phylogram: Phylogram | None = None
    shared_ages: tuple[tuple[int, ...], ...] = ()  # each lists nodes that have one age, in order
    topologies: Topologies | None = None  # `tree` then sums them up, or stands in for that
    named_clades: tuple[NamedClade, ...] = ()

    @property
    def samples_topology(self) -> bool:
        return self.topologies is not None and self.topologies.source == "sampled"

    @property
    def has_data(self) -> bool:
        """Whether there are sequences, characters or branch lengths. Else it is the prior."""
        return bool(self.partitions or self.characters or self.phylogram)

    @property
    def tip_rows(self) -> list[int]:
        """The places in `fossils` of the extinct tips that stay in the tree."""
        return [row for row, fossil in enumerate(self.fossils) if fossil.placement == "tip"]

    @property
    def living_tip_count(self) -> int:
        return len(self.tree.tips) - len(self.tip_rows)

    @property
    def is_extinct(self) -> bool:
        return not self.living_tip_count and all(fossil.max_age > 0 for fossil in self.fossils)

    @property
    def youngest_age(self) -> float:
        """The least that a sample can have. The tree's height is counted from here."""
        return min(fossil.min_age for fossil in self.fossils) if self.is_extinct else 0.0

    @property
    def copied_nodes(self) -> list[int]:
        """Those that share the age of an earlier node."""
        return [node for nodes in self.shared_ages for node in nodes[1:]]

    @property
    def counted_calibrations(self) -> tuple[Calibration, ...]:
        """Nodes that share an age all have its calibration, which counts once."""
        copies = set(self.copied_nodes)
        return tuple(each for each in self.calibrations if each.node not in copies)

    @property
    def beds(self) -> dict[str, list[int]]:
        """The rows of each bed whose age is sampled."""
        result: dict[str, list[int]] = {}
        for row, fossil in enumerate(self.fossils):
            if fossil.bed and fossil.min_age < fossil.max_age:
                result.setdefault(fossil.bed, []).append(row)
        return result
