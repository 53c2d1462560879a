"""The warnings after a run: each component's, and those that need the report's own figures."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from fbdinfer.core.findings import Caution, listed
from fbdinfer.core.settings import FEW_FOSSILS
from fbdinfer.model.descriptions import Run, descriptions
from fbdinfer.model.stated_priors import rounded
from fbdinfer.report.prediction import (
    Prediction,
    can_predict_fossils,
    median_age,
    misfit_probability,
    predict_fossils,
)
from fbdinfer.report.tables import Table

MISFIT = 0.05  # a posterior predictive probability
# So few draws settle most cases. At MISFIT they would give so high a probability once in 7,000
# runs, and less often as Poisson counts, which stray less than fossils in side clades do.
_FEW_DRAWS, _CLEAR_FIT = 100, 0.15
_SIMILAR_MEDIANS = 0.1  # medians within this share of each other do not show the misfit
# Far short of the node ages' targets, which other parameters often miss without harm. Four chains
# with this R-hat, Gelman and Rubin's limit, have about this ESS.
UNMIXED_RHAT, UNMIXED_ESS = 1.1, 50
MOST_PARAMETERS_NAMED = 5


def cautions(run: Run, parameters: Table) -> list[Caution]:
    """`parameters` is the table of parameters.tsv."""
    found = [caution for each in descriptions() for caution in each.warnings_after(run)]
    if "fossils-below-cut" not in (caution.code for caution in found):  # they spoil any fit
        found += _fossils_unlike_constant_rates(run)
    return [*found, *_unmixed_parameters(run, parameters)]


def _fossils_unlike_constant_rates(run: Run) -> Iterator[Caution]:
    ages = [fossil.max_age for fossil in run.dataset.fossils if fossil.max_age > 0]
    if run.settings.shifts or len(ages) < FEW_FOSSILS or not can_predict_fossils(run.samples):
        return
    predict = partial(predict_fossils, run.dataset, run.settings, run.samples, max(ages))
    if misfit_probability(predict(draws=_FEW_DRAWS, in_clades=False)) >= _CLEAR_FIT:
        return
    prediction = predict()
    probability = misfit_probability(prediction)
    if probability >= MISFIT:
        return
    found, expected = (
        median_age(counts, prediction.edges) for counts in (prediction.found, prediction.expected)
    )
    may_be_exemplars = found > expected and run.settings.taxon_sampling == "random"
    contrast = f"their median is {rounded(found)} where the model expects {rounded(expected)}"
    if math.isclose(found, expected, rel_tol=_SIMILAR_MEDIANS):
        contrast = _greatest_gap(prediction)
    text = (
        "The fossils' ages do not fit a constant rate of fossil sampling: "
        f"{contrast}, and only {probability:.1%} "
        "of simulated records fit as badly. The node ages may be biased, and their intervals too "
        "narrow. Run again with --shifts auto, or with shifts at the ages where the record changes."
    )
    if may_be_exemplars:
        text += " If the tips span a larger group, give --taxon-sampling diversified and --species."
    yield Caution("fossils-unlike-constant-rate", text, option="--shifts")


def _greatest_gap(prediction: Prediction) -> str:
    """Say at which age the share of younger fossils is furthest from the one expected."""
    found, expected = (
        np.cumsum(counts.sum(axis=0)) / counts.sum()
        for counts in (prediction.found, prediction.expected)
    )
    step = np.argmax(np.abs(found - expected))
    return (
        f"{found[step]:.1%} are younger than {rounded(prediction.edges[step + 1])} where the model "
        f"expects {expected[step]:.1%}"
    )


def _unmixed_parameters(run: Run, table: Table) -> Iterator[Caution]:
    if not run.samples.converged:  # the verdict already says not to rely on the run
        return
    ess, rhat = table["ess"], table["rhat"]
    short = (ess < min(UNMIXED_ESS, run.settings.ess / 8)) | (rhat > UNMIXED_RHAT)
    if not short.any():
        return
    names, rows = table["parameter"], sorted(np.flatnonzero(short), key=lambda row: ess[row])
    named = (f"{names[row]} (ESS {ess[row]:.0f}, R-hat {rhat[row]:.2f})" for row in rows)
    text = (
        "The node ages have converged, but not every parameter has mixed: "
        f"{listed(named, MOST_PARAMETERS_NAMED)}. Do not quote these, and see that the ages "
        "hold in a longer run, with a higher --ess. The command can go on with --resume."
    )
    yield Caution("unmixed-parameters", text, names[rows[0]], "--ess")
