"""Date a tree with MrBayes's FBD prior. docs/evidence/peers.md explains its settings."""

import math
import re
import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from itertools import combinations
from pathlib import Path

import numpy as np

from workflow.programs.chains import Chain, lines_written, main
from workflow.programs.inputs import Fossil, Inputs, Node, ProgramError

CLOCKS = {"strict": "strict", "lognormal": "igr", "autocorrelated": "tk02"}
MOST_FREE_FOSSILS = 8  # in a crown, which takes up to 2⁸ constraints


def labels(fossils: Iterable[Fossil]) -> list[str]:
    return [fossil.label for fossil in fossils]


def free_fossils(node: Node, visitors: list[Fossil]) -> Iterator[tuple[Node, list[Fossil]]]:
    """Yield each clade that has fossils, with those and the others that may lie in its crown."""
    if node.fossils:
        yield node, node.fossils + visitors
    for child in node.children:
        yield from free_fossils(
            child, visitors + [f for f in node.fossils if f.placement == "crown"]
        )


def members(node: Node) -> list[str]:
    return node.tips + labels(node.all_fossils())


def partial_constraints(node: Node, outside: list[str]) -> Iterator[str]:
    """Keep each clade and its fossils apart from other clades, and `mrca` fossils out of crowns.

    Other clades' fossils need not be named, but without them MrBayes finds no first tree.
    """
    barred = [fossil.label for fossil in node.fossils if fossil.placement == "mrca"]
    for clade, sister in (node.children, node.children[::-1]):
        if clade.children:
            others = outside + members(sister) + barred
            yield f"partial = {' '.join(members(clade))} : {' '.join(others)}"
            yield from partial_constraints(clade, others)


def negative_constraints(root: Node) -> Iterator[str]:
    """Keep fossils off their clade's stem, by banning every crown that would lack one of them."""
    for clade, free in free_fossils(root, []):
        if len(free) <= MOST_FREE_FOSSILS:
            deeper = [label for child in clade.children for label in members(child)]
            for size in range(len(free)):
                for some in combinations(free, size):
                    if not set(clade.fossils) <= set(some):
                        yield f"negative = {' '.join(deeper + labels(some))}"


def starting_tree(inputs: Inputs, seed: int) -> str:
    """Return a tree of random ages, with each fossil on a twig just below its node."""
    rng, rate = np.random.default_rng(seed), inputs.rate / inputs.time_unit

    def text(node: Node, top: float) -> tuple[str, float]:
        if not node.children:
            return node.tips[0], 0.0
        age = node.least_age() + rng.uniform(0.5, 0.9) * (top - node.least_age())
        (left, below), (right, right_age) = (text(child, age) for child in node.children)
        floor = max([below, *(fossil.min_age for fossil in node.fossils)])
        joins = np.linspace(floor, age, len(node.fossils) + 2)[1:-1]
        for fossil, join in zip(node.fossils, joins, strict=True):
            twig = f"{fossil.label}:{rate * (join - fossil.min_age):.15f}"
            left, below = f"({left}:{rate * (join - below):.15f},{twig})", join
        return f"({left}:{rate * (age - below):.15f},{right}:{rate * (age - right_age):.15f})", age

    return text(inputs.root, inputs.time_unit)[0]


