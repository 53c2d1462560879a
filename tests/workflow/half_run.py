"""Store a study as a release leaves it: killed in the middle, and then finished.

From this checkout: python -m tests.workflow.half_run CHECKOUT_OF_THE_RELEASE FORMAT
"""

import os
import signal
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from tests.workflow.studies import COVERAGE, ROOT, RUN, command, wait_for

RELEASED = ROOT / "tests/workflow/released"
STUDY = {
    "replicates": 4,
    "tips": 6,
    "conditions": [{"turnover": 0.25, "diversification": 0.08}],
    "sites": 60,
    "sampling": ["random", "outgroup"],
}
ACCURACY = RUN / "tables/accuracy.tsv"
BATCHES = RUN / "work/r0.25"


def store(checkout, format_number):
    """The first batch is finished, and the second is killed after its second analysis."""
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        first = command(
            folder, BATCHES / "0001-0002/ages/fbd-mrca.json", checkout=checkout, **STUDY
        )
        subprocess.run(first, check=True, cwd=folder, env=environment)
        rest = command(folder, checkout=checkout, **STUDY)
        process = subprocess.Popen(rest, cwd=folder, env=environment, start_new_session=True)
        journal = folder / BATCHES / "0003-0004/ages/fbd-mrca.journal"
        try:
            wait_for(lambda: journal.exists() and journal.read_text().count("\n") >= 2, process)
        finally:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        records = ".snakemake/metadata", ".snakemake/incomplete"
        _pack(f"half-run-{format_number}", folder, RUN, *records)
        subprocess.run([*rest, "--", COVERAGE], check=True, cwd=folder, env=environment)
        _pack(f"summaries-{format_number}", folder, RUN / "summaries", COVERAGE, ACCURACY)


def unpack(name, folder):
    with tarfile.open(RELEASED / f"{name}.tar.gz") as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
        # To an hour ago, so that a machine with a slow clock finds no file from the future.
        shift = time.time() - 3600 - max(member.mtime for member in tar)
        for member in tar:
            member.mtime += shift
        tar.extractall(folder)
    return folder


def _pack(name, folder, *parts):
    """An archive keeps the files' times, by which Snakemake tells what is up to date."""
    with tarfile.open(RELEASED / f"{name}.tar.gz", "w:gz") as tar:
        for part in parts:
            tar.add(folder / part, str(part), filter=_without_owner)


def _without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    store(Path(sys.argv[1]).resolve(), sys.argv[2])
