"""What `fbdinfer date` and `fbdinfer check` do, once their arguments are parsed."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable
from dataclasses import fields, replace
from typing import TYPE_CHECKING

from fbdinfer._analysis import run
from fbdinfer._folder import OutputFolder
from fbdinfer._progress import progress_display
from fbdinfer._summaries import closing_summary, describe
from fbdinfer.io.findings import Findings, printable
from fbdinfer.io.load import Analysis, Inputs, load
from fbdinfer.io.options import Options

if TYPE_CHECKING:
    from fbdinfer.cli import Arguments


def check(arguments: Arguments) -> None:
    analysis = _load(arguments, Findings())
    print(describe(analysis.dataset, analysis.settings), flush=True)
    _warn((*analysis.notes, *analysis.cautions))


def date(arguments: Arguments) -> bool:
    """Whether the run converged."""
    start = time.monotonic()
    findings = Findings()
    if arguments.out is None:
        findings.problems.append("--out is missing. Name a folder for the results.")
    analysis = _load(arguments, findings)
    assert arguments.out is not None
    folder = OutputFolder(arguments.out)
    _warn((*analysis.notes, *analysis.cautions))
    with folder.claimed():
        resume = arguments.resume and folder.checkpoint.exists()
        if arguments.resume and not resume:
            _warn(["the earlier run ended before its first checkpoint, so this one starts afresh."])
        if resume and arguments.seed is None:
            from fbdinfer.mcmc.checkpoint import stored_seed

            seed = stored_seed(folder.checkpoint)
            analysis = replace(analysis, settings=replace(analysis.settings, seed=seed))
        with progress_display(analysis.settings.ess, shown=not arguments.quiet) as on_progress:
            result, samples = run(analysis, 0.0, on_progress, folder.checkpoint, resume=resume)
        seconds = time.monotonic() - start
        if not (arguments.quiet or arguments.no_report):
            print("Writing the results and the report", file=sys.stderr)
        overwrite = arguments.overwrite or arguments.resume
        result.write(folder.path, report=not arguments.no_report, overwrite=overwrite)
    _warn(warning for warning in result.warnings if warning not in analysis.notes)
    print(closing_summary(result, samples, folder.path, seconds), flush=True)
    return result.converged


def _load(arguments: Arguments, findings: Findings) -> Analysis:
    files = {field.name: getattr(arguments, field.name) for field in fields(Inputs)}
    options = Options(**{field.name: getattr(arguments, field.name) for field in fields(Options)})
    if arguments.out is not None:
        with findings.gathering():
            OutputFolder(arguments.out).check(
                filter(None, files.values()), resume=arguments.resume, overwrite=arguments.overwrite
            )
    return load(Inputs(**files), options, findings)


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {printable(warning)}", file=sys.stderr)
