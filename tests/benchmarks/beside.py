"""Time this checkout beside another: `python -m tests.benchmarks.beside OTHER_CHECKOUT`.

Both get the same data and seed, and the long runs get the same number of iterations. So if both
make the same draws, the ratio of their CPU times is that of their speeds. A ratio above 1 means
that this checkout is slower. The same command goes on after an interruption.
"""

import argparse
import json
import statistics
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tests.benchmarks import data, iteration
from tests.benchmarks.__main__ import ROOT, source_checksum
from tests.benchmarks.cases import CASES
from tests.benchmarks.ours import Setup

# Those that release 0.2.0 can run, through its command.
OWN_CASES = [
    name
    for name, case in CASES.items()
    if not (case.needs or case.on_request or "model" in case.options or case.run is iteration.cost)
]
LONG_CASES = ["tips-400", "tips-500", "ferns", "paper"]
SIDES = ("this", "other")
FEW_ITERATIONS = 20


def parse(arguments):
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.beside", description=__doc__)
    add = parser.add_argument
    add("other", type=Path, metavar="OTHER_CHECKOUT")
    add(
        "--cases",
        nargs="+",
        choices=OWN_CASES + LONG_CASES,
        default=OWN_CASES,
        metavar="CASE",
        help="%(choices)s",
    )
    add("--time-scale", type=float, default=0.1, help="of the long runs; default %(default)s")
    add("--repeats", type=int, default=2, help="each with its own seed; default %(default)s")
    add("--out", type=Path, default=Path("results/beside"), help="default %(default)s")
    options = parser.parse_args(arguments)
    if min(options.repeats, options.time_scale) <= 0:
        parser.error("--repeats and --time-scale must be above 0")
    # Without this check, Python would import the installed package in its place.
    if not (options.other / "fbdinfer/__init__.py").exists():
        parser.error(f"{options.other} has no fbdinfer/. Name the top folder of a checkout.")
    options.other, options.out = options.other.resolve(), options.out.resolve()
    return options


class Comparison:
    """The runs of one case. They are kept until either source or the time scale changes."""

    def __init__(self, name, options):
        self.name, self.case, self.time_scale = name, CASES[name], options.time_scale
        self.checkouts = {"this": ROOT, "other": options.other}
        sources = "-".join(map(source_checksum, self.checkouts.values()))
        self.folder = options.out / f"{sources}-{self.time_scale}" / name
        design = self.case.design
        self.replicate = design and data.simulate(design, 1, options.out / "data")

    def run(self, side, seed=1, iterations=None, seconds=None):
        folder, setup = self.folder / side, Setup(self.checkouts[side], iterations)
        folder.mkdir(parents=True, exist_ok=True)
        seconds = seconds or self.case.seconds
        replicate = replace(self.replicate, seed=seed) if self.replicate else seed
        return self.case.run(replicate, folder, seconds, setup=setup)

    def prepare(self):
        """Compile both sides, and give the iterations that the other makes in the scaled time."""
        if self.replicate and not self.case.options.get("cold"):  # real data compile for themselves
            with ThreadPoolExecutor(2) as pool:
                list(pool.map(lambda side: self.run(side, iterations=FEW_ITERATIONS), SIDES))
        if not self.case.runs_to_its_cap:
            return None
        warm_up = self.run("other", iterations=FEW_ITERATIONS)["wall_seconds"]
        self.run("other", seconds=warm_up + self.case.seconds * self.time_scale)
        record = json.loads((self.folder / "other/out/run.json").read_text())
        return record["draws_per_chain"] * record["thinning"]

    def measure(self, seed):
        """Runs on one thread go side by side, so that a drift in the machine's speed hits both."""
        iterations = self.kept("iterations", self.prepare)
        sides = SIDES if seed % 2 else SIDES[::-1]
        with ThreadPoolExecutor(1 if self.case.options.get("threads", 1) > 1 else 2) as pool:
            records = pool.map(lambda side: self.run(side, seed, iterations), sides)
            pair = dict(zip(sides, records, strict=True))
        print(f"{self.name}, repeat {seed}: {cpu_ratio(pair):.3f}", file=sys.stderr)
        return pair

    def pair(self, seed):
        return self.kept(f"repeat-{seed}", lambda: self.measure(seed))

    def kept(self, label, compute):
        path = self.folder / f"{label}.json"
        if not path.exists():
            text = json.dumps(compute(), indent=1)
            self.folder.mkdir(parents=True, exist_ok=True)
            path.with_suffix(".partial").write_text(text)
            path.with_suffix(".partial").replace(path)
        return json.loads(path.read_text())


def cpu_ratio(pair):
    return pair["this"]["cpu_seconds"] / pair["other"]["cpu_seconds"]


def mean_and_range(ratios):
    return f"{statistics.geometric_mean(ratios):.3f} ({min(ratios):.3f} to {max(ratios):.3f})"


def summary(pairs):
    row = {
        "other's CPU s": f"{statistics.mean(pair['other']['cpu_seconds'] for pair in pairs):.1f}",
        "CPU time": mean_and_range([cpu_ratio(pair) for pair in pairs]),
    }
    for column, key in {"on the clock": "wall_seconds", "memory": "peak_megabytes"}.items():
        if key in pairs[0]["this"]:
            row[column] = mean_and_range([pair["this"][key] / pair["other"][key] for pair in pairs])
    if "ess" in pairs[0]["this"]:
        costs = [cpu_ratio(pair) * pair["other"]["ess"] / pair["this"]["ess"] for pair in pairs]
        row["cost of an effective sample"] = mean_and_range(costs)
        same = all(pair["this"]["ess"] == pair["other"]["ess"] for pair in pairs)
        row["same ESS"] = "yes" if same else "no"
    return row


def main(arguments=None):
    options = parse(arguments)
    comparisons = [Comparison(name, options) for name in options.cases]
    pairs = {name: [] for name in options.cases}
    for seed in range(1, options.repeats + 1):
        for comparison in comparisons:
            pairs[comparison.name].append(comparison.pair(seed))
    print(f"{ROOT} over {options.other}: geometric means, and ranges over the repeats.")
    table = pd.DataFrame([summary(each) for each in pairs.values()], index=list(pairs))
    print(table.to_string(na_rep=""))


if __name__ == "__main__":
    main()
