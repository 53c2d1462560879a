"""A study of one's own factors and methods, through the real workflow."""

import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest
import yaml

from tests.workflow.factor_studies import SMALL, STUDY, planned, run, summary
from tests.workflow.studies import ROOT
from workflow.scripts import replicate

ODD = "it's $(a) {b}/c"
SAMPLING = "def keep(tree, fossils, rng):\n    return fossils[:10]\n"
ORACLE = """awk -F'\\t' -v OFS='\\t' 'NR == 1 { $4 = "median" } 1' "$1" > "$2/ages.tsv"\n"""
OWN = {
    "factors": {
        "record": {"NA": {}, ODD: {"function": "sampling.py:keep"}},
        "clock": ["strict", "lognormal"],
    },
    "methods": {
        "default": {},
        "=oracle": {"command": "sh oracle.sh {truth} {out}"},
        ODD: {"command": "echo no licence >&2; exit 7"},
        "slow": {"command": "sleep 600", "timeout": 0.05},
    },
    "exclude": [{"method": ["slow", ODD], "clock": "lognormal"}],
}


@pytest.fixture(scope="module")
def folder(shared_folder):
    def fill(folder):
        (folder / "sampling.py").write_text(SAMPLING)
        (folder / "oracle.sh").write_text(ORACLE)
        (folder / "estimate.txt").write_text(run(folder, "estimate", **OWN))
        run(folder, **OWN)

    return shared_folder("factors", fill)


@pytest.fixture
def copy(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / "copy")


def test_every_cell_and_method_is_counted_and_failures_stop_nothing(folder):
    analyses = summary(folder, "analyses")
    assert analyses.groupby(["method", "status"]).size().to_dict() == {
        ("default", "converged"): 8,
        ("=oracle", "converged"): 8,
        (ODD, "failed"): 4,
        ("slow", "timeout"): 4,
    }
    assert set(analyses.record) == {"NA", ODD}
    assert set(analyses.message[analyses.method == ODD]) == {"Exit status 7. no licence"}
    assert set(analyses.fossil_count[analyses.record == ODD]) == {"3"}  # omega of the function's 10


def test_cells_share_their_trees_and_a_command_that_sees_the_truth_is_marked(folder):
    assert summary(folder, "nodes").groupby(["replicate", "node"]).true_age.nunique().eq(1).all()
    scores = pd.read_table(folder / "results/mine/tables/scores.tsv")
    oracle = scores[scores.sees_truth]
    assert oracle.method.str.endswith("=oracle").all() and len(oracle) == 4 * 3
    assert oracle.error.eq(0).all() and oracle.coverage.isna().all()
    assert scores.query("method == 'default'").interval_score.gt(0).all()
    assert {path.name for path in folder.glob("results/mine/figures/*.png")} == {"scores-1.png"}
    assert not list(folder.glob("results/mine/tables/*bear*"))


def test_the_estimate_names_each_method_and_what_failed(folder):
    printed = (folder / "estimate.txt").read_text()
    assert "CPU minutes for 2 replicates" in printed
    assert "slow, record NA, clock strict: timeout" in printed


def test_the_default_method_is_what_a_user_gets_with_no_option(folder, tmp_path):
    """Also from the summaries alone, when the replicate has to be simulated again."""
    import fbdinfer

    shutil.copytree(folder / "results/mine/summaries", tmp_path / "run/summaries")
    only = ["record=NA", "clock=lognormal", "method=default"]
    replicate.main([str(tmp_path / "run"), "2", str(tmp_path / "out"), *only])
    (described,) = tmp_path.glob("out/**/analysis.json")
    options = json.loads(described.read_text())["options"]
    assert options.keys() == {"seed"}
    files = (described.with_name(n) for n in ("tree.nwk", "alignment.fasta", "fossils.tsv"))
    root = fbdinfer.date(*files, **options).ages["median"][0]
    nodes = summary(folder, "nodes").query("record == 'NA' and clock == 'lognormal'")
    (stored,) = nodes.query("method == 'default' and replicate == '2' and node == '1'")["median"]
    assert float(stored) == pytest.approx(root, rel=1e-4)


