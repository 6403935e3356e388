"""What every release stored opens whole."""

import csv
import json
import pickle
import shutil
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

import isp
from isp.calibration import load_profile
from isp.pipeline_file import from_text
from isp.scenes import demo_shot
from isp.vote import VotingServer, load_votes, summarize
from stages import Denoiser

FOLDERS = sorted(Path(__file__).parent.glob("*/stored"))


@pytest.fixture(params=FOLDERS, ids=lambda path: path.parent.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def holds(today, released):
    """Whether `today` has all that `released` has. It may have more keys, and a later format."""
    if isinstance(released, dict):
        keys = released.keys() - {"format"}
        return all(key in today and holds(today[key], released[key]) for key in keys)
    if isinstance(released, list):
        return len(today) == len(released) and all(map(holds, today, released))
    return today == released


def read_json(path):
    return json.loads(path.read_text("utf-8"))


def test_profile(stored):
    load_profile(stored / "profile.json").save(stored / "again.json")
    assert holds(read_json(stored / "again.json"), read_json(stored / "profile.json"))
    assert isp.noise_model(f"{stored / 'profile.json'}@1600").sigma([0.18])[0] > 0


def test_sidecar(stored):
    frame = isp.read(stored / "dump.raw")
    np.testing.assert_array_equal(frame.data, np.load(stored / "dump.npy"))
    assert (frame.cfa, frame.camera.white_balance) == ("BGGR", (2.1, 1, 1.5))
    assert frame.camera.color_matrix[1] == (-0.3, 1.5, -0.2)


def test_pipeline_file(stored):
    pipeline = isp.load_pipeline(stored / "pipeline.toml")
    assert f"{pipeline}\n" == (stored / "pipeline.txt").read_text()
    assert pipeline.run(isp.read(stored / "dump.raw")).data.shape == (28, 40, 3)


def test_results(stored):
    results = isp.load_results(stored / "study")
    again = results.save(stored / "again").parent
    today, released = (read_json(each / "results.json") for each in (again, stored / "study"))
    # Decisions are drawn anew from the rows, and early releases' intervals were too narrow.
    for now, before in zip(today["decisions"], released.pop("decisions"), strict=True):
        assert now.keys() >= before.keys()
        assert now["best"]["gain"]["mean"] == pytest.approx(before["best"].pop("gain")["mean"])
        assert holds(now["best"], before["best"])
    assert holds(today, released)
    before, now = (
        list(csv.reader((folder / "results.csv").read_text("utf-8").splitlines()))
        for folder in (stored / "study", again)
    )
    assert [row[: len(before[0])] for row in now] == before
    assert isp.load_results(again).gallery.crops == results.gallery.crops != ()


@pytest.mark.parametrize("mode", ["choose", "adjust"])
def test_results_can_still_be_voted_on(stored, mode):
    with VotingServer(stored / "study", mode=mode) as server:
        assert server.poll.trials[0].picture(1).startswith(b"RIFF")


def test_votes(stored):
    lines = (stored / "study/votes.jsonl").read_text("utf-8").splitlines()
    votes = load_votes(stored / "study")
    assert holds([asdict(vote) for vote in votes], [json.loads(line) for line in lines])
    summary = summarize(votes)
    assert summary.preferences and summary.strengths


def test_manifest(stored):
    folder = stored / "simulated"
    (pair,) = read_json(folder / "manifest.json")["pairs"]
    picture = from_text(pair["pipeline"]).run(isp.read(folder / pair["clean_raw"]))
    assert isp.metrics.psnr(picture, isp.read(folder / pair["noisy"])) > 50
    today = isp.simulate(folder / pair["clean_raw"], stored / "again", add_noise=pair["noise"])
    assert read_json(today.manifest)["pairs"][0].keys() >= pair.keys()


def test_pickles(stored):
    objects = pickle.loads((stored / "objects.pickle").read_bytes())
    frame = objects["pipeline"].run(isp.read(stored / "dump.raw"), until="color")
    np.testing.assert_allclose(objects["frame"].data, frame.data, atol=1e-6)
    assert isp.denoiser("tv")(objects["frame"]).noise.history[-1] == "tv"
    assert objects["results"].rows == isp.load_results(stored / "study").rows
    assert objects["results"].save(stored / "again").exists()


@pytest.mark.parametrize("path", sorted(Path(__file__).parent.glob("*/stored/searched.toml")))
def test_searched_pipeline(path):
    pipeline = isp.load_pipeline(path)
    assert any(isinstance(stage, Denoiser) for stage in pipeline)
    assert pipeline.run(demo_shot(32, 32).with_noise(isp.noise_model("iso:800"))).cfa is None


@pytest.mark.parametrize("folder", sorted(Path(__file__).parent.glob("*/stored/lab")))
def test_lab_folder_is_known_as_ours_and_keeps_its_columns(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "lab")
    isp.measure("still", "sigma=0.01", shots=1, out=copy)
    before, now = (read_json(each / "measurements.json") for each in (folder, copy))
    assert now["readings"][0].keys() >= before["readings"][0].keys()
    assert now["settings"].keys() >= before["settings"].keys()
