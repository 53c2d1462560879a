"""through_time.pdf: the fossils found and expected, each rate, and the lineages."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from fbdinfer.core.dataset import Dataset
from fbdinfer.core.samples import Samples
from fbdinfer.core.settings import Settings
from fbdinfer.core.units import time_unit_name
from fbdinfer.report.plotting import (
    BLUE,
    GREEN,
    INK,
    MUTED,
    ORANGE,
    PURPLE,
    VERMILION,
    stacked_panels,
)
from fbdinfer.report.prediction import EVEN_STEPS, can_predict_fossils, lineages_at, predict_fossils

_WIDTHS, _TOP, _TALL, _SHORT = (0.75, 6.6, 0.15), 0.3, 1.5, 0.85  # inches
_BINS = 20
_RATE_STYLES = {
    "lambda": ("Speciation rate, λ", GREEN),
    "mu": ("Extinction rate, μ", PURPLE),
    "psi": ("Fossil recovery rate, ψ", VERMILION),
}


def through_time_figure(
    dataset: Dataset, settings: Settings, samples: Samples, rates: pd.DataFrame
) -> Figure:
    """`rates` is the table of rates.tsv."""
    end = dataset.youngest_age
    heights_above = samples.oldest_ages - end
    limit = end + float(
        min(1.5 * np.median(heights_above), 1.02 * np.quantile(heights_above, 0.975))
    )
    has_fossils = can_predict_fossils(samples) and any(
        fossil.max_age > 0 for fossil in dataset.fossils
    )
    shown = {rate: rows for rate, rows in rates.groupby("rate", sort=False) if rows["mean"].any()}
    heights = [_TALL] * has_fossils + [_SHORT] * len(shown) + [_TALL]
    unit = settings.time_unit
    figure = stacked_panels(heights, (limit, end), unit or 1.0, _TOP, _WIDTHS)
    figure.axes[-1].set_xlabel(f"Age ({time_unit_name(unit)})" if unit else "Age")
    panels = figure.axes[: len(heights)]
    if has_fossils:
        _draw_fossils(panels[0], dataset, settings, samples, limit)
    cut = float(np.median(samples.parameters.get("cut", 0.0)))
    for axes, (rate, rows) in zip(panels[has_fossils:], shown.items(), strict=False):
        _draw_rate(axes, str(rate), rows, cut if rate == "psi" and has_fossils else end, limit)
    _draw_lineages(panels[-1], dataset, samples, limit)
    if cut:
        for axes in panels:
            axes.axvline(cut, color=MUTED, lw=0.7, ls="--")
        panels[-1].annotate(
            "the cut", (cut, 0), (3, 3), ("data", "axes fraction"), "offset points", color=MUTED
        )
    return figure


def _draw_fossils(
    axes: Axes, dataset: Dataset, settings: Settings, samples: Samples, limit: float
) -> None:
    prediction = predict_fossils(dataset, settings, samples, limit)
    edges = np.linspace(0, limit, EVEN_STEPS + 1)[:: EVEN_STEPS // _BINS]
    places = np.searchsorted(prediction.edges, edges)
    found, expected, simulated = (
        np.add.reduceat(counts[:, : places[-1]], places[:-1], axis=1)
        for counts in (prediction.found, prediction.expected, prediction.simulated)
    )
    low, high = np.quantile(simulated, [0.025, 0.975], axis=0)
    band = axes.stairs(high, edges, baseline=low, fill=True, color=BLUE, alpha=0.18)
    middles, width = (edges[1:] + edges[:-1]) / 2, 0.55 * edges[1]
    bars = axes.bar(middles, found.mean(axis=0), width, color=ORANGE)
    line = axes.stairs(expected.mean(axis=0), edges, baseline=None, color=BLUE, lw=1.3)
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.set_title("Fossils, against what the fitted model expects")
    axes.set_ylabel("Fossils")
    axes.legend([bars, line, band], ["found", "expected", "95% range"], loc="upper left")


def _draw_rate(axes: Axes, rate: str, rows: pd.DataFrame, youngest: float, limit: float) -> None:
    title, colour = _RATE_STYLES[rate]
    rows = rows[(rows["min_age"] < limit) & ~(rows["max_age"] <= youngest)]
    edges = np.append(np.maximum(rows["min_age"], youngest), limit)
    low, median, high = (rows[name].to_numpy() for name in ("hpd_low", "median", "hpd_high"))
    axes.stairs(high, edges, baseline=low, fill=True, color=colour, alpha=0.2)
    axes.stairs(median, edges, baseline=None, color=colour, lw=1.3)
    # One interval that the data say nothing about must not flatten the others.
    axes.set_ylim(0, 1.08 * min(high.max(), 4 * median.max()))
    axes.yaxis.set_major_locator(MaxNLocator(3))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_title(f"{title}: median and 95% HPD interval")
    axes.set_ylabel("Per lineage")


def _draw_lineages(axes: Axes, dataset: Dataset, samples: Samples, limit: float) -> None:
    ages = np.linspace(dataset.youngest_age, limit, 400)[1:]
    lineages = lineages_at(ages, dataset, samples)
    low, median, high = np.quantile(lineages, [0.025, 0.5, 0.975], axis=0).clip(min=0.5)
    axes.fill_between(ages, low, high, color=INK, alpha=0.15, lw=0)
    axes.plot(ages, median, color=INK, lw=1.1)
    axes.set_yscale("log")
    axes.set_ylim(0.9, 1.3 * high.max())
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high.max() < 300 else (1,)))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    tips = "tree's tips" if dataset.tip_rows else "sampled living species"
    axes.set_title(f"Lineages that lead to the {tips}: median and 95% range")
    axes.set_ylabel("Lineages")
