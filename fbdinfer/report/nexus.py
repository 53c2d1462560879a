"""The dated trees. NEXUS is in the layout of BEAST's TreeAnnotator, which tree viewers expect."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from fbdinfer.core.clades import whole_trees
from fbdinfer.core.dataset import Dataset, Fossil, Tree
from fbdinfer.core.samples import Floats, Samples
from fbdinfer.report.tables import Table, mean_median_and_hpd, median_ages, median_and_hpd

_NEEDS_NO_QUOTES = re.compile(r"[A-Za-z0-9_. ]+")
_ENDS_AN_ANNOTATION = re.compile(r"""[\[\]{}()"',;:=&\s]""")
_KEYWORDS = {"begin", "end", "endblock", "translate", "tree"}
_MOST_TREES, _FEWEST_TREES = 1000, 100
_TIPS_IN_ALL = 200_000  # a larger tree gets fewer draws, down to the fewest


def _lengths(tree: Tree, heights: Floats) -> tuple[list[str], list[str]]:
    """The nodes' heights and their branches' lengths, as text."""
    decimals = _age_decimals(heights[0])
    heights = heights.round(decimals)
    lengths = [f":{length:.{decimals}f}" for length in (heights[tree.parents] - heights)[1:]]
    return [f"height={height:.{decimals}f}" for height in heights], ["", *lengths]


def annotated(
    tree: Tree, heights: Floats, notes: Sequence[Sequence[str]], name: str, converged: bool
) -> str:
    rows = zip(*_lengths(tree, heights), notes, strict=True)
    suffixes = [f"[&{','.join([height, *own])}]{length}" for height, length, own in rows]
    return _trees_file(tree.tips, {name: _newick(tree, suffixes)}, converged)


def dated_trees(dataset: Dataset, ages: Table, samples: Samples) -> dict[str, str]:
    """By their files' names. Nodes and extinct tips stand at their median ages."""
    tree, notes = dataset.tree, _annotations(dataset, ages, samples)
    heights = median_ages(tree, ages, samples)
    plain = _newick(tree, _lengths(tree, heights)[1], list(map(_quote, tree.tips)))
    return {
        "dated.tree": annotated(tree, heights, notes, "dated", samples.converged),
        "dated.nwk": plain + ";\n",
    }


def taxa_of(dataset: Dataset) -> list[str]:
    """The leaves of `TreeDraws`."""
    scored = dataset.characters.fossils if dataset.characters else ()
    return [*dataset.tree.tips, *(dataset.fossils[row].name for row in scored)]


