"""MrBayes with its FBD prior: fossils are tips without data, on a constrained living tree."""

import re

import dendropy
import numpy as np

from tests.benchmarks.data import calibrations
from tests.benchmarks.measure import KILLED, complete_lines, run, sampling_record

BURN_IN = 0.1


def _starting_tree(tree, rate):
    """The true living tree in substitutions, with each fossil on a twig just below its node."""

    def text(node, top):
        if node.is_leaf():
            return f"{node.taxon.label}:{rate * top:.12f}"
        left, right = node.child_nodes()
        floor = max([left.age, *node.fossils.values()])
        joins = np.linspace(floor, node.age, len(node.fossils) + 2)[1:].tolist()
        branch = text(left, joins[0])
        for (name, age), join, above in zip(node.fossils.items(), joins, joins[1:], strict=False):
            twig = f"{name}:{rate * (join - age):.12f}"
            branch = f"({branch},{twig}):{rate * (above - join):.12f}"
        clade = f"({branch},{text(right, node.age)})"
        return clade if top is None else f"{clade}:{rate * (top - node.age):.12f}"

    return text(tree.seed_node, None)


def opening(replicate, tree, rows, datatype, rate):
    """The statements that give the data and a starting tree, and begin MrBayes's own block."""
    return [
        "begin data",
        f"dimensions ntax={len(rows)} nchar={len(next(iter(rows.values())))}",
        f"format datatype={datatype} missing=?",
        "matrix\n" + "\n".join(f"{name} {row}" for name, row in rows.items()),
        "end",
        "begin trees",
        f"tree start = [&R] {_starting_tree(tree, rate)}",
        "end",
        "begin mrbayes",
        f"set autoclose=yes nowarn=yes seed={replicate.seed} swapseed={replicate.seed}",
    ]


def _script(replicate, tree):
    root, sequences = tree.seed_node, replicate.sequences()
    fossils = {name: age for node in tree for name, age in node.fossils.items()}
    sites = len(sequences[root.tips[0]])
    rows = sequences | dict.fromkeys(fossils, "?" * sites)
    # Partial constraints are nearer to our model, but for some trees it finds no start under them.
    constraints = {}
    for node in tree.preorder_internal_node_iter(exclude_seed_node=True):
        inside = [*node.tips, *(name for below in node.preorder_iter() for name in below.fossils)]
        constraints[f"c{len(constraints)}"] = " ".join(inside)
    statements = [
        *opening(replicate, tree, rows, "dna", replicate.true_parameters().clock_rate),
        "lset nst=6 rates=gamma ngammacat=4",
        *(f"constraint {name} hard = {taxa}" for name, taxa in constraints.items()),
        *(f"calibrate {name} = fixed({age:.9f})" for name, age in fossils.items()),
        f"prset topologypr=constraints({','.join(constraints)})",
        "prset brlenspr=clock:fossilization samplestrat=random sampleprob=1 nodeagepr=calibrated",
        "prset speciationpr=exp(10) extinctionpr=beta(1,1) fossilizationpr=beta(1,1)",
        f"prset treeagepr=uniform({max(calibrations(tree).values()):.9f},{1.5 * root.age:.9f})",
        f"prset clockratepr=gamma(2,{4 * root.age:.9f}) clockvarpr=strict shapepr=exp(2)",
        "mcmcp nruns=1 nchains=1 ngen=1000000000 samplefreq=100 printfreq=100000",
        "mcmcp mcmcdiagn=no checkpoint=no filename=chain",
        "startvals tau=start V=start",
        "mcmc",
        "end",
    ]
    return "#NEXUS\n" + "".join(f"{statement};\n" for statement in statements)


def _node_ages(path, truth):
    """[draw, node] for the living tree. The file's branch lengths are in substitutions."""
    lines = complete_lines(path)
    rates = [float(rate) for rate in re.findall(r"clockrate\s*=\s*([^\],]+)", "\n".join(lines))]
    trees = dendropy.TreeList.get(data="\n".join([*lines, "end;"]), schema="nexus")
    pairs = [[node.tips[0], node.tips[-1]] for node in truth.preorder_internal_node_iter()]
    ages = []
    for tree, rate in zip(trees, rates, strict=True):
        present = max(tree.calc_node_root_distances())
        ages.append([(present - tree.mrca(taxon_labels=p).root_distance) / rate for p in pairs])
    return np.array(ages)


def sample(replicate, folder, seconds):
    tree = replicate.true_tree()
    (folder / "run.nex").write_text(_script(replicate, tree))
    usage = run(["mb", "run.nex"], folder, cpu_limit=seconds, accept=KILLED)
    ages = _node_ages(folder / "chain.t", tree)
    return sampling_record(ages[None, int(BURN_IN * len(ages)) :], usage)
