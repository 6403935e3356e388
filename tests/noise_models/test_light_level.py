import numpy as np
import pytest

from noise_models import IspError, LightLevel, PhysicalSensor, PoissonGaussian

LEVELS = np.array([0, 0.02, 0.18, 0.9])


def test_two_stops_less_give_four_times_the_slope_and_sixteen_times_the_offset():
    dim = LightLevel(PoissonGaussian(1e-4, 1e-7), -2)
    assert dim.variance(LEVELS) == pytest.approx(4e-4 * LEVELS + 16e-7)


@pytest.mark.parametrize("model", [PoissonGaussian(1e-4, 1e-7), PhysicalSensor(400, hot_share=0)])
@pytest.mark.parametrize("stops", [-3.5, 1])
def test_samples_keep_their_brightness_and_have_the_stated_variance(model, stops):
    lit = LightLevel(model, stops)
    noisy = lit.sample(np.tile(LEVELS, (20_000, 1)))
    assert noisy.dtype == np.float32
    assert noisy.mean(axis=0) == pytest.approx(LEVELS, abs=2e-3)
    assert noisy.var(axis=0) == pytest.approx(lit.variance(LEVELS), rel=0.06)


@pytest.mark.parametrize("stops", [np.nan, -100, "dim", None])
def test_impossible_light_is_refused(stops):
    with pytest.raises(IspError, match="light, in stops, must be a number"):
        LightLevel(PoissonGaussian(1e-4), stops)
