"""An input that is noisy already, and --downscale as the way out."""

import warnings

import numpy as np
import pytest

import isp
from isp import IspError, IspWarning
from isp.evaluation.downscaling import downscaled, sampled, variance_left
from isp.evaluation.own_noise import OwnNoise, least_harmful_share
from noise_models import PoissonGaussian
from stages import Capture
from tests.isp.study.specimens import MODEL, SPEC, Blur, mosaic, picture

QUICK = {"denoisers": Blur(), "slots": "demosaic", "add_noise": MODEL, "noise_budget": False}


def grainy(share=1.0, side=192):
    model = PoissonGaussian(share * 1.5e-3, share * 2e-5)
    return Capture(model, seed=9)(mosaic(0, side, side)).with_noise(None)


@pytest.mark.parametrize("share", [0.5, 1, 4])
def test_own_noise_is_measured_as_a_share_of_what_is_added(share):
    assert OwnNoise.measure(grainy(share)).share_of(MODEL) == pytest.approx(share, rel=0.2)


def test_it_is_said_in_python_in_the_terminal_and_at_the_top_of_the_report(cli, tmp_path):
    with pytest.warns(IspWarning, match="own noise.*--downscale") as caught:
        results = isp.compare([grainy(), grainy(2), mosaic()], **QUICK)
    assert len(caught) == 1
    assert "image 2: its own noise" in repr(results)
    assert "1 more" in isp.load_results(results.save(tmp_path).parent).settings.warnings[0]

    path = isp.write(tmp_path / "shot.dng", grainy())
    outcome = cli("compare", path, "--add-noise", SPEC, "--denoisers", "tv@color", "-o", tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "own noise" in outcome.out
    assert page.index("own noise") < page.index('id="decision"')


@pytest.mark.filterwarnings("ignore:.*own noise")
def test_downscaling_restores_the_gain_that_a_clean_input_shows():
    def gain(frame, **settings):
        results = isp.compare(frame, **QUICK | settings)
        return results.verdicts[0].best.gain.mean, results.settings.warnings

    clean, noisy = mosaic(0, 384, 384), grainy(side=384)
    assert gain(clean)[0] - gain(noisy)[0] > 0.7
    truth, (measured, doubts) = gain(clean, downscale=4)[0], gain(noisy, downscale=4)
    assert (measured, doubts) == (pytest.approx(truth, abs=0.1), ())


@pytest.mark.parametrize("orientation", [1, 6])
@pytest.mark.parametrize("cfa", ["RGGB", "GBRG"])
def test_a_downscaled_mosaic_shows_the_same_picture(cfa, orientation):
    y, x = np.mgrid[:96, :128] / 128
    frame = isp.to_mosaic(np.dstack([0.3 + 0.4 * x, 0.3 + 0.4 * y, 0.6 - 0.2 * x]), cfa=cfa)
    frame, still = frame.with_camera(orientation=orientation), isp.presets.still()
    full = still.run(frame).data
    means = full.reshape(len(full) // 4, 4, -1, 4, 3).mean(axis=(1, 3))
    scene = downscaled(frame, 4)
    for small in (scene, sampled(scene, cfa)):
        assert still.run(small).data[3:-3, 3:-3] == pytest.approx(means[3:-3, 3:-3], abs=0.006)


def test_downscaling_keeps_a_files_shading():
    shading = np.linspace(1, 3, 64, dtype=np.float32) * np.ones((48, 1), np.float32)
    frame = isp.Frame(0.2 * shading, "RGGB", shading=shading)
    assert sampled(downscaled(frame, 2), "RGGB").unshaded().data == pytest.approx(0.2, abs=0.003)


def test_a_triangle_leaves_four_ninths_of_a_boxs_variance():
    assert variance_left(4, mosaic=False) == pytest.approx((2 / 3) ** 2 / 16, rel=0.12)


def test_downscaling_gives_a_mosaic_a_scene():
    with pytest.raises(IspError, match="--downscale"):
        isp.compare(mosaic(), reference="scene", **QUICK)
    for image in (mosaic(), isp.Frame.from_rgb(picture())):
        results = isp.compare(image, reference="scene", downscale=2, crop="0,0,40,36", **QUICK)
        facts = results.settings.images["image 1"]
        assert (facts.width, facts.height) == (20, 18)
        assert results.rows[0].scene_psnr == results.rows[0].psnr > 20


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"downscale": 0}, "downscale must be"),
        ({"downscale": 4}, "at least 64x64"),
        ({"downscale": 2, "add_noise": None, "reference": mosaic()}, "average away"),
    ],
)
def test_downscaling_that_makes_no_sense_is_refused(settings, message):
    with pytest.raises(IspError, match=message):
        isp.compare(mosaic(), **QUICK | settings)


def test_texture_and_film_grain_raise_no_alarm(real_data):
    low = PoissonGaussian(4e-4, 2e-6)
    for number in (5, 9, 13, 18):  # The busiest, and the grainiest.
        with warnings.catch_warnings(action="ignore"):
            frame = isp.to_mosaic(isp.read(real_data / f"kodak24/kodim{number:02}.png"))
        own = OwnNoise.measure(frame)
        assert own is None or own.share_of(low) < least_harmful_share(frame)
