"""The likelihood of one clock's sequences in one chain: exactly, and by the surrogate."""

import math

from fbdinfer._jit import jit, virtual
from fbdinfer._jit.lanes import WIDTH, load, store
from fbdinfer._jit.struct import Derived, Floats, Ints, State
from fbdinfer.mcmc.surrogate.density import Surrogate, shift_slopes, skew_term
from fbdinfer.mcmc.surrogate.pairs import pair_terms
from fbdinfer.model.component import Component
from fbdinfer.model.random import Random
from fbdinfer.model.tree import BranchLengths

_FEW = 8  # up to here, pairs of coordinates are cheaper than whole rows


class SequenceTerm(Component):
    """As a component, it owns the substitution model, and its density is that model's prior."""

    lengths: BranchLengths
    node_count: int
    root_left: int
    root_right: int
    random: Random
    surrogate: Surrogate
    substitution: State[Floats]  # the substitution model's coordinates
    partition_count: int
    # These three are current outside excursions.
    log_exact: Derived[float] = 0.0  # likelihood × substitution prior
    partition_logs: Derived[Floats]  # each partition's part of that
    rates: Derived[Floats]  # the partitions' relative rates
    # What `exact_density` leaves for `keep_exact_density`.
    proposed_log_exact: float = 0.0
    proposed_logs: Floats
    proposed_rates: Floats
    # The surrogate's coordinates, gradient and skew terms. They are current within an excursion.
    offsets: Floats
    slopes: Floats
    skews: Floats
    departure_offsets: Floats
    surrogate_gain: float = 0.0  # in log S, by the changes kept since this was set to 0
    # What `surrogate_change` leaves for `keep_surrogate_change`.
    proposed_gain: float = 0.0
    changed_count: int = 0
    changed: Ints
    changes: Floats
    old_offsets: Floats
    new_skews: Floats
    new_slopes: Floats

    @virtual
    def exact_density(self) -> float:
        """The log of the likelihood times the substitution model's prior."""
        raise NotImplementedError

    @jit
    def keep_exact_density(self) -> None:
        self.log_exact = self.proposed_log_exact
        for index in range(self.partition_count):
            self.partition_logs[index] = self.proposed_logs[index]
            self.rates[index] = self.proposed_rates[index]

    @jit
    def _offset(self, branch: int, coordinate: int) -> float:
        lengths = self.lengths.values
        length = lengths[branch]
        if coordinate == 0:
            length = lengths[self.root_left] + lengths[self.root_right]
        return math.sqrt(length) - self.surrogate.centre[coordinate]

    @jit
    def update_offsets(self) -> None:
        """Set the surrogate's coordinates from the branch lengths."""
        for branch in range(1, self.node_count):
            coordinate = self.surrogate.coordinate[branch]
            self.offsets[coordinate] = self._offset(branch, coordinate)

    @jit
    def surrogate_density(self) -> float:
        """Compute log S afresh, with all that its updates rely on."""
        surrogate = self.surrogate
        self.update_offsets()
        for start in range(0, surrogate.padded_size, WIDTH):
            store(self.slopes, start, load(surrogate.linear, start))
        for coordinate in range(surrogate.size):
            shift_slopes(surrogate, self.slopes, coordinate, self.offsets[coordinate])
        result = 0.0
        for coordinate in range(surrogate.size):
            offset = self.offsets[coordinate]
            self.skews[coordinate] = skew_term(surrogate, coordinate, offset)
            result += 0.5 * offset * (surrogate.linear[coordinate] + self.slopes[coordinate])
            result += self.skews[coordinate]
        pairs, offsets = surrogate.pairs, self.offsets
        for own in range(surrogate.size if pairs.count else 0):
            result += 0.5 * pair_terms(pairs, surrogate.centre, offsets, own, offsets[own])
        return result

    @jit
    def _change_in_pairs(self) -> float:
        """One coordinate after another, since both ends of a pair may have changed."""
        pairs, centre, offsets = self.surrogate.pairs, self.surrogate.centre, self.offsets
        result = 0.0
        for index in range(self.changed_count):
            own = self.changed[index]
            old = self.old_offsets[index] = offsets[own]
            new = offsets[own] = old + self.changes[index]
            result += pair_terms(pairs, centre, offsets, own, new)
            result -= pair_terms(pairs, centre, offsets, own, old)
        for index in range(self.changed_count):
            offsets[self.changed[index]] = self.old_offsets[index]
        return result

    @jit
    def surrogate_change(self) -> float:
        """In log S, from the proposed lengths."""
        surrogate, changed, changes = self.surrogate, self.changed, self.changes
        result, count, root_done = 0.0, 0, False
        for index in range(self.lengths.proposed_count):
            branch = self.lengths.proposed[index]
            coordinate = surrogate.coordinate[branch]
            if coordinate == 0:
                if root_done:
                    continue
                root_done = True
            offset = self._offset(branch, coordinate)
            changed[count] = coordinate
            changes[count] = offset - self.offsets[coordinate]
            skew = self.new_skews[count] = skew_term(surrogate, coordinate, offset)
            result += skew - self.skews[coordinate]
            count += 1
        self.changed_count = count
        if surrogate.pairs.count:
            result += self._change_in_pairs()
        if count > _FEW:
            for start in range(0, surrogate.padded_size, WIDTH):
                store(self.new_slopes, start, load(self.slopes, start))
            for i in range(count):
                shift_slopes(surrogate, self.new_slopes, changed[i], changes[i])
            for i in range(count):
                result += 0.5 * changes[i] * (self.slopes[changed[i]] + self.new_slopes[changed[i]])
            self.proposed_gain = result
            return result
        for i in range(count):
            first = surrogate.block_start[changed[i]]
            row, pull = changed[i] * surrogate.block_width - first, 0.0
            for j in range(count):
                if surrogate.block_start[changed[j]] == first:
                    pull += surrogate.curvature[row + changed[j]] * changes[j]
            result += changes[i] * (self.slopes[changed[i]] - 0.5 * pull)
        self.proposed_gain = result
        return result

    @jit
    def keep_surrogate_change(self) -> None:
        self.surrogate_gain += self.proposed_gain
        for i in range(self.changed_count):
            coordinate = self.changed[i]
            self.offsets[coordinate] += self.changes[i]
            self.skews[coordinate] = self.new_skews[i]
            if self.changed_count <= _FEW:
                shift_slopes(self.surrogate, self.slopes, coordinate, self.changes[i])
        if self.changed_count > _FEW:
            for start in range(0, self.surrogate.padded_size, WIDTH):
                store(self.slopes, start, load(self.new_slopes, start))
