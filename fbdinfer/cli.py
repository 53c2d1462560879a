"""The `fbdinfer` command. Nothing slow is imported until a subcommand runs."""

import io
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Annotated, NoReturn

from cyclopts import App, CycloptsError, Group, Parameter

from fbdinfer._errors import InputError


class Status(IntEnum):
    DONE = 0
    SYSTEM_FAULT = 1
    BAD_INPUT = 2
    NOT_CONVERGED = 3
    INTERRUPTED = 130


_DATA, _MODEL, _RUN, _OUTPUT = (
    Group(name, sort_key=order) for order, name in enumerate(("Data", "Model", "Run", "Output"))
)


def _option(group: Group, value: str | None, text: str) -> Parameter:
    return Parameter(group=group, metavar=value, help=text, show_default=False)


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Arguments:
    """Both commands take these, so that `check` can stand in for `date` in any command line.

    Values are checked with the files, so that all mistakes are reported together.
    """

    tree: Annotated[Path | None, _option(_DATA, "FILE", "Newick or NEXUS. Required.")] = None
    alignment: Annotated[
        Path | None,
        _option(_DATA, "FILE", "DNA as FASTA, PHYLIP or NEXUS. Required unless --prior-only."),
    ] = None
    fossils: Annotated[
        Path | None,
        _option(
            _DATA,
            "FILE",
            "A table with the columns fossil, age (or min_age and max_age), clade and perhaps "
            "placement; or DPPDiv's .cal file. Required.",
        ),
    ] = None
    clades: Annotated[
        Path | None, _option(_DATA, "FILE", "A table of named clades: clade, taxa.")
    ] = None
    partitions: Annotated[
        Path | None, _option(_DATA, "FILE", "NEXUS charsets or a RAxML partition file.")
    ] = None
    outgroup: Annotated[
        str | None, _option(_DATA, "NAMES", "Root the tree on these tips, joined by commas.")
    ] = None
    clock: Annotated[
        str | None,
        _option(_MODEL, "NAME", "lognormal (default), strict, dpp, gamma or autocorrelated."),
    ] = None
    prior: Annotated[
        str | None,
        _option(_MODEL, "NAME", "fbd (default), heath2013, fbdd, calibrations or hyperprior."),
    ] = None
    rho: Annotated[
        float | None, _option(_MODEL, "X", "The fraction of living species sampled. Default 1.")
    ] = None
    root_max: Annotated[
        float | None, _option(_MODEL, "AGE", "An upper bound on the root's age.")
    ] = None
    root_prior: Annotated[
        str | None, _option(_MODEL, "PRIOR", "On the root's age, as in 'lognormal(4, 0.2)'.")
    ] = None
    diversification_prior: Annotated[
        str | None, _option(_MODEL, "PRIOR", "On d, as in 'exponential(10)'.")
    ] = None
    turnover_prior: Annotated[str | None, _option(_MODEL, "PRIOR", "On r, as in 'beta(2, 2)'.")] = (
        None
    )
    sampling_prior: Annotated[
        str | None, _option(_MODEL, "PRIOR", "On s, as in 'uniform(0, 0.5)'.")
    ] = None
    prior_only: Annotated[bool, _option(_MODEL, None, "Leave out the sequences.")] = False
    ess: Annotated[
        int | None,
        _option(_RUN, "N", "Run until each node age has this effective sample size. Default 400."),
    ] = None
    chains: Annotated[int | None, _option(_RUN, "N", "Independent chains. Default 4.")] = None
    max_time: Annotated[float | None, _option(_RUN, "SECONDS", "Stop then, converged or not.")] = (
        None
    )
    max_iterations: Annotated[
        int | None, _option(_RUN, "N", "Stop after so many in each chain, converged or not.")
    ] = None
    threads: Annotated[
        int | None, _option(_RUN, "N", "Default: one for each chain, up to the usable cores.")
    ] = None
    seed: Annotated[
        int | None, _option(_RUN, "N", "Default: drawn at random, and recorded in run.json.")
    ] = None
    out: Annotated[
        Path | None, _option(_OUTPUT, "DIR", "The folder for the results. Required by date.")
    ] = None
    resume: Annotated[bool, _option(_OUTPUT, None, "Go on from the checkpoint in DIR.")] = False
    overwrite: Annotated[bool, _option(_OUTPUT, None, "Replace earlier results in DIR.")] = False
    no_report: Annotated[bool, _option(_OUTPUT, None, "No chronogram and no web page.")] = False
    quiet: Annotated[bool, _option(_OUTPUT, None, "No progress bar.")] = False


_NO_ARGUMENTS = Arguments()


def _version() -> str:
    from importlib.metadata import version

    return version("fossilclock")


app = App(
    name="fbdinfer",
    help="Date a species tree from DNA and fossils, under the fossilized birth-death process.",
    help_format="plaintext",
    version=_version,
    default_parameter=Parameter(negative=()),
    result_action="return_value",
)


@app.command(sort_key=0, usage="Usage: fbdinfer date --tree F --alignment F --fossils F --out DIR")
def date(*, arguments: Arguments = _NO_ARGUMENTS) -> Status:
    """Estimate the ages of the tree's nodes.

    Exit status: 0 converged; 2 bad input, with nothing written; 3 stopped before convergence.
    """
    from fbdinfer import _commands

    return Status.DONE if _commands.date(arguments) else Status.NOT_CONVERGED


@app.command(sort_key=1, usage="Usage: fbdinfer check --tree F --alignment F --fossils F")
def check(*, arguments: Arguments = _NO_ARGUMENTS) -> None:
    """Read the inputs and print what was understood, without sampling or writing."""
    from fbdinfer import _commands

    _commands.check(arguments)


def main(tokens: Sequence[str] | None = None) -> NoReturn:
    # The matrices are small, and idle BLAS threads spin. This must come before NumPy loads.
    for library in ("OPENBLAS", "MKL", "OMP"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # names may have letters that the locale lacks
            encoding = "utf-8" if stream.encoding == "ascii" else stream.encoding
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        command, bound, _ = app.parse_args(tokens, exit_on_error=False, print_error=False)
        status = command(*bound.args, **bound.kwargs) or Status.DONE
    except (InputError, CycloptsError) as error:
        print(error, file=sys.stderr)
        status = Status.BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted. If there is a checkpoint, --resume goes on from it.", file=sys.stderr)
        status = Status.INTERRUPTED
    except BrokenPipeError:  # as after `| head`; Python would complain again when it flushes
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = Status.SYSTEM_FAULT
    except (OSError, MemoryError) as error:
        print(
            f"{str(error) or 'Out of memory'}. Mend that, then go on with --resume.",
            file=sys.stderr,
        )
        status = Status.SYSTEM_FAULT
    sys.exit(int(status))
