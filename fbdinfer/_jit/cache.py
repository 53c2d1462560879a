"""Where machine code is kept.

Numba's own cache misses a change in a function called from another file, and wants to write beside
the source. Ours has one folder for each combination of source, Numba and processor.
"""

import atexit
import functools
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.registry import cpu_target

_PACKAGE = Path(__file__).parent.parent


def _fingerprint() -> str:
    machine = cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(repr((numba.__version__, sys.version, machine)).encode())
    for folder in ("_jit", "model", "mcmc"):
        for path in sorted((_PACKAGE / folder).rglob("*.py")):
            source = path.read_bytes()
            if b"_jit" in source:
                digest.update(source)
    return digest.hexdigest()[:20]


@functools.cache
def cache_folder() -> Path:
    """The user's cache, or failing that a private folder that lasts for this process."""
    with suppress(OSError, RuntimeError):
        parent = os.environ.get("FBDINFER_CACHE_DIR") or (
            Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fbdinfer"
        )
        folder = Path(parent) / _fingerprint()
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return folder
    folder = Path(tempfile.mkdtemp(prefix="fbdinfer-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def compile_once(compile_all: Callable[[], None], announce: Callable[[], None]) -> None:
    """Fill a cold cache. Of processes that start together, one compiles and the rest wait."""
    complete = cache_folder() / "complete"
    if complete.exists() or numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return
    from filelock import FileLock

    announce()
    lock = FileLock(cache_folder() / "lock")
    # Numba renames each file into place, so going on without the lock only repeats work.
    with suppress(OSError, NotImplementedError):
        lock.acquire(timeout=600)
    try:
        compile_all()
        with suppress(OSError):
            complete.touch()
    finally:
        lock.release()


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], source_file: str) -> None:
        self._module = function.__module__
        self._py_file = source_file

    @classmethod
    def from_function(cls, function: Callable[..., Any], source_file: str) -> "_Locator":
        return cls(function, source_file)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return cache_folder().name

    def get_disambiguator(self) -> str:
        return self._module


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012


class SourceKeyedCache(caching.FunctionCache):
    _impl_class = _Implementation

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs another compilation, not the run
            super().save_overload(sig, data)
