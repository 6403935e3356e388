import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import isp
from isp.calibration import (
    Profile,
    ProfileEntry,
    calibrate_files,
    choose_noise,
    load_profile,
    specs,
)
from isp.calibration.chart.synthetic import chart_shot
from isp.calibration.reader import Reader
from noise_models import PoissonGaussian
from tests.dng_files import make_dng
from tests.isp.calibration.scenes import posed

pytestmark = pytest.mark.filterwarnings("error::noise_models.IspWarning")

LINE = PoissonGaussian(4e-4, 1e-6)
MATRIX = ((1.5, -0.4, -0.1), (-0.2, 1.6, -0.4), (0.0, -0.5, 1.5))
ENTRY = ProfileEntry(None, LINE, counts=3895, white_balance=(2, 1, 1.5), color_matrix=MATRIX)
LEVELS = {"size": "480x320", "bits": 12, "cfa": "BGGR", "black": 200}
PROFILE = Profile((ENTRY,), reading=LEVELS, lens_shading=[[2, 2], [1, 1]], size=(480, 320))
SCENE = chart_shot(posed((480, 320), 0.85), cfa="BGGR")


def dump(path, black=200, white=4095):
    noisy = LINE.sample(SCENE.data, "BGGR")
    np.rint(black + noisy * (white - black)).clip(0, white).astype("<u2").tofile(path)
    return path


def opened(source, profile=PROFILE, **options):
    return Reader([] if isinstance(source, isp.Frame) else [source], options, [profile]).open(
        source
    )


def test_what_was_typed_to_calibrate_need_not_be_typed_again(tmp_path):
    path = dump(tmp_path / "chart.raw")
    ((result, _),) = calibrate_files(path, tmp_path / "p.json", reading=LEVELS, plot=False)
    frame = opened(path, tmp_path / "p.json")
    np.testing.assert_array_equal(frame.data, isp.read(path, **LEVELS).data)
    assert (frame.cfa, frame.camera.color_matrix) == ("BGGR", result.color.matrix)
    notes = " ".join(frame.camera.notes)
    assert "white balance and colour matrix from the profile" in notes
    assert not any(words in notes for words in ("no white balance", "no colour", "black level of"))
    assert opened(path, tmp_path / "p.json", black=100).camera.black_level[0] == 100

    # Earlier releases refuse a later format, and any other key in an entry.
    document = json.loads((tmp_path / "p.json").read_text())
    released = {"iso", "method", "a", "b", "counts", "sources", "white_balance", "color_matrix"}
    assert (document["format"], document["entries"][0].keys() - released) == (1, {"evidence"})


def test_a_profile_is_stored_whole_and_loaded_once(tmp_path, monkeypatch):
    PROFILE.save(tmp_path / "p.json")
    assert load_profile(tmp_path / "p.json") == PROFILE
    reader = Reader([], specs=[tmp_path / "p.json"])
    monkeypatch.setattr(specs, "read_profile", None)
    assert reader.choose_noise(reader.open(SCENE), str(tmp_path / "p.json"))[0] == LINE


def test_a_file_of_another_depth_keeps_its_own_levels(tmp_path):
    with pytest.warns(isp.IspWarning, match="has 10 bits, but the profile is for 12"):
        frame = opened(dump(tmp_path / "x_480x320_10bit_BGGR.raw", 0, 1023))
    assert (frame.camera.black_level[0], frame.camera.white_level) == (0, 1023)


def test_another_camera_is_named_once_and_gets_no_shading():
    reader = Reader([], specs=[replace(PROFILE, camera="Acme One")])
    with pytest.warns(isp.IspWarning, match="'Acme Two', but .* 'Acme One'"):
        reader.open(SCENE.with_camera(make="Acme", model="Two"))
    assert reader.open(SCENE.with_camera(make="Acme", model="Two")).camera.lens_shading is None
    assert reader.open(SCENE.with_camera(make="ACME", model="One")).camera.lens_shading


def test_shading_is_not_given_twice_nor_to_a_frame_of_another_shape():
    corrected = SCENE.with_data(SCENE.data, shading=np.ones_like(SCENE.data))
    assert opened(corrected).camera.lens_shading is None
    with pytest.warns(isp.IspWarning, match="measured at 480x320"):
        assert opened(isp.Frame(SCENE.data[:200], "BGGR")).camera.lens_shading is None


@pytest.mark.parametrize("shape", [(32, 48, 3), (32, 48)])
def test_a_picture_stays_one_and_takes_the_camera_to_simulate(tmp_path, shape):
    Image.fromarray(np.full(shape, 128, np.uint8)).save(tmp_path / "picture.png")
    frame = opened(tmp_path / "picture.png")
    np.testing.assert_array_equal(frame.data, isp.read(tmp_path / "picture.png").data)
    assert isp.to_mosaic(frame).camera.color_matrix == MATRIX


def test_black_that_was_typed_for_a_camera_overrules_its_files(tmp_path):
    make_dng(tmp_path / "x.dng", np.full((64, 64), 900), black=200, camera=("Acme", "One"))
    near, far = (Profile((ENTRY,), "Acme One", reading={"black": black}) for black in (204, 800))
    assert opened(tmp_path / "x.dng", near).camera.black_level[0] == 204
    with pytest.warns(isp.IspWarning, match="kept its own black"):
        assert opened(tmp_path / "x.dng", far).camera.black_level[0] == 200


@pytest.mark.parametrize("white", [4095, 3500, 1500])
def test_the_model_follows_white(tmp_path, white):
    frame = opened(dump(tmp_path / "chart.raw", white=white), white=white)
    assert choose_noise(frame, PROFILE)[0].a[1] * (white - 200) == pytest.approx(4e-4 * 3895)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"bits": 14}, "has 14 bits"), ({"cfa": "GRBG"}, "is GRBG"), ({"size": "960x160"}, "960x160")],
)
def test_a_profile_is_not_replaced_by_another_sensors(tmp_path, change, message):
    PROFILE.save(tmp_path / "p.json")
    with warnings.catch_warnings(action="ignore"), pytest.raises(isp.IspError, match=message):
        calibrate_files(dump(tmp_path / "x.raw"), tmp_path / "p.json", reading=LEVELS | change)
    assert load_profile(tmp_path / "p.json") == PROFILE


def test_a_released_profile_shows_its_depth_in_its_counts(tmp_path):
    Profile((ENTRY,)).save(tmp_path / "p.json")
    path = dump(tmp_path / "x_480x320_10bit_BGGR.raw", 0, 1023)
    with pytest.raises(isp.IspError, match=r"has 10 bits, but .* is for 12"):
        calibrate_files(path, tmp_path / "p.json")


def test_noise_is_measured_before_a_files_gain_map():
    y, x = SCENE.positions()
    gain, plain = 1 + 3 * (x**2 + y**2), SCENE.with_data(LINE.sample(SCENE.data, "BGGR"))
    shaded = plain.with_data(plain.data * gain, shading=gain)
    for model in (isp.estimate_noise(shaded), isp.calibrate(shaded).model):
        assert model.a == pytest.approx(LINE.a, rel=0.1)


def test_a_dng_written_from_a_nameless_camera_is_not_another_camera(tmp_path):
    isp.write(tmp_path / "x.dng", SCENE)
    assert opened(isp.read(tmp_path / "x.dng")).camera.lens_shading == PROFILE.lens_shading
