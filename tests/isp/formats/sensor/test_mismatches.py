import os
import warnings
from pathlib import Path

import numpy as np
import pytest

import isp
from tests.isp.formats.sensor.scenes import COUNTS, DARK, DUMP, GAINS, camera_rgb, exposed, mosaic

BLOWN = exposed(2 * mosaic())


def warnings_of(path, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        isp.read(path, **options)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize("counts", [COUNTS, DARK, BLOWN, exposed(np.full(DARK.shape, 0.5))])
def test_what_fits_raises_no_warning(tmp_path, counts):
    counts.tofile(tmp_path / "a.raw")
    assert warnings_of(tmp_path / "a.raw", white_balance=GAINS, **DUMP) == []


@pytest.mark.parametrize(
    ("counts", "changes", "cause"),
    [
        (COUNTS, {"black": 400}, "black level of 400 is too high"),
        (DARK, {"black": 300}, "lie near 25"),
        (COUNTS, {"black": 64}, "black level of 64 looks too low"),
        (COUNTS, {"white": 1023}, "white level of 1023 is too low"),
        (BLOWN, {"bits": 14}, "clip at 4095"),
        (np.minimum(BLOWN, 3600), {}, "clip at 3600"),
        (COUNTS, {"bits": 16}, "takes 12 bits and not 16"),
        (COUNTS, {"cfa": "GRBG"}, "try --cfa RGGB or BGGR"),
        (COUNTS, {"cfa": "BGGR", "white_balance": GAINS}, "try --cfa RGGB"),
        (COUNTS, {"cfa": "mono"}, "looks like a Bayer mosaic"),
        (exposed(mosaic(cell=2)), {}, "quad Bayer"),
        (COUNTS, {"size": (256, 96)}, "but do at 192"),
        (np.pad(COUNTS, ((0, 0), (0, 16))), {"size": (208, 128)}, "--size 192x128"),
    ],
)
def test_a_mismatch_is_named(tmp_path, counts, changes, cause):
    counts.tofile(tmp_path / "a.raw")
    assert cause in warnings_of(tmp_path / "a.raw", **DUMP | changes)[0]


def test_a_dng_is_checked_too(tmp_path):
    frame = isp.Frame(COUNTS[:, 1:-1] / np.float32(4095), "RGGB")
    assert "other diagonal" in " ".join(warnings_of(isp.write(tmp_path / "a.dng", frame)))


def test_linear_rgb_stored_as_bgr(tmp_path):
    options = {"bits": 12, "black": 256, "white_balance": GAINS}
    np.save(tmp_path / "rgb.npy", exposed(camera_rgb()))
    np.save(tmp_path / "bgr.npy", exposed(camera_rgb())[..., ::-1])
    assert warnings_of(tmp_path / "rgb.npy", **options) == []
    assert "BGR" in warnings_of(tmp_path / "bgr.npy", **options)[0]


@pytest.fixture
def data():
    if "ISP_TEST_DATA" not in os.environ:
        pytest.skip("needs real camera files; set ISP_TEST_DATA")
    return Path(os.environ["ISP_TEST_DATA"])


@pytest.mark.parametrize(
    ("pattern", "options"),
    [
        ("nef/*", {}),
        ("colorchecker/*", {}),
        ("colorchecker/*door*", {"black": 12.5}),
        ("scenes/*", {}),
        ("headerless/*", {}),
        ("headerless/DSC*", {"black": 600, "white": 15520}),
        ("formats/*.dng", {}),
        ("formats/*.KDC", {}),
        ("formats/*.fits", {}),
        ("arriraw/kodim*", {}),
        ("flat_pairs/*", {"cfa": "mono", "bits": 12}),
        ("bursts/*/0.tiff", {"cfa": "GRBG", "black": 0, "white": 959}),
    ],
)
def test_no_real_file_raises_a_false_warning(data, pattern, options):
    paths = sorted(data.glob(pattern))
    assert paths
    assert [text for path in paths for text in warnings_of(path, **options)] == []


def test_no_kodak_picture_does_as_a_dng(data, tmp_path):
    paths = sorted(data.glob("kodak*/*.png"))
    assert len(paths) == 24
    for path in paths:
        assert (
            warnings_of(isp.write(tmp_path / f"{path.stem}.dng", isp.to_mosaic(isp.read(path))))
            == []
        )


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("nef/nikon_d1_iso200.NEF", {"cfa": "GRBG"}, "other diagonal"),
        ("colorchecker/canon_550d_magiclantern_colorchart.dng", {"black": 2400}, "too high"),
        ("colorchecker/Indoor1_2592x1536_8bit_GRBG.raw", {"size": "1536x2592"}, "do at 2592"),
        ("colorchecker/Indoor1_2592x1536_8bit_GRBG.raw", {"black": 0}, "looks too low"),
        ("headerless/DSC_1339_768x512_14bit_RGGB.raw", {"black": 0}, "looks too low"),
        ("scenes/canon_s40_iso50_CRW_0117.CRW", {"black": 0}, "looks too low"),
        ("formats/asi224_stars.fits", {"cfa": "GBRG"}, "other diagonal"),
    ],
)
def test_mismatches_show_in_real_files(data, name, options, cause):
    assert cause in " ".join(warnings_of(data / name, **options))
