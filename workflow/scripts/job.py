"""How a rule calls a script: its settings as one JSON argument, and then its paths."""

import json
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path


def run(main: Callable[..., None]) -> None:
    settings, *paths = sys.argv[1:]
    main(*map(Path, paths), **json.loads(settings))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"Done in {time.process_time():.1f} CPU seconds and {megabytes:.0f} MB.")
