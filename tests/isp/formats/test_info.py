import json

import pytest

import isp
from tests.dng_files import make_dng, make_nef, smooth_counts


def test_the_table_shows_what_was_read_and_assumed(tmp_path, cli):
    smooth_counts().tofile(tmp_path / "[bold] é.raw")
    result = cli("info", tmp_path / "[bold] é.raw", "--size", "64x48", "--black", "64")
    assert (result.status, result.err) == (0, "")
    for fact in ("[bold] é.raw", "64x48 RGGB mosaic, 12 bit", "assumed the Bayer order RGGB"):
        assert fact in result.out


def test_a_name_that_is_not_unicode_is_printed(tmp_path):
    from isp.formats.description import as_text

    frame = isp.read(make_dng(tmp_path / "a.dng", smooth_counts()))
    assert as_text(frame.with_camera(source="caf\udce9\n.dng")).startswith("caf\\udce9\\n.dng\n")


def test_json_keeps_the_keys_of_version_1(tmp_path, cli):
    path = make_dng(tmp_path / "a.dng", smooth_counts(), "GRBG", black=64)
    facts = json.loads(cli("info", path, "--json").out)
    version_1 = {
        "format": 1,
        "file": str(path),
        "file_format": "DNG",
        "make": "Test",
        "model": "Sensor",
        "content": "mosaic",
        "width": 64,
        "height": 48,
        "cfa": "GRBG",
        "bits": 12,
        "black_level": [64] * 4,
        "white_level": 4095,
        "iso": None,
        "exposure_time": None,
        "white_balance": pytest.approx([2, 1, 1.6]),
        "orientation": 1,
        "pixel_aspect": 1,
        "noise_profile": None,
        "mean": pytest.approx((smooth_counts().mean() - 64) / 4031, abs=1e-5),
        "clipped_fraction": 0,
        "notes": [],
    }
    assert {key: facts[key] for key in version_1} == version_1


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("missing.NEF", "no such file"),
        ("empty.NEF", "empty"),
        ("cut.NEF", "truncated"),
        ("nearly.NEF", "truncated"),
        ("cut.dng", "truncated"),
        ("text.NEF", "not a RAW file"),
        ("notes.txt", "not a RAW file"),
        ("picture.NEF", "JPEG picture, not a RAW file"),
        ("pointer.NEF", "Git LFS"),
        ("folder", "is a folder"),
    ],
)
def test_a_bad_file_gives_one_line_and_status_2(tmp_path, cli, name, cause):
    nef = make_nef(tmp_path / "whole.NEF", smooth_counts(200, 200)).read_bytes()
    contents = {
        "empty.NEF": b"",
        "cut.NEF": nef[:9000],
        "nearly.NEF": nef[:-500],
        "cut.dng": make_dng(tmp_path / "whole.dng", smooth_counts()).read_bytes()[:-1],
        "text.NEF": b"not a picture\n" * 1000,
        "notes.txt": b"hello",
        "picture.NEF": isp.write(tmp_path / "a.jpg", smooth_counts() / 4095).read_bytes(),
        "pointer.NEF": b"version https://git-lfs.github.com/spec/v1\n",
    }
    for each, content in contents.items():
        (tmp_path / each).write_bytes(content)
    (tmp_path / "folder").mkdir()
    result = cli("info", tmp_path / name)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert cause in result.err.partition(f"{name}: ")[2]
