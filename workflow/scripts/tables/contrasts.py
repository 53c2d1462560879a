"""The comparisons behind the paper's claims. They cross cells, which `differences` does not."""

import pandas as pd

from workflow.scripts.tables.scores import paired_differences
from workflow.scripts.tables.summaries import Summaries


def contrast_table(summaries: Summaries, trees: pd.DataFrame) -> pd.DataFrame:
    """Each treatment minus its method under random sampling: on the same fossil set if that is
    another treatment, and otherwise on the reference set. Then each method on the reference set,
    minus each that has only the calibration set."""
    reference, calibrations = (summaries.config[f"{k}_set"] for k in ("reference", "calibration"))
    cells = summaries.cells.reset_index(drop=True)
    planned = (
        summaries.by_cell(summaries.analyses, "method").drop_duplicates().join(cells, on="cell")
    )
    random = planned[planned["sampling"] == "random"].drop(columns="sampling")
    baselines = random.rename(
        columns={"cell": "versus_cell", "method": "versus", "fossils": "versus_fossils"}
    )
    pairs = planned.merge(baselines, on="turnover")
    is_random, same_method = pairs["sampling"] == "random", pairs["method"] == pairs["versus"]
    keeps_set = ~is_random & pairs["fossils"].isin(random["fossils"])
    within = same_method & (pairs["versus_fossils"] == pairs["fossils"].where(keeps_set, reference))
    on_reference = random.loc[random["fossils"] == reference, "method"]
    across = is_random & (pairs["fossils"] == reference) & (pairs["versus_fossils"] == calibrations)
    across &= ~pairs["versus"].isin(on_reference)
    pairs = pairs[(within | across) & (pairs["cell"] != pairs["versus_cell"])]
    table = paired_differences(pairs[["cell", "method", "versus_cell", "versus"]], trees)
    table["versus_cell"] = table["versus_cell"].map(cells["fossils"])
    return summaries.labelled(table.rename(columns={"versus_cell": "versus_fossils"}))
