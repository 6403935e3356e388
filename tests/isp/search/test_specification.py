"""Searches under limits, budgets of memory, a denoiser's own parameters, and tables by ISO."""

import csv
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.ndimage import uniform_filter

import isp
from isp.evaluation.scheduling.executors import Threads
from isp.search.limits import Limit
from stages import ByIso, Capture, Denoiser, Sharpen, ToRGB, ToYCbCr, WhiteNoise
from tests.isp.browser import assert_plots_are_readable, chromium, watched_page
from tests.isp.study.specimens import MODEL, Blur, mosaic

pytestmark = pytest.mark.usefixtures("small_thumbnails")

STILL = isp.presets.still()
ALONE = {"slots": "demosaic", "most_denoisers": 1, "sharpening": False}
ISOS = (400, 1600, 6400)


@dataclass(frozen=True)
class Coring(Denoiser):
    """Like a hardware block, it knows nothing of the noise: small details are simply dropped."""

    threshold: int = 16
    radius: int = 2

    def filter(self, planes, sigma):
        smooth = uniform_filter(planes, (1, 2 * self.radius + 1, 2 * self.radius + 1))
        detail = planes - smooth
        return smooth + detail * detail**2 / (detail**2 + (self.threshold / 1000) ** 2)

    def tunable(self, frame):
        return {"threshold": self.threshold}

    def plane_radius(self):
        return self.radius


@dataclass(frozen=True)
class Window(Coring):
    def tunable(self, frame):
        return {"radius": self.radius}


@pytest.fixture(scope="module")
def table(small_thumbnails):
    noise = [f"iso:{iso}" for iso in reversed(ISOS)]
    return isp.optimize(
        mosaic(), add_noise=noise, denoisers=Coring(), by_iso=True, trials=0, **ALONE
    )


def score(denoiser, noise=MODEL):
    noisy = STILL.replace("capture", Capture(isp.noise_model(noise)))
    output = noisy.insert(denoiser, after="demosaic").run(mosaic())
    return isp.metrics.psnr(STILL.run(mosaic()), output)


def test_a_denoisers_own_parameter_is_searched_in_whole_numbers():
    found = isp.optimize(mosaic(), add_noise=MODEL, denoisers=Coring(), trials=3, **ALONE)
    assert type(found.pipeline["coring"].threshold) is int
    best = max(score(Coring(threshold=value)) for value in range(4, 256, 6))
    assert found.best.score > best - 0.02 > score(Coring()) + 0.5


def test_memory_is_counted_at_the_searched_values_and_the_stated_width():
    search = {"add_noise": MODEL, "denoisers": Window(200, radius=4), "trials": 3, **ALONE}
    free = isp.optimize(mosaic(), line_width=1000, **search)
    one_radius = free.best.memory_kb / free.pipeline["window"].radius
    assert free.pipeline["window"].radius > 1
    wide = isp.optimize(mosaic(), line_width=2000, memory_budget=3 * one_radius, **search)
    assert (wide.pipeline["window"].radius, wide.best.memory_kb) == (1, 2 * one_radius)
    with pytest.raises(isp.IspError, match="no denoiser fits in 1 kB of line memory; allow at"):
        isp.optimize(mosaic(), line_width=2000, memory_budget=1, **search)


def test_each_row_of_a_table_is_as_good_as_a_sweep_at_its_iso(table):
    thresholds = [table.pipeline["coring"].at_iso(iso).threshold for iso in ISOS]
    assert thresholds == sorted(set(thresholds)) and tuple(table.by_iso) == ISOS
    for iso, threshold in zip(ISOS, thresholds):
        best = max(score(Coring(threshold=value), f"iso:{iso}") for value in range(2, 256, 6))
        own = score(Coring(threshold=threshold), f"iso:{iso}")
        assert own == pytest.approx(table.by_iso[iso].score, abs=1e-3) and own > best - 0.05
    assert table.best.score > table.common.score
    # Strength makes no difference to this denoiser, so it does not wander.
    assert len({row["coring@demosaic.strength"] for row in table.table.values()}) == 1


def test_the_table_is_saved_for_firmware_and_for_every_command(table, tmp_path):
    table.save(tmp_path / "best.toml")
    table.save(tmp_path / "best.toml")  # Its own files are replaced.
    rows = list(csv.DictReader((tmp_path / "best.csv").read_text().splitlines()))
    pipeline = isp.load_pipeline(tmp_path / "best.toml", extra=[Coring])
    stage = pipeline["coring"]
    assert isinstance(stage, ByIso) and pipeline == table.pipeline
    listed = [(int(row["iso"]), int(row["coring@demosaic.threshold"])) for row in rows]
    assert listed == [(iso, row.threshold) for iso, row in zip(stage.isos, stage.rows)]

    fixed = pipeline.replace("coring", stage.at_iso(800))
    assert listed[0][1] < fixed["coring"].threshold < listed[1][1]
    noisy = Capture(MODEL)(mosaic())
    expected = isp.develop(noisy, fixed, profile="iso:800").data
    for frame, profile in [(noisy.with_camera(iso=800), MODEL), (noisy, "iso:800")]:
        np.testing.assert_array_equal(isp.develop(frame, pipeline, profile=profile).data, expected)
    pair = pipeline, fixed
    studies = [isp.compare(mosaic(), each, denoisers="none", add_noise="iso:800") for each in pair]
    assert studies[0].rows[0].psnr == studies[1].rows[0].psnr
    labs = [isp.measure(each, "iso:800", shots=1).readings[-1] for each in pair]
    assert labs[0].visual_noise == labs[1].visual_noise and labs[0].denoised

    (tmp_path / "mine.csv").write_text("iso,my own\n")
    with pytest.raises(isp.IspError, match=r"mine\.csv"):
        table.save(tmp_path / "mine.toml")
    assert not (tmp_path / "mine.toml").exists()


