"""Substitution models for DNA and proteins."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from numpy.random import Generator

BASES = "ACGT"
BASE_PAIRS = ("AC", "AG", "AT", "CG", "CT", "GT")


@dataclass(frozen=True)
class SubstitutionModel:
    """GTR with four equally likely gamma categories, each at its mean rate."""

    name: ClassVar[str] = "GTR"
    exchangeabilities: Sequence[float]  # in the order of BASE_PAIRS; only their ratios matter
    frequencies: Sequence[float]  # in the order of BASES
    alpha: float

    def named_values(self) -> list[tuple[str, float]]:
        return [
            ("alpha", self.alpha),
            *zip((f"rate_{pair}" for pair in BASE_PAIRS), self.exchangeabilities, strict=True),
            *zip((f"freq_{base}" for base in BASES), self.frequencies, strict=True),
        ]


@dataclass(frozen=True)
class ProteinModel:
    """An empirical matrix with its own frequencies, and the same four gamma categories."""

    name: str  # LG, WAG, JTT, Dayhoff, mtREV or mtMam
    alpha: float

    def named_values(self) -> list[tuple[str, float]]:
        return [("alpha", self.alpha)]


Model = SubstitutionModel | ProteinModel


def draw_model(name: str, rng: Generator) -> Model:
    return draw_substitution_model(rng) if name == "GTR" else ProteinModel(name, _draw_alpha(rng))


def draw_substitution_model(rng: Generator) -> SubstitutionModel:
    """From the distributions of the paper's simulations."""
    return SubstitutionModel(
        exchangeabilities=rng.dirichlet([2.0] * 6).tolist(),
        frequencies=rng.dirichlet([10.0] * 4).tolist(),
        alpha=_draw_alpha(rng),
    )


def _draw_alpha(rng: Generator) -> float:
    return rng.gamma(shape=8, scale=0.125)
