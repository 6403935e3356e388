from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import isp
from isp import IspError, IspWarning
from noise_models import PoissonGaussian
from stages import Bilinear, Capture, Denoiser, Quantize, Stage, WhiteNoise
from stages.core.threads import thread_limit
from tests.isp.study.specimens import (
    MODEL,
    SPEC,
    Blur,
    FailsOnMosaics,
    Tally,
    Watch,
    mosaic,
    picture,
    scores,
    write_pictures,
)

STILL = isp.presets.still()


def psnr(reference, frame):
    return pytest.approx(peak_signal_noise_ratio(reference, frame.data, data_range=1), abs=1e-3)


def noisy(seed=0):
    return STILL.replace("capture", Capture(MODEL, seed=seed))


def quick(images, pipeline=None, **settings):
    defaults = {"denoisers": Blur(), "slots": "demosaic", "add_noise": MODEL, "noise_budget": False}
    return isp.compare(images, pipeline, **defaults | settings)


def test_each_row_is_what_the_pipeline_gives_by_hand():
    frame = mosaic()
    results = isp.compare([frame], STILL, denoisers=["avtve"], add_noise=MODEL, seed=3)
    reference = STILL.run(frame).data
    assert [row.slot for row in results] == ["", *STILL.slots]
    assert (results.rows[0].denoiser, results.rows[0].psnr) == (
        "none",
        psnr(reference, noisy(3).run(frame)),
    )
    for row in results.rows[1:]:
        line = noisy(3).insert(isp.denoiser("avtve"), after=row.slot)
        output = (line.insert(Quantize(8)) if row.slot == "quantize" else line).run(frame)
        assert row.psnr == psnr(reference, output)
        options = {"gaussian_weights": True, "use_sample_covariance": False, "channel_axis": 2}
        expected = structural_similarity(reference, output.data, data_range=1, **options)
        assert row.ssim == pytest.approx(expected, abs=1e-4)
        assert (row.strength, row.seed) == (1, 3)
        assert row.seconds > 0


def test_a_denoiser_after_the_last_stage_is_rounded_again():
    coarse = STILL.replace("quantize", Quantize(3))
    row = quick(mosaic(), coarse, slots="quantize").rows[1]
    line = coarse.replace("capture", Capture(MODEL)).insert(Blur()).insert(Quantize(3))
    assert row.psnr == psnr(coarse.run(mosaic()).data, line.run(mosaic()))


def test_the_number_of_threads_changes_nothing():
    tables = []
    for threads in (1, 3):
        with thread_limit(threads):
            tables.append(scores(quick([mosaic(0), mosaic(1)], slots=None, seed=[0, 1])))
    assert tables[0] == tables[1]
    assert len({row["psnr"] for row in tables[0] if row["denoiser"] == "none"}) == 4


@pytest.mark.parametrize("denoiser", [Blur(width=0.25), isp.denoiser("vtv")], ids=str)
def test_tuning_finds_what_a_fine_scan_finds(denoiser):
    frame = mosaic()
    row = quick(frame, denoisers=denoiser, tune=True).rows[1]

    def at(strength):
        line = noisy().insert(denoiser.at_strength(strength), after="demosaic")
        return peak_signal_noise_ratio(STILL.run(frame).data, line.run(frame).data, data_range=1)

    assert row.psnr == pytest.approx(at(row.strength), abs=1e-3)
    assert row.psnr > max(map(at, 2 ** np.linspace(-1, 3.5, 28))) - 0.06
    assert row.psnr >= at(1) - 1e-3


def test_pairs_are_both_denoisers_in_turn():
    frame = mosaic()
    results = quick(frame, denoisers=[Blur(), "tv"], slots="capture,color", pairs=True)
    pairs = {(row.denoiser, row.slot): row for row in results if "+" in row.slot}
    assert sorted(pairs) == [
        (names, "capture+color") for names in ("blur+blur", "blur+tv", "tv+blur", "tv+tv")
    ]
    line = noisy().insert(Blur(), after="capture").insert(isp.denoiser("tv"), after="color")
    row = pairs["blur+tv", "capture+color"]
    assert row.psnr == psnr(STILL.run(frame).data, line.run(frame))
    assert row.second_strength == 1
    (alone,) = (r for r in results if (r.denoiser, r.slot) == ("blur", "capture"))
    assert row.seconds > alone.seconds


