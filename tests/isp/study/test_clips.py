import io

import numpy as np
import pytest
from PIL import Image

import isp
from isp.evaluation.flicker import Tracks
from isp.evaluation.windows import decode
from isp.pairs.hand_held import tremor, views
from isp.report import render_report
from isp.scenes import demo_shot
from stages import Capture, Frame
from tests.isp.browser import chromium, watched_page

SPEC = "a=6e-3,b=3e-4"
SETTINGS = {"add_noise": SPEC, "sequence": True, "noise_budget": False, "slots": "capture"}


def clip(seed=0, count=4):
    return list(views(demo_shot(96, 64), None, None, tremor(count, seed)))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("store")


@pytest.fixture(scope="module")
def results(store):
    return isp.compare([clip(0), clip(1)], denoisers="merge,tv", store=store, **SETTINGS)


def test_temporal_spatial_and_paired_placements_are_scored_by_clip(results):
    (verdict,) = results.verdicts
    by_name = {item.candidate.denoiser: item for item in verdict.standings}
    assert (set(by_name), len(results), verdict.images) == (
        {"none", "merge", "tv", "merge+tv"},
        8,
        2,
    )
    assert "over 2 clips" in str(verdict)
    assert by_name["merge"].flicker < 0.7 * by_name["none"].flicker
    assert [by_name[name].frame_buffers for name in ("none", "tv", "merge")] == [None, 0, 4]


def test_a_row_is_what_the_whole_pipeline_gives(results):
    line = isp.presets.still().replace("capture", Capture(isp.noise_model(SPEC)))
    line = line.insert(isp.denoiser("merge"), after="capture")
    pictures = line.insert(isp.denoiser("tv"), after="merge").run_sequence(clip())
    scores = map(isp.metrics.psnr, map(isp.presets.still().run, clip()), pictures)
    row = next(row for row in results if row.denoiser == "merge+tv")
    assert row.psnr == pytest.approx(np.mean(list(scores)), abs=0.05)


def test_the_store_knows_a_clip_by_all_its_frames(results, store):
    changed = [*clip(1)[:3], clip(2)[3]]
    again = isp.compare([clip(0), changed], denoisers="merge,tv", store=store, **SETTINGS)
    assert (again.settings.reused, again.rows[:4]) == (4, results.rows[:4])


def test_a_cluster_gives_the_same_scores(results, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "dashboard_address": None, "local_directory": tmp_path}
    with distributed.Client(n_workers=1, set_as_default=False, **options) as client:
        there = isp.compare([clip(0)], denoisers="merge", scheduler=client, **SETTINGS)
    here = [row for row in results if row.image == "clip 1" and row.denoiser in ("none", "merge")]
    assert [(r.psnr, r.flicker) for r in there] == [(r.psnr, r.flicker) for r in here]


def test_the_command_hands_back_a_winner_for_develop(cli, tmp_path):
    for index, frame in enumerate(clip()):
        isp.write(tmp_path / "clips" / "pan" / f"{index}.png", isp.develop(frame))
    options = ("--add-noise", SPEC, "--denoisers", "merge@capture+tv@capture", "--frames", 3)
    outcome = cli("compare", tmp_path / "clips", "--sequence", *options, "-o", tmp_path)
    assert "flicker" in outcome.out, outcome.err
    assert "its first 3 frames" in isp.load_results(tmp_path).settings.images["pan"].notes
    assert isp.load_pipeline(tmp_path / "best.toml").slots[:3] == ("capture", "merge", "tv")


def test_auto_merges_first_and_strengths_are_tuned():
    settings = SETTINGS | {"denoisers": "temporal(strength=0.3)"}
    plain, tuned = (isp.compare(clip(2, 2), tune=tune, **settings) for tune in (False, True))
    assert tuned.rows[1].psnr > plain.rows[1].psnr + 0.1
    assert isp.compare(clip(0, 2), denoisers="auto", **SETTINGS).rows[1].frame_buffers == 4


