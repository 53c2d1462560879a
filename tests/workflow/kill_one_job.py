"""Inside tests/with-slurm: run a workflow, kill its first `infer` job, and list all its jobs."""

import json
import subprocess
import sys
from pathlib import Path

from tests.workflow.studies import RUN, wait_for


def jobs():
    listing = ["squeue", "--noheader", "--states=all", "--format=%i %T %k %m %l"]
    for line in subprocess.check_output(listing, text=True).splitlines():
        number, state, name, memory, limit = line.split()
        *hours, minutes, _ = map(int, limit.split(":"))
        yield {
            "id": number,
            "state": state,
            "name": name,
            "megabytes": float(memory[:-1]) * {"M": 1, "G": 1024}[memory[-1]],
            "minutes": 60 * sum(hours) + minutes,
        }


def main(folder, *command):
    workflow = subprocess.Popen(command)
    log, *_ = wait_for(lambda: list(Path(folder, RUN).glob("logs/*/*/fbd-mrca.log")), workflow)
    turnover = log.parents[1].name.removeprefix("r")
    (victim,) = [job for job in jobs() if "infer" in job["name"] and turnover in job["name"]]
    subprocess.run(["scancel", "--signal=KILL", "--full", victim["id"]], check=True)
    status = workflow.wait()
    Path(folder, "jobs.json").write_text(json.dumps(list(jobs())))
    sys.exit(status)


if __name__ == "__main__":
    main(*sys.argv[1:])
