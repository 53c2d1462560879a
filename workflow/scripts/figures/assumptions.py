"""Where the default model fails on data that break its assumptions, and what mends it."""

from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from workflow.scripts.figures import style
from workflow.scripts.tables.summaries import Summaries

_HEADING = "Data that break the model's assumptions"
_DATA = {
    "random": "Nothing broken: a random {fossils}",
    "young-fossils": "Mostly young fossils",
    "exemplars": "One species from each old lineage",
    "exemplars-young": "The same, with fossils younger than the cut",
    "oldest-only": "Only each node's oldest fossil, of {fossils}",
    "morphology": "Fossils known only to be in the root's crown",
}
_DEFAULT, _OTHER = "default", "other"
# The marker, whether it is filled, and its offset.
_LOOKS = {"crown": ("o", True, -0.13), "mrca": ("D", False, 0.13), _OTHER: ("s", True, 0)}


class _Setting(NamedTuple):
    options: str
    methods: dict[str, str]  # by placement


def _both(options: str, method: str) -> _Setting:
    return _Setting(options, {"crown": f"{method}-crown", "mrca": method})


_SETTINGS = (
    _Setting(_DEFAULT, {"crown": "fbd-crown", "mrca": "fbd-mrca"}),
    _Setting(_DEFAULT, {"crown": "fbd-root"}),
    _Setting("--fossil-clades narrowest", {"crown": "fbd-narrowest"}),
    _Setting("--fossil-sampling oldest", {"crown": "fbd-oldest"}),
    _both("--rho, as if they were a random sample", "fbd-rho"),
    _both("--shifts at the true ages", "fbd-shifts"),
    _both("--shifts auto", "fbd-auto"),
    _both("--taxon-sampling diversified", "fbd-diversified"),
    _both("diversified, and --shifts auto", "fbd-diversified-auto"),
    _Setting("--morphology", {"crown": "fbd-morphology"}),
)


_DESCRIBED = {method for setting in _SETTINGS for method in setting.methods.values()}


class _Row(NamedTuple):
    label: str
    results: dict[str, pd.Series]  # by placement; a heading has none


def _rows(summaries: Summaries, results: pd.DataFrame) -> list[_Row]:
    config, rows = summaries.config, []
    results = results[results["turnover"] == config["focal_turnover"]]
    for sampling, heading in _DATA.items():
        own = results[results["sampling"] == sampling]
        if sampling == "random":
            own = own[own["fossils"] == config["reference_set"]]
        for fossils, treatments in own.groupby("fossils", sort=False):
            rows.append(_Row(heading.format(fossils=style.fossils_label(str(fossils))), {}))
            by_method = treatments.set_index("method")
            for options, methods in _SETTINGS:
                found = {k: by_method.loc[m] for k, m in methods.items() if m in by_method.index}
                rows += [_Row(options, found)] if found else []
            for method in (name for name in by_method.index if name not in _DESCRIBED):
                rows.append(_Row(style.method_label(method), {_OTHER: by_method.loc[method]}))
    return rows


def _draw_row(coverage: Axes, width: Axes, place: int, row: _Row) -> None:
    is_default = row.label == _DEFAULT and _OTHER not in row.results
    colour = style.VERMILION if is_default else style.BLUE
    for placement, result in row.results.items():
        marker, filled, offset = _LOOKS[placement]
        keywords = {"ls": "", "ms": 4, **style.Look(colour, marker, filled).keywords}
        height = place + offset * (len(row.results) > 1)
        error = 0 if pd.isna(result["coverage_se"]) else result["coverage_se"]
        coverage.errorbar(result["coverage"], height, xerr=error, elinewidth=1, **keywords)
        width.plot(result["median_relative_width"], height, **keywords)


def assumptions(summaries: Summaries, coverage: pd.DataFrame, accuracy: pd.DataFrame) -> Figure:
    rows = _rows(summaries, coverage.merge(accuracy))
    figure = Figure(figsize=(style.WIDTH, 1.6 + 0.21 * len(rows)))
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    for place, row in enumerate(rows):
        _draw_row(left, right, place, row)
    for axes in (left, right):
        for place in (place for place, row in enumerate(rows) if not row.results):
            axes.axhspan(place - 0.5, place + 0.5, color=style.SHADE, lw=0, zorder=0)
        axes.tick_params(left=False)
        axes.spines["left"].set_visible(False)
        axes.grid(axis="x")
    left.set_yticks(range(len(rows)), [row.label for row in rows])
    for label, row in zip(left.get_yticklabels(), rows, strict=True):
        label.set_fontweight("normal" if row.results else "bold")
    left.axvline(style.NOMINAL_COVERAGE, color=style.GREY, lw=0.8, ls="--", zorder=1)
    left.set(xlim=(0, 1.02), ylim=(len(rows) - 0.5, -0.5), xlabel="Coverage of the true age")
    right.set(xscale="log", xlabel="Interval ÷ true age (median)")
    right.xaxis.set_major_formatter("{x:g}")
    right.xaxis.set_minor_formatter(NullFormatter())
    low, high = right.get_xlim()
    right.set_xticks([tick for tick in (0.1, 0.2, 0.5, 1, 2, 5, 10) if low <= tick <= high])

    names = {"crown": "crown placements", "mrca": "mrca placements"}
    handles = [
        Line2D(
            [], [], ls="", ms=4.5, label=names[name], **style.Look(style.BLACK, *look[:2]).keywords
        )
        for name, look in _LOOKS.items()
        if name in names
    ]
    handles.append(Line2D([], [], color=style.GREY, lw=0.8, ls="--", label="Nominal, 0.95"))
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    config = summaries.config
    note = (
        f"{style.count_of(config['replicates'], 'replicate')} of {config['tips']} tips, at "
        f"turnover r = {config['focal_turnover']:g}. Bars are ± 1 standard error. The default "
        "tree prior is red, and other options are blue. The clock is strict."
    )
    style.title(figure, _HEADING, style.wrapped(note, style.WIDTH - 0.15, 7.5))
    return figure
