"""The commands of the guide's worked examples work, and print what it shows."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e-\d+)?"
# What these print differs between processors and releases, by Monte Carlo error or in time.
SAMPLED = re.compile(r"fbdinfer date|dated/|turtles/|snakemake|results/mine/")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)


def blocks(page, language):
    text = (ROOT / f"docs/guide/{page}.md").read_text(encoding="utf-8")
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", text)


def shape(text):
    return re.sub(NUMBER, "N", text).split()


def follow(page):
    exchanges = re.split(r"(?m)^\$ ", "".join(blocks(page, "console")).replace("\\\n", ""))[1:]
    assert exchanges
    variables = ""
    for exchange in exchanges:
        command, _, shown = exchange.partition("\n")
        variables += f"{command}\n" if re.match(r"\w+=", command) else ""
        done = subprocess.run(variables + command, shell=True, capture_output=True, text=True)
        assert done.returncode == (2 if "Did you mean" in shown else 0), done.stderr
        printed = done.stderr if done.returncode else done.stdout
        if not SAMPLED.search(command):
            assert printed == shown
            continue
        assert shape(printed.replace(" min:", " s:")) == shape(shown)
        if root := re.search(rf"median ({NUMBER})", shown):
            median = re.search(rf"median ({NUMBER})", printed)[1]
            assert float(median) == pytest.approx(float(root[1]), rel=0.1)


def test_the_tutorial():
    follow("tutorial")
    (program,) = blocks("tutorial", "python")
    exec(program, {})
    assert Path("dated-in-python/ages.tsv").exists()


@pytest.mark.full
def test_the_real_analysis(shared_data):
    for path in (shared_data / "turtles").iterdir():
        shutil.copyfile(path, path.name)
    follow("turtles")
    assert "Emydinae" in Path("turtles/chronogram.svg").read_text()


@pytest.mark.full
def test_the_study_of_ones_own():
    for name in ("Snakefile", "workflow", "config", "profiles", "pyproject.toml"):
        Path(name).symlink_to(ROOT / name)
    follow("study")
    assert Path("results/mine/figures/scores-1.png").exists()
