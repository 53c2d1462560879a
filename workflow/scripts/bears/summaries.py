"""The few numbers from the bears' analyses that are kept, and drawn as Figures 10 and 11."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from workflow.scripts import job
from workflow.scripts.files import read_json, write_json, writing

_TABLES = ("ages", "parameters", "fossils")
_RECORDED = ("version", "seed", "converged", "least_ess", "greatest_rhat", "chains", "cpu_seconds")


@dataclass(frozen=True, eq=False)
class BearSummaries:
    """Each table is that of `fbdinfer date`, after the columns `prior` and `data`."""

    ages: pd.DataFrame
    parameters: pd.DataFrame
    about: dict[str, Any]

    @classmethod
    def read(cls, folder: Path) -> "BearSummaries":
        return cls(
            pd.read_csv(folder / "ages.tsv", sep="\t"),
            pd.read_csv(folder / "parameters.tsv", sep="\t"),
            read_json(folder / "about.json"),
        )


def describe_alignment(stand_in: bool, note: str | None) -> str:
    if stand_in:
        return f"The alignment is a stand-in for the paper's{f': {note}' if note else ''}."
    return f"The alignment is of the paper's accessions (Table 2){f': {note}' if note else ''}."


def main(folder: Path, alignment: Path, *runs: Path, stand_in: bool, note: str | None) -> None:
    """Each of `runs` is a folder named PRIOR/DATA. No path and no sequence is kept."""
    labels = {run: {"prior": run.parent.name, "data": run.name} for run in runs}
    for name in _TABLES:
        parts = {
            tuple(labels[run].values()): pd.read_csv(run / f"{name}.tsv", sep="\t") for run in runs
        }
        table = pd.concat(parts, names=["prior", "data"]).reset_index(["prior", "data"])
        with writing(folder / f"{name}.tsv") as file:
            table.to_csv(file, sep="\t", index=False, float_format="%.5g", lineterminator="\n")
    records = {run: read_json(run / "run.json") for run in runs}
    about = {
        "format": 1,
        "alignment": {
            "stand_in": stand_in,
            "note": note,
            "sha256": hashlib.sha256(alignment.read_bytes()).hexdigest(),
        },
        "analyses": [labels[run] | {key: records[run][key] for key in _RECORDED} for run in runs],
    }
    write_json(folder / "about.json", about, indent=2)


if __name__ == "__main__":
    job.run(main)
