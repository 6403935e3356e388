import json
from itertools import combinations
from pathlib import Path

import pytest
from scipy.stats import ttest_rel

import isp
from stages import Gamma
from tests.isp.study.specimens import MODEL, Blur, FailsOnMosaics, mosaic

SHOTS = {f"shot {seed}": mosaic(seed) for seed in range(5)}
RELEASES = sorted(Path(__file__).parents[1].glob("release/*/stored"))
METHOD = """from scipy.ndimage import gaussian_filter
from diffed_settings import WIDTH
def run(image, sigma):
    return gaussian_filter(image, (WIDTH, WIDTH, 0)[: image.ndim])
"""


def study(shots=SHOTS, pipeline=None, denoisers=None, **settings):
    usual = {"slots": "color", "add_noise": MODEL, "noise_budget": False, "curves": 0}
    return isp.compare(shots, pipeline, denoisers=denoisers or Blur(), **usual | settings)


def test_another_seed_passes_and_a_weakened_denoiser_fails_by_its_files_name(cli, tmp_path):
    (tmp_path / "diffed_method.py").write_text(METHOD)
    for name, width, seed in [("old", 0.8, 0), ("same", 0.8, 1), ("weak", 0.4, 0)]:
        (tmp_path / "diffed_settings.py").write_text(f"WIDTH = {width}\n")
        results = study(denoisers=f"{tmp_path}/diffed_method.py:run", seed=seed)
        results.save(tmp_path / name, plots=False)
    same, weak = (
        cli("diff", tmp_path / "old", tmp_path / name, "--tolerance", 0.05)
        for name in ("same", "weak")
    )
    assert same.status == 0 and "seeds: [0] -> [1]" in same.out and ".py changed" not in same.out
    assert weak.status == 1 and "1 of 2 scores are worse" in weak.out
    assert (
        "file diffed_settings.py changed" in weak.out and "diffed_method.py changed" not in weak.out
    )
    assert cli("diff", tmp_path / "old", tmp_path / "weak").status == 0
    assert cli("diff", tmp_path / "weak", tmp_path / "old", "--tolerance", 0.05).status == 0


def test_the_interval_allows_for_a_draw_of_noise_that_all_images_share():
    runs = [study(seed=seed) for seed in range(8)]
    scores = [score for old, new in combinations(runs, 2) for score in isp.diff(old, new).scores]
    assert sum(abs(score.loss) <= score.margin for score in scores) >= 0.9 * len(scores)


def test_the_interval_is_that_of_a_paired_t_test_over_the_common_images():
    old = study()
    new = study(dict([*SHOTS.items()][:0:-1]) | {"more": mosaic(9)}, denoisers=Blur(0.9))
    found = isp.diff(old, new, metric="SSIM")
    before, after = (
        [row.ssim for name in [*SHOTS][1:] for row in each if row.slot and row.image == name]
        for each in (old, new)
    )
    low, high = ttest_rel(after, before).confidence_interval()
    score = found.scores[1]
    assert (-score.loss - score.margin, -score.loss + score.margin) == pytest.approx((low, high))
    assert {"image shot 0 is gone", "image more is new"} <= set(found.changes)


def test_a_renamed_pipeline_is_paired_and_its_stage_is_named():
    still, shot = isp.presets.still(), {"a": mosaic()}
    new = study({"a": mosaic(1)}, {"v2": still.replace("gamma", Gamma(2.4))})
    found = isp.diff(study(shot, {"v1": still}), new)
    assert {"stage gamma: Gamma(2.2) -> Gamma(2.4)", "image a changed"} <= set(found.changes)
    assert [score.margin for score in found.scores] == [None, None]


def test_a_candidate_that_now_fails_is_a_regression():
    old, new = (
        study(mosaic(), denoisers={"ours": each}, slots="capture")
        for each in (Blur(), FailsOnMosaics())
    )
    assert [score.name for score in isp.diff(old, new).regressions(99)] == ["ours after capture"]


def test_runs_that_cannot_be_compared_never_pass():
    picture = isp.develop(mosaic())
    for new in (study({"b": picture}), study({"a": picture}, reference="scene")):
        with pytest.raises(isp.IspError, match="no score in common"):
            isp.diff(study({"a": picture}), new).regressions(1)


@pytest.mark.parametrize("stored", RELEASES, ids=lambda path: path.parent.name)
def test_the_results_of_every_release_open(stored):
    for folder in filter(Path.exists, (stored / "study", stored / "lab")):
        found = isp.diff(folder, folder)
        assert len(found.scores) > 1 and not found.regressions(0)


def test_lab_figures_are_compared_each_in_its_own_direction(cli, tmp_path):
    for name, strength in [("old", 1), ("new", 0.3)]:
        made = isp.measure("still", MODEL, denoise="wavelet", strength=strength, shots=3)
        (tmp_path / name).mkdir()
        (tmp_path / name / "measurements.json").write_text(made.to_json())
    found = isp.diff(tmp_path / "old", tmp_path / "new")
    worse = {score.scale.name for score in found.regressions(0.01)}
    assert {"visual_noise", "snr"} <= worse and "texture_acutance" not in worse
    assert any(line.startswith("stage wavelet: Wavelet() -> ") for line in found.changes)

    document = json.loads((tmp_path / "old/measurements.json").read_text())
    document["readings"][-1] |= {"edge_mtf50": None, "texture_mtf50": None}
    (tmp_path / "new/measurements.json").write_text(json.dumps(document))
    (lost,) = isp.diff(tmp_path / "old", tmp_path / "new").regressions(0)
    assert (lost.scale.name, lost.new) == ("edge_mtf50", None)

    mixed = cli("diff", tmp_path / "old", RELEASES[0] / "study")
    (tmp_path / "new/measurements.json").write_text(json.dumps({"format": 1}))
    damaged = cli("diff", tmp_path / "old", tmp_path / "new")
    assert (mixed.status, damaged.status) == (2, 2)
    assert "two of one kind" in mixed.err and "damaged" in damaged.err
