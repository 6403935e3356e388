import runpy
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isp
from noise_models import IspError, PoissonGaussian
from stages import (
    Capture,
    Curvature,
    DetailRecovery,
    Frame,
    FunctionDenoiser,
    MovingFrame,
    Stabilized,
)
from tests.stages.denoisers.pictures import blur, error, noisy, picture

pytestmark = pytest.mark.filterwarnings("ignore:.*flat grey")

MODEL = PoissonGaussian(a=2e-3, b=1e-4)
HALVE = "def Halve(array, sigma):\n    array /= 2\n    return array\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    sys.modules.pop("Mine", None)


@pytest.mark.parametrize("grey", [False, True])
def test_a_picture_reaches_the_function_as_it_is(grey):
    image = noisy(picture(grey=grey), 0.05)
    assert_allclose(
        FunctionDenoiser(blur, strength=2).denoise(image, 0.05), blur(image, 0.1), atol=1e-6
    )


@pytest.mark.parametrize("wrapper", [Stabilized, DetailRecovery, MovingFrame, Curvature])
@pytest.mark.parametrize("slot", ["capture", "demosaic"])
def test_in_every_wrapper_it_sees_ordinary_images(wrapper, slot):
    def watchful(array, sigma):
        assert array.dtype == np.float32 and array.shape[2:] in [(), (3,)]
        assert array.min() > -0.5 and array.max() < 1.5 and 0 < sigma < 0.2
        return blur(array, sigma)

    clean, still = isp.to_mosaic(picture()), isp.presets.still()
    frame = still.run(clean.with_data(MODEL.sample(clean.data, "RGGB", 0), noise=MODEL), until=slot)
    truth = still.run(clean, until=slot).data
    assert error(wrapper(FunctionDenoiser(watchful))(frame).data, truth) < 0.95 * error(
        frame.data, truth
    )


@pytest.mark.parametrize("address", ["Mine:Halve", "Mine.py:Halve"])
def test_a_function_in_the_current_folder_may_work_in_place(folder, address):
    (folder / "Mine.py").write_text(HALVE)
    image = picture()
    assert_allclose(isp.denoiser(address).denoise(image, 0.1), picture() / 2)
    assert_allclose(image, picture())


def test_a_file_may_be_named_like_another_module(folder):
    (folder / "random.py").write_text(HALVE)
    assert_allclose(isp.denoiser("random.py:Halve").denoise(picture(), 0.1), picture() / 2)
    assert hasattr(sys.modules["random"], "shuffle")


def test_a_function_is_shown_by_its_name():
    assert str(FunctionDenoiser(blur, strength=2)) == "FunctionDenoiser(strength=2, function=blur)"
    for function in (lambda array, sigma: array, partial(blur), np.vectorize(blur)):
        wrapped = Stabilized(FunctionDenoiser(function))
        assert "0x" not in f"{wrapped} {wrapped!r}"


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("no_such_module:f", "No module named"),
        ("missing.py:f", "cannot load"),
        ("numpy:nothing", "has no function"),
        ("numpy:pi", "has no function"),
        (":f", "write module:function"),
        ("json:loads", r"must take \(array, sigma\)"),
        (3, "is callable or"),
    ],
)
def test_a_bad_address_is_refused(folder, address, words):
    with pytest.raises(IspError, match=words):
        FunctionDenoiser(address)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda array, _: None, "returned NoneType"),
        (lambda array, _: array[1:], r"floats of shape \(48, 64, 3\)"),
        (lambda array, _: np.uint8(array * 255), "returned uint8"),
        (lambda array, _: array * np.nan, "NaN"),
    ],
)
def test_a_bad_result_is_refused(function, words):
    with pytest.raises(IspError, match=words):
        FunctionDenoiser(function).denoise(picture(), 0.1)


@pytest.mark.parametrize(
    ("function", "findings"),
    [
        (lambda array, sigma: blur(array, sigma), []),
        (lambda array, _: array, []),
        (lambda array, _: array.reshape(48, 64, 3), []),
        (lambda array, sigma: array - blur(array, sigma), ["returns the noise"]),
        (
            lambda array, sigma: np.rint(blur(array, sigma)),
            ["expects values of 0..255"],
        ),
        (lambda array, sigma: 2 * blur(array, sigma), ["turns a flat grey of 0.4 into 0.80"]),
    ],
)
def test_what_it_returns_is_checked_once(recwarn, function, findings):
    for strength in (1, 2):
        FunctionDenoiser(function, strength=strength).denoise(picture(), 0.1)
    assert len(recwarn) == len(findings)
    assert all(finding in str(each.message) for finding, each in zip(findings, recwarn))


def test_the_example_gains_in_every_slot(capsys):
    runpy.run_path(Path(__file__).parents[3] / "examples/own_denoiser.py", run_name="__main__")
    plain, *denoised = (float(line.split()[-2]) for line in capsys.readouterr().out.splitlines())
    assert len(denoised) == 6 and min(denoised) > plain + 1


def test_a_raw_network_gets_the_packed_mosaic_and_a_map_of_sigma():
    seen = []

    def network(array, sigma):
        seen.append((array.copy(), sigma))
        return array + np.float32([0.1, 0, 0, 0])

    network.packed = True
    model = PoissonGaussian((1e-3, 2e-3, 4e-3), 1e-5)
    ramp = np.tile(np.linspace(0.05, 0.6, 64), (48, 1))
    frame = Capture(model)(Frame.from_mosaic(ramp, "GBRG"))
    result = FunctionDenoiser(network, sigma_map=True, strength=2)(frame)
    packed, sigma = seen[0]
    np.testing.assert_allclose(packed[..., 0], frame.data[1::2, ::2])
    np.testing.assert_allclose(packed[..., 3], frame.data[::2, 1::2])
    np.testing.assert_allclose(
        sigma[..., [0, 1, 3]], 2 * model.sigma(packed[..., [0, 1, 3]]), rtol=0.08
    )
    np.testing.assert_allclose((result.data - frame.data)[:2, :2], [[0, 0], [0.1, 0]], atol=1e-6)


@pytest.mark.parametrize("cfa", ["RGGB", None])
def test_a_map_of_sigma_has_the_shape_of_any_image(cfa):
    def same_shape(array, sigma):
        return array + 0 * sigma.reshape(array.shape)

    frame = Frame(np.full((8, 12) if cfa else (8, 12, 3), 0.5), cfa, noise=PoissonGaussian(1e-3))
    denoiser = FunctionDenoiser(same_shape, sigma_map=True)
    np.testing.assert_allclose(denoiser(frame).data, 0.5)
    np.testing.assert_allclose(denoiser.denoise(frame.data, 0.1), 0.5)
