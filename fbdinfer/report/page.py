"""report.html, with what only it shows: thumbnails of priors and posteriors, and trace plots."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from fbdinfer.core.clades import MAJORITY
from fbdinfer.core.samples import Floats, Samples
from fbdinfer.model.descriptions import Run, assumptions, unit_sentence
from fbdinfer.model.descriptions.calibrations import calibrated_nodes
from fbdinfer.model.stated_priors import StatedPrior
from fbdinfer.report import wording
from fbdinfer.report.plotting import BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION, as_svg
from fbdinfer.report.prediction import can_predict_fossils
from fbdinfer.report.tables import watched

WIDTH, HEIGHT = 180, 30
_BINS = 60
_SMOOTHING = np.array([1, 4, 6, 4, 1])
_CHAIN_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, VERMILION, SKY)
_MOST_POINTS = 1600  # in a panel, over all chains
_OPTION = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
_PARAMETERS = ("clock_rate", "d", "r", "s")


@dataclass(frozen=True)
class Thumbnail:
    """SVG polygons, cheap enough for thousands of nodes, with `oldest` on the left."""

    posterior: str | None
    prior: str | None
    stated: str | None
    oldest: float
    youngest: float


def thumbnail(
    posterior: Floats | None, prior: Floats | None, stated: StatedPrior | None = None
) -> Thumbnail:
    """There must be draws of one kind at least. `stated` is the node's calibration."""
    # The oldest draws are left out, since the tail can be very long.
    limits = [
        np.quantile(draws, [0.002, 0.98]) for draws in (posterior, prior) if draws is not None
    ]
    youngest, oldest = float(np.min(limits)), float(np.max(limits))
    if stated:
        furthest = max(2 * oldest, stated.quantile(0.5))
        youngest = min(youngest, stated.quantile(0.02))
        oldest = max(oldest, min(stated.quantile(0.98), furthest))
    margin = 0.1 * ((oldest - youngest) or oldest)
    edges = np.linspace(max(0.0, youngest - margin), oldest + margin, _BINS + 1)
    return Thumbnail(
        None if posterior is None else _outline(_smoothed_counts(posterior, edges)),
        None if prior is None else _outline(_smoothed_counts(prior, edges)),
        _outline(np.diff([stated.mass_below(age) for age in edges])) if stated else None,
        oldest=float(edges[-1]),
        youngest=float(edges[0]),
    )


def _smoothed_counts(draws: Floats, edges: Floats) -> Floats:
    counts = np.histogram(draws, _BINS, (edges[0], edges[-1]))[0]
    return np.convolve(counts, _SMOOTHING, "same").astype(float)


def _outline(masses: Floats) -> str:
    x = (np.arange(_BINS) + 0.5) * WIDTH / _BINS
    y = HEIGHT - (HEIGHT - 1) * masses[::-1] / (masses.max() or 1.0)
    points = " ".join(
        f"{a:.0f},{b:.3g}" for a, b in zip(x.tolist(), y.round(1).tolist(), strict=True)
    )
    return f"0,{HEIGHT} {points} {WIDTH},{HEIGHT}"


