"""`--bdparas` against MCMCTree's own samples of its prior."""

import shutil
import subprocess

import pandas as pd
import pytest

import fbdinfer

pytestmark = pytest.mark.skipif(not shutil.which("mcmctree"), reason="PAML is not installed")

TREE = "((((A,B)'B(.3,.9)',C),((D,E),F)'L(.4,.1,.5)'),(G,H))'B(0.5,4)';"
CONTROL = {
    "seed": 1,
    "seqfile": "dna.phy",
    "treefile": "tree.nwk",
    "mcmcfile": "mcmc.txt",
    "outfile": "out.txt",
    "ndata": 1,
    "seqtype": 0,
    "usedata": 0,
    "clock": 1,
    "model": 0,
    "rgene_gamma": "2 2",
    "print": 1,
    "burnin": 4000,
    "sampfreq": 4,
    "nsample": 100_000,
}


@pytest.mark.parametrize("rates", ["1 1 0.1", "2 1 0.6", "1 2 1"])
def test_each_nodes_mean_is_within_two_percent_of_mcmctrees(rates, tmp_path):
    lines = (f"{key} = {value}\n" for key, value in (CONTROL | {"BDparas": rates}).items())
    (tmp_path / "mcmctree.ctl").write_text("".join(lines))
    (tmp_path / "tree.nwk").write_text(f"8 1\n{TREE}\n")
    (tmp_path / "dna.phy").write_text("8 4\n" + "".join(f"{tip}  ACGT\n" for tip in "ABCDEFGH"))
    subprocess.run(["mcmctree"], cwd=tmp_path, check=True, capture_output=True, timeout=120)
    theirs = pd.read_csv(tmp_path / "mcmc.txt", sep="\t").filter(like="t_n").mean()
    ours = fbdinfer.date(
        tmp_path / "tree.nwk", None, bdparas=rates, prior_only=True, ess=40_000, seed=1
    )
    assert list(ours.ages["mean"]) == pytest.approx(list(theirs), rel=0.02)
