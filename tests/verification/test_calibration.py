"""The true values' ranks among the posterior draws are uniform."""

import pytest

from tests.verification import calibration
from tests.verification.monte_carlo import assert_uniform_ranks


def test_ranks_are_uniform_on_a_few_data_sets():
    assert_uniform_ranks(calibration.ranks(calibration.DESIGNS["fbd"], 60))


@pytest.mark.full
@pytest.mark.parametrize("name", calibration.DESIGNS)
def test_ranks_are_uniform(name):
    assert_uniform_ranks(calibration.ranks(calibration.DESIGNS[name]))
