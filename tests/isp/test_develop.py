import numpy as np
import pytest
import tifffile
from PIL import Image

import isp
from isp.scenes import demo_shot
from noise_models import PoissonGaussian
from stages import Capture, ColorCorrection, WhiteBalance

MODEL = PoissonGaussian(1.5e-3, 2e-5)


@pytest.fixture(scope="module")
def clean():
    return demo_shot(240, 160)


@pytest.fixture
def noisy_file(clean, tmp_path):
    frame = Capture(MODEL, seed=1)(clean).with_noise(None)
    return isp.write(tmp_path / "shots" / "noisy 1.dng", frame)


def test_a_file_becomes_the_picture_that_the_preset_makes(cli, noisy_file, tmp_path):
    assert cli("develop", noisy_file, "-o", tmp_path / "a.png").status == 0
    expected = isp.presets.still().run(isp.read(noisy_file)).data
    np.testing.assert_array_equal(Image.open(tmp_path / "a.png"), np.rint(expected * 255))


def test_a_tiff_really_has_sixteen_bits_and_a_float_one_is_unclipped(cli, noisy_file, tmp_path):
    cli("develop", noisy_file, "-o", tmp_path / "a.tif")
    assert len(np.unique(tifffile.imread(tmp_path / "a.tif"))) > 10_000
    cli("develop", noisy_file, "-o", tmp_path / "b.tif", "--depth", 32)
    assert tifffile.imread(tmp_path / "b.tif").min() < 0


@pytest.mark.parametrize("denoise", ["auto", "avtve", "bm3d@quantize"])
def test_denoising_works_from_the_file_alone_and_says_how(
    cli, clean, noisy_file, tmp_path, denoise
):
    outcome = cli("develop", noisy_file, "-o", tmp_path / "a.png", "--denoise", denoise)
    assert "noise from an estimate" in outcome.out
    reference = isp.develop(clean)
    before = isp.metrics.psnr(reference, isp.develop(noisy_file))
    assert isp.metrics.psnr(reference, isp.read(tmp_path / "a.png")) > before + 1.5


def test_a_given_model_comes_before_the_tag_and_the_tag_before_an_estimate(clean):
    tagged = clean.with_camera(noise_profile=PoissonGaussian(2e-3))
    assert isp.develop(tagged, denoise="vtv").noise.model == PoissonGaussian(2e-3)
    assert isp.develop(tagged, denoise="vtv", profile=MODEL).noise.model == MODEL
    assert isp.develop(tagged).noise is None


def test_auto_cleans_a_jpeg_with_camera_noise(tmp_path):
    clean = demo_shot(600, 400)
    path = isp.write(tmp_path / "noisy.jpg", isp.develop(Capture(MODEL)(clean)))
    reference = isp.develop(clean)
    before = isp.metrics.psnr(reference, isp.read(path))
    assert isp.metrics.psnr(reference, isp.develop(path, denoise="auto")) > before + 3


def test_a_folder_goes_on_past_a_bad_file_and_keeps_namesakes_apart(cli, noisy_file, tmp_path):
    (noisy_file.parent / "bad.NEF").write_bytes(b"junk" * 100)
    isp.write(noisy_file.with_suffix(".png"), np.full((4, 4, 3), 0.2))
    outcome = cli("develop", noisy_file.parent, "-o", tmp_path / "out", "--format", "jpg")
    assert outcome.status == 2
    assert outcome.err.count("\n") == 1 and "bad.NEF" in outcome.err
    assert "1 of 3 files failed" in outcome.out
    names = sorted(path.name for path in (tmp_path / "out").iterdir())
    assert names == ["noisy 1.dng.jpg", "noisy 1.png.jpg"]


