import csv
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import isp
from isp import IspError
from isp.evaluation.store import Store
from isp.evaluation.windows import choose_windows, decode
from isp.vote import load_votes
from isp.vote.poll import Poll
from stages import Capture
from tests.isp.study.specimens import MODEL, Blur, mosaic, picture

FROZEN = Path(__file__).with_name("format1")
SPOILT = (FROZEN / "results.json").read_text().replace('"psnr": ', '"psnr": "high", "ssim": ')
NAMES = ["=1+1.png", "+1", "-1", "@SUM(A1)", " =1", "\t=1", 'a;=1+1,"b"', "caf\udce9 é\n.png"]


@pytest.fixture(scope="module")
def results():
    images = {name: mosaic(n, 24, 32) for n, name in enumerate(NAMES)}
    return isp.compare(images, denoisers=Blur(), slots="color", add_noise=MODEL, time_budget=9)


def test_saved_results_load_as_they_were(results, tmp_path):
    assert results.save(tmp_path) == tmp_path / "report.html"
    loaded = isp.load_results(tmp_path)
    assert (loaded.rows, loaded.settings) == (results.rows, results.settings)
    assert loaded.noise_budget == results.noise_budget
    assert loaded.gallery.crops == results.gallery.crops
    document = json.loads((tmp_path / "results.json").read_text())
    (decision,) = document["decisions"]
    assert document["format"] == 3
    assert decision["best"]["denoiser"] == decision["within_budget"]["denoiser"] == "blur"


def test_no_name_becomes_a_formula(results, tmp_path):
    results.save(tmp_path)
    text = (tmp_path / "results.csv").read_text(encoding="utf-8")
    assert text.startswith("image,noise,denoiser,slot,strength,psnr,ssim,delta_e,seconds,")
    rows = list(csv.reader(text.splitlines()))[1:]
    assert [row[0] for row in rows[::2]] == [
        *("'=1+1.png", "'+1", "'-1", "'@SUM(A1)", "' =1", "\\t=1", 'a;=1+1,"b"'),
        "caf\\udce9 é\\n.png",
    ]
    assert [float(row[5]) for row in rows] == pytest.approx([row.psnr for row in results])


def test_results_convert_to_pandas(results):
    table = results.to_pandas()
    assert list(table.image[:2]) == ["=1+1.png"] * 2
    means = table.groupby("denoiser").psnr.mean()
    assert means["blur"] - means["none"] == pytest.approx(results.verdicts[0].best.gain.mean)


def test_crops_are_the_very_pixels_of_the_result(results):
    line = isp.presets.still().replace("capture", Capture(MODEL))
    reference, plain, _ = results.gallery.crops[:3]
    assert reference.is_reference
    assert decode(plain.webp) == pytest.approx(line.run(mosaic(0, 24, 32)).data, abs=1e-6)


def test_a_replay_crop_keeps_all_that_stages_read_from_the_camera(tmp_path):
    film = mosaic().with_camera(format="ARRIRAW", baseline_exposure=2.0, orientation=6)
    isp.compare(film, denoisers="none", add_noise=MODEL, noise_budget=False).save(tmp_path)
    (crop,) = isp.load_results(tmp_path).gallery.replay_crops
    cinema = isp.presets.cinema()
    assert (cinema.run(crop.frame).data == cinema.run(film).data).all()


def test_windows_find_the_detail_and_the_shadow():
    image = picture(0, 600, 900) * 0 + 0.6
    image[320:576:4, 600:856] = 0.9
    image[40:296, 80:336] = 0.05
    windows = choose_windows(image)
    assert windows["detail"] == pytest.approx((600, 320, 256, 256), abs=8)
    assert windows["shadow"] == pytest.approx((80, 40, 256, 256), abs=8)


def test_an_input_is_never_overwritten(tmp_path):
    frame = mosaic().with_camera(source=str(tmp_path / "crops.zip"))
    (tmp_path / "crops.zip").write_text("precious")
    results = isp.compare(frame, denoisers="none", add_noise=MODEL)
    with pytest.raises(IspError, match="is an input"):
        results.save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_files_of_format_1_still_load(tmp_path):
    shutil.copytree(FROZEN, tmp_path, dirs_exist_ok=True)
    results = isp.load_results(tmp_path)
    assert [(row.denoiser, row.slot) for row in results] == [("none", ""), ("tv", "color")]
    assert decode(results.gallery.crops[1].webp).shape == (16, 16, 3)
    assert decode(Poll(tmp_path, "adjust", "tv").trials[0].picture(12)).shape == (16, 16, 3)
    assert [vote.observer for vote in load_votes(tmp_path)] == ["a test"]
    (record,) = (tmp_path / "store").iterdir()
    assert Store(record.parent).get(record.stem)["psnr"] == results.rows[1].psnr
    assert "tv after color" in results.save(tmp_path / "again").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("results.json", '{"format": 4}', "upgrade isp-sim"),
        ("results.json", '{"format": 1, "rows": [{"image"', "not the results of a study"),
        ("results.json", "[1]", "not the results of a study"),
        ("results.json", SPOILT, "not the results of a study"),
        ("crops.zip", "PK", "is damaged"),
        ("crops.zip", None, "upgrade isp-sim"),
    ],
    ids=["newer", "cut", "list", "text for a score", "cut crops", "newer crops"],
)
def test_damaged_and_newer_files_are_refused(tmp_path, name, content, message):
    shutil.copytree(FROZEN, tmp_path, dirs_exist_ok=True)
    if content is None:
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr("index.json", '{"format": 2}')
    else:
        (tmp_path / name).write_text(content)
    with pytest.raises(IspError, match=message) as refusal:
        isp.load_results(tmp_path)
    assert name in str(refusal.value)


def test_a_replay_crop_keeps_its_place_and_its_shading(tmp_path):
    frame = mosaic(0, 64, 400)
    shading = np.linspace(1, 3, 400, dtype=np.float32) * np.ones((64, 1), np.float32)
    frame = frame.with_data(frame.data * shading, shading=shading)
    settings = {"denoisers": "tv@color", "add_noise": MODEL, "noise_budget": False}
    isp.compare(frame, crop="40,8,340,48", **settings).save(tmp_path)
    piece = isp.load_results(tmp_path).gallery.replay_crops[0].frame
    (top, _), (left, _) = piece.place.rows, piece.place.columns
    expected = frame.window(int(left), int(top), 256, 48)
    assert (top, piece.place) == (8, expected.place)
    assert (piece.data == expected.data).all()
    assert (piece.shading == expected.shading).all()
