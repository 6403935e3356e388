import numpy as np
import pytest

import isp
from noise_models import IspError
from stages import Camera, Exposure, Frame, InverseLogC, LogC
from tests.ari_files import make_ari

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:colour")

LIGHT = np.r_[np.linspace(-0.05, 0.05, 100), np.geomspace(0.05, 400, 200)]


def frame_of(values, **camera):
    return Frame(np.repeat(values, 3).reshape(1, -1, 3), camera=Camera(**camera))


def values_of(frame):
    return frame.data[0, :, 0]


@pytest.mark.parametrize("ei", [160, 200, 250, 320, 400, 500, 640, 800, 1000, 1280, 1600])
def test_logc3_is_arris_table(ei):
    from colour.models import log_encoding_ARRILogC3

    expected = log_encoding_ARRILogC3(LIGHT, EI=ei)
    np.testing.assert_allclose(values_of(LogC(ei=ei)(frame_of(LIGHT))), expected, atol=5e-6)


def test_logc4_is_arris_curve():
    from colour.models import log_encoding_ARRILogC4

    expected = log_encoding_ARRILogC4(LIGHT)
    np.testing.assert_allclose(values_of(LogC(4)(frame_of(LIGHT))), expected, atol=1e-6)


@pytest.mark.parametrize("settings", [{}, {"ei": 300}, {"version": 4}])
def test_decoding_undoes_encoding(settings):
    decoded = InverseLogC(**settings)(LogC(**settings)(frame_of(LIGHT)))
    np.testing.assert_allclose(values_of(decoded), LIGHT, rtol=1e-5, atol=1e-7)
    assert decoded.encoding == "linear"


@pytest.mark.parametrize(
    ("camera", "ei"),
    [
        ({"format": "ARRIRAW", "iso": 400}, 400),
        ({"format": "ARRIRAW", "iso": 3200}, 1600),
        ({"format": "NEF", "iso": 200}, 800),
    ],
)
def test_the_index_is_an_arri_frames_own_up_to_1600(camera, ei):
    encoded = LogC()(frame_of(LIGHT, **camera))
    np.testing.assert_array_equal(encoded.data, LogC(ei=ei)(frame_of(LIGHT)).data)


@pytest.mark.parametrize("ei", [200, 800, 3200])
def test_exposure_puts_an_alexas_grey_at_18_percent_and_only_once(tmp_path, ei):
    shot = isp.read(make_ari(tmp_path / "a.ari", np.full((2, 8), 256), ei=ei))
    grey = shot.with_data(np.full((2, 8), 262140 / ei / (65503 - 256)))
    assert Exposure()(grey).data == pytest.approx(0.18)
    assert Exposure(stops=1, ei=ei / 2)(grey).data == pytest.approx(0.18)
    assert Exposure(stops=-1)(Exposure()(grey)).data == pytest.approx(0.09)


def test_exposure_leaves_other_cameras_alone_unless_told():
    frame = frame_of([0.01], format="NEF", iso=3200)
    assert values_of(Exposure()(frame)) == pytest.approx(0.01)
    assert values_of(Exposure(-1)(frame)) == pytest.approx(0.005)
    assert values_of(Exposure(ei=800)(frame)) == pytest.approx(0.36)


def test_bad_settings_and_order():
    with pytest.raises(IspError, match="version"):
        LogC(5)
    with pytest.raises(IspError, match="after a LogC stage"):
        InverseLogC()(frame_of(LIGHT))
