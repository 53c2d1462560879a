"""From the inputs to a result: `fbdinfer.date`, and the steps that the command shares with it.

Its keywords and their help come from the declarations in `io/options.py`.
"""

from __future__ import annotations

import inspect
import os
import re
import tempfile
import textwrap
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fbdinfer.core.findings import Findings, printable
from fbdinfer.core.samples import Progress, Samples
from fbdinfer.io.options import DECLARED, Inputs, Options, inputs_and_options
from fbdinfer.io.resolve.load import Analysis, load
from fbdinfer.model.descriptions import descriptions
from fbdinfer.model.descriptions.options import Option
from fbdinfer.report.progress import progress_display

if TYPE_CHECKING:
    import dendropy
    import pandas as pd

    from fbdinfer.report.result import Result

_File = str | os.PathLike[str]
PRIOR_ESS = 400  # enough to draw each node's prior beside its posterior
# The prior has no data to narrow it, and often needs more iterations than the posterior, each of
# them several times cheaper. It may take this many times the posterior's, and at least this many.
_PRIOR_ITERATIONS_RATIO, _LEAST_PRIOR_ITERATIONS = 4, 4000
_LEAST_PRIOR_SECONDS = 5.0


def date(
    tree: _File | dendropy.Tree | dendropy.TreeList | None = None,
    alignment: _File
    | dendropy.CharacterMatrix
    | Sequence[_File | dendropy.CharacterMatrix]
    | None = None,
    fossils: _File | pd.DataFrame | None = None,
    *,
    progress: bool = False,
    **options: Any,
) -> Result:
    """Estimate the ages of a tree's nodes from sequences, and fossils or calibrations.

    Nothing is printed, and nothing is written until `Result.write`. Look at `Result.converged`
    and `Result.warnings` before using the ages.

    Parameters
    ----------
    {options}
    progress
        Show a progress bar on standard error.

    Raises
    ------
    InputError
        Before any sampling, with every mistake found in `problems`.
    """
    cpu_start = time.process_time()
    given = _SIGNATURE.bind(tree, alignment, fossils, **options).arguments
    analysis = prepare(*inputs_and_options(given))
    with progress_display(analysis.settings.ess, shown=progress) as on_progress:
        return run(analysis, cpu_start, on_progress)[0]


def _signature() -> inspect.Signature:
    """That of `date`, with a keyword for each option in place of `**options`."""
    written = inspect.signature(date)
    *positional, progress, _ = written.parameters.values()
    keywords = [_keyword(option) for option in DECLARED if option.name not in written.parameters]
    return written.replace(parameters=[*positional, *keywords, progress])


def _keyword(option: Option) -> inspect.Parameter:
    default = option.when_absent if option.default is None else option.default
    keyword = inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=default)
    if option.in_python or option.kind is Path:
        return keyword
    return keyword.replace(annotation=option.kind | None if option.metavar else bool)


def _options_help() -> str:
    entries = []
    for option in DECLARED:
        text = f"{option.description} {option.in_python}"
        text = re.sub(r"--([a-z-]+)", lambda flag: f"`{flag[1].replace('-', '_')}`", text)
        entries += [option.name, textwrap.indent(textwrap.fill(text, 88), "    ")]
    return "\n".join(entries)


_SIGNATURE = _signature()
date.__signature__ = _SIGNATURE  # type: ignore[attr-defined]
date.__doc__ = inspect.cleandoc(date.__doc__ or "").replace("{options}", _options_help())


def prepare(inputs: Inputs, options: Options, findings: Findings | None = None) -> Analysis:
    """Read and check the inputs, and then the priors against them."""
    analysis = load(inputs, options, findings)
    return analysis if analysis.with_trees else _with_doubts(analysis)


def _with_doubts(analysis: Analysis) -> Analysis:
    dataset, settings = analysis.dataset, analysis.settings
    found = (doubt for each in descriptions() for doubt in each.warnings_before(dataset, settings))
    doubts = (replace(doubt, text=printable(doubt.text)) for doubt in found)
    return replace(analysis, warnings=(*analysis.warnings, *doubts))


