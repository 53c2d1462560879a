import numpy as np
import pytest
from scipy.signal import lfilter

from fbdinfer.mcmc import diagnostics


def autoregressive(memory, chains=4):
    noise = np.random.default_rng(0).normal(size=(chains, 20_000, 3))
    return lfilter([1.0], [1.0, -memory], noise, axis=1)


@pytest.mark.parametrize("estimate", [diagnostics.bulk_ess, diagnostics.quick_ess])
@pytest.mark.parametrize("memory", [0.0, 0.8])
def test_the_ess_of_a_known_process(estimate, memory):
    expected = 80_000 * (1 - memory) / (1 + memory)
    assert estimate(autoregressive(memory)) == pytest.approx([expected] * 3, rel=0.1)


@pytest.mark.parametrize("estimate", [diagnostics.rhat, diagnostics.quick_rhat])
@pytest.mark.parametrize("chains", [1, 4])
def test_rhat_notices_a_drift(estimate, chains):
    draws = autoregressive(0.0, chains)
    draws[:, 10_000:, 1] += 0.5
    assert list(estimate(draws) > diagnostics.RHAT_LIMIT) == [False, True, False]