def test_placements_can_be_pinned():
    results = quick(mosaic(), denoisers="tv@gamma,none,tv@capture+vtv@color", slots=None)
    assert [row.candidate.describe() for row in results] == [
        "no denoising",
        "tv after gamma",
        "tv after capture, then vtv after color",
    ]


def test_shared_prefixes_run_once():
    tally, frame = Tally(), mosaic()
    early = STILL.insert(Watch(tally), after="capture")
    variants = {"malvar": early, "bilinear": early.replace("demosaic", Bilinear())}
    quick([mosaic(1, 32, 32), frame], variants, slots="demosaic,color", pairs=True, seed=[0, 1])
    passes = Counter(tally.calls)
    assert passes[frame.data.tobytes()] == 1
    assert [passes[Capture(MODEL, seed)(frame).data.tobytes()] for seed in (0, 1)] == [1, 1]


def test_against_the_scene_the_better_demosaic_wins():
    variants = {"bilinear": STILL.replace("demosaic", Bilinear()), "malvar": STILL}
    truth = picture()
    image = isp.Frame.from_rgb(truth)
    results = quick(image, variants, reference="scene", add_noise="a=1e-7", denoisers="none")
    assert results.verdicts[0].best.candidate.pipeline == "malvar"
    line = STILL.replace("capture", Capture(PoissonGaussian(1e-7)))
    assert results.rows[1].psnr == psnr(truth, line.run(mosaic()))


def test_both_references_are_offered_where_the_scene_is_known():
    image = isp.Frame.from_rgb(picture())
    both, scene = quick(image), quick(image, reference="scene")
    assert [row.scene_psnr for row in both] == [row.psnr for row in scene]
    assert both.rows[0].psnr != scene.rows[0].psnr
    assert quick(mosaic()).rows[0].scene_psnr is None


def test_a_noisy_shot_is_scored_against_the_mean_of_a_burst():
    shot, *burst = (Capture(MODEL, seed)(mosaic(0, 96, 96)).with_noise(None) for seed in range(5))
    results = quick(shot, add_noise=None, reference=burst, denoisers="tv")
    mean = shot.with_data(np.mean([frame.data for frame in burst], axis=0))
    plain, denoised = results
    assert (plain.noise, plain.seed) == ("as shot", None)
    assert plain.psnr == psnr(STILL.run(mean).data, STILL.run(shot))
    assert denoised.psnr > plain.psnr + 1
    assert "mean of 4 frames" in results.settings.reference_text
    assert "estimate" in results.settings.images["image 1"].notes[-1]
    with pytest.warns(IspWarning, match="among its own reference"):
        quick(shot, add_noise=None, reference=[shot, *burst], profile=SPEC)


def test_clean_frames_with_the_names_of_the_inputs_are_paired(tmp_path):
    write_pictures(tmp_path / "clean", 2)
    grain = np.random.default_rng(0).normal(0, 0.02, (48, 64, 3))
    for n in range(2):
        isp.write(tmp_path / "noisy" / f"p{n}.png", picture(n) + grain)
    settings = {"add_noise": None, "profile": "b=4e-4", "slots": None}
    results = quick(tmp_path / "noisy", reference=tmp_path / "clean", **settings)
    assert [row.psnr for row in results if not row.slot] == pytest.approx([34, 34], abs=0.15)
    assert {row.slot for row in results} == {"", "capture", "quantize"}


def test_a_pipeline_may_bring_its_own_noise():
    assert scores(quick(mosaic(), noisy(5), add_noise=None))[1]["psnr"] == (
        quick(mosaic(), seed=5).rows[1].psnr
    )
    late = STILL.insert(WhiteNoise(0.02), after="gamma")
    results = quick(mosaic(), late, add_noise=None, slots=None)
    assert [row.slot for row in results] == ["", "white_noise", "quantize"]
    assert results.rows[0].psnr == pytest.approx(34, abs=0.2)


def test_a_crop_at_an_odd_corner_keeps_its_colours():
    image = isp.Frame.from_rgb(picture())
    row = quick(image, crop="3,5,40,30", reference="scene", add_noise="a=1e-7").rows[0]
    assert row.psnr > 33


