"""One call of Snakemake: its hold on the run's folder, and its entry in the run's history."""

import fcntl
import os
import platform
import subprocess
import sys
import time
import tomllib
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any

from workflow.scripts.files import write_json

ROOT = Path(__file__).parents[2]
HISTORY = "logs/invocations"


class Invocation:
    def __init__(self, run: Path) -> None:
        self._run = run
        self._began = time.monotonic()
        self._lock: IO[str] | None = None
        self._entry: dict[str, Any] = {}

    def start(self, cores: int | None) -> None:
        self._hold_folder()
        project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        changes = _git("status", "--porcelain", "--untracked-files=no", "--", ".", ":!results")
        self._entry = {
            "started": datetime.now(UTC).isoformat(timespec="milliseconds"),
            "version": project["version"],
            "commit": _git("rev-parse", "HEAD"),
            "uncommitted_changes": None if changes is None else bool(changes),
            "cores": cores,
            "machine": platform.machine(),
            "outcome": "unfinished",  # and so it stays, if this process is killed
        }
        self._save()

    def finish(self, succeeded: bool) -> None:
        if self._entry:
            self._entry |= {
                "outcome": "succeeded" if succeeded else "failed",
                "wall_seconds": round(time.monotonic() - self._began, 1),
                "cpu_seconds": round(sum(os.times()[:4]), 1),  # with the jobs on this machine
            }
            self._save()

    def _save(self) -> None:
        name = self._entry["started"].replace(":", "")
        write_json(self._run / HISTORY / f"{name}.json", self._entry, indent=2)

    def _hold_folder(self) -> None:
        """The system lifts this lock when the process ends, however it ends."""
        self._run.mkdir(parents=True, exist_ok=True)
        self._lock = (self._run / ".lock").open("w")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            sys.exit(
                f"Another Snakemake is working in {self._run}. "
                "Wait for it, or give this run another `name`."
            )
        except OSError as error:
            print(f"Cannot lock {self._run} ({error.strerror}): run one Snakemake in it at a time.")


def _git(*arguments: str) -> str | None:
    try:
        command = ["git", "--no-optional-locks", "-C", str(ROOT), *arguments]
        return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()
    except (OSError, subprocess.CalledProcessError):
        return None
