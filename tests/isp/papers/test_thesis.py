"""Chapter 6 of the thesis, against plain implementations of what it describes."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from PIL import Image

import isp
from isp.papers import simulated_camera
from isp.papers.thesis_methods import thesis_method
from noise_models import IspWarning, PoissonGaussian
from stages import NLM, Capture, Frame
from tests.stages.denoisers.pictures import picture

SCENE = Frame.from_rgb(picture(34, 36))


@pytest.fixture(autouse=True)
def one_level(monkeypatch):
    monkeypatch.setattr("isp.papers.thesis._STILL_LEVELS", (8.39,))
    monkeypatch.setattr("isp.papers.thesis._CINEMA_LEVELS", (7.04,))


@pytest.fixture
def studies(monkeypatch):
    """The mosaics, the pipeline, the denoisers and the results of each study that is run."""
    seen = []

    def compare(mosaics, pipeline, **options):
        results = isp.compare(mosaics, pipeline, **options)
        seen.append((mosaics, pipeline, options["denoisers"], results))
        return results

    monkeypatch.setattr(simulated_camera, "compare", compare)
    return seen


def published_nlm(planes, sigma):
    """Buades, Coll and Morel (2011) in colour, up to sigma 25: patch 3, search 21, h 0.55 sigma."""
    padded = np.pad(planes.astype(float), ((0, 0), (12, 12), (12, 12)), "symmetric")
    patches = sliding_window_view(padded, (3, 3, 3))[0]
    total = np.zeros(padded.shape)
    for y, x in np.ndindex(planes.shape[1] + 2, planes.shape[2] + 2):
        near = patches[y : y + 21, x : x + 21]
        distances = ((near - near[10, 10]) ** 2).mean(axis=(2, 3, 4))
        weights = np.exp(-np.maximum(distances - 2 * sigma**2, 0) / (0.55 * sigma) ** 2)
        weights[10, 10] = 0
        weights[10, 10] = max(weights.max(), 1e-8)
        total[:, y + 10 : y + 13, x + 10 : x + 13] += np.tensordot(weights / weights.sum(), near, 2)
    return total[:, 12:-12, 12:-12] / 9


@pytest.mark.parametrize("section", ["6.3", "6.4", "6.5", "6.6", "6.7"])
def test_each_experiment_has_the_thesiss_noise_level_and_the_published_nlm(section, monkeypatch):
    runs, guided = [], NLM.guided

    def watched(self, planes, guide, sigma, strength=1.0):
        runs.append((planes, sigma * strength, guided(self, planes, guide, sigma, strength)))
        return runs[-1][-1]

    monkeypatch.setattr(NLM, "guided", watched)
    for table in filter(lambda table: table.plotted, isp.reproduce(section, SCENE).tables):
        plain, *denoised = table.rows
        assert 255 * 10 ** (-np.array(plain.ours) / 20) == pytest.approx(table.levels, rel=0.01)
        assert all(row.ours > plain.ours for row in denoised)
    assert bool(runs) == (section in ("6.3", "6.5", "6.7"))
    for planes, sigma, result in runs[-1:]:
        assert_allclose(result, published_nlm(planes, sigma), atol=2e-4)


def descent(image, steps):
    """Equation 6.1, with the thesis's dt and epsilon."""
    for _ in range(steps):
        down, across = (np.diff(image, axis=a, append=image.take([-1], a)) for a in (0, 1))
        norm = np.sqrt((down**2 + across**2).sum(axis=2, keepdims=True) + 1e-6)
        flow = np.diff(down / norm, axis=0, prepend=0) + np.diff(across / norm, axis=1, prepend=0)
        image = image + 0.001 * flow
    return image


def test_the_descents_take_the_thesiss_steps():
    noisy = Capture(PoissonGaussian(1e-3))(Frame(0.1 + 0.7 * picture(64, 64)))
    vtv, avtv = (thesis_method(name, 1e-3, mosaic=False) for name in ("vtv", "avtv"))
    assert_allclose(vtv.changed(iterations=4)(noisy).data, descent(noisy.data, 4), atol=1e-5)

    # With white at 1, the Anscombe transform is the square root.
    expected = descent(np.sqrt(noisy.data), 4) ** 2
    result = avtv.changed(inner=avtv.inner.changed(iterations=4))(noisy).data
    assert (result - expected).std() < 0.1 * (noisy.data - expected).std()


