from collections import Counter
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pytest

import isp
from isp.evaluation import runs
from isp.metrics import psnr
from isp.search import images as search_images
from stages import AutoExposure, Capture, Denoiser, Sharpen, WhiteNoise
from tests.isp.study.specimens import MODEL, Blur, FailsOnMosaics, mosaic, write_pictures

pytestmark = pytest.mark.usefixtures("small_thumbnails")

STILL = isp.presets.still()
SHARP = STILL.insert(Sharpen(amount=1, coring=0), after="gamma")
QUICK = {"add_noise": MODEL, "denoisers": Blur(), "slots": "demosaic", "trials": 6}


def shots(count):
    return [mosaic(seed) for seed in range(count)]


def denoisers(pipeline):
    return [stage for stage in pipeline if isinstance(stage, Denoiser)]


def rescored(pipeline, given, shot, metric=psnr, seed=0):
    """A score by the plain way, with none of the search's machinery."""
    return metric(given.run(shot), pipeline.replace("capture", Capture(MODEL, seed=seed)).run(shot))


@dataclass(frozen=True)
class Box(Blur):
    """It states a support radius, and `fixed_times` gives it a time."""

    radius: int = 2

    def plane_radius(self):
        return self.radius


@pytest.fixture
def fixed_times(monkeypatch):
    def timed(denoiser, frame):
        return frame, denoiser.radius * (1.0 if frame.cfa else 3.0)

    monkeypatch.setattr(runs, "timed", timed)


@pytest.fixture(scope="module")
def found(small_thumbnails):
    return isp.optimize(shots(6), SHARP, **QUICK | {"trials": 12, "seed": 1})


def test_scores_are_those_of_the_pipelines_against_the_given_one(found):
    assert found.pipeline["sharpen"] != SHARP["sharpen"]
    roles = found.best, found.plain, found.single, found.best_denoising, found.single_sharpened
    for finalist in roles:
        scores = [*finalist.searched.values(), *finalist.held_out.values()]
        expected = [rescored(finalist.pipeline, SHARP, shot, seed=1) for shot in shots(6)]
        assert scores == pytest.approx(expected, abs=1e-3)
    assert found.best_denoising.pipeline["sharpen"] == SHARP["sharpen"]
    assert denoisers(found.best_denoising.pipeline) == denoisers(found.pipeline)
    gain, low, high = found.gain(found.best, found.plain)
    assert 0 < low <= gain <= high


def test_held_out_images_have_no_say(found):
    assert list(found.best.held_out) == ["image 5", "image 6"]
    alone = isp.optimize(shots(4), SHARP, **QUICK | {"trials": 12, "seed": 1})
    assert (alone.trials, alone.pipeline) == (found.trials, found.pipeline)
    assert alone.gain(alone.best, alone.plain)[1:] == (None, None)


def test_poor_trials_stop_early_and_none_is_repeated(found):
    assert {trial.images for trial in found.trials} == {2, 4}
    assert len({trial.recipe for trial in found.trials}) == 12


def test_the_single_placement_is_the_best_of_a_plain_sweep():
    shot = mosaic()
    result = isp.optimize(shot, **QUICK | {"slots": "capture,gamma", "trials": 0})
    sweep = [
        rescored(STILL.insert(Blur(strength=2 ** (rung / 6)), after=slot), STILL, shot)
        for slot, rung in product(("capture", "gamma"), range(-6, 10))
    ]
    assert result.single.score == pytest.approx(max(sweep), abs=0.01)


def test_guidance_finds_a_recipe_that_was_planted():
    """The goal is what two blurs make of the noisy shot, so no single one can match it."""
    noisy = STILL.replace("capture", Capture(MODEL))
    planted = noisy.insert(Blur(strength=0.794), after="capture")
    goal = planted.insert(Blur(strength=2), after="gamma").run(mosaic()).data
    result = isp.optimize(
        mosaic(),
        metric=isp.metrics.Metric("nearness", lambda _, image: psnr(goal, image), ceiling=99),
        sharpening=False,
        **QUICK | {"slots": "capture,gamma", "trials": 48, "most_denoisers": 2},
    )
    assert "@capture + blur" in result.best.recipe
    assert result.best.recipe.endswith("@gamma")
    assert result.best.score > result.single.score + 2


