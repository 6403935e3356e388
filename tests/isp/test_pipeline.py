from dataclasses import dataclass

import numpy as np
import pytest

import isp
from stages import VTV, ColorCorrection, Frame, Gamma, Malvar, Quantize, Stage, WhiteBalance

STILL = ("capture", "white_balance", "demosaic", "color", "gamma", "quantize")


@dataclass(frozen=True)
class HalfLight(Stage):
    def apply(self, frame):
        return frame.with_data(frame.data / 2)


class Tripwire(Stage):
    def apply(self, frame):
        raise AssertionError("pixel work began")


@pytest.fixture
def raw():
    data = np.random.default_rng(0).random((16, 20)) / 3
    return Frame.from_mosaic(data, "RGGB", white_balance=(2, 1, 1.5))


def test_presets_have_the_documented_slots():
    assert isp.presets.still().slots == STILL
    assert isp.presets.cinema().slots == (
        *STILL[:3],
        "exposure",
        "color",
        "logc",
        "quantize",
        "logc_inverse",
        "gamma",
        "output",
    )


def test_editing_makes_new_pipelines():
    still = isp.presets.still()
    assert still.insert(HalfLight(), after="demosaic").slots[3] == "half_light"
    assert still.insert(HalfLight(), before="capture").slots[0] == "half_light"
    assert still.replace("gamma", HalfLight()).slots == STILL
    assert still.replace("quantize", Quantize(12))["quantize"].bits == 12
    assert "color" not in still.remove("color")
    assert still == isp.presets.still()


def test_a_repeated_stage_gets_a_number_and_older_slots_keep_their_names():
    twice = isp.presets.still().insert(VTV(), after="gamma").insert(VTV(), after="capture")
    assert twice.slots == ("capture", "vtv_2", *STILL[1:5], "vtv", "quantize")


def test_run_until_split_and_trace_agree(raw):
    still = isp.presets.still()
    steps = still.trace(raw)
    assert tuple(steps) == STILL
    linear = still.run(raw, until="color")
    assert (linear.space, linear.encoding, linear.cfa) == ("srgb", "linear", None)
    assert np.array_equal(steps["color"].frame.data, linear.data)
    assert np.array_equal(still.split("color")[1].run(linear).data, still.run(raw).data)


@pytest.mark.parametrize(
    ("stages", "words"),
    [
        ([ColorCorrection(), Malvar()], "ColorCorrection needs RGB; put it after a demosaic stage"),
        ([ColorCorrection()], "ColorCorrection needs RGB"),
        ([Malvar(), Malvar()], "Malvar needs a mosaic"),
        ([Malvar(), Gamma(), ColorCorrection()], "needs linear light"),
        ([Malvar(), ColorCorrection(), WhiteBalance()], "needs camera colours"),
    ],
)
def test_a_wrong_order_fails_in_words_before_any_pixel_work(raw, stages, words):
    with pytest.raises(isp.IspError, match=words):
        isp.Pipeline([Tripwire(), *stages]).run(raw)


def test_mistakes_are_named(raw):
    with pytest.raises(isp.IspError, match="did you mean 'demosaic'"):
        isp.presets.still().run(raw, until="demosiac")
    with pytest.raises(isp.IspError, match=r"write Malvar\(\)"):
        isp.Pipeline([Malvar])
    with pytest.raises(isp.IspError, match="runs on a Frame"):
        isp.presets.still().run(raw.data)


def test_a_finished_picture_skips_the_stages_that_it_has_been_through():
    picture = np.random.default_rng(0).integers(0, 256, (5, 6, 3)) / 255
    np.testing.assert_allclose(
        isp.presets.still().run(Frame.from_rgb(picture)).data, picture, atol=1e-7
    )


def test_a_pipeline_prints_one_stage_a_line_and_escapes_names_in_notebooks():
    pipeline = isp.Pipeline([WhiteBalance("daylight"), Malvar(name="<b>")])
    assert str(pipeline).splitlines()[1:] == [
        "  white_balance  WhiteBalance(gains='daylight')",
        "  <b>            Malvar()",
    ]
    assert "<b>" not in pipeline._repr_html_()
