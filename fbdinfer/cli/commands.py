"""What `fbdinfer date`, `check` and `report` do, once their arguments are parsed."""

import sys
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from fbdinfer.api import prepare, run
from fbdinfer.cli.arguments import DrawingFlags, Flags
from fbdinfer.cli.folder import OutputFolder
from fbdinfer.core.dataset import Dataset
from fbdinfer.core.findings import Findings, printable
from fbdinfer.core.settings import Settings
from fbdinfer.core.units import time_unit_name
from fbdinfer.io.options import inputs_and_options
from fbdinfer.io.resolve.load import Analysis
from fbdinfer.model.descriptions import Run, aligned, assumptions, descriptions
from fbdinfer.model.stated_priors import median_and_range
from fbdinfer.report.files import checked_formats
from fbdinfer.report.progress import progress_display


def run_check(flags: Flags) -> None:
    analysis = _load(flags, Findings())
    print(describe(analysis.dataset, analysis.settings), flush=True)
    if analysis.unused:
        print("Not used:", *analysis.unused, sep="\n  ", flush=True)
    _warn((*analysis.notes, *analysis.cautions))


def describe(dataset: Dataset, settings: Settings) -> str:
    """What was understood, in a form that does not depend on the order or spelling of anything."""
    lines = [f"Tree: {len(dataset.tree.tips)} tips"]
    for each in descriptions(data_first=True):
        lines += each.summary(dataset, settings)
    lines += assumptions(dataset, settings)
    unit = time_unit_name(settings.time_unit) if settings.time_unit else "not stated; drawn as Ma"
    priors = [prior for each in descriptions() for prior in each.priors(dataset, settings)]
    rows = [(prior.subject, str(prior), *median_and_range(prior.quantile)) for prior in priors]
    lines += [f"Time unit: {unit}", "Priors:"]
    lines += aligned([("on", "distribution", "median", "95% range"), *rows])
    if dataset.topologies and dataset.topologies.source == "bootstrap":
        return "\n".join([*lines, "The fossils and calibrations are placed once there are trees."])
    for each in descriptions():
        lines += each.details(dataset, settings)
    return "\n".join(lines)


def run_date(flags: Flags) -> bool:
    """Whether the run converged."""
    start = time.monotonic()
    findings = Findings()
    if flags.out is None:
        findings.problems.append("--out is missing. Name a folder for the results.")
    analysis = _load(flags, findings)
    assert flags.out is not None
    folder = OutputFolder(flags.out)
    for sentence in () if flags.quiet else assumptions(analysis.dataset, analysis.settings):
        print(sentence, file=sys.stderr)
    _warn((*analysis.notes, *analysis.cautions))
    with folder.claimed(overwrite=flags.overwrite):
        # Another run may have written here while this one read its inputs.
        folder.check((), resume=flags.resume, overwrite=flags.overwrite)
        resume = flags.resume and folder.checkpoint.exists()
        if flags.resume and not resume:
            _warn(["the earlier run ended before its first checkpoint, so this one starts afresh."])
        if resume and flags.seed is None:
            from fbdinfer.mcmc.checkpoint import stored_seed

            seed = stored_seed(folder.checkpoint)
            analysis = replace(analysis, settings=replace(analysis.settings, seed=seed))
        with progress_display(analysis.settings.ess, shown=not flags.quiet) as on_progress:
            result, samples = run(analysis, 0.0, on_progress, folder.checkpoint, resume=resume)
        seconds = time.monotonic() - start
        if not (flags.quiet or flags.no_report):
            print("Writing the results and the report", file=sys.stderr)
        result.write(
            folder.path,
            report=not flags.no_report,
            overwrite=flags.overwrite or flags.resume,
            figure_formats=flags.figure_formats,
            node_numbers=not flags.no_node_numbers,
        )
    _warn(warning for warning in result.warnings if warning not in analysis.notes)
    from fbdinfer.report.wording import closing_summary  # `check` need not wait for this

    ended = Run(result._dataset, result._settings, samples)
    print(
        closing_summary(ended, result._ages, result._parameters, folder.path, seconds), flush=True
    )
    if flags.overwrite and (not result.converged or "unmixed-parameters" in result.warning_codes):
        print("With --resume, leave out --overwrite.", flush=True)
    return result.converged


def run_report(path: Path, flags: DrawingFlags) -> None:
    from fbdinfer.report.stored import read_stored_run

    formats, folder = checked_formats(flags.figure_formats), OutputFolder(path)
    folder.check_finished()
    with folder.claimed():
        stored = read_stored_run(path)
        stored.redraw(formats, node_numbers=not flags.no_node_numbers)
    if stored.kept_drawings.is_dir():
        print(printable(f"The earlier page and figure are kept in {stored.kept_drawings}."))
    print(printable(f"Drew the figures ({', '.join(formats)}) and {path / 'report.html'}."))


def _load(flags: Flags, findings: Findings) -> Analysis:
    inputs, options = inputs_and_options(vars(flags))
    with findings.gathering():
        checked_formats(flags.figure_formats)
    if flags.no_report and (flags.figure_formats or flags.no_node_numbers):
        findings.problems.append(
            "--figure-formats and --no-node-numbers would have no effect with --no-report. "
            "Leave out one or the other."
        )
    if flags.out is not None:
        with findings.gathering():
            OutputFolder(flags.out).check(
                inputs.paths, resume=flags.resume, overwrite=flags.overwrite
            )
    return prepare(inputs, options, findings)


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {printable(warning)}", file=sys.stderr)
