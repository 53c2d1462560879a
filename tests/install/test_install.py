"""Installed copies work away from the checkout. These tests need a package index."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.system

CHECKOUT = Path(__file__).parents[2]
EXAMPLE = "--tree in/tree.nwk --alignment in/alignment.fasta --fossils in/fossils.tsv"


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """The last commit, so that neither stray files nor build products come along."""
    folder = tmp_path_factory.mktemp("clone")
    call("git", "clone", "--quiet", CHECKOUT, folder)
    return folder


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """One new cache for all installs, whose source is the same: only the first compiles."""
    ours = ("PYTHON", "FBDINFER", "NUMBA", "MPL", "XDG")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    return inherited | {"XDG_CACHE_HOME": str(tmp_path_factory.mktemp("cache"))}


def install(requirement, folder, clone):
    call(sys.executable, "-m", "venv", folder)
    pins = clone / "requirements.txt"
    call(folder / "bin/pip", "install", "--quiet", "--constraint", pins, requirement, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def from_wheel(clone, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    call(sys.executable, "-m", "build", "--outdir", folder, clone, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    return install(wheel, folder / "venv", clone)


def assert_dates_a_tree(venv, folder, environment, wrapper=()):
    def installed(command):
        program, *arguments = command.split()
        return call(*wrapper, venv / "bin" / program, *arguments, cwd=folder, env=environment)

    installed("fbdsim simulate --tips 8 --sites 300 --omega 0.5 --out in")
    done = installed(f"fbdinfer date {EXAMPLE} --clock strict --ess 100 --seed 1 --out out")
    assert json.loads((folder / "out/run.json").read_text())["converged"]
    assert (folder / "out/chronogram.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in (folder / "out/report.html").read_text(encoding="utf-8")
    return done.stderr


def read_only(folder):
    """A command prefix under which not even root can write to the folder."""
    if os.geteuid() != 0:
        call("chmod", "-R", "a-w", folder)
        return ()
    if not shutil.which("unshare") or subprocess.run(["unshare", "--mount", "true"]).returncode:
        pytest.skip("only a mount is read-only for root, and no mount namespace can be made here")
    script = 'mount --bind "$0" "$0" && mount -o remount,ro,bind "$0" && exec "$@"'
    return ("unshare", "--mount", "sh", "-c", script, folder)


def test_a_read_only_install_compiles_and_runs(from_wheel, tmp_path, environment):
    try:
        wrapper = read_only(from_wheel)
        (package,) = from_wheel.glob("lib/*/site-packages/fbdinfer")
        refusal = subprocess.run([*wrapper, "touch", package / "probe"], capture_output=True)
        assert refusal.stderr.startswith(b"touch:")
        assert "Compiling" in assert_dates_a_tree(from_wheel, tmp_path, environment, wrapper)
    finally:
        call("chmod", "-R", "u+w", from_wheel)


def test_a_wheel(from_wheel, tmp_path, environment):
    assert_dates_a_tree(from_wheel, tmp_path, environment)


def test_pip_install_from_git(clone, tmp_path, environment):
    venv = install(f"git+{clone.as_uri()}", tmp_path / "venv", clone)
    assert_dates_a_tree(venv, tmp_path, environment)