def tree_sample(dataset: Dataset, samples: Samples) -> str:
    """Evenly spaced draws for comparative methods, each named after its `state` in the trace."""
    count = samples.log_prior.size
    wanted = np.clip(_TIPS_IN_ALL // len(dataset.tree.tips), _FEWEST_TREES, _MOST_TREES)
    draws = np.linspace(0, count, min(wanted, count), endpoint=False).astype(int)
    if samples.trees and not dataset.samples_topology:  # even steps could skip whole topologies
        draws = np.sort(np.random.default_rng(0).choice(count, len(draws), replace=False))
    ages = samples.ages.reshape(count, -1)[draws]
    taxa, decimals = taxa_of(dataset), _age_decimals(float(np.median(ages[:, 0])))
    if samples.trees or samples.sampled_trees:
        trees = whole_trees(dataset, samples)
        parents, heights = (each.reshape(count, -1)[draws] for each in (trees.parents, trees.ages))
        pairs = zip(parents, heights.round(decimals), strict=True)
        end = len(taxa) + ages.shape[1]
        order = [*range(len(taxa), end), *range(len(taxa)), *range(end, parents.shape[1])]
        texts = [_sampled_tree(*pair, order, decimals) for pair in pairs]
    else:
        heights = np.pad(ages.round(decimals), ((0, 0), (0, len(taxa))))
        if samples.tip_ages is not None:
            heights[:, -len(taxa) :] = samples.tip_ages.reshape(count, -1)[draws].round(decimals)
        texts = _trees_of_one_topology(dataset.tree, heights, decimals)
    names = (f"STATE_{draw * samples.thinning}" for draw in draws)
    return _trees_file(taxa, dict(zip(names, texts, strict=True)), samples.converged)


def _trees_file(taxa: Sequence[str], trees: Mapping[str, str], converged: bool) -> str:
    """`trees` are Newick strings by name, whose tips count the taxa from 1."""
    names = [_quote(taxon) for taxon in taxa]
    lines = [
        "#NEXUS",
        "" if converged else "[This run had not converged.]",
        "Begin taxa;",
        f"\tDimensions ntax={len(names)};",
        "\tTaxlabels",
        *(f"\t\t{name}" for name in names),
        "\t\t;",
        "End;",
        "Begin trees;",
        "\tTranslate",
        ",\n".join(f"\t\t{number} {name}" for number, name in enumerate(names, start=1)),
        "\t\t;",
        *(f"tree {name} = [&R] {text};" for name, text in trees.items()),
        "End;",
    ]
    return "\n".join(lines) + "\n"


def _quote(name: str) -> str:
    """In NEXUS a bare underscore is a space, and R reads bare names better than quoted ones."""
    if _NEEDS_NO_QUOTES.fullmatch(name) and name.lower() not in _KEYWORDS:
        return name.replace(" ", "_")
    return "'" + re.sub(r"\s", " ", name).replace("'", "''") + "'"


def _age_decimals(root_age: float) -> int:
    """Rounding the ages to these, and not the lengths, keeps a written tree exactly ultrametric."""
    return max(0, 9 - math.floor(math.log10(root_age)))


def age_notes(mean: float, median: float, low: float, high: float) -> list[str]:
    interval = f"height_95%_HPD={{{low:.7g},{high:.7g}}}"
    return [f"height_mean={mean:.7g}", f"height_median={median:.7g}", interval]


def name_notes(name: str) -> list[str]:
    """Readers of annotations know no way to escape a bracket, a quote, a comma or an `=`."""
    return [f'clade="{_ENDS_AN_ANNOTATION.sub("_", name)}"'] if name else []


def range_note(fossil: Fossil) -> str:
    return f"age_range={{{fossil.min_age:.10g},{fossil.max_age:.10g}}}"


def _annotations(dataset: Dataset, ages: Table, samples: Samples) -> list[list[str]]:
    summaries = zip(
        ages["node"], ages["mean"], ages["median"], ages["hpd_low"], ages["hpd_high"], strict=True
    )
    result = [[*age_notes(*row), f"node_number={number}"] for number, *row in summaries]
    for node, support in enumerate(ages.get("support", ())):
        result[node].append(f"support={support:.4g}")
    for node, name in enumerate(ages.get("clade", ())):
        result[node] += name_notes(name)
    result += [[] for _ in dataset.tree.tips]
    if (tips := samples.tip_ages) is not None:
        rows = mean_median_and_hpd(tips, None).T
        for fossil in (dataset.fossils[row] for row in dataset.tip_rows):
            result[fossil.node] += age_notes(*rows[fossil.node - dataset.tree.internal_count])
            result[fossil.node] += [range_note(fossil)]
    rates = median_and_hpd(samples.branch_rates[..., 1:]).T
    if samples.has_clade is not None:
        own = mean_median_and_hpd(samples.branch_rates[..., : len(ages["node"])], samples.has_clade)
        rates[: len(ages["node"]) - 1] = own[1:, 1:].T
    for node, (median, low, high) in enumerate(rates, start=1):
        if math.isfinite(median):
            result[node] += [f"rate={median:.6g}", f"rate_95%_HPD={{{low:.6g},{high:.6g}}}"]
    return result


def _trees_of_one_topology(tree: Tree, heights: Floats, decimals: int) -> list[str]:
    lengths = heights[:, tree.parents] - heights
    branches = range(1, lengths.shape[1])
    template = _newick(tree, ["", *(f":{{{branch}:.{decimals}f}}" for branch in branches)])
    return [template.format(*each.tolist()) for each in lengths]


def _sampled_tree(parents: np.ndarray, heights: Floats, order: list[int], decimals: int) -> str:
    """With the nodes of `TreeDraws`, and siblings in this order. A sampled ancestor is a tip on a
    branch of length 0."""
    lengths = (heights[parents] - heights).tolist()
    children: list[list[int]] = [[] for _ in range(len(parents) + 1)]
    for node, parent in zip(order, parents[order].tolist(), strict=True):
        children[parent].append(node)
    from_top = children[-1].copy()
    for node in from_top:
        from_top += children[node]
    texts: dict[int, str] = {}
    for node in reversed(from_top):
        parts = ",".join(f"{texts.pop(c)}:{lengths[c]:.{decimals}f}" for c in children[node])
        texts[node] = f"({parts})" if parts else str(node + 1)
    return texts[from_top[0]]


def _newick(tree: Tree, suffixes: list[str], names: Sequence[str] = ()) -> str:
    """Without `names`, the tips are numbered from 1."""
    pieces = []
    pending: list[int | str] = [0]
    while pending:
        item = pending.pop()
        if isinstance(item, str):
            pieces.append(item)
        elif item >= tree.internal_count:
            tip = item - tree.internal_count
            pieces.append(f"{names[tip] if names else tip + 1}{suffixes[item]}")
        else:
            left, right = tree.children[item].tolist()
            pending += [f"){suffixes[item]}", right, ",", left, "("]
    return "".join(pieces)
