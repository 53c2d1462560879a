"""The cache of machine code when it is damaged, read-only, or on a file system without locks."""

import errno
import os
import subprocess
import sys

import pytest

from fbdinfer._jit import cache, jit


def triple(number):
    return 3 * number


def compiles():
    """Whether a fresh wrapper has to compile `triple`."""
    announced = []
    with cache.watching_compilation(lambda: announced.append(True)):
        assert jit(triple)(14) == 42
    return bool(announced)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "harm",
    [
        lambda whole: whole[:512] + bytes(512) + whole[1024:],
        lambda whole: whole[:-1],
        lambda _: b"",
    ],
)
def test_a_damaged_file_is_compiled_again(folder, harm):
    assert compiles() and not compiles()
    (path,) = folder.glob("*.triple-*.code")
    path.write_bytes(harm(path.read_bytes()))
    assert compiles() and not compiles()


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_without_flock_the_lock_of_a_killed_job_holds_nobody_up(folder, monkeypatch, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", flock)
    monkeypatch.setattr(cache, "_LOCK_SECONDS", 20)
    (folder / "lock").write_text("1\nanother-node\n")
    with cache.watching_compilation(lambda: None) as compilation:
        assert jit(triple)(14) == 42
    assert 0 < compilation.seconds < 20


RUN = """
from fbdinfer._jit import cache, jit
from fbdinfer.core.samples import Progress
from fbdinfer.report.progress import progress_display
from tests.fbdinfer.test_cache import triple
with progress_display(1, shown=True) as show:
    with cache.watching_compilation(lambda: show(Progress("compiling"))):
        jit(triple)({})
"""


def test_a_read_only_cache_is_read_and_says_why_it_compiles_what_it_lacks(tmp_path):
    # Root could write to it otherwise.
    as_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []

    def said(argument):
        command = [*as_user, sys.executable, "-c", RUN.format(argument)]
        environment = os.environ | {"FBDINFER_CACHE_DIR": str(tmp_path)}
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=90)
        assert done.returncode == 0, done.stderr
        return done.stderr

    assert "Only the first run" in said(1)
    for path in tmp_path.rglob("*"):
        path.chmod(0o555)
    assert said(1) == ""
    assert "the cache cannot be written" in said(1.5)
