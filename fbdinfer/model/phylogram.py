"""The likelihood of a tree's own branch lengths: `--sites`.

The number of sites times a branch's length is a Poisson count, which need not be whole. The root's
two branches are one, since sequences cannot tell where on them the root lies.
"""

import math

from fbdinfer._jit import jit
from fbdinfer._jit.struct import Floats
from fbdinfer.model.component import Component, Parts
from fbdinfer.model.tree.branch_lengths import BranchLengths


@jit
def _log_poisson_ratio(count: float, old_mean: float, new_mean: float) -> float:
    return old_mean - new_mean + (count * math.log(new_mean / old_mean) if count > 0.0 else 0.0)


class SubstitutionCounts(Component):
    lengths: BranchLengths
    sites: float
    counts: Floats  # by branch
    root_left: int
    root_right: int

    def log_likelihood(self) -> float:
        """Over that of the lengths which fit best."""
        values, counts, left, right = (
            self.lengths.values,
            self.counts,
            self.root_left,
            self.root_right,
        )
        count = counts[left] + counts[right]
        result = _log_poisson_ratio(count, count, self.sites * (values[left] + values[right]))
        for branch in range(1, self.lengths.size):
            if branch != left and branch != right:
                count = counts[branch]
                result += _log_poisson_ratio(count, count, self.sites * values[branch])
        return result

    def weigh_lengths(self) -> float:
        lengths, left, right = self.lengths, self.root_left, self.root_right
        result, change_at_root = 0.0, 0.0
        for index in range(lengths.proposed_count):
            branch = lengths.proposed[index]
            old, new = self.sites * lengths.old_values[index], self.sites * lengths.values[branch]
            if branch in (left, right):
                change_at_root += new - old
            else:
                result += _log_poisson_ratio(self.counts[branch], old, new)
        if change_at_root != 0.0:
            new = self.sites * (lengths.values[left] + lengths.values[right])
            count = self.counts[left] + self.counts[right]
            result += _log_poisson_ratio(count, new - change_at_root, new)
        return result


def build_counts(parts: Parts, label: str) -> SubstitutionCounts:
    phylogram, (left, right) = parts.dataset.phylogram, parts.dataset.tree.children[0]
    assert phylogram is not None
    return SubstitutionCounts(
        lengths=parts["clock"].lengths,
        sites=phylogram.sites,
        counts=phylogram.sites * phylogram.lengths,
        root_left=left,
        root_right=right,
    )
