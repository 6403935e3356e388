"""Ctrl-C and SIGTERM end each command quietly, and leave the earlier files whole."""

import itertools
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import isp
from isp.cli import main
from isp.files import write_together
from isp.scenes import demo_shot
from tests.isp.test_full_disk import contents, is_stored

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*use of fork")]

SIGNALS = [signal.SIGINT, signal.SIGTERM]
CLIP = "develop shots --denoise none"
STUDY = "shots/0.dng --add-noise iso:800 --denoisers wavelet@demosaic"
#: A command, and what its second run adds so that it would write other files. Stills and frames
#: are replaced one by one, so both of their runs must give the same bytes.
COMMANDS = {
    "stills": ("develop shots -o out --steps", ""),
    "burst": ("develop shots --burst --profile iso:800 -o out/merged.dng", "--base 1"),
    "frames": (f"{CLIP} --sequence -o out", ""),
    "video": (f"{CLIP} --sequence -o out/take.mkv", "--fps 50"),
    "simulate": ("simulate shots --add-noise iso:800 -o out", "--seed 1 --overwrite"),
    "compare": (f"compare {STUDY} --no-plots -o out", "--seed 1"),
    "demo": ("demo -o out", ""),
    "optimize": (f"optimize {STUDY} --trials 2 -o out/a.toml", ""),
    "measure": ("measure --add-noise iso:800 --shots 1 -o out", "--seed 1"),
    "calibrate": ("calibrate cap.npy --bits 10 --cfa RGGB -o out/cap.json", "--iso 400"),
    "reproduce": ("reproduce table-3 --images small.png -o out", "--images large.png"),
    "train": ("train large.png --minutes 0.0001 --start nothing -o out/a.onnx", "--seed 1"),
}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    for number in range(3):
        isp.write(folder / f"shots/{number}.dng", demo_shot(64, 48, number))
    isp.write(folder / "small.png", isp.develop(demo_shot(48, 32)))
    isp.write(folder / "large.png", isp.develop(demo_shot(240, 160)))
    dark = np.random.default_rng(0).normal(64, 2, (128, 128))
    np.save(folder / "cap.npy", dark.round().astype("u2"))
    return folder


@pytest.fixture(autouse=True)
def own_folder(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "work"))


def forked(words, arrange):
    """The status of the command in a process of its own. A fork saves the imports."""

    def run():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.argv = ["isp", *words.split()]
        arrange()
        main()

    process = multiprocessing.get_context("fork").Process(target=run)
    process.start()
    process.join(120)
    process.kill()
    return process.exitcode


def at_draft(number, sent):
    """Have the process signal itself as it finishes its draft of this number."""

    def arrange():
        calls, write = itertools.count(1), isp.files.Drafts.path

        def path(self, target):
            if not is_stored(Path(target)) and next(calls) == number:
                os.fsync = lambda _: os.kill(os.getpid(), sent)
            return write(self, target)

        isp.files.Drafts.path = path

    return arrange


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_that_is_stopped_while_it_writes(name, cli, capfd, monkeypatch):
    if name == "train":
        pytest.importorskip("torch")
        monkeypatch.setattr("isp.training.scenes._DRAWINGS", 1)
        monkeypatch.setattr("isp.training.dataset._VALIDATION_PATCHES", 2)
        monkeypatch.setattr("isp.training.dataset._BATCH", 2)
    if name == "measure":  # Its real plots would take seconds each time.
        plot = {"pdf": b"/Creator (isp-sim)"}
        monkeypatch.setattr("isp.lab.results.plot_formats", lambda _: plot)
    if name == "demo":
        monkeypatch.setattr("isp.demonstration._DENOISERS", ("wavelet",))
        monkeypatch.setattr("isp.demonstration.demo_shot", lambda: demo_shot(64, 48))
    words, change = COMMANDS[name]
    words += "" if name == "calibrate" else " --threads 1"
    first = cli(*words.split())
    assert first.status == 0, first.err
    before = contents(Path("out"))
    for sent, draft in zip(SIGNALS, (1, min(len(before), 3))):
        status = forked(f"{words} {change}", at_draft(draft, sent))
        said = capfd.readouterr().err
        assert status == 128 + sent, said
        assert "Traceback" not in said and "error" not in said
        assert contents(Path("out")) == before


@pytest.mark.parametrize("sent", SIGNALS)
def test_a_vote_ends_with_its_summary(sent, capfd):
    results = isp.compare("shots/0.dng", add_noise="iso:800", denoisers="wavelet")
    results.save("out", plots=False)
    before = contents(Path("out"))

    def arrange():
        isp.vote.VotingServer.service_actions = lambda _: os.kill(os.getpid(), sent)

    assert forked("vote out", arrange) == 0
    assert "no votes yet" in capfd.readouterr().out and contents(Path("out")) == before


def test_a_later_run_clears_the_drafts_of_a_killed_run_but_not_of_a_live_one():
    words = "simulate shots --add-noise iso:800 -o out --threads 1"
    assert forked(words, at_draft(7, signal.SIGKILL)) == -signal.SIGKILL
    assert list(Path("out").glob(".*.part*"))
    with isp.files.Drafts() as live:
        live.write("elsewhere/mine.txt", "kept")
        (draft,) = Path("elsewhere").iterdir()
        os.link(draft, Path("out", draft.name))
        assert forked(words, lambda: None) == 0
    assert [path.name for path in Path("out").glob(".*")] == [draft.name]


def test_a_signal_between_two_renames_waits_for_the_rest(monkeypatch):
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *p: (replace(*p), signal.raise_signal(SIGNALS[0])))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        write_together({Path("out/a"): "new", Path("out/b"): "new"})
    signal.signal(signal.SIGINT, before)
    assert contents(Path("out")) == {"a": b"new", "b": b"new"}


def test_an_interrupt_that_python_drops_is_sent_again(capfd):
    class Finalized:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    def arrange():
        isp.simulation.simulate = lambda *_, **__: (bool(Finalized()), time.sleep(600))

    assert forked("simulate shots --add-noise iso:800 -o out", arrange) == 143
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("scheduler", ["threads", "local"])
def test_ctrl_c_in_a_terminal_ends_a_long_task_and_its_program(scheduler):
    pytest.importorskip("distributed")
    psutil = pytest.importorskip("psutil")
    Path("slow.toml").write_text(
        'format = 1\naccepts = "mosaic"\nbits = 12\n'
        'command = ["sh", "-c", "echo $$ >pid; mv pid began; exec sleep 60", "{input}", "{output}"]'
    )
    words = "compare shots/0.dng --add-noise iso:800 --denoisers slow.toml@capture --threads 1"
    with subprocess.Popen(
        [sys.executable, "-m", "isp", *words.split(), "--scheduler", scheduler],
        env=os.environ | {"PYTHONPATH": str(Path(isp.__file__).parents[1])},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not Path("began").exists():
            time.sleep(0.02)
        os.killpg(process.pid, signal.SIGINT)
        said = [
            line for line in process.communicate(timeout=120)[1].splitlines() if " of " not in line
        ]
    assert (process.returncode, said) == (130, ["Stopped. The same command goes on from here."])
    with suppress(psutil.NoSuchProcess):
        assert psutil.Process(int(Path("began").read_text())).status() == psutil.STATUS_ZOMBIE
