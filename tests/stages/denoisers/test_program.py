"""A user's program as a denoiser. Shell scripts stand in for it, because they start quickly."""

import pickle
import shutil
import subprocess
import sys
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import isp
from isp.evaluation.fingerprint import fingerprint
from isp.evaluation.timing import timed
from isp.evaluation.tuning import tune
from isp.pipeline_file import from_text, to_text
from isp.placements import Placement
from isp.plugins import use_plugins
from isp.scenes import demo_shot
from noise_models import IspError, IspWarning, PoissonGaussian
from noise_models.bayer import BAYER_ORDERS
from stages import ByIso, Capture, Frame, ToYCbCr
from stages.core.threads import give_up_at

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the programs are shell scripts")

EXAMPLE = Path(__file__).parents[3] / "examples/block"
#: It keeps its input and its arguments for the test to see, and returns the input.
SPY = 'cp "$1" seen.raw; cp "$1" "$2"; shift 2; echo "$@" > told.txt'
GAIN = "[parameters]\ngain = { low = 0, high = 9, default = 4 }"
RGB = Frame(np.random.default_rng(0).random((6, 8, 3)), noise=PoissonGaussian(0, 1e-4))
MOSAIC = Frame(RGB.data[..., 0], "RGGB", noise=PoissonGaussian(0, 1e-4))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    use_plugins([])


def block(script=SPY, accepts="mosaic", more="", arguments=("{width}", "{height}"), name="a"):
    Path(f"{name}.sh").write_text(f"#!/bin/sh\n{script}\n")
    Path(f"{name}.sh").chmod(0o755)
    command = [f"./{name}.sh", "{input}", "{output}", *arguments]
    text = f'command = {command}\naccepts = "{accepts}"\nbits = 12\nblack = 256\n{more}'
    Path(f"{name}.toml").write_text(text)
    return f"{name}.toml"


def seen(*channels):
    width, height = map(int, Path("told.txt").read_text().split()[:2])
    return np.fromfile("seen.raw", "<u2").reshape(height, width, *channels)


@pytest.fixture(scope="module")
def bnr(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("the example needs a C compiler")
    folder = tmp_path_factory.mktemp("block")
    subprocess.run(["cc", "-O1", "-o", folder / "bnr", EXAMPLE / "bnr.c"], check=True)
    return str(shutil.copy(EXAMPLE / "bnr.toml", folder))


@pytest.mark.parametrize(("have", "wanted"), list(product(BAYER_ORDERS, ["RGGB", "GBRG"])))
def test_a_mosaic_arrives_in_the_programs_own_order_and_codes(have, wanted):
    frame = Frame(
        np.tile(
            [[{"R": 0, "G": 0.25, "B": 1}[c] for c in have[i : i + 2]] for i in (0, 2)], (3, 4)
        )[:5],
        have,
    )
    denoiser = isp.denoiser(block(more=f'cfa = "{wanted}"'))
    assert_allclose(denoiser(frame).data, frame.data, atol=0.5 / 3839)
    codes = [{"R": 256, "G": 1216, "B": 4095}[color] for color in wanted]
    assert seen()[:2, :2].ravel().tolist() == codes
    textured = Frame(MOSAIC.data[:, :7], have)
    assert_allclose(denoiser(textured).data, textured.data, atol=0.51 / 3839)


@pytest.mark.parametrize("in_ycbcr", [False, True])
@pytest.mark.parametrize(
    ("accepts", "red"), [("rgb", [4095, 256, 256]), ("ycbcr", [1072, 1608, 3968]), ("luma", [1072])]
)
def test_colours_arrive_as_the_program_takes_them(accepts, red, in_ycbcr):
    """BT.709 gives pure red a luma of 0.2126, a Cb of -0.1146 and a Cr of 0.5."""
    data = RGB.data.copy()
    data[0, 0] = 1, 0, 0
    frame = Frame(data, space="srgb", encoding="gamma")
    frame = ToYCbCr()(frame) if in_ycbcr else frame
    assert_allclose(isp.denoiser(block(accepts=accepts))(frame).data, frame.data, atol=5e-4)
    assert_allclose(seen(len(red))[0, 0], red, atol=0.6)


def test_shadows_are_clipped_and_highlights_go_round_the_block():
    frame = Frame(np.array([[-0.5, 0.5], [1.5, 3]]), "RGGB")
    result = isp.denoiser(block(more="white = 2256"))(frame)
    assert seen().tolist() == [[0, 1256], [3256, 4095]]
    assert_allclose(result.data, [[-256 / 2000, 0.5], [1.5, 3]], atol=1e-6)


def test_arguments_reach_the_program_without_a_shell():
    arguments = ["--gain={GAIN}", "{bits}", "{black}", "{sigma}", "$HOME;*"]
    isp.denoiser(block(more=GAIN, arguments=arguments) + "(gain=7, strength=2)")(MOSAIC)
    gain, bits, black, sigma, text = Path("told.txt").read_text().split()
    assert (gain, bits, black, text) == ("--gain=7", "12", "256", "$HOME;*")
    assert float(sigma) == pytest.approx(2 * 0.01 * 3839, rel=0.2)


def test_without_sigma_strength_blends_and_a_shift_of_level_is_reported():
    denoiser = isp.denoiser(block('head -c 96 /dev/zero > "$2"'))
    with pytest.warns(IspWarning, match="shifts the level"):
        off, half, full, more = denoiser.sweep(MOSAIC, [0, 0.5, 1, 2])
    assert_array_equal(off.data, MOSAIC.data)
    assert_allclose([full.data, more.data], -256 / 3839)
    assert_allclose(half.data, (off.data + full.data) / 2, atol=1e-6)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("echo start; echo no memory >&2; exit 3", r"status 3, given width=8.*start \| no memory"),
        ("echo row 5; kill -SEGV $$", "signal 11.*row 5"),
        ("true", "wrote 0 bytes in place of 96.*printed nothing"),
        ('cat "$1" "$1" > "$2"', "wrote 192 bytes"),
        ('yes | head -c 96 | tr "\\n" y > "$2"', "more than 12 bits"),
    ],
)
def test_a_failure_gives_the_programs_last_words(script, message):
    with pytest.raises(IspError, match=rf"^a\.toml: .*{message}"):
        isp.denoiser(block(script))(MOSAIC)


