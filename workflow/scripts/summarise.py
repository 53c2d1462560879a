"""Gather the batches into the compressed tables from which every figure is drawn."""

import csv
import gzip
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from io import TextIOWrapper
from operator import itemgetter
from pathlib import Path
from typing import Any

from fbdsim import recovery, taxa
from fbdsim.fossils import Fossil
from fbdsim.trees import CompleteTree, living_tree
from workflow.scripts import job
from workflow.scripts.analysis import ESTIMATES
from workflow.scripts.cells import Cell, cells_of
from workflow.scripts.files import read_json, write_json, writing
from workflow.scripts.schemes import SCHEMES, Sample
from workflow.scripts.seeds import generator_for
from workflow.scripts.subsample import read_samples
from workflow.scripts.trees import read_trees

KEY = ("turnover", "replicate", "sampling", "fossils", "method")
_VERDICT = ("status", "converged")
_DIAGNOSTICS = ("least_ess", "greatest_rhat", "cpu_seconds")
_WARNINGS = ("warnings", "warning_codes")  # release 0.1.0 recorded neither, and 0.2.0 no codes
_OUTCOME = (*_VERDICT, *_DIAGNOSTICS, "seed", *_WARNINGS, "version", "message")
COLUMNS = {
    "nodes": (*KEY, "node", "true_age", *ESTIMATES),
    "analyses": (*KEY, "tips", "fossil_count", *_OUTCOME),
    "replicates": (*KEY[:2], "root_age", "total_fossils", "root_height", "alpha"),
    "fossil_counts": (*KEY[:4], "count"),
    "imbalance": (*KEY[:3], "tips", "root_imbalance", "mean_imbalance"),
    "example_tree": ("node", "parent", "age", "living", "in_living_tree", "preservation"),
    "example_fossils": ("node", "age", "preservation", "stratum", "in_s1_s3"),
}
SUMMARY_FILES = [*(f"{table}.tsv.gz" for table in COLUMNS), "config.json"]

Rows = Iterator[tuple[str, Sequence[object]]]  # each with the name of its table


def columns_of(study: Mapping[str, Any]) -> Mapping[str, Sequence[str]]:
    if "factors" not in study:
        return COLUMNS
    key = (*study["factors"], "replicate", "method")
    return {
        "nodes": (*key, "node", "true_age", *ESTIMATES),
        "analyses": (*key, "sampled_tips", "fossil_count", *_OUTCOME),
    }


def summary_files(study: Mapping[str, Any]) -> list[str]:
    return [*(f"{table}.tsv.gz" for table in columns_of(study)), "config.json"]


def main(run: Path, *, study: dict[str, Any], batches: dict[str, list[str]]) -> None:
    """`batches` are by the folder of their trees."""
    with ExitStack() as stack:
        writers = {
            table: stack.enter_context(_table(run / f"summaries/{table}.tsv.gz", columns))
            for table, columns in columns_of(study).items()
        }
        for cell in cells_of(study):
            for batch in batches[cell.folders["trees"]]:
                for table, row in _batch_rows(run, cell, batch, study):
                    # The first column may be the turnover, a label that must not be rounded.
                    writers[table].writerow([row[0], *map(_rounded, row[1:])])
    write_json(run / "summaries/config.json", study, indent=2)


@contextmanager
def _table(path: Path, columns: Sequence[str]) -> Iterator[Any]:
    """No name and no time go into the gzip header, so equal tables are equal files."""
    with (
        writing(path) as raw,
        gzip.GzipFile("", "wb", fileobj=raw, mtime=0) as compressed,
        TextIOWrapper(compressed, encoding="utf-8", newline="") as text,
    ):
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        writer.writerow(columns)
        yield writer


def _rounded(value: object) -> object:
    return f"{value:.5g}" if isinstance(value, float) else value


def _batch_rows(run: Path, cell: Cell, batch: str, study: Mapping[str, Any]) -> Rows:
    if "factors" not in study:
        folder = (run / cell.file("trees", batch)).parent
        yield from _replicate_rows(folder, cell.levels["turnover"], study)
    analyses = [
        analysis | {"sampled_tips": analysis["tips"]} | cell.levels
        for method in cell.methods_of(batch)
        for analysis in read_json(run / cell.ages_file(method, batch))
        if analysis["replicate"] <= cell.replicates[method]
    ]
    columns = columns_of(study)["analyses"]
    key = itemgetter(*columns[: columns.index("method") + 1])
    for analysis in sorted(analyses, key=key):
        yield from _analysis_rows(analysis, key(analysis), columns)


def _replicate_rows(folder: Path, turnover: float, study: Mapping[str, Any]) -> Rows:
    records = read_json(folder / "fossils.json")
    alignments = read_json(folder / "sequences.json")
    samples = read_samples(folder / "samples.json")
    for number, complete in read_trees(folder / "trees.json").items():
        key = turnover, int(number)
        if int(number) <= study["replicates"]:
            model = itemgetter("root_height", "alpha")(alignments[number])
            yield "replicates", (*key, complete.ages[0], len(records[number]["fossils"]), *model)
            yield from _sample_rows(key, complete, samples[number])
        if key == (study["focal_turnover"], 1):
            rng = generator_for(study["seed"], *key, "sampling", "stratigraphic")
            yield from _example_rows(complete, records[number], rng)


def _sample_rows(key: tuple, complete: CompleteTree, samples: Mapping[str, Sample]) -> Rows:
    trees = {"complete": living_tree(complete)}
    for sampling, sample in samples.items():
        for name, fossils in sorted(sample.fossil_sets.items()):
            yield "fossil_counts", (*key, sampling, name, len(fossils))
        if SCHEMES[sampling].drops_species:
            trees[sampling] = sample.tree
    for sampling, tree in trees.items():
        imbalances = taxa.node_imbalance(tree, 0), taxa.mean_imbalance(tree)
        yield "imbalance", (*key, sampling, len(tree.tips), *imbalances)


def _analysis_rows(analysis: dict[str, Any], key: tuple, columns: Sequence[str]) -> Rows:
    analysis = analysis | {"converged": analysis["status"] == "converged"}
    for column in analysis.keys() & _WARNINGS:
        analysis[column] = json.dumps(analysis[column], ensure_ascii=False)
    yield "analyses", [analysis.get(column) for column in columns]
    if "median" in analysis:
        absent = [None] * len(analysis["median"])
        estimates = {column: analysis.get(column, absent) for column in ("true_age", *ESTIMATES)}
        estimates["ess"] = [ess and round(ess, 0) for ess in estimates["ess"]]
        for node, values in enumerate(zip(*estimates.values(), strict=True), start=1):
            yield "nodes", (*key, node, *values)


def _example_rows(tree: CompleteTree, record: Mapping[str, Any], rng: Any) -> Rows:
    for node, rate in enumerate(record["node_preservation"]):
        flags = tree.living[node], tree.living_descendants[node] > 0
        yield "example_tree", (node, tree.parents[node], tree.ages[node], *flags, rate)
    fossils = [Fossil(**fossil) for fossil in record["fossils"]]
    sets = recovery.stratigraphic_sets(fossils, tree.ages[0], rng)
    strata = {fossil: name for name in recovery.STRATA for fossil in sets[name]}
    for fossil, rate in zip(fossils, record["fossil_preservation"], strict=True):
        stratum = strata.get(fossil), fossil in sets["S1+S3"]
        yield "example_fossils", (fossil.branch, fossil.age, rate, *stratum)


if __name__ == "__main__":
    job.run(main)
