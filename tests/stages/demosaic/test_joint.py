import pickle
from pathlib import Path

import numpy as np
import onnx
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import isp
from isp.evaluation.fingerprint import fingerprint
from isp.scenes import demo_shot
from noise_models import IspError, PoissonGaussian
from noise_models.bayer import BAYER_ORDERS
from stages import Capture, Frame, JointDemosaic, LensShading, Menon, WhiteBalance
from stages.core.planes import sample_bayer
from stages.core.threads import thread_limit
from stages.demosaic import joint
from stages.demosaic.joint_network import FORMAT_KEY, shipped_network

MODEL = PoissonGaussian(1.5e-3, 2e-5)
JOINT = JointDemosaic()
both_networks = pytest.mark.parametrize(
    "network", [JOINT, JointDemosaic(fast=True)], ids=["joint", "joint-fast"]
)


def waves(height, width):
    y, x = np.indices((height, width))
    return np.dstack([0.3 + 0.1 * np.sin(x / 9 + k) + 0.1 * np.cos(y / 7 - k) for k in range(3)])


def shot(scene, cfa="RGGB", model=MODEL, seed=0):
    return Capture(model, seed)(Frame(sample_bayer(scene, cfa), cfa))


def rms(difference):
    return float(np.sqrt(np.mean(np.square(difference))))


@both_networks
@pytest.mark.parametrize("cfa", BAYER_ORDERS)
@pytest.mark.parametrize("size", [(48, 64), (45, 59)])
def test_every_order_and_size_is_clean_to_the_border(network, cfa, size):
    scene = waves(*size)
    noisy = shot(scene, cfa)
    error = network(noisy).data - scene
    sigma = rms(noisy.data - sample_bayer(scene, cfa))
    assert rms(error) < 0.45 * sigma
    flat = network(shot(np.full((*size, 3), 0.3), cfa)).data - 0.3
    assert max(map(rms, (flat[0], flat[-1], flat[:, 0], flat[:, -1]))) < 0.2 * sigma


@pytest.mark.parametrize("size", [(2, 2), (3, 2), (2, 31), (9, 5)])
@both_networks
def test_tiny_frames_keep_their_colour(network, size):
    scene = np.broadcast_to([0.4, 0.3, 0.1], (*size, 3))
    assert_allclose(network(shot(scene, "GBRG", PoissonGaussian(1e-6))).data, scene, atol=0.04)


def test_without_noise_it_demosaics_better_than_menon():
    y, x = np.indices((96, 96)) - 47.5
    scene = (0.3 + 0.25 * np.cos((x * x + y * y) / 75))[..., None] * [1, 0.8, 0.6]
    mosaic = Frame(sample_bayer(scene, "RGGB"), "RGGB")
    result = JOINT(mosaic).data
    assert rms(result - scene) < 0.8 * rms(Menon()(mosaic).data - scene)
    assert_array_equal(result, JOINT.interpolate(mosaic.data, "RGGB"))
    assert_array_equal(result, JointDemosaic(strength=0)(mosaic.with_noise(MODEL)).data)
    assert_allclose(JOINT(mosaic.with_data(0 * mosaic.data)).data, 0, atol=1e-12)


@pytest.mark.parametrize("gain", [1e-3, 30])
@both_networks
def test_exposure_changes_nothing_else(network, gain):
    noisy = shot(waves(48, 48))
    scaled = Frame(noisy.data * gain, "RGGB", noise=PoissonGaussian(1.5e-3 * gain, 2e-5 * gain**2))
    assert_allclose(network(scaled).data / gain, network(noisy).data, atol=1e-4)


def test_less_strength_leaves_more_grain():
    noisy = shot(np.full((64, 64, 3), 0.2))
    left = [JointDemosaic(strength=each)(noisy).data.std() for each in (0, 0.3, 0.6, 1)]
    assert left == sorted(left, reverse=True) and left[0] > 5 * left[-1]


