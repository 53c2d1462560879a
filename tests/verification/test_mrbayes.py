"""The ages and the fossils' places against MrBayes, under a model that both have exactly.

The programs condition the process on different events, and tie the clock rate's prior to the root's
age differently. With that age and d, r and s fixed, neither matters. MrBayes cannot keep fossils
off the root's stem, so its trees that have one there are left out.

Its move ExtSprClock is switched off, since its answer changes with that move's weight: F3 joins T3
with a probability of 0.35 by default, 0.31 when that move has more of the turns, and 0.40 without.
"""

import shutil
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import fbdinfer
from tests.benchmarks import morphology
from tests.benchmarks.data import Replicate
from tests.benchmarks.measure import run
from tests.verification.monte_carlo import assert_agreement, estimate, scores

ROOT_AGE, D, R, S = 60.0, 0.02, 0.6, 0.3
TREE = "(((T1:12,T2:12):23,T3:35):25,(T4:28,T5:28):32);"
FOSSILS = {"F1": 30.0, "F2": 22.0, "F3": 14.0, "F4": 6.0}
ROWS = {
    "T1": "0010110100 0110010010 11010",
    "T2": "0010110110 0100010010 10010",
    "T3": "0011100100 1110011000 10110",
    "T4": "1100001001 1001100111 00101",
    "T5": "1100011001 0001101101 01001",
    "F1": "0010100101 1110010001 10100",
    "F2": "1110101001 1001000101 00100",
    "F3": "0010100100 1110011010 10110",
    "F4": "0011100110 1100011010 11110",
}
GENERATIONS, BATCHES = 1_500_000, 30
pytestmark = [
    pytest.mark.full,
    pytest.mark.skipif(shutil.which("mb") is None, reason="MrBayes is not installed"),
]


@pytest.fixture
def replicate(tmp_path):
    (tmp_path / "true_tree.nwk").write_text(TREE)
    table = pd.DataFrame({"fossil": [*FOSSILS], "age": FOSSILS.values(), "clade": "T1,T5"})
    table.to_csv(tmp_path / "fossils.tsv", sep="\t", index=False)
    rows = "".join(f"{name} {row}\n" for name, row in ROWS.items())
    (tmp_path / "morphology.nex").write_text(
        f"#NEXUS\nbegin data; dimensions ntax=9 nchar=25; format datatype=standard;\n"
        f"matrix\n{rows};\nend;\n"
    )
    return Replicate(tmp_path, 1)


def _quantities(ages, clades, ancestors, rate, alpha):
    """`clades` has the living tips below each fossil's branch, as [draw, fossil]."""
    values = {f"age {node}": column for node, column in enumerate(ages.T[1:], start=1)}
    for index, fossil in enumerate(FOSSILS):
        values[f"{fossil} is an ancestor"] = ancestors[:, index] * 1.0
        for clade in ("T1", "T2", "T3", "T4", "T5", "T1 T2", "T1 T2 T3", "T4 T5"):
            values[f"{fossil} joins {clade}"] = (clades[:, index] == clade) * 1.0
    return values | {"rate": rate, "alpha": alpha}


def mrbayes_sample(replicate, is_free=False):
    """Its trees, and the rate and α of each."""
    folder = replicate.folder
    settings = [
        "lset coding=variable rates=gamma",
        f"prset clockvarpr=strict clockratepr=exp({ROOT_AGE}) shapepr=exp(1)",
        f"prset speciationpr=fixed({D}) extinctionpr=fixed({R}) fossilizationpr=fixed({S})",
        f"prset treeagepr=fixed({ROOT_AGE})",
    ]
    last = [f"mcmcp ngen={GENERATIONS} samplefreq=250", "propset ExtSprClock(Tau,V)$prob=0"]
    rows = morphology.character_rows(replicate)
    script = morphology.mrbayes_script(replicate, rows, "standard", 0.01, settings, last, is_free)
    (folder / "run.nex").write_text(script)
    run(["mb", "run.nex"], folder)
    trace = pd.read_csv(folder / "chain.p", sep="\t", skiprows=1)
    return morphology.mrbayes_trees(folder / "chain.t"), *trace[["clockrate", "alpha"]].to_numpy().T