def test_the_best_single_placement_may_be_the_third_before_tuning():
    noisy = STILL.replace("capture", Capture(MODEL))
    goal = noisy.insert(Blur(width=1.0), after="demosaic").run(mosaic()).data
    nearness = isp.metrics.Metric("nearness", lambda _, image: psnr(goal, image), ceiling=99)
    blurs = {"first": Blur(width=1.04), "second": Blur(width=0.95), "third": Blur(width=1 / 0.794)}
    result = isp.optimize(mosaic(), metric=nearness, **QUICK | {"denoisers": blurs, "trials": 0})
    assert result.single.recipe.startswith("third(strength=0.794)")


def test_a_search_opens_with_each_pair_that_fits_in_both_orders(fixed_times):
    boxes = [Box(radius=n, name=name) for n, name in ((1, "a"), (2, "b"), (4, "c"))]
    settings = {"denoisers": boxes, "slots": "capture", "time_budget": 5.5, "trials": 4}
    trials = isp.optimize(mosaic(), **QUICK | settings).trials
    pairs = ["".join(step[0] for step in trial.recipe.split(" + ")) for trial in trials]
    assert sorted(pairs) == ["ab", "ac", "ba", "ca"]


def test_a_leader_that_only_seemed_to_fit_its_time_does_not_win(monkeypatch):
    calls = Counter()

    def timed(denoiser, frame):
        """The better blur takes 1.1 of the budget, but its first three timings are lucky."""
        calls[denoiser.name] += 1
        usual = {"better": 1.1, "worse": 0.5}.get(denoiser.name, 1.0)
        return frame, usual * (0.8 if denoiser.name == "better" and calls["better"] <= 3 else 1)

    monkeypatch.setattr(runs, "timed", timed)
    blurs = [Blur(name="better"), Blur(width=0.3, name="worse")]
    settings = {"denoisers": blurs, "time_budget": "wavelet@demosaic", "most_denoisers": 1}
    result = isp.optimize(mosaic(), **QUICK | settings)
    assert result.single.recipe.startswith("worse") and result.best.recipe.startswith("worse")
    assert isp.optimize(mosaic(), **QUICK | {"denoisers": blurs}).single.recipe.startswith("better")


def test_a_window_grows_into_time_that_a_quick_timing_denied_it(monkeypatch):
    calls = Counter()

    def timed(denoiser, frame):
        """A window of 7 takes 0.98 of the budget, but its first three timings are unlucky."""
        window = getattr(denoiser, "search", 50 / 7) or 21
        calls[window] += 1
        return frame, 0.14 * window * (1.15 if window == 7 and calls[7] <= 3 else 1)

    monkeypatch.setattr(runs, "timed", timed)
    settings = {"denoisers": "nlm(patch=3)", "time_budget": "wavelet@demosaic", "most_denoisers": 1}
    result = isp.optimize(mosaic(), sharpening=False, **QUICK | settings)
    assert "search=5" in result.single.recipe
    assert any("search=7" in trial.recipe for trial in result.trials)


def test_no_timing_profits_from_what_an_earlier_one_measured(monkeypatch):
    inherited = []

    def timed(denoiser, frame):
        own = object()
        inherited.append(frame.noise.probe.derived("curves", lambda: own) is not own)
        return frame, 1.0

    monkeypatch.setattr(runs, "timed", timed)
    isp.optimize(mosaic(), **QUICK | {"time_budget": 2, "trials": 0})
    assert len(inherited) > 1 and not any(inherited)


def test_an_error_metric_is_made_small_over_all_levels():
    result = isp.optimize(mosaic(), metric="delta_e", **QUICK | {"add_noise": [MODEL, "iso:800"]})
    assert result.best.score <= min(trial.score for trial in result.trials)
    assert result.best.score < result.plain.score
    levels = [STILL.replace("capture", Capture(m)) for m in (MODEL, isp.noise_model("iso:800"))]
    plain = [isp.metrics.delta_e(STILL.run(mosaic()), line.run(mosaic())) for line in levels]
    assert result.plain.score == pytest.approx(np.mean(plain), abs=1e-4)


