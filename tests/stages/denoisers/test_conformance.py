"""What every denoiser promises. A name added to the catalog is tested here by itself."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import isp
from noise_models import IspError, PoissonGaussian
from stages import Capture, Frame, LensShading, ToRGB
from stages.core.threads import thread_limit
from stages.denoisers import large_frames
from stages.denoisers.catalog import DENOISER_NAMES
from tests.stages.denoisers.pictures import error, noisy, picture

SIGMA = 0.05
MODEL = PoissonGaussian(a=4e-3, b=5e-5)
PRESETS = {
    "still": isp.presets.still(),
    "cinema": isp.presets.cinema(),
    "production": isp.presets.production().replace("shading", LensShading(corner_gain=2)),
}
SLOTS = [(name, slot) for name, preset in PRESETS.items() for slot in preset.slots]


@pytest.fixture(params=[*DENOISER_NAMES, "tests.stages.denoisers.pictures:blur"])
def denoiser(request):
    made = isp.denoiser(request.param)
    assert made.name == request.param
    return made


def mosaic(data, cfa="RGGB"):
    return Frame.from_mosaic(data, cfa, noise=PoissonGaussian(a=1e-3, b=SIGMA**2))


@pytest.fixture(scope="module")
def shots():
    """For each slot: the noisy frame there, the rest of the pipeline, and the clean picture."""
    found = {}
    for name, slot in SLOTS:
        preset = PRESETS[name]
        clean = isp.to_mosaic(picture(), preset)
        before, after = preset.replace("capture", Capture(MODEL)).split(slot)
        found[name, slot] = before.run(clean), after, preset.run(clean).data
    return found


@pytest.mark.parametrize("grey", [False, True], ids=["rgb", "grey"])
def test_white_noise_goes_down_and_the_input_is_untouched(denoiser, grey):
    clean = picture(grey=grey)
    given = noisy(clean, SIGMA)
    result = denoiser.denoise(given, SIGMA)
    assert (result.shape, result.dtype) == (clean.shape, np.float32)
    assert error(result, clean) < 0.7 * SIGMA
    assert_array_equal(given, noisy(clean, SIGMA))


@pytest.mark.parametrize("cfa", ["RGGB", "GRBG", "GBRG", "BGGR"])
def test_noise_goes_down_on_a_mosaic(denoiser, cfa):
    clean = isp.to_mosaic(picture(47, 63), cfa=cfa).data
    result = denoiser(mosaic(noisy(clean, SIGMA), cfa))
    assert result.cfa == cfa
    assert error(result.data, clean) < 0.8 * SIGMA


@pytest.mark.parametrize(("preset", "slot"), SLOTS)
def test_noise_goes_down_in_every_slot(denoiser, shots, preset, slot):
    frame, rest, clean = shots[preset, slot]
    result = denoiser(frame)
    assert result.signal == frame.signal
    assert error(rest.run(result).data, clean) < 0.95 * error(rest.run(frame).data, clean)


@pytest.mark.parametrize("channels", ["luma", "chroma"])
def test_it_works_on_luma_or_chroma_alone(denoiser, shots, channels):
    frame, _, _ = shots["production", "ycbcr"]
    clean = PRESETS["production"].run(isp.to_mosaic(picture(), PRESETS["production"]), "ycbcr")
    result = isp.denoiser(f"{channels}-{denoiser.name}")(frame).data
    own, other = np.s_[..., :1], np.s_[..., 1:]
    own, other = (own, other) if channels == "luma" else (other, own)
    assert error(result[own], clean.data[own]) < 0.95 * error(frame.data[own], clean.data[own])
    assert_allclose(result[other], frame.data[other], atol=2e-6)


def test_ycbcr_is_denoised_as_its_rgb_would_be(denoiser, shots):
    rgb, ycbcr = (shots["production", slot][0] for slot in ("gamma", "ycbcr"))
    assert error(ToRGB()(denoiser(ycbcr)).data, denoiser(rgb).data) < 0.002


@pytest.mark.parametrize("size", [(1, 1), (1, 7), (6, 1), (2, 2), (3, 5), (9, 17)])
def test_any_size(denoiser, size):
    for channels in [(), (1,), (2,), (3,), (4,)]:
        image = noisy(np.full(size + channels, 0.5), SIGMA)
        result = denoiser.denoise(image, SIGMA)
        assert result.shape == image.shape
        assert np.abs(result - 0.5).max() < 6 * SIGMA
    result = denoiser(mosaic(noisy(np.full(size, 0.5), SIGMA))).data
    assert result.shape == size
    assert np.abs(result - 0.5).max() < 6 * SIGMA


@pytest.mark.parametrize("level", [0.0, 0.4, 1.0, -0.05, 3.0])
def test_a_constant_stays_constant(denoiser, level):
    for shape in [(20, 27), (20, 27, 3)]:
        assert_allclose(denoiser.denoise(np.full(shape, level), SIGMA), level, atol=1e-3)
    # The stabiliser's unbiased inverse moves a noiseless level, by a small part of the noise.
    result = denoiser(mosaic(np.full((20, 28), level))).data
    assert_allclose(result, level, atol=SIGMA / 10)


def test_zero_strength_and_zero_noise_are_the_identity(denoiser):
    image = noisy(picture(), SIGMA)
    assert_array_equal(denoiser.at_strength(0).denoise(image, SIGMA), image)
    assert_array_equal(denoiser.denoise(image, 0), image)
    assert_array_equal(denoiser.at_strength(0)(mosaic(image[..., 0])).data, image[..., 0])


def test_a_tiny_strength_changes_little(denoiser):
    image = noisy(picture(), SIGMA)
    assert error(denoiser.at_strength(1e-3).denoise(image, SIGMA), image) < SIGMA / 20


@pytest.mark.parametrize("strength", [1, 30])
def test_black_saturated_and_negative_data_give_no_nan(denoiser, strength):
    image = np.random.default_rng(0).choice([-0.2, 0, 0, 1, 1, 40], (6, 8, 3)).repeat(3, 0)
    strong = denoiser.at_strength(strength)
    for sigma in (1e-6, SIGMA, 2.0):
        assert np.isfinite(strong.denoise(image, sigma)).all()
    assert np.isfinite(strong(mosaic(image[..., 0])).data).all()
    assert np.isfinite(strong(Frame.from_rgb(image, noise=MODEL)).data).all()


def test_a_sweep_equals_separate_runs(denoiser, shots):
    frame, strengths = shots["still", "demosaic"][0], [0, 0.43, 1, 1.7]
    for strength, result in zip(strengths, denoiser.sweep(frame, strengths), strict=True):
        assert_allclose(result.data, denoiser.at_strength(strength)(frame).data, atol=1e-6)


def test_threads_change_nothing(denoiser):
    image = noisy(picture(70, 420), SIGMA)
    with thread_limit(1):
        alone = denoiser.denoise(image, SIGMA)
    with thread_limit(3):
        assert_array_equal(denoiser.denoise(image, SIGMA), alone)


def test_it_hands_on_less_noise(denoiser, shots):
    frame = shots["still", "demosaic"][0]
    assert denoiser(frame).noise.probe.sigma < frame.noise.probe.sigma


def test_it_can_be_pickled(denoiser):
    changed = denoiser.at_strength(0.7)
    assert pickle.loads(pickle.dumps(changed)) == changed


@pytest.mark.parametrize("name", DENOISER_NAMES)
def test_it_can_be_stored_in_a_pipeline_file(name, tmp_path):
    changed = isp.denoiser(name, strength=0.7)
    isp.save_pipeline(PRESETS["still"].insert(changed, after="demosaic"), tmp_path / "p.toml")
    assert isp.load_pipeline(tmp_path / "p.toml")[changed.name] == changed


def test_it_asks_for_noise_that_is_unknown(denoiser):
    with pytest.raises(IspError, match="needs to know the frame's noise"):
        denoiser(Frame.from_rgb(picture()))


def tile_beyond(width, denoiser, frame, monkeypatch):
    most = frame.data[:, :width].size * denoiser._memory_factor
    monkeypatch.setattr(large_frames, "MOST_VALUES", most)
    monkeypatch.setattr(large_frames, "TILE", width)


@pytest.mark.parametrize("slot", ["shading", "ycbcr"])
def test_a_large_frame_goes_through_in_tiles_that_leave_no_seam(denoiser, slot, monkeypatch):
    preset = PRESETS["production"]
    frame = preset.replace("capture", Capture(MODEL)).run(isp.to_mosaic(picture(40, 500)), slot)
    whole = denoiser(frame).data
    tile_beyond(420, denoiser, frame, monkeypatch)
    by_column = np.square(denoiser(frame).data - whole).reshape(40, 500, -1).mean(axis=(0, 2))
    assert by_column.max() ** 0.5 < 0.15 * error(whole, frame.data)


@pytest.mark.parametrize("name", ["nlm", "mf-vtv", "curvature-nlm"])
def test_tiles_with_and_without_highlights_get_the_settings_of_the_whole(name, monkeypatch):
    scene = picture(40, 700) * np.where(np.arange(700) < 100, 8, 1)[:, None]
    frame = Frame(noisy(scene, 0.15)).with_noise(PoissonGaussian(0, 0.15**2))
    denoiser, window, boxes = isp.denoiser(name), Frame.window, []
    whole = denoiser(frame).data
    monkeypatch.setattr(Frame, "window", lambda *box: boxes.append(box) or window(*box))
    tile_beyond(301, denoiser, frame, monkeypatch)
    assert error(denoiser(frame).data, whole) < 0.01 * error(whole, frame.data)
    assert len(boxes) > 2
