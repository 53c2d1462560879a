"""A run's whole state in one file: NumPy arrays and a JSON header in a zip archive, no pickle.

| arrays                                | content                                                 |
|---------------------------------------|---------------------------------------------------------|
| `chainK.state.COMPONENT.FIELD`        | each `State` field                                      |
| `chainK.random`                       | the random number generator                             |
| `sampled.COMPONENT.COLUMN`            | the draws, as [chain, draw, entry]                      |
| `rough_lengthsLABEL`                  | what each clock's moves were built from                 |
| `fittingLABEL.DIGEST`                 | the likelihoods of a fit that was stopped               |
| `tuned.…`                             | step sizes, surrogates, `Derived` fields, warm-up draws |

The last two rows can be made again. If the tuning is missing or no longer fits the sampler, the run
warms up again from the stored states, and keeps its draws. So a new move needs no new format. A
change to any other row needs a new `FORMAT_VERSION`, and a function in `migrations.py`.
"""

import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbdinfer._jit.struct import leaves, view
from fbdinfer.core.atomic import replacing
from fbdinfer.core.dataset import Dataset
from fbdinfer.core.findings import InputError
from fbdinfer.core.settings import Settings
from fbdinfer.mcmc.checkpoint.analysis_identity import differences, identity
from fbdinfer.mcmc.checkpoint.migrations import MIGRATIONS, Arrays, Header
from fbdinfer.mcmc.draws import DrawTable, Position
from fbdinfer.mcmc.stages import SAMPLE, ChainSet
from fbdinfer.model.build import ModelBuilder

__all__ = ["FORMAT_VERSION", "check_identity", "identity", "load", "opened", "save", "stored_seed"]

FORMAT_VERSION = 3
_START_AGAIN = "start again with --overwrite in place of --resume"


def _states(chains: ChainSet, mark: str, prefix: str = "") -> Arrays:
    views: Arrays = {}
    for index, chain in enumerate(chains.chains):
        for name, component in chain.model.components.items():
            views |= leaves(component, f"{prefix}chain{index}.{mark}.{name}.", (mark,))
    return views


def _essentials(chains: ChainSet) -> Arrays:
    generators = (chain.compiled.random.words for chain in chains.chains)
    return _states(chains, "state") | {f"chain{k}.random": g for k, g in enumerate(generators)}


def _tuning(chains: ChainSet) -> Arrays:
    views = _states(chains, "derived", "tuned.")
    for label, fit in chains.fits.items():
        views |= leaves(fit.surrogate, f"tuned.surrogate{label}.")
    for index, chain in enumerate(chains.chains):
        views |= leaves(chain.compiled.tuning, f"tuned.chain{index}.")
    return views


def _schedule(chains: ChainSet) -> Arrays:
    """What the step sizes belong to."""
    chain = chains.chains[0]
    entries = {n: view(chain.compiled.schedule, n) for n in ("moves", "targets")}
    named = entries | {"names": np.array([f"{name}.{move.name}" for name, move in chain.moves])}
    return {f"tuned.schedule.{name}": values for name, values in named.items()}


def _columns(table: DrawTable, prefix: str) -> Arrays:
    return {prefix + name: table.rows[..., place] for name, place in table.places.items()}


