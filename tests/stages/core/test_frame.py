import io
import pickle

import numpy as np
import pytest
from PIL import Image

from noise_models import IspError, PoissonGaussian
from stages import Frame, WhiteBalance


def test_a_frame_cannot_be_changed_from_inside_or_out():
    source = np.zeros((4, 4), np.float32)
    frame = Frame.from_mosaic(source, "rggb", noise=PoissonGaussian(1e-3))
    source[0, 0] = 1
    assert frame.data[0, 0] == 0 and frame.cfa == "RGGB"
    for each in (frame, pickle.loads(pickle.dumps(WhiteBalance()(frame)))):
        with pytest.raises(ValueError, match="read-only"):
            each.data[0, 0] = 1


@pytest.mark.parametrize(
    ("array", "cfa", "cause"),
    [
        (np.zeros((4, 4, 3)), "RGGB", r"a mosaic is \(H, W\)"),
        (np.zeros((0, 4)), "RGGB", "not empty"),
        (np.zeros((4, 4)), "RGBG", "unknown Bayer order"),
        (np.full((4, 4), 900), "RGGB", "counts"),
        (np.array([[0, np.nan], [np.inf, 0]]), "RGGB", r"2 values are NaN.*\(0, 1\)"),
    ],
)
def test_bad_arrays_are_refused(array, cfa, cause):
    with pytest.raises(IspError, match=cause):
        Frame.from_mosaic(array, cfa)


def test_a_mosaic_shows_itself_developed_whether_or_not_it_is_balanced():
    frame = Frame.from_mosaic(
        np.tile([[0.1, 0.2], [0.2, 0.05]], (4, 4)), "RGGB", white_balance=(2, 1, 4)
    )
    for each in (frame, WhiteBalance()(frame)):
        assert Image.open(io.BytesIO(each._repr_png_())).getpixel((3, 3)) == (124, 124, 124)


@pytest.mark.parametrize("steps", [(3, 5, 1), (2, 3, 2)])
def test_a_thinned_mosaic_keeps_its_order_its_place_and_the_gain_of_each_pixel(steps):
    colors = np.tile([[0.1, 0.2], [0.3, 0.4]], (6, 15))
    gain = 1 + np.arange(360, dtype=np.float32).reshape(12, 30)
    frame = Frame(colors * gain, "RGGB", gain=gain, shading=2 * gain)
    thinned = frame.thinned(*steps)
    height, width = 12 // steps[0], 30 // steps[1]
    np.testing.assert_allclose(thinned.data / thinned.gain, colors[:height, :width], rtol=1e-6)
    np.testing.assert_array_equal(thinned.shading, 2 * thinned.gain)
    assert (thinned.cfa, thinned.place) == ("RGGB", frame.place)
