"""The lab's figures, on pipelines whose answers are known in closed form."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr

import isp
import stages
from isp.calibration import Profile, ProfileEntry
from isp.calibration.chart.reference import colour_science
from isp.lab import chart, measure
from isp.lab.chart_capture import Bench, with_sensor
from isp.lab.levels import OWN_NOISE, Levels
from isp.lab.meter import Meter
from isp.lab.reading import read_shots
from isp.metrics import mtf50
from isp.metrics.spectra import LUMINANCE
from stages.core.metadata import Camera

#: A three-chip camera whose colours are sRGB's, so that noise reaches the picture unmixed.
PLAIN = [stages.WhiteBalance((1, 1, 1)), stages.ColorCorrection(np.eye(3))]
PLAIN_COLOR = {"white_balance": (1, 1, 1), "color_matrix": np.eye(3).tolist()}


@dataclass(frozen=True)
class Doing(stages.Stage):
    function: object = None

    def apply(self, frame):
        return frame.with_data(self.function(frame.data))


def blur(data, sigma):
    return gaussian_filter(data, (sigma, sigma, 0))


def gaussian_mtf50(*sigmas):
    return np.sqrt(np.log(2) / 2) / (np.pi * np.linalg.norm([chart.LENS_BLUR, *sigmas]))


def plain_camera(noise):
    return Profile((ProfileEntry(None, isp.noise_model(noise), **PLAIN_COLOR),))


def clean_reading(*chain):
    pipeline = with_sensor(isp.Pipeline(chain))
    bench = Bench(pipeline, chart.FULL, Camera(**PLAIN_COLOR))
    return read_shots(bench, [bench.shoot(pipeline)], "none", False, 40)


def small_mtf50(pipeline):
    pipeline = with_sensor(pipeline)
    bench = Bench(pipeline, chart.SMALL)
    return mtf50(*bench.texture([bench.shoot(pipeline)]))


def test_a_blur_is_measured_behind_a_tone_curve_and_rounding():
    curves = stages.ToneCurve(1.5), stages.Gamma(2.2), stages.Quantize(8)
    reading = clean_reading(*PLAIN, Doing(lambda data: blur(data, 1.2)), *curves)
    assert reading.edge_mtf50 == pytest.approx(gaussian_mtf50(1.2), rel=0.02)
    # The faint edge spans few codes, so rounding matters more.
    assert reading.faint_edge_mtf50 == pytest.approx(gaussian_mtf50(1.2), rel=0.04)
    assert reading.texture_mtf50 == pytest.approx(gaussian_mtf50(1.2), rel=0.02)
    assert reading.edge_acutance == pytest.approx(reading.texture_acutance, abs=0.01)
    assert reading.overshoot < 0.005
    assert reading.snr is None


def test_an_unsharp_mask_overshoots_as_it_must():
    reading = clean_reading(*PLAIN, Doing(lambda data: 1.5 * data - 0.5 * blur(data, 2)))
    x = np.linspace(0, 8, 800)
    peak = np.max(1.5 * ndtr(x / 0.6) - 0.5 * ndtr(x / np.hypot(0.6, 2))) - 1
    assert (reading.overshoot, reading.undershoot) == pytest.approx((peak, peak), abs=0.005)


def test_blurred_chroma_loses_saturation_in_detail_alone():
    def blur_chroma(data):
        luminance = (data @ LUMINANCE)[..., None]
        return luminance + blur(data - luminance, 1)

    reading = clean_reading(*PLAIN, Doing(blur_chroma))
    kept = np.exp(-2 * (np.pi * np.linspace(0.1, 0.25, 50)) ** 2).mean()
    assert reading.saturation_loss == pytest.approx(1 - kept, abs=0.01)
    assert reading.texture_mtf50 == pytest.approx(gaussian_mtf50(), rel=0.01)
    assert reading.worst_color_error < 0.01


def test_colour_error_is_that_of_colour_science():
    colour = colour_science()
    fade = 0.7 * np.eye(3) + 0.3 * LUMINANCE
    reading = clean_reading(*PLAIN, Doing(lambda data: data @ fade.T), stages.Gamma(2.2))
    true, faded = (
        colour.XYZ_to_Lab(colour.RGB_to_XYZ(rgb, "sRGB"))
        for rgb in (chart.true_colors(), chart.true_colors() @ fade.T)
    )
    assert reading.curves["color_error"][1] == pytest.approx(colour.delta_E(true, faded), abs=0.02)
    assert abs(reading.saturation_loss) < 0.01


@pytest.mark.parametrize("wrong", PLAIN, ids=["balance", "matrix"])
def test_wrong_colour_shows_on_a_modelled_sensor(wrong):
    right = isp.presets.still()
    meter = Meter(right, columns=["color_error"])
    assert meter.figures(right)["color_error"] < 0.3
    pipeline = right.replace(wrong.role, wrong)
    assert Meter(pipeline, columns=["color_error"]).figures(pipeline)["color_error"] > 4


def test_noise_figures_follow_the_sensors_model():
    a, b = 2e-4, 1e-7
    pipeline = isp.Pipeline([*PLAIN, stages.Gamma("srgb")])
    clean, noisy = measure(
        pipeline, plain_camera(f"a={a / 4},b={b / 16}"), shots=2, light=-2
    ).readings
    levels, snr = noisy.curves["snr"]
    expected = 20 * np.log10(levels / np.sqrt(a * levels + b) / np.linalg.norm(LUMINANCE))
    assert snr == pytest.approx(expected, abs=0.35)
    slope = 1.055 / 2.4 * 0.18 ** (1 / 2.4 - 1)
    sigma = 255 * slope * np.sqrt(a * 0.18 + b)
    luma, *chroma = np.linalg.norm(stages.YCbCrFormat().from_rgb()[0], axis=1) * sigma
    assert noisy.luma_noise == pytest.approx(luma, rel=0.02)
    # A standard deviation from n values has a relative error of 1 / sqrt(2 n).
    assert 0 < noisy.standard_errors["luma_noise"] < 4 * luma / np.sqrt(2 * 2 * 236**2)
    assert noisy.chroma_noise == pytest.approx(np.mean(chroma), rel=0.02)
    assert noisy.curves["luma_spectrum"][1][4:] == pytest.approx(luma, rel=0.08)
    assert noisy.texture_acutance == pytest.approx(clean.texture_acutance, abs=0.005)


def test_shading_is_undone_and_amplifies_noise_in_the_corner():
    pipeline = isp.Pipeline([stages.LensShading(corner_gain=4), *PLAIN])
    centre, corner = (
        measure(pipeline, plain_camera("sigma=0.002"), shots=1, field_position=at).readings[1]
        for at in (0, 1)
    )
    radius = np.hypot(2000 - 528, 1500 - 144) / 2500  # of the grey patch's centre
    assert corner.luma_noise / centre.luma_noise == pytest.approx(1 + 3 * radius**2, rel=0.03)
    assert corner.color_error < 0.1


@pytest.mark.parametrize(
    ("resize", "scale"),
    [
        ([stages.Resize(0.5)], 0.5),
        ([stages.Crop(5001, 3000, 1800, 1200), stages.Resize(width=600)], 1 / 3),
        ([stages.Resize(2)], 2),
    ],
)
def test_frequencies_are_those_of_the_resized_picture(resize, scale):
    sigma = 1.5 / min(scale, 1)
    pipeline = isp.Pipeline([*PLAIN, Doing(lambda data: blur(data, sigma)), *resize])
    box = np.sqrt(max(scale**-2 - 1, 0) / 12)
    assert small_mtf50(pipeline) == pytest.approx(gaussian_mtf50(sigma, box) / scale, rel=0.02)


@pytest.mark.parametrize(
    "last",
    [
        Doing(lambda data: data[:, ::-1]),
        Doing(np.rot90),
        Doing(lambda data: data[6:-2, 3:-5]),
        stages.Exposure(stops=4),
        stages.LocalToneMap(),
        stages.LogC(),
    ],
    ids=["mirrored", "turned", "trimmed", "bright", "local tone", "log"],
)
def test_the_chart_is_read_however_it_comes_out(last):
    pipeline = isp.Pipeline([*PLAIN, Doing(lambda data: blur(data, 1)), last])
    assert small_mtf50(pipeline) == pytest.approx(gaussian_mtf50(1), rel=0.04)


def test_a_pipeline_that_stops_at_the_mosaic_is_developed():
    still = isp.presets.still()
    short = isp.Pipeline([*still.split("white_balance")[0]])
    assert small_mtf50(short) == pytest.approx(small_mtf50(still), rel=0.02)


def test_measuring_stages_are_fixed_on_the_clean_chart():
    pipeline = isp.presets.still().replace("white_balance", stages.WhiteBalance("grey_world"))
    bench = Bench(pipeline, chart.SMALL)
    noisy = pipeline.replace("capture", stages.Capture(isp.noise_model("sigma=0.2"), clip=True))
    assert bench.prepared(noisy)["white_balance"].gains == pytest.approx((2, 1, 1.6), rel=0.02)


def test_a_profile_gives_every_iso_and_its_camera(tmp_path):
    low = ProfileEntry(100, isp.noise_model("a=1e-4"), white_balance=(1.5, 1, 2.5))
    high = replace(low, iso=800, model=isp.noise_model("a=8e-4"))
    path = tmp_path / "camera.json"
    Profile((low, high)).save(path)
    levels = Levels.of([path, f"{path}@400", f"{path}@800"], isp.presets.still())
    assert list(levels.models) == ["camera.json@100", "camera.json@800", "camera.json@400"]
    assert [model.a[1] for model in levels.models.values()] == pytest.approx([1e-4, 8e-4, 4e-4])
    frame = Bench(isp.presets.still(), chart.SMALL, levels.camera).frame
    assert frame.data[100, 300] == pytest.approx(0.18 / 1.5, rel=1e-3)


def test_a_pipelines_own_noise_is_the_default_level():
    pipeline = isp.Pipeline([stages.WhiteNoise(4 / 255), stages.ToYCbCr(), stages.ToRGB()])
    assert list(Levels.of(None, pipeline).models) == [OWN_NOISE]


def test_auto_counts_as_denoising_though_it_only_replaces_a_stage():
    _, plain, denoised = measure("cinema", "iso:6400", denoise="auto", shots=1).readings
    assert denoised.denoised
    assert denoised.visual_noise < plain.visual_noise / 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"shots": 0}, "shots"),
        ({"profile": "iso:100"}, "none is given.*--add-noise"),
        ({"shot": "chart.dng", "light": -1}, "its own noise and light"),
        ({"add_noise": []}, "empty"),
        ({"denoise": "tv@nowhere"}, "slot"),
        ({"pipeline": isp.Pipeline([stages.Resize(0.01)])}, "resizes"),
        ({"pipeline": isp.Pipeline([stages.Crop(0, 0, 99, 99)]), "size": "64x64"}, "outside"),
        ({"pipeline": isp.Pipeline([Doing(np.zeros_like)])}, "cannot be found"),
        ({"pipeline": isp.Pipeline([Doing(lambda data: data[:300])])}, "cuts off"),
    ],
)
def test_what_cannot_be_measured_is_refused(arguments, cause):
    with pytest.raises(isp.IspError, match=cause):
        measure(**arguments)
