"""Coverage under `--sites`, from IQ-TREE's branch lengths, beside that of the full likelihood.

python -m tests.benchmarks.branch_lengths [REPLICATES]
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import dendropy
import pandas as pd

import fbdinfer
from fbdsim.dataset import simulate_dataset
from fbdsim.options import Options


def simulated(folder, **options):
    """Writes the files, and returns the true tree, with its nodes' ages."""
    for name, text in simulate_dataset(Options(placement="mrca", **options)).files.items():
        (folder / name).write_text(text)
    tree = dendropy.Tree.get(path=folder / "true_tree.nwk", schema="newick", rooting="force-rooted")
    tree.calc_node_ages(ultrametricity_precision=False)
    return tree


def outgroup_of(tree):
    sides = [[tip.taxon.label for tip in side.leaf_iter()] for side in tree.seed_node.child_nodes()]
    return min(sides, key=len)


def iqtree(folder, *arguments):
    program = shutil.which("iqtree2") or "iqtree"
    usual = "-s", "alignment.fasta", "-m", "GTR+G", "-seed", "1", "-quiet", "-pre", "ml"
    subprocess.run([program, *usual, *arguments], cwd=folder, check=True, capture_output=True)
    return folder / "ml.treefile"


def scores(ages, truth):
    """Of the rows of ages.tsv, whose clades have these true ages."""
    return pd.DataFrame(
        {
            "coverage": (ages["hpd_low"] <= truth) & (truth <= ages["hpd_high"]),
            "width": (ages["hpd_high"] - ages["hpd_low"]) / truth,
            "error": ages["median"] / truth - 1,
        }
    )


def summary(table, by):
    by_replicate = table.groupby([*by, "seed"])["coverage"].mean().groupby(by)
    others = table.groupby(by)[["width", "error"]].median()
    return others.assign(coverage=by_replicate.mean(), standard_error=by_replicate.sem()).round(3)


def replicate(seed, clock, sites):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tree = simulated(folder, seed=seed, clock=clock, sites=sites)
        lengths = {"tree": iqtree(folder, "-te", "tree.nwk"), "outgroup": outgroup_of(tree)}
        for data, keywords in {
            "alignment": {"tree": folder / "tree.nwk", "alignment": folder / "alignment.fasta"},
            "lengths": {**lengths, "alignment": None, "sites": sites},
        }.items():
            ages = fbdinfer.date(
                fossils=folder / "fossils.tsv", seed=seed, ess=200, threads=1, **keywords
            ).ages
            truth = [
                tree.mrca(taxon_labels=list(pair)).age
                for pair in ages[["tip_a", "tip_b"]].to_numpy()
            ]
            yield scores(ages, pd.Series(truth)).assign(seed=seed, clock=clock, data=data)


if __name__ == "__main__":
    seeds = range(1, 1 + int(next(iter(sys.argv[1:]), 100)))
    runs = [(seed, clock, 1000) for clock in ("strict", "lognormal") for seed in seeds]
    print(summary(pd.concat(part for run in runs for part in replicate(*run)), ["clock", "data"]))
