"""Each method's scores in each cell of a study. A tree is the unit: its nodes err together."""

from itertools import combinations

import pandas as pd

from workflow.scripts.tables.summaries import FAILED, SCORED, Estimates

ALPHA = 0.05
NODE_SETS = ("all", "old", "root")
SCORES = ("coverage", "error", "width", "interval_score", "bias")
_ANALYSIS = ["cell", "method", "replicate"]
_WITH_ERRORS = [column for score in SCORES for column in (score, f"{score}_se")]


def tree_scores(estimates: Estimates) -> pd.DataFrame:
    """For each analysis and each set of nodes, their number and each score's mean over them."""
    nodes = estimates.nodes
    analysis = estimates.by_cell(nodes, "method", "replicate").groupby(_ANALYSIS)
    number = analysis.ngroup()
    is_root = nodes["node"] == 1
    root_age = nodes["true_age"].where(is_root).groupby(number).transform("max")
    scores = _node_scores(nodes, root_age)
    chosen = {"all": slice(None), "old": nodes["true_age"] > root_age / 2, "root": is_root}
    analyses = analysis.size().index.to_frame(index=False)
    groups = {name: scores[chosen[name]].groupby(number) for name in NODE_SETS}
    # A method must not gain by giving intervals for its easy nodes alone.
    means = (
        own.mean()
        .where(own.count().eq(own.size(), axis=0))
        .assign(nodes=name, node_count=own.size())
        for name, own in groups.items()
    )
    return pd.concat([analyses.join(each) for each in means], ignore_index=True)


def _node_scores(nodes: pd.DataFrame, root_age: pd.Series) -> pd.DataFrame:
    """The interval score is that of Gneiting and Raftery (2007), for equal-tailed intervals."""
    true, low, high = nodes["true_age"], nodes["hpd_low"], nodes["hpd_high"]
    has_tails = nodes["q025"].notna() & nodes["q975"].notna()
    lower, upper = nodes["q025"].where(has_tails, low), nodes["q975"].where(has_tails, high)
    miss = (lower - true).clip(lower=0) + (true - upper).clip(lower=0)
    bias = (nodes["median"] - true) / root_age
    return pd.DataFrame(
        {
            "coverage": true.between(low, high).astype(float).where((high - low).notna()),
            "error": bias.abs(),
            "width": (high - low) / root_age,
            "interval_score": (upper - lower + 2 / ALPHA * miss) / root_age,
            "bias": bias,
        }
    )


def _over_trees(trees: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Means over all the trees' nodes. Each is a ratio of two sums over trees, with its error."""
    trees = trees.set_index(keys)
    values = trees[list(SCORES)]
    weights = values.notna().mul(trees["node_count"], axis=0)
    totals, count = weights.groupby(keys).sum(), values.groupby(keys).count()
    means = (values * weights).groupby(keys).sum() / totals
    squares = (((values - means.reindex(values.index)) * weights) ** 2).groupby(keys).sum()
    errors = (squares * count / (count - 1).where(count > 1)) ** 0.5 / totals
    return means.join(errors.add_suffix("_se"))[_WITH_ERRORS]


def cell_scores(estimates: Estimates, trees: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell, method and set of nodes, even if every analysis failed."""
    analyses = estimates.by_cell(estimates.analyses, "method", "status", "cpu_seconds")
    status = analyses["status"]
    counts = (
        analyses.assign(
            cpu_seconds=analyses["cpu_seconds"].where(status.isin(SCORED)),
            unconverged=status == "capped",
            failed=status.isin(FAILED),
            replicates=status.isin(SCORED),
            skipped=status == "skipped",
        )
        .groupby(["cell", "method"], as_index=False)
        .agg(
            cpu_seconds=("cpu_seconds", "mean"),
            cpu_seconds_se=("cpu_seconds", "sem"),
            **{name: (name, "sum") for name in ("unconverged", "failed", "replicates", "skipped")},
        )
    )
    keys = ["cell", "method", "nodes"]
    rows = counts.merge(pd.DataFrame({"nodes": NODE_SETS}), how="cross")
    table = rows[keys].join(_over_trees(trees, keys), on=keys).join(rows.drop(columns=keys))
    with_intervals = table[keys].join(trees.groupby(keys)["coverage"].count(), on=keys)["coverage"]
    return table.assign(
        with_intervals=with_intervals.fillna(0).astype(int),
        sees_truth=table["method"].isin(estimates.sees_truth),
    )


def cell_differences(estimates: Estimates, trees: pd.DataFrame) -> pd.DataFrame:
    """`method` minus `versus`, over the trees of a cell for which both gave ages."""
    order = pd.DataFrame(combinations(estimates.methods, 2), columns=["method", "versus"])
    planned = estimates.by_cell(estimates.analyses, "method").drop_duplicates()
    rows = order.merge(planned).merge(planned.rename(columns={"method": "versus"}))
    return paired_differences(rows.assign(versus_cell=rows["cell"]), trees).drop(
        columns="versus_cell"
    )


def paired_differences(pairs: pd.DataFrame, trees: pd.DataFrame) -> pd.DataFrame:
    """`method` in `cell` minus `versus` in `versus_cell`, over the replicates that both dated."""
    keys = ["cell", "method", "versus_cell", "versus", "nodes"]
    paired = pairs.merge(trees).merge(
        trees.rename(columns={"cell": "versus_cell", "method": "versus"}),
        on=["versus_cell", "versus", "nodes", "replicate"],
        suffixes=("", "_versus"),
    )
    paired = paired.assign(**{name: paired[name] - paired[f"{name}_versus"] for name in SCORES})
    table = pairs[keys[:-1]].merge(pd.DataFrame({"nodes": NODE_SETS}), how="cross")
    table = table.join(_over_trees(paired, keys), on=keys)
    table = table.join(paired.groupby(keys).size().rename("replicates"), on=keys)
    return table.fillna({"replicates": 0}).astype({"replicates": int})


def method_table(estimates: Estimates) -> pd.DataFrame:
    """A study that was finished with another version of a program lists both."""
    versions = estimates.analyses.groupby("method")["version"].unique()
    root_max_factors = estimates.config.get("root_max_factors", {})
    rows = [
        (
            method,
            "; ".join(sorted(filter(None, versions.get(method, [])))),
            method in estimates.sees_truth,
            root_max_factors.get(method),
        )
        for method in estimates.methods
    ]
    return pd.DataFrame(rows, columns=["method", "version", "sees_truth", "root_max_factor"])


def failure_table(estimates: Estimates) -> pd.DataFrame:
    analyses = estimates.by_cell(estimates.analyses, "method", "status", "message")
    failed = analyses[analyses["status"].isin(FAILED)]
    return estimates.labelled(failed.groupby(list(failed)).size().reset_index(name="count"))
