import subprocess
import sys
from pathlib import Path

import pytest

import isp
from stages import Capture
from tests.isp.study.specimens import MODEL, SPEC, mosaic, picture, write_pictures

QUICK = ("--denoisers", "tv", "--slots", "color", "--no-plots")


def test_the_command_ranks_names_a_winner_and_writes_the_files(cli, tmp_path):
    write_pictures(tmp_path / "in", 5)
    isp.write(tmp_path / "in/[bold]:smile:.png", picture(), bits=8).write_text("broken")
    out = tmp_path / "out"
    arguments = ("compare", tmp_path / "in", "--add-noise", SPEC, "--add-noise", "iso:6400")
    arguments += (*QUICK, "--seed", "0,1", "--time-budget", "0", "--out", out)
    outcome = cli(*arguments)
    assert outcome.status == 0
    assert outcome.out.count("Winner: tv after color.") == 2
    assert "Within 0 s an image: no denoising." in outcome.out
    assert "[bold]:smile:.png" in outcome.out
    assert "40 of 40 results" in outcome.err
    assert {"report.html", "results.csv", "results.json"} < {path.name for path in out.iterdir()}
    assert "40 of 41 results were reused" in cli(*arguments).out


def test_reference_takes_all_the_files_that_follow_it(cli, tmp_path):
    shot, *burst = (
        isp.write(tmp_path / f"{seed}.dng", Capture(MODEL, seed)(mosaic())) for seed in range(4)
    )
    out = tmp_path / "out"
    options = (*QUICK, "--profile", SPEC, "--out", out)
    assert (
        cli("compare", "--tune", shot, f"--reference={burst[0]}", *burst[1:], *options).status == 0
    )
    settings = isp.load_results(out).settings
    assert (list(settings.images), settings.reference_text[:13]) == (["0.dng"], "the mean of 3")
    assert cli("compare", "--reference", burst[0], shot, *options).status == 0
    assert isp.load_results(out).settings.reference_text == "the clean frame 1.dng"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("missing.NEF", (), "missing.NEF: no such file"),
        ("empty.NEF", (), "empty.NEF: the file is empty"),
        ("p0.png", ("--denoisers", "bm4d"), "unknown denoiser"),
        ("p0.png", ("--slots", "lens"), "unknown slot"),
        ("p0.png", ("--crop", "50,0,32,32"), "p0.png: the crop"),
        ("p0.png", ("--pipeline", "stil"), "unknown pipeline"),
        ("p0.png", ("--out", "empty.NEF"), "is a file, not a folder"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(cli, tmp_path, monkeypatch, name, options, message):
    monkeypatch.chdir(tmp_path)
    write_pictures(tmp_path, 1)
    (tmp_path / "empty.NEF").touch()
    outcome = cli("compare", name, "--add-noise", SPEC, *QUICK, *options)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err
    assert not (tmp_path / "out").exists()


def test_the_commands_import_nothing_slow():
    program = "import sys, isp.cli.compare, isp.cli.vote; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize("name", ["report.html", "results.csv", "results.json", "crops.zip"])
def test_a_users_file_in_the_folder_is_not_lost(cli, tmp_path, name):
    write_pictures(tmp_path, 1)
    (tmp_path / name).write_text("my own")
    arguments = ("compare", tmp_path / "p0.png", "--add-noise", SPEC, *QUICK, "--out", tmp_path)
    outcome = cli(*arguments)
    assert (outcome.status, (tmp_path / name).read_text()) == (2, "my own")
    assert "--overwrite" in outcome.err
    assert not (tmp_path / "store").exists()
    assert [cli(*arguments, *more).status for more in (["--overwrite"], [])] == [0, 0]


def test_a_profile_supplies_the_colour_that_a_dump_lacks():
    profile = Path(isp.__file__).parents[1] / "tests/release/c1003bf/stored/profile.json"
    plain = isp.Frame(mosaic().data, "RGGB")
    coloured = isp.calibration.apply_profile(plain, f"{profile}@1600")
    assert coloured.camera.color_matrix is not None
    settings = {"denoisers": "tv@color", "noise_budget": False}
    model = isp.noise_model(f"{profile}@1600")
    assert [row.psnr for row in isp.compare(plain, add_noise=f"{profile}@1600", **settings)] == [
        row.psnr for row in isp.compare(coloured, add_noise=model, **settings)
    ]
