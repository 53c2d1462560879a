"""PAML's mouse lemurs as proteins, under LG+G and a lognormal clock: from files to an ESS of 400.

The tree gives point ages, which MCMCTree cannot use. Both programs get bounds of ±10% about them,
and 80 to 120 Ma for the root: soft ones for MCMCTree, and hard ones for fbdinfer.
"""

import os
import re
import shutil
from pathlib import Path

import dendropy
import numpy as np

from fbdinfer.model.sequences.matrices import lg
from fbdinfer.model.sequences.protein_transitions import published_values
from tests.benchmarks import mcmctree, ours
from tests.benchmarks.measure import run

ESS = 400
_ROOT_BOUNDS = 0.8, 1.2  # in the tree's unit, which is MCMCTree's


def folder_of_data():
    """None if the data are not at hand."""
    parent = os.environ.get("FOSSILCLOCK_DATA")
    return Path(parent, "lemurs") if parent and Path(parent, "lemurs").is_dir() else None


def _bounded_tree():
    text = (folder_of_data() / "MouseLemurs.trees").read_text()
    text = re.sub(r"\$\d+|@|\s", "", text[text.index("(") : text.index(";") + 1])
    tree = dendropy.Tree.get(data=text, schema="newick")
    ages = {node: float(node.label) for node in tree.internal_nodes() if node.label}
    bounds = {node: (0.9 * age, 1.1 * age) for node, age in ages.items()}
    return tree, bounds | {tree.seed_node: _ROOT_BOUNDS}


def _newick(node, labels):
    if node.is_leaf():
        return node.taxon.label
    return f"({','.join(_newick(c, labels) for c in node.child_nodes())}){labels.get(node, '')}"


def with_fbdinfer(seed, folder, seconds):
    tree, bounds = _bounded_tree()
    lines = []
    for node, ages in bounds.items():
        first, *_, last = (leaf.taxon.label for leaf in node.leaf_nodes())
        low, high = (age * mcmctree.TIME_UNIT for age in ages)
        lines.append(f"-U {first} {last} {low:.4f} {high:.4f}\n")
    (folder / "bounds.cal").write_text(f"{len(lines)}\n" + "".join(lines))
    (folder / "tree.nwk").write_text(_newick(tree.seed_node, {}) + ";\n")
    shutil.rmtree(folder / "out", ignore_errors=True)
    command = [
        *(ours.COMMAND, "date", "--tree", "tree.nwk", "--fossils", "bounds.cal", "--out", "out"),
        *("--alignment", folder_of_data() / "MouseLemurs.aa", "--model", "LG+G", "--no-report"),
        *("--seed", seed, "--chains", ours.CHAINS, "--threads", 1, "--ess", ESS),
    ]
    run([*command, "--max-iterations", 1], folder, accept=(ours.NOT_CONVERGED,))  # compiles
    shutil.rmtree(folder / "out")
    usage = run([*command, "--max-time", seconds], folder)
    return ours.record_of_run(folder, usage) | {"seconds_to_ess": usage.cpu_seconds}


def with_mcmctree(seed, folder, seconds):
    """It cannot stop at an ESS, so its sampling time is scaled to one of 400, burn-in and all."""
    tree, bounds = _bounded_tree()
    labels = {node: f"'B({low:.6f},{high:.6f})'" for node, (low, high) in bounds.items()}
    tips = len(tree.leaf_nodes())
    (folder / "calibrated.tre").write_text(f"{tips} 1\n{_newick(tree.seed_node, labels)};\n")
    shutil.copyfile(folder_of_data() / "MouseLemurs.aa", folder / "alignment.phy")
    exchangeabilities, frequencies = published_values(lg.MATRIX)
    numbers = np.append(exchangeabilities[np.tril_indices(20, -1)], frequencies)
    np.savetxt(folder / "lg.dat", numbers, fmt="%.9f")
    settings = {"seqtype": 2, "model": 2, "aaRatefile": "lg.dat", "clock": 2}
    record = mcmctree.run_both_steps(folder, seed, seconds, settings | {"rgene_gamma": "2 4 1 1"})
    sampling = record["cpu_seconds"] * ESS / record["ess"]
    return record | {"seconds_to_ess": record["hessian_seconds"] + sampling}
