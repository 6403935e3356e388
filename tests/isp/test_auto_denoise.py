"""What `auto` can be trusted with."""

import numpy as np
import pytest

import isp
from isp.placements import Placement
from isp.scenes import demo_shot
from noise_models import PoissonGaussian
from stages import Capture, Frame, Menon
from stages.core.planes import sample_bayer

GAINS = np.array([2.0, 1.0, 1.6])
MODEL = PoissonGaussian(1.5e-3, 2e-5)
STILL = isp.presets.still()


def shot(scene, model=MODEL, **how):
    mosaic = Frame.from_mosaic(sample_bayer(scene / GAINS, "RGGB"), "RGGB", white_balance=GAINS)
    return Capture(model, **how)(mosaic)


def light(frame, recipe="auto"):
    """The linear picture that a recipe makes."""
    planned = Placement.parse(recipe).apply(STILL)
    return planned.run(frame, until="color").data


# The colour of a narrow or faint star is uncertain, and comes out a little paler than it is.
@pytest.mark.parametrize(("color", "tolerance"), [((1, 1, 1), 0.05), ((1.3, 1, 0.7), 0.12)])
@pytest.mark.parametrize(("width", "peak"), [(2.0, 0.3), (2.5, 0.3), (2.5, 0.04), (4.0, 0.1)])
def test_stars_keep_their_colour_and_light(color, tolerance, width, peak):
    y, x = np.indices((128, 128))
    places = (
        8 + 16 * np.indices((8, 8)).reshape(2, -1).T + np.random.default_rng(0).random((64, 2)) * 2
    )
    stars = sum(
        np.exp(-((y - v) ** 2 + (x - u) ** 2) * 4 * np.log(2) / width**2) for v, u in places
    )
    scene = 0.02 + peak * stars[..., None] * color
    result = light(shot(scene, PoissonGaussian(2e-4, 1e-6)))
    near = stars > 1e-3
    kept = (result[near] - result[~near].mean(axis=0)).sum(axis=0) / (scene - 0.02).sum(axis=(0, 1))
    assert np.average(kept, weights=color) == pytest.approx(1, abs=0.08)
    assert kept / kept[1] == pytest.approx(1, abs=tolerance)


@pytest.mark.parametrize("level", [0.01, 0.18, 0.7])
@pytest.mark.parametrize("model", [PoissonGaussian(1e-4, 1e-7), MODEL], ids=["low", "high"])
def test_flat_greys_stay_grey_and_flat(level, model):
    noisy = shot(np.full((128, 128, 3), level), model)
    result = light(noisy)
    assert result.mean(axis=(0, 1)) == pytest.approx(level, rel=0.01, abs=3e-4)
    assert result.std(axis=(0, 1)).max() < 0.12 * model.sigma(level)


@pytest.mark.parametrize("clip", [False, True], ids=["whole", "clipped at black"])
def test_nothing_is_invented_in_pure_noise(clip):
    sigma = 0.004
    result = light(shot(np.zeros((192, 192, 3)), PoissonGaussian(1e-3, sigma**2), clip=clip))
    assert np.abs(result.mean(axis=(0, 1))).max() < 0.2 * sigma  # Clipping lifts red by 0.8.
    assert result.std() < 0.12 * sigma and np.abs(result).max() < sigma


def test_hot_pixels_go():
    noisy = shot(np.full((64, 64, 3), 0.05), PoissonGaussian(4e-4, 2e-6))
    data = noisy.data.copy()
    data[5::13, 7:60:11] += 0.3
    assert light(noisy.with_data(data)).max() < 0.07


def test_the_same_photons_at_a_lower_gain_develop_alike():
    noisy = Capture(MODEL)(demo_shot(256, 192)).with_noise(None)
    noisy = noisy.with_data(noisy.data.clip(max=0.8))  # Or white balance finds blown highlights.
    bright, dark = (noisy.with_data(noisy.data * gain) for gain in (1, 1 / 16))
    bright, dark = (light(each.with_noise(isp.estimate_noise(each))) for each in (bright, dark))
    assert isp.metrics.psnr(bright, dark * 16) > 60


def test_auto_is_nearer_the_scene_than_the_bm3d_recipe():
    scene = isp.develop(demo_shot(256, 192), STILL.replace("demosaic", Menon())).data[::2, ::2]
    noisy = Capture(MODEL)(isp.to_mosaic(scene))
    auto, older = (isp.develop(noisy, denoise=name) for name in ("auto", "auto-bm3d"))
    assert isp.metrics.psnr(scene, auto) > isp.metrics.psnr(scene, older) + 0.5
