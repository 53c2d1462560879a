"""Nodes that are marked alike get one age, and each of them the calibration of any."""

from dataclasses import replace
from graphlib import CycleError
from itertools import pairwise

from fbdinfer.core.findings import Source, listed, quoted
from fbdinfer.core.settings import Settings
from fbdinfer.io.calibrations.rows import CalibrationRow
from fbdinfer.io.trees.pruning import PrunedTree
from fbdinfer.model.descriptions.shared_ages import SHARED_AGES
from fbdinfer.model.registry import TREE_PRIORS

Sets = tuple[tuple[int, ...], ...]


def nodes_sharing_ages(
    marked: dict[str, list[int]], tree: PrunedTree, settings: Settings, source: Source
) -> Sets:
    """`marked` has the nodes of each mark that stands on more than one."""
    ranges = tree.tree.tip_ranges.tolist()
    nested = [mark for mark, nodes in marked.items() if _has_nested([ranges[n] for n in nodes])]
    unused, why = nested, "One lies above another, so they cannot have one age."
    if SHARED_AGES.value(settings) == "none":
        return ()
    if TREE_PRIORS[settings.prior].samples_fossils:
        unused = list(marked)
        why = f"--prior {settings.prior} is a model of species, and cannot give them one age."
    if unused:
        text = (
            f"several nodes are marked {listed(unused, 3)}, but each keeps an age of its own. {why}"
        )
        source.note(text, code="duplicated-nodes-not-linked", option="--shared-ages")
    sets = {tuple(nodes): mark for mark, nodes in marked.items() if mark not in unused}
    first_marks: dict[int, str] = {}
    for nodes, mark in sets.items():
        for node in nodes:
            if (first := first_marks.setdefault(node, mark)) != mark:
                source.fail(
                    f"the ancestor of {tree.describe(node)} is both {first} and {mark}. Keep one."
                )
    try:
        tree.tree.in_order_of_age(list(sets))
    except CycleError as error:
        marks = dict.fromkeys(first_marks[n] for n in error.args[1] if n in first_marks)
        source.fail(
            f"the marks {listed(marks)} contradict each other: each must be older than another of "
            "them. Correct the marks, or give --shared-ages none."
        )
    return tuple(sorted(sets))


def _has_nested(tip_ranges: list[list[int]]) -> bool:
    """They are in preorder."""
    return any(stop > start for (_, stop), (start, _) in pairwise(tip_ranges))


def with_copies(rows: list[CalibrationRow], shared_ages: Sets) -> list[CalibrationRow]:
    result = list(rows)
    for nodes in shared_ages:
        own = [row for row in rows if row.calibration.node in nodes]
        for row in own[1:]:
            if row.calibration.density != own[0].calibration.density:
                row.source.problem(
                    f"{quoted(row.calibration.name)} and {quoted(own[0].calibration.name)} are on "
                    "nodes that share one age. Keep one, or give --shared-ages none.",
                    row.line,
                )
        bare = sorted(set(nodes).difference(row.calibration.node for row in own)) if own else ()
        result += [own[0]._replace(calibration=replace(own[0].calibration, node=n)) for n in bare]
    return result
