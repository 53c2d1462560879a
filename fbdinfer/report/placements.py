"""Where the scored fossils join the living tree."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fbdinfer.core.dataset import Dataset, Tree
from fbdinfer.core.diagnostics import share_errors
from fbdinfer.core.samples import Floats, Samples
from fbdinfer.report.tables import Table, outermost_tips

CREDIBLE = 0.95


def _scored(dataset: Dataset, samples: Samples) -> Iterator[tuple[int, np.ndarray, Floats]]:
    """Each scored fossil's row, with its living branch and joining age in every draw."""
    if dataset.characters and (trees := samples.sampled_trees):
        for index, row in enumerate(dataset.characters.fossils):
            yield row, trees.living_branches[..., index], trees.joining_ages[..., index]


def placements_table(dataset: Dataset, samples: Samples) -> Table:
    """A row for each scored fossil and each branch that it ever joined, the likeliest first."""
    names, rows, nodes = [], [], []
    for row, branches, ages in _scored(dataset, samples):
        counts = np.bincount(branches.ravel())
        for branch in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]:
            there = branches == branch
            ancestor = samples.sampled_ancestor[..., row][there].mean()
            rows.append((there.mean(), np.median(ages[there]), ancestor))
            names.append(dataset.fossils[row].name)
            nodes.append(branch)
    table: Table = {"fossil": names, **outermost_tips(dataset.tree, np.array(nodes, dtype=int))}
    numbers = "probability", "joining_age", "sampled_ancestor"
    return table | dict(zip(numbers, np.reshape(rows, (-1, 3)).T, strict=True))


def with_placements(fossils: Table, dataset: Dataset, samples: Samples) -> Table:
    """The fossils' table, with further columns if some are scored. The others' cells are empty."""
    tree, records = dataset.tree, dict[int, dict[str, Any]]()
    for row, branches, ages in _scored(dataset, samples):
        shares = np.bincount(branches.ravel(), minlength=2 * len(tree.tips) - 1) / branches.size
        best, (node, placement, share) = int(shares.argmax()), narrowest_region(tree, shares)
        names = outermost_tips(tree, np.array([best, node]))
        records[row] = {
            **{f"best_{end}": tips[0] for end, tips in names.items()},
            "best_probability": shares[best],
            "best_joining_age": np.median(ages[branches == best]),
            **{f"credible_{end}": tips[1] for end, tips in names.items()},
            "credible_placement": placement,
            "credible_probability": share,
        }
    first = next(iter(records.values()), {})
    empty = {name: "" if isinstance(value, str) else np.nan for name, value in first.items()}
    rows = [records.get(row, empty) for row in range(len(fossils["fossil"]))]
    return fossils | {name: [row[name] for row in rows] for name in empty}


def narrowest_region(tree: Tree, shares: Floats) -> tuple[int, str, float]:
    """Of the stems, crowns and total groups that hold `CREDIBLE` of these shares of the branches,
    the one with the fewest branches, and what it holds."""
    totals = shares.copy()
    for node in reversed(range(tree.internal_count)):
        totals[node] += totals[tree.children[node]].sum()
    sizes = 2 * np.diff(tree.tip_ranges)[:, 0] - 1
    least = CREDIBLE - 1e-9  # for rounding in the sums
    node = int(np.where(totals >= least, sizes, np.inf).argmin())
    held = {"stem": shares[node], "crown": totals[node] - shares[node], "total": totals[node]}
    placement = next(name for name, share in held.items() if share >= least)
    return node, placement, min(float(held[placement]), 1.0)


def greatest_error(samples: Samples) -> float | None:
    """The greatest standard error of a fossil's probability of joining a branch."""
    trees = samples.sampled_trees
    return float(share_errors(trees.living_branches.astype(float)).max()) if trees else None
