import csv
from dataclasses import replace

import numpy as np
import pytest

import isp
import stages
from isp.cli import main
from isp.evaluation import design
from isp.scenes import demo_shot
from isp.study import Row, forecast
from isp.study.data.decision import decide
from isp.study.data.scale import PSNR
from isp.study.refining import undecided

SHOT = demo_shot(384, 288)
USUAL = {"add_noise": "a=1.5e-3,b=2e-5", "curves": 0, "noise_budget": False}
TWO = "wavelet@color,bilateral@color"


@pytest.fixture(autouse=True)
def small_frames_are_large(monkeypatch):
    monkeypatch.setattr(design, "LEAST_PIXELS", 100_000)


def test_estimates_state_their_error_everywhere_and_never_pass_for_whole_results(tmp_path):
    def study(quick):
        return isp.compare(SHOT, denoisers=TWO, quick=quick, store=tmp_path / "store", **USUAL)

    quick, whole, again = study(True), study(False), study(True)
    assert (whole.settings.reused, again.settings.reused, again.rows) == (0, 3, quick.rows)
    assert [row.tiles for row in (*quick, *whole)] == [64, 64, 64, None, None, None]
    assert quick.rows[0].psnr == pytest.approx(whole.rows[0].psnr, abs=1e-4)
    for estimate, row in zip(quick, whole):
        for name in ("psnr", "ssim", "delta_e"):
            assert (
                abs(estimate.score(name) - row.score(name))
                <= 2 * estimate.sampling_error(name) + 1e-4
            )

    quick.save(tmp_path, plots=False)
    assert isp.load_results(tmp_path).rows == quick.rows
    best = quick.verdicts[0].best
    for name, sign in {"report.html": "±", "results.md": "±", "results.tex": r"$\pm$"}.items():
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert f"{best.psnr:.2f} {sign}{best.error('psnr'):.2f}" in text
    with (tmp_path / "results.csv").open() as table:
        assert [float(row["psnr_error"]) > 0 for row in csv.DictReader(table)] == [
            False,
            True,
            True,
        ]

    for pair in (quick, whole), (whole, quick):
        difference = isp.diff(*pair)
        assert not difference.regressions(1e-4)
        assert any("estimates" in change for change in difference.changes)


def estimated(name, psnr, spread, tiles=64):
    deviations = np.random.default_rng(len(name)).normal(0, spread, tiles).tolist()
    row = Row("a", "n", name, "color", 1.0, psnr, 0.9, 1.0, 1.0, tiles=tiles, psnr_error=0.1)
    return replace(row, deviations={"psnr": deviations})


def test_only_leaders_that_are_not_told_apart_get_more_tiles():
    rows = [estimated("a", 30.1, 1), estimated("bb", 30.0, 1), estimated("ccc", 29, 1)]
    assert undecided(rows, PSNR, {}) == rows[:2]
    assert decide(rows, "n").headline == "No clear winner on this image: a after color leads"
    assert undecided([estimated("a", 30.1, 1, 256), estimated("bb", 30, 1, 256)], PSNR, {}) == []
    apart = [estimated("a", 30.1, 0.1), estimated("bb", 30.0, 0.1)]
    assert undecided(apart, PSNR, {}) == []
    assert decide(apart, "n").headline == "Best on this image: a after color"


def test_close_leaders_are_scored_again_at_their_tuned_strengths(monkeypatch):
    monkeypatch.setattr(
        "isp.study.plan.undecided", lambda rows, *_: [r for r in rows if r.tiles == 64]
    )
    study = {"denoisers": "wavelet(strength=0.4)@color", "tune": True, **USUAL}
    (_, quick), (_, whole) = (isp.compare(SHOT, quick=each, **study) for each in (True, False))
    assert (quick.tiles, whole.tiles) == (128, None)
    assert quick.strength == whole.strength > 0.6
    assert abs(quick.psnr - whole.psnr) < quick.psnr_error


def sensor_sized(array, sigma):
    if array.shape[1] > SHOT.width:
        raise ValueError("too wide")
    return array


@pytest.mark.parametrize(
    ("images", "options", "cause"),
    [
        (demo_shot(64, 48), {}, "a sample saves too little"),
        ([[demo_shot(64, 48)] * 2], {"sequence": True}, "motion is followed"),
        (SHOT, {"metric": lambda a, b: np.abs(a - b).max()}, "function needs the whole"),
        (SHOT, {"metric": isp.metrics.Metric("mine", isp.metrics.delta_e)}, "mine needs the whole"),
        (SHOT, {"pipeline": isp.presets.still().insert(stages.Resize(0.5))}, "the stage resize"),
        (SHOT, {"denoisers": stages.FunctionDenoiser(sensor_sized)}, "it fails on tiles"),
    ],
)
def test_what_cannot_be_estimated_is_scored_whole_with_a_note(images, options, cause):
    study = USUAL | {"denoisers": "wavelet", "slots": "color"} | options
    quick, whole = (isp.compare(images, quick=each, **study) for each in (True, False))
    assert quick.rows[-1].psnr == pytest.approx(whole.rows[-1].psnr)
    assert quick.rows[-1].tiles is None
    assert cause in quick.settings.notes[0]


def test_a_search_on_a_sample_reports_the_scores_of_whole_frames():
    noise = USUAL["add_noise"]
    found = isp.optimize(SHOT, add_noise=noise, denoisers="bilateral@color", trials=1)
    assert found.sampled == 1
    noisy = found.pipeline.settled(SHOT).with_noise(isp.noise_model(noise), 0)
    reference = isp.presets.still().run(SHOT)
    assert found.best.score == pytest.approx(isp.metrics.psnr(reference, noisy.run(SHOT)), abs=1e-3)


def test_a_search_cuts_its_tiles_after_a_stage_that_needs_whole_rows(tmp_path):
    noise, pair = "a=1e-4,b=2e-4,rows=0.7", "row-noise@capture+wavelet@color"
    study = {"add_noise": noise, "denoisers": pair, "trials": 1, "store": tmp_path}
    found, again = (isp.optimize(SHOT, **study) for _ in range(2))
    assert (found.sampled, again.sampled, again.computed) == (1, 1, 0)
    (trial,) = found.trials
    assert "row-noise" in trial.recipe
    whole = isp.compare(SHOT, **USUAL | {"add_noise": noise, "denoisers": trial.recipe})
    assert trial.score == pytest.approx(whole.rows[-1].psnr, abs=0.25)


def test_a_search_takes_whole_frames_for_a_program_that_fails_on_tiles():
    program = stages.FunctionDenoiser(sensor_sized)
    with pytest.warns(isp.IspWarning, match="fails on tiles: .*too wide"):
        found = isp.optimize(
            SHOT, add_noise=USUAL["add_noise"], denoisers=program, slots="color", trials=1
        )
    assert found.sampled == 0


def test_a_long_study_says_so_and_names_the_quick_way(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(forecast, "_LEAST_PIXELS", 0)
    monkeypatch.setattr("isp.cli.study_display._LONG_SECONDS", 1e-6)
    shot = str(isp.write(tmp_path / "shot.dng", SHOT))
    options = "--add-noise=iso:3200", "--denoisers=tv@color", "--curves=0", "--no-plots", "--out"
    with pytest.raises(SystemExit, match="0"):
        main(["compare", shot, *options, str(tmp_path / "out")])
    first = next(line for line in capsys.readouterr().err.splitlines() if "Compiling" not in line)
    assert first.startswith("This study will take about")
    assert "--quick" in first
