"""Trees with extinct tips: their factors in the density, and the process that grows them."""

from dataclasses import dataclass

import numpy as np

from tests.verification.reference.forward import TooLargeError
from tests.verification.reference.model import ANCESTOR
from tests.verification.reference.process import log


@dataclass(frozen=True)
class Stopped:
    """A process whose present is the age `end`."""

    process: object
    end: float

    def __getattr__(self, name):
        found = getattr(self.process, name)
        takes_age = name in ("q", "p0", "birth_at", "psi_at")
        return (lambda age: found(age - self.end)) if takes_age else found


def needs_living(model):
    starting = [0] if model.has_origin else model.children[0]
    tips = {len(model.children) + tip for tip in range(len(model.tips))}
    return all(({node} | model.below(node)) & tips - model.dated_tips.keys() for node in starting)


def is_branching(model, draws, node):
    tips = [model.dated_tips[child] for child in model.children[node] if child in model.dated_tips]
    return np.all(draws.states[:, tips] != ANCESTOR, axis=1)


def log_tip_factors(model, draws, process):
    """A branching has the factor 4λ/q, and here a 2 for the two ways round that it can have."""
    total = 0 * draws.d
    for tip, row in model.dated_tips.items():
        (y, parent), psi = model.span(draws, tip), process.psi_at(draws.fossil_ages[:, row])
        unsampled_later = 1 if model.prior == "fbdd" else process.p0(y)
        as_tip = np.where(y < parent, 2 * psi * unsampled_later * process.q(y) / 4, 0)
        node = model.parents[tip]
        (sister,) = set(model.children[node]) - {tip}
        may_be_ancestor = (node > 0 or model.has_origin) and model.prior == "fbd"
        fits = (y == parent) & (model.span(draws, sister)[0] < y) & may_be_ancestor
        total = total + log(np.where(draws.states[:, row] == ANCESTOR, psi * fits, as_tip))
    return total


def grow(age, process, end, random, most):
    """The sampled tree of one lineage, as (age, left, right) or a tip's (age,), or None."""
    birth, death, psi, count = process.birth, process.death, process.psi, 0

    def follow(age):
        nonlocal count
        if (count := count + 1) > most:
            raise TooLargeError
        age -= random.expovariate(birth + death + psi)
        if age <= end:
            return (0.0,) if random.random() < process.rho else None
        event = random.random() * (birth + death + psi)
        if event < death:
            return None
        return joined(age, (age,) if event < death + psi else follow(age), follow(age))

    return follow(age)


def joined(age, left, right):
    return (age, left, right) if left and right else left or right


def tip_ages(tree):
    return [*tree] if len(tree) == 1 else tip_ages(tree[1]) + tip_ages(tree[2])


def thinned(tree, kept, random, removed):
    """Each fossil stays with the chance `kept`. The ages of the others are added to `removed`."""
    if len(tree) > 1:
        return joined(tree[0], *(thinned(side, kept, random, removed) for side in tree[1:]))
    return tree if tree[0] == 0 or random.random() < kept else removed.append(tree[0])


def shape_and_ages(tree):
    """With the tips named T0, T1, … from the left, and the nodes' ages in preorder."""
    ages, tips = [], []

    def visit(part):
        if len(part) == 1:
            tips.append(f"T{len(tips)}")
            return tips[-1]
        ages.append(part[0])
        return visit(part[1]), visit(part[2])

    return visit(tree), ages