def test_a_hang_is_stopped_with_its_children_and_is_not_waited_for_again():
    subprocess.run(["mkfifo", "alive"], check=True)
    script = "echo >> runs; sleep 99 > alive & echo waiting; wait"
    denoiser = isp.denoiser(block(script, more="timeout = 0.5"))
    with ThreadPoolExecutor(1) as pool:
        child_ended = pool.submit(Path("alive").read_text)
        for _ in range(2):
            with pytest.raises(IspError, match=r"more than 0\.5 s.*waiting"):
                denoiser(MOSAIC)
        assert child_ended.result(20) == ""
    assert Path("runs").read_text() == "\n"


def test_a_stopped_study_does_not_wait_for_the_program():
    stopped = threading.Event()
    stopped.set()
    with ThreadPoolExecutor(1, initializer=give_up_at, initargs=[stopped]) as pool:
        error = pool.submit(isp.denoiser(block("sleep 99")), MOSAIC).exception(20)
    assert isinstance(error, CancelledError)


@pytest.mark.parametrize("prefix", ["", "luma-"])
def test_its_time_includes_the_programs(prefix):
    name = block('sleep 0.05; cp "$1" "$2"', "luma")
    assert timed(isp.denoiser(prefix + name), RGB)[1] >= 0.05


@pytest.mark.parametrize("edited", ["a.sh", "table.txt", "library.so", "a.toml"])
def test_an_edit_of_any_of_its_files_voids_stored_results(edited):
    for name in ("table.txt", "library.so"):
        Path(name).write_text("1")
    name = block(more='files = ["library.so"]\n', arguments=["table.txt"])
    before = isp.denoiser(name)
    assert fingerprint(before) == fingerprint(isp.denoiser(name))
    with Path(edited).open("a") as file:
        file.write("white = 4000" if edited == name else "#")
    assert fingerprint(before) != fingerprint(isp.denoiser(name))
    if edited != name:  # A worker with another file is refused in the same way.
        with pytest.raises(IspError, match=f"{edited} is missing or has changed"):
            pickle.loads(pickle.dumps(before))(MOSAIC)


@pytest.mark.parametrize("prefix", ["", "luma-", "chroma-"])
def test_parameters_that_the_user_left_open_can_be_searched(prefix):
    more = f"{GAIN}\nmix = {{ low = 0, high = 1.0, default = 1 }}"
    name = prefix + block(accepts="rgb", more=more, arguments=["{gain}", "{mix}"])
    assert isp.denoiser(f"{name}(gain=2)").parameter_ranges() == {"mix": (0, 1)}
    changed = isp.denoiser(name).with_parameters({"gain": 6.7, "mix": 0.25})
    assert changed.parameter_ranges() == {"gain": (0, 9), "mix": (0, 1)}
    assert changed.tunable(RGB) == {"gain": 7, "mix": 0.25}
    changed(RGB)
    assert Path("told.txt").read_text() == "7 0.25\n"


