"""The tree of greatest clade credibility among the sampled ones, with the fossils in it."""

from dataclasses import replace

import numpy as np

from fbdinfer.core.clades import CladeSample, clade_diagnostics, in_order, whole_trees
from fbdinfer.core.dataset import Dataset
from fbdinfer.core.diagnostics import share_errors
from fbdinfer.core.samples import Samples, TreeDraws
from fbdinfer.core.tree_sets import with_data_of
from fbdinfer.report import nexus
from fbdinfer.report.tables import clade_names, mean_median_and_hpd


def on_summary_tree(dataset: Dataset, samples: Samples) -> tuple[Dataset, Samples]:
    """Where the topology was sampled: the data and the draws, by that tree's nodes and tips."""
    assert samples.trees is not None
    sample, shape = CladeSample(samples.trees.parents, samples.trees.ages), samples.log_prior.shape
    tree, leaves = sample.as_tree(sample.most_credible, dataset.tree.tips)
    inner, tips = tree.internal_count, len(leaves)
    ages = sample.ages_of(sample.common_ancestors(tree, leaves)[:, :inner]).reshape(*shape, -1)
    has_clade = sample.nodes_of(sample.clades_of(tree, leaves)[:inner]).reshape(*shape, -1) >= 0
    compared = sample.nodes_of(sample.inner_clades()).reshape(*shape, -1) >= 0

    extinct = np.array([fossil.node - inner for fossil in dataset.fossils], dtype=int)
    fossil_ages = samples.trees.ages[..., extinct]
    attachments = sample.ages_of(sample.parents[:, extinct]).reshape(fossil_ages.shape)
    is_ancestor, places = fossil_ages == attachments, inner + np.argsort(leaves)[extinct]
    fossils = (replace(f, node=n) for f, n in zip(dataset.fossils, places.tolist(), strict=True))
    order = np.append(leaves, np.arange(tips, tips + inner))
    return with_data_of(replace(dataset, tree=tree, fossils=tuple(fossils)), dataset), replace(
        samples,
        ages=ages,
        parameters=samples.parameters | {"sampled_ancestors": is_ancestor.sum(axis=2) * 1.0},
        branch_rates=np.full((*shape, tips + inner), np.nan, np.float32),
        fossil_ages=fossil_ages.astype(np.float32),
        attachment_ages=attachments.astype(np.float32),
        sampled_ancestor=is_ancestor,
        age_diagnostics=clade_diagnostics(ages, has_clade),
        tip_ages=samples.trees.ages[..., leaves],
        trees=TreeDraws(samples.trees.parents[..., order], samples.trees.ages[..., order]),
        has_clade=has_clade,
        own_ages=samples.trees.ages[..., tips:],
        clade_error=float(share_errors(compared.astype(float)).max()),
    )


def summary_tree(dataset: Dataset, samples: Samples) -> str:
    """summary.tree. A fossil is drawn as a sampled ancestor, on a branch of length 0, if it is one
    in most of the trees that have its parent's clade."""
    taxa, trees = nexus.taxa_of(dataset), whole_trees(dataset, samples)
    sample = CladeSample(trees.parents, trees.ages)
    tree, leaves = dataset.tree, np.arange(len(taxa))
    if samples.sampled_trees:
        tree, leaves = sample.as_tree(sample.most_credible, taxa)
    nodes, inner = sample.nodes_of(sample.clades_of(tree, leaves)), tree.internal_count
    ages, has_clade = sample.ages_of(nodes), nodes >= 0
    rows = mean_median_and_hpd(ages[None], has_clade[None]).T
    heights, notes = rows[:, 1].copy(), [nexus.age_notes(*row) for row in rows]
    for node, support in enumerate(has_clade[:, :inner].mean(axis=0)):
        notes[node].append(f"support={support:.4g}")
    for node, name in enumerate(clade_names(tree, dataset.named_clades)):
        notes[node] += nexus.name_notes(name)

    scored = dataset.characters.fossils if dataset.characters else ()
    fossils = {
        dataset.fossils[row].node - dataset.tree.internal_count: row for row in dataset.tip_rows
    }
    fossils |= dict(enumerate(scored, start=len(dataset.tree.tips)))
    is_ancestor = sample.ages_of(sample.parents[:, leaves]) == ages[:, inner:]
    for tip, (leaf, parent) in enumerate(zip(leaves.tolist(), tree.parents[inner:], strict=True)):
        if leaf not in fossils:
            notes[inner + tip] = []
            continue
        notes[inner + tip] += [nexus.range_note(dataset.fossils[fossils[leaf]])]
        notes[inner + tip] += [f"sampled_ancestor={is_ancestor[:, tip].mean():.4g}"]
        is_that_node = is_ancestor[:, tip] & (sample.parents[:, leaf] == nodes[:, parent])
        if is_that_node[has_clade[:, parent]].mean() > 0.5:
            heights[parent] = heights[inner + tip]
    return nexus.annotated(tree, in_order(tree, heights), notes, "summary", samples.converged)