def test_the_cinema_preset_has_ten_slots():
    results = quick(mosaic().with_camera(format="ARRIRAW", iso=800), slots=None)
    assert [row.slot for row in results][1:] == list(isp.presets.cinema().slots)
    assert not results.failures


def test_files_for_different_presets_are_not_ranked_against_each_other():
    film = mosaic(2).with_camera(format="ARRIRAW", iso=800)
    (verdict,) = quick([film, mosaic(0), mosaic(1)]).verdicts
    assert verdict.images == 2
    assert {item.candidate.pipeline for item in verdict.contenders} == {"still"}
    assert len(verdict.standings) == 4


def test_identical_pictures_get_a_finite_score(tmp_path):
    results = quick([mosaic(0), mosaic(1)], add_noise="a=0,b=0")
    results.save(tmp_path)
    assert {row.psnr for row in isp.load_results(tmp_path)} == {150}


def test_files_of_one_name_stay_apart(tmp_path):
    paths = [isp.write(tmp_path / name / "a.png", picture(n)) for n, name in enumerate("xy")]
    assert list(quick([*paths, paths[0]]).settings.images) == list(map(str, paths))


def test_a_bad_file_and_a_failing_denoiser_cost_only_their_own_rows(tmp_path):
    good = write_pictures(tmp_path, 2)
    (tmp_path / "bad.png").write_bytes(good[0].read_bytes()[:200])
    settings = {"denoisers": [Blur(), FailsOnMosaics()], "slots": "capture,color"}
    results = quick(tmp_path, **settings)
    assert [(row.image, row.denoiser, row.slot) for row in results.failures] == [
        ("bad.png", "", ""),
        ("p0.png", "fails_on_mosaics", "capture"),
        ("p1.png", "fails_on_mosaics", "capture"),
    ]
    assert results.failures[1].error == "RuntimeError: three planes only"
    assert scores(results)[1:] == scores(quick(good, **settings))


def test_a_failing_variant_costs_only_its_own_rows():
    @dataclass(frozen=True)
    class Broken(Stage):
        def apply(self, frame):
            raise ZeroDivisionError("oops")

    results = quick(mosaic(), {"broken": STILL.insert(Broken(), after="color"), "sound": STILL})
    assert [bool(row.error) for row in results] == [True, True, False, False]


def test_nan_is_a_failure_though_quantising_would_hide_it():
    @dataclass(frozen=True)
    class Diverges(Denoiser):
        def filter(self, planes, sigma):
            return planes * np.nan

    assert "NaN" in quick(mosaic(), denoisers=Diverges()).rows[1].error


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"denoisers": "bm4d"}, "unknown denoiser 'bm4d'"),
        ({"denoisers": [Blur]}, "instances of Denoiser"),
        ({"denoisers": []}, "no denoiser"),
        ({"denoisers": "tv+"}, "not a placement"),
        ({"slots": "demosiac"}, "did you mean 'demosaic'"),
        ({"slots": "logc"}, "unknown slot 'logc'"),
        ({"crop": (40, 0, 32, 32)}, "outside the 64x48 frame"),
        ({"crop": "1,2,3"}, "X,Y,W,H"),
        ({"crop": (0, 0, 8, 8)}, "too small"),
        ({"seed": -1}, "seed"),
        ({"add_noise": None}, "no noise to remove"),
        ({"add_noise": "loud"}, "neither a file nor a noise model"),
        ({"reference": "scene"}, "scene is not known"),
        ({"reference": "sceen"}, "no such reference"),
        ({"reference": mosaic(0, 32, 32)}, "its reference is 32x32"),
        ({"profile": SPEC}, "--profile"),
        ({"scheduler": "slurm"}, "unknown scheduler"),
        ({"time_budget": float("nan")}, "time budget"),
    ],
)
def test_bad_settings_are_refused_in_one_line(settings, message):
    with pytest.raises(IspError, match=message) as refusal:
        quick(mosaic(), **settings)
    assert "\n" not in str(refusal.value)


def test_the_thesis_result_on_a_real_file(real_data):
    path = real_data / "nef" / "nikon_d1_iso200.NEF"
    plain, denoised = quick(path, denoisers="avtve", tune=True, crop=(600, 400, 512, 512))
    assert denoised.psnr - plain.psnr >= 4
