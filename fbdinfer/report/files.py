"""The results folder: what counts as a result, and how one gets there whole."""

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from fbdinfer.core.atomic import flush_to_disk, replacing
from fbdinfer.core.findings import InputError

RESULT_FILES = (
    "run.json",
    "ages.tsv",
    "fossils.tsv",
    "placements.tsv",
    "parameters.tsv",
    "rates.tsv",
    "trace.log",
    "dated.tree",
    "dated.nwk",
    "summary.tree",
    "trees.nex",
    "chronogram.pdf",
    "chronogram_whole.pdf",
    "through_time.pdf",
    "report.html",
    "samples.npz",
    "prior.npz",
)
FIGURE_FORMATS = ("pdf", "svg", "png")
_CHAIN_LOG = re.compile(r"trace_[1-9][0-9]*\.log")

Content = bytes | Iterable[bytes]  # of a file, whole or in pieces


def results_in(directory: Path) -> list[str]:
    """Those of `RESULT_FILES` that are there, figures in any format, and the chains' logs."""
    figures = [name.removesuffix(".pdf") for name in RESULT_FILES if name.endswith(".pdf")]
    names = [*RESULT_FILES, *(f"{name}.{suffix}" for name in figures for suffix in FIGURE_FORMATS)]
    logs = sorted(path.name for path in directory.glob("trace_*.log"))
    names += filter(_CHAIN_LOG.fullmatch, logs)
    return [name for name in dict.fromkeys(names) if os.path.lexists(directory / name)]


def checked_formats(given: str | Iterable[str] | None) -> tuple[str, ...]:
    """The formats of `--figure-formats`. Raises InputError."""
    if given is None:
        return ("pdf",)
    items = re.split(r"[,\s]+", given) if isinstance(given, str) else given
    formats = tuple(dict.fromkeys(str(item).lower().lstrip(".") for item in items if item))
    if not formats or not set(formats) <= set(FIGURE_FORMATS):
        raise InputError(
            "--figure-formats: give one or more of pdf, svg and png, joined by commas."
        )
    return formats


def check_destination(
    directory: Path, *, overwrite: bool, inputs: Iterable[str | Path] = ()
) -> None:
    """Raise InputError unless results can go into `directory`. Creates nothing."""
    nearest = next(path for path in (directory, *directory.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is not a folder. Choose another place for the results.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} cannot be written to. Choose another folder for the results.")
    present = results_in(directory)
    if folders := [name for name in present if (directory / name).is_dir()]:
        raise InputError(
            f"{directory / folders[0]} is a folder, where a result of that name would go. "
            "Choose another folder for the results."
        )
    results = [directory / name for name in present if (directory / name).exists()]
    for given in filter(os.path.exists, inputs):
        if any(result.samefile(given) for result in results):
            raise InputError(
                f"{given} is an input, and a result of that name would replace it. "
                "Choose another folder for the results."
            )
    if present and not overwrite:
        raise InputError(
            f"{directory} already holds {', '.join(present)}. Choose another folder for the "
            "results, or replace these with --overwrite (in Python, overwrite=True)."
        )


def publish(directory: Path, files: Mapping[str, Content], *, clear_results: bool = False) -> None:
    """Write every file under a temporary name, and only then give each its own, in order.

    A full disk therefore leaves the folder as it was. With `clear_results`, earlier results go
    just before the new ones arrive, so that files of two runs never stand side by side.
    """
    directory.mkdir(parents=True, exist_ok=True)
    with ExitStack() as staged:
        for name in reversed(list(files)):  # the stack renames the last one first
            file = staged.enter_context(replacing(directory / name))
            content = files[name]
            file.writelines([content] if isinstance(content, bytes) else content)
            flush_to_disk(file)
        if clear_results:
            for name in results_in(directory):
                (directory / name).unlink(missing_ok=True)
