"""All that release 0.1.0 offered still exists and works. These lists may grow, but never shrink."""

import inspect
import json
import os
import shlex
from pathlib import Path

import pandas as pd
import pytest

import fbdinfer
from fbdinfer.cli import main
from tests.fbdinfer.io.samples import FASTA, FOSSILS, TREE

COMMAND = """
    --tree tree --alignment alignment --fossils fossils --clades clades --partitions partitions
    --outgroup Canis_lupus --clock gamma --prior fbdd --rho 0.5 --root-max 90
    --root-prior 'gamma(30, 0.5)' --diversification-prior 'exponential(10)'
    --turnover-prior 'beta(2, 2)' --sampling-prior 'uniform(0, 0.5)' --ess 5000 --chains 2
    --max-time 600 --max-iterations 20 --threads 1 --seed 7 --out dated --quiet
"""
FILES = {
    "tree": TREE,
    "alignment": FASTA,
    "fossils": FOSSILS + "Ursavus\t14\t16\tBears\tcrown\n",
    "clades": "clade\ttaxa\nBears\tUrsus_arctos,Ailuropoda_melanoleuca\n",
    "partitions": "DNA, first = 1-10\nDNA, second = 11-20\n",
}
OPTIONS = {
    "clock": "gamma",
    "prior": "fbdd",
    "rho": 0.5,
    "root_max": 90,
    "root_prior": "gamma(30, 0.5)",
    "diversification_prior": "exponential(10)",
    "turnover_prior": "beta(2, 2)",
    "sampling_prior": "uniform(0, 0.5)",
    "outgroup": "Canis_lupus",
    "prior_only": False,
    "ess": 5000,
    "chains": 2,
    "max_time": 600,
    "max_iterations": 20,
    "threads": 1,
    "seed": 7,
}
SETTINGS = {
    "clock": "gamma",
    "prior": "fbdd",
    "rho": 0.5,
    "root_max": 90,
    "root_prior": {"family": "gamma", "parameters": [30, 0.5]},
    "diversification_prior": {"family": "exponential", "parameters": [10]},
    "turnover_prior": {"family": "beta", "parameters": [2, 2]},
    "sampling_prior": {"family": "uniform", "parameters": [0, 0.5]},
    "ess": 5000,
    "chains": 2,
    "max_time": 600,
    "max_iterations": 20,
    "seed": 7,
}
DEFAULTS = dict.fromkeys([*OPTIONS, "clades", "partitions"]) | {
    "clock": "lognormal",
    "rho": 1.0,
    "prior_only": False,
    "ess": 400,
    "chains": 4,
    "progress": False,
}
OUTPUTS = """ages.tsv checkpoint.npz chronogram.pdf dated.tree fossils.tsv parameters.tsv
    report.html run.json trace.log"""
COLUMNS = {
    "ages.tsv": "node tip_a tip_b mean median hpd_low hpd_high ess rhat",
    "fossils.tsv": """fossil tip_a tip_b placement min_age max_age age age_hpd_low age_hpd_high
        attachment_age attachment_hpd_low attachment_hpd_high sampled_ancestor""",
    "parameters.tsv": "parameter mean median hpd_low hpd_high ess rhat",
    "trace.log": "state chain log_posterior log_likelihood log_prior",
}
RECORD_KEYS = """format_version version converged stop seed least_ess greatest_rhat chains
    draws_per_chain thinning warnings settings options inputs cpu_seconds"""
ANNOTATIONS = "height height_mean height_median height_95%_HPD node_number rate rate_95%_HPD"
SUBSTITUTION = "alpha rate_AC rate_AG rate_AT rate_CG rate_CT rate_GT freq_A freq_C freq_G freq_T"
FBD = "s psi sampled_ancestors"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())  # the command limits BLAS's threads
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")


def status(command):
    with pytest.raises(SystemExit) as ended:
        main(shlex.split(command))
    return ended.value.code


def table(name):
    return pd.read_csv(name, sep="\t")


def test_the_flags_and_what_they_write():
    assert status(f"check {COMMAND}") == 0
    assert status(f"date {COMMAND}") == 3
    assert set(OUTPUTS.split()) <= {path.name for path in Path("dated").iterdir()}
    for name, columns in COLUMNS.items():
        assert list(table(f"dated/{name}"))[: len(columns.split())] == columns.split()
    by_partition = {f"{name}[first]" for name in [*SUBSTITUTION.split(), "relative_rate"]}
    assert by_partition | {"age_1", "age_4"} <= set(table("dated/trace.log"))
    assert all(f"{name}=" in Path("dated/dated.tree").read_text() for name in ANNOTATIONS.split())
    record = json.loads(Path("dated/run.json").read_text())
    assert set(RECORD_KEYS.split()) <= set(record) and record["format_version"] == 1
    assert OPTIONS.items() <= record["options"].items()
    assert {name: record["settings"][name] for name in SETTINGS} == SETTINGS
    for role in FILES:
        assert record["inputs"][role]["path"] == role and record["inputs"][role]["sha256"]

    assert status(f"date {COMMAND} --resume --no-report") == 3
    assert not Path("dated/report.html").exists()
    prior_only = "--tree tree --fossils fossils --clades clades --prior-only --max-iterations 20"
    assert status(f"date {prior_only} --out dated --overwrite --no-report") == 3
    assert "alpha" not in table("dated/trace.log")


def test_the_keywords_and_their_defaults():
    parameters = inspect.signature(fbdinfer.date).parameters
    assert list(parameters)[:3] == ["tree", "alignment", "fossils"]
    assert {name: parameters[name].default for name in DEFAULTS} == DEFAULTS


def test_the_function_does_what_the_command_does():
    result = fbdinfer.date(**{role: role for role in FILES}, **OPTIONS, progress=False)
    assert result.converged is False and isinstance(result.warnings, tuple)
    result.write("in-python", report=False, overwrite=False)
    status(f"date {COMMAND} --no-report")
    for name in ("ages", "fossils", "parameters"):
        assert list(getattr(result, name)) == list(table(f"dated/{name}.tsv"))
        assert Path(f"in-python/{name}.tsv").read_bytes() == Path(f"dated/{name}.tsv").read_bytes()


@pytest.mark.parametrize(
    ("clock", "prior", "placement", "parameters"),
    [
        ("lognormal", "fbd", "total", f"clock_spread origin_age {FBD}"),
        ("strict", "heath2013", "crown", FBD),
        ("dpp", "fbdd", "crown", "rate_categories concentration s psi"),
        ("gamma", "calibrations", "crown", "clock_spread"),
        ("autocorrelated", "hyperprior", "crown", "clock_spread calibration_categories"),
    ],
)
def test_each_clock_and_prior_has_its_parameters(clock, prior, placement, parameters):
    rows = {"fossil": ["A", "B"], "age": [40, 1], "clade": ["root", "Ursus_arctos,Ursus_maritimus"]}
    fossils = pd.DataFrame(rows | {"placement": [placement, "crown"]})
    result = fbdinfer.date(
        "tree", "alignment", fossils, clock=clock, prior=prior, max_iterations=20, seed=1
    )
    expected = f"d r lambda mu clock_rate root_height {SUBSTITUTION} {parameters}"
    assert set(expected.split()) <= set(result.parameters["parameter"])
