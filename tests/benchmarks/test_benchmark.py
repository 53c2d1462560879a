"""The benchmark's bookkeeping. No speed is asserted here."""

import sys
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pytest

from tests.benchmarks import __main__ as benchmark
from tests.benchmarks import beside, measure, ours, report
from tests.benchmarks.cases import CASES, LONG_ESS


def record(case, replicate, ess, **more):
    usage = {"cpu_seconds": 10.0, "wall_seconds": 10.0, "peak_megabytes": 300.0}
    return {"case": case, "replicate": replicate, "ess": ess} | usage | more


def test_a_ratio_is_a_geometric_mean_over_shared_replicates_and_flags_a_small_ess():
    ours = [record("strict", seed, ess) for seed, ess in enumerate([1000, 80_000, 5e6])]
    peer = [record("mcmctree", 0, 50), record("mcmctree", 1, 1000)]
    (row,) = report.target_table(report.run_table(ours + peer)).itertuples()
    assert row.measured == pytest.approx(40)
    assert (row.must, row.least, row.most) == ("≥ 3: met", 20, 80)
    assert "too small to trust, in 1 of 5" in row.note


def test_a_run_that_did_not_converge_meets_no_target():
    table = report.target_table(report.run_table([record("large", 1, 150, converged=False)]))
    assert table.must.isna().all()
    assert table.note.str.contains("not converged").all()


def test_a_table_is_written_when_there_is_no_speed_to_plot(tmp_path):
    text = report.write([{"case": "help", "replicate": 1, "wall_seconds": 0.25}], tmp_path, "")
    assert "| --help | 0.25 | s | ≤ 0.5: met |" in text


def test_the_ess_is_that_of_the_worst_node():
    ages = np.random.default_rng(1).normal(size=(2, 4000, 3))
    ages[:, :, 1] = np.repeat(ages[:, :200, 1], 20, axis=1)
    result = measure.sampling_record(ages, measure.Usage(1, 1, 1, 0))
    assert result["worst_node"] == 2
    assert result["ess"] == pytest.approx(400, rel=0.3)


def test_a_failed_command_is_an_error(tmp_path):
    with pytest.raises(measure.RunError, match="status 5"):
        measure.run([sys.executable, "-c", "raise SystemExit(5)"], tmp_path)


def test_the_cpu_limit_reaches_a_program_that_a_script_starts(tmp_path):
    measure.run(["sh", "-c", "sh -c 'ulimit -t'; true"], tmp_path, cpu_limit=7)
    assert (tmp_path / "log.txt").read_text() == "7\n"


def test_a_missing_peer_is_skipped_and_finished_runs_are_kept(tmp_path, monkeypatch):
    seeds = []

    def peer(replicate, folder, seconds):
        seeds.append(replicate)
        return {"ess": 500.0, "cpu_seconds": 2.0, "wall_seconds": 2.0}

    monkeypatch.setattr(benchmark.data, "simulate", lambda design, seed, parent: seed)
    monkeypatch.setitem(CASES, "mrbayes", replace(CASES["mrbayes"], needs="not-installed"))
    monkeypatch.setitem(CASES, "mcmctree", replace(CASES["mcmctree"], needs="sh", run=peer))
    for replicates in "12":
        options = ["--cases", "mrbayes", "mcmctree", "--replicates", replicates]
        assert benchmark.main([*options, "--out", str(tmp_path)]) == 0
    table = (tmp_path / "benchmark.md").read_text(encoding="utf-8")
    assert seeds == [1, 2]
    assert "skipped: not-installed is not installed" in table
    assert "| MCMCTree, strict | 2 | 250 |" in table
    assert (tmp_path / "benchmark.png").exists()


def test_two_checkouts_get_the_same_iterations_and_finished_pairs_are_kept(
    tmp_path, monkeypatch, capsys
):
    other = tmp_path / "other"
    (other / "fbdinfer").mkdir(parents=True)
    (other / "fbdinfer/__init__.py").touch()
    measured = []

    def sample(replicate, folder, seconds, ess, setup):
        (folder / "out").mkdir(exist_ok=True)
        (folder / "out/run.json").write_text('{"draws_per_chain": 500, "thinning": 4}')
        if setup.iterations == 2000:
            measured.append((replicate.seed, setup.checkout))
        if setup.checkout == other:
            return {"cpu_seconds": 10.0, "wall_seconds": 10.0, "ess": 100.0}
        return {"cpu_seconds": 10.0 * replicate.seed**2, "ess": 50.0}

    monkeypatch.setattr(beside.data, "simulate", lambda *_: beside.data.Replicate(tmp_path, 1))
    monkeypatch.setitem(
        CASES, "strict", replace(CASES["strict"], run=partial(sample, ess=LONG_ESS))
    )
    for repeats in "12":
        beside.main([str(other), "--cases", "strict", "--repeats", repeats, "--out", str(tmp_path)])
    assert sorted(measured) == sorted(product((1, 2), (other, beside.ROOT)))
    last = capsys.readouterr().out.splitlines()[-1]
    assert " ".join(last.split()) == "strict 10.0 2.000 (1.000 to 4.000) 4.000 (2.000 to 8.000) no"


def test_the_command_runs_the_source_of_the_checkout_that_is_named(tmp_path):
    (tmp_path / "fbdinfer").mkdir()
    (tmp_path / "fbdinfer/__init__.py").write_text("raise SystemExit(7)")
    with pytest.raises(measure.RunError, match="status 7"):
        ours.show_help(None, tmp_path, 0, ours.Setup(tmp_path))
