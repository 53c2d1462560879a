"""Running the real workflow from a scratch folder."""

import re
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import yaml

ROOT = Path(__file__).parents[2]
PAPER = yaml.safe_load((ROOT / "config/paper.yaml").read_text())

# Someone else's study: small, and without any of the paper's values.
OTHER = {
    "name": "other",
    "results_dir": "my runs",
    "seed": 7,
    "replicates": 2,
    "batch_size": 2,
    "tips": 8,
    "conditions": [
        {"turnover": 0.25, "diversification": 0.08},
        {"turnover": 0.6, "diversification": 0.05},
    ],
    "psi": 0.3,
    "preservation_variance": 0.02,
    "sites": 150,
    "sampling": ["preservation", "stratigraphic", "outgroup"],
    "fossil_fractions": [0.125, 0.4],
    "reference_fraction": 0.4,
    "focal_turnover": 0.25,
    "methods": ["fbd-mrca"],
    "ess": 50,
    "chains": 3,
    "max_iterations": 5000,
}
RUN = Path("my runs/other")
COVERAGE = RUN / "tables/coverage.tsv"


def command(folder, *arguments, checkout=ROOT, **changes):
    config = folder / f"{changes.get('name', 'other')}.yaml"
    config.write_text(yaml.safe_dump(OTHER | changes))
    places = ["--snakefile", checkout / "Snakefile", "--configfile", config, "--directory", folder]
    cores = [] if {"--cores", "--profile"} & set(arguments) else ["--cores", "1"]
    return [sys.executable, "-m", "snakemake", *map(str, [*cores, *places, *arguments])]


def snakemake(folder, *arguments, succeeds=True, **changes):
    done = subprocess.run(
        command(folder, *arguments, **changes),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
    )
    assert (done.returncode == 0) == succeeds, done.stdout
    return done.stdout


def planned_jobs(folder, **changes):
    """How many jobs of each rule a dry run plans on the way to the summaries."""
    output = snakemake(folder, "summarise", "--dry-run", "--quiet", "rules", **changes)
    counts = {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", output, re.M)}
    counts.pop("total", None)
    return counts


def results(folder):
    """The summaries and coverage.tsv, without the CPU times, which no two runs share."""
    run = folder / RUN
    found = {path.name: path.read_bytes() for path in (run / "summaries").glob("[a-z]*")}
    analyses = pd.read_table(run / "summaries/analyses.tsv.gz").drop(columns="cpu_seconds")
    return found | {
        "analyses.tsv.gz": analyses.to_csv(),
        "coverage.tsv": (folder / COVERAGE).read_text(),
    }


def wait_for(condition, process):
    """Poll while `process` runs, and give the condition's first true value."""
    deadline = time.monotonic() + 600
    while not (found := condition()):
        assert process.poll() is None, "the workflow ended before the awaited moment"
        assert time.monotonic() < deadline, "the awaited moment never came"
        time.sleep(0.01)
    return found