def test_a_new_level_redoes_nothing_and_an_edit_redoes_what_read_the_file(copy):
    more = OWN["factors"] | {"sites": [200, 50]}
    jobs = planned(copy, **OWN | {"factors": more})
    assert jobs == {"sequences": 2 * 2, "infer": 4 * 2, "run_command": 8 * 2}
    (copy / "oracle.sh").write_text(ORACLE + "# edited\n")
    (copy / "sampling.py").write_text(SAMPLING.replace("10", "12"))
    assert planned(copy, **OWN) == {"subsample": 2, "infer": 2 * 2, "run_command": (4 + 2) * 2}


def test_a_method_may_date_only_the_first_replicates(copy):
    def with_oracle(**changes):
        oracle = OWN["methods"]["=oracle"] | changes
        return OWN | {"methods": OWN["methods"] | {"=oracle": oracle}}

    assert planned(copy, **with_oracle(replicates=1)) == {}
    more = planned(copy, **with_oracle(replicates=2), replicates=3)
    assert (more["infer"], more["run_command"]) == (4, 4)
    run(copy, "summarise", **with_oracle(replicates=1))
    dated = summary(copy, "analyses").groupby("method").replicate.max()
    assert (dated["=oracle"], dated["default"]) == ("1", "2")


def test_an_edit_to_a_scheme_redoes_the_samples(tmp_path):
    checkout, study = tmp_path / "checkout", tmp_path / "study"
    for name in ("workflow", "config", "profiles", "fbdsim"):
        shutil.copytree(ROOT / name, checkout / name)
    for name in ("Snakefile", "pyproject.toml"):
        shutil.copy(ROOT / name, checkout)
    study.mkdir()
    target = "results/paper/work/r0.5/0001-0001/samples.json"
    command = [sys.executable, "-m", "snakemake", "-s", checkout / "Snakefile", "-c1", target]
    command += ["--config", "replicates=1", "tips=5"]
    subprocess.run(command, cwd=study, check=True)
    schemes = checkout / "workflow/scripts/schemes.py"
    schemes.write_text(schemes.read_text().replace('generator("random")', 'generator("other")'))
    before = (study / target).read_text()
    printed = subprocess.run(command, cwd=study, check=True, capture_output=True, text=True).stderr
    assert (study / target).read_text() != before
    assert "Not run on stratigraphic, deep-nodes, outgroup (no calibration set): hyperp" in printed


def test_the_workflow_is_another_workflows_module(tmp_path):
    (tmp_path / "workflow/scripts").mkdir(parents=True)
    (tmp_path / "workflow/scripts/trees.py").write_text("raise SystemExit('not ours')\n")
    own = STUDY | {"methods": {"none": {"command": "exit 1"}}}
    (tmp_path / "workflow/Snakefile").write_text(
        f"module dating:\n    snakefile: {str(ROOT / 'workflow/Snakefile')!r}\n"
        f"    config: {own!r}\n\nuse rule * from dating as dating_*\n"
    )
    command = [sys.executable, "-m", "snakemake", "--cores", "2", "dating_tables"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert set(pd.read_table(tmp_path / "results/mine/tables/scores.tsv").failed) == {2}


@pytest.mark.system
@pytest.mark.skipif(not (shutil.which("mcmctree") and shutil.which("mb")), reason="needs the peers")
def test_the_peers_date_a_tiny_study_under_one_bound(tmp_path):
    brief = {"clock": "strict", "ess": 20, "max_time": 10}
    methods = {name: {"program": name, "options": brief} for name in ("mcmctree", "mrbayes")}
    tiny = SMALL | {"omega": 0.15}
    run(tmp_path, "tables", methods=methods | {"ours": {}}, replicates=1, simulate=tiny)
    scores = pd.read_table(tmp_path / "results/mine/tables/scores.tsv").query("nodes == 'all'")
    assert scores.failed.tolist() == [0] * 3
    assert scores.error.lt(0.5).all() and scores.coverage.notna().all()
    described = pd.read_table(tmp_path / "results/mine/tables/methods.tsv")
    assert described.root_max_factor.eq(3).all() and described.version.nunique() == 3


def test_the_example_of_ones_own_method_runs(tmp_path):
    shutil.copytree(ROOT / "config/own-method", tmp_path / "config/own-method")
    own = yaml.safe_load((ROOT / "config/own-method.yaml").read_text())
    run(tmp_path, "summarise", **own | {"name": "mine", "replicates": 1, "exclude": []})
    assert summary(tmp_path, "analyses").status.tolist() == ["converged"] * 4
