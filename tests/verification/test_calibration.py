"""The true values' ranks among the posterior draws are uniform.

If RANK_PLOTS names a folder, the long tests draw their rank plots there.
"""

import os
from pathlib import Path

import pytest

from tests.verification import calibration
from tests.verification.monte_carlo import assert_uniform_ranks


def test_ranks_are_uniform_on_a_few_data_sets():
    assert_uniform_ranks(calibration.ranks(calibration.DESIGNS["fbd"], 60))


@pytest.mark.full
@pytest.mark.parametrize("name", calibration.DESIGNS)
def test_ranks_are_uniform(name):
    design = calibration.DESIGNS[name]
    ranks = calibration.ranks(design)
    if folder := os.environ.get("RANK_PLOTS"):
        calibration.plot(ranks, design.label, Path(folder) / f"ranks-{name}.png")
    assert_uniform_ranks(ranks)
