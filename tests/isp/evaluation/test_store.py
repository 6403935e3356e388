import json
import shutil
import subprocess
import sys
import threading
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import isp
from isp.evaluation.fingerprint import fingerprint
from isp.study import plan
from stages import FunctionDenoiser, Gamma, Stage
from tests.isp.study.specimens import MODEL, Blur, mosaic, picture, scores, write_pictures


@pytest.fixture
def run(tmp_path):
    def compare(images=tmp_path / "in", **settings):
        defaults = {
            "denoisers": Blur(),
            "slots": "color",
            "add_noise": MODEL,
            "noise_budget": False,
        }
        return isp.compare(images, store=tmp_path / "store", **defaults | settings)

    write_pictures(tmp_path / "in", 2)
    return compare


def test_a_second_run_reuses_every_row_and_crop(run):
    first, second = run(noise_budget=True), run(noise_budget=True)
    assert (first.settings.reused, second.settings.reused) == (0, 4)
    assert (second.rows, second.gallery.crops) == (first.rows, first.gallery.crops)
    assert second.noise_budget == first.noise_budget != ()
    assert run(reuse=False).settings.reused == 0


@pytest.mark.parametrize(
    ("change", "reused"),
    [
        ({"denoisers": Blur(width=0.7)}, 2),
        ({"tune": True}, 2),
        ({"slots": "color,gamma"}, 4),
        ({"add_noise": "a=1.50001e-3,b=2e-5"}, 0),
        ({"seed": 1}, 0),
        ({"seed": [0, 1]}, 4),
        ({"crop": (0, 0, 32, 32)}, 0),
        ({"reference": "scene"}, 0),
        ({"pipeline": isp.presets.still().replace("gamma", Gamma(2.4))}, 0),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else "",
)
def test_only_what_a_setting_leaves_alone_is_reused(run, change, reused):
    run()
    assert run(**change).settings.reused == reused


def test_content_counts_and_names_do_not(run, tmp_path):
    run()
    (tmp_path / "in/p0.png").rename(tmp_path / "in/moved.png")
    isp.write(tmp_path / "in/p1.png", picture(7))
    results = run()
    assert results.settings.reused == 2
    assert scores(results) == scores(run(reuse=False))


def test_read_options_and_metadata_count(run, tmp_path):
    dump = tmp_path / "dump.raw"
    (mosaic().data * 4095).astype("<u2").tofile(dump)
    options = {"size": "64x48", "bits": 12, "cfa": "RGGB", "black": 0}
    run(dump, read_options=options)
    assert run(dump, read_options=options).settings.reused == 2
    assert run(dump, read_options=options | {"white_balance": "2,1,1.5"}).settings.reused == 0


def test_another_version_reuses_nothing(run, monkeypatch):
    run()
    monkeypatch.setattr(plan, "product_stamp", lambda: "another")
    assert run().settings.reused == 0


def test_damaged_and_newer_records_are_computed_again(run, tmp_path):
    first = run()
    for number, path in enumerate((tmp_path / "store").iterdir()):
        newer = json.dumps(json.loads(path.read_text()) | {"format": 2})
        path.write_text([newer, path.read_text()[:50], "[]", ""][number % 4])
    second = run()
    assert (second.settings.reused, scores(second)) == (0, scores(first))


def test_an_interrupted_study_goes_on(run):
    def interrupt(state):
        if state.done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(progress=interrupt)
    resumed = run()
    assert resumed.settings.reused == 3
    assert scores(resumed) == scores(run(reuse=False))


def test_a_users_code_is_part_of_the_key():
    def stage(body):
        space = {"Stage": Stage, "dataclass": dataclass, "__name__": __name__}
        exec(
            f"{body}\n@dataclass(frozen=True)\nclass Own(Stage):\n apply = lambda s, f: g(f)", space
        )
        return space["Own"]()

    bodies = ["K = 2\ng = lambda f: f * K", "K = 3\ng = lambda f: f * K", "K = 2\ng = lambda f: K"]
    digests = [fingerprint(stage(body)) for body in [*bodies, bodies[0]]]
    assert len(set(digests)) == 3
    assert digests[0] == digests[3]


def test_what_a_function_holds_is_part_of_the_key():
    def holding(value):
        return FunctionDenoiser(lambda image, sigma: image * value)

    large, other = np.zeros(5000), np.zeros(5000)
    other[2500] = 1  # Its repr would hide this.
    values = [1, 2, large, other, partial(max, 1), partial(max, 2)]
    assert len({fingerprint(holding(value)) for value in values}) == len(values)
    assert fingerprint(holding(large)) == fingerprint(holding(large.copy()))
    opaque = holding(threading.Lock())
    assert fingerprint(opaque) != fingerprint(opaque)


def test_a_script_is_recognised_until_it_is_edited(tmp_path):
    script = tmp_path / "Edited_Method.py"
    program = (
        "import sys, isp.evaluation.candidates as p;"
        "print(p.Candidates.parse(sys.argv[1], None, False).digests)"
    )

    def digest(factor):
        script.write_text(f"def Clean(image, sigma):\n    return image * {factor}\n")
        command = [sys.executable, "-B", "-c", program, f"{script}:Clean"]
        return subprocess.run(command, capture_output=True, check=True).stdout

    assert digest(1) == digest(1) != digest(2)


def test_editing_a_source_file_changes_every_key(tmp_path):
    for package in ("isp", "stages", "noise_models"):
        source = Path(isp.__file__).parents[1] / package
        shutil.copytree(source, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))

    def stamp_after_editing(name):
        with (tmp_path / name).open("a") as file:
            file.write("\n")
        program = "from isp.evaluation.fingerprint import product_stamp; print(product_stamp())"
        return subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path)

    names = ("isp/cli/app.py", "isp/report/page.py", "stages/color/gamma.py", "isp/pipeline.py")
    weights = ("stages/demosaic/joint.onnx", "noise_models/estimation/picture_regression.npz")
    first, after_presentation, *others = map(stamp_after_editing, names + weights)
    assert after_presentation == first
    assert len({first, *others}) == 5