def test_a_pipeline_file_runs_only_a_block_that_the_user_names():
    name = block(accepts="rgb", more=GAIN, arguments=["{gain}"])
    rows = [isp.denoiser(name).with_parameters({"gain": gain}) for gain in (1, 9)]
    wrapped = isp.denoiser(f"luma-{name}(gain=2)")
    pipeline = isp.Pipeline(
        [ByIso((100, 900), rows), wrapped, rows[0].changed(name="b", strength=0.5)]
    )
    text = to_text(pipeline)
    with pytest.raises(IspError, match=r"--plugin a\.toml"):
        from_text(text)
    with pytest.raises(IspError, match="unknown type"):
        from_text('stage = [{ type = "ProgramDenoiser", block = "a.toml" }]')
    assert from_text(text, extra=[name]) == pipeline
    use_plugins([name])
    assert from_text(text)[0].at_iso(300).parameters == {"gain": 3}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("'{output}', ", "", 'lacks "{output}"'),
        (", '{gain}'", "", 'lacks "{gain}"'),
        ("{gain}", "{gian}", "did you mean 'gain'"),
        ("./a.sh", "./b.sh", "is no program that can be run"),
        ("command = [", "command = 'a b' #", "list of words"),
        ("bits", "bitz", "did you mean 'bits'"),
        ("bits = 12", "", "lacks bits"),
        ("bits = 12", "bits = 8", "black must be a whole number from 0 to 254"),
        ("bits", "format = 2\nbits", "upgrade"),
        ("mosaic", "bayer", "choose from mosaic"),
        ("default = 4", "default = 4.5", "gain: default must be a whole number from 0 to 9"),
        ("high = 9", "high = -1", "high must be"),
        ("gain =", "width =", "cannot be used"),
        ("bits", "stage = []\nbits", "--pipeline"),
    ],
)
def test_a_faulty_block_file_is_refused(old, new, message):
    path = Path(block(more=GAIN, arguments=["{gain}"]))
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(IspError, match=rf"^a\.toml: .*{message}"):
        isp.denoiser("a.toml")


@pytest.mark.parametrize("setting", ["gain=10", "gain=2.5", "gain=high", "gian=2"])
def test_a_faulty_value_is_refused(setting):
    with pytest.raises(IspError, match="gain"):
        isp.denoiser(f"{block(more=GAIN, arguments=['{gain}'])}({setting})")


def test_a_study_tries_the_slots_that_suit_it_and_outlives_a_crash(bnr):
    crash = block("echo bad row; exit 1", "rgb")
    denoisers = [bnr, f"{crash}@gamma"]
    results = isp.compare(demo_shot(96, 64), denoisers=denoisers, add_noise="iso:6400", curves=0)
    rows = {(Path(row.denoiser).name, row.slot): row for row in results.rows}
    assert "bad row" in rows.pop((crash, "gamma")).error
    assert rows.keys() == {("none", ""), ("bnr.toml", "capture"), ("bnr.toml", "white_balance")}
    assert rows["bnr.toml", "capture"].psnr > rows["none", ""].psnr + 1
    assert rows["bnr.toml", "capture"].memory_kb == pytest.approx(8 * 96 * 12 / 8192, abs=0.01)
    assert "--plugin bnr.toml" in results.winners[0].toml


def flat_shot(a):
    return Capture(PoissonGaussian(a, 1e-5))(Frame.from_mosaic(np.full((64, 64), 0.2), "RGGB"))


def test_the_noise_is_tracked_through_it_in_its_usual_slot(bnr):
    shot = flat_shot(1e-3)
    denoised = isp.denoiser(bnr)(shot)
    assert denoised.data.std() < 0.7 * shot.data.std()
    assert denoised.noise.probe.sigma == pytest.approx(denoised.data.std(), rel=0.1)
    assert Placement.parse(bnr).slots_in(isp.presets.still()) == ("capture",)


def test_tuning_finds_the_best_whole_number_and_leaves_the_strength(bnr):
    clean = isp.to_mosaic(demo_shot(48, 32))
    noisy = Capture(PoissonGaussian(1e-3, 1e-5))(clean)
    denoiser = isp.denoiser(f"{bnr}(threshold=20, centre=4)")

    def quality(frame):
        return -10 * np.log10(np.mean((frame.data - clean.data) ** 2))

    best = tune(denoiser, noisy, quality)
    scan = [quality(denoiser.with_parameters({"slope": s})(noisy)) for s in range(0, 128, 4)]
    assert best.score > max(scan) - 0.02
    assert best.denoiser.strength == 1 and list(map(type, best.parameters.values())) == [int]
    assert best.denoiser.parameters == {"threshold": 20, "centre": 4, **best.parameters}
