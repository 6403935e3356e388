import warnings

import numpy as np
import pytest

import isp
from noise_models import IspError, PoissonGaussian
from noise_models.bayer import BAYER_ORDERS
from stages import (
    Capture,
    ColorCorrection,
    Frame,
    Gamma,
    Malvar,
    Quantize,
    WhiteBalance,
    WhiteNoise,
)
from stages.threads import thread_limit

MATRIX = [[1.7, -0.5, -0.2], [-0.2, 1.5, -0.3], [0.0, -0.5, 1.5]]


def mosaic_of(color, cfa, shape=(12, 14), **metadata):
    tile = np.array([color["RGB".index(letter)] for letter in cfa], float).reshape(2, 2)
    return Frame.from_mosaic(np.tile(tile, shape)[: shape[0], : shape[1]], cfa, **metadata)


@pytest.mark.parametrize("cfa", BAYER_ORDERS)
@pytest.mark.parametrize("shape", [(20, 24), (37, 29), (401, 333)])
def test_malvar_equals_colour_demosaicing(cfa, shape):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from colour_demosaicing import demosaicing_CFA_Bayer_Malvar2004
    mosaic = np.random.default_rng(0).random(shape)
    ours = Malvar()(Frame.from_mosaic(mosaic, cfa)).data
    theirs = demosaicing_CFA_Bayer_Malvar2004(mosaic, cfa)
    np.testing.assert_allclose(ours[2:-2, 2:-2], theirs[2:-2, 2:-2], atol=1e-5)


@pytest.mark.parametrize("cfa", BAYER_ORDERS)
@pytest.mark.parametrize("shape", [(2, 2), (3, 2), (5, 7), (8, 8)])
def test_malvar_keeps_a_flat_colour_up_to_the_border(cfa, shape):
    rgb = Malvar()(mosaic_of((0.8, 0.3, 0.1), cfa, shape)).data
    np.testing.assert_allclose(rgb, np.broadcast_to((0.8, 0.3, 0.1), rgb.shape), atol=1e-6)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_demosaicing_turns_the_picture_as_pillow_does(orientation):
    from PIL import Image, ImageOps

    frame = Frame.from_mosaic(np.random.default_rng(0).random((6, 10)), "RGGB")
    picture = Image.fromarray(Malvar()(frame).data[..., 1].copy())
    picture.getexif()[274] = orientation
    turned = Malvar()(frame.with_camera(orientation=orientation))
    np.testing.assert_array_equal(turned.data[..., 1], np.array(ImageOps.exif_transpose(picture)))
    assert turned.camera.orientation == 1


@pytest.mark.parametrize("level", [0.0, 0.01, 0.18, 0.9])
def test_injected_noise_has_the_variance_of_the_model(level):
    model = PoissonGaussian(a=(1e-3, 1.5e-3, 3e-3), b=2e-5)
    noisy = Capture(model, seed=3)(Frame.from_mosaic(np.full((800, 800), level), "GRBG")).data
    for plane, a in [(noisy[::2, 1::2], 1e-3), (noisy[::2, ::2], 1.5e-3), (noisy[1::2, ::2], 3e-3)]:
        assert plane.var() == pytest.approx(a * level + 2e-5, rel=0.02)
        assert plane.mean() == pytest.approx(level, abs=5e-4)


def test_one_seed_gives_one_result_on_any_number_of_threads():
    frame = mosaic_of((0.2, 0.4, 0.1), "RGGB", (700, 900), white_balance=(2, 1, 1.5))
    results = []
    for threads, seed in [(1, 5), (3, 5), (3, 6)]:
        pipeline = isp.presets.still().replace(
            "capture", Capture(PoissonGaussian(1e-3, 1e-5), seed)
        )
        with thread_limit(threads):
            results.append(pipeline.run(frame).data)
    assert np.array_equal(results[0], results[1])
    assert not np.array_equal(results[1], results[2])


def test_capture_clips_at_the_sensors_limits_only_when_asked():
    frame = Frame.from_mosaic(np.repeat([[0.0] * 50 + [1.0] * 50], 40, 0), "RGGB")
    frame = frame.with_camera(black_level=(100,) * 4, white_level=1100)
    model = PoissonGaussian(0, 0.01)
    assert Capture(model)(frame).data.max() > 1.1
    clipped = Capture(model, clip=True)(frame).data
    assert (clipped.min(), clipped.max()) == pytest.approx((-0.1, 1))
    codes = Capture(model, bits=4)(frame).data * 15
    np.testing.assert_allclose(codes, np.rint(codes), atol=1e-5)


def test_white_noise_can_be_added_to_a_finished_picture_but_sensor_noise_cannot():
    picture = Frame.from_rgb(np.full((200, 200, 3), 0.5))
    noisy = WhiteNoise(0.1)(picture)
    assert noisy.data.std() == pytest.approx(0.1, rel=0.02)
    assert noisy.noise.sigma(noisy.data) == pytest.approx(np.full((200, 200, 3), 0.1))
    with pytest.raises(IspError, match="needs linear light"):
        Capture(PoissonGaussian(1e-3))(picture)


