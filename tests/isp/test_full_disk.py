"""A write that fails at any point leaves the earlier files as they were."""

import os
from contextlib import contextmanager

import pytest

import isp
from isp.files import write_atomically, write_together
from isp.scenes import demo_shot

resource = pytest.importorskip("resource")


def is_stored(path):
    return path.parent.name.endswith("store")


def contents(folder):
    """All files, the hidden ones too, except the stored results of a study or a search."""
    files = (path for path in folder.rglob("*") if path.is_file() and not is_stored(path))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@contextmanager
def room_for(size):
    """The system cuts short a write that takes a file past this size, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def sizes_below(size):
    return sorted({0, 10, size // 3, size // 2, max(size - 3000, 1), size - 100, size - 1})


@pytest.mark.parametrize("side", [24, 160])
@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "dng", "npy"])
def test_a_picture(tmp_path, suffix, side):
    shot = demo_shot(side, side)
    frame = shot if suffix == "dng" else isp.develop(shot)
    path = isp.write(tmp_path / f"a.{suffix}", frame)
    before = contents(tmp_path)
    for size in sizes_below(path.stat().st_size):
        with pytest.raises(isp.IspError, match="cannot be written: File too large"), room_for(size):
            isp.write(path, frame)
        assert contents(tmp_path) == before


@pytest.mark.parametrize("suffix", ["mp4", "mov", "mkv"])
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_video_which_is_then_not_said_to_be_kept(tmp_path, suffix):
    pytest.importorskip("av")
    for number in range(4):
        isp.write(tmp_path / f"clip/{number}.dng", demo_shot(64, 48, number))
    path = tmp_path / f"out/take.{suffix}"

    def develop():
        return isp.develop_files(tmp_path / "clip", path, sequence=True, denoise="none")[0]

    assert develop().frames == 4
    before = contents(path.parent)
    for size in sizes_below(path.stat().st_size):
        with room_for(size):
            outcome = develop()
        assert "File too large" in outcome.error and not outcome.frames
        assert contents(path.parent) == before


def study(folder, number):
    noise = ["iso:800", "iso:6400"][number]
    results = isp.compare(demo_shot(48, 32), add_noise=noise, denoisers="wavelet@demosaic")
    return lambda: results.save(folder, plots=False)


def pairs(folder, number):
    options = {"add_noise": ["iso:800", "iso:6400"][number], "draws": 3 - number}
    return lambda: isp.simulate(demo_shot(24, 24), folder, overwrite=True, **options)


@pytest.mark.parametrize("writer", [study, pairs])
def test_a_folder_is_never_half_old_and_half_new(tmp_path, writer):
    folder = tmp_path / "out"
    writer(folder, 0)()
    before, again = contents(folder), writer(folder, 1)
    for size in sorted({len(content) // 2 for content in before.values()})[::-3]:
        with pytest.raises(isp.IspError, match="cannot be written"), room_for(size):
            again()
        assert contents(folder) == before
    again()
    assert contents(folder) != before


@pytest.mark.parametrize("name", ["folder", "file/a", "x" * 300, "a\0b", "pipe"])
def test_a_place_that_cannot_hold_a_file_stops_the_whole_group(tmp_path, name):
    (tmp_path / "folder").mkdir()
    os.mkfifo(tmp_path / "pipe")
    write_atomically(tmp_path / "file", "old")
    with pytest.raises(isp.IspError, match="cannot be written"):
        write_together({tmp_path / "file": "new", tmp_path / name: "new"})
    assert contents(tmp_path) == {"file": b"old"}
