import os
import struct
from pathlib import Path

import numpy as np
import pytest

import isp
from tests.isp.formats.checks import counts_of, refusal
from tests.isp.formats.sensor.scenes import COUNTS, DARK, camera_rgb, exposed


@pytest.fixture
def fits():
    return pytest.importorskip("astropy.io.fits")


@pytest.fixture
def saved(tmp_path, fits):
    def save(data, **cards):
        fits.writeto(tmp_path / "a.fits", data, fits.Header(cards), overwrite=True)
        return tmp_path / "a.fits"

    return save


@pytest.mark.parametrize("kind", ["u2", "i2", "u4", "i4", "f4", "f8"])
def test_each_number_type_of_fits(saved, kind):
    frame = isp.read(saved(COUNTS.astype(kind), BAYERPAT="RGGB", EXPTIME=2.5), bits=12)
    assert (frame.cfa, frame.camera.exposure_time) == ("RGGB", 2.5)
    np.testing.assert_array_equal(counts_of(frame), COUNTS)


@pytest.mark.parametrize(
    ("stored", "cards", "upright", "cfa"),
    [
        (COUNTS[:, 1:], {"XBAYROFF": 1}, COUNTS[:, 1:], "GRBG"),
        (COUNTS[1:], {"YBAYROFF": 1}, COUNTS[1:], "GBRG"),
        (COUNTS[::-1], {"ROWORDER": "BOTTOM-UP"}, COUNTS, "RGGB"),
        (COUNTS, {"ROWORDER": "TOP-DOWN"}, COUNTS, "RGGB"),
    ],
)
def test_offsets_and_row_order(saved, stored, cards, upright, cfa):
    frame = isp.read(saved(stored, BAYERPAT="RGGB", **cards), bits=12)
    assert frame.cfa == cfa
    np.testing.assert_array_equal(counts_of(frame), upright)


def test_a_dark_fits_keeps_the_scale_of_its_words(saved):
    frame = isp.read(saved((DARK - 200) << 4))
    assert (frame.camera.monochrome, frame.camera.white_level) == (True, 65520)


def test_cubes_and_colour(saved):
    cube = saved(np.stack([DARK, COUNTS, DARK]), BAYERPAT="RGGB")
    np.testing.assert_array_equal(counts_of(isp.read(cube, frame=1, bits=12)), COUNTS)
    rgb = exposed(camera_rgb())
    np.testing.assert_array_equal(counts_of(isp.read(saved(rgb.transpose(2, 0, 1)), bits=12)), rgb)


@pytest.mark.parametrize(
    ("kind", "cards"),
    [
        ("u1", {"BLANK": 255}),
        ("i2", {"BLANK": -32768}),
        ("i2", {"BLANK": 32767, "BZERO": 32768}),
        ("i2", {"BLANK": -1, "BZERO": 10, "BSCALE": 0.5}),
        ("i4", {"BLANK": -(2**31)}),
        ("i8", {"BLANK": 2**63 - 1}),
    ],
)
def test_blank_pixels_become_zero(tmp_path, fits, kind, cards):
    path, stored = tmp_path / "a.fits", (COUNTS // 16).astype(kind)
    stored[5:7, 10:20] = cards["BLANK"]
    unit = fits.PrimaryHDU(stored)
    unit.header.update(cards)
    unit.writeto(path)
    with pytest.warns(isp.IspWarning) as caught:
        frame = isp.read(path, cfa="RGGB", white=65535)
    assert "20 undefined" in str(caught[0].message)
    expected = np.nan_to_num(fits.getdata(path, uint=False))
    np.testing.assert_allclose(frame.data * 65535, expected, atol=0.01)


def test_files_without_a_picture(tmp_path, saved):
    assert "no picture" in refusal(saved(np.full((8, 8), np.nan)))
    assert "no picture" in refusal(saved(np.full((8, 8), 7, "i2"), BLANK=7))
    assert "no picture" in refusal(ser(tmp_path / "a.ser", COUNTS[None][:0]))


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        ("XTRANS", "X-Trans"),
        ("GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG", "X-Trans"),
        ("CYGM", "CYGM"),
        ("RCCB", "RCCB"),
    ],
)
def test_a_stated_pattern_that_is_not_bayer_is_refused_by_name(saved, pattern, name):
    path = saved(DARK, BAYERPAT=pattern)
    assert f"{name} is not a 2x2 Bayer" in refusal(path)
    assert f"{name} is not a 2x2 Bayer" in refusal(path, cfa=pattern)
    assert isp.read(path, cfa="mono", bits=12).camera.monochrome


