import json
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import isp
from isp.calibration import Profile, ProfileEntry
from isp.formats.clips import Clip, stated_rate
from isp.formats.directories import SIGNED_RATIONAL, Directory, Entry
from isp.metrics import psnr
from isp.scenes import demo_shot
from stages import Capture

SPEC = "a=6e-3,b=3e-4"
MODEL = isp.noise_model(SPEC)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    scene = isp.write(folder / "scene.png", isp.develop(demo_shot(160, 112)))
    return folder, isp.simulate(scene, folder, add_noise=SPEC, burst=6).pairs[0]


@pytest.fixture
def burst(made, tmp_path):
    return Path(shutil.copytree(made[0] / "scene_noisy_burst", tmp_path / "shots"))


@pytest.fixture(scope="module")
def truth(made):
    return isp.read(made[0] / made[1].clean)


def dump_of(path, count):
    counts = np.rint(demo_shot(96, 64).data * 3000)
    shots = counts + np.random.default_rng(0).normal(256, 40, (count, 64, 96))
    path.parent.mkdir(exist_ok=True)
    shots.clip(0, 4095).astype("<u2").tofile(path)
    return path


def test_a_simulated_burst_starts_with_the_noisy_twin_and_is_in_the_manifest(made):
    folder, pair = made
    (record,) = json.loads((folder / "manifest.json").read_text())["pairs"]
    assert record["burst"] == [f"scene_noisy_burst/00{index}.dng" for index in range(6)]
    first = isp.read(folder / pair.burst[0])
    np.testing.assert_allclose(first.data, isp.read(folder / pair.noisy_raw).data, atol=1e-4)
    assert first.camera.noise_profile == MODEL


@pytest.mark.parametrize("patch", [None, 64])
def test_the_stated_motion_is_what_phase_correlation_finds(tmp_path, patch):
    import cv2
    from skimage.registration import phase_cross_correlation

    texture = cv2.GaussianBlur(np.random.default_rng(0).random((128, 128)), (0, 0), 1.5)
    scene = isp.to_mosaic(np.dstack([(4 * texture - 1.5).clip(0, 1)] * 3))
    (pair,) = isp.simulate(scene, tmp_path, add_noise="sigma=1e-4", burst=4, patch=patch).pairs
    first, *others = (isp.develop(tmp_path / name).data[..., 1] for name in pair.burst)
    window = np.outer(*(np.hanning(side) for side in first.shape))
    for other, (x, y, _) in zip(others, pair.motion[1:]):
        pictures = ((each - each.mean()) * window for each in (other, first))
        found = phase_cross_correlation(*pictures, upsample_factor=20, normalization=None)[0]
        np.testing.assert_allclose(found, (y, x), atol=0.3)


def test_a_shorter_burst_leaves_no_frame_of_the_one_it_overwrites(tmp_path):
    for count in (4, 2):
        isp.simulate(demo_shot(48, 32), tmp_path, add_noise=SPEC, burst=count, overwrite=True)
    assert len(list(tmp_path.glob("*_burst/*"))) == 2


def test_a_burst_beats_one_frame_with_and_without_auto(cli, burst, truth, tmp_path):
    outcome = cli("develop", burst, "--burst", "-o", tmp_path / "a.png")
    assert "merged 6 frames into frame 0" in outcome.out
    first = burst / "000.dng"
    assert psnr(truth, isp.read(tmp_path / "a.png")) > psnr(truth, isp.develop(first)) + 2.5
    together, alone = isp.develop_burst(burst, denoise="auto"), isp.develop(first, denoise="auto")
    assert psnr(truth, together) > psnr(truth, alone)


def test_the_base_frame_gives_the_view(burst, truth):
    assert psnr(truth, isp.develop_burst(burst, base=5)) < psnr(truth, isp.develop_burst(burst)) - 1
    with pytest.raises(isp.IspError, match=r"6 frames.*none is number 6"):
        isp.develop_burst(burst, base=6)


def test_a_merged_dng_states_the_noise_that_it_holds(cli, burst, made, tmp_path):
    assert cli("develop", burst, "--burst", "-o", tmp_path / "a.dng").status == 0
    merged, clean = isp.read(tmp_path / "a.dng"), isp.read(made[0] / made[1].clean_raw).data
    stated = merged.camera.noise_profile.variance(clean, "RGGB")
    assert stated.mean() < 0.4 * MODEL.variance(clean, "RGGB").mean()
    squares = (merged.data - clean) ** 2 / stated
    # Over the median of chi-squared. What alignment misses adds a fifth, and is no noise.
    assert 0.9 < np.median(squares) / 0.455 < 1.3


