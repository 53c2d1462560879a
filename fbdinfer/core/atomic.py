"""Files that are whole or absent: each is written under a hidden name, and then renamed."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(path: Path, *, durably: bool = True) -> Iterator[BinaryIO]:
    """A file that becomes `path` when the block ends. After an error, `path` is as it was."""
    unfinished = path.with_name(f".{path.name}.partial")
    try:
        with unfinished.open("wb") as file:
            yield file
            if durably:
                flush_to_disk(file)
        unfinished.replace(path)
    except OSError as error:
        if error.errno and not error.filename:  # a write that fails names no file
            error.filename = str(path)
        raise
    finally:
        unfinished.unlink(missing_ok=True)


def flush_to_disk(file: BinaryIO) -> None:
    """Raises OSError now if the disk cannot hold what was written."""
    file.flush()
    os.fsync(file.fileno())
