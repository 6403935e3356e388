"""Untuned denoisers in the slots of the presets, on generated pictures with strong colours."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import isp
from benchmarks.no_harm import ISOS, MOST_HARM, MOST_LEAD, PRESETS, gains
from stages import AVTVE, VTV, Capture, Frame
from stages.denoisers.catalog import DENOISER_NAMES


def vivid_picture(random):
    """Patches of colour in which one channel is nearly black, with texture and small glints."""
    patches = np.argmax(gaussian_filter(random.random((4, 64, 64)), (0, 6, 6)), axis=0)
    colors = random.permuted(random.uniform((0, 0.1, 0.7), (0.05, 0.7, 1), (4, 3)), axis=1)
    texture = gaussian_filter(random.normal(1, random.uniform(0.1, 0.6), (64, 64)), 0.8)
    glints = gaussian_filter(2.0 * (random.random((64, 64)) < 0.003), 0.7)
    return (colors[patches] * texture[..., None] + glints[..., None]).clip(0, 1)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(DENOISER_NAMES)))
def test_no_untuned_denoiser_harms_and_rounding_does_not_help(seed, name):
    random = np.random.default_rng(seed)
    picture, iso = Frame.from_rgb(vivid_picture(random)), random.choice(ISOS)
    for preset in PRESETS:
        found = {slot: gain for _, slot, gain in gains(picture, preset, iso, [name], seed)}
        assert min(found.values()) > -MOST_HARM, (preset, found)
        if preset == "still":  # In production, sharpening lies between the two slots.
            assert found["quantize"] - found["gamma"] < MOST_LEAD


def test_a_frame_that_is_mostly_noise_is_smoothed_as_by_many_more_steps():
    noisy = Capture(isp.noise_model("sigma=0.01"))(Frame(np.full((96, 96, 3), 0.003)))
    fast, plain, long = (
        each(noisy).data.std() for each in (VTV(), VTV(iterations=12), VTV(iterations=36))
    )
    assert fast < 0.7 * plain
    assert fast == pytest.approx(long, rel=0.25)
    assert AVTVE()(noisy).data.std() < 0.6 * AVTVE(iterations=21)(noisy).data.std()
