"""A job's finished analyses, kept so that its next attempt does not repeat them."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any


class Journal:
    """Results by a checksum of everything that they depend on, one to a line."""

    def __init__(self, path: Path, code: str) -> None:
        self._path = path
        self._code = code
        self._results: dict[str, Any] = {}
        for line in path.read_bytes().splitlines() if path.exists() else []:
            with suppress(ValueError):  # a kill or a full disk cut this line short
                self._results.update(json.loads(line))

    def recall(self, inputs: Any, compute: Callable[[], Any]) -> tuple[Any, bool]:
        """The result for these inputs, and whether it was there already."""
        key = hashlib.sha256(json.dumps([self._code, inputs], sort_keys=True).encode()).hexdigest()
        known = key in self._results
        if not known:
            self._results[key] = compute()
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps({key: self._results[key]}))
        return self._results[key], known


def source_checksum(*modules: str) -> str:
    """Changes with any source file of these modules or packages, which it does not import."""
    checksum = hashlib.sha256()
    for module in modules:
        spec = find_spec(module)
        if spec is None or spec.origin is None:
            raise ModuleNotFoundError(module)
        origin = Path(spec.origin)
        paths = origin.parent.rglob("*.py") if spec.submodule_search_locations else [origin]
        for path in sorted(paths):
            checksum.update(path.read_bytes())
    return checksum.hexdigest()
