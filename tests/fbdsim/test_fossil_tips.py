import numpy as np
import pytest

from fbdsim.dataset import simulate_dataset
from fbdsim.formats import newick
from fbdsim.fossil_tips import tree_with_fossil_tips
from fbdsim.fossils import Fossil
from fbdsim.options import Options, Refusal
from fbdsim.trees import CompleteTree

# The root has T1 on one side, and on the other a split into T2 and a lineage that dies at 1.
COMPLETE = CompleteTree([-1, 0, 0, 2, 2], [10, 0, 6, 0, 1], [False, True, False, True, False])
FOSSILS = [
    Fossil(name, age, 0, 0, on)
    for name, age, on in [("X", 8, 2), ("Y", 4, 4), ("Z", 2, 4), ("W", 3, 3)]
]


def test_an_ancestor_has_no_branch_and_one_above_the_first_branching_is_left_out():
    whole = tree_with_fossil_tips(COMPLETE, ["T1", "T2"], FOSSILS)
    assert newick(whole, whole.durations) == "(T1:10.0,(X:0,((W:0,T2:3.0):3,(Y:0,Z:2):2):2):2);\n"
    extinct = tree_with_fossil_tips(COMPLETE, [], FOSSILS)
    assert newick(extinct, extinct.durations) == "(W:3,(Y:0,Z:2):2);\n"
    with pytest.raises(Refusal, match="make no tree"):
        tree_with_fossil_tips(COMPLETE, [], FOSSILS[:3])


def test_an_extinct_clade_has_only_fossils_and_all_are_older_than_its_end():
    options = Options(fossil_tips="unsequenced", extinct=300, characters=10, sites=10)
    files = simulate_dataset(options).files
    ages = [float(line.split()[1]) for line in files["fossils.tsv"].splitlines()[1:]]
    assert "alignment.fasta" not in files and "T" not in files["tree.nwk"]
    assert min(ages) > 300 and len(ages) == files["tree.nwk"].count("F") == files[
        "morphology.nex"
    ].count("\nF")


def test_the_clock_rate_is_drawn_from_its_prior():
    def log_rate(seed):
        options = Options(tips=3, sites=1, clock_rate=0.01, clock_rate_spread=0.5, seed=seed)
        table = simulate_dataset(options).files["true_parameters.tsv"]
        return np.log(float(dict(map(str.split, table.splitlines()))["clock_rate"]))

    logs = list(map(log_rate, range(150)))
    assert (np.mean(logs), np.std(logs)) == pytest.approx((np.log(0.01), 0.5), abs=0.15)
