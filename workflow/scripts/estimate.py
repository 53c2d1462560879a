"""Estimate a study's CPU time from the first replicates of each cell."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from workflow.scripts import job
from workflow.scripts.batches import batch_replicates
from workflow.scripts.cells import STAGES, cells_of
from workflow.scripts.files import read_json

_SIMULATION = "(simulation)"


def main(run: Path, *, study: dict[str, Any], batches: dict[str, list[str]]) -> None:
    """Each job's start is counted for each replicate, so this errs on the high side."""
    seconds: dict[str, dict[str, float]] = defaultdict(dict)  # by method, then by file
    failures = []
    for cell in cells_of(study):
        (batch,) = batches[cell.folders["trees"]]
        size = len(batch_replicates(batch))
        for stage in STAGES:
            log = (
                run
                / "logs"
                / cell.folders[stage]
                / batch
                / f"{stage.replace('samples', 'subsample')}.log"
            )
            done = re.findall(r"Done in ([\d.]+) CPU", log.read_text() if log.exists() else "")
            seconds[_SIMULATION][str(log)] = study["replicates"] / size * sum(map(float, done))
        for method in cell.methods:
            file = cell.ages_file(method, batch)
            rows = read_json(run / file)
            spent = sum(row.get("cpu_seconds", 0) for row in rows)
            seconds[method][file] = cell.replicates[method] / size * spent
            where = ", ".join([method, *(f"{k} {v}" for k, v in cell.levels.items())])
            for row in (row for row in rows if "median" not in row):
                failures.append(f"{where}: {row['status']}. {row.get('message', 'No fossil.')}")
    print(f"CPU minutes for {study['replicates']:,} replicates:")
    for name, own in seconds.items():
        print(f"{sum(own.values()) / 60:10,.1f}  {name}")
    print(f"{sum(sum(own.values()) for own in seconds.values()) / 60:10,.1f}  in all")
    if failures:
        print(
            "These gave no ages, so their cost may be higher:", *dict.fromkeys(failures), sep="\n  "
        )


if __name__ == "__main__":
    job.run(main)