@pytest.mark.parametrize("cfa", BAYER_ORDERS)
@pytest.mark.parametrize("gains", [(2.1, 1, 1.5), (0.8, 1, 2.5), (1.02, 1, 2)])
def test_blown_highlights_are_neutral(cfa, gains):
    frame = mosaic_of((1, 1, 1), cfa, white_balance=gains)
    np.testing.assert_allclose(WhiteBalance()(frame).data, min(gains), atol=1e-6)
    np.testing.assert_allclose(WhiteBalance()(Malvar()(frame)).data, min(gains), atol=1e-5)


def test_highlights_stay_neutral_when_the_gains_are_nearly_equal():
    frame = mosaic_of((1, 1, 1), "RGGB", white_balance=(1.04, 1, 1.03))
    np.testing.assert_allclose(WhiteBalance()(frame).data, 1, atol=1e-6)


def test_values_past_one_and_below_zero_survive_where_nothing_is_blown():
    frame = mosaic_of((0.7, 0.5, -0.1), "BGGR", white_balance=(2, 1, 1.5))
    rgb = Malvar()(WhiteBalance()(frame)).data
    assert rgb[5, 5] == pytest.approx((1.4, 0.5, -0.15), abs=1e-6)


def test_white_balance_methods_and_their_fallbacks():
    frame = mosaic_of((0.1, 0.4, 0.2), "GBRG", (13, 15))
    assert WhiteBalance().gains_for(frame) == pytest.approx((4, 1, 2))
    with pytest.raises(IspError, match="no daylight balance"):
        WhiteBalance("daylight")(frame)
    frame = frame.with_camera(daylight_balance=(2, 1, 1.2))
    assert WhiteBalance().gains_for(frame) == (2, 1, 1.2)
    frame = frame.with_camera(white_balance=(3, 1, 1.1))
    assert WhiteBalance().gains_for(frame) == (3, 1, 1.1)
    assert WhiteBalance("daylight").gains_for(frame) == (2, 1, 1.2)
    assert WhiteBalance("Gray world").gains_for(frame) == pytest.approx((4, 1, 2))


def test_color_correction_is_the_matrix_product():
    rgb = np.random.default_rng(0).normal(0.3, 0.5, (9, 11, 3))
    result = ColorCorrection(MATRIX)(Frame(rgb))
    np.testing.assert_allclose(result.data, rgb @ np.transpose(MATRIX), atol=1e-6)
    assert result.space == "srgb"


@pytest.mark.filterwarnings("ignore")
def test_gamma_curves():
    import colour

    linear = np.linspace(0, 2, 3000).reshape(10, 100, 3)
    np.testing.assert_allclose(Gamma(2.2)(Frame(linear)).data, linear ** (1 / 2.2), atol=1e-6)
    np.testing.assert_allclose(Gamma(2.2)(Frame(-linear)).data, -(linear ** (1 / 2.2)), atol=1e-6)
    expected = colour.models.eotf_inverse_sRGB(linear)
    np.testing.assert_allclose(Gamma("sRGB")(Frame(linear)).data, expected, atol=1e-6)


@pytest.mark.parametrize("bits", [1, 8, 10, 16])
def test_quantize_clips_and_rounds(bits):
    values = np.random.default_rng(0).normal(0.5, 0.5, (20, 20, 3)).astype(np.float32)
    steps = 2**bits - 1
    expected = (np.rint(values.astype(float).clip(0, 1) * steps) / steps).astype(np.float32)
    np.testing.assert_array_equal(Quantize(bits)(Frame(values)).data, expected)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Quantize(0),
        lambda: Quantize(8.5),
        lambda: Gamma(0),
        lambda: Gamma("log"),
        lambda: Gamma(float("nan")),
        lambda: WhiteBalance((1, 0, 1)),
        lambda: WhiteBalance("auto"),
        lambda: ColorCorrection([[1, 0], [0, 1]]),
        lambda: Capture("iso:100"),
        lambda: Capture(seed=-1),
        lambda: WhiteNoise(-1),
    ],
)
def test_bad_settings_are_refused(make):
    with pytest.raises(IspError):
        make()


@pytest.mark.parametrize("gamma", [0.1, 1 / 2.2, 1, 2.2, 10])
def test_the_power_curve_holds_over_many_decades(gamma):
    values = np.r_[0, np.geomspace(1e-12, 1e3, 2999)].astype(np.float32).reshape(10, 100, 3)
    expected = values.astype(float) ** (1 / gamma)
    np.testing.assert_allclose(Gamma(gamma)(Frame(values)).data, expected, rtol=2e-5, atol=1e-30)
