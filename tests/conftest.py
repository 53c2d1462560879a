import os
import sys
from pathlib import Path

import pytest

# Without bytecode, every process that a test starts would compile our sources again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# The idle threads of a linear algebra library spin, and take the cores from the other workers.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")

# `make check` runs the tests in these places, and any other that is marked `quick`.
QUICK = ("tests/fbdinfer/", "tests/fbdsim/", "tests/test_")
# It leaves to `make test` those that read real data, and these files and tests.
SLOW = {
    "test_guide.py",
    "test_a_ladder_of_5000_tips_needs_no_recursion",
    "test_after_sigkill_resume_ends_as_an_unbroken_run_does",
    "test_another_process_with_other_settings_writes_the_same_bytes",
    "test_at_a_terminal_a_bar_shows_and_ctrl_c_writes_what_there_is",
    "test_other_formats_are_added_and_nothing_else_changes",
}


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    for item in items:
        is_slow = "shared_data" in item.fixturenames or SLOW & {item.path.name, item.originalname}
        if item.nodeid.startswith(QUICK) and not is_slow:
            item.add_marker("quick")
    # The system tests are the longest, and one that began last would leave the other cores idle.
    items.sort(key=lambda item: not item.get_closest_marker("system"))


@pytest.fixture(scope="session")
def shared_data():
    """Other people's real files, which the project does not hold."""
    folder = os.environ.get("FOSSILCLOCK_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("FOSSILCLOCK_DATA does not name a folder of real data")
    return Path(folder).resolve()