def test_production_merges_after_defects_and_takes_a_crop(burst, tmp_path):
    (done,) = isp.develop_files(
        burst, tmp_path / "a.png", "production", burst=True, crop="33,16,64,48"
    )
    assert done.pipeline.slots[:3] == ("capture", "defects", "merge")
    assert (isp.read(done.output).data.shape, done.frames) == ((48, 64, 3), 6)


@pytest.mark.parametrize(
    ("denoise", "start"),
    [
        (None, ("temporal", "white_balance")),
        ("none", ("white_balance", "demosaic")),
        ("auto", ("hot_pixels", "row-noise", "merge", "white_balance")),
        (["bm3d-tracked", "merge(frames=3)"], ("merge", "bm3d-tracked")),
        ("temporal@demosaic", ("white_balance", "demosaic", "temporal")),
    ],
)
def test_what_denoises_a_clip(burst, tmp_path, denoise, start):
    files = sorted(burst.iterdir())[:2]
    options = {"sequence": True, "denoise": denoise, "crop": "0,0,48,48"}
    (done,) = isp.develop_files(files, tmp_path / "out", **options)
    assert done.pipeline.slots[1 : 1 + len(start)] == start
    assert sorted(path.name for path in done.output.iterdir()) == ["000.png", "001.png"]


def test_a_temporal_denoiser_on_single_files_is_said_to_do_nothing(cli, burst, tmp_path):
    outcome = cli("develop", burst / "000.dng", "--denoise", "merge", "-o", tmp_path / "a.png")
    assert "merge has no effect" in outcome.out


def test_a_dump_of_many_frames_takes_its_levels_from_a_profile(cli, tmp_path):
    reading = {"size": (96, 64), "bits": 12, "cfa": "RGGB", "black": (256,) * 4}
    profile = Profile((ProfileEntry(None, isp.noise_model("sigma=0.0104")),), reading=reading)
    dump = dump_of(tmp_path / "take.raw", 5)
    (done,) = isp.develop_files(
        dump, tmp_path / "out", sequence=True, profile=profile, suffix="dng"
    )
    assert (done.error, done.frames) == (None, 5)
    first, last = (isp.read(tmp_path / "out" / f"take_00000{n}.dng") for n in (0, 4))
    clean = demo_shot(96, 64).data * 3000 / (4095 - 256)
    assert (last.data - clean).std() < 0.75 * (first.data - clean).std()
    assert last.camera.noise_profile.b[1] < 0.6 * first.camera.noise_profile.b[1]


def test_each_folder_and_each_recording_is_a_clip(cli, burst, tmp_path):
    for name in ("a", "b"):
        dump_of(tmp_path / "takes" / f"{name}_96x64_12bit_RGGB.raw", 2)
    isp.write(burst / "000.jpg", np.zeros((8, 8, 3)))  # As a camera puts one beside the RAW.
    arguments = ("develop", burst, tmp_path / "takes", "--sequence", "--denoise", "none", "-o")
    assert cli(*arguments, tmp_path / "out").status == 0
    assert [len(list(each.iterdir())) for each in sorted((tmp_path / "out").iterdir())] == [2, 2, 6]
    assert "3 clips cannot go into one" in cli(*arguments, tmp_path / "out.mp4").err


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:900]), "003.dng: "),
        (lambda path: isp.write(path, demo_shot(96, 64)), "003.dng) is 96x64, but frame 0"),
    ],
)
def test_a_bad_frame_is_named_and_what_came_before_stays(cli, tmp_path, fault, words):
    files = [isp.write(tmp_path / "in" / f"00{n}.dng", shot_at(100, n)) for n in range(5)]
    fault(files[3])
    options = ("--denoise", "merge", "--crop", "0,0,32,32")
    outcome = cli("develop", tmp_path / "in", "--sequence", *options, "-o", tmp_path / "out")
    assert (outcome.status, words in outcome.err, "3 frames kept" in outcome.out) == (2, True, True)
    assert len(list((tmp_path / "out").iterdir())) == 3
    outcome = cli("develop", tmp_path / "in", "--burst", "-o", tmp_path / "a.png")
    assert (outcome.status, words in outcome.err) == (2, True)


def shot_at(iso, seed=0):
    return Capture(MODEL, seed=seed)(demo_shot(64, 48)).with_camera(iso=iso)


def test_a_missing_frame_is_named(cli, burst, tmp_path):
    (burst / "002.dng").unlink()
    outcome = cli("develop", burst, "--sequence", "--denoise", "none", "-o", tmp_path / "out")
    assert (outcome.status, "002.dng is missing" in outcome.err) == (0, True)