def from_mrbayes(replicate):
    (trees, rate, alpha), truth = mrbayes_sample(replicate), replicate.true_tree()
    ages = np.array([morphology.living_ages(tree, truth) for tree in trees])
    clades, ancestors = [], []
    for tree in trees:
        leaves = [tree.find_node_with_taxon_label(fossil) for fossil in FOSSILS]
        living = ((node.below - FOSSILS.keys() for node in leaf.ancestor_iter()) for leaf in leaves)
        clades.append([" ".join(sorted(next(filter(None, each)))) for each in living])
        ancestors.append([leaf.edge_length == 0 for leaf in leaves])
    values = _quantities(ages, np.array(clades), np.array(ancestors), rate, alpha)
    kept = (ages[:, 0] > ROOT_AGE - 1e-3) & (np.arange(len(ages)) > len(ages) // 20)
    return {name: column[kept] for name, column in values.items()}


def dated(replicate, **keywords):
    return fbdinfer.date(
        morphology=replicate.folder / "morphology.nex",
        morphology_clock="strict",
        diversification_prior=f"fixed({D})",
        turnover_prior=f"fixed({R})",
        sampling_prior=f"fixed({S})",
        ess=4000,
        threads=1,
        seed=1,
        **keywords,
    )


def from_fbdinfer(replicate):
    tree, fossils = replicate.folder / "true_tree.nwk", replicate.folder / "fossils.tsv"
    root = pd.DataFrame({"clade": ["root"], "prior": [f"fixed({ROOT_AGE})"]})
    result = dated(replicate, tree=tree, fossils=fossils, calibrations=root)
    samples, tree = result._samples, result._dataset.tree
    names = np.array([" ".join(sorted(tree.tips[slice(*ends)])) for ends in tree.tip_ranges])
    arrays = samples.ages, names[samples.sampled_trees.living_branches], samples.sampled_ancestor
    parameters = (samples.parameters[f"morphology_{name}"] for name in ("rate", "alpha"))
    return _quantities(*map(np.concatenate, (*arrays, *parameters)))


def _estimate(values):
    return estimate(values, groups=np.arange(len(values)) * BATCHES // len(values))


def assert_same(ours, theirs):
    differences = {}
    for name in ours:
        if set(ours[name]) <= {0.0, 1.0}:
            if ours[name].mean() > 0.01 or theirs[name].mean() > 0.01:
                differences[name] = _estimate(ours[name]) - _estimate(theirs[name])
        else:
            own, other = (scores(each[name], ours[name]) for each in (ours, theirs))
            differences |= {f"{name}, {k}": _estimate(own[k]) - _estimate(other[k]) for k in own}
    assert_agreement(differences)


def test_the_ages_and_placements_are_those_of_mrbayes(replicate):
    assert_same(from_fbdinfer(replicate), from_mrbayes(replicate))


def _of_whole_trees(trees, rate, alpha):
    """`trees` has the age of each clade, for each draw."""
    ages = pd.DataFrame(trees).reindex(columns=range(1, 2 ** len(ROWS)))
    inner = ages.loc[:, np.bitwise_count(ages.columns) > 1]
    values = {f"clade {clade:09b}": ages[clade].notna() * 1.0 for clade in inner}
    for one, other in combinations(range(len(ROWS)), 2):
        both = inner.columns.to_numpy() & (pair := 1 << one | 1 << other) == pair
        values[f"ancestor of {one} and {other}"] = inner.loc[:, both].min(axis=1).round(2)
    return {k: np.asarray(v) for k, v in values.items()} | {"rate": rate, "alpha": alpha}


def test_the_clades_and_ages_of_a_sampled_topology_are_those_of_mrbayes(replicate):
    bits = {name: 1 << k for k, name in enumerate(ROWS)}
    trees, *parameters = (each[300:] for each in mrbayes_sample(replicate, is_free=True))
    theirs = [{sum(map(bits.get, node.below)): node.age for node in tree} for tree in trees]

    table = pd.DataFrame({"fossil": [*FOSSILS], "age": FOSSILS.values()})
    result, ours = dated(replicate, fossils=table, root_prior=f"fixed({ROOT_AGE})"), []
    samples = result._samples
    for parents, ages in zip(
        *map(np.concatenate, (samples.trees.parents, samples.trees.ages)), strict=True
    ):
        clades = [bits[tip] for tip in result._dataset.tree.tips] + [0] * (len(ROWS) - 1)
        for node in np.argsort(ages, kind="stable")[:-1]:
            clades[parents[node]] |= clades[node]
        ours.append(dict(zip(clades, ages, strict=True)))
    own = (samples.parameters[f"morphology_{name}"].ravel() for name in ("rate", "alpha"))
    assert_same(_of_whole_trees(ours, *own), _of_whole_trees(theirs, *parameters))
