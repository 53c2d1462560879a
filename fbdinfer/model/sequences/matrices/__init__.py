"""The rate matrices. Each module here describes one, as `MATRIX`, and imports nothing heavy."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import ClassVar

from fbdinfer.model.registry import SUBSTITUTION_MATRICES

BASES = "ACGT"
BASE_PAIRS = ("AC", "AG", "AT", "CG", "CT", "GT")
AMINO_ACIDS = "ARNDCQEGHILKMFPSTWYV"


@dataclass(frozen=True, eq=False)
class DnaMatrix:
    """A reversible matrix in which some pairs of bases share an exchangeability.

    `rates` gives each exchangeability its column in the trace, and its pairs. The pairs that are
    left out share one more, and the columns are ratios to it. If none is left out, the columns are
    shares that sum to 1.
    """

    alphabet: ClassVar[str] = "DNA"
    names: tuple[str, ...]  # ours, and then other programs'
    rates: Mapping[str, tuple[str, ...]]
    equal_frequencies: bool

    @property
    def names_every_pair(self) -> bool:
        return sum(map(len, self.rates.values())) == len(BASE_PAIRS)


@dataclass(frozen=True, eq=False)
class ProteinMatrix:
    """Published exchangeabilities and frequencies of the amino acids, which pyvolve ships."""

    alphabet: ClassVar[str] = "protein"
    names: tuple[str, ...]
    name_in_pyvolve: str


Matrix = DnaMatrix | ProteinMatrix


@cache
def registered_matrices() -> tuple[Matrix, ...]:
    return tuple(import_module(f"{__name__}.{name}").MATRIX for name in SUBSTITUTION_MATRICES)
