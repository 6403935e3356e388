"""A second run into a folder: what it reads, replaces, removes and lists."""

import json
import os
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import isp
from isp.evaluation.scheduling.choice import open_executor
from isp.formats import expand_inputs
from isp.pairs.writer import CleanScene
from isp.report.export import figure_formats
from isp.scenes import demo_shot
from stages.core.threads import parallel_map
from tests.isp.test_full_disk import contents

SHOTS = [demo_shot(32, 32, seed) for seed in range(3)]


@pytest.fixture(autouse=True)
def shots(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number, shot in enumerate(SHOTS):
        isp.write(f"shots/{number}.dng", shot)


def manifest():
    return json.loads(Path("out/manifest.json").read_text())


def true_noises():
    """The noise of each pair, after checking that the manifest and the folder agree."""
    pairs = manifest()["pairs"]
    keys = "clean", "noisy", "clean_raw", "noisy_raw"
    listed = {name for pair in pairs for name in [*map(pair.get, keys), *pair.get("burst", ())]}
    assert contents(Path("out")).keys() == listed | {"manifest.json"}
    for pair in pairs:
        clean, noisy = (isp.read(f"out/{pair[key]}").data for key in keys[:2])
        assert isp.metrics.psnr(clean, noisy) == pytest.approx(pair["psnr"], abs=0.1)
    return [pair["noise"].split()[0] for pair in pairs]


@pytest.mark.parametrize("options", [{}, {"sequence": True, "denoise": "none"}])
@pytest.mark.parametrize("source", ["shots", "pictures"])
def test_develop_does_not_read_its_own_pictures(source, options):
    isp.develop_files("shots", "pictures")
    runs = []
    for _ in range(2):
        outcomes = isp.develop_files(source, source, suffix="jpg", **options)
        runs.append(([(each.source, each.error) for each in outcomes], contents(Path(source))))
    assert runs[0] == runs[1] and len(runs[0][1]) == 6


def test_a_picture_of_ours_that_the_user_names_is_not_replaced():
    isp.develop_files("shots", "shots")
    before = contents(Path("shots"))
    with pytest.raises(isp.IspError, match="is an input"):
        isp.develop_files(sorted(Path("shots").iterdir()), "shots", depth=16)
    assert contents(Path("shots")) == before


def test_a_plot_of_ours_is_no_input():
    Path("shots/fit.png").write_bytes(figure_formats(lambda f: f.add_subplot(), ["png"])["png"])
    assert len(expand_inputs("shots")) == 3


def test_the_steps_of_another_pipeline_go_and_a_users_file_stays():
    isp.develop_files("shots/0.dng", "out/a.png", "production", steps=True)
    Path("out/a.steps/99_mine.tif").write_text("mine")
    (done,) = isp.develop_files("shots/0.dng", "out/a.png", steps=True)
    names = sorted(path.stem[3:] for path in Path("out/a.steps").iterdir())
    assert names == sorted([*done.pipeline.slots, "mine"])


def test_a_shorter_clip_loses_its_old_tail_or_is_warned_of_it():
    options = {"sequence": True, "denoise": "none"}
    for count in (8, 5):
        np.save("take.npy", np.stack([demo_shot(32, 32).data] * count))
        isp.develop_files("take.npy", "frames", reading={"cfa": "RGGB"}, **options)
    assert len(contents(Path("frames"))) == 5
    isp.develop_files("shots", "out", **options)
    Path("shots/2.dng").unlink()
    with pytest.warns(isp.IspWarning, match=r"also holds 2\.png"):
        isp.develop_files("shots", "out", **options)


def test_a_stopped_clip_does_not_replace_a_whole_video():
    pytest.importorskip("av")

    def stop(done):
        raise KeyboardInterrupt

    isp.develop_files("shots", "out/take.mkv", sequence=True, denoise="none")
    before = contents(Path("out"))
    with pytest.raises(KeyboardInterrupt):
        isp.develop_files("shots", "out/take.mkv", sequence=True, denoise="none", on_frame=stop)
    assert contents(Path("out")) == before


def test_simulate_does_not_read_its_own_pairs():
    first, second = (isp.simulate("shots", "shots", add_noise="iso:800") for _ in range(2))
    assert first == second


def test_overwritten_pairs_leave_no_files_behind():
    isp.simulate("shots", "out", add_noise="iso:800", draws=2, burst=2)
    isp.simulate("shots", "out", add_noise="iso:200", overwrite=True)
    assert true_noises() == ["iso:200"] * 3


def test_a_stop_keeps_the_finished_inputs_and_the_old_pairs_of_the_rest(monkeypatch):
    isp.simulate("shots", "out", add_noise="iso:200")
    write = CleanScene.write

    def stopping(self, *arguments):
        scores = write(self, *arguments)
        if self.frame.camera.source.endswith("2.dng"):
            raise KeyboardInterrupt
        return scores

    monkeypatch.setattr(CleanScene, "write", stopping)
    with pytest.raises(KeyboardInterrupt):
        isp.simulate("shots", "out", add_noise="iso:6400", overwrite=True)
    assert true_noises() == ["iso:6400", "iso:6400", "iso:200"]


def test_runs_at_once_keep_all_pairs():
    noises = ["iso:200", "iso:6400", "iso:800"]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda noise: isp.simulate("shots", "out", add_noise=noise), noises))
    assert sorted(true_noises()) == sorted(noises * 3)
    assert len({pair["seed"] for pair in manifest()["pairs"]}) == 9


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"failures": []', '"failures": [],', r"not valid JSON \(.* line \d+"),
        ('"noisy_raw"', '"noisy_dng"', "pair 1 lacks"),
        ('"pairs"', '"pears"', 'lacks "format" or "pairs"'),
    ],
)
def test_a_slip_in_the_manifest_is_named_and_loses_nothing(old, new, cause):
    path = isp.simulate("shots/0.dng", "out", add_noise="iso:800").manifest
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(isp.IspError, match=cause):
        isp.simulate("shots", "out", add_noise="iso:800", overwrite=True)


