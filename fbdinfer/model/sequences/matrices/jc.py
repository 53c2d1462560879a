"""Jukes and Cantor's model: all substitutions are equally likely."""

from fbdinfer.model.sequences.matrices import DnaMatrix

MATRIX = DnaMatrix(
    names=("JC", "JC69"),
    rates={},
    equal_frequencies=True,
)
