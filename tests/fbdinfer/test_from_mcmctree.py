"""The manual's section for people who come from MCMCTree, and whole runs with calibrations."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fbdinfer
from fbdinfer.cli import main
from tests.fbdinfer.io.samples import SEQUENCES, TREE, rows

ROOT = Path(__file__).parents[2]
MANUAL = ROOT.joinpath("docs/guide/other-programs.md").read_text(encoding="utf-8")
SECTION = MANUAL.partition("## MCMCTree")[2].partition("\n## ")[0]
COMMAND = shlex.split(re.search(r"(?s)```sh\n(.*?)```", SECTION)[1].replace("\\\n", ""))
CALIBRATED = TREE.replace("))));", ")'>.01<.02')'B(.12, .2)'));")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())  # the command limits BLAS's threads


def run_the_command(*more):
    with pytest.raises(SystemExit) as ended:
        main([*COMMAND[1:], "--seed", "1", "--quiet", "--no-report", *more])
    assert ended.value.code == 0
    return pd.read_csv("dated/ages.tsv", sep="\t")["median"]


def test_the_command_on_files_of_that_form():
    Path("mtCDNApri.trees").write_text(f" 5 1\n\n{CALIBRATED}\n//end of file\n")
    loci = (rows("{name}  {bases}", SEQUENCES, *ends) for ends in ((0, 15), (3, 18), (5, 20)))
    Path("mtCDNApri123.txt").write_text("".join(f" 5 15\n{locus}\n" for locus in loci))
    ages = run_the_command()
    assert 0.12 < ages[2] < 0.2 and 0.01 < ages[3] < 0.02
    assert Path("dated/parameters.tsv").read_text().count("clock_spread") == 3


def test_the_command_gives_the_ages_shown_on_mcmctrees_example(shared_data):
    shutil.copytree(shared_data / "apes", ".", dirs_exist_ok=True, copy_function=shutil.copyfile)
    Path().chmod(0o700)
    theirs, ours = (
        [float(age) for age in re.search(rf"\| {program} \|(.*)\|", SECTION)[1].split("|")]
        for program in ("MCMCTree 4.9j", "`fbdinfer`")
    )
    ages = list(run_the_command())
    assert ages == pytest.approx(ours, rel=0.03) and ages == pytest.approx(theirs, rel=0.1)


def test_each_line_of_the_examples_control_file_is_explained(shared_data):
    keys = re.findall(r"(?m)^\s*(\w+) *=", (shared_data / "apes/mcmctree.ctl").read_text())
    explained = " ".join(re.findall(r"(?m)^\| (.*?) \|", SECTION))
    assert len(keys) > 20 and [key for key in keys if not re.search(rf"`{key}\b", explained)] == []


@pytest.mark.full
@pytest.mark.parametrize(
    "names",
    [
        ("lemurs/MouseLemurs.trees", "lemurs/MouseLemurs.nuc"),
        ("lemurs/MouseLemurs.trees", "lemurs/MouseLemurs123.nuc"),
        [f"dppdiv-node-calibrations/sample.{suffix}" for suffix in ("tree", "phy", "cal")],
    ],
    ids=lambda names: names[1],
)
def test_real_files_run_as_they_stand(shared_data, names):
    assert fbdinfer.date(*(shared_data / name for name in names), seed=1).converged


def test_the_default_priors_give_the_same_ages_in_ma_and_in_units_of_100():
    Path("tree").write_text(TREE)

    def ages(unit):
        priors = [f"B({12 / unit}, {20 / unit})", f"@{1 / unit}"]
        table = pd.DataFrame({"clade": ["Ailuropoda,Ursus", "Ursus"], "prior": priors})
        result = fbdinfer.date("tree", None, calibrations=table, prior_only=True, ess=3000, seed=1)
        assert result.converged and np.isnan(result.ages["ess"][3])
        return list(unit * result.ages["median"])

    assert ages(100) == pytest.approx(ages(1), rel=0.05)


def test_check_reads_calibrations_without_the_slow_libraries():
    Path("tree").write_text(CALIBRATED)
    done = subprocess.run(
        [
            sys.executable,
            "-X",
            "importtime",
            "-m",
            "fbdinfer",
            "check",
            "--tree=tree",
            "--prior-only",
        ],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert re.search(r"B\(0.12, 0.2\) +0.16 +0.12 to 0.2 ", done.stdout)
    assert {"numba", "scipy"}.isdisjoint(re.findall(r"\| +(\w+)", done.stderr))