def test_three_mosaics_are_not_red_green_and_blue(saved):
    with pytest.warns(isp.IspWarning, match="looks like a Bayer mosaic"):
        frame = isp.read(saved(np.stack([COUNTS] * 3)), frame=2, bits=12)
    assert frame.camera.monochrome


def test_extensions(tmp_path, fits):
    path, table = tmp_path / "a.fits", fits.BinTableHDU(np.zeros(999, [("a", "f4")]))
    primary = fits.PrimaryHDU(header=fits.Header({"BAYERPAT": "RGGB"}))
    fits.HDUList([primary, table, fits.ImageHDU(COUNTS)]).writeto(path)
    np.testing.assert_array_equal(counts_of(isp.read(path, bits=12)), COUNTS)
    path.write_bytes(path.read_bytes()[:-9999])
    assert "truncated" in refusal(path)
    for unit, cause in ((table, "no image"), (fits.CompImageHDU(COUNTS), "funpack")):
        fits.HDUList([primary, unit]).writeto(path, overwrite=True)
        assert cause in refusal(path)


@pytest.mark.skipif("ISP_TEST_DATA" not in os.environ, reason="needs ISP_TEST_DATA")
def test_a_real_star_field(fits):
    path = Path(os.environ["ISP_TEST_DATA"], "formats/asi224_stars.fits")
    frame = isp.read(path)
    assert (frame.cfa, frame.camera.model) == ("RGGB", "ZWO CCD ASI224MC")
    np.testing.assert_array_equal(counts_of(frame), fits.getdata(path))


def ser(path, frames, colour=8, depth=12, stated=None):
    numbers = (0, colour, 0, frames.shape[2], frames.shape[1], depth, stated or len(frames))
    header = b"LUCAM-RECORDER" + struct.pack("<7i", *numbers) + bytes(136)
    path.write_bytes(header + frames.tobytes() + bytes(8 * len(frames)))
    return path


@pytest.mark.parametrize("shift", [0, 4])
def test_ser_frames_at_either_end_of_their_words(tmp_path, shift):
    frames = np.stack([DARK - 100, COUNTS])
    path = ser(tmp_path / "a.ser", frames << shift)
    for index, counts in enumerate(frames):
        np.testing.assert_array_equal(counts_of(isp.read(path, frame=index)), counts)
    with pytest.warns(isp.IspWarning, match="first of 2"):
        assert isp.read(path).cfa == "RGGB"


def test_odd_ser_files(tmp_path):
    path, rgb = tmp_path / "a.ser", (exposed(camera_rgb()) >> 4).astype(np.uint8)
    np.testing.assert_array_equal(counts_of(isp.read(ser(path, rgb[None, ..., ::-1], 101, 8))), rgb)
    with pytest.warns(isp.IspWarning, match="big-endian"):
        frame = isp.read(ser(path, COUNTS[None].astype(">u2")))
    np.testing.assert_array_equal(counts_of(frame), COUNTS)
    with pytest.warns(isp.IspWarning, match="1 of its 9 frames"):
        isp.read(ser(path, COUNTS[None], stated=9))
    assert "four-colour" in refusal(ser(path, COUNTS[None], colour=16))


def test_a_mosaic_in_a_monochrome_ser_can_be_declared(tmp_path):
    with pytest.warns(isp.IspWarning, match="looks like a Bayer mosaic"):
        isp.read(path := ser(tmp_path / "a.ser", COUNTS[None], colour=0))
    assert isp.read(path, cfa="RGGB").cfa == "RGGB"
    assert isp.read(path.rename(tmp_path / "a_RGGB.ser")).cfa == "RGGB"


def test_ser_time_stamps(tmp_path):
    path = ser(tmp_path / "a.ser", np.stack([COUNTS] * 3))
    stamps = 637 * 10**15 + np.array([0, 10**5, 5 * 10**5], "<i8")
    path.write_bytes(path.read_bytes()[:-24] + stamps.tobytes())
    camera = isp.read(path, frame=1).camera
    assert (100 * camera.time, camera.frame_rate) == (1, 40)
