"""Names, parameters, and candidates that change the pipeline."""

from dataclasses import dataclass

import pytest

import isp
from isp import IspError, IspWarning
from isp.report import render_report, render_summary
from stages import Capture, HotPixels, JointDemosaic, Menon, WhiteBalance
from tests.isp.study.specimens import MODEL, Blur, mosaic, picture
from tests.isp.study.test_compare import STILL, noisy, psnr, quick

PICTURE = isp.Frame.from_rgb(picture())


def test_parameters_go_with_a_name():
    results = quick(mosaic(), denoisers="nlm(patch=5,strength=5e+0)@demosaic,tv(strength=2)")
    rows = {row.candidate.describe(): row for row in results}
    line = noisy().insert(isp.denoiser("nlm", patch=5, strength=5), after="demosaic")
    row = rows["nlm(patch=5,strength=5e+0) after demosaic"]
    assert row.psnr == psnr(STILL.run(mosaic()).data, line.run(mosaic()))
    assert rows["tv(strength=2) after demosaic"].strength == 2


def test_words_are_forgiving():
    settings = {"denoisers": "TV,tv,None,VTV@White-Balance", "slots": "Colour", "seed": "0-1,4"}
    results = quick(mosaic(), reference="Pipeline", **settings)
    assert {(row.denoiser, row.slot) for row in results} == {
        ("none", ""),
        ("tv", "color"),
        ("vtv", "white_balance"),
    }
    assert [row.seed for row in results if not row.slot] == [0, 1, 4]


@pytest.mark.parametrize("seed", ["4-0", "1-", "0-9999999999", "0-4000000000", "-1"])
def test_bad_ranges_of_seeds(seed):
    with pytest.raises(IspError, match="seed"):
        quick(mosaic(), seed=seed)


@pytest.mark.filterwarnings("error")
def test_a_huge_study_says_so_before_it_opens_an_image():
    news = []
    with pytest.raises(IspWarning, match=r"40,000 results \(20,000 seeds x 2 placements\)"):
        quick(mosaic(), seed="0-19999", progress=news.append)
    assert not news


def test_auto_is_the_recipe_of_develop_scored_against_the_scene():
    results = quick(PICTURE, denoisers="Auto")
    row = results.rows[1]
    line = noisy().insert(HotPixels(), after="capture").replace("demosaic", JointDemosaic())
    assert row.psnr == psnr(picture(), line.run(mosaic()))
    assert (row.candidate.describe(), results.settings.reference) == ("auto", "scene")
    assert row.seconds > 0


def test_a_demosaic_stage_replaces_the_pipelines():
    results = quick(PICTURE, denoisers=[Menon(), Blur()])
    (row,) = (row for row in results if row.denoiser == "menon")
    assert row.psnr == psnr(picture(), noisy().replace("demosaic", Menon()).run(mosaic()))
    assert "menon as demosaic" in render_report(results)


def test_joint_takes_the_place_of_demosaicing_alone_or_in_a_pair():
    names = "Joint(strength=0.5),joint+tv@gamma,tv@white_balance+joint@demosaic"
    half, before, after = quick(PICTURE, denoisers=names).rows[1:]
    joint, tv = noisy().replace("demosaic", JointDemosaic()), isp.denoiser("tv")
    lines = {
        half: noisy().replace("demosaic", JointDemosaic(strength=0.5)),
        before: joint.insert(tv, after="gamma"),
        after: joint.insert(tv, after="white_balance"),
    }
    for row, line in lines.items():
        assert row.psnr == psnr(picture(), line.run(mosaic()))
    assert (half.denoiser, half.slot) == ("joint(strength=0.5)", "as demosaic")
    assert half.support_radius == JointDemosaic().support_radius()
    assert before.candidate.describe() == "joint as demosaic, then tv after gamma"


def test_a_rewrite_is_tuned_too():
    own, tuned = (
        quick(PICTURE, denoisers="joint(strength=0.2)", tune=tune).rows[1] for tune in (False, True)
    )
    assert tuned.strength > 0.4
    assert tuned.psnr > own.psnr + 0.5


def test_without_a_scene_the_study_says_why_such_a_candidate_scores_low():
    with pytest.warns(IspWarning, match="scene of a mosaic is not known.*--downscale"):
        results = quick(mosaic(), denoisers=Menon())
    assert results.settings.reference == "pipeline"
    assert "menon will score too low" in results.settings.warnings[0]
    downscaled = quick(mosaic(), denoisers=Menon(), downscale=2).settings
    assert (downscaled.reference, downscaled.warnings) == ("scene", ())


def test_each_of_three_parts_is_tuned_and_reaches_the_winners_file(tmp_path):
    results = quick(mosaic(), denoisers="guided@gamma+wavelet@capture+bilateral", tune=True)
    row = results.rows[1]
    assert row.slot == "gamma+capture+demosaic"
    best = isp.load_pipeline(results.save(tmp_path).with_name("best.toml"))
    assert row.parameters == f"part3_strength={best['bilateral'].strength:g}"
    assert (best["guided"].strength, best["wavelet"].strength) == (
        row.strength,
        row.second_strength,
    )
    output = best.replace("capture", Capture(MODEL)).run(mosaic())
    assert row.psnr == psnr(STILL.run(mosaic()).data, output)


def test_what_a_stage_measures_is_fixed_on_the_clean_input():
    frame, measuring = mosaic(), WhiteBalance("grey_world")
    heavy = {"add_noise": "b=0.02", "denoisers": "tv", "slots": "capture"}
    fixed = STILL.replace("white_balance", measuring.settled(frame))
    results = quick(frame, STILL.replace("white_balance", measuring), **heavy)
    assert [row.psnr for row in results] == [row.psnr for row in quick(frame, fixed, **heavy)]
    assert "grey_world" in results.settings.pipelines["pipeline"]["white_balance"]


@dataclass(frozen=True)
class ThreeRows(Blur):
    def plane_radius(self):
        return 3


def test_support_radius_and_line_buffers_stand_beside_the_time(tmp_path):
    results = quick(mosaic(), denoisers=[ThreeRows(), Blur()], slots="capture,color", pairs=True)
    costs = {(r.denoiser, r.slot): (r.support_radius, r.line_buffers) for r in results}
    assert costs["three_rows", "color"] == (3, 6)
    assert costs["three_rows", "capture"] == (7, 14)
    assert costs["three_rows+three_rows", "capture+color"] == (10, 20)
    assert costs["none", ""] == costs["three_rows+blur", "capture+color"] == (None, None)
    page = results.save(tmp_path).read_text()
    assert "Line buffers" in page and "<td>14</td>" in page
    header = (tmp_path / "results.csv").read_text().splitlines()[0]
    assert ",error,parameters,support_radius,line_buffers" in header


def test_tuned_parameters_are_shown():
    results = quick(mosaic(0, 32, 32), denoisers="avtve", tune=True)
    assert results.rows[1].parameters.startswith("contrast=")
    assert results.rows[1].parameters in render_summary(results)
