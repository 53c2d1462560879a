"""Yang, Nielsen and Hasegawa's matrix for the mitochondrial proteins of mammals."""

from fbdinfer.model.sequences.matrices import ProteinMatrix

MATRIX = ProteinMatrix(names=("mtMam",), name_in_pyvolve="mtmam")
