"""What `calibrate` prints, what it stores and what the camera does are the same."""

import json

import numpy as np
import pytest

import isp
from isp.calibration import Profile, ProfileEntry, calibrate_files, load_profile
from isp.calibration.chart.synthetic import chart_shot
from isp.pipeline_file import from_text, to_text
from noise_models import GainPattern, PoissonGaussian
from stages import Capture
from tests.isp.calibration.scenes import posed, shoot

CLEAN = chart_shot(posed((720, 480), 0.9), exposure=0.95)
BENT = GainPattern(2e-4, 1e-6, shot=1.3e-4, prnu=0.013)
TWELVE_BITS = {"bits": 12, "cfa": "RGGB"}


def saved(path, values, model, seed=0):
    np.save(path, np.rint(200 + 3895 * model.sample(values, "RGGB", seed)).astype("u2"))
    return path


def calibrated(files, folder, **options):
    out = folder / "camera.json"
    ((result, _),) = calibrate_files(files, out, reading=TWELVE_BITS, plot=False, **options)
    assert load_profile(out).entries[0].model == result.model
    assert f"{result.model.b[1]:.2e}" in str(result)
    (entry,) = json.loads(out.read_text())["entries"]
    for name in "ab":
        for value, span in zip(entry[name], entry["evidence"].get(f"{name}_interval", [])):
            assert span is None or span[0] <= value <= span[1]
    return result


@pytest.mark.parametrize("prnu", [0, 0.008, 0.015])
@pytest.mark.parametrize("b", [-2e-6, 1e-7, 1e-5])
def test_an_interval_is_centred_on_the_value_that_is_stored(prnu, b):
    entry = isp.calibrate(shoot(CLEAN, GainPattern(0, b, 2e-4, prnu))).entry()
    for name in "ab":
        spans = entry.evidence.get(f"{name}_interval", [])
        assert prnu or b < 1e-5 or (len(spans) == 3 and all(spans))
        for value, span in zip(getattr(entry.model, name), spans):
            assert span is None or np.mean(span) == pytest.approx(value)


@pytest.mark.parametrize(
    ("isos", "is_taken"), [(None, True), ([800, 800], True), ([800, 100], False)]
)
def test_b_is_the_variance_of_a_dark_frame_at_the_same_iso(tmp_path, isos, is_taken):
    chart = saved(tmp_path / "chart.npy", CLEAN.data, PoissonGaussian(2e-4, 2e-6))
    dark = saved(tmp_path / "dark.npy", np.zeros((480, 720)), PoissonGaussian(0, 1e-6))
    result = calibrated([chart, dark], tmp_path, iso=isos)
    assert (result.model.b == pytest.approx([1e-6] * 3, rel=0.03)) == is_taken
    assert result.model.a == pytest.approx([2e-4] * 3, rel=0.1)


def test_pairs_that_show_their_own_black_print_the_b_above_it(tmp_path):
    model = PoissonGaussian(2e-4, 2e-6)
    files = [
        saved(tmp_path / f"{n}.npy", np.full((128, 128), level), model, n)
        for n, level in enumerate(np.repeat([0, 0.1, 0.3, 0.5, 0.7], 2))
    ]
    for file in files:  # A black level of 20 counts is low enough to pass for no light.
        np.save(file, (np.load(file).astype(int) - 180).clip(0).astype("u2"))
    result = calibrated(files, tmp_path, method="pairs")
    assert result.model.b[1] * result.counts**2 == pytest.approx(2e-6 * 3895**2, rel=0.08)


def test_a_strong_gain_pattern_is_kept_as_a_curve(tmp_path):
    result, levels = isp.calibrate(shoot(CLEAN, BENT)), np.array([0.02, 0.1, 0.4, 0.8])
    assert result.model.variance(levels) == pytest.approx(BENT.variance(levels), rel=0.08)
    assert type(isp.calibrate(shoot(CLEAN, PoissonGaussian(2e-4, 1e-6))).model) is PoissonGaussian
    Profile((result.entry(),)).save(tmp_path / "camera.json")
    assert load_profile(tmp_path / "camera.json").model() == result.model
    assert from_text(to_text(isp.Pipeline([Capture(result.model)])))[0].model == result.model


def test_a_gain_pattern_stays_as_the_gain_and_the_scale_change():
    low = ProfileEntry(100, BENT, counts=4000)
    high = ProfileEntry(400, GainPattern(6e-4, 1.6e-5, 5.2e-4, 0.013))
    with pytest.warns(isp.IspWarning, match="outside the profile"):
        scaled = Profile((low,)).model(200)
    for model in (scaled, Profile((low, high)).model(200)):
        assert model.variance(0.5) == pytest.approx(1.3e-4 + 4e-6 + 0.0065**2)
    assert low.model_for(3200).variance(0.625) == pytest.approx(BENT.variance(0.5) * 1.25**2)


def test_a_default_plot_replaces_only_a_plot_of_ours(tmp_path):
    dark = saved(tmp_path / "dark.npy", np.zeros((64, 64)), PoissonGaussian(0, 1e-6))
    options = {"reading": TWELVE_BITS, "method": "dark"}
    ((_, plot),) = calibrate_files(dark, tmp_path / "camera.json", **options)
    (tmp_path / "camera.json").unlink()
    assert calibrate_files(dark, tmp_path / "camera.json", **options)[0][1] == plot
    plot.write_bytes(b"mine")
    with pytest.warns(isp.IspWarning, match="is kept"):
        assert calibrate_files(dark, tmp_path / "camera.json", **options)[0][1] is None
    assert plot.read_bytes() == b"mine"
