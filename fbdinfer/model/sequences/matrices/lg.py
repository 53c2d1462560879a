"""Le and Gascuel's general matrix for proteins."""

from fbdinfer.model.sequences.matrices import ProteinMatrix

MATRIX = ProteinMatrix(names=("LG",), name_in_pyvolve="lg")
