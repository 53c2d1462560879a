"""One partition's likelihood by Felsenstein's pruning: all that does not depend on the alphabet.

A message holds the partial likelihoods at the top of a node's branch, for one of its entries (see
`patterns`). The record remembers the lengths and coordinates that its messages were computed for,
and redoes only what differs, so a rejected move needs no undoing.
"""

import math
from typing import Any, ClassVar

from fbdinfer._jit import virtual
from fbdinfer._jit.memory import zeros
from fbdinfer._jit.struct import Floats, Ints, Struct, blank
from fbdinfer.model.sequences.coordinates import CoordinateLayout
from fbdinfer.model.sequences.patterns import Patterns
from fbdinfer.model.sequences.sites import InvariantSites, Sites, set_site_rates

CATEGORIES = 4  # without +G, they have the same rate


class PartitionLikelihood(Struct):
    cost_of_entry: ClassVar[int] = 1  # its time in pruning, with DNA's as the unit

    patterns: Patterns
    layout: CoordinateLayout
    sites: Sites
    frequencies: Floats  # of the states
    site_rates: Floats = blank(CATEGORIES, 1.0)  # of the gamma categories, with a mean of 1
    category_rates: Floats = blank(CATEGORIES)  # the same, times the partition's rate
    messages: Floats
    rescalings: Ints = blank(lambda own: own.patterns.starts[-1])
    stale: Ints = blank("patterns.node_count")  # whether each node's messages are out of date
    # What the messages were computed for, unless `is_blank`:
    is_blank: bool = True
    lengths: Floats = blank("patterns.node_count")
    coordinates: Floats = blank("layout.size")
    rate: float = 1.0
    value: float = 0.0

    @virtual
    def set_matrix(self) -> None:
        """Follow the exchangeabilities and frequencies in `coordinates`, if the model has any."""

    @virtual
    def prune(self) -> None:
        """Compute the stale nodes' messages, and fill `sites`."""

    @virtual
    def add_slopes(self, adjoints: Floats, slopes: Floats, start: int) -> None:
        """Add the last value's derivative in each branch's length to `slopes`, from `start` on.

        An adjoint is the derivative with respect to a message, divided by the states' frequencies,
        so that reversibility lets a transition matrix stand in for its transpose. `adjoints` is as
        long as `messages`; it is given, and left, full of zeros.
        """

    def add_slope(self, node: int, slope: float, slopes: Floats, start: int) -> None:
        """To each of the whole tree's branches that make this node's."""
        branches = self.patterns.branches
        for index in range(branches.starts[node], branches.starts[node + 1]):
            slopes[start + branches.items[index]] += slope

    def _take(self, coordinates: Floats, start: int, first: int, stop: int) -> bool:
        """Copy some of the partition's coordinates, and say whether they are new."""
        changed = self.is_blank != 0
        for index in range(first, stop):
            changed |= self.coordinates[index] != coordinates[start + index]
            self.coordinates[index] = coordinates[start + index]
        return changed

    def _set_model(self, coordinates: Floats, start: int, rate: float) -> bool:
        """Returns whether anything has changed."""
        layout = self.layout
        new_matrix = self._take(coordinates, start, 0, layout.shape)
        new_rates = self._take(coordinates, start, layout.shape, layout.size)
        if new_matrix:
            self.set_matrix()
        if new_rates and layout.shape < layout.invariant:
            set_site_rates(self.site_rates, math.exp(self.coordinates[layout.shape]))
        new_rates |= rate != self.rate
        if new_rates:
            self.rate = rate
            rate *= self.sites.set_model(self.coordinates, layout.invariant)
            for category in range(CATEGORIES):
                self.category_rates[category] = rate * self.site_rates[category]
        self.is_blank = False
        return new_matrix or new_rates

    def log_likelihood(
        self, lengths: Floats, coordinates: Floats, start: int, rate: float
    ) -> float:
        """The partition's coordinates begin at `start`, and `rate` multiplies every length."""
        patterns, stale, own_lengths = self.patterns, self.stale, self.lengths
        new_model = self._set_model(coordinates, start, rate)
        starts, branches = patterns.branches.starts, patterns.branches.items
        for node in range(patterns.node_count - 1, -1, -1):
            length = 0.0
            for index in range(starts[node], starts[node + 1]):
                length += lengths[branches[index]]
            changed = new_model or length != own_lengths[node]
            if node < patterns.internal_count:
                changed |= stale[patterns.left[node]] + stale[patterns.right[node]] > 0
            stale[node], own_lengths[node] = changed, length
        if stale[0]:
            self.prune()
            self.sites.add_unchanging_sites(self.frequencies)
            self.value = self.sites.log_likelihood()
        return self.value


def blank_fields(patterns: Patterns, layout: CoordinateLayout, message_size: int) -> dict[str, Any]:
    """The fields of a new `PartitionLikelihood`, other than `frequencies` and its subclass's."""
    weights = patterns.weights
    common: dict[str, Any] = {
        "count": len(weights),
        "weights": weights,
        "slope_weights": weights.copy(),
    }
    has_invariant = layout.invariant < layout.size
    sites = (
        InvariantSites(common_states=patterns.common_states, **common)
        if has_invariant
        else Sites(**common)
    )
    messages = zeros(message_size * int(patterns.starts[-1]))
    return {"patterns": patterns, "layout": layout, "sites": sites, "messages": messages}
