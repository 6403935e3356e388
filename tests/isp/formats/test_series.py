import warnings

import imagecodecs
import numpy as np
import pytest
import tifffile

import isp
from isp.calibration.reader import Reader
from isp.formats import reading
from isp.formats.series import Series
from tests.isp.formats.checks import counts_of, notes
from tests.isp.formats.sensor.scenes import COUNTS, DARK, DUMP, LEVELS, bit_stream


def pngs(folder, *arrays):
    paths = [folder / f"{index:03}.png" for index in range(len(arrays))]
    for path, array in zip(paths, arrays):
        path.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(array)))
    return paths


@pytest.fixture
def decodings(monkeypatch):
    """The pictures that were decoded."""
    paths, decode = [], reading.decode
    monkeypatch.setattr(reading, "decode", lambda s, kind: paths.append(s.path) or decode(s, kind))
    return paths


def test_one_depth_for_all_files_of_a_size(tmp_path):
    paths = pngs(tmp_path, DARK - 100, COUNTS // 4, COUNTS, DARK[:64])
    (tmp_path / "broken.png").write_bytes(paths[0].read_bytes()[:99])
    series = Reader([*paths, tmp_path / "broken.png", tmp_path / "gone.png"], {"cfa": "RGGB"})
    with pytest.warns(isp.IspWarning, match="set --bits"):
        assert [series.read(path).camera.bits for path in paths] == [12, 12, 12, 10]


def test_a_bright_frame_settles_the_alignment_of_a_dark_one(tmp_path):
    paths = pngs(tmp_path, (DARK - 56) << 4, COUNTS << 4)
    dark = Reader(paths, {"cfa": "RGGB", "bits": 12}).read(paths[0])
    np.testing.assert_array_equal(counts_of(dark), DARK - 56)


def test_a_blank_frame_gets_the_packing_of_the_rest(tmp_path):
    paths = [tmp_path / "a.raw", tmp_path / "b.raw"]
    for path, counts in zip(paths, (np.full_like(DARK, 300), COUNTS)):
        bit_stream(counts, 12, "little").tofile(path)
    with pytest.warns(isp.IspWarning, match="packed12"):
        assert (counts_of(Reader(paths, DUMP).read(paths[0])) == 300).all()


def test_a_long_series_is_sampled_once_and_an_outlier_is_named(tmp_path, decodings):
    arrays = [DARK[:8, :8]] * 100
    arrays[1] = np.full((8, 8), 4000, np.uint16)
    paths = pngs(tmp_path, *arrays)
    series = Reader(paths, {"cfa": "RGGB"})
    with warnings.catch_warnings(action="ignore"):
        frames = [series.read(path) for path in paths[:3]]
    assert len(decodings) <= 3 + 25
    assert "rest of the series was read with 10" in notes(frames[1])


def test_nothing_else_is_opened_when_nothing_is_guessed(tmp_path, decodings):
    paths = pngs(tmp_path, COUNTS, DARK)
    Reader(paths, LEVELS).read(paths[0])
    assert decodings == paths[:1]


def test_defaults_are_the_weakest_word(tmp_path):
    path = tmp_path / "x_BGGR.raw"
    COUNTS.tofile(path)
    path.with_suffix(".toml").write_text("black = 250")
    frame = Series([path], {"white": 4000}, DUMP | {"white": 3900}).read(path, None, {})
    assert (frame.cfa, frame.camera.black_level[0], frame.camera.white_level) == ("BGGR", 250, 4000)
    assert "size, bits taken from the profile" in notes(frame)


def test_defaults_leave_camera_files_and_pictures_alone(tmp_path):
    grey = np.full((64, 64), 90, np.uint8)
    *pictures, deep = pngs(tmp_path, grey, np.dstack([COUNTS] * 3), COUNTS)
    dng = isp.write(tmp_path / "a.dng", isp.Frame(np.full((32, 32), 0.3), "GRBG"))
    series = Series([dng, *pictures, deep], defaults=DUMP)
    for path in (dng, *pictures):
        assert series.read(path, None, {}).camera == isp.read(path).camera
    np.testing.assert_array_equal(series.read(deep, None, {}).data, isp.read(deep, **LEVELS).data)


def test_levels_for_another_depth_are_not_taken(tmp_path):
    path = tmp_path / "x_192x128_10bit.raw"
    (COUNTS >> 2).tofile(path)
    assert Series([path], defaults=DUMP).read(path, None, {}).camera.black_level == (0, 0, 0, 0)


def test_frames_are_counted_and_share_a_scale(tmp_path):
    path = tmp_path / "clip.npy"
    np.save(path, np.stack([DARK, COUNTS, DARK, DARK, DARK]))
    series = Reader([path], {"cfa": "RGGB"})
    assert [series.count_frames(each) for each in (path, *pngs(tmp_path, DARK))] == [5, 1]
    with pytest.warns(isp.IspWarning, match="12 bits"):
        frames = list(series.frames(path))
    np.testing.assert_array_equal([counts_of(frame) for frame in frames], np.load(path))
    assert {frame.camera.bits for frame in frames} == {12}


def test_the_pages_of_a_tiff_are_frames(tmp_path):
    path = tmp_path / "stack.tif"
    tifffile.imwrite(path, np.stack([DARK, COUNTS]), photometric="minisblack")
    frames = Reader([path], LEVELS).frames(path)
    np.testing.assert_array_equal([counts_of(frame) for frame in frames], [DARK, COUNTS])
