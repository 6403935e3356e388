"""Acutance against its integral, and visual noise against colour-science's CIELUV."""

import numpy as np
import pytest
from scipy.special import gammainc

from isp import IspError
from isp.calibration.chart.reference import colour_science
from isp.metrics import acutance, visual_noise


@pytest.mark.parametrize("pixels_per_degree", [20, 40, 120])
def test_acutance_of_an_exponential_mtf_is_an_incomplete_gamma_function(pixels_per_degree):
    frequencies = np.linspace(0, 1, 401)
    rate = 0.2 + 4 / pixels_per_degree
    expected = (0.2 / rate) ** 1.8 * gammainc(1.8, rate * pixels_per_degree / 2)
    measured = acutance(frequencies, np.exp(-4 * frequencies), pixels_per_degree)
    assert measured == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("direction", "sensitivity"),
    [((1, 1, 1), 2.9990), ((1, 0, 0), 0.94396), ((0, 0, 1), 0.36003)],
    ids=["luminance", "red against green", "yellow against blue"],
)
def test_a_grating_is_seen_by_its_own_channels_sensitivity(direction, sensitivity):
    """The sensitivities are those of the three formulas at 4 cycles per degree."""
    colour = colour_science()
    white = colour.sRGB_to_XYZ(np.ones(3))
    wave = 0.004 * np.cos(2 * np.pi * 0.1 * (np.arange(80) + 0.5))[None, :, None].repeat(16, 0)
    from_e = colour.adaptation.matrix_chromatic_adaptation_VonKries(np.ones(3), white, "Bradford")
    patch = colour.XYZ_to_sRGB((0.18 + wave * direction) @ from_e.T)
    seen = ((0.18 + sensitivity * wave * direction) * 0.9975 + 0.0025) @ from_e.T
    expected = colour.XYZ_to_Luv(seen).std(axis=(0, 1)) @ (1, 0.852, 0.323)
    assert visual_noise(patch, 40) == pytest.approx(expected, rel=0.005)


def test_a_flat_patch_has_no_noise_and_bad_input_is_refused():
    assert visual_noise(np.full((32, 32), 0.4)) == pytest.approx(0, abs=1e-6)
    with pytest.raises(IspError, match="pixels_per_degree"):
        visual_noise(np.zeros((32, 32)), 0)
    with pytest.raises(IspError, match="rising"):
        acutance([0.5, 0], [1, 1])
