"""Molecular clocks, and the sequences that evolve under them."""

from collections.abc import Sequence

from numpy.random import Generator

from fbdsim.substitution import ProteinModel, SubstitutionModel
from fbdsim.trees import LivingTree


def draw_root_height(rng: Generator) -> float:
    """The expected substitutions per site between the root and a tip, as in the paper."""
    return rng.gamma(shape=5, scale=1 / 10)


def clock_branch_lengths(
    tree: LivingTree, root_height: float, spread: float, rng: Generator
) -> list[float]:
    """Substitutions per site on each branch.

    Each branch's rate has a lognormal multiplier of mean 1, whose log has the standard deviation
    `spread`. A spread of 0 is the strict clock.
    """
    multipliers = rng.lognormal(-(spread**2) / 2, spread, len(tree.parents))
    return (multipliers * tree.durations * root_height / tree.height).tolist()


def simulate_sequences(
    tree: LivingTree,
    branch_lengths: Sequence[float],
    model: SubstitutionModel | ProteinModel,
    sites: int,
    rng: Generator,
) -> dict[str, str]:
    """Each tip's sequence. Branch lengths are substitutions per site; the root's is not used."""
    from fbdsim._pyvolve import evolve  # importing pyvolve takes a second

    return evolve(tree, branch_lengths, model, sites, rng)
