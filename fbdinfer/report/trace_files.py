"""trace.log, and a file for each chain as BEAST would log it."""

import re

import pandas as pd

from fbdinfer.report.tsv import number_lines, to_tsv


def trace_files(trace: pd.DataFrame) -> dict[str, str]:
    """By name, from `trace_table`. Each number is put into text only once, since that is slow."""
    lines = number_lines(trace.drop(columns=["state", "chain"]))
    states, chains = trace["state"].tolist(), trace["chain"].tolist()
    rows = (f"{s}\t{c}\t{line}" for s, c, line in zip(states, chains, lines, strict=True))
    files = {"trace.log": to_tsv(trace.head(0)) + "".join(rows)}
    # BEAST 2's LogAnalyser splits the header at any space, and takes a line with # for a comment.
    safe = trace.head(0).drop(columns="chain").rename(columns=lambda n: re.sub(r'[\s#"]', "_", n))
    for chain, own in trace.groupby("chain").indices.items():
        rows = (f"{states[row] - states[own[0]]}\t{lines[row]}" for row in own)
        files[f"trace_{chain}.log"] = to_tsv(safe) + "".join(rows)
    return files
