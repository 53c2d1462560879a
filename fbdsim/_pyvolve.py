"""The bridge to pyvolve."""

from collections.abc import Sequence

import numpy as np
import pyvolve
from numpy.random import Generator
from pyvolve import empirical_matrices

from fbdsim.substitution import BASE_PAIRS, Model, ProteinModel
from fbdsim.trees import LivingTree

_CATEGORIES = 4
_MOST_STATES = 20


class _BranchwiseEvolver(pyvolve.Evolver):
    """pyvolve, drawing all of a branch's sites at once.

    Left alone, it spends nearly all of its time copying and checking one site after another. This
    uses the same matrices and the same random numbers, and so gives the same sequences.
    """

    def _evolve_branch(
        self, node: pyvolve.Node, parent: pyvolve.Node
    ) -> list[Sequence[pyvolve.Site]]:
        if node.branch_length <= pyvolve.ZERO:
            return [list(parent.seq[0])]
        (partition,) = self.partitions
        (model,) = partition.models
        transitions = np.array(
            [
                self._exponentiate_matrix(model.matrix * rate, node.branch_length)
                for rate in model.rate_factors
            ]
        )
        categories = np.repeat(np.arange(_CATEGORIES), partition.size)
        old_states = [site.int_seq for site in parent.seq[0]]
        thresholds = transitions.cumsum(axis=2)[categories, old_states, :-1]
        states = (thresholds < self.rng.uniform(size=(len(categories), 1))).sum(axis=1)
        return [_SITES[categories, states].tolist()]


def _site(category: int, state: int) -> pyvolve.Site:
    site = pyvolve.Site()
    site.rate, site.int_seq = category, state
    return site


_SITES = np.array([[_site(c, state) for state in range(_MOST_STATES)] for c in range(_CATEGORIES)])


def pyvolve_model(model: Model) -> pyvolve.Model:
    gamma = {"alpha": model.alpha, "num_categories": _CATEGORIES}
    if isinstance(model, ProteinModel):
        name = "mtrev24" if model.name == "mtREV" else model.name.lower()
        rounded = np.array(getattr(empirical_matrices, f"{name}_freqs"))
        return pyvolve.Model(name, {"state_freqs": rounded / rounded.sum()}, **gamma)
    parameters = {
        "mu": dict(zip(BASE_PAIRS, map(float, model.exchangeabilities), strict=True)),
        "state_freqs": np.array(model.frequencies),
    }
    return pyvolve.Model("nucleotide", parameters, **gamma)


def evolve(
    tree: LivingTree,
    branch_lengths: Sequence[float],
    model: Model,
    sites: int,
    rng: Generator,
    evolver_class: type[pyvolve.Evolver] = _BranchwiseEvolver,
) -> dict[str, str]:
    nodes = [pyvolve.Node() for _ in tree.parents]
    for number, (node, length) in enumerate(zip(nodes, branch_lengths, strict=True)):
        node.name, node.branch_length, node.root = number, length, number == 0
    for number, children in enumerate(tree.children):
        nodes[number].children = [nodes[child] for child in children]

    partition = pyvolve.Partition(models=pyvolve_model(model), size=sites)
    # pyvolve shares the sites among the categories with NumPy's global generator, not its seed.
    partition.size = rng.multinomial(sites, [1 / _CATEGORIES] * _CATEGORIES).tolist()
    evolver = evolver_class(partitions=partition, tree=nodes[0])
    evolver(seqfile=None, ratefile=None, infofile=None, seed=int(rng.integers(2**63)))
    sequences = evolver.get_sequences()
    return {tip: sequences[node] for node, tip in enumerate(tree.tips, start=len(tree.ages))}
