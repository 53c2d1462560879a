"""The command, as its users see it."""

import errno
import json
import os
import pty
import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from textwrap import dedent

import pytest

from fbdinfer.cli import main
from fbdinfer.cli.folder import OutputFolder
from tests.fbdinfer.io.samples import FASTA, FOSSILS, TREE

FILES = "--tree bears.nwk --alignment bears.fasta --fossils bears.tsv"
DATE = f"fbdinfer date {FILES} --clock strict --no-report"
LONG = DATE.replace("bears.tsv", "many.tsv") + " --ess 100000 --threads 1"
GUARD = "--max-time 60"  # so that a failing test ends
RESULTS = ["ages.tsv", "dated.tree", "fossils.tsv", "parameters.tsv", "rates.tsv"]
RESULTS += ["dated.nwk", "trace.log", "trees.nex"]


@pytest.fixture(autouse=True)
def bears(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())  # the command limits BLAS's threads
    for name, text in {"bears.nwk": TREE, "bears.fasta": FASTA, "bears.tsv": FOSSILS}.items():
        Path(name).write_text(text, encoding="utf-8")
    many = "".join(f"f{number}\t{number / 20}\t{number / 10}\troot\n" for number in range(1, 500))
    Path("many.tsv").write_text(FOSSILS + many, encoding="utf-8")


@pytest.fixture
def run(capsys):
    """A command's standard error, its standard output, then its exit status in brackets."""

    def run(command):
        with pytest.raises(SystemExit) as ended:
            main(shlex.split(command)[1:])
        output, errors = capsys.readouterr()
        return f"{errors}{output}[{ended.value.code}]\n"

    return run


@pytest.fixture
def transcript(run):
    """Run each `$` line, and expect the lines under it. `...` stands for anything on a line."""

    def transcript(text):
        for exchange in dedent(text).split("$ ")[1:]:
            command, _, expected = exchange.partition("\n")
            pattern = re.escape(expected.strip()).replace(re.escape("..."), ".*")
            printed = run(command).strip()
            assert re.fullmatch(pattern, printed), f"$ {command}\n{printed}"

    return transcript


