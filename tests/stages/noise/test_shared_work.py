"""What tracking measures once, and how little it looks at."""

import numpy as np
import pytest

import isp
from isp.scenes import demo_shot
from noise_models import PoissonGaussian
from stages import Capture, LensShading
from stages.noise.curve import NoiseCurve
from stages.noise.stabilizer import Stabilizer

MODEL = PoissonGaussian(1.5e-3, 2e-5)
PRODUCTION = isp.presets.production().replace("shading", LensShading(3))


@pytest.mark.parametrize("size", [(96, 64), (97, 65)])
def test_a_probe_is_the_same_whether_or_not_earlier_slots_had_theirs(size):
    noisy = PRODUCTION.replace("capture", Capture(MODEL))
    pipeline = noisy.insert(isp.denoiser("wavelet"), after="demosaic")
    in_order = [step.frame.noise.probe for step in pipeline.trace(demo_shot(*size)).values()]
    backwards = [step.frame for step in pipeline.trace(demo_shot(*size)).values()][::-1]
    for probe, frame in zip(in_order[::-1], backwards):
        np.testing.assert_array_equal(probe.shots, frame.noise.probe.shots)


def test_the_probe_grows_with_the_frame_up_to_a_limit():
    def pixels(side):
        frame = isp.Frame.from_mosaic(np.full((side, side), 0.2), "RGGB", noise=MODEL)
        return frame.noise.probe.shots[0].size

    assert pixels(64) < pixels(200) < pixels(2000) <= 120_000


def test_replays_share_one_stabiliser():
    probe = Capture(MODEL)(demo_shot(96, 64)).noise.probe
    assert Stabilizer.fit(probe.with_real_rows(None)) is Stabilizer.fit(probe)
    assert Stabilizer.fit(probe.scaled(0.5)) is not Stabilizer.fit(probe)


@pytest.mark.parametrize("glint", [0.0, 50.0])
def test_a_curve_resolves_the_shadows_also_beside_a_glint(glint):
    level = np.append(np.random.default_rng(0).uniform(0, 0.1, 20_000) ** 2, glint)
    curve = NoiseCurve.measure(level, 1e-3 * level + 1e-7)
    assert curve.counts.sum() == level.size
    assert curve([1e-4, 1e-3, 5e-3]) == pytest.approx([2e-7, 1.1e-6, 5.1e-6], rel=1e-3)


def test_figures_of_a_tiny_frame_come_from_more_shots_than_its_probe_has():
    flat = isp.Frame.from_mosaic(np.full((16, 16), 0.2), "RGGB", noise=MODEL)
    assert flat.noise.probe.shots.shape == (4, 4, 32, 32)
    in_variances = flat.noise.covariance() / MODEL.variance(0.2)
    np.testing.assert_allclose(in_variances, np.eye(4), atol=0.02)
    assert np.sort(np.abs(flat.noise.correlation(1)).reshape(4, 9))[:, :-1].max() < 0.02
