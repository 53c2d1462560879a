"""The general time-reversible model: six exchangeabilities, and unequal base frequencies."""

from fbdinfer.model.sequences.matrices import BASE_PAIRS, DnaMatrix

MATRIX = DnaMatrix(
    names=("GTR", "REV"),
    rates={f"rate_{pair}": (pair,) for pair in BASE_PAIRS},
    equal_frequencies=False,
)
