import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from noise_models import IspError, PoissonGaussian
from stages import (
    Capture,
    DefectivePixels,
    Frame,
)
from stages.core.planes import sample_bayer
from tests.dng_files import mosaic_of, smooth_counts

SMOOTH = smooth_counts(64, 80) / 4095


@pytest.mark.parametrize("cfa", ["RGGB", None])
def test_hot_and_dead_pixels_go_and_all_else_stays(cfa):
    clean = np.dstack([SMOOTH / 2, SMOOTH, SMOOTH / 1.5]).astype(np.float32)
    clean = mosaic_of(clean) if cfa else clean
    damaged = clean.copy()
    damaged[0, 0] = damaged[21, 33] = damaged[63, 40] = 1
    damaged[10, 15] = 0
    repaired = DefectivePixels()(Frame(damaged, cfa)).data
    assert np.abs(repaired - clean).max() < 0.06
    np.testing.assert_array_equal(repaired[damaged == clean], clean[damaged == clean])


def test_lines_and_noise_are_spared_and_known_defects_are_not():
    lines = np.full((40, 40), 0.2, np.float32)
    lines[:, 20] = 0.9
    np.testing.assert_array_equal(DefectivePixels()(Frame(lines, "RGGB")).data, lines)
    lines[:, 20:] = 0.9
    faint = lines.copy()
    faint[7, 20] = 0.89
    np.testing.assert_array_equal(
        DefectivePixels(known=[(20, 7)])(Frame(faint, "RGGB")).data[7, 20], lines[7, 20]
    )
    noisy = Capture(PoissonGaussian(2e-3))(Frame(SMOOTH, "RGGB"))
    assert np.mean(DefectivePixels()(noisy).data != noisy.data) < 0.003
    with pytest.raises(IspError, match="outside the 40x40"):
        DefectivePixels(known=[(40, 0)])(Frame(lines, "RGGB"))


@pytest.mark.parametrize("cfa", ["RGGB", "GBRG", None])
@pytest.mark.parametrize("blur", [0.6, 0.8, 1.1])
@pytest.mark.parametrize(("sky", "peak"), [(0.01, 0.1), (0.1, 0.8), (0.1, 3), (0.8, -0.7)])
def test_stars_glints_and_specks_stay_on_every_colour(cfa, blur, sky, peak):
    points = np.zeros((48, 48))
    points[6::11, 6::11] = 1
    points = gaussian_filter(points, blur)
    scene = np.minimum((sky + peak * points / points.max())[..., None] * (0.6, 1, 0.7), 1)
    frame = Frame(sample_bayer(scene, cfa) if cfa else scene, cfa)
    np.testing.assert_array_equal(DefectivePixels()(frame).data, frame.data)


@pytest.mark.parametrize("beside", [(0, 0), (0, 1), (1, 0)])
def test_hot_pixels_go_in_noise_and_in_pairs(beside):
    noisy = Capture(PoissonGaussian(4e-4, 2e-6))(Frame(np.full((96, 96), 0.1), "RGGB"))
    damaged = noisy.data.copy()
    damaged[2::9, 2::9] = damaged[2 + beside[0] :: 9, 2 + beside[1] :: 9] = 0.6
    assert DefectivePixels()(Frame(damaged, "RGGB")).data.max() < 0.14


def test_points_at_the_threshold_do_not_pass_for_noise():
    data = np.full((96, 96), 0.1)
    data[4::12, 4::12] = np.geomspace(0.12, 1, 64).reshape(8, 8)
    noisy = Capture(PoissonGaussian(4e-4, 2e-6))(Frame(data, "RGGB"))
    noise = DefectivePixels()(noisy).noise
    assert noise.history[-1] == "defective_pixels"
    np.testing.assert_array_equal(noise.probe.variance, noisy.noise.probe.variance)
