"""The checkpoint of a set of trees. Each topology has one of its own, in a folder beside it."""

import json
from pathlib import Path

import numpy as np

from fbdinfer.core.atomic import replacing
from fbdinfer.core.dataset import Dataset
from fbdinfer.core.settings import Settings
from fbdinfer.mcmc.checkpoint import FORMAT_VERSION, check_identity, identity, opened


class SetCheckpoint:
    """`targets` has the ESS that each topology is to reach, and the first `finished` have."""

    def __init__(self, path: Path, dataset: Dataset, settings: Settings, *, resume: bool) -> None:
        self._path, self._identity = path, identity(dataset, settings)
        self._folder = path.parent / "topologies"
        state = {"targets": [], "finished": 0}
        if resume:
            with opened(path) as (header, _):
                check_identity(path, header, dataset, settings)
                state = {name: header[name] for name in state}
        else:
            path.unlink(missing_ok=True)  # first, so that it never stands beside half of the rest
            for earlier in self._folder.glob("checkpoint_*.npz"):
                earlier.unlink()
        self.record(**state)  # type: ignore[arg-type]

    def path_of(self, topology: int) -> Path:
        return self._folder / f"checkpoint_{topology + 1}.npz"

    def record(self, targets: list[int], finished: int) -> None:
        self.targets, self.finished = targets, finished
        header = {"format_version": FORMAT_VERSION, "identity": self._identity}
        header |= {"targets": targets, "finished": finished}
        with replacing(self._path) as file:
            np.savez(file, header=np.array(json.dumps(header)))
