"""The living branches of the pieces, in the form that compiled code reads."""

from itertools import chain

import numpy as np

from fbdinfer._jit.lanes import WIDTH, count_among_first, load
from fbdinfer._jit.struct import Floats, Ints, Struct
from fbdinfer.core.pieces import Piece, find_pieces
from fbdinfer.model.component import Parts
from fbdinfer.model.tree.dated_tree import DatedTree


class PieceBranches(Struct):
    """`Piece.node_weights`, by piece and by node. A piece's are kept as runs of nodes that follow
    one another and have one weight."""

    run_bounds: Ints  # piece k has the runs from `run_bounds[k]` to `run_bounds[k + 1]`
    run_starts: Ints
    run_stops: Ints
    run_weights: Ints
    node_bounds: Ints  # likewise, for the next two
    node_pieces: Ints
    node_weights: Ints

    def spanning(self, piece: int, node_ages: Floats, age: float) -> int:
        """Count the piece's branches at an age."""
        result = 0
        for run in range(self.run_bounds[piece], self.run_bounds[piece + 1]):
            stop, older = self.run_stops[run], 0
            for start in range(self.run_starts[run], stop, WIDTH):
                older += count_among_first(load(node_ages, start) > age, stop - start)
            result += older * self.run_weights[run]
        return result

    def next_start(self, piece: int, node_ages: Floats, age: float) -> float:
        """Given an age at which the piece has no branch: the least above it at which it has one,
        or that same age if there is none."""
        result = np.inf
        for run in range(self.run_bounds[piece], self.run_bounds[piece + 1]):
            for node in range(self.run_starts[run], self.run_stops[run]):
                if age < node_ages[node] < result:
                    result = node_ages[node]
        return result if result < np.inf else age


def survey_pieces(parts: Parts) -> tuple[list[Piece], PieceBranches]:
    tree, pieces = parts.dataset.tree, find_pieces(parts.dataset.tree, parts.dataset.fossils)
    runs: list[list[list[int]]] = [[] for _ in pieces]
    parents = tree.parents_with_origin.tolist()
    by_node: list[list[tuple[int, int]]] = [[] for _ in parents]
    for number, (piece, own) in enumerate(zip(pieces, runs, strict=True)):
        for node, weight in piece.node_weights(parents).items():
            by_node[node].append((number, weight))
            if own and own[-1][1:] == [node, weight]:
                own[-1][1] += 1
            else:
                own.append([node, node + 1, weight])
    starts, stops, weights = np.array([*chain(*runs)], np.int32).reshape(-1, 3).T
    node_pieces, node_weights = np.array([*chain(*by_node)], np.int32).reshape(-1, 2).T
    return pieces, PieceBranches(
        run_bounds=np.cumsum([0, *map(len, runs)]),
        run_starts=starts,
        run_stops=stops,
        run_weights=weights,
        node_bounds=np.cumsum([0, *map(len, by_node)]),
        node_pieces=node_pieces,
        node_weights=node_weights,
    )


def highest_branch(tree: DatedTree, piece: Piece) -> int:
    return max(piece.branches, key=lambda branch: tree.ages[tree.parents[branch]])


def raise_start_above(tree: DatedTree, branch: int, age: float) -> None:
    """Make a branch of a starting tree reach above an age that one of its ancestors does."""
    path = [int(tree.parents[branch])]
    while tree.ages[path[-1]] <= age:
        path.append(int(tree.parents[path[-1]]))
    tree.ages[path] = np.linspace(age, tree.ages[path[-1]], len(path) + 1)[1:]
