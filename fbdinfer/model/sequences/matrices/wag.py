"""Whelan and Goldman's matrix for globular proteins."""

from fbdinfer.model.sequences.matrices import ProteinMatrix

MATRIX = ProteinMatrix(names=("WAG",), name_in_pyvolve="wag")
