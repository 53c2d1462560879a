"""The tutorial's commands work, and print what it shows."""

import os
import re
import subprocess
import sysconfig
from pathlib import Path

import pytest

TUTORIAL = Path(__file__).parents[2].joinpath("docs/tutorial.md").read_text(encoding="utf-8")
NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?"


def blocks(language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", TUTORIAL)


def shape(text):
    return re.sub(NUMBER, "N", text).split()


def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    exchanges = "".join(blocks("console")).replace("\\\n", "").split("$ ")[1:]
    assert exchanges
    for exchange in exchanges:
        command, _, shown = exchange.partition("\n")
        done = subprocess.run(command, shell=True, capture_output=True, text=True)
        assert done.returncode == (2 if "Did you mean" in shown else 0), done.stderr
        printed = done.stderr if done.returncode else done.stdout
        if not re.search(r"fbdinfer date|dated/", command):
            assert printed == shown
            continue
        # Sampled figures differ between processors and releases, by Monte Carlo error.
        assert shape(printed.replace(" min:", " s:")) == shape(shown)
        if root := re.search(rf"median ({NUMBER})", shown):
            median = re.search(rf"median ({NUMBER})", printed)[1]
            assert float(median) == pytest.approx(float(root[1]), rel=0.1)
    (program,) = blocks("python")
    exec(program, {})
    assert Path("dated-in-python/ages.tsv").exists()
