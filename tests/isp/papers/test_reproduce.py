import numpy as np
import pytest
from PIL import Image

import isp
from isp.papers import EXPERIMENT_NAMES, Claim, Row
from tests.stages.denoisers.pictures import picture


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    place = tmp_path_factory.mktemp("pictures")
    Image.fromarray(np.uint8(255 * picture(40, 51))).save(place / "a.png")
    Image.fromarray(np.uint8(255 * picture(45, 36) ** 2)).save(place / "b.png")
    return place


@pytest.mark.parametrize("name", [name for name in EXPERIMENT_NAMES if "thesis" not in name])
def test_the_papers_experiments_fall_with_the_noise(name, folder):
    result = isp.reproduce(name, folder)
    assert result.images == ("a.png", "b.png")
    assert all(np.isfinite(row.ours).all() for table in result.tables for row in table.rows)
    assert all(len(claim.gain.intervals) == 5 for claim in result.claims)
    first = result.tables[0].rows[0]
    if name == "curvature":
        assert min(first.ours) > 0
    else:
        assert first.ours[0] > first.ours[-1] + 5 and first.published[0] > first.published[-1] + 5


def test_the_command_prints_and_writes(cli, folder, tmp_path):
    outcome = cli("reproduce", "Table-3", "curvature", "--images", folder, "--out", tmp_path)
    assert outcome.status == 0
    assert "(30.04)" in outcome.out and "curvature-tv beats rof in PSNR" in outcome.out
    assert (tmp_path / "table-3.md").read_text() in outcome.out
    assert Image.open(tmp_path / "curvature.png").width > 1000


def test_the_seed_and_the_crop_decide_the_figures(folder):
    def run(**options):
        return isp.reproduce("table-1", folder, **options).tables

    assert run() == run() != run(seed=1)
    assert run() == run(crop=500) != run(crop=32)


def test_bad_input_is_one_line(cli, folder, tmp_path):
    Image.new("RGB", (8, 8)).save(tmp_path / "tiny.png")
    (tmp_path / "empty").mkdir()
    for words, *arguments in [
        ("unknown experiment", "table-10", "--images", folder),
        ("too small", "table-1", "--images", tmp_path / "tiny.png"),
        ("empty", "table-1", "--images", tmp_path / "empty"),
        ("crop must be", "table-1", "--images", folder, "--crop", 2),
    ]:
        outcome = cli("reproduce", *arguments, "--out", tmp_path / "out")
        assert (outcome.status, outcome.err.count("\n")) == (2, 1) and words in outcome.err


def test_a_claim_is_judged_by_its_interval():
    gains = np.array([[1.0, -1.0, 1.0, 1e-4], [1.2, -1.1, -0.8, 1e-4], [0.9, -0.9, 0.1, 1e-4]])
    claim = Claim.test("A beats B", gains, (5, 10, 15, 20))
    assert not claim.holds
    assert str(claim) == (
        "A beats B: holds at sigma 5; fails at sigma 10; is undecided at sigma 15, 20 "
        "(-1.00 to +1.03)."
    )
    assert Row.gain("one image", gains[:1, :1], [0.5]).cells() == ["+1.00 (+0.50)"]


@pytest.mark.slow
def test_table_1_on_kodak(real_data):
    """Every row. The paper's own range, mu up to 0.01, comes closer than the steep frames do."""
    rows = isp.reproduce("table-1", real_data / "kodak24").tables[0].rows
    assert len(rows) == 13
    for row in rows:
        is_steep = row.label.endswith(("mu 1", "mu 0.1"))
        assert row.ours == pytest.approx(row.published, abs=0.3 if is_steep else 0.15), row.label


def test_the_frames_gain_in_table_3_on_kodak(real_data, monkeypatch):
    """At sigma 15 the paper has +0.74 dB, and we have +0.45 on whole images."""
    monkeypatch.setattr("isp.papers.moving_frame.LEVELS", (15,))
    table = isp.reproduce("table-3", real_data / "kodak24", crop=192).tables[0]
    (lowest, _), *_ = table["moving frame - standard"].intervals
    assert lowest > 0.25


def test_the_default_lambda_reaches_table_3_on_kodak_with_no_frame(real_data):
    scores = []
    for path in sorted((real_data / "kodak24").glob("*.png")):
        clean = isp.read(path).data @ np.float32([0.299, 0.587, 0.114])
        noisy = np.clip(clean + np.random.default_rng(0).normal(0, 15 / 255, clean.shape), 0, 1)
        scores.append(isp.metrics.psnr(clean, isp.denoiser("rof").denoise(noisy, 15 / 255)))
    assert np.mean(scores) > 30.04  # The paper's figure with the frame.
