"""Align each locus with MAFFT, and join the loci end to end."""

import io
import shutil
import subprocess
import sys
from pathlib import Path

from Bio import AlignIO

from workflow.scripts import job
from workflow.scripts.files import write_text


def align(unaligned: Path) -> dict[str, str]:
    # With more threads than one, MAFFT's refinement does not give the same alignment each time.
    command = ["mafft", "--auto", "--nuc", "--thread", "0", "--quiet", str(unaligned.resolve())]
    aligned = io.StringIO(subprocess.check_output(command, text=True))
    return {record.id: str(record.seq).upper() for record in AlignIO.read(aligned, "fasta")}


def main(output: Path, *loci: Path) -> None:
    if not shutil.which("mafft"):
        sys.exit(
            "MAFFT is not on the PATH. Install it (the package is `mafft` in Debian and in "
            "Bioconda), or give an alignment with --config bears_alignment=FILE."
        )
    alignments = [align(locus) for locus in loci]
    entries = [
        f">{species}\n{''.join(alignment[species] for alignment in alignments)}\n"
        for species in alignments[0]
    ]
    write_text(output, "".join(entries))


if __name__ == "__main__":
    job.run(main)