@pytest.mark.slow
def test_the_page_plots_each_setting_and_fits_a_phone(table, tmp_path):
    table.save(tmp_path / "best.toml")
    address, phone = (tmp_path / "best.html").as_uri(), {"width": 390, "height": 800}
    with chromium() as browser, watched_page(browser, address, viewport=phone) as page:
        assert page.locator("svg.plot").count() == 2 and page.locator("circle").count() == 6
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert_plots_are_readable(page)


@pytest.mark.parametrize("noise", ["iso:800", [MODEL, "iso:800"]])
def test_a_table_needs_several_levels_with_an_iso_each(noise):
    with pytest.raises(isp.IspError, match="--add-noise once for each row"):
        isp.optimize(mosaic(), add_noise=noise, by_iso=True)


@pytest.mark.slow
def test_texture_under_a_limit_on_noise_holds_on_a_fresh_seed():
    search = {"add_noise": MODEL, "denoisers": Blur(1.0), "trials": 0, **ALONE}
    pipeline = STILL.insert(Sharpen(), after="gamma")
    found = isp.optimize(
        pipeline=pipeline, metric="texture_acutance", limit="luma_noise<3", **search
    )
    assert not found.unmet and found.plain.figures[str(MODEL)]["luma_noise"] > 3
    reading = isp.measure(found.pipeline, MODEL, seed=77, shots=1).readings[-1]
    assert 2.5 < reading.luma_noise < 3  # No more is smoothed than the limit demands.
    assert reading.texture_acutance == pytest.approx(found.best.score, abs=0.02)


@pytest.mark.slow
def test_a_limit_that_cannot_be_met_is_said_with_the_nearest_recipe():
    search = {"add_noise": MODEL, "denoisers": Blur(), "trials": 0, **ALONE}
    with pytest.warns(isp.IspWarning, match="no recipe was found that meets luma_noise<0.1"):
        found = isp.optimize(mosaic(), limit="luma_noise<0.1", **search)
    assert found.pipeline["blur"].strength == 2.24


@pytest.mark.parametrize(
    ("text", "column", "sign", "bound"),
    [
        ("visual_noise<3", "visual_noise", 1, 3),
        (" Texture Acutance >= .8 ", "texture_acutance", -1, 0.8),
        ("saturation_loss<40 %", "saturation_loss", 1, 0.4),
    ],
)
def test_a_limit_is_read(text, column, sign, bound):
    assert Limit.parse(text) == Limit(text.strip(), column, sign, bound)


@pytest.mark.parametrize(
    ("text", "message"),
    [("visual_noise", "in quotes"), ("noise<3", "lab figure"), ("saturation_loss<40", "40%")],
)
def test_a_bad_limit_is_refused(text, message):
    with pytest.raises(isp.IspError, match=message):
        isp.optimize(mosaic(), add_noise=MODEL, limit=text)


def test_an_interrupted_search_tells_its_chart_measurements_to_give_up(monkeypatch):
    closed = []

    class Interrupted(Threads):
        def submit(self, work, *arguments):
            raise KeyboardInterrupt

        def close(self):
            closed.append(self)

    monkeypatch.setattr("isp.search.chart.Threads", Interrupted)
    with pytest.raises(KeyboardInterrupt):
        isp.optimize(mosaic(), add_noise=MODEL, denoisers=Blur(), limit="overshoot<50%", **ALONE)
    assert len(closed) == 1


def test_a_chart_that_cannot_be_shot_loses_no_search_and_meets_no_limit():
    pipeline = isp.Pipeline([WhiteNoise(0.05), ToYCbCr(), ToRGB()])  # It takes finished pictures.
    search = {"denoisers": Blur(), "slots": "white_noise", "sharpening": False, "trials": 0}
    shot = isp.develop(mosaic())
    found = isp.optimize(shot, pipeline, lab_figures=True, **search)
    assert found.best.score > found.plain.score and not found.best.figures
    with pytest.warns(isp.IspWarning, match="meets visual_noise<3 .* none that can be"):
        assert isp.optimize(shot, pipeline, limit="visual_noise<3", **search).unmet
