"""The folder that a measurement is saved as, and its page in a browser."""

import csv
import json
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import pytest

import isp
from isp.formats.ownership import check_outputs
from isp.lab import measure
from isp.lab.plots import PLOT_NAMES
from isp.lab.results import SIGNATURES
from isp.lab.shot_reading import PatchReading, ShotReading
from tests.isp.browser import assert_plots_are_readable, chromium, watched_page

AWKWARD = '=<img src=x onerror="alert(1)"> $\\frac$ & co.json'


@pytest.fixture(scope="module")
def measurement():
    plain = measure("still", "iso:6400", denoise="tv@gamma", shots=1)
    clean, *noisy = plain.readings
    readings = (clean, *(replace(reading, noise=AWKWARD) for reading in noisy))
    named = {AWKWARD: AWKWARD}
    patches = (PatchReading(22, 118, 4.0, 3.0, 1.5, 5.0, 3.5, 0.5),)
    shot = {"shot": AWKWARD, "shot_readings": [ShotReading(on, patches) for on in (False, True)]}
    return replace(plain, name=AWKWARD, readings=readings, models=named, notes=(AWKWARD,), **shot)


@pytest.fixture(scope="module")
def folder(measurement, tmp_path_factory):
    return measurement.save(tmp_path_factory.mktemp("lab")).parent


def test_the_tables_hold_the_readings_and_their_format(measurement, folder):
    document = json.loads((folder / "measurements.json").read_text("utf-8"))
    rows = list(csv.DictReader((folder / "measurements.csv").read_text("utf-8").splitlines()))
    assert document["format"] == int(rows[0]["format"]) == 1
    for reading, entry, row in zip(measurement.readings, document["readings"], rows, strict=True):
        assert entry["edge_mtf50"] == reading.edge_mtf50 == pytest.approx(float(row["edge_mtf50"]))
        assert entry["curves"]["snr"]["y"] == pytest.approx(reading.curves["snr"][1], abs=1e-6)
    assert (rows[0]["snr"], document["readings"][0]["snr"]) == ("", None)
    assert rows[1]["noise"] == f"'{AWKWARD}"
    assert list(rows[0])[2:4] == ["edge_mtf50", "overshoot"]
    assert list(rows[0])[15:] == ["saturation_loss", "format", "faint_edge_mtf50"]
    patches = list(csv.DictReader((folder / "patches.csv").read_text("utf-8").splitlines()))
    stored = document["shot"]["readings"][1]["patches"][0]
    assert float(patches[1]["predicted_luma_noise"]) == stored["predicted_luma_noise"] == 5


def test_each_plot_is_a_file_in_which_names_stay_text(folder):
    for name in PLOT_NAMES:
        assert (folder / "plots" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert AWKWARD in ElementTree.parse(folder / "plots" / f"{name}.svg").getroot().itertext()


def test_only_a_measurements_own_files_are_replaced(measurement, folder, tmp_path):
    check_outputs(folder, SIGNATURES, overwrite=False)
    (tmp_path / "report.html").write_text("mine")
    for attempt in (lambda: measurement.save(tmp_path), lambda: measure(out=tmp_path)):
        with pytest.raises(isp.IspError, match="--overwrite"):
            attempt()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_earlier_shots_patches_do_not_outlive_their_measurement(measurement, folder, tmp_path):
    shutil.copy(folder / "patches.csv", tmp_path)
    replace(measurement, shot=None, shot_readings=()).save(tmp_path)
    assert not (tmp_path / "patches.csv").exists()


@pytest.mark.slow
def test_the_page_on_a_phone(measurement, folder):
    phone = {"viewport": {"width": 360, "height": 700}}
    with (
        chromium() as browser,
        watched_page(browser, (folder / "report.html").as_uri(), **phone) as page,
    ):
        assert page.inner_text("h1") == AWKWARD
        assert page.inner_text("#denoisers") == f"Denoised by {isp.denoiser('tv')} after gamma."
        assert page.locator("#denoisers").bounding_box()["y"] < 350
        assert "fine detail" in page.inner_text("#row-saturation_loss th")
        faint = [f"{reading.faint_edge_mtf50:.3f}" for reading in measurement.readings]
        assert page.locator("#row-faint_edge_mtf50 td").all_inner_texts() == faint
        assert page.locator("#faint_edge_mtf polyline").count() == 4
        greys = ["118", "4.00", "5.00", "+25", "3.00", "3.50"]
        assert page.locator("#shot tbody td:visible").all_inner_texts() == greys * 2
        miss = page.locator("#shot tbody td").nth(3).bounding_box()
        assert miss["x"] + miss["width"] < 360
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        cells, lines = "#row-visual_noise td:visible", "#texture_mtf polyline:visible"
        figures = [f"{reading.visual_noise:.2f}" for reading in measurement.readings]
        assert page.locator(cells).all_inner_texts() == figures
        assert page.locator(lines).count() == 4

        page.locator("#row-visual_noise td").last.scroll_into_view_if_needed()
        assert page.locator("#row-visual_noise th").bounding_box()["x"] >= 0

        page.uncheck("#bypassed")
        assert page.locator(cells).all_inner_texts() == [figures[0], figures[2]]
        assert page.locator(lines).count() == 3
        assert page.locator("#shot tbody td:visible").all_inner_texts() == greys
        assert_plots_are_readable(page)
