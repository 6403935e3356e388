"""A folder, whose files are read and written while others are computed."""

import math
import threading
import time
from dataclasses import dataclass

import pytest

import isp
from isp.calibration.reader import Reader
from isp.developing import batch
from isp.scenes import demo_shot
from stages import Stage, WhiteBalance
from stages.core.threads import thread_limit


@pytest.fixture(scope="module")
def shoot(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shoot")
    for seed in range(6):
        isp.write(folder / f"{seed}.dng", demo_shot(48, 32, seed))
    return folder


def test_files_and_errors_come_in_order_and_as_on_one_thread(shoot, tmp_path):
    files = sorted(shoot.iterdir())
    files.insert(2, tmp_path / "missing.dng")
    written = []
    for threads in 1, 3:
        out, told = tmp_path / str(threads), []
        (out / "4.png").mkdir(parents=True)
        with thread_limit(threads):
            outcomes = isp.develop_files(files, out, overwrite=True, on_file=told.append)
        assert told == outcomes and [each.source for each in outcomes] == files
        assert [each.source.stem for each in outcomes if each.error] == ["missing", "4"]
        written.append({path.name: path.read_bytes() for path in out.iterdir() if path.is_file()})
    assert len(written[0]) == 5 and written[0] == written[1]


def test_the_next_is_read_and_the_last_written_during_a_frame(shoot, tmp_path, monkeypatch):
    all_three = threading.Barrier(3, timeout=20)
    read, prepared = Reader.opened, batch.prepared

    def opening(self, source):
        if source.stem == "2":
            all_three.wait()
        return read(self, source)

    def writing(path, *arguments, **options):
        finish = prepared(path, *arguments, **options)
        return (lambda to: (all_three.wait(), finish(to))) if path.stem == "0" else finish

    @dataclass(frozen=True)
    class Meeting(Stage):
        def apply(self, frame):
            if frame.camera.source.endswith("1.dng"):
                all_three.wait()
            return frame

    monkeypatch.setattr(Reader, "opened", opening)
    monkeypatch.setattr(batch, "prepared", writing)
    with thread_limit(2):
        outcomes = isp.develop_files(shoot, tmp_path, isp.presets.still().insert(Meeting()))
    assert [each.error for each in outcomes] == [None] * 6


def test_an_interruption_leaves_only_whole_files(shoot, tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    with thread_limit(2), pytest.raises(KeyboardInterrupt):
        isp.develop_files(shoot, tmp_path, on_file=interrupt)
    assert 1 <= len([isp.read(path) for path in tmp_path.iterdir()]) <= 3


@pytest.mark.parametrize(("pixels", "ahead"), [(1, 1), (3 * 48 * 32, 3)])
def test_as_many_are_read_ahead_as_there_is_room_for(shoot, tmp_path, monkeypatch, pixels, ahead):
    """The first file is tiny, and says nothing of the room that the others need."""
    files = [isp.write(tmp_path / "0.dng", demo_shot(24, 24)), *sorted(shoot.iterdir())[1:]]
    read, opened, seen = Reader.opened, [], []
    far_enough = threading.Event()

    def opening(self, source):
        opened.append(source.stem)
        if len(opened) > ahead:
            far_enough.set()
        return read(self, source)

    @dataclass(frozen=True)
    class Waiting(Stage):
        def apply(self, frame):
            assert far_enough.wait(20)
            time.sleep(0 if seen else 0.2)  # For the reader to go too far, if it would.
            seen.append(len(opened))
            return frame

    monkeypatch.setattr(Reader, "opened", opening)
    monkeypatch.setattr(batch, "_MOST_WAITING_PIXELS", pixels)
    with thread_limit(2):
        isp.develop_files(files, tmp_path / "out", isp.presets.still().insert(Waiting()))
    assert seen[0] == 1 + ahead and opened == list("012345")


def test_the_last_strips_of_a_tiff_run_where_ctrl_c_reaches_them(shoot, tmp_path, monkeypatch):
    threads = set()

    class SpoilsLowerRows(Stage):
        def reach(self, camera):
            return 0

        def apply(self, frame):
            threads.add(threading.current_thread())
            return frame.with_data(frame.data * (math.nan if frame.place.rows[0] > 0.5 else 1))

    monkeypatch.setattr("stages.core.strips._STRIP_PIXELS", 48 * 4)
    pipeline = isp.Pipeline([WhiteBalance(), SpoilsLowerRows()])
    with thread_limit(1):
        (done,) = isp.develop_files(shoot / "0.dng", tmp_path / "out.tif", pipeline)
    assert threads == {threading.main_thread()}
    assert "out.tif: not written" in done.error
    assert not list(tmp_path.iterdir())
