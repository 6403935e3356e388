"""An HDR sensor of 24 bits, from its codes to a picture."""

import numpy as np
import pytest

import isp
from isp.calibration import calibrate_files, choose_noise
from isp.pipeline_file import from_text, to_text
from stages import Capture
from tests.isp.formats.checks import refusal

KNEES = [(1024, 1024), (1792, 4096), (2560, 65536), (3328, 2**20), (4095, 2**24 - 1)]
TEXT = ",".join(f"{code}:{count}" for code, count in KNEES)
BLACK, SPAN = 64, 2**24 - 1 - 64
MODEL = f"a=0.5,b=4,black={BLACK},bits=24"
#: Grey patches of 32x64 pixels, two stops apart.
LEVELS = 3.3 * 2.0 ** np.arange(3, 22, 2)
PATCHES = np.tile(LEVELS.repeat(32), (64, 1))


def codes_of(light):
    noisy = light + np.random.default_rng(0).normal(size=light.shape) * np.sqrt(0.5 * light + 4)
    codes, counts = np.transpose([(0, 0), *KNEES])
    return np.rint(np.interp(noisy + BLACK, counts, codes)).astype(np.uint16)


@pytest.fixture
def read(tmp_path):
    def shoot(codes, **options):
        np.save(tmp_path / "a.npy", codes)
        usual = {"cfa": "RGGB", "black": BLACK, "white_balance": "none", "decompand": TEXT}
        return isp.read(tmp_path / "a.npy", **usual | options)

    return shoot


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"decompand": KNEES},
        {"decompand": dict(KNEES)},
        {"decompand": " 0 : 0; " + TEXT.replace(",", ", ")},
        {"white": 4095},
        {"white": 2**24 - 1},
    ],
)
def test_codes_become_linear(read, options):
    frame = read(np.array([[60, 1024], [1408, 4095]], np.uint16), **options)
    np.testing.assert_allclose(frame.data * SPAN + BLACK, [[60, 1024], [2560, 2**24 - 1]], 1e-6)


def test_a_sidecar_and_words_filled_from_the_top(tmp_path, read):
    codes, path = codes_of(PATCHES), tmp_path / "b_320x64_RGGB.raw"
    (codes << 4).tofile(path)
    path.with_suffix(".toml").write_text(f'decompand = "{TEXT}"\nblack = 64\npacking = "uint16"')
    frame = isp.read(path, bits=12, byte_order="little", white=4095)
    np.testing.assert_array_equal(frame.data, read(codes).data)


@pytest.mark.parametrize(
    "curve", ["", "1023", "5:9,4:20", "5:9,6:9", "0:7,5:9", "1:nan", [1, 2], 3]
)
def test_a_curve_that_is_none_is_refused(tmp_path, curve):
    np.save(tmp_path / "a.npy", PATCHES)
    assert "decompand must" in refusal(tmp_path / "a.npy", decompand=curve)


def test_codes_beyond_the_curve_get_a_warning(read):
    with pytest.warns(isp.IspWarning, match="above the curve's last, 3328"):
        assert read(codes_of(PATCHES), decompand=KNEES[:-1]).data.max() == 1


@pytest.mark.parametrize("spec", [MODEL, None], ids=["stated", "estimated"])
def test_the_noise_is_that_of_the_pixels_in_every_segment(read, spec):
    # Each patch is a gentle ramp, so that its rounding errors are spread evenly.
    light = PATCHES * np.linspace(1, 1.05, 64)[:, None]
    frame = read(codes_of(light))
    model = choose_noise(frame, spec)[0]
    clean = (light / SPAN).astype(np.float32)
    for noisy in (frame.data, model.sample(clean, "RGGB")):
        ratios = (noisy - clean) / model.sigma(clean, "RGGB")
        np.testing.assert_allclose(ratios.reshape(64, -1, 32).std(axis=(0, 2)), 1, atol=0.15)
    pipeline = isp.Pipeline([Capture(model)])
    assert from_text(to_text(pipeline)) == pipeline


def test_the_noise_of_the_shadows_is_tracked_beside_the_lamps(read):
    frame = read(codes_of(PATCHES))
    model = choose_noise(frame, MODEL)[0]
    balanced = isp.presets.still().run(frame.with_noise(model), until="white_balance")
    ratios = balanced.noise.quick_sigma(balanced) / model.sigma(frame.data, "RGGB")
    by_patch = np.median(ratios.reshape(64, -1, 32), axis=(0, 2))
    np.testing.assert_allclose(by_patch[:5], 1, atol=0.05)
    np.testing.assert_allclose(by_patch, 1, atol=0.5)  # The measured curve smooths the steps.


def test_the_picture_shows_every_patch_over_18_stops(read):
    picture = isp.develop(read(codes_of(PATCHES)))
    codes = 255 * picture.data[8:-8, 16::32].mean(axis=(0, 2))
    assert codes[0] > 8
    assert codes[-1] < 254
    assert np.diff(codes).min() > 3


def test_in_a_study_a_denoiser_gains_on_it(read):
    frame = read(codes_of(PATCHES))
    plain, denoised = isp.compare(
        frame, add_noise="iso:25600", denoisers="wavelet", slots="capture"
    )
    assert denoised.psnr > plain.psnr + 0.5


def test_a_profile_keeps_the_curve_and_the_noise_from_before_it(tmp_path, read):
    frame, shot, path = read(codes_of(PATCHES)), tmp_path / "a.npy", tmp_path / "a.json"
    reading = {"cfa": "RGGB", "black": BLACK, "decompand": TEXT}
    calibrate_files(shot, path, method="photograph", reading=reading, plot=False)
    assert isp.noise_model(path).a[1] * SPAN == pytest.approx(0.5, rel=0.3)
    again = isp.develop(shot, isp.Pipeline([Capture()]), profile=path)
    np.testing.assert_array_equal(again.data, frame.data)