def test_the_noise_rolls_off_and_one_lambda_serves_all_images(studies):
    other = Frame.from_rgb(picture(34, 36)[::-1] ** 2)
    table = isp.reproduce("6.4", [SCENE, other]).tables[0]
    (_, pipeline, *_), (_, _, (avtve,), results) = studies
    variances = pipeline["capture"].model.channel_variance(np.array([0.4, 0.8, 0.95, 1]), 1)
    assert 1.9 * variances[0] < variances[1] > variances[2] > variances[3] == 0
    assert avtve.contrast and avtve.edge_strength < 1
    scores = [row.psnr for row in results if row.denoiser == "avtve"]
    assert table["avtve"].ours == pytest.approx([np.mean(scores)])


def test_the_cinema_camera_has_the_matrix_of_equation_6_9(studies):
    *_, ssim, times = isp.reproduce("6.7", SCENE).tables
    mosaics, pipeline, denoisers, _ = studies[0]
    assert pipeline["color"].matrix[0] == (1.9128, -0.7779, -0.1348)
    assert all(each.camera.color_matrix == pipeline["color"].matrix for each in mosaics.values())
    assert denoisers[-1].two_images
    assert ssim["none"].ours < ssim["avtve@exposure"].ours < (100,)
    assert "Table 6.4" in times.title and all(row.ours[0] > 0 for row in times.rows)


def test_a_row_keeps_its_released_label():
    row = isp.papers.Row("abm3de@demosaic", (30.0,))
    assert isp.papers.Table("PSNR", (5,), (row,))["abm3de-two@demosaic"] is row


def ramp_shot(seed, model, turned=False):
    ramp = np.tile(np.linspace(0.1, 0.85, 160) ** 2, (128, 1))
    mosaic = model.sample(ramp[:, ::-1] if turned else ramp, "RGGB", seed)
    return Frame(mosaic, "RGGB").with_camera(white_balance=(1, 1, 1))


def test_figure_6_5_finds_the_noise_of_a_burst(tmp_path):
    model = PoissonGaussian(1e-3, 1e-6)
    result = isp.reproduce("6.2", [ramp_shot(seed, model) for seed in (1, 2, 3)])
    for table in result.tables:
        real, modelled, *_ = table.rows
        assert "real" in real.label and real.ours == pytest.approx(modelled.ours, rel=0.08)
    assert all(claim.holds for claim in result.claims) and len(result.claims) == 4
    assert Image.open(result.save(tmp_path)[1]).width > 1500


def test_figure_6_5_does_not_take_different_scenes_for_a_burst():
    model = PoissonGaussian(1e-6)
    result = isp.reproduce("6.2", [ramp_shot(1, model), ramp_shot(2, model, turned=True)])
    assert [title[:3] for title, _ in result.pictures] == ["(b)", "(c)", "(d)"]
    assert "the real noise, is missing" in str(result)


def test_a_noisy_input_is_warned_of_until_it_is_downscaled(tmp_path):
    shot = ramp_shot(1, PoissonGaussian(2e-3))
    with pytest.warns(IspWarning, match="own noise"):
        result = isp.reproduce("6.4", shot, crop=96)
    assert "Warning: image 1: its own noise" in result.save(tmp_path)[0].read_text()
    assert not isp.reproduce("6.4", shot, downscale=4).warnings


def test_a_level_that_the_images_cannot_reach_is_warned_of():
    with pytest.warns(IspWarning, match="sigma 8.39 was wanted"):
        result = isp.reproduce("6.2", Frame(np.full((32, 32), 1.0), "RGGB"))
    assert "Warning: noise of sigma 8.39" in str(result)


def test_assumptions_and_files_that_were_left_out_are_named(tmp_path):
    counts = 4000 * ramp_shot(1, PoissonGaussian(1e-4)).data
    counts.astype("<u2").tofile(tmp_path / "ramp_160x128_12bit_RGGB.raw")
    (tmp_path / "holiday.xyz").write_text("not an image")
    text = str(isp.reproduce("table-1", tmp_path))
    assert "ramp_160x128_12bit_RGGB.raw: assumed" in text
    assert "Left out, as they are not images: holiday.xyz." in text
