"""Files from real cameras."""

import os
import subprocess
import sys

import numpy as np
import pytest

import isp
from tests.isp.formats.checks import counts_of, libraw_linear_srgb, linear_srgb, refusal

NEF, CRW = "nef/nikon_d1_iso200.NEF", "colorchecker/canon_s40_iso50_CRW_0101.CRW"
JPEG_XL = "unreadable/jxl_cfa_rotated_sony_a7c.dng"
REFUSED = {
    "cygm_canon_g1.CRW": "four-colour",
    "gopro_hero7.GPR": "GoPro GPR",
    "no_pixels_panasonic.rw2": "truncated",
    "truncated_nikon_d1.NEF": "truncated",
}


def block_means(image, side=16):
    height, width = (length // side for length in image.shape[:2])
    blocks = image[: height * side, : width * side].reshape(height, side, width, side, 3)
    return blocks.mean(axis=(1, 3))[1:-1, 1:-1].reshape(-1, 3)


def lab(linear):
    import colour

    return colour.XYZ_to_Lab(colour.sRGB_to_XYZ(linear, apply_cctf_decoding=False))


@pytest.mark.parametrize(
    "name",
    [
        NEF,
        CRW,
        "scenes/canon_s40_iso50_CRW_0117.CRW",
        "colorchecker/canon_550d_magiclantern_colorchart.dng",
        "formats/linear_lossy_canon_6d.dng",
    ],
)
def test_colours_are_libraws_saturated_ones_too(real_data, name):
    import colour
    import rawpy

    frame = isp.read(real_data / name)
    if name.endswith(".dng"):  # LibRaw has one matrix for every light: the one for daylight.
        daylight = isp.read(real_data / name, white_balance=frame.camera.daylight_balance)
        frame = frame.with_camera(color_matrix=daylight.camera.color_matrix)
    white = int(frame.camera.white_level - frame.camera.black_level[0])
    linear = rawpy.DemosaicAlgorithm.LINEAR
    theirs = libraw_linear_srgb(real_data / name, user_sat=white, demosaic_algorithm=linear)
    ours, theirs = lab(block_means(linear_srgb(frame).clip(0, 1))), lab(block_means(theirs))
    difference = colour.delta_E(ours, theirs)
    chroma = np.hypot(theirs[:, 1], theirs[:, 2])
    saturated = chroma > np.percentile(chroma, 95)
    assert chroma[saturated].mean() > 20
    assert difference.mean() < 0.5
    assert difference[saturated].mean() < 0.5


def test_a_jpeg_xl_mosaic_looks_like_the_preview_that_adobe_made_of_it(real_data):
    import cv2
    import tifffile

    frame = isp.read(real_data / JPEG_XL)
    camera, data = frame.camera, frame.data[12:4012, 12:6012]
    assert (frame.cfa, camera.orientation, camera.iso) == ("RGGB", 8, 125)
    rgb = np.dstack([data[::2, ::2], data[::2, 1::2], data[1::2, 1::2]])
    ours = cv2.resize(rgb, (256, 171), interpolation=cv2.INTER_AREA) * camera.white_balance
    ours = ours @ np.transpose(camera.color_matrix)
    theirs = (tifffile.imread(real_data / JPEG_XL) / 255) ** 2.2
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.9
    lit = (theirs.mean(axis=2) > 0.015) & (theirs.max(axis=2) < 0.8)
    ours, theirs = ((np.ptp(x[lit], axis=1) / x[lit].max(axis=1)).mean() for x in (ours, theirs))
    assert 0.75 < ours / theirs < 1.1  # Its ForwardMatrix alone gives about half the saturation.


def test_a_lossy_dngs_polynomials_give_libraws_counts(real_data):
    import rawpy

    path = real_data / "formats/linear_lossy_canon_6d.dng"
    with rawpy.imread(str(path)) as raw:
        assert np.abs(counts_of(isp.read(path)) - raw.raw_image[..., :3]).max() <= 1


def test_counts_are_dcraws(real_data, dcraw):
    import imagecodecs

    theirs = imagecodecs.tiff_decode(dcraw("-D", "-4", "-T", real_data / CRW))
    np.testing.assert_array_equal(counts_of(isp.read(real_data / CRW)), theirs)


def test_the_d1s_greens_clip_early_and_its_highlights_are_still_white(real_data):
    frame = isp.read(real_data / NEF)
    assert 3970 < frame.camera.white_level < 3990
    blown = counts_of(frame) > 3980
    inside = np.all([np.roll(blown, (y - 2, x - 2), (0, 1)) for y, x in np.ndindex(5, 5)], axis=0)
    assert inside.sum() > 20
    assert isp.presets.still().run(frame).data[inside].min() == 1
    assert frame.camera.daylight_balance is None  # The body has balanced the data already.


def test_metadata(real_data):
    nikon, canon, kodak, linear = (
        isp.read(real_data / name).camera
        for name in (
            NEF,
            CRW,
            "colorchecker/kodak_dc120_P003910.KDC",
            "formats/linear_lossy_canon_6d.dng",
        )
    )
    assert (nikon.model, nikon.iso, nikon.exposure_time) == ("NIKON D1", 200, 0.004)
    assert (canon.make, canon.model, canon.black_level) == (
        "Canon",
        "Canon PowerShot S40",
        (32,) * 4,
    )
    assert kodak.white_balance is None
    assert kodak.pixel_aspect == pytest.approx(1.5346, abs=1e-4)
    assert linear.noise_profile.a[0] == pytest.approx(3.314e-5, rel=1e-3)


@pytest.mark.parametrize(
    "folder", ["arriraw", "colorchecker", "formats", "headerless", "nef", "scenes", "unreadable"]
)
def test_every_file_develops_or_is_refused_for_its_own_cause(real_data, folder, capfd):
    for path in isp.formats.expand_inputs(real_data / folder):
        if path.name in REFUSED:
            assert REFUSED[path.name] in refusal(path)
        elif path != real_data / JPEG_XL:  # That one is large, and has its own test.
            frame = isp.read(path)
            picture = isp.presets.for_frame(frame).run(frame).data
            assert picture.shape[2] == 3
            assert 0 < picture.mean() < 1
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("share", [0.001, 0.5, 0.97])
@pytest.mark.parametrize(
    "name",
    [
        NEF,
        CRW,
        "formats/cfa_ljpeg_lowlight.dng",
        "formats/linear_lossy_canon_6d.dng",
        "formats/kodak_dc50.KDC",
        "colorchecker/kodak_dc120_P003910.KDC",
    ],
)
def test_a_file_cut_anywhere_is_called_truncated(real_data, tmp_path, capfd, name, share):
    whole = (real_data / name).read_bytes()
    path = tmp_path / name.split("/")[1]
    path.write_bytes(whole[: int(share * len(whole))])
    assert "truncated" in refusal(path)
    assert capfd.readouterr().err == ""


def test_nothing_is_read_from_memory_that_libraw_has_let_go(real_data):
    # glibc overwrites freed memory when asked to, which turns a rare crash into a sure sign.
    command = [sys.executable, "-m", "isp", "info", real_data / CRW]
    result = subprocess.run(
        command, capture_output=True, env=os.environ | {"MALLOC_PERTURB_": "80"}
    )
    assert (result.returncode, result.stderr) == (0, b"")
    assert b"PowerShot S40" in result.stdout


@pytest.mark.parametrize("name", ["formats/kodak_dc50.KDC", "colorchecker/kodak_dc120_P003910.KDC"])
def test_a_matrix_that_libraw_does_not_show_is_found(real_data, name):
    import rawpy

    frame = isp.read(real_data / name)
    camera, srgb = (
        libraw_linear_srgb(real_data / name, half_size=True, output_color=space).reshape(-1, 3)
        for space in (rawpy.ColorSpace.raw, rawpy.ColorSpace.sRGB)
    )
    ours = camera @ np.transpose(frame.camera.color_matrix)
    np.testing.assert_allclose(ours.clip(0, 1), srgb, atol=1e-3)
    with rawpy.imread(str(real_data / name)) as raw:
        np.testing.assert_array_equal(counts_of(frame), raw.raw_image_visible)


def test_an_exposure_time_of_zero_is_unknown(real_data):
    path = real_data / "colorchecker/canon_550d_magiclantern_colorchart.dng"
    assert isp.read(path).camera.exposure_time is None
