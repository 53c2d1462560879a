"""Coverage and cost on IQ-TREE's bootstrap trees, beside those on its single best tree.

python -m tests.benchmarks.tree_sets [REPLICATES]
"""

import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import fbdinfer
from tests.benchmarks import measure
from tests.benchmarks.branch_lengths import iqtree, outgroup_of, scores, simulated, summary

TIMED_AS_COMMANDS = 20  # replicates


def seconds_of_command(tree, alignment, fossils, **options):
    """CPU time with start-up, which `fbdinfer.date` has behind it."""
    out = tree.with_name(f"{tree.name}.out")
    options |= {"tree": tree, "alignment": alignment, "fossils": fossils, "out": out}
    flags = [f"--{name}={value}" for name, value in options.items()]
    command = [sys.executable, "-m", "fbdinfer", "date", "--no-report", *flags]
    return measure.run(command, tree.parent).cpu_seconds


def replicate(seed):
    """Only the true clades are scored."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        truth = simulated(folder, seed=seed, sites=300)
        ages = {frozenset(t.taxon.label for t in node.leaf_iter()): node.age for node in truth}
        best = iqtree(folder, "-bb", "1000", "-wbt", "-keep-ident")
        for trees, path in {"best": best, "set": folder / "ml.ufboot"}.items():
            files, began = (folder / "alignment.fasta", folder / "fossils.tsv"), time.process_time()
            options = {"outgroup": ",".join(outgroup_of(truth)), "seed": seed, "threads": 1}
            try:
                result = fbdinfer.date(path, *files, **options)
            except fbdinfer.InputError as error:
                print(f"seed {seed}, {trees}: {error}")
                continue
            tree, topologies = result._dataset.tree, result._dataset.topologies
            clades = (frozenset(tree.tips[slice(*ends)]) for ends in tree.tip_ranges)
            true_ages = pd.Series(map(ages.get, clades), dtype=float)[: len(result.ages)].dropna()
            yield scores(result.ages.loc[true_ages.index], true_ages).assign(
                seed=seed,
                trees=trees,
                seconds=time.process_time() - began,
                command=seconds_of_command(path, *files, **options)
                if seed <= TIMED_AS_COMMANDS
                else float("nan"),
                topologies=len(topologies.counts) if topologies else 1,
                converged=result.converged,
            )


if __name__ == "__main__":
    seeds = range(1, 1 + int(next(iter(sys.argv[1:]), 100)))
    table = pd.concat(part for seed in seeds for part in replicate(seed))
    print(summary(table, ["trees"]))
    runs = table.groupby(["trees", "seed"])[["seconds", "command", "topologies", "converged"]]
    runs = runs.first().astype(float)
    print(runs.groupby("trees").mean().assign(runs=runs.groupby("trees").size()))
    costs = (runs.loc["set"] / runs.loc["best"]).drop(columns="converged")
    print(costs.describe().round(1), costs[costs["topologies"] >= 45].describe().round(1), sep="\n")
