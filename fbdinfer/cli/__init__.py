"""The `fbdinfer` command. Nothing slow is imported until a subcommand runs."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path
from typing import Annotated, NoReturn

from cyclopts import App, CycloptsError, Parameter

from fbdinfer.cli.arguments import DrawingFlags, Flags
from fbdinfer.core.findings import InputError


class Status(IntEnum):
    DONE = 0
    SYSTEM_FAULT = 1
    BAD_INPUT = 2
    NOT_CONVERGED = 3
    INTERRUPTED = 130


# With Python's 700, all that the libraries make as they load would be searched again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_NO_FLAGS, _NO_DRAWING_FLAGS = Flags(), DrawingFlags()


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
def date(*, flags: Flags = _NO_FLAGS) -> Status:
    """Estimate the ages of the tree's nodes.

    Exit status: 0 converged; 2 bad input, with nothing written; 3 stopped before convergence.
    """
    from fbdinfer.cli.commands import run_date

    return Status.DONE if run_date(flags) else Status.NOT_CONVERGED


@app.command(sort_key=1, usage="Usage: fbdinfer check --tree F --alignment F --fossils F")
def check(*, flags: Flags = _NO_FLAGS) -> None:
    """Read the inputs and print what was understood, without sampling or writing."""
    from fbdinfer.cli.commands import run_check

    run_check(flags)


@app.command(sort_key=2, usage="Usage: fbdinfer report DIR [options]")
def report(
    directory: Annotated[Path, Parameter(name="DIR", help="The --out of a run that has ended.")],
    /,
    *,
    flags: DrawingFlags = _NO_DRAWING_FLAGS,
) -> None:
    """Draw a run's figures and its web page again, without sampling."""
    from fbdinfer.cli.commands import run_report

    run_report(directory, flags)


def main(tokens: Sequence[str] | None = None) -> NoReturn:
    # The matrices are small, and idle BLAS threads spin. This must come before NumPy loads.
    for library in ("OPENBLAS", "MKL", "OMP"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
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
    except KeyboardInterrupt as error:
        print("Interrupted.", *getattr(error, "__notes__", ()), file=sys.stderr)
        status = Status.INTERRUPTED
    except BrokenPipeError:  # as after `| head`; Python would complain again when it flushes
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = Status.SYSTEM_FAULT
    except TimeoutError as error:
        print(error, *getattr(error, "__notes__", ()), file=sys.stderr)
        status = Status.NOT_CONVERGED
    except (OSError, MemoryError) as error:
        advice = getattr(error, "__notes__", ["Then repeat the command."])
        print(f"{str(error) or 'Out of memory'}. Mend that.", *advice, file=sys.stderr)
        status = Status.SYSTEM_FAULT
    atexit.register(gc.freeze)  # which spares the last search
    sys.exit(int(status))
