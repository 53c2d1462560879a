"""samples.npz and prior.npz: arrays and a JSON header in a zip archive, with no pickle.

The header names fields and no classes, so a class may move or be renamed. A new field is stored
with no change here, and an older file gives it its default. Renaming a field needs a new
`FORMAT_VERSION`, and a step in `unpack` that reads the old one.
"""

import io
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, get_type_hints

import numpy as np
from numpy.typing import NDArray

from fbdinfer.core.dataset import Dataset
from fbdinfer.core.samples import Samples
from fbdinfer.core.settings import Distribution, Settings

FORMAT_VERSION = 2
_CLASSES = {"dataset": Dataset, "settings": Settings, "samples": Samples, "prior": Samples}
_CLASSES |= {"samples_sha256": str}


class NewerFormatError(ValueError):
    """The file has a format or a field that this release does not know."""


def pack(values: Mapping[str, Any]) -> bytes:
    """The keys are among those of `_CLASSES`. The same values give the same bytes."""
    arrays: dict[str, Any] = {}

    def describe(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            name = f"array_{len(arrays)}"
            arrays[name] = np.asarray(value, order="C")
            return name
        if isinstance(value, np.generic):
            return value.item()
        return {field.name: getattr(value, field.name) for field in fields(value) if field.init}

    header = json.dumps({"format_version": FORMAT_VERSION, "values": values}, default=describe)
    # Compressing would add an eighth to a short run's time.
    np.savez(buffer := io.BytesIO(), header=np.array(header.encode()), **arrays)
    return buffer.getvalue()


def unpack(packed: bytes) -> dict[str, Any]:
    import cattrs  # only here, since it takes over 1% of a short run to import

    arrays = dict(np.lib.npyio.NpzFile(io.BytesIO(packed), allow_pickle=False))
    header = json.loads(arrays["header"].item())
    version, values = header["format_version"], header["values"]
    if version > FORMAT_VERSION:
        raise NewerFormatError(f"format {version}")
    if version == 1:
        values = {name: _from_format_1(value) for name, value in values.items()}

    def option(value: Any, _: Any) -> Any:
        """A component's option has no declared type, so its form must tell."""
        if isinstance(value, list):
            return tuple(option(item, Any) for item in value)
        return converter.structure(value, Distribution) if isinstance(value, dict) else value

    def record(stored: dict[str, Any], kind: Any) -> Any:
        # `core/dataset.py` imports these two names only for the type checker.
        hints = get_type_hints(kind, localns={"np": np, "NDArray": NDArray})
        if unknown := stored.keys() - hints.keys():
            raise NewerFormatError(f"{kind.__name__}.{min(unknown)}")
        return kind(**{name: converter.structure(stored[name], hints[name]) for name in stored})

    converter = cattrs.Converter(
        detailed_validation=False,
        structure_fallback_factory=lambda array_type: lambda name, _: arrays[name],
    )
    converter.register_structure_hook_func(lambda kind: kind is Any, option)
    converter.register_structure_hook_func(is_dataclass, record)
    return {name: converter.structure(value, _CLASSES[name]) for name, value in values.items()}


def _from_format_1(value: Any) -> Any:
    """That format gave each array, collection and dataclass as its kind and its content."""
    match value:
        case ["array", name]:
            return name
        case ["tuple" | "list", items]:
            return [_from_format_1(item) for item in items]
        case [_, content]:
            return {name: _from_format_1(item) for name, item in dict(content).items()}
    return value
