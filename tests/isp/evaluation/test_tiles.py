"""Tiles must give what the whole frame gives in their place."""

from base64 import b64decode
from dataclasses import dataclass

import numpy as np
import pytest

import isp
import stages
from isp.evaluation import streaming, tasks
from isp.evaluation.estimates import TILE, Draw, estimate, half_interval, lead_variance
from isp.evaluation.metrics import Metrics
from isp.evaluation.prepared_image import PreparedImage
from isp.evaluation.sample import tile_losses
from isp.evaluation.scheduling.executors import Threads
from isp.evaluation.scheduling.tree import Task, run_trees
from isp.evaluation.variants import Variant
from isp.evaluation.windows import cut, decode
from isp.metrics import metric
from isp.placements import Placement
from isp.scenes import demo_shot
from stages import Stage

NOISE = isp.noise_model("a=1.5e-3,b=2e-5")
SHOT = demo_shot(400, 300).with_noise(None)
PRODUCTION = isp.presets.production().replace("shading", stages.LensShading(corner_gain=3))


def exposed(frame, pipeline, seed=0, metrics="psnr"):
    variant = Variant.of(pipeline).settled(frame)
    image = PreparedImage(frame, frame, None, (), {})
    scene = tasks.develop(image, {"": variant}, Metrics.parse(metrics), quick=True)
    return tasks.expose(scene, {"": variant.noisy(NOISE, 0)}, [], seed)[""]


def true_losses(shot, output):
    rows, columns = shot.draw.corners[:16].T // TILE
    return tile_losses(shot.target, output)[rows, columns] / shot.draw.chances[:16]


@pytest.mark.parametrize(
    ("orientation", "pipeline", "placement", "decider"),
    [
        (1, isp.presets.still(), "wavelet@color", "ssim"),
        (6, PRODUCTION, "wavelet@white_balance", "psnr"),
        (3, PRODUCTION, "wavelet@ycbcr", "flip"),
    ],
)
def test_each_tile_has_the_loss_that_it_has_in_the_whole(orientation, pipeline, placement, decider):
    frame = SHOT.window(0, 0, 399, 297).with_camera(orientation=orientation)
    shot = exposed(frame, pipeline, metrics=decider).with_tiles(slice(16))
    whole = Placement.parse(placement).apply(shot.base)
    assert shot.fits_sample(whole)
    record, output = shot.on_sample(whole, [decider], show=True), whole.run(frame)

    true = true_losses(shot, output)
    assert record["losses"][decider] == pytest.approx(true, rel=0.03)
    assert np.median(record["losses"][decider] / true) == pytest.approx(1, abs=0.002)
    crop = decode(b64decode(record["crops"]["detail"]))
    assert np.abs(crop - cut(output.data, shot.target.windows["detail"])).mean() < 0.2 / 255


@pytest.mark.parametrize("placement", ["tv@capture", "wavelet@capture+wavelet@color"])
def test_scores_in_parts_are_those_of_the_whole_picture(monkeypatch, placement):
    sizes = {"_LEAST_PIXELS": 0, "_MOST_MOSAIC_PIXELS": 0, "TILE": 240, "_MOSAIC_SIDE": 240}
    for name, value in (sizes | {"_PLAIN_SIDE": 200, "MOST_VALUES": 0}).items():
        monkeypatch.setattr(streaming, name, value)
    frame = SHOT.with_camera(orientation=8)
    shot = exposed(frame, PRODUCTION, seed=None, metrics="flip")
    whole = Placement.parse(placement).apply(shot.base)
    scores = shot.on_whole(whole, shot.target.columns, show=False)["scores"]
    output, reference = whole.run(frame), shot.target.references[0]
    assert scores == pytest.approx({n: metric(n)(reference, output) for n in scores}, rel=1e-3)


class Halve(Stage):
    def apply(self, frame):
        return frame.with_data(frame.data / 2)


@dataclass(frozen=True)
class Stretch(Stage):
    uniform = True  # This is not true.

    def apply(self, frame):
        return frame.with_data(frame.data / frame.data.mean() / 3)


@pytest.mark.parametrize(
    ("stage", "fits"),
    [
        (Halve(), True),
        (stages.LocalToneMap(), True),
        (Stretch(), False),
        (stages.Resize(0.5), False),
        (stages.Crop(10, 10, 300, 200), False),
    ],
)
def test_the_pixels_decide_which_stages_need_the_whole_frame(stage, fits):
    shot = exposed(SHOT, isp.presets.still().insert(stage, after="color"))
    before, after = (Placement.parse(f"tv@{slot}").apply(shot.base) for slot in ("color", "gamma"))
    assert (shot.fits_sample(before), shot.fits_sample(after)) == (fits, True)


@pytest.mark.parametrize("width", [400, 399])
def test_jpeg_gets_tiles_only_where_its_blocks_stay_in_place(width):
    frame = SHOT.window(0, 0, width, 200).with_camera(orientation=3)
    shot = exposed(frame, isp.presets.still().insert(stages.JpegRoundTrip()))
    assert shot.survey.needing_whole(shot.base, exactly=True) == 7
    assert shot.survey.needing_whole(shot.base) == (1 if width == 400 else 7)


def test_tiles_are_cut_after_an_added_stage_that_needs_the_whole_frame():
    shot = exposed(SHOT, isp.presets.still()).with_tiles(slice(16))
    whole = Placement.parse("row-noise@capture+wavelet@color").apply(shot.base)
    assert not shot.fits_sample(whole)
    record = shot.with_sample_for(whole).on_sample(whole, ["psnr"], show=True)
    assert record["losses"]["psnr"] == pytest.approx(true_losses(shot, whole.run(SHOT)), rel=0.05)
    assert record["idle"] == ("row-noise",)


def test_a_large_frame_without_banding_leaves_the_row_noise_stage_idle(monkeypatch):
    monkeypatch.setattr(streaming, "_LEAST_PIXELS", 0)
    shot = exposed(SHOT, isp.presets.still(), seed=None)
    whole = Placement.parse("row-noise+wavelet@color").apply(shot.base)
    assert shot.on_whole(whole, ["psnr"], show=False)["idle"] == ("row-noise",)


def test_intervals_of_scores_and_leads_cover_the_truth():
    random, psnr = np.random.default_rng(0), metric("psnr")
    cheap = random.lognormal(-15, 1, (40, 50))
    first = cheap * random.lognormal(0, 0.3, cheap.shape)
    second = (first + 0.9 * cheap) / 2
    true = [-10 * np.log10(each.sum()) for each in (first, second)]
    covered = []
    for seed in range(300):
        draw = Draw.of(cheap, np.ones_like(cheap), seed)
        rows, columns = draw.corners.T // TILE
        one, error, many = estimate(psnr, (first[rows, columns] / draw.chances)[:128])
        other, _, few = estimate(psnr, (second[rows, columns] / draw.chances)[:64])
        lead_error = half_interval(lead_variance(many, few))
        covered.append(
            [abs(one - true[0]) < error, abs(one - other - true[0] + true[1]) < lead_error]
        )
    assert np.mean(covered, axis=0) == pytest.approx([0.96, 0.96], abs=0.035)


def test_a_wave_of_tasks_starts_when_all_before_it_have_been_handed_back():
    seen = []

    def waves():
        for number in (10, 20):
            yield [Task(int.__add__, (number + len(seen),), label=number)]

    deep = Task(abs, children=[Task(abs, label="deep")])
    root = Task(abs, (-1,), [deep, Task(abs, label="flat")], waves=waves())
    for _, result in run_trees([root], Threads()):
        seen.append(result)
    assert seen == [1, 1, 13, 24]
