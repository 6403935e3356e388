"""A camera's own shot beside its simulation."""

import numpy as np
import pytest
from scipy.special import ndtr

import isp
import stages
from isp.calibration import Profile, ProfileEntry
from isp.calibration.chart.synthetic import BALANCE, CAMERA_MATRIX, chart_shot
from isp.calibration.reader import Reader
from isp.developing.plan import Choices
from isp.lab.display import ToneResponse
from isp.lab.real_shot import RealShot
from noise_models import PoissonGaussian
from tests.isp.calibration.scenes import posed, shoot

NOISE = PoissonGaussian(1e-4, 2e-7)
SHOT = shoot(chart_shot(posed((600, 400), 0.8, 6), exposure=0.25, vignetting=0.2), NOISE, seed=9)
LINEAR = ToneResponse(*[np.linspace(0.1, 0.9, 5)] * 2)


def camera(noise=NOISE, matrix=CAMERA_MATRIX):
    return Profile((ProfileEntry(None, noise, white_balance=BALANCE, color_matrix=matrix),))


def read(shot, profile, pipeline, denoise=None, edge=None, shots=1):
    choices = Choices.of(Reader([]), pipeline, denoise, 1, None, None)
    return RealShot(shot, profile, None, None, edge).read(choices, LINEAR, range(shots))


def ratios(reading):
    return [grey.predicted_luma_noise / grey.luma_noise for grey in reading.greys().values()]


def test_a_true_profile_predicts_the_shot_and_sets_the_generated_charts_light():
    measurement = isp.measure("production", shot=SHOT, profile=camera(), shots=1)
    (reading,) = measurement.shot_readings
    assert ratios(reading) == pytest.approx([1] * 6, abs=0.08)
    errors = np.array([(each.color_error, each.predicted_color_error) for each in reading.patches])
    assert errors[:, 1] == pytest.approx(errors[:, 0], abs=0.5)
    stops = isp.presets.production().settled(SHOT.with_camera(white_balance=BALANCE))["exposure"]
    assert list(measurement.models) == [f"as shot at -{stops.stops:.3g} stops"]
    greys = list(reading.greys().values())[::-1]
    level = isp.lab.chart.FULL.grey[1] + 99, isp.lab.chart.FULL.grey[0] + 99
    at_mid_grey = np.interp(
        measurement.picture[level][1], [g.level for g in greys], [g.luma_noise for g in greys]
    )
    assert measurement.readings[1].luma_noise == pytest.approx(at_mid_grey, rel=0.1)


def test_a_wrong_profile_shows():
    (reading,) = read(SHOT, camera(PoissonGaussian(4e-4, 8e-7)), "still")
    assert ratios(reading) == pytest.approx([2] * 6, rel=0.1)
    (reading,) = read(SHOT, camera(matrix=np.eye(3)), "still")
    assert np.mean([each.color_error - each.predicted_color_error for each in reading.patches]) > 2


def test_the_patches_are_followed_through_a_crop_and_a_resize():
    still = isp.presets.still()
    (whole,) = read(SHOT, camera(), still)
    cut = isp.Pipeline([*still, stages.Crop(20, 10, 570, 390), stages.Resize(0.5)])
    (small,) = read(SHOT, camera(), cut)
    levels = [[patch.level for patch in each.patches] for each in (whole, small)]
    assert levels[1] == pytest.approx(levels[0], abs=1)
    with pytest.raises(isp.IspError, match="grey patches are not in"):
        read(SHOT, camera(), isp.Pipeline([*still, stages.Crop(0, 0, 600, 150)]))


def test_an_edge_needs_no_chart():
    y, x = np.mgrid[:200, :300]
    edge = 0.1 + 0.3 * ndtr((0.995 * (x - 200) + 0.1 * (y - 100)) / 2)
    shot = shoot(
        isp.Frame(edge, "RGGB").with_camera(white_balance=(1, 1, 1)), PoissonGaussian(1e-6)
    )
    (reading,) = read(shot, "a=1e-6", "still", edge="160,40,80,120")
    assert reading.edge_mtf50 == pytest.approx(np.sqrt(np.log(2) / 2) / (2 * np.pi), rel=0.05)
    with pytest.raises(isp.IspError, match="--edge: found no"):
        read(shot, "a=1e-6", "still", edge="0,0,80,120")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["canon_550d_magiclantern_colorchart.dng", "ColorCheckerRAW_1920x1080_12bit_BGGR.raw"],
)
def test_real_greys_are_predicted(real_data, name):
    shot = isp.read(real_data / "colorchecker" / name)
    profile = Profile((isp.calibrate(shot).entry(),))
    plain, denoised = read(shot, profile, "production", "wavelet", shots=4)
    assert ratios(plain) == pytest.approx([1] * 6, abs=0.15)
    assert ratios(denoised) == pytest.approx([1] * 6, abs=0.25)
