"""The tree of all the samples, in which each fossil is a tip."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from fbdsim.fossils import Fossil
from fbdsim.options import Refusal
from fbdsim.trees import CompleteTree, LivingTree


class _Clade(NamedTuple):
    age: float
    name: str = ""
    sides: tuple["_Clade", ...] = ()


def tree_with_fossil_tips(
    complete: CompleteTree, tips: Sequence[str], fossils: Sequence[Fossil]
) -> LivingTree:
    """A sampled ancestor's branch has no length. One above the first branching is left out."""
    on_branch, below = defaultdict(list), defaultdict(list)
    for fossil in sorted(fossils, key=lambda fossil: fossil.age):
        on_branch[fossil.branch].append(_Clade(fossil.age, fossil.name))
    for tip in tips:
        below[complete.named_tips[tip]].append(_Clade(0.0, tip))
    for node in reversed(range(len(complete.parents))):
        sides = below.pop(node, [])
        top = _Clade(complete.ages[node], sides=(*sides[::-1],)) if len(sides) > 1 else None
        top = top or next(iter(sides), None)
        for leaf in on_branch[node]:
            top = _Clade(leaf.age, sides=(leaf, top)) if top else leaf
        below[complete.parents[node]] += [top] if top else []
    root = next(iter(below[-1]), _Clade(0.0))
    while root.sides and root.sides[0].age == root.age:
        root = root.sides[1]
    if not root.sides:
        raise Refusal("The fossils that were found make no tree. Raise --psi or --omega.")
    return _numbered(root)


def _numbered(root: _Clade) -> LivingTree:
    nodes, leaves, pending = list[_Clade](), list[_Clade](), [root]
    while pending:
        clade = pending.pop()
        (nodes if clade.sides else leaves).append(clade)
        pending += reversed(clade.sides)
    numbers = {id(clade): number for number, clade in enumerate(nodes + leaves)}
    return LivingTree(
        tips=[leaf.name for leaf in leaves],
        children=[[numbers[id(side)] for side in node.sides] for node in nodes],
        ages=[node.age for node in nodes],
        tip_ages=[leaf.age for leaf in leaves],
    )
