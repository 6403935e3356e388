import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from isp.lab.display import monotone_cubic


@pytest.mark.parametrize("seed", range(5))
def test_the_tone_curve_is_scipy_s_pchip_and_then_a_line(seed):
    x, y = np.random.default_rng(seed).lognormal(size=(2, 9)).cumsum(axis=1)
    peer, at = PchipInterpolator(x, y), np.linspace(x[0], x[-1], 200)
    np.testing.assert_allclose(monotone_cubic(at, x, y), peer(at))
    np.testing.assert_allclose(monotone_cubic(x[-1:] + 2, x, y), y[-1] + 2 * peer(x[-1], 1))