def test_curves_are_said_to_need_stills():
    with pytest.warns(isp.IspWarning, match="--curves.*the chart is a still"):
        assert not isp.compare(clip(0, 2), denoisers="temporal", curves=2, **SETTINGS).curves


def test_what_is_no_clip_is_refused():
    with pytest.raises(isp.IspError, match="holds one frame"):
        isp.compare(clip()[:1], **SETTINGS)
    with pytest.raises(isp.IspError, match="frame 1 is 64x48"):
        isp.compare([demo_shot(96, 64), demo_shot(64, 48)], **SETTINGS)
    with pytest.raises(isp.IspError, match="add --sequence"):
        isp.compare(clip()[0], denoisers="merge", add_noise=SPEC)


def test_flicker_is_the_deviation_of_new_noise_and_blind_to_what_moves_with_the_scene():
    import cv2

    random = np.random.default_rng(0)
    scene = 3 * cv2.GaussianBlur(random.random((96, 140), np.float32), (0, 0), 2) - 1
    grain = random.normal(0, 4 / 255, scene.shape)
    references, grainy = ([a[:, 3 * n :][:, :96] for n in range(4)] for a in (scene, scene + grain))
    noisy = [each + random.normal(0, 4 / 255, each.shape) for each in references]
    tracks = Tracks.of(references)
    assert tracks.flicker(references, noisy) == pytest.approx(4, rel=0.02)
    assert tracks.flicker(references, grainy) < 0.5


@pytest.mark.slow
def test_the_loop_plays_pauses_and_shows_the_stored_frames(results, tmp_path):
    report = results.save(tmp_path)
    loops = isp.load_results(tmp_path).gallery.loops
    film = decode(next(each for each in loops if each.candidate.denoiser == "tv").webp)
    with chromium() as browser, watched_page(browser, report.as_uri()) as page:
        for frame in ("1", "0"):
            page.wait_for_function(f"document.getElementById('frame').value == {frame}")
        page.select_option("#right", "tv after capture")
        page.wait_for_selector("#loops >> text=B: tv after capture · flicker")
        page.fill("#frame", "2")
        assert page.inner_text("#play") == "Play"
        shot = page.locator("#loops canvas").nth(1).screenshot()
    shown = np.asarray(Image.open(io.BytesIO(shot)).convert("RGB"))[1:128:2, 1:128:2]
    np.testing.assert_allclose(shown, film[128:192] * 255, atol=1)


def shots_of(burst):
    return list(isp.Pipeline([Capture(isp.noise_model("a=2e-3,b=2e-5"))]).run_sequence(burst))


def test_a_reference_burst_is_aligned_only_if_it_has_moved():
    scene, options = demo_shot(160, 112), {"denoisers": "tv@color", "noise_budget": False}
    shot, *others = shots_of([scene] * 4)
    assert "aligned" not in isp.compare(shot, reference=others, **options).settings.reference_text
    shot, *others = shots_of(views(scene, None, None, [(1.3 * n, -n, 0) for n in range(6)]))
    aligned = isp.compare(shot, reference=others, **options)
    assert "aligned first, as they had moved by up to 8." in render_report(aligned)
    blurred = shot.with_data(np.mean([frame.data for frame in others], axis=0))
    assert aligned.rows[0].psnr > isp.compare(shot, reference=blurred, **options).rows[0].psnr + 5


def test_the_reference_loses_the_lift_of_noise_that_was_cut_off_at_black():
    from isp.evaluation.reference_burst import without_lift

    shots = np.random.default_rng(0).normal(0.004, 0.01, (9, 64, 64)).clip(0)
    shot = Frame(shots[0], "RGGB").with_noise(isp.noise_model("sigma=0.01"))
    mean = Frame(shots[1:].mean(axis=0), "RGGB")
    assert mean.data.mean() > 0.006
    assert without_lift(mean, shot).data.mean() == pytest.approx(0.004, abs=4e-4)
