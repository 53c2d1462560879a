"""Records of runs → tables and a plot. Means over replicates are geometric."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import gmean

from tests.benchmarks.cases import CASES, TARGETS
from tests.benchmarks.measure import TRUSTED_ESS

OURS, PEER = "#0072B2", "#D55E00"


def run_table(records):
    runs = pd.DataFrame(records)
    figures = ["ess", "cpu_seconds", "wall_seconds", "seconds_to_ess"]
    wanted = [*figures, "converged", "says_compiling", "problem"]
    runs = runs.reindex(columns=runs.columns.union(wanted, sort=False))
    runs["seconds_to_ess"] = runs.seconds_to_ess.astype(float)
    runs["ess_per_cpu_second"] = runs.ess / runs.cpu_seconds
    runs["ess_per_wall_second"] = runs.ess / runs.wall_seconds
    return runs


def _notes(runs):
    notes = list(runs.problem.dropna().unique())
    if low := (runs.ess < TRUSTED_ESS).sum():
        notes.append(f"ESS under {TRUSTED_ESS}, too small to trust, in {low} of {len(runs)} runs")
    if runs.says_compiling[runs.case == "cold-start"].eq(False).any():
        notes.append("no message said that it was compiling")
    return notes


def speed_table(runs):
    rows = []
    for name, case in CASES.items():
        own = runs[runs.case == name]
        speeds = own.ess_per_cpu_second.dropna()
        if len(speeds) or own.problem.notna().any():
            row = {"case": case.label, "replicates": len(speeds), "note": "; ".join(_notes(own))}
            if len(speeds):
                row |= {"ESS per CPU s": gmean(speeds), "least": speeds.min(), "most": speeds.max()}
                row |= {"ESS": gmean(own.ess.dropna()), "CPU s": gmean(own.cpu_seconds.dropna())}
            rows.append(row)
    columns = ["case", "replicates", "ESS per CPU s", "least", "most", "ESS", "CPU s", "note"]
    return pd.DataFrame(rows, columns=columns)


def _verdict(value, bound):
    if not bound:
        return ""
    sign, limit = bound.split()
    met = value >= float(limit) if sign == "≥" else value <= float(limit)
    return f"{bound}: {'met' if met else 'missed'}"


def target_table(runs):
    rows = []
    for target in TARGETS:
        own, other = (
            runs[runs.case == name].set_index("replicate") for name in (target.case, target.over)
        )
        if own.empty or (target.over and other.empty):
            continue
        values = own.get(target.column, pd.Series(dtype=float))
        values = (values / other[target.column] if target.over else values).dropna()
        notes = _notes(pd.concat([own, other]))
        row = {"target": target.label}
        if len(values):
            row |= {"measured": gmean(values), "unit": target.unit}
            row |= {"least": values.min(), "most": values.max()} if len(values) > 1 else {}
            if target.unit != "×" and own.converged.eq(False).any():
                notes.append(f"not converged: stopped at a least ESS of {own.ess.min():.0f}")
            else:
                row["must"] = _verdict(row["measured"], target.must)
                row["aim"] = _verdict(row["measured"], target.aim)
        rows.append(row | {"note": "; ".join(notes)})
    columns = ["target", "measured", "unit", "must", "aim", "least", "most", "note"]
    return pd.DataFrame(rows, columns=columns)


def _markdown(table):
    def cell(value):
        if pd.isna(value):
            return ""
        if isinstance(value, float):
            return f"{float(f'{value:.3g}'):,.10g}"
        return str(value)

    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "".join("| " + " | ".join(map(cell, row)) + " |\n" for row in rows)


def plot(runs, path):
    runs = runs.dropna(subset="ess_per_cpu_second")
    speeds = runs[runs.case.isin([n for n in CASES if CASES[n].shares_machine])].groupby("case")
    names = sorted(speeds.groups, key=lambda n: gmean(speeds.get_group(n).ess_per_cpu_second))
    if not names:
        path.unlink(missing_ok=True)
        return
    figure = Figure(figsize=(8, 1.5 + 0.3 * len(names)), layout="constrained")
    axes = figure.subplots()
    for row, name in enumerate(names):
        own, colour = speeds.get_group(name), PEER if CASES[name].needs else OURS
        faces = np.where(own.ess < TRUSTED_ESS, "white", colour).tolist()
        axes.scatter(own.ess_per_cpu_second, [row] * len(own), 25, faces, edgecolors=colour)
        axes.scatter(gmean(own.ess_per_cpu_second), row, 200, "black", marker="|")
    axes.set_yticks(range(len(names)), [CASES[name].label for name in names])
    axes.set(xscale="log", xlabel="Effective samples per CPU second (worst node age)")
    axes.set_title(
        f"Dots: replicates (open if ESS < {TRUSTED_ESS}). Bars: geometric means.", fontsize=10
    )
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)
    figure.savefig(path, dpi=130)


def write(records, folder, heading):
    runs = run_table(records)
    runs.to_csv(folder / "runs.tsv", sep="\t", index=False, float_format="%.6g")
    text = f"{heading}\n\n{_markdown(target_table(runs))}\n{_markdown(speed_table(runs))}"
    (folder / "benchmark.md").write_text(text, encoding="utf-8")
    plot(runs, folder / "benchmark.png")
    return text
