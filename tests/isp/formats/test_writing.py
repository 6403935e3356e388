import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import isp
from noise_models import PoissonGaussian
from noise_models.bayer import BAYER_ORDERS
from stages import Capture
from tests.dng_files import integers, make_dng, smooth_counts
from tests.isp.formats.checks import counts_of, libraw_linear_srgb, linear_srgb

VALUES = np.random.default_rng(0).uniform(-0.1, 1.1, (24, 32, 3)).astype(np.float32)
COLOURS = np.array([[(0.9, 0.2, 0.1), (0.1, 0.7, 0.2)], [(0.1, 0.2, 0.9), (0.5, 0.5, 0.5)]])
PATCHES = COLOURS.repeat(24, axis=0).repeat(32, axis=1)


def patch_centres(image):
    return image[12::24, 16::32]


@pytest.mark.parametrize(
    ("name", "bits", "top"),
    [("a.png", None, 65535), ("a.PNG", 8, 255), ("a.tif", None, 65535), ("a.tiff", 8, 255)],
)
def test_overshoot_is_clipped_and_values_are_rounded(tmp_path, name, bits, top):
    codes = imagecodecs.imread(isp.write(tmp_path / name, VALUES, bits=bits))
    assert np.abs(codes - VALUES.clip(0, 1) * top).max() < 0.51


def test_png_has_eight_bits_when_that_loses_nothing(tmp_path):
    frame = isp.to_mosaic(PATCHES)
    for preset, kind in ((isp.presets.still(), np.uint8), (isp.presets.cinema(), np.uint16)):
        picture = preset.run(frame)
        assert imagecodecs.imread(isp.write(tmp_path / "a.png", picture)).dtype == kind
        np.testing.assert_allclose(isp.read(tmp_path / "a.png").data, picture.data, atol=1e-6)


def test_floats_keep_everything(tmp_path):
    np.testing.assert_array_equal(
        tifffile.imread(isp.write(tmp_path / "a.tif", VALUES, bits=32)), VALUES
    )
    np.testing.assert_array_equal(np.load(isp.write(tmp_path / "a.NPY", VALUES)), VALUES)


def test_jpeg_and_grey(tmp_path):
    with Image.open(isp.write(tmp_path / "new folder/é.jpeg", PATCHES)) as image:
        np.testing.assert_allclose(patch_centres(np.asarray(image)) / 255, COLOURS, atol=0.01)
    assert imagecodecs.imread(isp.write(tmp_path / "a.png", VALUES[..., 0])).shape == (24, 32)


@pytest.mark.parametrize(("orientation", "size"), [(1, (96, 48)), (6, (48, 96))])
def test_pixels_are_made_square(tmp_path, orientation, size):
    frame = isp.to_mosaic(PATCHES).with_camera(pixel_aspect=1.5, orientation=orientation)
    with Image.open(isp.write(tmp_path / "a.png", isp.presets.still().run(frame))) as image:
        assert image.size == size


@pytest.mark.parametrize("cfa", BAYER_ORDERS)
def test_libraw_opens_a_dng_with_the_right_colours(tmp_path, cfa):
    path = isp.write(tmp_path / "a.dng", isp.to_mosaic(PATCHES, cfa=cfa))
    np.testing.assert_allclose(patch_centres(libraw_linear_srgb(path)), COLOURS**2.2, atol=1e-3)


@pytest.mark.parametrize("names", [("", ""), ("NIKON CORPORATION", "NIKON D1"), ("ARRI", "ALEXA")])
def test_dcraw_does_too_whatever_the_camera(tmp_path, dcraw, names):
    frame = isp.to_mosaic(PATCHES).with_camera(make=names[0], model=names[1])
    path = isp.write(tmp_path / "a.dng", frame)
    theirs = imagecodecs.tiff_decode(dcraw("-w", "-4", "-T", path)) / 65535
    np.testing.assert_allclose(patch_centres(theirs), COLOURS**2.2, atol=1e-3)
    np.testing.assert_allclose(patch_centres(libraw_linear_srgb(path)), COLOURS**2.2, atol=1e-3)


def test_a_dng_keeps_counts_and_metadata(tmp_path):
    tags = [integers(274, 8), integers(34855, 400)]
    first = isp.read(make_dng(tmp_path / "a.dng", smooth_counts(), "GBRG", black=64, tags=tags))
    second = isp.read(isp.write(tmp_path / "b.dng", first.with_camera(pixel_aspect=2.0)))
    np.testing.assert_array_equal(counts_of(second), smooth_counts())
    for name in ("make", "model", "iso", "orientation", "black_level", "white_level"):
        assert getattr(second.camera, name) == getattr(first.camera, name)
    for name in ("white_balance", "daylight_balance", "color_matrix"):
        np.testing.assert_allclose(
            getattr(second.camera, name), getattr(first.camera, name), atol=1e-3
        )
    assert (second.cfa, second.camera.pixel_aspect) == ("GBRG", 2)


def test_a_dng_keeps_noise_beyond_black_and_white(tmp_path):
    noisy = Capture(PoissonGaussian(1e-2, 4e-3))(isp.to_mosaic(PATCHES))
    assert noisy.data.min() < -0.1
    np.testing.assert_allclose(
        isp.read(isp.write(tmp_path / "a.dng", noisy)).data, noisy.data, atol=2e-5
    )


@pytest.mark.parametrize("slot", ["white_balance", "demosaic"])
def test_a_dng_from_inside_the_pipeline_is_not_balanced_twice(tmp_path, slot):
    path = isp.write(tmp_path / "a.dng", isp.presets.still().run(isp.to_mosaic(PATCHES), slot))
    np.testing.assert_allclose(patch_centres(linear_srgb(isp.read(path))), COLOURS**2.2, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.gif", {}, "cannot write .gif"),
        ("a", {}, "no suffix"),
        ("a.png", {"bits": 32}, "8 or 16 bits"),
        ("a.jpg", {"quality": 0}, "quality"),
        ("a.dng", {}, "sensor data"),
    ],
)
def test_refusals_leave_nothing_behind(tmp_path, name, options, cause):
    with pytest.raises(isp.IspError, match=cause):
        isp.write(tmp_path / name, VALUES, **options)
    assert not list(tmp_path.iterdir())


def test_nan_is_not_written(tmp_path):
    with pytest.raises(isp.IspError, match="12 values are NaN"):
        isp.write(tmp_path / "a.png", isp.Frame(np.full((2, 2, 3), np.nan)))


def test_an_input_is_never_overwritten(tmp_path):
    path = isp.write(tmp_path / "a.png", VALUES)
    before = path.read_bytes()
    with pytest.raises(isp.IspError, match="is an input"):
        isp.write(path, isp.presets.still().run(isp.to_mosaic(isp.read(path))))
    assert path.read_bytes() == before


def test_a_dng_says_that_it_cannot_hold_a_deep_frame(tmp_path):
    frame = isp.to_mosaic(np.full((32, 32, 3), 0.5)).with_camera(white_level=2**20 - 1)
    with pytest.warns(isp.IspWarning, match="holds 16 bits"):
        isp.write(tmp_path / "a.dng", frame)