@pytest.mark.parametrize("sampler", ["tpe", "random"])
def test_no_trial_exceeds_a_time_budget(fixed_times, sampler):
    result = isp.optimize(
        mosaic(),
        add_noise=MODEL,
        denoisers=[Box(radius=1, name="small"), Box(radius=2, name="large")],
        slots="capture,gamma",
        time_budget="4s",
        sharpening=False,
        sampler=sampler,
        trials=12,
    )
    tried = [[step.split("(")[0] + step.split(")")[1] for step in trial.recipe.split(" + ")]
             for trial in result.trials]  # fmt: skip
    seconds = {"small@capture": 1, "large@capture": 2, "small@gamma": 3, "large@gamma": 6}
    assert max(sum(seconds[step] for step in steps) for steps in tried) == 4


def test_a_time_budget_may_be_a_denoisers_name(monkeypatch):
    monkeypatch.setattr(runs, "timed", lambda _, frame: (frame, 1.0 if frame.cfa else 3.0))
    for name, seconds in (("tv", 1), ("TV@gamma", 3), ("tv@capture+tv@gamma", 4)):
        settings = QUICK | {"slots": "capture", "trials": 0}
        assert isp.optimize(mosaic(), time_budget=name, **settings).time_budget == seconds


def test_a_line_budget_shrinks_denoisers_and_counts_added_sharpening():
    settings = QUICK | {"denoisers": "wavelet", "slots": "gamma", "trials": 4}
    result = isp.optimize(mosaic(), line_budget=6, **settings)
    assert denoisers(result.single.pipeline)[0].levels == 2  # Its default needs 14.
    assert result.single.line_buffers == 6
    for trial in result.trials:
        assert "levels=1" in trial.recipe or "levels=2" in trial.recipe or "no den" in trial.recipe
        assert not ("levels=2" in trial.recipe and "sharpen" in trial.recipe)
    with pytest.raises(isp.IspError, match="fits in 1 line buffers; allow at least 2"):
        isp.optimize(mosaic(), line_budget=1, **settings)


def test_given_parameters_and_slots_are_kept():
    settings = QUICK | {"denoisers": "chroma-guided(radius=1)@gamma", "trials": 3}
    result = isp.optimize(mosaic(), sharpening=False, **settings)
    for trial in result.trials:
        assert trial.recipe.startswith("chroma-guided(radius=1, chroma_radius=")
        assert trial.recipe.endswith("@gamma")


def test_a_small_space_ends_when_it_is_exhausted():
    result = isp.optimize(mosaic(), sharpening=False, most_denoisers=1, **QUICK | {"trials": 1000})
    assert 5 < len(result.trials) < 22  # The ladder of strengths


def test_the_file_develops_a_real_shot(tmp_path):
    given = STILL.replace("capture", Capture(MODEL, clip=True, bits=10))
    given = given.insert(AutoExposure(), after="demosaic").insert(WhiteNoise(0.002), after="gamma")
    dark = mosaic().with_data(mosaic().data / 4).with_camera(metered_stops=None)
    result = isp.optimize(dark, given, denoisers="tv", slots="quantize", trials=0)
    result.save(tmp_path / "best.toml")
    loaded = isp.load_pipeline(tmp_path / "best.toml")
    assert (loaded["capture"], loaded["exposure"]) == (Capture(), AutoExposure())
    assert loaded.slots[-4:] == ("gamma", "quantize", "tv", "quantize_2")

    clean = mosaic(1, 128, 192)
    shot = isp.write(tmp_path / "shot.dng", Capture(MODEL)(clean))
    plain = loaded.remove("tv")
    goal = isp.develop(isp.write(tmp_path / "clean.dng", clean), pipeline=plain)
    before, after = (psnr(goal, isp.develop(shot, pipeline=line)) for line in (plain, loaded))
    assert after > before + 1


