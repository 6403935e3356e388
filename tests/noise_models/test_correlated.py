import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from noise_models import IspError
from noise_models.correlated import estimate_correlated


def blotchy(shape, seed):
    """Unit noise, blurred, with half of its variance shared by the channels."""
    white = np.random.default_rng(seed).standard_normal((*shape, 4))
    noise = gaussian_filter(white[..., :3] + white[..., 3:], (0.7, 0.7, 0))
    return noise / noise.std()


def statistics(noise):
    return np.mean(noise[:, 1:] * noise[:, :-1]), np.mean(noise[..., 0] * noise[..., 2])


def test_level_and_correlation_are_found_beside_texture():
    scene = np.tile(np.linspace(0.15, 0.85, 640)[:, None], (480, 1, 3))
    scene[:300] += 0.3 * gaussian_filter(np.random.default_rng(0).normal(size=(300, 640, 1)), 1.5)
    noise = blotchy((480, 640), 1)
    model = estimate_correlated(scene + (0.03 - 0.02 * scene) * noise)
    for level in (0.25, 0.5, 0.75):
        np.testing.assert_allclose(model.sigma([level] * 3), 0.03 - 0.02 * level, rtol=0.12)
    drawn = model.unit_noise((200, 200, 3), seed=0)
    assert drawn.std() == pytest.approx(1, abs=0.02)
    assert statistics(drawn) == pytest.approx(statistics(noise), abs=0.06)


def test_a_drawn_border_is_not_taken_for_a_quiet_sensor():
    picture = np.pad(
        0.5 + 0.02 * blotchy((256, 256), 2), ((70, 70), (0, 0), (0, 0)), constant_values=0.5
    )
    assert estimate_correlated(picture).sigma(0.5) == pytest.approx(0.02, rel=0.12)


def test_a_picture_without_noise_has_none_and_a_tiny_one_is_refused():
    assert not estimate_correlated(np.full((64, 64, 3), 0.3)).sample(np.zeros((4, 4, 3))).any()
    with pytest.raises(IspError, match="too few"):
        estimate_correlated(np.zeros((20, 200, 3)))