def script(inputs: Inputs, options: Namespace, seed: int) -> str:
    unit, fossils, sites = inputs.time_unit, inputs.root.all_fossils(), len(inputs.sequences["t1"])
    rows = inputs.sequences | dict.fromkeys(labels(fossils), "?" * sites)
    constraints = [*partial_constraints(inputs.root, []), *negative_constraints(inputs.root)]
    named = {f"c{number}": text for number, text in enumerate(constraints)}
    oldest = inputs.root.least_age() / unit
    tree_age = f"offsetexponential({oldest:.12f},1)"
    if options.root_max:
        tree_age = f"uniform({oldest:.12f},{options.root_max / unit:.12f})"

    def age_prior(fossil: Fossil) -> str:
        if fossil.min_age == fossil.max_age:
            return f"fixed({fossil.min_age / unit:.12f})"
        return f"uniform({fossil.min_age / unit:.12f},{fossil.max_age / unit:.12f})"

    statements = [
        "begin data",
        f"dimensions ntax={len(rows)} nchar={sites}",
        "format datatype=dna missing=? gap=-",
        "matrix\n" + "\n".join(f"{label} {row}" for label, row in rows.items()),
        "end",
        "begin trees",
        f"tree start = [&R] [&clockrate={inputs.rate:.15f}] {starting_tree(inputs, seed)}",
        "end",
        "begin mrbayes",
        f"set autoclose=yes nowarn=yes usebeagle=no seed={seed} swapseed={seed}",
        "mcmcp nruns=1 nchains=1 ngen=2000000000 samplefreq=200 printfreq=1000000",
        "mcmcp mcmcdiagn=no checkpoint=no tunefreq=20 filename=chain",
        "lset nst=6 rates=gamma ngammacat=4",
        *(f"constraint {name} {text}" for name, text in named.items()),
        *(f"calibrate {fossil.label} = {age_prior(fossil)}" for fossil in fossils),
        "prset brlenspr=clock:fossilization samplestrat=random sampleprob=1 nodeagepr=calibrated",
        f"prset speciationpr=exp({1 / math.log(len(inputs.root.tips)):.6f})",
        f"prset extinctionpr=beta(1,1) fossilizationpr=beta(1,1) treeagepr={tree_age}",
        f"prset clockratepr=gamma(2,{2 / inputs.rate:.6f}) clockvarpr={CLOCKS[options.clock]}",
        f"prset topologypr=constraints({','.join(named)})",
        # The tree's scale mixes slowest, and parsimony cannot guide a fossil that has no data.
        "propset Multiplier(Clockrate)$prob=30 TreeStretch(V)$prob=10 ParsSPRClock(Tau,V)$prob=0",
        "startvals tau=start V=start",
        "mcmc",
        "end",
    ]
    return "#NEXUS\n" + "".join(f"{statement};\n" for statement in statements)


def living_ages(line: str, root: Node) -> list[float]:
    """Return the ages of the living tips' common ancestors in one sampled tree.

    Its taxa are numbers, the living ones first, and its lengths are in substitutions.
    """
    rate = float(re.findall(r"clockrate\s*=\s*([^\],]+)", line)[0])
    newick = re.sub(r"\[.*?\]", "", line).partition("=")[2]
    ages = {}
    subtrees: list[tuple[frozenset[str], float]] = []  # the living tips, and the height above them
    for taxon, length in re.findall(r"(\d+|\))(?::([^,);]+))?", newick):
        if taxon == ")":
            (left, left_height), (right, right_height) = subtrees.pop(), subtrees.pop()
            tips, height = left | right, left_height if left else right_height
            if left and right:
                ages[tips] = height / rate
        else:
            tips, height = frozenset([f"t{taxon}"] if int(taxon) <= len(root.tips) else []), 0.0
        subtrees.append((tips, height + float(length or 0)))
    if set(ages) != {frozenset(clade.tips) for clade in root.clades()}:
        raise ProgramError("mb sampled a tree that breaks its constraints.")
    return [ages[frozenset(clade.tips)] for clade in root.clades()]


def prepare(inputs: Inputs, options: Namespace) -> str:
    """Say where MrBayes's model departs from what was asked, and return its version."""
    crowded = [
        f"{inputs.names[clade.tips[0]]},{inputs.names[clade.tips[-1]]}"
        for clade, free in free_fossils(inputs.root, [])
        if len(free) > MOST_FREE_FOSSILS
    ]
    if crowded:
        print(
            f"mrbayes: a crown with over {MOST_FREE_FOSSILS} free fossils cannot be stated, so "
            f"the fossils of these clades may also lie on their stems: {'; '.join(crowded)}.",
            file=sys.stderr,
        )
    banner = subprocess.run(["mb"], input="quit\n", capture_output=True, text=True).stdout
    version = re.search(r"MrBayes v?\d\S*", banner)
    if not version:
        raise ProgramError(f"mb did not give its version, but wrote:\n{banner}")
    return version[0]


def chain(inputs: Inputs, options: Namespace, folder: Path, seed: int) -> Chain:
    (folder / "run.nex").write_text(script(inputs, options, seed))
    for line in lines_written(["mb", "run.nex"], folder, "chain.t", kill=True):
        if line.lstrip().startswith("tree "):
            yield living_ages(line, inputs.root)


if __name__ == "__main__":
    sys.exit(main("mrbayes", prepare, chain))
