import io
import struct

import colour
import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms

import isp
from isp.formats.pictures import icc
from isp.formats.png_chunks import with_chunks
from stages import Gamma, Quantize, ToYCbCr
from tests.isp.formats.checks import notes

CODES = np.random.default_rng(0).integers(70, 190, (8, 8, 3), np.uint8)
RAMP = np.tile(np.arange(256, dtype=np.uint8), (4, 1))
P3 = (0.3127, 0.3290, 0.68, 0.32, 0.265, 0.69, 0.15, 0.06)
LIGHT = isp.Frame(np.random.default_rng(1).random((16, 16, 3)) ** 2, space="srgb")


def srgb(light):
    return colour.cctf_encoding(np.clip(light, 0, 1), "sRGB")


def from_space(name, values=CODES / 255):
    return srgb(colour.RGB_to_RGB(values, name, "sRGB", apply_cctf_decoding=True))


def png_with(path, pixels=CODES, **chunks):
    Image.fromarray(pixels).save(path)
    # Not through Pillow, whose older versions drop the chunks that they do not know.
    added = {name.encode(): content for name, content in chunks.items()}
    path.write_bytes(b"".join(with_chunks(path.read_bytes(), added)))
    return isp.read(path)


def fixed(*values):
    return struct.pack(f">{len(values)}I", *(round(value * 1e5) for value in values))


@pytest.mark.parametrize("suffix", ["png", "tif", "jpg"])
@pytest.mark.parametrize("curve", [2.2, 1.8, "srgb", None])
def test_a_colour_managed_viewer_shows_the_light_that_was_encoded(tmp_path, suffix, curve):
    frame = Quantize(8)(LIGHT if curve is None else Gamma(curve)(LIGHT))
    path = isp.write(tmp_path / f"a.{suffix}", frame, bits=8, quality=100)
    with Image.open(path) as image:
        profile, stored = io.BytesIO(image.info["icc_profile"]), np.asarray(image) / 255
        shown = ImageCms.profileToProfile(image, profile, ImageCms.createProfile("sRGB"))
    expected = stored if curve == "srgb" else srgb(stored ** (curve or 1))
    np.testing.assert_allclose(np.asarray(shown) / 255, expected, atol=1.5 / 255)
    again = isp.read(path)
    np.testing.assert_allclose(again.data, stored, atol=1e-7)
    assert (again.encoding, again.curve, again.camera.notes) == (frame.encoding, curve, ())


def test_grey_and_float_pictures_read_back_as_written(tmp_path):
    grey = Gamma(2.2)(LIGHT.with_data(LIGHT.data[..., [1, 1, 1]])).with_camera(monochrome=True)
    again = isp.read(isp.write(tmp_path / "a.png", grey))
    np.testing.assert_allclose(again.data, grey.data, atol=1e-5)
    assert (again.curve, again.camera.monochrome) == (2.2, True)
    bright = LIGHT.with_data(LIGHT.data * 9 - 0.1)
    np.testing.assert_array_equal(
        isp.read(isp.write(tmp_path / "a.tif", bright, bits=32)).data, bright.data
    )


def test_a_linear_picture_gets_its_curve_when_developed(tmp_path):
    picture = isp.develop(isp.write(tmp_path / "a.tif", LIGHT, bits=32))
    np.testing.assert_allclose(picture.data, LIGHT.data ** (1 / 2.2), atol=0.6 / 255)


def test_luma_and_chroma_are_written_as_rgb(tmp_path):
    frame = ToYCbCr()(isp.Frame.from_rgb(CODES / 255))
    np.testing.assert_allclose(
        isp.read(isp.write(tmp_path / "a.tif", frame)).data, CODES / 255, atol=1e-4
    )


@pytest.mark.parametrize("name", ["Display P3", "sRGB EOTF with DCI-P3 Color Gamut"])
def test_display_p3_whatever_its_name(tmp_path, name):
    profile = icc.matrix_profile(name, icc.SRGB_CURVE, P3)
    tifffile.imwrite(tmp_path / "a.tif", CODES * np.uint16(257), iccprofile=profile)
    frame = isp.read(tmp_path / "a.tif")
    np.testing.assert_allclose(frame.data, from_space("Display P3"), atol=2e-3)
    assert name in notes(frame)


def test_a_grey_profile(tmp_path):
    profile = imagecodecs.cms_profile("gray", gamma=1.8)
    Image.fromarray(RAMP).save(tmp_path / "a.png", icc_profile=profile)
    np.testing.assert_allclose(
        isp.read(tmp_path / "a.png").data[..., 0], srgb((RAMP / 255) ** 1.8), atol=2e-3
    )


