"""A job's finished analyses, kept so that its next attempt does not repeat them."""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

# The `source_checksum` of each release. An analysis has the same posterior in every release, so a
# study that one of them began keeps its results. A release whose results prove wrong leaves this.
RELEASED_CODE = (
    "abab004de5fd7c46d9ecfeb13f60cce0b769264f9083839ff092dd217c4942f6",  # 0.1.0
    "b165560bab9788adefa6a4fcdc79a17b2cc8399cc6a299a690dab6a914be35e5",  # 0.2.0
    "577edb99f79777a3482d1ade58da9e890ebe3fe4f3315cb5a79b6e542077b616",  # 0.3.0
)
# This variable is set when Snakemake is told to redo jobs. Only today's code counts then.
FORCED = "FOSSILCLOCK_FORCED"


class Journal:
    """Results by a checksum of everything that they depend on, one to a line."""

    def __init__(self, path: Path, code: str) -> None:
        self._path = path
        self._codes = (code,) if FORCED in os.environ else (code, *RELEASED_CODE)
        self._results: dict[str, Any] = {}
        for line in path.read_bytes().splitlines() if path.exists() else []:
            with suppress(ValueError):  # a kill or a full disk cut this line short
                self._results.update(json.loads(line))

    def recall(self, inputs: Any, compute: Callable[[], Any]) -> tuple[Any, bool]:
        """The result for these inputs, and whether it was there already."""
        keys = [_key(code, inputs) for code in self._codes]
        for key in keys:
            if key in self._results:
                return self._results[key], True
        result = compute()
        if isinstance(result, dict) and result.get("status") == "failed":
            return result, False  # its cause may be mended before the next attempt
        self._results[keys[0]] = result
        with self._path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps({keys[0]: result}))
        return result, False


def _key(code: str, inputs: Any) -> str:
    return hashlib.sha256(json.dumps([code, inputs], sort_keys=True).encode()).hexdigest()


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
