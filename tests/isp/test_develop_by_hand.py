"""`develop` with its brightness and its colour chosen by hand."""

import numpy as np
import pytest

import isp
from isp.calibration import Profile, ProfileEntry

GREY = isp.to_mosaic(np.full((32, 32, 3), 0.25)).with_camera(metered_stops=None, notes=())
MISBALANCED = GREY.with_camera(white_balance=(3, 1, 1))
PROFILE = Profile((ProfileEntry(None, isp.noise_model("a=1e-6"), white_balance=(2, 1, 1.6)),))


@pytest.mark.parametrize("preset", ["still", "cinema", "production"])
def test_exposure_is_as_good_as_more_light(preset):
    raised = isp.develop(GREY, preset, exposure=1.5)
    brighter = isp.develop(GREY.with_data(GREY.data * 2**1.5), preset, exposure=0)
    assert raised.data == pytest.approx(brighter.data, abs=0.01)
    assert raised.data.mean() > 1.3 * isp.develop(GREY, preset, exposure=0).data.mean()


def test_an_exposure_that_changes_nothing_is_noted():
    picture = isp.develop(isp.Frame.from_rgb(np.full((8, 8, 3), 0.5)), exposure=1)
    assert any("--exposure has no effect" in note for note in picture.camera.notes)


def test_a_profiles_colour_is_offered_and_can_be_chosen(tmp_path):
    kept = isp.develop(MISBALANCED, profile=PROFILE)
    assert np.ptp(kept.data) > 0.1
    assert any("--color profile" in note for note in kept.camera.notes)
    chosen = isp.develop(MISBALANCED, profile=PROFILE, color="profile")
    assert np.ptp(chosen.data) < 0.005
    assert not any("--color profile" in note for note in chosen.camera.notes)

    file, typed = isp.write(tmp_path / "grey.dng", GREY), {"white_balance": (3, 1, 1)}
    overruled = isp.develop(file, profile=PROFILE, color="profile", reading=typed)
    assert overruled.data == pytest.approx(kept.data, abs=0.01)
    with pytest.raises(isp.IspError, match="needs a profile with a colour fit"):
        isp.develop(GREY, color="profile")
