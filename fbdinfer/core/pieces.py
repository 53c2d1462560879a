"""A listed region's piece: its branches, less those of the listed regions within it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

from fbdinfer.core.dataset import Fossil, Tree
from fbdinfer.core.regions import Region, order_fossils


@dataclass
class Piece:
    """Pieces are numbered in the order of `order_fossils`, so those within one come just before it.

    A branch has the number of the node at its young end.
    """

    region: Region
    rows: list[int]  # of the fossils that are listed under the region, youngest first
    first: int  # of the pieces within the region, or its own number if there are none
    outer: int | None = None  # that of the narrowest listed region around it
    depth: int = 0  # how many listed regions lie around it
    branches: list[int] = field(default_factory=list)
    is_younger: bool = False  # its oldest row cannot be older than some row within the region

    def node_weights(self, parents: Sequence[int]) -> dict[int, int]:
        """The piece has as many branches at an age as the weights of the older nodes sum to.
        `parents` has the origin too."""
        weights = Counter(parents[branch] for branch in self.branches)
        weights.subtract(branch for branch in self.branches if branch < len(parents) // 2 - 1)
        return {node: weight for node, weight in sorted(weights.items()) if weight}


def find_pieces(tree: Tree, fossils: Sequence[Fossil]) -> list[Piece]:
    pieces: list[Piece] = []
    outermost: list[tuple[int, int]] = []  # so far: each one's first slot, and its number
    for region, group in groupby(order_fossils(tree, fossils), lambda slot: slot.region):
        slots, number = list(group), len(pieces)
        piece = Piece(region, [slot.row for slot in slots], number)
        while outermost and outermost[-1][0] >= slots[0].first:
            inner = pieces[outermost.pop()[1]]
            inner.outer, piece.first = number, inner.first
        outermost.append((slots[0].first, number))
        pieces.append(piece)
    for piece in reversed(pieces):
        piece.depth = 0 if piece.outer is None else pieces[piece.outer].depth + 1
    within = [0.0] * len(pieces)  # the age that some row within each has at least
    for number, piece in enumerate(pieces):
        oldest = fossils[piece.rows[-1]]
        piece.is_younger = oldest.max_age <= within[number]
        if piece.outer is not None:
            within[piece.outer] = max(within[piece.outer], within[number], oldest.min_age)

    listed = {piece.region: piece for piece in pieces}
    beneath: dict[int, Piece | None] = {}  # of the narrowest region that holds a node's whole crown
    for node, parent in enumerate(tree.parents_with_origin[:-1].tolist()):
        whole = listed.get(("total", node)) or beneath.get(parent)
        beneath[node] = listed.get(("crown", node)) or whole
        if owner := listed.get(("stem", node)) or listed.get(("mrca", parent)) or whole:
            owner.branches.append(node)
    return pieces
