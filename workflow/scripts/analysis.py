"""One analysis, run as a user would run it: from its files, through `fbdinfer.date`."""

import os
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fbdsim import formats
from fbdsim.fossils import Fossil
from fbdsim.trees import LivingTree
from workflow.scripts.files import project_version
from workflow.scripts.methods import Method

ESTIMATES = ("mean", "median", "hpd_low", "hpd_high", "ess", "q025", "q975")


def input_files(
    tree: LivingTree, sequences: Mapping[str, str], fossils: Sequence[Fossil], method: Method
) -> dict[str, str]:
    """The name and text of each file. Its stem is the keyword of `fbdinfer.date` that takes it."""
    fossil_name = "fossils.cal" if method.node_calibration else "fossils.tsv"
    files = {
        "tree.nwk": formats.newick(tree),
        "alignment.fasta": formats.fasta(formats.sequences_of(tree, sequences)),
        fossil_name: method.fossil_file(tree, fossils),
    }
    return {name: text for name, text in files.items() if text}


@contextmanager
def written(files: Mapping[str, str]) -> Iterator[list[Path]]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in files]
        for path in paths:
            path.write_text(files[path.name], encoding="utf-8")
        yield paths


def analyse(
    tree: LivingTree, files: Mapping[str, str], options: Mapping[str, Any], timeout: float = 0
) -> dict:
    """The verdict on convergence, the warnings, and ESTIMATES in the order of `tree.ages`."""
    from fbdinfer import InputError, date

    started = time.process_time()
    with written(files) as paths:
        folder = f"{paths[0].parent}{os.sep}"
        keywords: dict[str, Any] = {"threads": 1, "alignment": None} | {p.stem: p for p in paths}
        keywords |= {**options, "max_time": timeout} if timeout else options
        try:
            result = date(**keywords)
        except (InputError, ArithmeticError) as error:
            message = " ".join(str(error).replace(folder, "").split())
            return {
                "status": "failed",
                "message": message,
                "version": f"fbdinfer {project_version()}",
            }
    samples = result._samples  # the tables have no quantiles
    if timeout and samples.stop == "max_time":
        return timed_out(timeout) | {"cpu_seconds": time.process_time() - started}
    ages = {name: column.to_numpy() for name, column in result.ages.items()}
    ages["q025"], ages["q975"] = np.quantile(samples.ages, [0.025, 0.975], axis=(0, 1))
    tips = zip(ages["tip_a"].tolist(), ages["tip_b"].tolist(), strict=True)
    row_of = {tree.common_ancestor(a, b): row for row, (a, b) in enumerate(tips)}
    rows = [row_of[node] for node in range(len(tree.ages))]
    return {
        "status": "converged" if result.converged else "capped",
        "least_ess": float(np.fmin.reduce(ages["ess"])),
        "greatest_rhat": float(np.fmax.reduce(ages["rhat"])),
        "cpu_seconds": time.process_time() - started,
        "warnings": [warning.replace(folder, "") for warning in result.warnings],
        "warning_codes": list(result.warning_codes),
        "version": f"fbdinfer {project_version()}",
        **{column: ages[column][rows].tolist() for column in ESTIMATES},
    }


def timed_out(seconds: float) -> dict:
    return {"status": "timeout", "message": f"Stopped after {seconds:g} s."}
