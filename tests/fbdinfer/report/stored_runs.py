"""Makes the folders in `stored/`. Run it with a release's own `fbdinfer` first on the path:

python tests/fbdinfer/report/stored_runs.py RELEASE.tar.gz
"""

import contextlib
import sys
import tarfile
import tempfile
from pathlib import Path

import pandas as pd

import fbdinfer

TREE = "((('Aus bus',NA),'=cus'),((007,D_d),Eus));"
SEQUENCES = {
    "Aus bus": "ACGTACGTACGTAAGGCCTTACGT",
    "NA": "ACGTACGTACGTAAGGCCTTACGA",
    "=cus": "ACGTACCTACGTAAGGCCTAACGA",
    "007": "ACTTACGTATGTAAGGCGTTACGT",
    "D_d": "ACTTACGTATGTAAGGCGTTGCGT",
    "Eus": "ACTTTCGTATGTCAGGCGTTACGT",
}
FOSSILS = pd.DataFrame(
    [
        ("Oldest", 40, 45, "root", "total"),
        ("@second", 20, 20, "NA,=cus", "crown"),
        ("Third", 3, 5, "Eus", "stem"),
        ("Fourth", 12, 12, "007,Eus", "mrca"),
    ],
    columns=["fossil", "min_age", "max_age", "clade", "placement"],
)
RUNS = {
    "fbd": {"fossils": FOSSILS, "partitions": "parts", "root_prior": "gamma(30, 0.5)"},
    "calibrations": {"fossils": FOSSILS.iloc[[1, 3], [0, 1, 3]].rename(columns={"min_age": "age"})}
    | {"prior": "calibrations", "root_max": 90},
}

if __name__ == "__main__":
    with (
        tarfile.open(sys.argv[1], "w:gz") as archive,
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
    ):
        Path("tree").write_text(TREE)
        Path("dna").write_text("".join(f">{name}\n{row}\n" for name, row in SEQUENCES.items()))
        Path("parts").write_text("DNA, one = 1-12\nDNA, two = 13-24\n")
        for name, options in RUNS.items():
            result = fbdinfer.date("tree", "dna", chains=2, max_iterations=16, seed=1, **options)
            result.write(name, report=name == "fbd")
            archive.add(name)
