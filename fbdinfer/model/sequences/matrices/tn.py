"""Tamura and Nei's model: a rate for each kind of transition, and unequal base frequencies."""

from fbdinfer.model.sequences.matrices import DnaMatrix

MATRIX = DnaMatrix(
    names=("TN", "TN93", "TrN"),
    rates={"kappa_AG": ("AG",), "kappa_CT": ("CT",)},
    equal_frequencies=False,
)
