"""Studies of the pipeline that real cameras ship."""

import numpy as np
import pytest

import isp
from isp.evaluation.windows import decode
from isp.pipeline_file import from_text
from stages import Capture, LensShading
from tests.isp.study.specimens import MODEL, Blur, mosaic, picture
from tests.isp.study.test_compare import psnr, quick

PRODUCTION = isp.presets.production()
WIDE_LENS = PRODUCTION.replace("shading", LensShading(corner_gain=4))


def test_every_slot_is_tried_and_chroma_skips_the_mosaic():
    results = quick(mosaic(), "production", denoisers=[Blur(), "chroma-tv"], slots=None)
    assert not results.failures
    assert tuple(row.slot for row in results if row.denoiser == "blur") == PRODUCTION.slots
    assert tuple(row.slot for row in results if row.denoiser == "chroma-tv") == PRODUCTION.slots[4:]


def test_the_reference_and_the_candidates_get_one_exposure():
    dark = mosaic().with_data(mosaic().data / 8).with_camera(metered_stops=None)
    fixed = PRODUCTION.settled(dark)
    line = fixed.replace("capture", Capture(MODEL))
    assert PRODUCTION.settled(Capture(MODEL)(dark))["exposure"] != fixed["exposure"]
    results = quick(dark, PRODUCTION)
    assert results.rows[0].psnr == psnr(fixed.run(dark).data, line.run(dark))
    (text,) = results.gallery.replay_crops[0].pipelines.values()
    assert from_text(text)["exposure"] == fixed["exposure"]


@pytest.mark.parametrize("crop", [None, "31,21,32,26"])
def test_the_scene_goes_through_shading_and_tone_to_the_picture(crop):
    plain = WIDE_LENS.remove("sharpen")
    image = isp.Frame.from_rgb(picture())
    results = quick(image, plain, reference="scene", crop=crop, add_noise="a=1e-8")
    (reference,) = (each for each in results.gallery.crops if each.is_reference)
    expected = picture() if crop is None else picture()[21:47, 31:63]
    assert decode(reference.webp) == pytest.approx(expected, abs=1.01 / 255)
    assert results.rows[0].psnr > 30


def test_a_files_gain_map_is_the_work_of_the_shading_slot():
    sensor = mosaic()
    gains = WIDE_LENS["shading"](sensor.with_data(np.ones_like(sensor.data))).data
    from_file = sensor.with_data(sensor.data * gains, shading=gains)
    slots = {"slots": "capture,shading", "denoisers": "tv"}
    expected = [row.psnr for row in quick(sensor, WIDE_LENS, **slots)]
    results = quick(from_file, PRODUCTION, **slots)
    assert [row.psnr for row in results] == pytest.approx(expected, abs=0.05)
    assert results.gallery.replay_crops[0].frame.data == pytest.approx(sensor.data, abs=1e-6)


def test_a_profiles_shading_is_applied_or_else_noted():
    frame = mosaic().with_camera(lens_shading=[[2, 2], [2, 2]])
    assert "--pipeline production" in quick(frame, "still").settings.notes[0]
    default = quick(frame).settings
    assert (default.notes, default.pipelines["still"]["shading"]) == ((), "LensShading()")
