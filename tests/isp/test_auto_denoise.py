"""What `auto` can be trusted with."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import isp
from isp.pairs.hand_held import tremor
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


@pytest.fixture(params=["auto", "auto-fast"])
def recipe(request):
    return request.param


@pytest.fixture
def slack(recipe):
    """The light network is allowed a larger bias."""
    return 1.25 if recipe == "auto-fast" else 1


@pytest.fixture
def light(recipe):
    """Gives the linear picture that the recipe makes of a frame."""
    planned = Placement.parse(recipe).apply(STILL)
    return lambda frame: planned.run(frame, until="color").data


# The colour of a narrow or faint star is uncertain, and comes out a little paler than it is.
@pytest.mark.parametrize(("color", "tolerance"), [((1, 1, 1), 0.05), ((1.3, 1, 0.7), 0.145)])
@pytest.mark.parametrize(("width", "peak"), [(2.0, 0.3), (2.5, 0.3), (2.5, 0.04), (4.0, 0.1)])
def test_stars_keep_their_colour_and_light(light, slack, color, tolerance, width, peak):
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
    assert kept / kept[1] == pytest.approx(1, abs=slack * tolerance)


@pytest.mark.parametrize("level", [0.01, 0.18, 0.7])
@pytest.mark.parametrize("model", [PoissonGaussian(1e-4, 1e-7), MODEL], ids=["low", "high"])
def test_flat_greys_stay_grey_and_flat(light, slack, level, model):
    noisy = shot(np.full((128, 128, 3), level), model)
    result = light(noisy)
    assert result.mean(axis=(0, 1)) == pytest.approx(level, rel=0.01, abs=slack * 3e-4)
    assert result.std(axis=(0, 1)).max() < 0.12 * model.sigma(level)


@pytest.mark.parametrize("clip", [False, True], ids=["whole", "clipped at black"])
def test_nothing_is_invented_in_pure_noise(light, clip):
    sigma = 0.004
    result = light(shot(np.zeros((192, 192, 3)), PoissonGaussian(1e-3, sigma**2), clip=clip))
    assert np.abs(result.mean(axis=(0, 1))).max() < 0.2 * sigma  # Clipping lifts red by 0.8.
    assert result.std() < 0.12 * sigma and np.abs(result).max() < sigma


@pytest.mark.parametrize(("electrons", "read_noise"), [(1, 1.5), (2, 3), (4, 3), (5, 8)])
def test_deep_shadows_stay_grey_on_a_sensor_that_clips_at_black(
    light, slack, electrons, read_noise
):
    step = 1e-3
    counts = sample_bayer(np.full((192, 192, 3), electrons) / GAINS, "RGGB")
    random = np.random.default_rng(0)
    counts = (random.poisson(counts) + random.normal(0, read_noise, counts.shape)).clip(0)
    noisy = Frame.from_mosaic(step * counts, "RGGB", white_balance=GAINS)
    means = light(noisy.with_noise(PoissonGaussian(step, (step * read_noise) ** 2))).mean((0, 1))
    assert means / step == pytest.approx(electrons, abs=slack * 0.12 * read_noise)


@pytest.mark.parametrize("axis", [0, 1], ids=["columns", "rows"])
def test_banding_that_no_model_declares_goes(light, axis):
    scene, model = np.full((256, 256, 3), 0.05), PoissonGaussian(0, 1e-4)
    offsets = np.expand_dims(np.random.default_rng(0).normal(0, 0.005, 256), axis)
    noisy = shot(scene, PoissonGaussian(0, 0.75e-4))
    result = light(noisy.with_data(noisy.data + offsets).with_noise(model))
    assert result[..., 1].mean(axis=axis).std() < 0.2 * offsets.std()


def test_the_noise_that_a_merge_has_resampled_leaves_no_more_grain_than_bm3d_does():
    y, x = np.indices((160, 160, 3))[:2]
    scenes = [
        0.05 + 0.025 * np.sin((x + right) / 6) * np.sin((y + down) / 7)
        for right, down, _ in tremor(8, seed=0)
    ]
    shots = [shot(scene, seed=seed) for seed, scene in enumerate(scenes)]

    def grain(recipe):
        merged = isp.develop_burst(shots, isp.Pipeline(list(STILL)[:3]), denoise=recipe)
        error = (merged.data - scenes[0])[16:-16, 16:-16, 1]
        return (error - gaussian_filter(error, 1.5)).std()

    assert grain("auto") < 0.95 * grain("auto-bm3d")


def test_hot_pixels_go(light):
    noisy = shot(np.full((64, 64, 3), 0.05), PoissonGaussian(4e-4, 2e-6))
    data = noisy.data.copy()
    data[5::13, 7:60:11] += 0.3
    assert light(noisy.with_data(data)).max() < 0.07


def test_the_same_photons_at_a_lower_gain_develop_alike(light):
    noisy = Capture(MODEL)(demo_shot(256, 192)).with_noise(None)
    noisy = noisy.with_data(noisy.data.clip(max=0.8))  # Or white balance finds blown highlights.
    bright, dark = (noisy.with_data(noisy.data * gain) for gain in (1, 1 / 16))
    bright, dark = (light(each.with_noise(isp.estimate_noise(each))) for each in (bright, dark))
    assert isp.metrics.psnr(bright, dark * 16) > 60


def test_auto_is_nearer_the_scene_than_the_bm3d_recipe(recipe):
    scene = isp.develop(demo_shot(256, 192), STILL.replace("demosaic", Menon())).data[::2, ::2]
    noisy = Capture(MODEL)(isp.to_mosaic(scene))
    auto, older = (isp.develop(noisy, denoise=name) for name in (recipe, "auto-bm3d"))
    assert isp.metrics.psnr(scene, auto) > isp.metrics.psnr(scene, older) + 0.5
