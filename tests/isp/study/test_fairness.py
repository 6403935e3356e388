"""The laws of a fair study, and how far a verdict says that it holds."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import isp
from isp import IspWarning
from isp.calibration import Profile, ProfileEntry
from isp.evaluation.demosaic_share import DemosaicedAgain
from isp.pipeline_file import to_text
from isp.report import render_summary
from stages import (
    Bilinear,
    ByIso,
    ColorCorrection,
    Crop,
    Frame,
    FunctionDenoiser,
    Menon,
    Quantize,
    Stage,
)
from tests.isp.study.specimens import MODEL, SPEC, Blur, mosaic, picture, write_pictures
from tests.isp.study.test_compare import STILL, quick

PRESETS = ["still", "cinema", "production"]


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scene(seed=0):
    return Frame.from_rgb(picture(seed, 32, 40))


@dataclass(frozen=True)
class Fade(Stage):
    """Takes contrast or colour away, and noise with it."""

    towards_grey: bool

    def apply(self, frame):
        level = frame.data.mean(axis=2, keepdims=True) if self.towards_grey else 0.5
        return frame.with_data(level + 0.3 * (frame.data - level))


def spoilt(sound):
    return {
        "no matrix": sound.replace("color", ColorCorrection(np.eye(3))),
        "pale": sound.insert(Fade(True), after="color"),
        "flat": sound.insert(Fade(False), after="gamma"),
        "two bits": sound.insert(Quantize(2, name="coarse"), after="gamma"),
    }


@pytest.mark.parametrize("reference", ["scene", "pipeline"])
@pytest.mark.parametrize(("seed", "preset"), list(enumerate(PRESETS)))
def test_a_broken_stage_never_wins(seed, preset, reference):
    sound = getattr(isp.presets, preset)()
    results = quick(scene(seed), {"sound": sound, **spoilt(sound)}, reference=reference)
    (verdict,) = results.verdicts
    assert verdict.best.candidate.pipeline == verdict.other.best.candidate.pipeline == "sound"
    # With no denoiser, a nearly grey scene may truly gain from losing colour, and its noise too.
    first, *others = (row.scene_psnr for row in results if row.slot)
    assert first > max(others)


@pytest.mark.parametrize("reference", ["scene", "pipeline"])
@pytest.mark.parametrize(("seed", "preset"), list(enumerate(PRESETS)))
def test_discarding_information_ahead_of_a_denoiser_does_not_help(seed, preset, reference):
    sound = getattr(isp.presets, preset)()
    coarse = {
        f"{bits} bits after {slot}": sound.insert(Quantize(bits, name="coarse"), after=slot)
        for slot, bits in (("capture", 5), ("color", 4))
    }
    results = quick(
        scene(seed), {"sound": sound, **coarse}, reference=reference, denoisers="wavelet@gamma"
    )
    first, *others = (row.scene_psnr for row in results if row.slot)
    assert first > max(others)


@pytest.mark.parametrize("preset", PRESETS)
def test_the_order_of_inputs_levels_and_candidates_changes_nothing(preset):
    def outcome(step):
        results = quick(
            dict([(f"scene {n}", scene(n)) for n in range(3)][::step]),
            preset,
            add_noise=[SPEC, "iso:6400"][::step],
            denoisers=[Blur(name="twin"), Blur(), "wavelet@capture", Menon()][::step],
        )
        rows = {replace(row, seconds=None) for row in results}
        return rows, {verdict.noise: str(verdict) for verdict in results.verdicts}

    assert outcome(1) == outcome(-1)


def test_a_level_does_not_take_its_colour_from_the_other_levels():
    lights = {100: (2.2, 1, 1.4), 1600: (1.3, 1, 2.6)}
    entries = tuple(ProfileEntry(iso, MODEL, white_balance=gains) for iso, gains in lights.items())
    Profile(entries).save("two.json")

    def scores_at_1600(*isos):
        with pytest.warns(IspWarning, match="different lights"):
            results = quick(scene(), add_noise=[f"two.json@{iso}" for iso in isos])
        return [row.psnr for row in results if row.noise == "two.json@1600"]

    assert scores_at_1600(1600) == scores_at_1600(100, 1600) == scores_at_1600(1600, 100) != []
    with pytest.warns(IspWarning) as given:
        quick(scene(), add_noise=[SPEC, "two.json@100"])
    assert any("takes those of two.json, also at" in str(each.message) for each in given)


def test_a_table_by_iso_is_read_at_each_level():
    rows = {100: Blur(0.3), 6400: Blur(1.2)}
    table = STILL.insert(ByIso(tuple(rows), tuple(rows.values())), after="color")
    results = quick(scene(), table, add_noise=["iso:100", "iso:6400"], denoisers="none")
    for row, (iso, stage) in zip(results, rows.items(), strict=True):
        fixed = quick(scene(), STILL.insert(stage, after="color"), add_noise=f"iso:{iso}")
        assert row.psnr == fixed.rows[0].psnr


def test_scores_against_different_references_are_not_ranked_together(tmp_path):
    pipelines = {
        "sound": STILL,
        "flat": spoilt(STILL)["flat"],
        "same": STILL.insert(Blur(), after="color"),
    }
    results = quick([mosaic(0), mosaic(1)], pipelines)
    (verdict,) = results.verdicts
    assert max(results, key=lambda row: row.psnr).pipeline == "flat"
    assert {item.candidate.pipeline for item in verdict.contenders} == {"sound", "same"}
    assert verdict.headline.startswith("Each pipeline has its own reference") and not verdict.clear
    results.save(tmp_path, plots=False)
    assert (tmp_path / "results.md").read_text(encoding="utf-8").count("| Placement |") == 2
    assert isp.load_results(tmp_path).verdicts == results.verdicts


def test_a_pipeline_of_another_size_cannot_share_the_scene():
    cropped = STILL.insert(Crop(0, 0, 32, 32), after="color")
    results = quick(scene(), {"whole": STILL, "cropped": cropped}, reference="scene")
    assert {row.pipeline for row in results.failures} == {"cropped"}
    assert "another size than whole" in results.failures[0].error


def test_a_stored_score_is_not_reused_when_another_pipeline_renders_the_scene(tmp_path):
    flat, settings = spoilt(STILL)["flat"], {"reference": "scene", "store": tmp_path}
    quick(scene(), flat, **settings)
    assert quick(scene(), {"sound": STILL, "flat": flat}, **settings).settings.reused == 0


@pytest.mark.parametrize("metric", ["psnr", "delta_e"])
def test_each_reference_is_the_other_ones_second_opinion(metric):
    first, second = (
        quick(scene(), reference=each, metric=metric) for each in ("pipeline", "scene")
    )
    assert [row.other_score for row in first] == [row.score(metric) for row in second]
    assert [row.other_score for row in second] == [row.score(metric) for row in first]


@pytest.mark.parametrize("orientation", [1, 2, 6])
def test_sampling_again_finds_the_sensors_own_samples_in_a_turned_picture(orientation):
    shot = mosaic(0, 33, 40).with_camera(orientation=orientation)
    again = DemosaicedAgain.of(shot, Bilinear())(Menon()(shot))
    assert again.data == pytest.approx(Bilinear()(shot).data, abs=1e-6)


def test_the_verdict_splits_a_gain_into_demosaicing_and_denoising(tmp_path):
    results = quick(
        scene(), denoisers=["wavelet@capture", "wavelet@capture+joint(strength=0)", Menon()]
    )
    (verdict,) = results.verdicts
    by_name = {item.candidate.denoiser: item for item in verdict.standings}
    assert by_name["wavelet"].demosaicing is None
    assert by_name["menon"].demosaicing.mean == pytest.approx(by_name["menon"].gain.mean, abs=1e-3)
    both = by_name["wavelet+joint(strength=0)"]
    assert both.gain.mean - both.demosaicing.mean == pytest.approx(
        by_name["wavelet"].gain.mean, abs=0.3
    )
    assert "is demosaicing and 0.00 dB is denoising" in str(verdict)
    assert "From demosaicing" in render_summary(results)


def outputs(cli, *arguments):
    """The status, and the text of everything that the command shows or writes for people."""
    outcome = cli("compare", *arguments, "--no-plots", "--curves", "0", "--out", "out")
    results = isp.load_results("out")
    files = (Path("out", name) for name in ("report.html", "results.md", "results.tex"))
    texts = [outcome.out, repr(results), render_summary(results)]
    return outcome.status, [*texts, *(path.read_text(encoding="utf-8") for path in files)]


def test_warnings_and_inputs_that_were_left_out_reach_every_output(cli, tmp_path):
    write_pictures(tmp_path / "in", 2, height=32, width=32)
    (tmp_path / "in/broken.png").write_text("no picture")
    Profile((ProfileEntry(100, MODEL, white_balance=(2, 1, 1.5)),)).save("camera.json")
    arguments = ("in", "--add-noise", "camera.json", "--add-noise", SPEC, "--denoisers", "tv@color")
    status, texts = outputs(cli, *arguments)
    assert status == 0
    for text in texts:
        assert "left out 1 of 3 inputs: broken.png" in text
        assert "takes those of camera.json" in text
    assert cli("compare", *arguments, "--no-plots", "--curves", "0", "--strict").status == 1


def test_a_warning_from_a_running_denoiser_stays_with_its_stored_result():
    doubled = FunctionDenoiser(lambda image, sigma: 2 * image)
    with pytest.warns(IspWarning, match="make it return the clean picture"):
        first = quick(scene(), denoisers=doubled, store="store").settings
    again = quick(scene(), denoisers=doubled, store="store").settings
    assert again.reused == 2 and again.warnings == first.warnings
    assert "make it return the clean picture" in first.warnings[0]


def test_a_baseline_that_holds_a_denoiser_is_not_called_no_denoising(cli, tmp_path):
    (tmp_path / "own.toml").write_text(to_text(STILL.insert(isp.denoiser("tv"), after="color")))
    (image,) = write_pictures(tmp_path, 1, height=32, width=32)
    options = ("--pipeline", "own.toml", "--add-noise", SPEC, "--denoisers", "wavelet@capture")
    status, texts = outputs(cli, image, *options, "--strict")
    assert status == 0
    assert all("own denoising" in text and "no denoising" not in text for text in texts)


def test_digests_change_with_what_they_stand_for_and_with_nothing_else(tmp_path):
    def changed(seed=0, folder="a", **changes):
        path = isp.write(tmp_path / folder / "p.png", picture(seed))
        settings = {"pipeline": {"mine": STILL}, "denoisers": {"mine": Blur()}} | changes
        quick(path, **settings).save(tmp_path / "out", plots=False)
        return json.loads((tmp_path / "out/results.json").read_text())["settings"]["digests"]

    before = changed()
    for kinds, changes in (
        (set(), {"folder": "b"}),
        ({"images"}, {"seed": 1}),
        ({"pipelines"}, {"pipeline": {"mine": STILL.replace("demosaic", Menon())}}),
        ({"denoisers"}, {"denoisers": {"mine": Blur(0.7)}}),
        ({"levels"}, {"add_noise": "iso:800"}),
    ):
        assert {kind for kind, own in changed(**changes).items() if own != before[kind]} == kinds