@contextmanager
def running(command, **streams):
    arguments = [sys.executable, "-m", *shlex.split(command)]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    with subprocess.Popen(arguments, text=True, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for_sampling(process):
    assert any("Sampling" in line for line in process.stderr)


def results(folder):
    return {name: Path(folder, name).read_bytes() for name in RESULTS}


def record(folder):
    return json.loads(Path(folder, "run.json").read_text())


def test_version(run):
    assert run("fbdinfer --version") == f"{version('fossilclock')}\n[0]\n"


def test_the_reference_lists_exactly_the_options_in_the_help(run):
    reference = (
        Path(__file__).parents[2].joinpath("docs/reference/commands.md").read_text(encoding="utf-8")
    )
    documented = re.findall(r"(?m)^\| `(--[a-z-]+)", reference)
    assert set(documented) == set(re.findall(r"--[a-z][a-z-]+", run("fbdinfer date --help")))


@pytest.mark.parametrize(
    ("command", "also_unwanted"), [("--help", ["numpy"]), (f"check {FILES}", [])]
)
def test_nothing_slow_is_imported_before_it_is_needed(command, also_unwanted):
    arguments = [sys.executable, "-X", "importtime", "-m", "fbdinfer", *command.split()]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = set(re.findall(r"\| +(\w+)", done.stderr))
    assert "cyclopts" in imported
    slow = ["numba", "scipy", "pandas", "matplotlib", "dendropy", "openpyxl", *also_unwanted]
    assert imported.isdisjoint(slow)


def test_check(transcript):
    transcript(f"""
        $ fbdinfer check {FILES} --out dated
        Warning: No node has more than one of the 4 fossils. ...
        Tree: 5 tips
        Alignment: 20 sites, 11 patterns
        Model: lognormal clock, fbd prior
        Substitution: GTR+G
        The table is taken ... (--fossil-sampling all, --fossil-clades any).
        Time unit: not stated; drawn as Ma
        Priors:
          on                               distribution            median  95% range
          the root's age                   uniform(0, 100000)      50,000  2,500 to 97,500
          the diversification rate         uniform(0, 30000)       15,000  750 to 29,250
          turnover                         uniform(0, 1)           0.5     0.025 to 0.975
          the fossil sampling proportion   uniform(0, 1)           0.5     0.025 to 0.975
          the fraction of species sampled  fixed(1)                1       1 to 1
          the clock rate × the root's age  gamma(shape 2, rate 4)  0.4196  0.06055 to 1.393
          the spread of the branch rates   exponential(rate 3)     0.231   0.008439 to 1.23
        Fossils: 4
          fossil                 age             placement  tips  clade
          Hesperocyon gregarius  37.2 to 40      crown      5     root
          Enaliarctos tedfordi   25 to 28        stem       1     Phoca_largha
          Kretzoiarctos béatrix  11.2 to 11.8    total      3     Ailuropoda_melanoleuca,...
          Ursus spelaeus         0.027 to 1.125  crown      2     Ursus_arctos,Ursus_maritimus
        [0]
    """)
    assert not Path("dated").exists()


def test_check_says_the_unit_and_warns_of_a_prior_below_the_fossils(run):
    printed = run(f"fbdinfer check {FILES} --time-unit 100Ma --root-prior 'gamma(10, 25)'")
    assert printed.startswith("Warning: --root-prior is at odds with the fossils")
    assert "Time unit: 100 Ma\n" in printed and printed.endswith("[0]\n")
    assert re.search(r"root's age +gamma\(shape 10, rate 25\) +0.3867 +0.1918 to 0.6834", printed)


def test_check_gives_each_calibrations_median_and_range(run):
    Path("bears.cal").write_text("2\n-U root 40 60\n-E Ursus_arctos Ursus_maritimus 1 -r 0.5\n")
    printed = run("fbdinfer check --tree bears.nwk --prior-only --fossils bears.cal")
    assert re.search(r"uniform to 60 +50 +40.5 to 59.5", printed), printed
    assert re.search(r"exponential, mean 3 +2.386 +1.051 to 8.378", printed)


def test_a_prior_that_goes_to_the_origin_is_said_to(run):
    Path("bears.tsv").write_text(FOSSILS + "Miacis\t42\t45\troot\ttotal\n", encoding="utf-8")
    checked = run(f"fbdinfer check {FILES} --root-prior 'fixed(60)'")
    assert re.search(r"the origin's age +fixed\(60\)", checked)
    printed = run(f"{DATE} --out dated --root-prior 'fixed(60)' --max-iterations 20")
    assert "Origin age: median 60, 95% HPD 60 to 60. --root-prior applies to this," in printed
    assert any("applies to the origin" in warning for warning in record("dated")["warnings"])


def test_a_fixed_root_leaves_the_least_ess_to_the_other_nodes(run):
    printed = run(f"{DATE} --out dated --root-prior 'fixed(200)' --ess 100 --seed 1")
    stored = record("dated")
    assert stored["least_ess"] >= 100
    figures = (
        f"least ESS {int(stored['least_ess']):,}, greatest R-hat {stored['greatest_rhat']:.3f}"
    )
    assert figures in printed and "Root age: median 200, 95% HPD 200 to 200." in printed


def test_check_prints_the_same_whatever_the_order_and_spelling(run):
    clean = run(f"fbdinfer check {FILES}")
    header, *rows = FOSSILS.replace(" ", "_").splitlines()
    Path("bears.tsv").write_text("\n".join([header, *reversed(rows)]), encoding="utf-16")
    Path("bears.nwk").write_text(
        "((((Ursus maritimus,Ursus arctos),Ailuropoda melanoleuca),Phoca largha),Canis lupus);"
    )
    assert run(f"fbdinfer check {FILES}") == clean


def test_bad_input_gets_all_its_messages_and_writes_nothing(transcript):
    Path("bears.tsv").write_text(FOSSILS.replace("Ursus_arctos,", "Ursus arctus,"), "utf-8")
    transcript(f"""
        $ {DATE} --out dated --rho 2 --root-max 30
        --rho "2.0": this must be a fraction above 0 and at most 1, such as 0.8 for 80%.
        bears.tsv, line 5: "Ursus arctus" is not a tip of the tree. Did you mean Ursus_arctos?
        bears.tsv, line 2: "Hesperocyon gregarius" at 40 is older than --root-max, 30. Raise ...
        [2]
        $ fbdinfer date --tree bears.nwk --prior-only
        --out is missing. Name a folder for the results.
        --fossils is missing. Give a file, or --calibrations, or a tree with ...
        [2]
        $ {DATE} --out dated --clok strict
        ...--clok...
        [2]
        $ {DATE} --out dated --ess many
        ...--ess...
        [2]
    """)
    assert not Path("dated").exists()


def test_a_run_with_its_report(run):
    printed = run(f"fbdinfer date {FILES} --out new/dated --ess 100")
    assert re.search(
        r"Sampling.*\nWriting the results and the report\n(Warning: .*\n)*"
        r"Converged in .*: least ESS [\d,]+, greatest R-hat \d\.\d+\.\n"
        r"Root age: median [\d.]+, 95% HPD [\d.]+ to [\d.,]+\.\n"
        r"Results are in new/dated\. Start with new/dated/report\.html\.\n\[0\]\n$",
        printed,
    ), printed
    others = ["checkpoint.npz", "chronogram.pdf", "report.html", "run.json", "through_time.pdf"]
    others += ["samples.npz", "prior.npz", *(f"trace_{chain}.log" for chain in (1, 2, 3, 4))]
    assert sorted(path.name for path in Path("new/dated").iterdir()) == sorted(RESULTS + others)
    before = {path: path.read_bytes() for path in Path("new/dated").iterdir()}
    for name in ("bears.nwk", "bears.fasta", "bears.tsv"):
        Path(name).unlink()
    assert run("fbdinfer report new/dated").endswith("(pdf) and new/dated/report.html.\n[0]\n")
    assert {path: path.read_bytes() for path in Path("new/dated").iterdir()} == before


def test_what_cannot_be_drawn_is_refused(transcript):
    Path("begun").mkdir()
    Path("begun/checkpoint.npz").touch()
    transcript(f"""
        $ fbdinfer report nowhere
        nowhere is not a folder. Name the --out of `fbdinfer date`.
        [2]
        $ fbdinfer report begun
        begun has no run.json, and so no results. Its run has not ended: ...
        [2]
        $ fbdinfer report begun --figure-formats svg,tiff
        --figure-formats: give one or more of pdf, svg and png, joined by commas.
        [2]
        $ {DATE} --out dated --no-node-numbers
        --figure-formats and --no-node-numbers would have no effect with --no-report. ...
        [2]
    """)
    Path("begun/run.json").touch()
    with OutputFolder(Path("begun")).claimed():
        transcript("""
            $ fbdinfer report begun
            Another run is writing to begun. ...
            [2]
        """)
    assert not Path("nowhere").exists() and not Path("dated").exists()


def test_a_drawn_seed_is_recorded_and_gives_the_same_files_with_any_threads(run):
    run(f"{DATE} --out one --max-iterations 50 --threads 1")
    run(f"{DATE} --out three --max-iterations 50 --threads 3 --seed {record('one')['seed']}")
    assert results("one") == results("three")


def test_nothing_is_overwritten_unless_asked(run, transcript):
    run(f"{DATE} --out dated --max-iterations 20 --seed 1")
    before = results("dated")
    transcript(f"""
        $ {DATE} --out dated
        dated already holds ...--overwrite...
        [2]
        $ {DATE} --out dated --resume --overwrite
        --resume goes on and --overwrite starts again. Give only one.
        [2]
        $ {DATE} --out bears.nwk
        bears.nwk is not a folder...
        [2]
        $ {DATE} --out elsewhere --resume
        elsewhere has no checkpoint to resume from. Check --out, or leave out --resume.
        [2]
    """)
    assert results("dated") == before
    run(f"{DATE} --out dated --max-iterations 20 --seed 2 --overwrite")
    assert record("dated")["seed"] == 2


def test_a_result_never_replaces_an_input(transcript):
    Path("bears.tsv").rename("fossils.tsv")
    transcript(f"""
        $ {DATE.replace("bears.tsv", "fossils.tsv")} --out . --overwrite
        fossils.tsv is an input, and a result of that name would replace it. ...
        [2]
    """)


def test_a_stopped_run_goes_on_to_a_higher_ess_as_if_unbroken(run):
    stopped = run(f"{DATE} --out dated --max-iterations 20 --seed 5")
    assert "NOT CONVERGED: --max-iterations was reached" in stopped and stopped.endswith("[3]\n")
    assert record("dated")["converged"] is False
    assert run(f"{DATE} --out dated --resume").endswith("[0]\n")
    run(f"{DATE} --out unbroken --seed 5")
    assert results("dated") == results("unbroken")
    higher = int(record("dated")["least_ess"] * 1.5)
    assert run(f"{DATE} --out dated --resume --ess {higher}").endswith("[0]\n")
    assert record("dated")["least_ess"] >= higher


def test_a_time_limit_leaves_marked_results(run):
    printed = run(f"{LONG} --out dated --max-time 0.001 --quiet")
    assert "NOT CONVERGED: --max-time was reached" in printed and printed.endswith("[3]\n")
    assert "Fitting" not in printed
    assert record("dated")["converged"] is False


def test_resume_refuses_changed_inputs(run, transcript):
    run(f"{DATE} --out dated --max-iterations 20 --seed 1")
    before = results("dated")
    Path("bears.tsv").write_text(FOSSILS.replace("37.2", "37.3"), encoding="utf-8")
    transcript(f"""
        $ {DATE} --out dated --resume --seed 2
        The table is taken ...
        Warning: No node has more than one of the 4 fossils. ...
        dated/checkpoint.npz: cannot resume, ...the fossils; --seed...
        [2]
    """)
    assert results("dated") == before


def test_after_sigkill_resume_ends_as_an_unbroken_run_does(run, transcript):
    checkpoint = Path("killed/checkpoint.npz")
    with running(f"{LONG} {GUARD} --out killed") as process:
        wait_for_sampling(process)
        first = checkpoint.stat().st_mtime_ns
        transcript(f"""
            $ {LONG} {GUARD} --out killed --resume
            The table is taken ...
            Another run is writing to killed. Wait for it, or choose another folder.
            [2]
        """)
        while checkpoint.stat().st_mtime_ns == first and process.poll() is None:
            time.sleep(0.05)
        process.kill()
    transcript(f"""
        $ {LONG} {GUARD} --out killed
        killed holds the checkpoint of an earlier run. Go on with --resume, ...
        [2]
    """)
    run(f"{LONG} --out killed --resume --max-iterations 1")  # to learn how far it had come
    reached = record("killed")
    assert reached["draws_per_chain"] > 10
    iterations = reached["draws_per_chain"] * reached["thinning"]
    goal = f"--max-iterations {iterations * 5 // 4}"
    run(f"{LONG} --out killed --resume {goal}")
    run(f"{LONG} --out unbroken --seed {reached['seed']} {goal}")
    assert record("killed")["draws_per_chain"] * record("killed")["thinning"] > iterations
    assert results("killed") == results("unbroken")


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
@pytest.mark.parametrize("after_a_kill", [False, True])
def test_a_file_system_without_locks_stops_no_run(monkeypatch, number, after_a_kill):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", flock)
    if after_a_kill:
        Path("dated").mkdir()
        Path("dated/.running").touch()
    with OutputFolder(Path("dated")).claimed():
        assert Path("dated/.running").exists()
    assert not Path("dated/.running").exists()
    assert Path("dated").exists() == after_a_kill


def test_resume_starts_afresh_a_run_killed_before_its_first_checkpoint(run):
    Path("dated").mkdir()
    Path("dated/.running").touch()
    assert "starts afresh" in run(f"{DATE} --out dated --resume --max-iterations 20")
    assert Path("dated/ages.tsv").exists()


def test_at_a_terminal_a_bar_shows_and_ctrl_c_writes_what_there_is(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = pty.openpty()
    with running(f"{LONG} {GUARD} --out dated", stderr=terminal, env=os.environ) as process:
        os.close(terminal)
        shown = b""
        while not re.search(rb"Sampling.*about \d+ \w+ left", shown):
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        with suppress(OSError):  # how Linux says that the terminal has closed
            while os.read(screen, 4096):
                pass
        os.close(screen)
        assert process.stdout.read().startswith("NOT CONVERGED: the run was interrupted")
        assert process.wait() == 3
    assert (record("dated")["converged"], record("dated")["stop"]) == (False, "interrupted")
    assert len(Path("dated/ages.tsv").read_text().splitlines()) == 5