def test_an_input_has_only_its_latest_failure_whatever_its_name():
    odd, other = Path("shots/a\tb.dng"), Path("shots/0.dng: copy.dng")
    other.touch()
    for content in (b"", b"no picture"):
        odd.write_bytes(content)
        isp.simulate("shots", "out", add_noise="iso:800")
        assert len(manifest()["failures"]) == 2
    isp.write(odd, demo_shot(32, 32))
    isp.simulate([odd, "shots/0.dng"], "out", add_noise="iso:800")
    assert list(manifest()["failed_inputs"].values()) == [str(other)]


def test_the_work_of_a_rerun_is_in_proportion_to_its_inputs(monkeypatch):
    shot = demo_shot(24, 24)

    def looks(count):
        paths = [isp.write(f"{count}/{n}.dng", shot) for n in range(count)]
        isp.simulate(paths, f"out{count}", add_noise="iso:800")
        calls, stat = [], os.stat
        with monkeypatch.context() as patch:
            patch.setattr(os, "stat", lambda *a, **k: (calls.append(1), stat(*a, **k))[1])
            isp.simulate(paths, f"out{count}", add_noise="iso:800")
        return len(calls)

    assert looks(12) < 5 * looks(3)


def test_the_light_level_is_listed_and_lowers_the_psnr():
    usual, dim = (
        isp.simulate("shots/0.dng", "out", add_noise="iso:800", light=light).pairs[0]
        for light in (0, -2)
    )
    assert [pair.get("light") for pair in manifest()["pairs"]] == [None, -2]
    assert dim.psnr < usual.psnr - 5  # A quarter of the photons costs 6 dB.


def test_a_task_gives_up_when_its_study_has_ended():
    ended = threading.Event()
    with open_executor("threads") as executor:
        future = executor.submit(parallel_map, lambda _: ended.wait(60), range(2))
    ended.set()
    assert isinstance(future.exception(60), CancelledError)
