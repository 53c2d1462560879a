"""Jones, Taylor and Thornton's general matrix for proteins."""

from fbdinfer.model.sequences.matrices import ProteinMatrix

MATRIX = ProteinMatrix(names=("JTT",), name_in_pyvolve="jtt")
