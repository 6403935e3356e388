import numpy as np
import pytest

import isp
from isp.unprocess import to_mosaic, to_sensor
from stages import Gamma
from tests.dng_files import mosaic_of

CODES = np.random.default_rng(0).integers(0, 256, (20, 30, 3))
CODES[0, :8] = 255 * np.array(list(np.ndindex(2, 2, 2)))


@pytest.mark.parametrize("gamma", [2.2, "srgb", 1.8])
def test_the_pipeline_gives_every_colour_back(gamma):
    pipeline = isp.presets.still().replace("gamma", Gamma(gamma))
    sensor = to_sensor(CODES / 255, pipeline)
    assert 0 <= sensor.data.min() <= sensor.data.max() <= 1 + 1e-6
    np.testing.assert_array_equal(np.rint(pipeline.run(sensor).data * 255), CODES)


def test_so_does_the_cinema_pipeline_within_its_ten_bits():
    cinema = isp.presets.cinema()
    np.testing.assert_allclose(
        cinema.run(to_sensor(CODES / 255, cinema)).data, CODES / 255, atol=3e-3
    )


@pytest.mark.parametrize("cfa", ["RGGB", "GBRG"])
def test_the_mosaic_samples_the_sensor(cfa):
    mosaic = to_mosaic(CODES / 255, cfa=cfa)
    np.testing.assert_array_equal(mosaic.data, mosaic_of(to_sensor(CODES / 255).data, cfa))
    assert to_mosaic(mosaic) is mosaic


def test_grey_is_green_on_the_sensor_and_no_brighter():
    mosaic = to_mosaic(np.full((4, 4), 0.5))
    np.testing.assert_allclose(mosaic.data[:2, :2] / 0.5**2.2, [[1 / 2, 1], [1, 1 / 1.6]], 1e-4)
