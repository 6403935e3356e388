import numpy as np
import pytest

from stages import (
    ColorCorrection,
    Frame,
    Gamma,
)

MATRIX = [[1.7, -0.5, -0.2], [-0.2, 1.5, -0.3], [0.0, -0.5, 1.5]]


def test_color_correction_is_the_matrix_product():
    rgb = np.random.default_rng(0).normal(0.3, 0.5, (9, 11, 3))
    result = ColorCorrection(MATRIX)(Frame(rgb))
    np.testing.assert_allclose(result.data, rgb @ np.transpose(MATRIX), atol=1e-6)
    assert result.space == "srgb"


@pytest.mark.filterwarnings("ignore")
def test_gamma_curves():
    import colour

    linear = np.linspace(0, 2, 3000).reshape(10, 100, 3)
    np.testing.assert_allclose(
        Gamma(2.2, clip=False)(Frame(linear)).data, linear ** (1 / 2.2), atol=1e-6
    )
    np.testing.assert_allclose(
        Gamma(2.2, clip=False)(Frame(-linear)).data, -(linear ** (1 / 2.2)), atol=1e-6
    )
    expected = colour.models.eotf_inverse_sRGB(linear)
    np.testing.assert_allclose(Gamma("sRGB", clip=False)(Frame(linear)).data, expected, atol=1e-6)


@pytest.mark.parametrize("gamma", [0.1, 1 / 2.2, 1, 2.2, 10])
def test_the_power_curve_holds_over_many_decades(gamma):
    values = np.r_[0, np.geomspace(1e-12, 1e3, 2999)].astype(np.float32).reshape(10, 100, 3)
    expected = values.astype(float) ** (1 / gamma)
    np.testing.assert_allclose(
        Gamma(gamma, clip=False)(Frame(values)).data, expected, rtol=2e-5, atol=1e-30
    )


@pytest.mark.parametrize("gamma", [2.2, "srgb"])
def test_the_curve_stays_within_the_range_of_a_display(gamma):
    frame = Frame(np.linspace(-1, 2, 300).reshape(10, 10, 3))
    unclipped = Gamma(gamma, clip=False)
    np.testing.assert_array_equal(Gamma(gamma)(frame).data, unclipped(frame).data.clip(0, 1))
    assert "clip=False" in str(unclipped)
