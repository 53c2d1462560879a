"""Run one method on every fossil set of one batch.

The analyses of one alignment follow each other, so that they share fbdinfer's fit to it.
"""

import gc
import os
from collections.abc import Container, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from fbdsim import formats
from fbdsim.trees import LivingTree
from workflow.scripts import job
from workflow.scripts.analysis import analyse, input_files
from workflow.scripts.cells import is_command
from workflow.scripts.commands import run_command
from workflow.scripts.files import read_json, write_json
from workflow.scripts.journal import FORCED, Journal, source_checksum
from workflow.scripts.methods import METHODS, Method, method_defined, sees_truth
from workflow.scripts.schemes import SCHEMES, Sample, is_calibration_set
from workflow.scripts.seeds import seed_for
from workflow.scripts.subsample import AS_SIMULATED, read_samples

PAPERS_CLOCK = {"clock": "strict"}  # of the methods that the paper's design lists by name


class Analysis(NamedTuple):
    row: dict[str, Any]
    tree: LivingTree
    files: dict[str, str]  # none if there is no fossil
    options: dict[str, Any]


def main(samples: Path, sequences: Path, output: Path, **told: Any) -> None:
    definition = told.get("definition", {})
    threads = int(os.environ.get("OMP_NUM_THREADS", 1))  # Snakemake sets it to the job's threads
    journal, rows = _journal(output.with_suffix(".journal"), definition), []
    for row, tree, files, options in analyses(samples, sequences, **told):
        where = filter(None, (f"replicate {row['replicate']}", row["sampling"], row["fossils"]))
        print(", ".join(where), end=": ", flush=True)
        if is_command(definition):
            run = partial(run_command, tree, files, options, definition, threads)
        elif definition:
            own = {"threads": threads} | options
            run = partial(analyse, tree, files, own, definition.get("timeout", 0))
        else:
            run = partial(analyse, tree, files, PAPERS_CLOCK | options)
        inputs = [files, options, definition] if definition else [files, options]
        result, known = journal.recall(inputs, run) if files else ({"status": "skipped"}, False)
        print(result["status"] + (" earlier" if known else ""), flush=True)
        rows.append(row | result)
        gc.collect(1)  # the chains refer to themselves, and would otherwise pile up
    write_json(output, rows)


def _journal(path: Path, definition: Mapping[str, Any]) -> Journal:
    if not is_command(definition):
        return Journal(path, source_checksum("fbdinfer", "workflow.scripts.analysis"))
    if FORCED in os.environ:  # a command may depend on more than its checksums can tell
        path.unlink(missing_ok=True)
    return Journal(path, source_checksum("workflow.programs", "workflow.scripts.commands"))


def analyses(
    samples: Path,
    sequences: Path,
    *,
    seed: int,
    method: str,
    source: str = "",
    turnover: float | None = None,
    schemes: Container[str] = SCHEMES,
    definition: Mapping[str, Any] | None = None,
    **stopping: int,
) -> Iterator[Analysis]:
    alignments, given = read_json(sequences), definition or {}
    dating = METHODS[method] if definition is None else method_defined(definition)
    for replicate, sampling, name, sample in _fossil_sets(samples, dating, schemes):
        tree, found = sample.tree, sample.fossil_sets[name]
        fossils, files = dating.choose(tree, found), {}
        own_seed = seed_for(seed, source or turnover, replicate, sampling, name, method)
        if is_command(given):
            own_seed = 1 + own_seed % (2**31 - 1)  # which any program takes
        options = {**dating.options(sample), "seed": own_seed, **stopping}
        if fossils:
            alignment = sample.sequences or alignments[replicate]["sequences"]
            files = input_files(tree, alignment, fossils, dating) | dating.further_files(sample)
            if partitions := alignments[replicate].get("partitions"):
                files["partitions.txt"] = partitions
            if is_command(given) and sees_truth(method, given):
                files["truth.tsv"] = formats.age_table(tree)
            if factor := given.get("root_max_factor"):
                options["root_max"] = factor * max(getattr(f, "max_age", f.age) for f in found)
        row = {
            "turnover": turnover,
            "replicate": int(replicate),
            "sampling": sampling,
            "fossils": name,
            "method": method,
            "tips": len(tree.tips),
            "fossil_count": len(fossils),
            "seed": own_seed,
            "true_age": tree.ages,
        }
        yield Analysis(row, tree, files, options | given.get("options", {}))


def _fossil_sets(
    path: Path, method: Method, schemes: Container[str]
) -> Iterator[tuple[str, str, str, Sample]]:
    for replicate, samples in read_samples(path).items():
        for sampling, sample in sorted(samples.items(), key=lambda item: len(item[1].tree.tips)):
            if sampling == AS_SIMULATED:
                yield replicate, sampling, AS_SIMULATED, sample
            elif sampling in schemes and method.suits(SCHEMES[sampling]):
                for name in sample.fossil_sets:
                    if is_calibration_set(name) or not method.node_calibration:
                        yield replicate, sampling, name, sample


if __name__ == "__main__":
    job.run(main)
