import gc
import tracemalloc
import weakref
from itertools import count, islice, repeat

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import isp
from noise_models import IspError, PhysicalSensor
from stages import AutoExposure, Capture, Frame, LocalToneMap, Stage, WhiteBalance
from stages.noise import tracking
from tests.stages.denoisers.temporal.clips import MODEL, noisy, panning, rms, scene

CAMERA = isp.presets.still().replace("capture", Capture(MODEL))


def with_stages(*names):
    pipeline = CAMERA
    for name in names:
        pipeline = pipeline.insert(isp.denoiser(name), before="white_balance")
    return pipeline


def test_the_first_frame_is_that_of_run_and_the_others_have_new_noise():
    (clean,) = panning(1)
    production = isp.presets.production().replace("capture", Capture(MODEL, seed=3))
    assert_array_equal(next(production.run_sequence([clean])).data, production.run(clean).data)
    draws = [frame.data - clean.data for seed in (0, 1) for frame in noisy([clean] * 3, seed)]
    assert np.abs(np.corrcoef(np.reshape(draws, (6, -1))) - np.eye(6)).max() < 0.05


def test_the_fixed_pattern_stays():
    sensor = PhysicalSensor(3200, dsnu=2.5, converter_noise=0, row_noise=0)
    dark = Frame(np.zeros((96, 96)), "RGGB")
    one, other = (f.data.ravel() for f in isp.Pipeline([Capture(sensor)]).run_sequence([dark] * 2))
    assert np.corrcoef(one, other)[0, 1] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("names", "ahead"), [((), 0), (("temporal",), 0), (("merge", "temporal"), 2)]
)
def test_an_endless_clip_is_read_only_as_far_as_needed(names, ahead):
    (clean,), read = panning(1), count()
    frames = (clean for _ in read)
    results = list(islice(with_stages(*names).run_sequence(frames, until="demosaic"), 6))
    assert next(read) == 6 + ahead
    assert results[-1].encoding == "linear"


@pytest.mark.parametrize("length", range(7))
def test_each_frame_gets_its_own_result_in_order(length):
    clip = [f.with_camera(source=str(i)) for i, f in enumerate(panning(length, size=(16, 16)))]
    results = with_stages("merge(frames=4)").run_sequence(clip)
    assert [frame.camera.source for frame in results] == [str(i) for i in range(length)]


def test_a_clip_ten_times_as_long_has_the_same_peak_memory():
    pipeline, (clean,) = with_stages("merge(frames=3)", "temporal"), panning(1)

    def peak(length):
        tracemalloc.start()
        for _ in pipeline.run_sequence(repeat(clean, length)):
            pass
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(4)
    assert peak(50) < 1.15 * peak(5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.with_data(f.data[:64]), r"frame 2 \(c.dng\) is 128x64, but frame 0 is 128x96"),
        (lambda f: f.with_data(f.data, cfa="BGGR"), "frame 2 .* BGGR mosaic .* RGGB mosaic"),
    ],
)
def test_an_unlike_frame_is_named_after_those_before_it_are_done(change, message):
    clip = list(panning(3))
    clip[2] = change(clip[2]).with_camera(source="c.dng")
    results = with_stages("merge", "merge").run_sequence(clip)
    assert len(list(islice(results, 2))) == 2
    with pytest.raises(IspError, match=message):
        next(results)


def test_large_frames_wait_on_disk_and_give_the_same_results(monkeypatch):
    def run():
        tracemalloc.start()
        results = with_stages("merge", "merge").run_sequence(clip)
        sums = [float(frame.data.sum(dtype=float)) for frame in islice(results, 4)]
        held = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return sums, held

    clip = list(panning(7))
    run()
    in_memory = run()
    monkeypatch.setattr("stages.denoisers.temporal.window.MOST_BYTES_IN_MEMORY", 0)
    on_disk = run()
    assert on_disk[0] == in_memory[0]
    assert on_disk[1] < in_memory[1] - 10 * clip[0].data.nbytes


def test_one_frame_is_no_sequence():
    with pytest.raises(IspError, match="for one frame use run"):
        CAMERA.run_sequence(panning(1)[0])


@pytest.mark.parametrize("reference", [0, 5])
def test_a_burst_merges_all_frames_into_the_reference(reference):
    clean = panning(8)
    result = with_stages("merge(frames=2)").run_burst(iter(clean), reference, until="merge")
    assert rms(result, clean[reference]) < 0.42 * rms(noisy(clean)[reference], clean[reference])


def test_a_burst_needs_a_merge_and_its_reference():
    with pytest.raises(IspError, match="needs a stage that merges"):
        CAMERA.run_burst(panning(2))
    with pytest.raises(IspError, match="has 2 frames"):
        with_stages("merge").run_burst(panning(2), reference=2)


@pytest.mark.parametrize("stage", [AutoExposure(), WhiteBalance("grey_world"), LocalToneMap()])
def test_measuring_stages_do_not_flicker_and_follow_a_cut(stage):
    def shot(index):
        picture = 0.1 * scene()
        picture[:40, :40] *= (1.3, 1.15, 1) if index % 2 else 1  # A lamp blinks in a corner.
        return Frame(picture)

    after_cut = Frame(scene(seed=1) * (0.01, 0.02, 0.03))
    clip, pipeline = [*map(shot, range(8)), after_cut], isp.Pipeline([stage])
    results = list(pipeline.run_sequence(clip))

    def flicker(frames):
        return np.abs(np.diff([frame.data[41:45, :40].mean() for frame in frames[:8]])).mean()

    assert flicker(results) < 0.35 * flicker([pipeline.run(frame) for frame in clip])
    assert_array_equal(results[-1].data, pipeline.run(after_cut).data)


def test_exposure_follows_a_slow_fade():
    clip = [Frame(0.1 * scene(size=(32, 32)) * 0.95 ** min(index, 20)) for index in range(60)]
    first, *_, final = isp.Pipeline([AutoExposure()]).run_sequence(clip)
    assert final.data.mean() == pytest.approx(first.data.mean(), rel=0.05)


def test_probes_are_reused_until_the_scene_or_the_noise_changes(monkeypatch):
    made, sample = [], tracking.sample_scene
    monkeypatch.setattr(tracking, "sample_scene", lambda *a: made.append(1) or sample(*a))
    clip = [frame.with_noise(MODEL) for frame in panning(4)]
    clip += [frame.with_data(frame.data / 8).with_noise(MODEL) for frame in clip]
    clip.append(clip[-1].with_noise(isp.noise_model("a=1e-2,b=1e-3")))
    sigmas = [frame.noise.probe.sigma for frame in isp.presets.still().run_sequence(clip, "color")]
    assert len(made) == 3
    alone = [isp.presets.still().run(frame, "color").noise.probe.sigma for frame in clip]
    assert sigmas == pytest.approx(alone, rel=0.05)


def test_a_bursts_single_frames_are_let_go_before_the_later_stages():
    others, alive = [], []

    def frames():
        for index, frame in enumerate(noisy(panning(4))):
            own = frame.with_data(frame.data.copy(), noise=MODEL)
            others.extend([weakref.ref(own.data.base)] * (index != 1))
            yield own

    class Counting(Stage):
        def apply(self, frame):
            gc.collect()
            alive.append(sum(each() is not None for each in others))
            return frame

    isp.Pipeline([isp.denoiser("merge"), Counting()]).run_burst(frames(), 1)
    assert (len(others), alive) == (3, [0])
