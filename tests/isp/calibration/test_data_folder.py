from pathlib import Path

import pytest

import isp
from isp.calibration import load_profile
from noise_models import PhysicalSensor

DATA = Path(__file__).parents[3] / "data"


@pytest.mark.parametrize("name", ["generic", "generic_26_point"])
def test_the_profiles_are_labelled_and_describe_the_generic_sensor(name):
    profile = load_profile(DATA / "profiles" / f"{name}.json")
    assert "modelled" in profile.camera
    for iso in (100, 800, 12800):
        assert profile.model(iso).sigma(0.18) == pytest.approx(
            PhysicalSensor(iso).sigma(0.18), rel=0.03
        )


@pytest.mark.parametrize("iso", [400, 6400])
def test_the_samples_calibrate_to_the_generic_sensor(iso):
    result = isp.calibrate(isp.read(DATA / "samples" / f"chart_iso{iso}.dng"))
    assert result.iso == iso
    assert result.model.a[1] == pytest.approx(PhysicalSensor(iso).a[1], rel=0.08)