def trace_figure(samples: Samples, ages: pd.DataFrame) -> Figure:
    series = _choose_series(samples, ages)
    chains, draws = samples.log_prior.shape
    shown = np.arange(0, draws, math.ceil(draws / max(50, _MOST_POINTS // chains)))
    rows = math.ceil(len(series) / 2)
    figure = Figure(figsize=(8.5, 0.5 + 1.3 * rows), layout="constrained")
    for place, (title, values) in enumerate(series.items(), start=1):
        axes = figure.add_subplot(rows, 2, place)
        for chain, chain_values in enumerate(values):
            colour = _CHAIN_COLOURS[chain % len(_CHAIN_COLOURS)]
            axes.plot(shown + 1, chain_values[shown], color=colour, lw=0.5, alpha=0.8)
        axes.set_title(title)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.margins(x=0)
        if place > len(series) - 2:
            axes.set_xlabel("Sample (one colour for each chain)")
    return figure


def _choose_series(samples: Samples, ages: pd.DataFrame) -> dict[str, Floats]:
    series = {
        "Log posterior density": samples.log_likelihood + samples.log_prior,
        "Age of the root": samples.ages[..., 0],
    }
    for node in 1 + np.argsort(watched(dict(ages), "ess")[1:], kind="stable")[:2]:
        title = f"Age of node {node + 1} (ESS {ages['ess'][node]:.0f})"
        series[title] = samples.ages[..., node]
    for wanted in _PARAMETERS:
        # With a clock for each partition, the first one's rate stands for them all.
        if name := next((n for n in samples.parameters if n.partition("[")[0] == wanted), None):
            series[f"{name}: {wording.describe_parameter(name)}"] = samples.parameters[name]
    return series


def report_page(
    run: Run,
    *,
    ages: pd.DataFrame,
    fossils: pd.DataFrame,
    parameters: pd.DataFrame,
    figures: Mapping[str, Figure],
    prior: Samples | str,
    warnings: Sequence[str],
    release: str,
) -> str:
    """`prior` is the samples of a run without sequences, or a sentence on why there are none.

    `release` is that of fossilclock which made the samples.
    """
    dataset, settings, samples = run.dataset, run.settings, run.samples
    prior_ages = run.prior.ages if run.prior else None
    thumbnails = [
        thumbnail(samples.ages_of(node), None if prior_ages is None else prior_ages[..., node])
        for node in range(len(ages))
    ]
    prior_medians = np.nan if prior_ages is None else np.median(prior_ages, axis=(0, 1))
    whole = figures.get("chronogram_whole")
    return _template().render(
        dataset=dataset,
        settings=settings,
        samples=samples,
        verdict=wording.verdict(settings, samples, dict(ages)),
        warnings=warnings,
        unit_sentence=unit_sentence(settings),
        chronogram=Markup(as_svg(figures["chronogram"], "chronogram")),
        whole_chronogram=Markup(as_svg(whole, "whole") if whole else ""),
        through_time=Markup(as_svg(figures["through_time"], "through-time")),
        nodes=ages.assign(prior_median=prior_medians).to_dict("records"),
        thumbnails=thumbnails,
        majority=MAJORITY,
        fixed_nodes={c.node for c in dataset.calibrations if c.min_age == c.max_age},
        predicts_fossils=can_predict_fossils(samples),
        has_prior=prior_ages is not None,
        prior_remark=_prior_remark(prior),
        fossils=fossils.to_dict("records"),
        calibrated=calibrated_nodes(run),
        curves_of=thumbnail,
        parameters=parameters.to_dict("records"),
        traces=Markup(as_svg(trace_figure(samples, ages), "traces")),
        assumptions=assumptions(dataset, settings),
        methods=wording.methods_paragraph(run, dict(ages), release),
        release=release,
        drawing_release=version("fossilclock"),
        thumbnail_size=(WIDTH, HEIGHT),
    )


def _prior_remark(prior: Samples | str) -> str:
    if isinstance(prior, str):
        return prior
    if prior.converged:
        return ""
    return "The run without sequences stopped before it had converged, so the priors are rough."


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fbdinfer.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "figures": _significant,
        "decimals": _decimals,
        "options_unbroken": _options_unbroken,
        "meaning": wording.describe_parameter,
    }
    return environment.get_template("report.html")


def _options_unbroken(text: str) -> Markup:
    """A browser would break the line at an option's hyphens."""
    return Markup(_OPTION.sub(r"<code>\g<0></code>", escape(text)))


def _significant(value: float) -> str:
    """Three significant figures, and all the digits of a larger whole part."""
    if value == 0 or not math.isfinite(value):
        return _decimals(value, 0)
    magnitude = math.floor(math.log10(abs(value)))
    return _decimals(value, max(0, 2 - magnitude)) if magnitude > -6 else f"{value:.2e}"


def _decimals(value: float, places: int) -> str:
    return "–" if math.isnan(value) else f"{value:,.{places}f}"
