"""How often each treatment's analyses got each of fbdinfer's warnings."""

import json
import re

import pandas as pd

from workflow.scripts.tables.summaries import TREATMENT, Summaries

ANY = "any"


def warning_table(summaries: Summaries) -> pd.DataFrame:
    """For each treatment, a row for `any` warning, for each kind, and for each option named.

    Analyses whose warnings were not recorded, which are those of release 0.1.0, are not counted.
    """
    recorded = summaries.analyses.reindex(columns=[*TREATMENT, "warnings"]).dropna()
    rows = []
    for treatment, stored in recorded.groupby(TREATMENT)["warnings"]:
        kinds = [set().union(*map(kinds_of, json.loads(texts))) for texts in stored]
        counts = {ANY: sum(map(bool, kinds))} | {
            name: sum(name in own for own in kinds) for name in sorted(set().union(*kinds))
        }
        rows += [(*treatment, name, len(kinds), n, n / len(kinds)) for name, n in counts.items()]
    table = pd.DataFrame(rows, columns=[*TREATMENT, "warning", "analyses", "warned", "rate"])
    return summaries.treatments.merge(table) if rows else table


def kinds_of(warning: str) -> set[str]:
    """Its first clause without names and numbers, and each option that it names."""
    general = re.sub(r'"[^"]*"(?:,? (?:and )?"[^"]*")*', "NAME", warning)
    general = re.sub(r"\d+(?:[.,]\d+)*(?:e[+-]?\d+)?", "N", general)
    options = {f"names {option}" for option in re.findall(r"--[a-z][a-z-]*", general)}
    return {re.split(r"[.:](?: |$)", general)[0], *options}