def test_steps_writes_every_slot(cli, noisy_file, tmp_path):
    outcome = cli("develop", noisy_file, "-o", tmp_path / "a.png", "--steps", "--until", "color")
    assert outcome.out.count(" ms ") == 4
    expected = isp.presets.still().run(isp.read(noisy_file), until="demosaic").data
    np.testing.assert_array_equal(
        tifffile.imread(tmp_path / "a.steps" / "03_demosaic.tif"), expected
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--denoise", "bm4d"], "unknown denoiser 'bm4d'"),
        (["--denoise", "vtv@nowhere"], "unknown slot 'nowhere'"),
        (["--denoise", "auto@capture"], "give it without @"),
        (["--denoise", "vtv", "--strength", "-1"], "strength must be"),
        (["--denoise", "vtv", "--profile", "a=x"], "not NAME=NUMBER"),
        (["--until", "end"], "unknown slot"),
        (["--depth", "12"], "holds 8 or 16 bits"),
        (["--threads", "0"], "threads must be"),
        (["--threads", "many"], "--threads"),
        (["--no-such-option"], "--no-such-option"),
    ],
)
def test_bad_options_give_one_line_and_no_output(cli, noisy_file, tmp_path, options, cause):
    outcome = cli("develop", noisy_file, "-o", tmp_path / "a.png", *options)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err
    assert not (tmp_path / "a.png").exists()


def test_no_input_is_overwritten(cli, tmp_path):
    path = isp.write(tmp_path / "a.png", np.full((4, 4, 3), 0.2))
    before = path.read_bytes()
    for out in (path, tmp_path):
        outcome = cli("develop", path, "-o", out)
        assert outcome.status == 2 and "is an input" in outcome.err
    assert path.read_bytes() == before


@pytest.mark.parametrize("pipeline", [None, "production"])
def test_a_crop_is_that_part_of_the_whole_picture(clean, pipeline):
    frame = clean.with_data(clean.data / 8).with_camera(white_balance=None, daylight_balance=None)
    frame = frame.with_camera(metered_stops=None)
    whole = isp.develop(frame, pipeline, profile=MODEL).data[31:95, 21:101]
    part = isp.develop(frame, pipeline, profile=MODEL, crop="21,31,80,64").data
    assert np.abs(part - whole)[10:-10, 10:-10].mean() < 0.2 / 255


def test_a_crop_has_the_noise_of_the_whole_frame(noisy_file):
    part = isp.develop(noisy_file, denoise="vtv", crop=(0, 0, 16, 16))
    assert part.noise.model == isp.calibration.estimate_noise(isp.read(noisy_file))


@pytest.mark.parametrize("preset", ["still", "Production"])
def test_a_preset_by_name_fills_the_outputs_depth(noisy_file, tmp_path, preset):
    (done,) = isp.develop_files(noisy_file, tmp_path / "a.tif", preset)
    assert len(np.unique(tifffile.imread(done.output))) > 10_000


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"strength": 2}, "--strength has no effect"),
        ({"profile": MODEL}, "--profile has no effect"),
        ({"suffix": "jpg"}, "--format has no effect"),
        ({"denoise": "vtv", "until": "capture"}, "vtv has no effect"),
        ({"pipeline": isp.presets.still(), "depth": 16}, "--depth 16 has no effect"),
        ({"pipeline": isp.presets.still().replace("capture", Capture(MODEL))}, "adds noise"),
    ],
)
def test_what_would_surprise_is_said(noisy_file, tmp_path, options, said):
    (note,) = isp.develop_files(noisy_file, tmp_path / "a.png", **options)[0].notes
    assert said in note


def test_an_assumption_that_the_pipeline_overrules_is_not_repeated(tmp_path):
    path = tmp_path / "x_32x32_12bit_RGGB.raw"
    np.full((32, 32), 900, np.uint16).tofile(path)
    own = isp.presets.still().replace("white_balance", WhiteBalance((2, 1, 2)))
    own = own.replace("color", ColorCorrection(np.eye(3)))
    for words in ("white balance", "colour matrix"):
        assert words in " ".join(isp.develop(path).camera.notes)
        assert words not in " ".join(isp.develop(path, own).camera.notes)


def test_a_bad_model_is_refused_once_for_a_folder(cli, noisy_file, tmp_path):
    outcome = cli("develop", noisy_file, noisy_file, "-o", tmp_path / "out", "--profile", "a=x")
    assert (outcome.status, outcome.err.count("\n"), outcome.out) == (2, 1, "")


def test_a_profiles_shading_is_applied_or_said_not_to_be():
    frame = isp.Frame.from_mosaic(np.full((8, 8), 0.1), "RGGB").with_camera(lens_shading=[[2, 2]])
    assert isp.develop(frame).data.mean() == pytest.approx(0.2 ** (1 / 2.2), abs=0.003)
    assert "shading is not applied" in isp.develop(frame, "still").camera.notes[-1]
