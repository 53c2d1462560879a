"""Bounds on input, well above real use, so that a wrong file is refused before it fills memory."""

TIPS = 10_000
SAMPLED_TIPS = 1_000  # of a topology that is sampled
TREE_SAMPLE = 1_000
SITES = 5_000_000
FOSSILS = 20_000
TABLE_ROWS = 5 * FOSSILS
TABLE_COLUMNS = 1_000
PARTITIONS = 1_000
NAME_LENGTH = 500
CHAINS = 256
ESS = 100_000  # the draws that this takes are kept in memory
ALIGNMENT_BYTES = 500_000_000
FILE_BYTES = 50_000_000
TREE_SET_BYTES = 20_000_000_000
LEAST_POSITIVE = 1e-12  # of a calibration's age or rate, whose inverse must be finite
PROBLEMS_SHOWN = 100  # for each file
