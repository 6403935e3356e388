"""Bilateral, guided and wavelet against OpenCV, the paper's equations and PyWavelets."""

import cv2
import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose
from scipy.ndimage import uniform_filter

import isp
from stages import Bilateral, Guided, Wavelet
from stages.denoisers.color_transform import OPPONENT
from tests.stages.denoisers.pictures import noisy, picture

SIGMA = 0.05
IMAGE = noisy(picture(140, 280), SIGMA).astype(np.float32)  # More than one tile each way.
GREY = np.ascontiguousarray(IMAGE[..., 1])


def test_bilateral_equals_opencv_on_grey():
    ours = Bilateral(radius=3, spatial=1.7, tolerance=2, prefilter=False).denoise(GREY, SIGMA)
    assert_allclose(ours, cv2.bilateralFilter(GREY, 7, 2 * SIGMA, 1.7), atol=2e-4)


def test_bilateral_in_colour_equals_its_plain_twin():
    values = np.pad(IMAGE[:40, :50] @ OPPONENT.T, ((3, 3), (3, 3), (0, 0)), "reflect")
    guide = values / 2 + sum(np.roll(values, s, axis) for s in (-1, 1) for axis in (0, 1)) / 8
    sums = totals = 0
    for y, x in np.argwhere(np.hypot(*np.mgrid[-2:3, -2:3]) <= 2) - 2:
        apart = ((np.roll(guide, (y, x), (0, 1)) - guide) ** 2).sum(axis=2, keepdims=True)
        weight = np.exp(-(apart / SIGMA**2 + y * y + x * x) / 2 / np.array([1, 4, 4]))
        sums, totals = sums + weight * np.roll(values, (y, x), (0, 1)), totals + weight
    ours = Bilateral(radius=2, tolerance=1).denoise(IMAGE[:40, :50], SIGMA)
    assert_allclose(ours, (sums / totals)[3:-3, 3:-3] @ OPPONENT, atol=1e-5)


def guided_filter(guide, image, radius, epsilon):
    """Equations 19 to 21 of He, Sun and Tang, for a guide of any number of channels."""

    def mean(values):
        return uniform_filter(values, 2 * radius + 1, mode="mirror", axes=(0, 1))

    centre = mean(guide)
    covariance = mean(guide[..., None] * guide[:, :, None]) - centre[..., None] * centre[:, :, None]
    cross = mean(guide * image[..., None]) - centre * mean(image)[..., None]
    a = np.linalg.solve(covariance + epsilon * np.eye(guide.shape[2]), cross[..., None])[..., 0]
    return (mean(a) * guide).sum(axis=2) + mean(mean(image) - (a * centre).sum(axis=2))


def test_guided_follows_the_paper():
    values, epsilon = IMAGE @ OPPONENT.T, (2 * SIGMA) ** 2
    planes = [guided_filter(values[..., :1], values[..., 0], 2, epsilon)]
    planes += [guided_filter(values[..., [0, c]], values[..., c], 3, epsilon) for c in (1, 2)]
    ours = Guided(radius=2, chroma_radius=3, tolerance=2).denoise(IMAGE, SIGMA)
    assert_allclose(ours, np.dstack(planes) @ OPPONENT, atol=2e-5)


def test_wavelet_equals_shrinking_pywavelets_stationary_transform():
    padded = np.pad(GREY, ((10, 10), (8, 8)), "reflect").astype(float)
    coarsest, *details = pywt.swt2(padded, "haar", 3, trim_approx=True)
    shrunk = []
    for level, bands in zip((2, 1, 0), np.array(details)):
        energy = (bands / (2 * SIGMA * 0.85**level)) ** 2
        shrunk.append(tuple(bands - bands / np.maximum(0.75 * energy + energy.sum(0) / 4, 1)))
    expected = pywt.iswt2([coarsest, *shrunk], "haar")[10:-10, 8:-8]
    assert_allclose(Wavelet(levels=3, threshold=2).denoise(GREY, SIGMA), expected, atol=1e-5)


def test_wavelet_measures_white_noise_as_white():
    samples = np.random.default_rng(0).standard_normal((2, 256, 256))
    assert_allclose(Wavelet().noise_shape(samples), 1, atol=0.08)


@pytest.mark.parametrize("name", ["bilateral", "guided", "wavelet", "chroma-bilateral"])
def test_the_support_radius_is_how_far_one_pixel_spreads(name):
    denoiser, before = isp.denoiser(name), noisy(np.full((48, 48, 3), 0.5), SIGMA)
    after = before.copy()
    after[24, 24] += (0.2, 0.1, -0.1)
    changed = denoiser.denoise(after, SIGMA) != denoiser.denoise(before, SIGMA)
    assert np.abs(np.nonzero(changed)[0] - 24).max() == denoiser.support_radius()
