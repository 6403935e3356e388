import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import isp
from isp import IspError
from isp.metrics import Metric, flip
from isp.report import words
from isp.study.data.decision import decide
from isp.study.data.rows import Row
from isp.study.data.scale import ALWAYS
from stages import Capture
from tests.isp.study.specimens import MODEL, Blur, mosaic

SETTINGS = {"denoisers": Blur(), "slots": "color", "add_noise": MODEL, "noise_budget": False}


def squared_error(reference, image):
    return np.mean((reference - image) ** 2)


def roughness(reference, image):
    return np.abs(np.diff(image, axis=0)).mean()


SMOOTH = Metric("roughness", roughness, higher_is_better=False)


def test_a_costly_metric_runs_only_when_asked_for_and_scores_the_output():
    assert [row.flip for row in isp.compare(mosaic(), **SETTINGS)] == [None, None]
    plain, _ = isp.compare(mosaic(), metric="PSNR, flip", **SETTINGS)
    still = isp.presets.still()
    noisy = still.replace("capture", Capture(MODEL)).run(mosaic())
    assert plain.flip == pytest.approx(flip(still.run(mosaic()), noisy))
    assert plain.ssimulacra2 is None


def test_an_error_decides_downwards_and_names_the_metrics_that_disagree():
    def rows(image, shift):
        for name, psnr, error in (("none", 20, 6), ("a", 31, 3), ("b", 30, 2), ("c", 29, 2.5)):
            slot, seconds = ("", 0) if name == "none" else ("color", 1 + (name == "c"))
            yield Row(image, "n", name, slot, 1, psnr, 0.9, error + shift, seconds)

    verdict = decide([*rows("x", 0), *rows("y", 4)], "n", ALWAYS[::-1])
    assert [item.candidate.denoiser for item in verdict.standings] == ["b", "c", "a", "none"]
    assert [item.candidate.denoiser for item in verdict.front] == ["none", "b"]
    assert (verdict.best.score, verdict.best.gain.mean, verdict.clear) == (4, 4, True)
    assert verdict.evidence == [
        "It scores 4.00 in delta E over 2 images, 4.00 below no denoising.",
        "It beats the next, c after color, by 0.50 (95 % interval 0.50 to 0.50).",
    ]
    assert verdict.disagreements == [
        "PSNR chooses another winner: a after color, which is ahead by 1.00 dB."
    ]


def test_the_first_metric_tunes():
    by_psnr, by_error, smooth = (
        isp.compare(mosaic(), metric=metric, tune=True, **SETTINGS).rows[1]
        for metric in (["psnr", SMOOTH], squared_error, [SMOOTH, "psnr"])
    )
    # A squared error, however small its figures, has its minimum where PSNR peaks.
    assert by_error.psnr == pytest.approx(by_psnr.psnr, abs=0.02)
    assert by_error.psnr == pytest.approx(-10 * np.log10(by_error.score("squared_error")), abs=1e-3)
    assert smooth.strength > 2 * by_psnr.strength
    assert smooth.score("roughness") < by_psnr.score("roughness")


def test_the_store_knows_what_a_metric_changes(tmp_path):
    def reused(metric, **more):
        results = isp.compare(mosaic(), metric=metric, store=tmp_path, **SETTINGS | more)
        return results.settings.reused

    assert [reused(metric) for metric in ("psnr", "ssim", SMOOTH, SMOOTH)] == [0, 2, 0, 2]
    assert reused(replace(SMOOTH, function=squared_error)) == 0
    assert [reused(metric, tune=True) for metric in ("psnr", "ssim", "ssim")] == [1, 1, 2]


def test_own_metrics_come_last_in_the_table_and_open_without_their_code(tmp_path):
    metrics = [squared_error, replace(SMOOTH, name="seconds"), replace(SMOOTH, name="=1,2")]
    results = isp.compare(mosaic(), metric=metrics, **SETTINGS)
    results.save(tmp_path, plots=False)
    header, plain, _ = csv.reader((tmp_path / "results.csv").read_text().splitlines())
    assert header[-4:] == ["same_demosaic_score_error", "squared_error", "seconds_2", "'=1,2"]
    assert float(plain[-3]) == pytest.approx(results.to_pandas().squared_error[0])
    loaded = isp.load_results(tmp_path)
    assert (loaded.rows, loaded.verdicts) == (results.rows, results.verdicts)
    (decision,) = json.loads((tmp_path / "results.json").read_text())["decisions"]
    assert decision["metric"] == "squared_error"
    shown = float(words.evidence(loaded.verdicts[0])[0].split()[2])
    assert shown == pytest.approx(loaded.verdicts[0].best.score, rel=1e-3)


@pytest.mark.parametrize(("metric", "message"), [("flop", "flip"), ([], "no metric"), (3, "name")])
def test_a_bad_metric_is_refused(metric, message):
    with pytest.raises(IspError, match=message):
        isp.compare(mosaic(), metric=metric, **SETTINGS)
