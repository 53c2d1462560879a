"""Sequences and characters together, with fossils that may lie anywhere: fbdinfer and MrBayes.

MrBayes has the living topology held by partial constraints, and starts from the true ages with each
fossil under its true node. Its `igr` clock is white noise.
"""

import re
from functools import partial

import dendropy
import numpy as np
import pandas as pd

from tests.benchmarks import mrbayes, ours
from tests.benchmarks.measure import KILLED, complete_lines, run, sampling_record


def with_fbdinfer(replicate, folder, seconds, clock="white-noise", setup=ours.INSTALLED):
    table = pd.read_csv(replicate.folder / "fossils.tsv", sep="\t")
    table[["fossil", "age"]].to_csv(folder / "ages.tsv", sep="\t", index=False)
    options = ["--morphology", replicate.folder / "morphology.nex", "--morphology-clock", clock]
    options += ["--quiet", "--clock", "strict", "--threads", 1]
    date = partial(ours.date, replicate, folder, fossils="ages.tsv", environment=setup.environment)
    date([*options, "--max-iterations", 1])  # compiles
    return ours.record_of_run(folder, date([*options, "--ess", 100_000, *setup.cap(seconds)]))


def character_rows(replicate):
    path = replicate.folder / "morphology.nex"
    matrix = dendropy.StandardCharacterMatrix.get(path=path, schema="nexus")
    return {taxon.label: str(row) for taxon, row in matrix.items()}


def mrbayes_script(replicate, rows, datatype, rate, settings, last, is_free=False):
    """With fossils of fixed ages, which may join the living tree anywhere. That may be free too."""
    tree = replicate.true_tree()
    constraints = {}
    for node in tree.preorder_internal_node_iter(exclude_seed_node=True):
        outside = [tip for tip in tree.seed_node.tips if tip not in node.tips]
        constraints[f"c{len(constraints)}"] = " ".join([*node.tips, ":", *outside])
    fossils = {name: age for node in tree for name, age in node.fossils.items()}
    statements = [
        *mrbayes.opening(replicate, tree, rows, datatype, rate),
        *settings,  # first, since choosing a partition resets the model
        *(f"constraint {name} partial = {taxa}" for name, taxa in constraints.items()),
        *(f"calibrate {name} = fixed({age:.9f})" for name, age in fossils.items()),
        *[f"prset topologypr=constraints({','.join(constraints)})"] * (not is_free),
        "prset brlenspr=clock:fossilization samplestrat=random sampleprob=1 nodeagepr=calibrated",
        "mcmcp nruns=1 nchains=1 printfreq=100000 mcmcdiagn=no checkpoint=no filename=chain",
        *last,
        "mcmc",
        "end",
    ]
    return "#NEXUS\n" + "".join(f"{statement};\n" for statement in statements)


def mrbayes_trees(path):
    """With an `age` on each node, and `below` it the names of its tips."""
    lines = complete_lines(path)
    rates = [float(rate) for rate in re.findall(r"clockrate[^=\]]*=\s*([^\],]+)", "\n".join(lines))]
    text = "\n".join([*(line for line in lines if line.strip() != "end;"), "end;"])
    trees = dendropy.TreeList.get(data=text, schema="nexus")
    for tree, rate in zip(trees, rates, strict=True):
        present = max(tree.calc_node_root_distances())
        for node in tree.postorder_node_iter():
            node.age = (present - node.root_distance) / rate
            own = {node.taxon.label} if node.is_leaf() else set()
            node.below = own.union(*(child.below for child in node.child_nodes()))
    return trees


def living_ages(tree, truth):
    """Of the nodes of the true living tree, in preorder."""
    clades = ({*node.tips} for node in truth.preorder_internal_node_iter())
    return [next(n.age for n in tree.postorder_node_iter() if tips <= n.below) for tips in clades]


def with_mrbayes(replicate, folder, seconds, clock="igr"):
    truth, sequences, characters = (
        replicate.true_tree(),
        replicate.sequences(),
        character_rows(replicate),
    )
    sites, count = (len(rows[truth.seed_node.tips[0]]) for rows in (sequences, characters))
    rows = {name: sequences.get(name, "?" * sites) + own for name, own in characters.items()}
    root, oldest = truth.seed_node.age, max(a for node in truth for a in node.fossils.values())
    settings = [
        f"partition kinds = 2: 1-{sites}, {sites + 1}-{sites + count}",
        "set partition=kinds",
        "lset applyto=(1) nst=6 rates=gamma",
        "lset applyto=(2) coding=variable rates=gamma",
        "unlink shape=(all)",
        f"prset applyto=(2) clockvarpr={clock}",
        f"prset applyto=(all) ratepr=variable clockratepr=gamma(2,{4 * root:.9f})",
        "prset speciationpr=exp(10) extinctionpr=beta(1,1) fossilizationpr=beta(1,1)",
        f"prset treeagepr=uniform({oldest:.9f},{3 * root:.9f})",
    ]
    last = ["mcmcp ngen=1000000000 samplefreq=500", "startvals tau=start V=start"]
    datatype = f"mixed(dna:1-{sites},standard:{sites + 1}-{sites + count})"
    rate = replicate.true_parameters().clock_rate
    script = mrbayes_script(replicate, rows, datatype, rate, settings, last)
    (folder / "run.nex").write_text(script)
    usage = run(["mb", "run.nex"], folder, cpu_limit=seconds, accept=KILLED)
    ages = np.array([living_ages(tree, truth) for tree in mrbayes_trees(folder / "chain.t")])
    return sampling_record(ages[None, int(mrbayes.BURN_IN * len(ages)) :], usage)
