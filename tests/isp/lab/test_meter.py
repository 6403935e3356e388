import pytest

import isp
from isp.lab.columns import HIGHER_IS_BETTER
from isp.lab.meter import Meter
from isp.placements import Placement

NOISY = isp.presets.production().with_noise(isp.noise_model("iso:3200"), 0)


def test_the_meter_gives_the_figures_of_measure():
    request = "wavelet@demosaic"
    reading = isp.measure("production", "iso:3200", denoise=request, shots=2, seed=5).readings[-1]
    figures = Meter(NOISY).figures(Placement.parse(request).apply(NOISY), seed=5, shots=2)
    assert figures == pytest.approx({n: getattr(reading, n) for n in HIGHER_IS_BETTER}, rel=0.01)