@pytest.mark.parametrize(
    ("numbers", "words"),
    [
        ((8, 9, 13, 14), "f10.ari to f12.ari are missing"),
        ((10, 20, 40), "f30.ari is missing"),
        ((2, 4, 6), None),
        ((1203, 1237, 1270), None),
        ((3, 2, 0), None),
    ],
)
def test_gaps_in_numbers(numbers, words):
    gaps = Clip(Path("a"), tuple(Path(f"f{number}.ari") for number in numbers)).gaps()
    assert words in gaps if words else gaps is None


def test_no_frame_replaces_an_input_or_a_users_file(cli, burst):
    outcome = cli("develop", burst, "--sequence", "--format", "dng", "-o", burst, "--overwrite")
    assert "is an input" in outcome.err
    (burst / "004.png").write_text("mine")
    assert "bears no mark" in cli("develop", burst, "--sequence", "-o", burst).err
    assert [path.name for path in burst.glob("*.png")] == ["004.png"]


def test_a_video_keeps_the_rate_of_its_frames(cli, tmp_path):
    pytest.importorskip("av")
    tags = Directory({51044: Entry.of(SIGNED_RATIONAL, 48)}).as_block()
    for index in range(2):
        isp.write(tmp_path / "in" / f"{index}.dng", shot_at(100, index).with_camera(exif=tags))
    for _ in range(2):  # The second run replaces our own video.
        arguments = ("--sequence", "--format", "mp4", "-o", tmp_path)
        assert cli("develop", tmp_path / "in", *arguments).status == 0
    cli("develop", tmp_path / "in.mp4", "--sequence", "-o", tmp_path / "b.mov")
    cli("develop", tmp_path / "in.mp4", "--sequence", "-o", tmp_path / "c.mkv", "--fps", "50")
    rates = [stated_rate(isp.read(tmp_path / name, frame=1)) for name in ("b.mov", "c.mkv")]
    assert rates == [48, 50]
    assert "add --sequence" in cli("develop", tmp_path / "in", "-o", tmp_path / "d.mp4").err


@pytest.mark.parametrize("mode", ["sequence", "burst"])
def test_memory_does_not_grow_with_the_clip(tmp_path, mode):
    def peak(count):
        dump = dump_of(tmp_path / f"x{count}_96x64_12bit_RGGB.raw", count)
        tracemalloc.start()
        (done,) = isp.develop_files(
            dump, tmp_path / "out", profile=MODEL, reading={"packing": "uint16"}, **{mode: True}
        )
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert done.frames == count
        return most

    peak(2)
    assert peak(30) < peak(3) + 10 * 96 * 64 * 4


def test_auto_bm3d_is_a_recipe(burst, tmp_path):
    options = {"denoise": "Auto_BM3D", "crop": "0,0,48,48"}
    (done,) = isp.develop_files(burst / "000.dng", tmp_path / "a.png", **options)
    assert type(done.pipeline["demosaic"]).__name__ == "Menon"


def test_plugins_serve_develop_and_simulate(cli, burst, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from stages import Denoiser, Stage\n"
        "class Invert(Stage):\n"
        "    def apply(self, frame):\n"
        "        return frame.with_data(1 - frame.data)\n"
        "class Leave(Denoiser):\n"
        "    def filter(self, planes, sigma):\n"
        "        return planes\n"
    )
    isp.save_pipeline(isp.presets.still(), tmp_path / "p.toml")
    with (tmp_path / "p.toml").open("a") as file:
        file.write('\n[[stage]]\ntype = "Invert"\n')
    shot, own = burst / "000.dng", ("--pipeline", tmp_path / "p.toml")
    plugin = ("--plugin", tmp_path / "mine.py")
    outcome = cli("develop", shot, *own, *plugin, "--denoise", "leave", "-o", tmp_path / "a.png")
    assert outcome.status == 0, outcome.err
    assert cli("simulate", shot, *own, *plugin, "--add-noise", SPEC, "-o", tmp_path).status == 0
    for name in ("a.png", "000_clean.png"):
        assert psnr(1 - isp.develop(shot).data, isp.read(tmp_path / name).data) > 35
    assert "Invert" in cli("develop", shot, *own, "-o", tmp_path / "b.png").err


def test_a_clip_that_fails_midway_still_names_an_idle_option(burst, tmp_path):
    (burst / "004.dng").write_bytes(b"damaged")
    (done,) = isp.develop_files(burst, tmp_path / "out", sequence=True, steps=True)
    assert done.error and done.frames == 4
    assert any("--steps" in note for note in done.notes)
