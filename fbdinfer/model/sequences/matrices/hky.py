"""Hasegawa, Kishino and Yano's model: a rate for transitions, and unequal base frequencies."""

from fbdinfer.model.sequences.matrices import DnaMatrix

MATRIX = DnaMatrix(
    names=("HKY", "HKY85"),
    rates={"kappa": ("AG", "CT")},
    equal_frequencies=False,
)
