import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from fbdinfer.model.numerics.minimum import minimum


@pytest.mark.parametrize(("greatest", "expected"), [(5.0, [1.0, 1.0]), (0.5, [0.5, 0.25])])
def test_it_follows_a_curved_valley_to_its_end_or_to_a_bound(greatest, expected):
    start, bounds = np.array([-1.2, 1.0]), np.array([[-5.0, greatest], [-5.0, 5.0]])
    found = minimum(rosen, rosen_der, start, bounds, flat=1e-7, most_steps=200)
    assert found == pytest.approx(expected, abs=1e-5)
