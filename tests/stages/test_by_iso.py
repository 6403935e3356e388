import numpy as np
import pytest

import isp
from isp.scenes import demo_shot
from stages import NLM, ByIso, Capture, Luma, Sharpen, Wavelet

TABLE = ByIso((100, 1600), (Wavelet(levels=1, strength=0.25), Wavelet(levels=4, strength=4)))


@pytest.mark.parametrize(
    ("iso", "levels", "strength"),
    [(50, 1, 0.25), (100, 1, 0.25), (200, 1, 0.5), (400, 2, 1), (1600, 4, 4), (9000, 4, 4)],
)
def test_a_power_of_the_iso_is_interpolated_exactly(iso, levels, strength):
    assert TABLE.at_iso(iso) == Wavelet(levels=levels, strength=strength)


def test_zero_nested_and_constrained_settings():
    sharpening = ByIso((100, 400), (Sharpen(amount=1.0), Sharpen(amount=0.0)))
    assert sharpening.at_iso(200).amount == 0.5
    rows = (Luma(NLM(search=5), strength=1.0), Luma(NLM(search=7), strength=4.0))
    between = ByIso((100, 400), rows).at_iso(200)
    assert between.strength == 2 and between.inner.search in (5, 7)


def test_it_runs_by_the_frames_iso_and_tracks_the_noise():
    noisy = Capture(isp.noise_model("iso:3200"))(demo_shot(32, 32))
    result, expected = TABLE(noisy.with_camera(iso=400)), Wavelet(levels=2)(noisy)
    np.testing.assert_array_equal(result.data, expected.data)
    assert result.noise.probe.sigma == expected.noise.probe.sigma
    with pytest.raises(isp.IspError, match="ISO is not known"):
        TABLE(noisy.with_camera(iso=None))


@pytest.mark.parametrize(
    ("isos", "rows"),
    [((100,), ()), ((100, 200), (NLM(), Wavelet())), ((200, 100), (NLM(),) * 2), ((1,), (3,))],
)
def test_a_table_that_makes_no_sense_is_refused(isos, rows):
    with pytest.raises(isp.IspError):
        ByIso(isos, rows)