def _sample_set(
    analysis: Analysis,
    on_progress: Callable[[Progress], None] | None,
    checkpoint: Path,
    resume: bool,
) -> tuple[Analysis, Samples]:
    from fbdinfer.mcmc.checkpoint.sets import SetCheckpoint
    from fbdinfer.mcmc.tree_sets import sample_set

    settings, began = analysis.settings, time.monotonic()
    stored = SetCheckpoint(checkpoint, analysis.dataset, settings, resume=resume)
    if analysis.with_trees:
        if on_progress:
            on_progress(Progress("bootstrap"))
        analysis = _with_doubts(analysis.with_trees(settings, checkpoint.parent / "iqtree"))
        left = settings.max_time and max(settings.max_time + began - time.monotonic(), 1.0)
        settings = replace(analysis.settings, max_time=left)
    assert analysis.tree_set is not None
    dataset, samples = sample_set(analysis.tree_set, settings, stored, on_progress)
    return replace(analysis, dataset=dataset), samples


def _sample(
    analysis: Analysis,
    on_progress: Callable[[Progress], None] | None,
    checkpoint: Path | None,
    resume: bool,
) -> tuple[Analysis, Samples]:
    """The analysis that is returned has the tree on which the samples are given."""
    from fbdinfer.mcmc.run import sample

    if analysis.tree_set or analysis.with_trees:
        if checkpoint:
            return _sample_set(analysis, on_progress, checkpoint, resume)
        with tempfile.TemporaryDirectory() as folder:
            return _sample_set(analysis, on_progress, Path(folder, "checkpoint.npz"), False)
    dataset, settings = analysis.dataset, analysis.settings
    samples = sample(
        dataset, settings, on_progress=on_progress, checkpoint=checkpoint, resume=resume
    )
    if dataset.samples_topology:
        from fbdinfer.report.summary_tree import on_summary_tree

        dataset, samples = on_summary_tree(dataset, samples)
    return replace(analysis, dataset=dataset), samples


def run(
    analysis: Analysis,
    cpu_start: float,
    on_progress: Callable[[Progress], None] | None,
    checkpoint: Path | None = None,
    *,
    resume: bool = False,
) -> tuple[Result, Samples]:
    began = time.monotonic()
    analysis, samples = _sample(analysis, on_progress, checkpoint, resume)
    dataset, settings = analysis.dataset, analysis.settings
    for each in descriptions():
        samples = each.reported(dataset, samples)

    from fbdinfer.report.result import Result

    provenance = {
        "options": _recorded_options(analysis),
        "inputs": analysis.checksums,
        "cpu_seconds": round(time.process_time() - cpu_start, 3),
    }
    spent = time.monotonic() - began
    prior_samples = partial(_sample_prior, analysis, samples, spent) if dataset.has_data else None
    return Result(dataset, settings, samples, provenance, prior_samples, analysis.warnings), samples


def _recorded_options(analysis: Analysis) -> dict[str, Any]:
    """Options that repeat the run, with the defaults that it took."""
    dataset, settings = analysis.dataset, analysis.settings
    settled = ["prior", "ess", "chains", "threads", "seed"]
    settled += ["rho"] * (settings.rho > 0)  # 0 follows from there being no living tip
    settled += ["clock"] * bool(
        dataset.partitions
        or dataset.phylogram
        or not (dataset.tip_rows or dataset.samples_topology)
    )
    return vars(analysis.options) | {name: getattr(settings, name) for name in settled}


def _sample_prior(analysis: Analysis, posterior: Samples, spent: float = 0.0) -> Samples:
    """A prior may have tails too heavy to converge, so its iterations are limited. An
    uncertain topology is held at its summary.

    After a run that the user cut short, it gets no more than that run had. Of `--max-time` it
    gets what that run has not `spent`, or a few seconds.
    """
    from fbdinfer.mcmc.run import sample

    iterations = posterior.ages.shape[1] * posterior.thinning
    if posterior.converged:
        iterations = max(_PRIOR_ITERATIONS_RATIO * iterations, _LEAST_PRIOR_ITERATIONS)
    limit = analysis.settings.max_time
    settings = replace(
        analysis.settings,
        clock="strict",  # without sequences, the ages do not depend on the clock
        ess=min(analysis.settings.ess, PRIOR_ESS),
        max_iterations=iterations,
        max_time=limit and max(limit - spent, min(limit, _LEAST_PRIOR_SECONDS)),
    )
    bare = replace(analysis.dataset, partitions=(), characters=None, phylogram=None)
    return sample(replace(bare, topologies=None), settings)
