import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """Other people's real files, which the project does not hold."""
    folder = os.environ.get("FOSSILCLOCK_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("FOSSILCLOCK_DATA does not name a folder of real data")
    return Path(folder).resolve()
