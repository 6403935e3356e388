"""The guard, which gives back what a denoiser removed beyond the tracked noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter, laplace, uniform_filter

import isp
from isp.papers.thesis_methods import thesis_method
from noise_models import IspError, PoissonGaussian
from stages import Capture, Frame, Malvar
from stages.denoisers.guard import Guard
from stages.noise.probe import Probe
from tests.stages.denoisers.pictures import error

SIGMA = 0.02


def white_noise_guard(channels):
    shots = np.random.default_rng(0).normal(0.5, SIGMA, (4, channels, 128, 128)).astype(np.float32)
    return Guard.fit(Probe(shots, clean=np.full_like(shots[0], 0.5)))


@pytest.mark.parametrize("shape", [(3, 40, 50), (4, 300, 1000), (1, 2, 1), (1, 1, 2)], ids=str)
def test_the_kernel_follows_the_formula(shape):
    random = np.random.default_rng(1)
    noisy = random.normal(0.5, 1.5 * SIGMA, shape).astype(np.float32)
    denoised = gaussian_filter(noisy, (0, 1, 1)) + np.float32(SIGMA) * (noisy[:1] > 0.53)
    guard = white_noise_guard(len(noisy))
    scale = guard.tables[:, :1, None]  # The noise is the same at every level.
    removed = noisy - denoised
    ours, its = (scale * laplace(each, axes=(1, 2), mode="nearest") for each in (removed, noisy))
    products = (np.einsum("ab,ayx,byx->yx", guard.fine_weights, its, each) for each in (ours, its))
    fine, given, energy = (
        uniform_filter(each, 5, mode="nearest")
        for each in (*products, np.mean((scale * removed) ** 2, axis=0))
    )
    excess = np.maximum(fine / (0.7 + 1.3 * np.clip(fine / given, 0, 1)), energy / 2)
    expected = noisy - removed / np.maximum(excess, 1)
    assert_allclose(guard.limited(noisy, denoised, 1), expected, atol=1e-5)


def test_a_perfect_result_is_hardly_changed():
    clean = np.full((3, 96, 96), 0.5, np.float32)
    noisy = clean + np.random.default_rng(1).normal(0, SIGMA, clean.shape)
    assert error(white_noise_guard(3).limited(noisy, clean, 1), clean) < 0.01 * SIGMA


def test_texture_that_was_wiped_out_comes_back_unless_the_strength_asks_for_that():
    random = np.random.default_rng(1)
    clean = random.normal(0.5, 4 * SIGMA, (3, 96, 96))
    noisy, flat = random.normal(clean, SIGMA), np.full_like(clean, 0.5)
    guard = white_noise_guard(3)
    assert error(guard.limited(noisy, flat, 1), clean) < 1.02 * SIGMA
    assert error(guard.limited(noisy, flat, 6), flat) < 0.1 * SIGMA


@pytest.mark.parametrize("name", ["rof", "bregman", "curvature-tv", "mf-vtv", "bm3d"])
def test_a_bright_sky_does_not_cost_the_shadows_their_texture(name):
    scene = np.random.default_rng(0).uniform(0.005, 0.035, (64, 64))
    scene[:48] = 0.8
    noisy = Capture(PoissonGaussian(1e-3, 1e-6))(Frame.from_mosaic(scene, "RGGB"))
    plain, published, guarded = (
        error(frame.data[54:], scene[54:])
        for frame in (noisy, isp.denoiser(name, guard=False)(noisy), isp.denoiser(name)(noisy))
    )
    assert guarded < 1.15 * plain
    assert guarded < published


@pytest.mark.parametrize("name", ["abm3d", "abm3de", "bm3d-fast"])
def test_fine_chroma_is_kept_where_demosaicing_has_left_it_little_noise(name):
    scene = 0.3 * gaussian_filter(np.random.default_rng(0).normal(1, 0.5, (64, 64)), 0.8)
    mosaic = Frame.from_mosaic(scene, "RGGB")
    clean, noisy = Malvar()(mosaic).data, Malvar()(Capture(PoissonGaussian(2e-4))(mosaic))

    def fine_chroma(frame):
        return laplace(np.diff(frame.data - clean, axis=2), axes=(0, 1)).std()

    published, guarded = (isp.denoiser(name, guard=each)(noisy) for each in (False, True))
    assert fine_chroma(guarded) < 0.9 * fine_chroma(published)


@pytest.mark.parametrize(
    "spec",
    [
        "vtv(iterations=40)",
        "avtv(iterations=40)",
        "rof(weight=0.2)",
        "mf-vtv(discrepancy=true)",
        "bregman(weight=0.2)",
        "curvature-tv(iterations=200)",
    ],
)
def test_an_amount_that_is_set_by_hand_is_obeyed_unless_the_guard_is_asked_for(spec):
    scene = Frame.from_mosaic(np.random.default_rng(0).uniform(0.05, 0.2, (32, 32)), "RGGB")
    noisy = Capture(PoissonGaussian(4e-3))(scene)
    default, off, on = (isp.denoiser(spec, guard=each)(noisy).data for each in (None, False, True))
    assert_array_equal(default, off)
    assert not np.array_equal(default, on)


@pytest.mark.parametrize(
    "name", ["nlm", "bm3d", "tv", "vtv", "avtv", "avtve", "small-bm3d", "abm3d", "abm3de"]
)
def test_the_thesis_is_reproduced_without_it(name, monkeypatch):
    monkeypatch.setattr(Guard, "fit", lambda _: pytest.fail("the guard ran"))
    noisy = Capture(PoissonGaussian(1e-3))(Frame.from_mosaic(np.full((16, 16), 0.2), "RGGB"))
    assert thesis_method(name, 1e-3, mosaic=True)(noisy).data.std() < noisy.data.std()


def test_the_setting_is_checked():
    with pytest.raises(IspError, match="guard must be true or false"):
        isp.denoiser("abm3d(guard=2)")
