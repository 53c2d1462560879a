"""`fbdinfer`, through its command line."""

import json
import shutil
import statistics
import sys
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tests.benchmarks.data import calibrations
from tests.benchmarks.measure import run, sampling_record

COMMAND = Path(sys.executable).with_name("fbdinfer")
CHAINS = 4
NOT_CONVERGED = 3


@dataclass(frozen=True)
class Setup:
    """Which source is run, and what ends its runs."""

    checkout: Path | None = None  # in place of the installed package
    iterations: int | None = None  # in place of the time cap

    @property
    def environment(self):
        return {"PYTHONPATH": str(self.checkout)} if self.checkout else {}

    def cap(self, seconds):
        return ["--max-iterations", self.iterations] if self.iterations else ["--max-time", seconds]


INSTALLED = Setup()


def date(replicate, folder, options, fossils=None, environment=None):
    shutil.rmtree(folder / "out", ignore_errors=True)
    partitions = replicate.folder / "partitions.txt"
    command = [
        *(COMMAND, "date", "--tree", replicate.folder / "tree.nwk"),
        *("--alignment", replicate.folder / "alignment.fasta"),
        *("--fossils", fossils or replicate.folder / "fossils.tsv"),
        *(("--partitions", partitions) if partitions.exists() else ()),
        *("--out", "out", "--no-report", "--seed", replicate.seed, "--chains", CHAINS, *options),
    ]
    return run(command, folder, accept=(0, NOT_CONVERGED), environment=environment)


def _fixed_scaled(replicate, folder):
    lines = [
        f"-E {node.tips[0]} {node.tips[-1]} {age!r} -r {5 / age!r}"
        for node, age in calibrations(replicate.true_tree()).items()
    ]
    path = folder / "fixed-scaled.cal"
    path.write_text("\n".join([str(len(lines)), *lines]) + "\n")
    return path


def _even_shifts(replicate, intervals):
    """The last is a little younger than the oldest fossil."""
    oldest = pd.read_csv(replicate.folder / "fossils.tsv", sep="\t").filter(like="age").max().max()
    return ",".join(f"{oldest * k / intervals:.4g}" for k in range(1, intervals))


def sample(
    replicate,
    folder,
    seconds,
    clock="strict",
    ess=None,
    threads=1,
    fixed_scaled=False,
    vary=None,
    model=(),
    setup=INSTALLED,
):
    """With `vary`, those rates differ among ten intervals."""
    options = ["--quiet", "--clock", clock, "--threads", threads, *model]
    options += ["--shifts", _even_shifts(replicate, 10), "--vary", vary] if vary else []
    fossils = _fixed_scaled(replicate, folder) if fixed_scaled else None
    if vary or fixed_scaled or model:
        date(
            replicate, folder, [*options, "--max-iterations", 1], fossils, setup.environment
        )  # compiles
    options += ["--ess", ess] if ess else []
    options += setup.cap(seconds)
    return record_of_run(folder, date(replicate, folder, options, fossils, setup.environment))


def record_of_run(folder, usage):
    record = json.loads((folder / "out/run.json").read_text())
    # Where the topology is uncertain, a node's draws are those that have its clade.
    if record.get("greatest_clade_error") is not None or (folder / "out/topologies").exists():
        return vars(usage) | {"ess": record["least_ess"], "converged": usage.status == 0}
    nodes = pd.read_csv(folder / "out/ages.tsv", sep="\t").dropna(subset="ess").node
    columns = [f"age_{node}" for node in nodes]
    trace = pd.read_csv(folder / "out/trace.log", sep="\t", comment="#", usecols=columns)
    (folder / "out/trace.log").unlink()
    ages = trace[columns].to_numpy().reshape(CHAINS, -1, len(columns))
    return sampling_record(ages, usage) | {"converged": usage.status == 0}


def start(replicate, folder, seconds, cold=False, setup=INSTALLED):
    """The shortest possible run: an upper bound on the time to the first sample."""
    shutil.rmtree(folder / "cache", ignore_errors=True)
    environment = setup.environment | (
        {"FBDINFER_CACHE_DIR": str(folder / "cache")} if cold else {}
    )
    options = ["--threads", 1, "--max-iterations", 1]
    record = vars(date(replicate, folder, options, environment=environment))
    return record | {"says_compiling": "compil" in (folder / "log.txt").read_text().lower()}


def study(seed, folder, seconds, replicates, setup=INSTALLED):
    """The paper's study on one core, simulation and figures included."""
    checkout = setup.checkout or Path(__file__).parents[2]
    shutil.rmtree(folder / "out", ignore_errors=True)
    command = [
        *(COMMAND.with_name("snakemake"), "--cores", 1, "--directory", checkout),
        *("--snakefile", checkout / "Snakefile", "--config", f"seed={seed}"),
        *(f"replicates={replicates}", f"results_dir={folder / 'out'}"),
    ]
    return vars(run(command, folder, environment=setup.environment))


def show_help(replicate, folder, seconds, setup=INSTALLED):
    runs = [run([COMMAND, "--help"], folder, environment=setup.environment) for _ in range(5)]
    return {
        "cpu_seconds": statistics.median(usage.cpu_seconds for usage in runs),
        "wall_seconds": statistics.median(usage.wall_seconds for usage in runs),
    }
