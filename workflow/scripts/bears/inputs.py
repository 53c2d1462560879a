"""The bears' tree, fossils and accessions, from config/bears."""

from pathlib import Path

import dendropy
import pandas as pd

FOLDER = Path(__file__).parents[3] / "config/bears"


def accessions() -> pd.DataFrame:
    return pd.read_csv(FOLDER / "accessions.tsv", sep="\t")


def topology() -> pd.DataFrame:
    """Every node in preorder, with its parent's row. Internal nodes have their numbers."""
    tree = dendropy.Tree.get(path=FOLDER / "tree.nwk", schema="newick", preserve_underscores=True)
    rows = {node: row for row, node in enumerate(tree.preorder_node_iter())}
    numbers = {node: k for k, node in enumerate(tree.preorder_internal_node_iter(), start=1)}
    return pd.DataFrame(
        {
            "parent": [rows.get(node.parent_node, -1) for node in rows],
            "node": [numbers.get(node, 0) for node in rows],
            "tips": [[leaf.taxon.label for leaf in node.leaf_iter()] for node in rows],
        }
    )


def fossils() -> pd.DataFrame:
    """The paper's Table 3: each fossil's range, the age drawn from it, and its node's number."""
    table = pd.read_csv(FOLDER / "fossil_ranges.tsv", sep="\t").merge(
        pd.read_csv(FOLDER / "fossils.tsv", sep="\t"), validate="one_to_one"
    )
    nodes = topology()

    def youngest_ancestor(clade: str) -> int:
        return nodes["node"][nodes["tips"].map(set(clade.split(",")).issubset)].iloc[-1]

    table["node"] = table["clade"].map(youngest_ancestor)
    return table[["group", "fossil", "min_age", "max_age", "age", "node"]]
