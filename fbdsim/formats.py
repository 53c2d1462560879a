"""Simulated data as the text of the files that a user would write."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence

from fbdsim.fossils import Fossil, RangedFossil
from fbdsim.trees import LivingTree


def newick(tree: LivingTree, branch_lengths: Sequence[float] | None = None) -> str:
    texts = [""] * len(tree.ages) + [_nexus_word(tip) for tip in tree.tips]
    for node in reversed(range(len(tree.ages))):
        daughters = [
            texts[child] + ("" if branch_lengths is None else f":{branch_lengths[child]}")
            for child in tree.children[node]
        ]
        texts[node] = f"({','.join(daughters)})"
    return f"{texts[0]};\n"


def sequences_of(tree: LivingTree, sequences: Mapping[str, str]) -> dict[str, str]:
    """In the order of the tips. Those that are fossils may have none."""
    return {tip: sequences[tip] for tip in tree.tips if tip in sequences}


def fasta(sequences: Mapping[str, str]) -> str:
    return "".join(f">{name}\n{sequence}\n" for name, sequence in sequences.items())


def character_matrix(rows: Mapping[str, str]) -> str:
    rows = {_nexus_word(name): states for name, states in rows.items()}
    width, length = max(map(len, rows)), len(next(iter(rows.values())))
    lines = [
        "#NEXUS",
        "begin data;",
        f"dimensions ntax={len(rows)} nchar={length};",
        'format datatype=standard symbols="0123456789" missing=?;',
        "matrix",
        *(f"{name:{width}} {states}" for name, states in rows.items()),
        ";",
        "end;",
    ]
    return "\n".join(lines) + "\n"


def placement_table(tree: LivingTree, fossils: Sequence[Fossil]) -> str:
    """The branch on which each fossil's ancestry meets the living tree, by the clade below it."""
    rows = [(fossil.name, *spanning_tips(tree, fossil.stem)) for fossil in fossils]
    return table(("fossil", "tip_a", "tip_b"), rows)


def partition_file(partitions: Sequence[tuple[str, int]]) -> str:
    """RAxML-NG's format, from each partition's model and number of sites."""
    lines, last = [], 0
    for number, (model, sites) in enumerate(partitions, start=1):
        lines.append(f"{model}+G, part{number} = {last + 1}-{last + sites}\n")
        last += sites
    return "".join(lines)


def fossil_table(tree: LivingTree, fossils: Sequence[Fossil], placement: str = "crown") -> str:
    """Each fossil under its youngest ancestor in the living tree, as `crown` or as `mrca`.

    Under the placement `root`, each is in the crown of the root. Tips of the tree need no clade.
    """
    ranged = any(isinstance(fossil, RangedFossil) for fossil in fossils)
    rows = []
    for fossil in fossils:
        ages = [fossil.age] * (2 if ranged else 1)
        if isinstance(fossil, RangedFossil):
            ages = [fossil.min_age, fossil.max_age]
        if tree.tip_ages:
            rows.append((fossil.name, *ages))
        elif placement == "root":
            rows.append((fossil.name, *ages, "root", "crown"))
        else:
            rows.append((fossil.name, *ages, _clade(tree, fossil.node), placement))
    age_columns = ("min_age", "max_age") if ranged else ("age",)
    return table(("fossil", *age_columns, *(() if tree.tip_ages else ("clade", "placement"))), rows)


def calibration_file(
    tree: LivingTree, fossils: Sequence[Fossil], rates: Sequence[float] | None = None
) -> str:
    """DPPDiv's format: an exponential density above each fossil, with its rate if one is given."""
    lines = [str(len(fossils))]
    for index, fossil in enumerate(fossils):
        clade = "\t".join(spanning_tips(tree, fossil.node)) if fossil.node else "root"
        rate = "" if rates is None else f"\t-r\t{rates[index]}"
        lines.append(f"-E\t{clade}\t{fossil.age}{rate}")
    return "\n".join(lines) + "\n"


def age_table(tree: LivingTree) -> str:
    """The internal nodes in preorder, numbered from 1."""
    rows = [(node + 1, *spanning_tips(tree, node), age) for node, age in enumerate(tree.ages)]
    return table(("node", "tip_a", "tip_b", "age"), rows)


def spanning_tips(tree: LivingTree, node: int) -> tuple[str, str]:
    """Two tips whose most recent common ancestor is this node. A tip is named twice."""
    return tree.clades[node][0], tree.clades[node][-1]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(map(str, row) for row in [header, *rows])
    return text.getvalue()


def _clade(tree: LivingTree, node: int) -> str:
    tips = spanning_tips(tree, node)
    return ",".join(_nexus_word(tip) if re.search("[,;'\"]", tip) else tip for tip in tips)


def _nexus_word(name: str) -> str:
    return name if re.fullmatch(r"[\w.]+", name) else "'" + name.replace("'", "''") + "'"
