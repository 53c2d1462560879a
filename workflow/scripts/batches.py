"""Replicates are run in batches, each named after its first and last replicate."""

import re
from pathlib import Path


def batch_replicates(batch: str) -> range:
    first, last = map(int, batch.split("-"))
    return range(first, last + 1)


def plan_batches(folder: Path, replicates: int, batch_size: int) -> list[str]:
    """Batches that cover replicates 1 to `replicates` once each.

    Those that an earlier run began in `folder` keep their bounds, so that neither more replicates
    nor another batch size repeats their work. The last may therefore reach beyond `replicates`.
    """
    names = sorted(path.name for path in folder.glob("*-*") if re.fullmatch(r"\d+-\d+", path.name))
    begun = {numbers[0]: name for name in names if (numbers := batch_replicates(name))}
    batches = []
    first = 1
    while first <= replicates:
        if first in begun:
            batch = begun[first]
        else:
            stop = min(first + batch_size, replicates + 1, *(n for n in begun if n > first))
            batch = f"{first:04}-{stop - 1:04}"
        batches.append(batch)
        first = batch_replicates(batch).stop
    return batches
