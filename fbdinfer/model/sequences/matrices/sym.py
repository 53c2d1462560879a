"""The symmetric model: six exchangeabilities, and equal base frequencies."""

from fbdinfer.model.sequences.matrices import BASE_PAIRS, DnaMatrix

MATRIX = DnaMatrix(
    names=("SYM",),
    rates={f"rate_{pair}": (pair,) for pair in BASE_PAIRS},
    equal_frequencies=True,
)
