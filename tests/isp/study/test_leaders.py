import shutil

import numpy as np
import pytest

import isp
from isp import IspError, IspWarning
from isp.lab.tradeoff import Tradeoff
from isp.study.data.decision import decide
from isp.study.data.rows import Row
from isp.study.leaders import _leading
from stages import AutoExposure, Capture, FunctionDenoiser
from tests.isp.study.specimens import MODEL, SPEC, Blur, blur, mosaic

SETTINGS = {"add_noise": MODEL, "noise_budget": False}


@pytest.mark.filterwarnings("ignore:.*the true scene of a mosaic")
@pytest.mark.parametrize("placement", ["avtve@demosaic", "tv@capture+avtve@gamma", "joint"])
def test_the_winner_gives_on_a_real_shot_the_score_that_won(placement):
    results = isp.compare(mosaic(), denoisers=placement, tune=True, **SETTINGS)
    noisy = Capture(MODEL)(mosaic())
    developed = results.best_pipeline().run(noisy)
    psnr = isp.metrics.psnr(isp.presets.still().run(mosaic()), developed)
    assert results.verdicts[0].best.candidate.slot
    assert psnr == pytest.approx(results.verdicts[0].best.psnr, abs=0.01)


def test_develop_runs_the_winner_with_each_picture_s_own_exposure(cli, tmp_path):
    results = isp.compare(mosaic(), "production", denoisers="tv@demosaic", **SETTINGS)
    results.save(tmp_path, plots=False)
    best = isp.load_pipeline(tmp_path / "best.toml")
    assert best == isp.load_results(tmp_path).best_pipeline()
    assert (best["capture"], best["exposure"]) == (Capture(), AutoExposure())
    shot = isp.write(tmp_path / "shot.dng", Capture(MODEL)(mosaic(1)))
    cli("develop", shot, "--pipeline", tmp_path / "best.toml", "-o", tmp_path / "shot.png")
    truth = isp.presets.production().run(mosaic(1))
    plain = isp.presets.production().run(isp.read(shot))
    denoised = isp.read(tmp_path / "shot.png")
    assert isp.metrics.psnr(truth, denoised) > isp.metrics.psnr(truth, plain) + 1


def test_no_stale_winner_stays_and_no_file_of_the_user_s_is_lost(tmp_path):
    settings = {"slots": "color", "noise_budget": False, "add_noise": [SPEC, "iso:6400"]}
    first = isp.compare(mosaic(), denoisers="tv", **settings)
    first.save(tmp_path, plots=False)
    assert "iso:6400" in (tmp_path / "best-level2.toml").read_text()
    shutil.copy(tmp_path / "best.toml", tmp_path / "best-6400.toml")
    again = isp.compare(mosaic(), tmp_path / "best.toml", denoisers="tv", **settings)
    with pytest.warns(IspWarning, match="is an input"):
        again.save(tmp_path, plots=False)
    own = isp.compare(mosaic(), denoisers=FunctionDenoiser(blur), **settings)
    assert "holds a function" in own.save(tmp_path, plots=False).read_text("utf-8")
    assert [path.name for path in tmp_path.glob("*.toml")] == ["best-6400.toml"]
    with pytest.raises(IspError, match="holds a function"):
        own.best_pipeline()
    (tmp_path / "best.toml").write_text("mine")
    with pytest.warns(IspWarning, match="bears no mark"):
        first.save(tmp_path, plots=False)
    assert (tmp_path / "best.toml").read_text() == "mine"


def test_curves_are_the_lab_s_and_are_stored(tmp_path, monkeypatch):
    denoisers = [Blur(strength=0.5), Blur(name="wide", width=9)]
    settings = SETTINGS | {"denoisers": denoisers, "slots": "color", "store": tmp_path / "store"}
    assert isp.compare(mosaic(), **settings).curves == ()
    results = isp.compare(mosaic(), curves=1, **settings)
    (curve,) = results.curves
    assert (curve.candidate, curve.ranked_strength) == (results.verdicts[0].best.candidate, 0.5)
    strengths, acutance, noise = np.transpose(curve.points)
    assert list(strengths) == [0, 0.175, 0.35, 0.5, 0.7, 1]
    assert acutance[-1] < acutance[3] < acutance[0] and noise[-1] < noise[3] < noise[0]
    lab = Tradeoff(isp.presets.still().replace("capture", Capture(MODEL)), mosaic().camera)
    assert curve.points[3] == pytest.approx(lab.of_denoiser(Blur(), "color", [0.5])[0])
    assert isp.load_results(results.save(tmp_path, plots=False).parent).curves == results.curves

    monkeypatch.setattr(Tradeoff, "__init__", lambda *_: 1 / 0)
    assert isp.compare(mosaic(), curves=1, **settings).curves == results.curves
    more = isp.compare(mosaic(), curves=2, **settings)
    assert more.curves == results.curves
    assert "is missing: ZeroDivisionError" in more.settings.notes[0]


def test_a_slot_that_only_repeats_the_winner_gets_no_curve():
    slots = {"capture": 30.0, "defects": 29.93, "color": 29.0, "gamma": 28.0}
    rows = [Row("x", "n", "tv", slot, 1, psnr, 0.9, 2, 1) for slot, psnr in slots.items()]
    verdict = decide([*rows, Row("x", "n", "nlm", "color", 1, 25, 0.9, 2, 1)], "n")
    assert [item.psnr for item in _leading(verdict, 3)] == [30, 29, 25]
    assert _leading(verdict, 0) == []
