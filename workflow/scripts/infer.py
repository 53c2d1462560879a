"""Run one method on every fossil set of one batch.

The analyses of one alignment follow each other, so that they share fbdinfer's fit to it.
"""

from collections.abc import Container, Iterator
from functools import partial
from pathlib import Path

from workflow.scripts import job
from workflow.scripts.analysis import analyse, input_files
from workflow.scripts.files import read_json, write_json
from workflow.scripts.journal import Journal, source_checksum
from workflow.scripts.methods import METHODS, Method
from workflow.scripts.schemes import SCHEMES, Sample, is_calibration_set
from workflow.scripts.seeds import seed_for
from workflow.scripts.subsample import read_samples


def main(
    samples: Path,
    sequences: Path,
    output: Path,
    *,
    seed: int,
    turnover: float,
    method: str,
    schemes: Container[str] = SCHEMES,
    **stopping: int,
) -> None:
    alignments = read_json(sequences)
    code = source_checksum("fbdinfer", "workflow.scripts.analysis")
    journal = Journal(output.with_suffix(".journal"), code)
    analyses = []
    for replicate, sampling, name, sample in _fossil_sets(samples, METHODS[method], schemes):
        print(f"replicate {replicate}, {sampling}, {name}:", end=" ", flush=True)
        tree, fossils = sample.tree, sample.fossil_sets[name]
        own_seed = seed_for(seed, turnover, replicate, sampling, name, method)
        result, known = {"status": "skipped"}, False
        if fossils:
            alignment = sample.sequences or alignments[replicate]["sequences"]
            files = input_files(tree, alignment, fossils, METHODS[method])
            files |= METHODS[method].further_files(sample)
            options = {**METHODS[method].options(sample), "seed": own_seed, **stopping}
            result, known = journal.recall([files, options], partial(analyse, tree, files, options))
        print(result["status"] + (" earlier" if known else ""), flush=True)
        analyses.append(
            {
                "turnover": turnover,
                "replicate": int(replicate),
                "sampling": sampling,
                "fossils": name,
                "method": method,
                "tips": len(tree.tips),
                "fossil_count": len(fossils),
                "seed": own_seed,
                "true_age": tree.ages,
                **result,
            }
        )
    write_json(output, analyses)


def _fossil_sets(
    path: Path, method: Method, schemes: Container[str]
) -> Iterator[tuple[str, str, str, Sample]]:
    for replicate, samples in read_samples(path).items():
        for sampling, sample in sorted(samples.items(), key=lambda item: len(item[1].tree.tips)):
            if sampling not in schemes or not method.suits(SCHEMES[sampling]):
                continue
            for name in sample.fossil_sets:
                if is_calibration_set(name) or not method.node_calibration:
                    yield replicate, sampling, name, sample


if __name__ == "__main__":
    job.run(main)