def save(path: Path, described: Header, builder: ModelBuilder, chains: ChainSet | None) -> None:
    """Without chains, it records only which analysis has begun, and how far its fit has got."""
    header: Header = {"format_version": FORMAT_VERSION, "identity": described}
    arrays: dict[str, Any] = {
        f"fitting{label}.{digest}": values
        for label, fit in builder.fits.items()
        for digest, values in (fit.exact.evaluations or {}).items()
    }
    if chains:
        header["sampled"] = asdict(chains.sampled.position)
        arrays |= _essentials(chains) | _columns(chains.sampled, "sampled.")
        arrays |= {f"rough_lengths{k}": each.rough_lengths for k, each in chains.fits.items()}
    if chains and chains.is_tuned:
        position = asdict(chains.current.position)
        remedies = {"refits": chains.refits, "refinements": chains.refinements}
        header["tuned"] = {"stage": chains.stage, "position": position, **remedies}
        arrays |= _tuning(chains) | _schedule(chains)
        arrays |= {} if chains.stage == SAMPLE else _columns(chains.current, "tuned.warm_up.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        np.savez(file, header=np.array(json.dumps(header)), **arrays)


@contextmanager
def opened(path: Path) -> Iterator[tuple[Header, Any]]:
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
        raise InputError(
            f"{path}: there is no checkpoint. Restore it, or {_START_AGAIN}."
        ) from None
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: the checkpoint is damaged ({error}). Restore it, or {_START_AGAIN}."
        ) from None


def stored_seed(path: Path) -> int:
    with opened(path) as (header, _):
        return int(header["identity"]["--seed"])


def check_identity(path: Path, header: Header, dataset: Dataset, settings: Settings) -> None:
    if changed := differences(header["identity"], dataset, settings):
        raise InputError(
            f"{path}: cannot resume, because this differs from the run that wrote it: "
            f"{'; '.join(changed)}. Restore that, or {_START_AGAIN}."
        )


def load(path: Path, builder: ModelBuilder) -> ChainSet | None:
    """None if the run had stopped before its chains began."""
    with opened(path) as (header, stored):
        check_identity(path, header, builder.dataset, builder.settings)
        arrays = dict(stored)
        for version in range(header["format_version"], FORMAT_VERSION):
            header, arrays = MIGRATIONS[version](header, arrays)
        for name in filter(lambda name: name.startswith("fitting"), arrays):
            label, _, digest = name.removeprefix("fitting").rpartition(".")
            exact = builder.fits[label].exact
            exact.evaluations = exact.evaluations or {}
            exact.evaluations[digest] = arrays[name]
        if "sampled" not in header:
            return None
        for label, each in builder.fits.items():
            like = each.rough_lengths
            each.rough_lengths = _shaped(arrays, f"rough_lengths{label}", like.shape)
        chains = ChainSet(builder)
        _restore(_essentials(chains), arrays)
        _restore_draws(chains.sampled, header["sampled"], arrays, "sampled.")
        _restore_tuning(chains, header.get("tuned"), arrays)
        return chains


def _shaped(arrays: Arrays, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
    if arrays[name].shape != shape:
        raise ValueError(f"{name} has the shape {arrays[name].shape}, where {shape} is needed")
    return arrays[name]


def _restore(views: Arrays, arrays: Arrays) -> None:
    for name, values in views.items():
        values[:] = _shaped(arrays, name, values.shape)


def _restore_draws(table: DrawTable, position: Header, arrays: Arrays, prefix: str) -> None:
    table.position = Position(**position)
    columns = [
        _shaped(arrays, prefix + name, (len(table.chains), len(table), place.stop - place.start))
        for name, place in table.places.items()
    ]
    table.rows = np.concatenate(columns, axis=2)


def _restore_tuning(chains: ChainSet, tuned: Header | None, arrays: Arrays) -> None:
    views = _tuning(chains)
    if (
        tuned
        and all(name in arrays and arrays[name].shape == v.shape for name, v in views.items())
        and all(np.array_equal(arrays.get(n, ()), v) for n, v in _schedule(chains).items())
    ):
        chains.begin(tuned["stage"])
        chains.refits, chains.refinements = tuned["refits"], tuned["refinements"]
        _restore(views, arrays)
        if chains.stage != SAMPLE:
            _restore_draws(chains.current, tuned["position"], arrays, "tuned.warm_up.")
        return
    chains.begin(SAMPLE)
    chains.is_tuned = False
    for chain in chains.chains:
        for component in chain.model.components.values():
            component.derive()
