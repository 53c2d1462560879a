"""All that must be the same for a stored run to go on.

A setting or a field that a later release adds has a default, and the default is what earlier
releases did. So it is recorded only when it has another value, and its absence means that default.
"""

import hashlib
import json
from dataclasses import MISSING, fields, is_dataclass, replace
from typing import Any

import numpy as np

from fbdinfer.core.dataset import Dataset
from fbdinfer.core.settings import Settings
from fbdinfer.model.sequences.fit.surrogate_fit import sequence_digest
from fbdinfer.model.sequences.matrices import choose_models

_NO_EFFECT_ON_DRAWS = ("ess", "max_time", "max_iterations", "threads", "time_unit", "pooled_share")
_FIRST_FOSSIL_FIELDS = ("name", "min_age", "max_age", "node", "placement")
_FIRST_CALIBRATION_FIELDS = ("name", "node", "min_age", "max_age", "rate")
_CHARACTER_FIELDS = ("fossils", "states", "state_counts", "ordered", "variable_only")


def _plain(value: Any) -> Any:
    """In JSON's own types. A dataclass leaves out each field that has its default."""
    if is_dataclass(value):
        pairs = ((field, getattr(value, field.name)) for field in fields(value) if field.compare)
        return {f.name: _plain(v) for f, v in pairs if f.default is MISSING or v != f.default}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return json.loads(json.dumps(value, default=float))


def _row(row: Any, first_fields: tuple[str, ...]) -> list[Any]:
    later = {name: value for name, value in _plain(row).items() if name not in first_fields}
    return [getattr(row, name) for name in first_fields] + ([later] if later else [])


def _digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, default=float).encode()).hexdigest()


def _options(settings: Settings) -> dict[str, Any]:
    values = {field.name: getattr(settings, field.name) for field in fields(settings)}
    values |= values.pop("component_options")
    used = values.keys() - _NO_EFFECT_ON_DRAWS
    return {f"--{name.replace('_', '-')}": _plain(values[name]) for name in values if name in used}


def _models(dataset: Dataset, settings: Settings) -> str | None:
    """The partitions' substitution models, however they were named; None for the defaults."""
    models, defaults = (choose_models(dataset.partitions, each) for each in (settings.model, None))
    return None if models == defaults else ",".join(map(str, models))


def identity(dataset: Dataset, settings: Settings) -> dict[str, Any]:
    """Each part under the name that a message gives it."""
    fossils = (_row(fossil, _FIRST_FOSSIL_FIELDS) for fossil in dataset.fossils)
    calibrations = (_row(each, _FIRST_CALIBRATION_FIELDS) for each in dataset.calibrations)
    parts = {
        "the tree": _digest(dataset.tree.tips, dataset.tree.children.tolist()),
        "the alignment or its partitions": sequence_digest(dataset.tree, dataset.partitions),
        "the fossils": _digest(*fossils, *calibrations),
    }
    if characters := dataset.characters:
        values = (np.asarray(getattr(characters, name)).tolist() for name in _CHARACTER_FIELDS)
        parts["the characters"] = _digest(*values)
    if phylogram := dataset.phylogram:
        parts["the branch lengths"] = _digest(phylogram.lengths.tolist(), phylogram.sites)
    if dataset.shared_ages:
        parts["the nodes that share an age (see --shared-ages)"] = _digest(dataset.shared_ages)
    if dataset.topologies:
        name = "the constraints" if dataset.samples_topology else "the set of trees"
        parts[name] = _digest(_plain(dataset.topologies))
    return parts | _options(replace(settings, model=_models(dataset, settings)))


def differences(stored: dict[str, Any], dataset: Dataset, settings: Settings) -> list[str]:
    then, now = _options(Settings()) | stored, identity(dataset, settings)
    changed = [name for name in now | then if now.get(name) != then.get(name)]
    if not dataset.calibrations:
        return changed
    # Every release has stored one digest of both tables, under the name of the first.
    tables = "the fossils or the calibrations" if dataset.fossils else "the calibrations"
    return [tables if name == "the fossils" else name for name in changed]
