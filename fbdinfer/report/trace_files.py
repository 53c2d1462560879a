"""trace.log, and a file for each chain as BEAST would log it."""

import re
from collections.abc import Iterable
from itertools import chain

import pandas as pd

from fbdinfer.report.tsv import number_lines, to_tsv


def _log(header: pd.DataFrame, starts: Iterable[bytes], lines: list[bytes]) -> bytes:
    names = to_tsv(header).removesuffix("\n").encode(errors="replace")
    return b"".join([names, *chain.from_iterable(zip(starts, lines, strict=True)), b"\n"])


def trace_files(trace: pd.DataFrame) -> dict[str, bytes]:
    """By name, from `trace_table`. Each number is put into text only once, since that is slow."""
    lines = number_lines(trace.drop(columns=["state", "chain"]))
    states, numbers = trace["state"].tolist(), trace["chain"].tolist()
    starts = (b"\n%d\t%d\t" % pair for pair in zip(states, numbers, strict=True))
    files = {"trace.log": _log(trace.head(0), starts, lines)}
    # BEAST 2's LogAnalyser splits the header at any space, and takes a line with # for a comment.
    safe = trace.head(0).drop(columns="chain").rename(columns=lambda n: re.sub(r'[\s#"]', "_", n))
    for number, rows in trace.groupby("chain").indices.items():
        own = slice(rows[0], rows[-1] + 1)
        starts = (b"\n%d\t" % (state - states[own.start]) for state in states[own])
        files[f"trace_{number}.log"] = _log(safe, starts, lines[own])
    return files