@pytest.mark.parametrize(
    ("chunks", "expected"),
    [
        ({"gAMA": fixed(1)}, srgb(CODES / 255)),
        ({"gAMA": fixed(1 / 1.8)}, srgb((CODES / 255) ** 1.8)),
        ({"cHRM": fixed(*P3), "gAMA": fixed(1 / 2.2)}, from_space("Display P3")),
        ({"cICP": bytes([12, 13, 0, 1]), "gAMA": fixed(1)}, from_space("Display P3")),
        ({"cICP": bytes([1, 13, 0, 0])}, (CODES - 16.0) / 219),
    ],
)
def test_png_chunks(tmp_path, chunks, expected):
    np.testing.assert_allclose(png_with(tmp_path / "a.png", **chunks).data, expected, atol=5e-3)


@pytest.mark.parametrize(
    "chunks",
    [
        {},
        {"gAMA": fixed(0.45455), "cHRM": fixed(*icc.SRGB)},
        {"gAMA": fixed(1), "sRGB": b"\0"},
        {"gAMA": fixed(0)},
        {"cICP": bytes([1, 13, 0, 1])},
    ],
)
def test_srgb_keeps_its_very_values(tmp_path, chunks):
    frame = png_with(tmp_path / "a.png", **chunks)
    np.testing.assert_array_equal(frame.data, CODES / np.float32(255))
    assert (frame.curve, frame.camera.notes) == ("srgb", ())


@pytest.mark.parametrize("chunks", [{"cICP": bytes([9, 16, 0, 1])}, {"cHRM": bytes(32)}])
def test_tags_of_no_use_are_named(tmp_path, chunks):
    with pytest.warns(isp.IspWarning, match="ignored a"):
        frame = png_with(tmp_path / "a.png", **chunks)
    np.testing.assert_allclose(frame.data, CODES / 255, atol=1e-6)


def test_a_cameras_adobe_rgb_has_only_its_exif_to_say_so(tmp_path):
    exif = Image.Exif()
    exif[34665] = {40961: 0xFFFF, 40965: {1: "R03"}}
    Image.fromarray(CODES).save(tmp_path / "a.jpg", exif=exif)
    with Image.open(tmp_path / "a.jpg") as image:
        expected = from_space("Adobe RGB (1998)", np.asarray(image) / 255)
    np.testing.assert_allclose(isp.read(tmp_path / "a.jpg").data, expected, atol=0.01)


@pytest.mark.parametrize("step", [1, 257])
def test_a_palette_of_8_or_16_bits(tmp_path, step):
    palette = np.tile(np.arange(256, dtype=np.uint16) * step, (3, 1))
    tifffile.imwrite(tmp_path / "a.tif", RAMP, photometric="palette", colormap=palette)
    np.testing.assert_allclose(isp.read(tmp_path / "a.tif").data[..., 1], RAMP / 255, atol=1e-6)


@pytest.mark.parametrize(
    ("photometric", "codes"),
    [
        ("cielab", np.uint8([153, 20, 226, 255])),
        ("cielab", np.uint16([39321, 20 * 256, 226 * 256, 65535])),
        ("icclab", np.uint8([153, 148, 98, 255])),
    ],
)
def test_lab_with_alpha(tmp_path, photometric, codes):
    pixels = np.tile(codes, (8, 8, 1))
    tifffile.imwrite(tmp_path / "a.tif", pixels, photometric=photometric, extrasamples=[2])
    d50 = colour.XYZ_to_xy(icc.D50)
    expected = colour.XYZ_to_sRGB(colour.Lab_to_XYZ([60, 20, -30], d50), d50, "Bradford")
    np.testing.assert_allclose(isp.read(tmp_path / "a.tif").data[0, 0], expected, atol=2e-3)


def test_levels_make_a_picture_linear_camera_rgb(tmp_path):
    counts = CODES * np.uint16(16)
    tifffile.imwrite(tmp_path / "a.tif", counts)
    frame = isp.read(tmp_path / "a.tif", bits=12, black=129, white_balance=(2, 1, 1))
    np.testing.assert_allclose(frame.data, (counts - 129) / (4095 - 129), atol=1e-6)
    np.testing.assert_allclose(
        isp.presets.still().run(frame, "color").data, frame.data * (2, 1, 1), atol=1e-6
    )


def test_levels_meant_for_the_dumps_beside_it_leave_a_picture_alone(tmp_path):
    Image.fromarray(CODES).save(tmp_path / "a.png")
    with pytest.warns(isp.IspWarning, match="ignored bits"):
        assert isp.read(tmp_path / "a.png", bits=12).encoding == "gamma"