def test_images_that_do_not_fit_in_memory_give_the_same(found, monkeypatch):
    monkeypatch.setattr(search_images, "_KEPT_PIXELS", 0)
    again = isp.optimize(shots(6), SHARP, threads=3, **QUICK, seed=1)
    assert again.trials == found.trials[:6]


@pytest.mark.parametrize(("denoiser", "is_kept"), [("wavelet", True), ("row-noise", False)])
def test_samples_stay_in_memory_only_without_their_whole_frames(denoiser, is_kept, monkeypatch):
    monkeypatch.setattr("isp.evaluation.design.LEAST_PIXELS", 0)
    monkeypatch.setattr(search_images, "_KEPT_PIXELS", 300 * 400)
    answers, has_room = [], search_images.Images._has_room

    def recorded(*arguments):
        answers.append(has_room(*arguments))
        return answers[-1]

    monkeypatch.setattr(search_images.Images, "_has_room", recorded)
    frames = [mosaic(seed, 300, 400) for seed in range(2)]
    isp.optimize(frames, add_noise=MODEL, denoisers=[denoiser], slots=["capture"], trials=2)
    assert answers[0] and set(answers[1:]) == {is_kept}


@pytest.mark.slow
def test_a_cluster_gives_the_same(found):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        processes=False, n_workers=2, dashboard_address=None, set_as_default=False
    ) as client:
        again = isp.optimize(shots(6), SHARP, scheduler=client, **QUICK, seed=1)
    assert again.trials == found.trials[:6]


def test_the_store_is_built_on_and_knows_what_changed(tmp_path):
    settings = QUICK | {"store": tmp_path, "trials": 2}
    first = isp.optimize(mosaic(), **settings)
    more = isp.optimize(mosaic(), **settings | {"trials": 3})
    assert more.trials[:2] == first.trials
    assert more.reused >= first.computed - 2 > more.computed
    for damaged in tmp_path.iterdir():
        damaged.write_text(damaged.read_text().replace('"score": ', '"score": null, "x": '))
    assert isp.optimize(mosaic(), **settings) == first
    for change in ({"metric": "ssim"}, {"seed": 1}, {"reuse": False}, {"pipeline": SHARP}):
        assert isp.optimize(mosaic(), **settings | change | {"trials": 0}).reused == 0
    wider = settings | {"denoisers": replace(Blur(), width=0.7), "trials": 0}
    assert isp.optimize(mosaic(), **wider).reused == 1  # The pipeline as given


def test_what_fails_costs_only_itself(tmp_path):
    first, _ = write_pictures(tmp_path, 2)
    (tmp_path / "a.png").write_text("not a picture")
    (tmp_path / "twin.png").write_bytes(first.read_bytes())
    settings = QUICK | {"denoisers": FailsOnMosaics(), "slots": "capture,gamma", "trials": 3}
    with pytest.warns(isp.IspWarning) as caught:
        result = isp.optimize(tmp_path, **settings)
    said = " ".join(str(each.message) for each in caught)
    assert all(text in said for text in ("a.png", "same image as p0.png", "three planes"))
    assert list(result.best.searched) == ["p0.png", "p1.png"]
    assert "@gamma" in result.best.recipe
    with pytest.raises(isp.IspError, match=r"no denoiser could be scored.*three planes"):
        isp.optimize(first, **settings | {"slots": "capture"})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"add_noise": None}, "no noise to remove"),
        ({"trials": -1}, "trials"),
        ({"hold_out": 1}, "leaves none to search on"),
        ({"sampler": "grid"}, "unknown sampler"),
        ({"metric": "pnsr"}, "unknown metric"),
        ({"time_budget": "soon"}, "give seconds"),
        ({"time_budget": "tv,nlm"}, "not one denoiser"),
        ({"time_budget": "nan"}, "time budget"),
        ({"time_budget": 0}, "no denoiser runs in 0 s"),
        ({"line_budget": 100}, "name one that has a bound"),
        ({"denoisers": "luma-tv", "slots": "capture"}, "none of those denoisers"),
        ({"slots": "lens"}, "unknown slot"),
    ],
)
def test_bad_requests_are_refused(change, message):
    with pytest.raises(isp.IspError, match=message):
        isp.optimize(mosaic(), **QUICK | change)
