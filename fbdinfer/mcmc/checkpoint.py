"""A run's whole state in one file: NumPy arrays and a JSON header in a zip archive, no pickle."""

import hashlib
import json
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbdinfer._dataset import Dataset
from fbdinfer._errors import InputError
from fbdinfer._jit.struct import leaves
from fbdinfer._settings import Settings
from fbdinfer.mcmc.sampler import Sequences, build_chains, rough_sequences, sequence_digest
from fbdinfer.mcmc.stages import Course, Position
from fbdinfer.model.state import Model

FORMAT_VERSION = 1
_MAY_CHANGE = ("ess", "max_time", "max_iterations", "threads")


def identity(dataset: Dataset, settings: Settings) -> dict[str, Any]:
    """All that must be the same for a run to go on, under the name that a message gives it."""

    def digest(*values: object) -> str:
        return hashlib.sha256(json.dumps(values, default=float).encode()).hexdigest()

    options = {k.replace("_", "-"): v for k, v in asdict(settings).items() if k not in _MAY_CHANGE}
    described = {
        "the tree": digest(dataset.tree.tips, dataset.tree.children.tolist()),
        "the alignment or its partitions": sequence_digest(dataset),
        "the fossils": digest(*map(astuple, dataset.fossils), *map(astuple, dataset.calibrations)),
    } | {f"--{name}": value for name, value in options.items()}
    return dict(json.loads(json.dumps(described, default=float)))


def _arrays(course: Course) -> Iterator[tuple[str, NDArray[Any]]]:
    yield from leaves(course.chains[0].term.surrogate, "surrogate.")
    for index, chain in enumerate(course.chains):
        yield from leaves(chain.state, f"chain{index}.state.")
        yield from leaves(chain.tuning, f"chain{index}.tuning.")
        yield from leaves(chain.random, f"chain{index}.random.")


def save(path: Path, described: dict[str, Any], course: Course | None) -> None:
    """Without a course, it records only which analysis has begun."""
    header: dict[str, Any] = {"format_version": FORMAT_VERSION, "identity": described}
    arrays: dict[str, Any] = {}
    if course:
        header["position"] = asdict(course.position)
        arrays = dict(_arrays(course)) | {
            "draws": course.draws,
            "lengths": course.sequences.lengths,
            "log_exact": np.array([chain.term.log_exact for chain in course.chains]),
        }
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name}.part")
    try:
        with unfinished.open("wb") as file:
            np.savez(file, header=np.array(json.dumps(header)), **arrays)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[dict[str, Any], Any]]:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as stored:
            header = json.loads(str(stored["header"]))
            if header["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path}: a newer fbdinfer wrote this checkpoint. Upgrade to read it."
                )
            yield header, stored
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: there is no checkpoint. Run without --resume.") from None
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: the checkpoint is damaged ({error}). Start again without --resume."
        ) from None


def stored_seed(path: Path) -> int:
    with _opened(path) as (header, _):
        return int(header["identity"]["--seed"])


def load(path: Path, dataset: Dataset, settings: Settings, model: Model) -> Course | None:
    """None if the run had stopped before its chains began."""
    with _opened(path) as (header, stored):
        now = identity(dataset, settings)
        changed = [name for name, value in header["identity"].items() if now[name] != value]
        if changed:
            raise InputError(
                f"{path}: cannot resume, because this differs from the run that wrote it: "
                f"{'; '.join(changed)}. Restore that, or start again without --resume."
            )
        if "position" not in header:
            return None
        rough = rough_sequences(dataset)
        sequences = Sequences(rough.surface, rough.surrogate, stored["lengths"])
        course = Course(build_chains(model, sequences, settings), sequences, settings)
        for name, values in _arrays(course):
            values[:] = stored[name]
        for chain, log_exact in zip(course.chains, stored["log_exact"], strict=True):
            chain.term.log_exact = log_exact
        course.position, course.draws = Position(**header["position"]), stored["draws"]
        return course
