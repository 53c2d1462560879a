"""Where machine code is kept.

Numba's own cache misses a change in a function called from another file, wants to write beside the
source, and has an index that two processes can spoil. Ours has one folder for each combination of
Numba, processor and our extensions of Numba, and in it files for each `fingerprint` of a function.
"""

import atexit
import functools
import hashlib
import os
import pickle
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from importlib.machinery import SourceFileLoader
from importlib.metadata import version
from pathlib import Path
from types import FunctionType
from typing import Any

from llvmlite import binding as llvm

from fbdinfer._jit.fingerprint import bytecode, fingerprint
from fbdinfer._jit.kinds import Kind
from fbdinfer.core.atomic import replacing

_LOCK_SECONDS = 600
_CHECKSUM_BYTES = 32  # each file ends with the SHA-256 of the rest
_COMPILER = "compiler", "lanes", "lane_lowering", "lowering"


def _compiler_digest() -> str:
    machine = llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features()
    settings = sorted(each for each in os.environ.items() if each[0].startswith("NUMBA_"))
    loaders = (SourceFileLoader(n, str(Path(__file__).with_name(f"{n}.py"))) for n in _COMPILER)
    codes = [bytecode(code) for each in loaders if (code := each.get_code(each.name))]
    described = version("numba"), llvm.llvm_version_info, sys.version, machine, settings, codes
    return hashlib.sha256(repr(described).encode()).hexdigest()[:20]


@functools.cache
def _users_folder() -> Path | None:
    """None if it cannot be made. One that is there is read, even if it cannot be written."""
    with suppress(OSError, RuntimeError):
        parent = os.environ.get("FBDINFER_CACHE_DIR") or (
            Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fbdinfer"
        )
        folder = Path(parent) / _compiler_digest()
        folder.mkdir(parents=True, exist_ok=True)
        return folder
    return None


@functools.cache
def cache_folder() -> Path:
    """The user's cache, or failing that a private folder that lasts for this process."""
    if folder := _users_folder():
        return folder
    folder = Path(tempfile.mkdtemp(prefix="fbdinfer-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def cache_is_writable() -> bool:
    """Whether what this run compiles will be there for the next."""
    folder = _users_folder()
    return folder is not None and os.access(folder, os.W_OK | os.X_OK)


class Entry:
    """The file for one function and its arguments."""

    def __init__(self, function: FunctionType, kinds: Sequence[Kind], suffix: str) -> None:
        name = f"{function.__module__}.{function.__name__.strip('<>')}"
        self.symbol = f"{name}-{fingerprint(function, kinds)}.{suffix}"

    def read(self) -> Any:
        """None if the file is missing or damaged: damaged machine code would crash the process."""
        try:
            content = (cache_folder() / self.symbol).read_bytes()
        except OSError:
            return None
        pickled, checksum = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
        return pickle.loads(pickled) if hashlib.sha256(pickled).digest() == checksum else None

    def write(self, pickled: bytes) -> Any:
        """Return what `read` will. A full disk costs another compilation, not the run."""
        with suppress(OSError), replacing(cache_folder() / self.symbol, durably=False) as file:
            file.write(pickled + hashlib.sha256(pickled).digest())
        return pickle.loads(pickled)


@dataclass
class Compilation:
    """What a run has spent on compiling so far."""

    announce: Callable[[], None]
    seconds: float = 0.0
    under_way: bool = False
    abandoned: bool = False  # after Ctrl-C, which LLVM's callbacks would swallow if it were raised


_compilation: ContextVar[Compilation | None] = ContextVar("compilation", default=None)


@contextmanager
def watching_compilation(announce: Callable[[], None]) -> Iterator[Compilation]:
    """`announce` is called whenever this thread needs machine code that is not in the cache."""
    compilation = Compilation(announce)
    token = _compilation.set(compilation)
    try:
        yield compilation
    finally:
        _compilation.reset(token)


def stop_if_abandoned() -> None:
    if (compilation := _compilation.get()) and compilation.abandoned:
        raise KeyboardInterrupt


@contextmanager
def compiling() -> Iterator[None]:
    """Of runs that start together, only one does the work."""
    if (compilation := _compilation.get()) is None:
        yield
        return
    from filelock import FileLock

    compilation.announce()
    lock = FileLock(cache_folder() / "lock", _LOCK_SECONDS, fallback_to_soft=False)
    began, compilation.under_way = time.monotonic(), True
    try:
        with ExitStack() as held:
            with suppress(OSError):  # going on without the lock only repeats work
                held.enter_context(lock)
            yield
    finally:
        compilation.under_way = False
        compilation.seconds += time.monotonic() - began
