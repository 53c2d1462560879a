"""What the commands print on standard output."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from fbdinfer._dataset import Calibration, Dataset, Fossil, Tree
from fbdinfer._samples import Samples
from fbdinfer._settings import Settings
from fbdinfer.cli.progress import duration
from fbdinfer.io.findings import printable

if TYPE_CHECKING:
    from fbdinfer.report.result import Result

_STOPS = {
    "max_time": ("--max-time was reached", "--resume"),
    "max_iterations": ("--max-iterations was reached", "--resume and a higher --max-iterations"),
    "interrupted": ("the run was interrupted", "--resume"),
}


def describe(dataset: Dataset, settings: Settings) -> str:
    """What was understood, in a form that does not depend on the order or spelling of anything."""
    partitions = dataset.partitions
    lines = [f"Tree: {len(dataset.tree.tips)} tips"]
    sizes = [(int(part.weights.sum()), len(part.weights)) for part in partitions]
    if partitions:
        sites, patterns = map(sum, zip(*sizes, strict=True))
        lines.append(f"Alignment: {sites} sites, {patterns} patterns")
    else:
        lines.append("Alignment: none (prior only)")
    if len(partitions) > 1:
        rows = [(p.name, *map(str, size)) for p, size in zip(partitions, sizes, strict=True)]
        lines += _columns([("partition", "sites", "patterns"), *rows])
    lines.append(f"Model: {settings.clock} clock, {settings.prior} prior")
    clades = _clade_cells(dataset.tree)
    if dataset.calibrations:
        lines.append(f"Calibrations: {len(dataset.calibrations)}")
        header = ("calibration", "age", "density", "tips", "clade")
        entries = [
            (c.min_age, _calibration_cells(c, settings), c.node) for c in dataset.calibrations
        ]
    else:
        living = sum(fossil.max_age == 0 for fossil in dataset.fossils)
        also = f", and {living} living species without a sequence" if living else ""
        lines.append(f"Fossils: {len(dataset.fossils) - living}{also}")
        header = ("fossil", "age", "placement", "tips", "clade")
        entries = [(f.max_age, _fossil_cells(f), f.node) for f in dataset.fossils]
    ordered = sorted((-age, (*cells, *clades[node])) for age, cells, node in entries)
    lines += _columns([header, *(cells for _, cells in ordered)]) if ordered else []
    return "\n".join(lines)


def closing_summary(result: Result, samples: Samples, out: Path, seconds: float) -> str:
    ages = result.ages
    root = ages.iloc[0]
    figures = (
        f"least ESS {ages['ess'].min(skipna=False):,.0f}, "
        f"greatest R-hat {ages['rhat'].max(skipna=False):.3f}"
    )
    if samples.converged:
        lines = [f"Converged in {duration(seconds)}: {figures}."]
    else:
        reason, remedy = _STOPS[samples.stop]
        lines = [
            f"NOT CONVERGED: {reason} after {duration(seconds)}, with {figures}.",
            f"Do not rely on these ages. To go on, repeat the command with {remedy}.",
        ]
    median, low, high = (_rounded(root[name]) for name in ("median", "hpd_low", "hpd_high"))
    lines.append(f"Root age: median {median}, 95% HPD {low} to {high}.")
    first = "report.html" if (out / "report.html").exists() else "ages.tsv"
    lines.append(printable(f"Results are in {out}. Start with {out / first}."))
    return "\n".join(lines)


def _rounded(age: float) -> str:
    return f"{age:.4g}" if age < 1000 else f"{age:,.0f}"


def _fossil_cells(fossil: Fossil) -> tuple[str, ...]:
    ends = dict.fromkeys(f"{age:.10g}" for age in (fossil.min_age, fossil.max_age))
    return fossil.name.replace("_", " "), " to ".join(ends), fossil.placement


def _calibration_cells(calibration: Calibration, settings: Settings) -> tuple[str, ...]:
    if calibration.max_age is not None:
        density = f"uniform to {calibration.max_age:.10g}"
    elif settings.prior == "hyperprior" or calibration.rate is None:
        density = "exponential, rate sampled"
    else:
        density = f"exponential, mean {calibration.min_age + 1 / calibration.rate:.6g}"
    return calibration.name.replace("_", " "), f"{calibration.min_age:.10g}", density


def _clade_cells(tree: Tree) -> list[tuple[str, str]]:
    """For each node, its number of tips, and the alphabetically first tip on each side."""
    first = [""] * tree.internal_count + list(tree.tips)
    names = ["root"] * tree.internal_count + list(tree.tips)
    for node in reversed(range(1, tree.internal_count)):
        first[node], other = sorted(first[child] for child in tree.children[node])
        names[node] = f"{first[node]},{other}"
    sizes = [str(stop - start) for start, stop in tree.tip_ranges]
    return list(zip(sizes, names, strict=True))


def _columns(rows: list[tuple[str, ...]]) -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [min(50, max(map(len, column))) for column in zip(*cells, strict=True)]
    return [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells]
