import shutil

import pytest

from tests.workflow.studies import snakemake


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A folder in which someone else's study has run to its figures. Do not change it."""
    folder = tmp_path_factory.mktemp("finished")
    snakemake(folder)
    return folder


@pytest.fixture
def finished_copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")
