"""The stages outside the presets."""

import io

import numpy as np
import pytest

import isp
from noise_models import IspError, PoissonGaussian
from noise_models.bayer import BAYER_ORDERS
from stages import (
    Bilinear,
    Capture,
    Crop,
    DefectivePixels,
    Frame,
    JpegRoundTrip,
    Menon,
    UnsharpMask,
)
from tests.dng_files import mosaic_of, smooth_counts

pytestmark = pytest.mark.filterwarnings("ignore:Please import:DeprecationWarning")

RGB = np.random.default_rng(0).random((211, 45, 3), np.float32)
SMOOTH = smooth_counts(64, 80) / 4095


@pytest.mark.parametrize("cfa", BAYER_ORDERS)
def test_bilinear_is_colour_demosaicings(cfa):
    from colour_demosaicing import demosaicing_CFA_Bayer_bilinear

    mosaic = mosaic_of(RGB, cfa)
    difference = Bilinear()(Frame(mosaic, cfa)).data - demosaicing_CFA_Bayer_bilinear(mosaic, cfa)
    assert np.abs(difference[1:-1, 1:-1]).max() < 1e-6


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize("cfa", BAYER_ORDERS)
def test_menon_is_colour_demosaicings(cfa, refine):
    from colour_demosaicing import demosaicing_CFA_Bayer_Menon2007

    mosaic = mosaic_of(RGB, cfa)
    theirs = demosaicing_CFA_Bayer_Menon2007(mosaic, cfa, refine)
    assert np.abs(Menon(refine)(Frame(mosaic, cfa)).data - theirs)[8:-8, 8:-8].max() < 1e-5


@pytest.mark.parametrize("stage", [Bilinear(), Menon()], ids=str)
@pytest.mark.parametrize("shape", [(2, 2), (3, 5), (97, 12)])
def test_a_flat_colour_is_flat_to_the_border(stage, shape):
    flat = np.full((*shape, 3), (0.2, 0.5, 1.3))
    np.testing.assert_allclose(stage(Frame(mosaic_of(flat, "GBRG"), "GBRG")).data, flat, atol=1e-6)


@pytest.mark.parametrize(("x", "y"), [(0, 0), (1, 0), (0, 3), (5, 7)])
def test_a_crop_keeps_each_pixels_colour(x, y):
    cropped = Crop(x, y, 11, 8)(Frame(mosaic_of(RGB, "GRBG"), "GRBG"))
    np.testing.assert_array_equal(cropped.data, mosaic_of(RGB[y : y + 8, x : x + 11], cropped.cfa))


def test_a_crop_outside_the_frame_is_refused():
    with pytest.raises(IspError, match="40,0,6,6 reaches outside the 45x211 frame"):
        Crop(40, 0, 6, 6)(Frame(RGB))
    with pytest.raises(IspError, match="the crop's y"):
        Crop(0, -1, 6, 6)


@pytest.mark.parametrize("cfa", ["RGGB", None])
def test_hot_and_dead_pixels_go_and_all_else_stays(cfa):
    clean = np.dstack([SMOOTH / 2, SMOOTH, SMOOTH / 1.5]).astype(np.float32)
    clean = mosaic_of(clean) if cfa else clean
    damaged = clean.copy()
    damaged[0, 0] = damaged[21, 33] = damaged[63, 40] = 1
    damaged[10, 15] = 0
    repaired = DefectivePixels()(Frame(damaged, cfa)).data
    assert np.abs(repaired - clean).max() < 0.06
    np.testing.assert_array_equal(repaired[damaged == clean], clean[damaged == clean])


def test_lines_and_noise_are_spared_and_known_defects_are_not():
    lines = np.full((40, 40), 0.2, np.float32)
    lines[:, 20] = 0.9
    np.testing.assert_array_equal(DefectivePixels()(Frame(lines, "RGGB")).data, lines)
    lines[:, 20:] = 0.9
    faint = lines.copy()
    faint[7, 20] = 0.89
    np.testing.assert_array_equal(
        DefectivePixels(known=[(20, 7)])(Frame(faint, "RGGB")).data[7, 20], lines[7, 20]
    )
    noisy = Capture(PoissonGaussian(2e-3))(Frame(SMOOTH, "RGGB"))
    assert np.mean(DefectivePixels()(noisy).data != noisy.data) < 0.003
    with pytest.raises(IspError, match="outside the 40x40"):
        DefectivePixels(known=[(40, 0)])(Frame(lines, "RGGB"))


def test_unsharp_mask_is_scikit_images():
    from skimage.filters import unsharp_mask

    theirs = unsharp_mask(RGB, 1.5, 0.8, preserve_range=True, channel_axis=2)
    np.testing.assert_allclose(UnsharpMask(0.8, 1.5)(Frame(RGB)).data, theirs, atol=1e-5)
    faint = Frame(RGB / 100)
    np.testing.assert_array_equal(UnsharpMask(threshold=0.01)(faint).data, faint.data)


def test_jpeg_loses_more_at_lower_quality_as_another_codec_does():
    import imagecodecs
    from PIL import Image

    codes = np.rint(np.dstack([SMOOTH, SMOOTH[::-1], SMOOTH[:, ::-1]]) * 255).astype(np.uint8)
    errors = []
    for quality in (20, 60, 95):
        ours = JpegRoundTrip(quality)(Frame.from_rgb(codes / 255)).data
        stream = imagecodecs.jpeg8_encode(codes, level=quality, subsampling="420")
        assert np.abs(ours * 255 - np.asarray(Image.open(io.BytesIO(stream)))).mean() < 0.5
        errors.append(np.abs(ours - codes / 255).mean())
    assert errors[0] > errors[1] > errors[2] > 0


@pytest.mark.parametrize(
    "stage", [DefectivePixels(), UnsharpMask(1), JpegRoundTrip(), Crop(9, 5, 80, 80)], ids=str
)
def test_noise_is_followed_through_them(stage):
    slot = "capture" if isinstance(stage, DefectivePixels | Crop) else "gamma"
    pipeline = isp.presets.still().replace("demosaic", Menon()).insert(stage, after=slot)
    frame = isp.to_mosaic(np.full((96, 96), 0.5))
    noisy = pipeline.replace("capture", Capture(PoissonGaussian(1e-3, 1e-5))).run(frame)
    measured = np.std(noisy.data - pipeline.run(frame).data)
    predicted = np.sqrt(np.mean(noisy.noise.sigma(noisy.data) ** 2))
    assert predicted == pytest.approx(measured, rel=0.1)
