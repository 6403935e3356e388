import os
import signal
import subprocess
import sys

import pytest

from tests.isp.study.specimens import SPEC, write_pictures

QUICK = ("--add-noise", SPEC, "--denoisers", "tv", "--slots", "capture", "--trials", "9")
FATAL_METRIC = """
import itertools, os, signal

calls = itertools.count(1)

def error(reference, image):
    if str(next(calls)) == os.environ.get("FATAL_CALL"):
        os.kill(os.getpid(), signal.SIGKILL)
    return abs(reference - image).mean()
"""


@pytest.mark.slow
def test_a_killed_search_goes_on_where_it_stopped(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    write_pictures(tmp_path / "in", 2)
    (tmp_path / "fatal_metric.py").write_text(FATAL_METRIC)
    arguments = ("optimize", tmp_path / "in", *QUICK, "--hold-out", "1", "--threads", "1")
    arguments += ("--metric", f"{tmp_path}/fatal_metric.py:error", "-o")
    assert "held out" in cli(*arguments, tmp_path / "whole.toml").out
    total = len(list(tmp_path.glob("whole.store/*.json")))

    def stored():
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("best.store/[!.]*.json")}

    command = [sys.executable, "-m", "isp", *arguments, tmp_path / "best.toml"]
    killed = subprocess.run(
        command, env=os.environ | {"FATAL_CALL": str(total - 5)}, capture_output=True, text=True
    )
    before = stored()
    assert killed.returncode == -signal.SIGKILL
    assert total // 2 <= len(before) < total
    assert not (tmp_path / "best.toml").exists()

    # In this process the metric's counter has moved on, which makes it another metric.
    resumed = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "scores came from the store" in resumed.stdout
    assert (tmp_path / "best.toml").read_text() == (tmp_path / "whole.toml").read_text()
    assert len(stored()) == total
    assert before.items() <= stored().items()  # None was computed again.

    picture = tmp_path / "out.png"
    developing = ("develop", tmp_path / "in/p0.png", "--profile", SPEC, "-o", picture)
    assert cli(*developing, "--pipeline", tmp_path / "best.toml").status == 0
    assert picture.exists()


@pytest.mark.parametrize(
    ("out", "options", "message"),
    [
        ("mine.toml", (), "bears no mark"),
        ("mine.toml", ("--pipeline", "mine.toml", "--overwrite"), "is an input"),
        ("p0.png", ("--overwrite",), "is an input"),
        (".", (), "is a folder"),
        ("best.toml", ("--denoisers", "tests.isp.study.specimens:blur"), "cannot hold a function"),
    ],
)
def test_an_output_that_cannot_be_is_refused_at_once(
    cli, tmp_path, monkeypatch, out, options, message
):
    monkeypatch.chdir(tmp_path)
    write_pictures(tmp_path, 1)
    (tmp_path / "mine.toml").write_text('stage = ["Malvar"]')
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    outcome = cli("optimize", "p0.png", *QUICK, *options, "-o", out)
    assert outcome.status == 2
    assert message in outcome.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
