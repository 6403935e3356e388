import pickle
import threading
import warnings

import numpy as np
import pytest
import tifffile

import isp
from isp.calibration import Profile, ProfileEntry, apply_profile
from isp.calibration.reader import Reader
from isp.formats.source import Source
from isp.notes import true_notes
from noise_models import PoissonGaussian
from noise_models.errors import ignoring_warnings_from
from stages import Camera, WhiteBalance
from stages.core.threads import thread_limit

DUMP = {"size": "96x64", "bits": 12}


def dumps(folder, count):
    paths = [folder / f"{index}.raw" for index in range(count)]
    ramp = np.tile(np.linspace(300, 3000, 96), (64, 1))
    for index, path in enumerate(paths):
        np.random.default_rng(index).normal(ramp, 20).astype(np.uint16).tofile(path)
    return paths


def test_assumptions_do_not_depend_on_their_wording(tmp_path, monkeypatch):
    note = Source.note
    monkeypatch.setattr(Source, "note", lambda self, text, *rest: note(self, text[::-1], *rest))
    (path,) = dumps(tmp_path, 1)
    frame = isp.read(path, cfa="RGGB", **DUMP)
    assert frame.camera.assumed == {"black", "byte_order", "white_balance", "color_matrix"}
    entry = ProfileEntry(100, PoissonGaussian(1e-4), white_balance=(2, 1, 1.5))
    camera = apply_profile(frame, Profile((entry,))).camera
    assert frame.camera.assumed - camera.assumed == {"white_balance"}
    (withdrawn,) = set(frame.camera.notes) - set(camera.notes)
    assert "white balance" in withdrawn[::-1]
    kept = true_notes(frame, isp.Pipeline([WhiteBalance((2, 1, 2))]))
    assert set(frame.camera.notes) - set(kept) == {withdrawn}


def test_a_camera_that_was_pickled_without_assumptions_opens():
    camera = Camera(notes=("a note",))
    del vars(camera)["assumed"], vars(camera)["note_topics"]
    assert pickle.loads(pickle.dumps(camera)) == Camera(notes=("a note",))


def test_a_reader_returns_warnings_or_gives_each_once(tmp_path):
    (path,), said = dumps(tmp_path, 1), []
    reader = Reader([path], DUMP, warn=said.append)
    _, returned = reader.opened(path)
    assert not said
    assert any("assumed the Bayer order" in text for text in returned)
    reader.open(path), reader.open(path)
    assert said == returned


@pytest.mark.parametrize("pipeline", ["still", "production"])
def test_a_batch_keeps_every_warning_in_order(tmp_path, pipeline):
    paths, said = dumps(tmp_path, 8), []

    def record(message, *_):
        said.append((str(message), threading.current_thread()))

    with warnings.catch_warnings(action="always"), thread_limit(2):
        warnings.showwarning = record
        done = isp.develop_files(paths, tmp_path / "out", pipeline, reading=DUMP)
    assert not any(each.error for each in done)
    orders = [text.partition(":")[0] for text, _ in said if "assumed the Bayer order" in text]
    assert orders == list(map(str, paths))
    assert {thread for _, thread in said} == {threading.current_thread()}


def test_silencing_a_library_leaves_our_warnings(tmp_path):
    with pytest.warns(isp.IspWarning, match="Bayer order"), ignoring_warnings_from("PIL"):
        isp.read(*dumps(tmp_path, 1), **DUMP)


def test_a_clip_warns_once_although_its_figures_differ(tmp_path):
    paths, said = [tmp_path / "a.tif", tmp_path / "b.tif"], []
    for level, path in enumerate(paths, start=50):
        tifffile.imwrite(path, np.full((8, 8, 3), level, np.float32), photometric="rgb")
    list(Reader(paths, warn=said.append).each(paths))
    assert ["far above white" in text for text in said] == [True]


def test_a_profile_that_only_gives_reading_options_has_an_effect(tmp_path):
    (path,) = dumps(tmp_path, 1)
    profile = Profile((), reading=DUMP | {"cfa": "RGGB"})

    def is_idle(image):
        notes = isp.develop(image, "still", profile=profile).camera.notes
        return any("--profile has no effect" in note for note in notes)

    assert not is_idle(path)
    assert is_idle(isp.read(path, cfa="RGGB", **DUMP))
