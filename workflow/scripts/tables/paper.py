"""Figures printed by Heath, Huelsenbeck and Stadler (arXiv:1310.2968), to set ours beside."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

_TURNOVERS = (0.1, 0.5, 0.9)
_DIVERSIFICATIONS = (0.0134, 0.0106, 0.0041)
_SIMULATION = {"tips": 25, "psi": 0.1, "sites": 1000}

_TABLE_1 = {
    ("w10", "fbd-heath2013"): (0.956, 0.966, 0.960),
    ("cal10", "fbd-heath2013"): (0.950, 0.953, 0.958),
    ("cal10", "hyperprior"): (0.938, 0.930, 0.929),
    ("cal10", "fixed-true"): (0.927, 0.904, 0.921),
    ("cal10", "fixed-scaled"): (0.733, 0.680, 0.726),
}
_TABLE_4_MEANS = {
    "all": (176.87, 190.47, 272.88),
    "w50": (88.72, 95.45, 136.69),
    "w25": (44.31, 47.79, 68.35),
    "w10": (17.74, 19.08, 27.34),
    "cal10": (9.51, 9.23, 7.53),
    "w5": (8.86, 9.57, 13.65),
}
# From the Methods, on non-random sampling of living species: at the root, and the weighted mean.
_IMBALANCE = [(0.5, "complete", 0.46, 0.5), (0.5, "outgroup", 0.97, 0.6)]


def coverage(config: Mapping[str, Any]) -> pd.DataFrame:
    rows = [
        (turnover, *treatment, value)
        for treatment, values in _TABLE_1.items()
        for turnover, value in zip(_TURNOVERS, values, strict=True)
    ]
    return _comparable(config, rows, ["fossils", "method", "paper_coverage"])


def fossil_counts(config: Mapping[str, Any]) -> pd.DataFrame:
    rows = [
        (turnover, fossils, value)
        for fossils, values in _TABLE_4_MEANS.items()
        for turnover, value in zip(_TURNOVERS, values, strict=True)
    ]
    return _comparable(config, rows, ["fossils", "paper_mean"])


def imbalance(config: Mapping[str, Any]) -> pd.DataFrame:
    columns = ["sampling", "paper_root_imbalance", "paper_mean_imbalance"]
    return _comparable(config, _IMBALANCE, columns)


def _comparable(config: Mapping[str, Any], rows: list[Any], columns: list[str]) -> pd.DataFrame:
    """Only the rows of conditions that this run simulated as the paper did."""
    papers = set(zip(_TURNOVERS, _DIVERSIFICATIONS, strict=True))
    ours = {(each["turnover"], each["diversification"]) for each in config["conditions"]}
    alike = all(config[key] == value for key, value in _SIMULATION.items())
    table = pd.DataFrame(rows, columns=["turnover", *columns])
    return table[table["turnover"].isin([turnover for turnover, _ in papers & ours if alike])]
