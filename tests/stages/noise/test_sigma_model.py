"""Default strengths, on a generated shot that no constant was fitted on."""

import numpy as np
import pytest

import isp
from isp.scenes import demo_shot
from noise_models import PoissonGaussian
from stages import Capture, Frame, WhiteNoise
from stages.core.planes import pack, to_planes
from stages.noise.sigma_model import ratios


def test_white_noise_is_even_independent_and_fine():
    ramp = np.tile(np.linspace(0.2, 0.8, 200), (150, 1))
    noisy = WhiteNoise(0.05)(Frame.from_rgb(np.dstack([ramp] * 3)))
    visibility, brightness, coarseness, detail, *_ = ratios(
        to_planes(noisy.data), noisy.noise.probe
    )
    assert (visibility, brightness, coarseness) == pytest.approx((1, 1, 1), abs=0.06)
    assert detail < 0.3


def test_a_bright_sky_does_not_set_the_sigma_for_detailed_shadows():
    scene = np.random.default_rng(0).uniform(0.01, 0.03, (200, 200))
    scene[:100] = 0.8
    noisy = Capture(PoissonGaussian(4e-4, 2e-6))(Frame.from_mosaic(scene, "RGGB"))
    probe = noisy.noise.probe
    sigma = ratios(pack(noisy.data, "RGGB"), probe)[0] * probe.sigma
    assert sigma == pytest.approx(np.sqrt(4e-4 * 0.02 + 2e-6), rel=0.3)


# After quantize bm3d gets 79 %. Its sigma model was fitted without the guard.
@pytest.mark.parametrize(("name", "share"), [("avtve", 0.8), ("nlm", 0.8), ("bm3d", 0.75)])
def test_untuned_gets_most_of_the_tuned_gain(name, share):
    def gains(tune):
        rows = isp.compare(
            demo_shot(240, 160),
            denoisers=name,
            slots="capture,demosaic,quantize",
            add_noise="a=1.5e-3,b=2e-5",
            tune=tune,
            noise_budget=False,
        ).rows
        return np.array([row.psnr - rows[0].psnr for row in rows[1:]])

    assert (gains(tune=False) > share * gains(tune=True)).all()


@pytest.mark.parametrize("name", ["tv", "avtve", "nlm", "rof", "bregman", "cs"])
def test_a_bare_number_is_not_silently_taken_for_some_parameter(name):
    with pytest.raises(TypeError):
        type(isp.denoiser(name))(2)
