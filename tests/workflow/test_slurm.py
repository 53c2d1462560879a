"""The SLURM profile, against a real SLURM."""

import json
import os
import subprocess
import sys

import pytest

from tests.workflow.factor_studies import arguments_of, summary
from tests.workflow.studies import COVERAGE, ROOT, RUN, command, results

pytestmark = pytest.mark.system
WITH_SLURM = ROOT / "tests/with-slurm"
PROFILE = ["--profile", ROOT / "workflow/profiles/slurm"]


@pytest.fixture(scope="module", autouse=True)
def slurm():
    trial = subprocess.run([WITH_SLURM, "true"], capture_output=True, text=True, timeout=200)
    if trial.stderr.startswith(("Only root", "Not installed", "unshare:")):
        pytest.skip(trial.stderr.strip())
    assert trial.returncode == 0, trial.stderr


def test_a_killed_job_is_retried_with_more_and_the_tables_are_the_local_ones(finished, tmp_path):
    options = ["--slurm-init-seconds-before-status-checks", "1", "--jobs", "4"]
    options += ["--default-resources", "slurm_partition=test"]
    options += ["--set-resources", "infer:mem_mb=1200*attempt"]  # as docs/guide/cluster.md advises
    study = command(tmp_path, COVERAGE, *PROFILE, *options)
    saboteur = [sys.executable, "-m", "tests.workflow.kill_one_job", tmp_path]
    subprocess.run([WITH_SLURM, *saboteur, *study], cwd=ROOT, check=True, timeout=600)
    assert results(tmp_path) == results(finished)

    jobs = json.loads((tmp_path / "jobs.json").read_text())
    (killed,) = [job for job in jobs if job["state"] != "COMPLETED"]
    (retry,) = [job for job in jobs if job["name"] == killed["name"] and job != killed]
    assert "infer" in killed["name"]
    assert (killed["megabytes"], retry["megabytes"]) == (1200, 2400)
    assert list((tmp_path / RUN / "logs/slurm").rglob(f"{killed['id']}.log"))
    assert not (tmp_path / ".snakemake/slurm_logs").exists()
    assert retry["minutes"] == 2 * killed["minutes"]
    assert not [job for job in jobs if "simulate" in job["name"] or "summarise" in job["name"]]


def test_jobs_that_start_together_on_a_cold_cache(finished, tmp_path):
    """As on nodes whose processor differs from the one that the sampler was compiled on."""
    (tmp_path / RUN / "work").mkdir(parents=True)
    (tmp_path / RUN / "work/compiled").touch()
    study = command(tmp_path, COVERAGE, *PROFILE, "--retries", "0")
    environment = os.environ | {"FBDINFER_CACHE_DIR": str(tmp_path / "cache")}
    subprocess.run([WITH_SLURM, *study], env=environment, check=True, timeout=600)
    assert not (tmp_path / RUN / "logs/compile.log").exists()
    assert list((tmp_path / "cache").rglob("*.iterate-*"))
    assert results(tmp_path) == results(finished)


def test_each_method_gets_its_own_threads_memory_and_time(tmp_path):
    command = "echo {threads} > {out}/version.txt; exit 1"
    methods = {"it's {mine}": {"command": command, "threads": 2, "memory": 700, "timeout": 120}}
    arguments = arguments_of(tmp_path, "summarise", *PROFILE, methods=methods, factors={})
    arguments += ["--slurm-init-seconds-before-status-checks", "1"]
    record = f"scontrol show jobs --oneliner > {tmp_path}/jobs"
    script = ["bash", "-c", f'"$@" && {record}', "-", *arguments]
    subprocess.run([WITH_SLURM, *script], cwd=tmp_path, check=True, timeout=600)
    (job,) = [
        line for line in (tmp_path / "jobs").read_text().splitlines() if "run_command" in line
    ]
    assert {"CPUs/Task=2", "MinMemoryNode=700M", "TimeLimit=00:09:00"} <= set(job.split())
    assert set(summary(tmp_path, "analyses").version) == {"2"}
