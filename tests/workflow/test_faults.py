"""After a fault, the same command ends with the tables of an unbroken run."""

import os
import shutil
import signal
import subprocess

import pytest

from tests.workflow.studies import (
    COVERAGE,
    RUN,
    command,
    planned_jobs,
    results,
    snakemake,
    wait_for,
)
from workflow.scripts.files import writing
from workflow.scripts.invocation import Invocation
from workflow.scripts.journal import Journal


@pytest.mark.system
def test_sigkill_at_several_points(finished, tmp_path):
    """The cores and the batch size differ from the unbroken run's as well."""
    run = tmp_path / RUN
    arguments = COVERAGE, "--cores", "2"

    def exists(pattern):
        return lambda: list(run.glob(pattern))

    def mid_analysis():
        return any(path.stat().st_size for path in run.glob("work/r0.25/*/ages/*.journal"))

    for moment in (
        exists("logs/*/*/trees.log"),
        exists("logs/*/*/sequences.log"),
        mid_analysis,
        exists("logs/summarise.log"),
    ):
        process = subprocess.Popen(
            command(tmp_path, *arguments, batch_size=1), start_new_session=True
        )
        try:
            wait_for(moment, process)
        finally:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        assert not (tmp_path / COVERAGE).exists()

    snakemake(tmp_path, *arguments, batch_size=1)
    assert results(tmp_path) == results(finished)
    assert any("earlier" in log.read_text() for log in run.glob("logs/r0.25/*/fbd-mrca.log"))


@pytest.fixture
def small_disk(tmp_path):
    mount = ["mount", "--types", "tmpfs", "--options", "size=4m", "tmpfs", tmp_path]
    if os.geteuid() != 0 or subprocess.run(mount).returncode:
        pytest.skip("a small disk needs root, and the right to mount a tmpfs")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


@pytest.mark.system
def test_a_disk_that_fills_at_several_points(finished, small_disk):
    """The disk holds Snakemake's own records too."""
    ballast = small_disk / "ballast"
    for log in ("trees.log", "sequences.log", "fbd-mrca.log", "summarise.log"):
        process = subprocess.Popen(command(small_disk, COVERAGE))
        try:
            wait_for(lambda log=log: list((small_disk / RUN).glob(f"logs/**/{log}")), process)
            with ballast.open("wb", buffering=0) as file:
                file.write(bytes(shutil.disk_usage(small_disk).total))
            assert process.wait(timeout=300) != 0
        finally:
            process.kill()
        ballast.unlink()
    snakemake(small_disk, COVERAGE)
    assert results(small_disk) == results(finished)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "table.tsv"
    path.write_text("whole")
    with pytest.raises(OSError, match="full"), writing(path) as file:
        file.write(b"ha")
        raise OSError("full")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [(path.name, "whole")]


def test_a_journal_cut_anywhere_gives_whole_results_or_none(tmp_path):
    path = tmp_path / "journal"
    for number in (1, 2):
        Journal(path, "code").recall(number, lambda number=number: [number, 123.456])
    whole = path.read_bytes()
    for length in range(len(whole) // 2, len(whole)):
        path.write_bytes(whole[:length])
        assert Journal(path, "code").recall(1, list) == ([1, 123.456], True)
        assert Journal(path, "code").recall(2, lambda: "anew") == ("anew", False)
        assert Journal(path, "code").recall(2, list) == ("anew", True)
    assert Journal(path, "changed code").recall(1, list) == ([], False)


@pytest.mark.parametrize("options", [[], ["--no-hooks"]], ids=["hooks", "no hooks"])
def test_one_run_takes_one_snakemake_at_a_time(tmp_path, options):
    other = Invocation(tmp_path / RUN)
    other.hold_folder()
    output = snakemake(tmp_path, "summarise", *options, succeeds=False)
    assert "Another Snakemake is working in" in output
    assert "Traceback" not in output
    assert not (tmp_path / RUN / "work").exists()


def test_a_dry_run_needs_no_lock(tmp_path):
    other = Invocation(tmp_path / RUN)
    other.hold_folder()
    assert planned_jobs(tmp_path)["infer"] == 2
