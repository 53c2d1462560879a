"""Simulated replicates, written by `fbdsim` and read back for the peers."""

import sys
from dataclasses import dataclass
from pathlib import Path

import dendropy
import pandas as pd

from tests.benchmarks.measure import run

# `fbdsim simulate` defaults to the paper's design: 25 tips, 1,000 sites and about 20 fossils.
DESIGNS = {
    "strict": [],
    "relaxed": ["--clock", "lognormal"],
    "fossils": ["--omega", 1.0],
    "sites": ["--sites", 10_000],
    "characters": ["--characters", 200, "--missing", 0.5],
    "large": ["--tips", 250, "--sites", 10_000, "--clock", "lognormal"],
    **{
        f"partitions-{count}": ["--sites", 10_000, "--partitions", count, "--clock", "lognormal"]
        for count in (10, 100, 1000)
    },
    "tips-400": ["--tips", 400, "--sites", 2000],
    "tips-500": ["--tips", 500, "--sites", 2000],
    # The first replicate has 593 fossils, and 5,819.
    "fossils-500": ["--psi", 0.25, "--omega", 1],
    "fossils-5000": ["--psi", 2.5, "--omega", 1],
    "narrowest": [],
    "oldest": ["--oldest-only"],
    "extinct-tips": ["--fossil-tips", "sequenced"],
    "tips-300": ["--tips", 300, "--sites", 300, "--clock", "lognormal", "--omega", 0.025],
    # Each has about 200 fossils.
    "tips-1000": ["--tips", 1000, "--sites", 2000, "--clock", "lognormal", "--omega", 0.025],
    "tips-5000": ["--tips", 5000, "--sites", 2000, "--clock", "lognormal", "--omega", 0.005],
}


@dataclass(frozen=True)
class Replicate:
    folder: Path
    seed: int

    def true_tree(self):
        """With `age`, `tips` and the assigned `fossils` (name → age) on each node."""
        tree = dendropy.Tree.get(
            path=self.folder / "true_tree.nwk", schema="newick", rooting="force-rooted"
        )
        tree.calc_node_ages(ultrametricity_precision=False)
        for node in tree:
            node.tips, node.fossils = [leaf.taxon.label for leaf in node.leaf_iter()], {}
        for row in pd.read_csv(self.folder / "fossils.tsv", sep="\t").itertuples():
            tree.mrca(taxon_labels=row.clade.split(",")).fossils[row.fossil] = row.age
        return tree

    def true_parameters(self):
        return pd.read_csv(self.folder / "true_parameters.tsv", sep="\t", index_col=0).value

    def sequences(self):
        matrix = dendropy.DnaCharacterMatrix.get(
            path=self.folder / "alignment.fasta", schema="fasta"
        )
        return {taxon.label: str(sequence) for taxon, sequence in matrix.items()}


def simulate(design, seed, parent):
    folder = parent / f"{design}-{seed}"
    if not (folder / "true_parameters.tsv").exists():
        folder.mkdir(parents=True, exist_ok=True)
        options = ["--seed", seed, "--out", folder, "--overwrite", *DESIGNS[design]]
        run([sys.executable, "-m", "fbdsim", "simulate", *options], folder)
    return Replicate(folder, seed)


def calibrations(tree):
    """Node → the age of its oldest fossil, unless a descendant node has an older one."""
    oldest = {node: max(node.fossils.values()) for node in tree if node.fossils}
    return {
        node: age
        for node, age in oldest.items()
        if all(oldest.get(below, 0) <= age for below in node.preorder_iter())
    }