@both_networks
def test_tiles_show_no_seam_and_threads_change_nothing(network, monkeypatch):
    noisy = LensShading(corner_gain=3)(Capture(MODEL)(demo_shot(331, 43)))
    noisy = WhiteBalance()(noisy.window(1, 1, 330, 42).with_noise(MODEL))
    whole = network(noisy).data
    monkeypatch.setattr(joint, "_TILE", 168)
    with thread_limit(1):
        tiled = network(noisy).data
    with thread_limit(4):
        assert_array_equal(network(noisy).data, tiled)
    assert 0 < np.abs(tiled - whole).max() < 1e-3


@both_networks
def test_nothing_beyond_the_support_radius_counts(network):
    first = shot(waves(320, 16))
    changed = first.data.copy()
    changed[160:168] += 0.5
    rows = np.flatnonzero(
        (network(first).data != network(first.with_data(changed)).data).any((1, 2))
    )
    assert 50 < max(160 - rows[0], rows[-1] - 167) <= network.support_radius()


@both_networks
def test_it_follows_the_noise_that_lens_shading_raises(network):
    shading = LensShading(corner_gain=6)
    flat = Frame(np.full((128, 128), 0.15), "RGGB")
    noisy = shading(Capture(MODEL)(flat.with_data(flat.data**2 / shading(flat).data)))
    corner = np.s_[:24, :24]
    followed = network(noisy).data[corner].std()
    assert followed < noisy.data[corner].std() / 5
    assert followed < network(noisy.with_noise(MODEL)).data[corner].std() / 2


def test_the_noise_that_is_left_is_tracked_and_a_second_denoiser_uses_it():
    scene = np.full((96, 96, 3), 0.2)
    light = JointDemosaic(strength=0.5)
    results = [light(shot(scene, seed=seed)) for seed in range(4)]
    left = np.sqrt(np.var([each.data for each in results], axis=0, ddof=1).mean())
    assert rms(results[0].noise.quick_sigma(results[0])) == pytest.approx(left, rel=0.25)
    again = isp.denoiser("bm3d-tracked")(results[0])
    assert rms(again.data - scene) < 0.7 * rms(results[0].data - scene)


@both_networks
def test_the_lift_of_clipping_goes_even_once_frames_have_been_averaged(network):
    model, black = PoissonGaussian(0, 1e-4), Frame(np.zeros((96, 96)), "RGGB")
    first, second = (Capture(model, seed, clip=True)(black) for seed in (0, 1))
    result = network(first.with_data((first.data + second.data) / 2))
    assert abs(result.data.mean()) < first.data.mean() / 4 and result.noise.floor is None


@pytest.mark.parametrize("orientation", range(2, 9))
def test_the_picture_is_turned_as_by_other_demosaic_stages(orientation):
    clean = Frame(sample_bayer(waves(16, 24), "RGGB"), "RGGB").with_camera(orientation=orientation)
    assert_allclose(JOINT(clean).data, Menon()(clean).data, atol=0.06)


def test_own_weights_are_in_the_key_and_travel_without_the_file(tmp_path):
    path, model = tmp_path / "camera.onnx", onnx.load_from_string(shipped_network().content)
    onnx.save(model, path)
    first = JointDemosaic(path)
    model.doc_string = "retrained"
    onnx.save(model, path)
    assert fingerprint(first) != fingerprint(JointDemosaic(path))
    onnx.helper.set_model_props(model, {FORMAT_KEY: "2"})
    onnx.save(model, path)
    with pytest.raises(IspError, match="newer release"):
        JointDemosaic(path)
    path.unlink()
    noisy = shot(waves(16, 16))
    assert_array_equal(pickle.loads(pickle.dumps(first)).named("x")(noisy).data, JOINT(noisy).data)


def test_weights_and_fast_exclude_each_other():
    with pytest.raises(IspError, match="leave it out with weights"):
        JointDemosaic(shipped_network(), fast=True)


@pytest.mark.parametrize("name", ["joint", "joint-fast"])
def test_the_shipped_weights_are_small_and_the_model_card_describes_them(name):
    assert len(shipped_network(name).content) < 3e6
    card = Path(__file__).parents[3] / "docs/model-card.md"
    assert shipped_network(name).digest[:16] in card.read_text("utf-8")
