"""Dayhoff, Schwartz and Orcutt's general matrix for proteins."""

from fbdinfer.model.sequences.matrices import ProteinMatrix

MATRIX = ProteinMatrix(names=("Dayhoff",), name_in_pyvolve="dayhoff")
