"""Adachi and Hasegawa's matrix for the mitochondrial proteins of vertebrates."""

from fbdinfer.model.sequences.matrices import ProteinMatrix

MATRIX = ProteinMatrix(names=("mtREV", "mtREV24"), name_in_pyvolve="mtrev24")
