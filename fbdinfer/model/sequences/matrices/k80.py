"""Kimura's two-parameter model: a rate for transitions, and equal base frequencies."""

from fbdinfer.model.sequences.matrices import DnaMatrix

MATRIX = DnaMatrix(
    names=("K80", "K2P"),
    rates={"kappa": ("AG", "CT")},
    equal_frequencies=True,
)
