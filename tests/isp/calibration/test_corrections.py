import numpy as np
import pytest
from PIL import Image

import isp
from isp.calibration import calibrate_files, load_profile, measure_black, measure_shading
from isp.calibration.chart.synthetic import BALANCE, chart_shot
from isp.calibration.reader import Reader
from noise_models import PhysicalSensor
from stages import LensShading
from tests.isp.calibration.scenes import posed

pytestmark = pytest.mark.filterwarnings("error::noise_models.IspWarning")

SHAPE = (320, 480)
BLANK = isp.Frame(np.zeros(SHAPE), "RGGB")
Y, X = BLANK.positions()
STRENGTH = np.array([3.0, 2.0, 2.0, 1.5])


def tiled(values):
    return np.tile(np.reshape(values, (2, 2)), (SHAPE[0] // 2, SHAPE[1] // 2))


GAIN = 1 + tiled(STRENGTH) * ((X - 0.05) ** 2 + Y**2)
FLAT = tiled([0.35, 0.7, 0.7, 0.45]) / GAIN


def dump(folder, name, light, black=200, seed=0):
    path = folder / f"{name}_480x320_12bit_RGGB.raw"
    signal = PhysicalSensor(400).sample(light * np.ones(SHAPE), "RGGB", seed)
    np.rint(black + signal * (4095 - black)).clip(0, 4095).astype("<u2").tofile(path)
    return path


def test_black_of_each_colour_despite_a_hot_column(tmp_path):
    counts = np.rint(np.random.default_rng(0).normal(tiled([60, 64, 65, 62.5]), 3))
    counts[:, 100] = 900
    np.save(tmp_path / "dark.npy", counts.astype("u2"))
    black = measure_black(isp.read(tmp_path / "dark.npy", bits=10, cfa="RGGB", black=10))
    assert black.levels == pytest.approx([60, 64, 65, 62.5], abs=0.05)
    assert black.sigma == pytest.approx([3] * 4, rel=0.02)


def test_noise_cut_off_at_zero_does_not_lift_black(tmp_path):
    counts = np.rint(np.random.default_rng(0).normal(2, 6, SHAPE)).clip(0)
    np.save(tmp_path / "dark.npy", counts.astype("u2"))
    black = measure_black(isp.read(tmp_path / "dark.npy", bits=12, cfa="RGGB"))
    assert counts.mean() > 3.4
    assert black.levels == pytest.approx([2] * 4, abs=0.15)


def test_the_real_dark_frame_is_recognised(real_data, tmp_path):
    path = real_data / "headerless/BlackImage_1920x1080_12bits_BGGR.raw"
    calibrate_files(path, tmp_path / "p.json", plot=False)
    counts = np.fromfile(path, "<u2")
    expected = counts[counts < 20].mean()
    assert load_profile(tmp_path / "p.json").reading["black"] == pytest.approx(
        [expected] * 4, abs=0.4
    )


def test_shading_of_each_colour_despite_noise_and_dust():
    dusty = FLAT.copy()
    dusty[100:112, 300:312] *= 0.7
    shots = [BLANK.with_data(PhysicalSensor(800).sample(dusty * k, "RGGB", 1)) for k in (1, 0.5)]
    gains = measure_shading(shots).gains
    y, x = np.meshgrid(
        np.linspace(Y.min(), Y.max(), 25), np.linspace(X.min(), X.max(), 33), indexing="ij"
    )
    truth = 1 + STRENGTH[:, None, None] * ((x - 0.05) ** 2 + y**2)
    miss = abs(np.array(gains) / truth - 1)
    assert miss.mean() < 0.005
    assert miss.max() < 0.04


def test_the_gains_of_a_turned_frame_are_stored_as_on_the_sensor():
    rgb = isp.Frame(np.dstack([0.5 / (1 + (X - 0.1) ** 2 + (Y - 0.05) ** 2)] * 3))
    turned = rgb.with_data(
        rgb.data[::-1].transpose(1, 0, 2), region=rgb.place.turned(True, False, True)
    )
    expected = measure_shading(rgb, (9, 9)).gains
    np.testing.assert_allclose(measure_shading(turned, (9, 9)).gains, expected, rtol=0.002)


@pytest.mark.parametrize(
    ("measure", "light", "message"),
    [
        (measure_black, FLAT, "no dark frame"),
        (measure_black, FLAT / 20, "differ by"),
        (measure_shading, (FLAT * 2).clip(0, 1), "is clipped"),
        (measure_shading, FLAT / 500, "too dark"),
        (measure_shading, chart_shot(posed((480, 320), 0.85)).data, "no flat field"),
        (measure_shading, FLAT[:16, :16], "too small"),
    ],
)
def test_shots_that_cannot_serve(measure, light, message):
    with pytest.raises(isp.IspError, match=message):
        measure(isp.Frame(light, "RGGB"))


def test_one_folder_gives_black_shading_noise_and_colour(cli, tmp_path):
    shoot, output = tmp_path / "shoot", tmp_path / "p.json"
    shoot.mkdir()
    dump(shoot, "a", 0)
    dump(shoot, "b", chart_shot(posed((480, 320), 0.85)).data / GAIN)
    flat = dump(shoot, "c", FLAT)
    outcome = cli("calibrate", shoot, "-o", output)
    assert (outcome.status, outcome.err) == (0, "")
    assert "black: 200" in outcome.out or "black: 199.9" in outcome.out
    assert Image.open(tmp_path / "p-fit.png").size == (1300, 1700)
    profile = load_profile(output)
    assert profile.color().white_balance == pytest.approx(BALANCE, rel=0.02)
    assert profile.model().a[1] == pytest.approx(PhysicalSensor(400).a[1], rel=0.06)

    even = LensShading()(Reader([flat], specs=[output]).open(flat)).data
    for corner in (even[:20:2, :20:2], even[-20::2, -20::2], even[150:170:2, 230:250:2]):
        assert corner.mean() == pytest.approx(0.35, rel=0.02)


def test_a_profile_grows_by_steps(cli, tmp_path):
    output = tmp_path / "p.json"
    flat = dump(tmp_path, "flat", FLAT)
    with pytest.warns(isp.IspWarning, match="no black level is known"):
        calibrate_files(flat, output, method="flat", plot=False)
    with pytest.warns(isp.IspWarning, match=r"black has moved by \+200 .* lens shading"):
        calibrate_files(dump(tmp_path, "cap", 0), output, plot=False)
    assert cli("calibrate", flat, "-o", output, "--no-plot").err == ""
    profile = load_profile(output)
    assert np.max(profile.lens_shading[1]) == pytest.approx(GAIN[1::2, ::2].max(), rel=0.03)
    with pytest.raises(isp.IspError, match="holds no noise"):
        isp.noise_model(output)


def test_the_unlit_pair_of_a_series_gives_black_and_the_noise_above_it(tmp_path):
    for seed, level in enumerate(np.repeat([0, 0.1, 0.3, 0.5, 0.7], 2)):
        dump(tmp_path, f"f{seed}", level, black=30, seed=seed)
    calibrate_files(tmp_path, tmp_path / "p.json", plot=False)
    profile = load_profile(tmp_path / "p.json")
    assert profile.reading["black"] == pytest.approx([30] * 4, abs=0.1)
    assert profile.model().sigma(0) == pytest.approx(PhysicalSensor(400).sigma(0), rel=0.1)
