import numpy as np
import pytest

from noise_models import StabilizingCurve

A, B = 1.5e-3, 2e-5


def line(levels):
    return A * np.maximum(levels, 0) + B


def test_it_is_the_generalised_anscombe_transform_for_a_straight_line():
    offset = 3 / 8 * A**2
    levels = np.linspace(0, 1.5, 500)
    anscombe = 2 / A * np.sqrt(A * levels + offset + B)
    curve = StabilizingCurve(lambda x: line(x) + offset)
    np.testing.assert_allclose(curve.forward(levels), anscombe - anscombe[0], atol=1e-3)


@pytest.mark.parametrize("level", [0.0, 0.005, 0.1, 0.9])
def test_noise_gets_unit_deviation_and_its_mean_comes_back_unbiased(level):
    normal = np.random.default_rng(0).standard_normal(100_000)
    noisy = level + np.sqrt(line(level)) * np.concatenate([normal, -normal])
    curve = StabilizingCurve(line)
    even = curve.forward(noisy)
    assert even.std() == pytest.approx(1, abs=0.06)
    assert curve.inverse(even.mean()) == pytest.approx(level, abs=A / 100)
    assert level - curve.inverse(even.mean(), removed=0) > A / 10


@pytest.mark.parametrize("variance", [line, lambda x: np.full_like(x, 1e-4)])
def test_nothing_is_clipped_below_zero_or_past_the_table(variance):
    levels = np.linspace(-9, 9, 101)
    curve = StabilizingCurve(variance)
    np.testing.assert_allclose(curve.inverse(curve.forward(levels), removed=0), levels, atol=1e-8)
