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
from fbdinfer.cli import main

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
CHARACTERS = """#NEXUS
BEGIN DATA; DIMENSIONS NTAX=8 NCHAR=5; FORMAT DATATYPE=STANDARD SYMBOLS="012" MISSING=?;
MATRIX
'Aus bus' 00010
NA 00110
'=cus' 0111?
007 11002
D_d 11001
Eus 10002
'@second' 0?110
Fourth 1?001
; END;
"""
PROTEINS = str.maketrans("ACGT", "LEKF")
CALIBRATIONS = pd.DataFrame(
    [("root", "B(50, 70)"), ("NA,=cus", "fixed(30)"), ("007,Eus", "L(15)")],
    columns=["clade", "prior"],
)
RUNS_OF_0_1 = {
    "fbd": {"fossils": FOSSILS, "partitions": "parts", "root_prior": "gamma(30, 0.5)"},
    "calibrations": {"fossils": FOSSILS.iloc[[1, 3], [0, 1, 3]].rename(columns={"min_age": "age"})}
    | {"prior": "calibrations", "root_max": 90},
}
_STRICT = {"fossils": FOSSILS, "clock": "strict", "root_max": 90}
RUNS = RUNS_OF_0_1 | {
    "characters": _STRICT | {"morphology": "characters.nex"},
    "shifts": _STRICT | {"shifts": [10, 30], "vary": "all", "time_unit": "Ma"},
    "diversified": _STRICT | {"taxon_sampling": "diversified", "species": 20},
    "soft-calibrations": {"calibrations": CALIBRATIONS},
    "proteins": {"alignment": ["dna", "amino"], "fossils": FOSSILS, "clock_per_partition": True},
}
OTHER_TREE = "((('Aus bus','=cus'),NA),((007,D_d),Eus));"
TEXTS = {
    "tree": TREE,
    "trees": f"{TREE}\n{TREE}\n{OTHER_TREE}\n",
    "braced": "((('Aus bus',NA)#1,'=cus'),((007,D_d)#1,Eus))'B(50,70)';",
    "lengths": "((('Aus bus':.1,NA:.1):.1,'=cus':.2):.1,((007:.1,D_d:.1):.1,Eus:.3):.1);",
    "dna": "".join(f">{name}\n{row}\n" for name, row in SEQUENCES.items()),
    "amino": "".join(f">{name}\n{row.translate(PROTEINS)}\n" for name, row in SEQUENCES.items()),
    "parts": "DNA, one = 1-12\nDNA, two = 13-24\n",
    "characters.nex": CHARACTERS,
    "fossils": FOSSILS.to_csv(index=False),
    "localities": FOSSILS.assign(min_age=[40, 10, 3, 11], bed=["", "B", "", "B"]).to_csv(
        index=False
    ),
    "tips": "fossil,min_age,max_age\nEus,3,5\n",
    "ages": "fossil,min_age,max_age\n@second,20,20\nFourth,10,12\n",
    "clades": "clade\ttaxa\nLeft\tAus bus,NA,=cus\n",
}
# From release 0.3 on. The command writes these, so they have checkpoints.
_SEQUENCES = "--tree tree --alignment dna"
COMMANDS = {
    "narrowest": f"{_SEQUENCES} --fossils fossils --fossil-clades narrowest --clades clades",
    "oldest": f"{_SEQUENCES} --fossils fossils --fossil-sampling oldest",
    "beds": f"{_SEQUENCES} --fossils localities --same-age bed",
    "extinct-tip": f"{_SEQUENCES} --fossils tips --fossil-tips fixed",
    "shared-ages": "--tree braced --alignment dna",
    "branch-lengths": "--tree lengths --sites 100 --fossils fossils",
    "set-of-trees": "--tree trees --alignment dna --fossils fossils",
    "no-tree": "--morphology characters.nex --fossils ages --clades clades",
}
ITERATIONS = 16


def write_inputs():
    for name, text in TEXTS.items():
        Path(name).write_text(text)


def run_command(name, *more, iterations=ITERATIONS):
    """Its exit status."""
    shared = f"--chains 2 --seed 1 --root-max 90 --no-report --quiet --max-iterations {iterations}"
    try:
        main([*f"date {COMMANDS[name]} {shared} --out {name}".split(), *more])
    except SystemExit as ended:
        return ended.code


def without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def is_kept(name):
    """The drawings are large, and one run's are enough."""
    return name.startswith("fbd/") or not name.endswith((".pdf", ".html"))


if __name__ == "__main__":
    with (
        tarfile.open(sys.argv[1], "w:gz") as archive,
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
    ):
        write_inputs()
        for name, options in RUNS.items():
            shared = {"alignment": "dna", "chains": 2, "max_iterations": ITERATIONS, "seed": 1}
            result = fbdinfer.date("tree", **shared | options)
            result.write(name, report=name in ("fbd", "characters", "soft-calibrations"))
        for name in COMMANDS:
            assert run_command(name) == 3
        for name in (*RUNS, *COMMANDS):
            archive.add(
                name, filter=lambda file: without_owner(file) if is_kept(file.name) else None
            )
