"""Levels, colour and tags of camera files. Most tests are faults that other tools have had."""

import numpy as np
import pytest

import isp
from noise_models.bayer import BAYER_ORDERS
from stages import Crop
from tests.dng_files import (
    XYZ_TO_CAMERA,
    gain_map,
    integers,
    make_dng,
    make_nef,
    mosaic_of,
    opcode_list,
    patch_tags,
    rationals,
    smooth_counts,
)
from tests.isp.formats.checks import counts_of, libraw_linear_srgb, linear_srgb, notes, refusal

COUNTS = smooth_counts()


def flat(rgb, cfa="RGGB", shape=(48, 64)):
    return mosaic_of(np.full((*shape, 3), rgb), cfa)


@pytest.mark.parametrize("cfa", BAYER_ORDERS)
def test_black_is_per_site_and_noise_below_it_survives(path, cfa):
    tile = np.array([[100, 110], [120, 130]])
    counts = COUNTS.copy()
    counts[0, 0] = 90
    frame = isp.read(make_dng(path, counts, cfa, black=tile))
    black = np.tile(tile, (24, 32))
    assert frame.cfa == cfa
    np.testing.assert_allclose(frame.data, (counts - black) / (4095 - black), atol=1e-6)
    assert frame.data[0, 0] < 0
    assert frame.camera.black_level[0] == tile.flat[cfa.index("R")]
    assert frame.camera.black_level[3] == tile.flat[cfa.index("B")]


@pytest.mark.parametrize("black", [np.array([[256.7]]), 100 + np.arange(16).reshape(4, 4)])
def test_black_levels_that_libraw_rounds_off_are_exact(path, black):
    full = np.tile(black, (48 // len(black), 64 // len(black)))
    frame = isp.read(make_dng(path, COUNTS, black=black))
    np.testing.assert_allclose(frame.data, (COUNTS - full) / (4095 - black.mean()), atol=1e-6)


def test_black_by_row_and_column(path):
    by_row, by_column = np.arange(48) % 5, np.arange(64) % 3
    deltas = [rationals(50716, by_row, "2i"), rationals(50715, by_column, "2i")]
    frame = isp.read(make_dng(path, 200 + by_row[:, None] + by_column, black=200, tags=deltas))
    assert np.abs(frame.data).max() < 1e-6


@pytest.mark.parametrize(("top", "left"), [(3, 5), (3, 4), (2, 5), (2, 4)])
def test_odd_margins_keep_pattern_and_black_with_their_pixels(path, top, left):
    tile = np.array([[100, 110], [120, 130]])
    counts = np.zeros((100, 120))
    active = flat((400, 1200, 2000), shape=(90, 110)) + np.tile(tile, (45, 55))
    counts[top : top + 90, left : left + 110] = active
    area = integers(50829, (top, left, top + 90, left + 110), "I")
    frame = isp.read(make_dng(path, counts, black=tile, tags=[area]))
    assert frame.data.shape == (90 - top % 2, 110 - left % 2)
    black = np.roll(tile, (top, left), (0, 1))
    expected = flat((400, 1200, 2000), frame.cfa, (2, 2)) / (4095 - black)
    np.testing.assert_allclose(frame.data[:2, :2], expected, atol=1e-6)
    assert isp.presets.still().run(frame).data.shape == (*frame.data.shape, 3)
    assert dict(frame.camera.details)["decoder"].startswith("LibRaw 0.")


def test_the_cameras_crop_is_offered_and_not_applied(path):
    tags = [
        integers(50829, (4, 8, 48, 64), "I"),
        integers(50719, (4, 6), "I"),
        integers(50720, (48, 34), "I"),
    ]
    frame = isp.read(make_dng(path, COUNTS, tags=tags))
    assert frame.data.shape == (44, 56)
    crop = Crop(*frame.camera.default_crop)
    np.testing.assert_array_equal(counts_of(crop(frame)), COUNTS[10:44, 12:60])


@pytest.mark.parametrize("cfa", ["RGGB", None])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_every_orientation_develops_as_in_libraw(path, orientation, cfa):
    y, x = np.indices((48, 64))
    rgb = (500 + 12 * x + 25 * y)[..., None] / np.array([2, 1, 1.6])
    make_dng(path, mosaic_of(rgb) if cfa else rgb, cfa, tags=[integers(274, orientation)])
    difference = linear_srgb(isp.read(path)) - libraw_linear_srgb(path)
    assert np.abs(difference[4:-4, 4:-4]).max() < 2e-3


@pytest.mark.parametrize("camera", [("Test", "Unknown"), ("NIKON", "D90")])
def test_a_dngs_own_matrix_gets_saturated_colours_right(path, camera):
    from colour import RGB_COLOURSPACES

    response = XYZ_TO_CAMERA @ RGB_COLOURSPACES["sRGB"].matrix_RGB_to_XYZ
    neutral = response.sum(axis=1)
    for colour in ((0.6, 0.02, 0.02), (0.02, 0.5, 0.05), (0.02, 0.05, 0.6)):
        counts = flat(np.rint(response @ colour / neutral[1] * 4095))
        make_dng(path, counts, gains=neutral[1] / neutral, camera=camera)
        np.testing.assert_allclose(linear_srgb(isp.read(path))[20, 20], colour, atol=2e-3)


def test_other_files_take_their_matrix_from_libraws_table(tmp_path):
    import rawpy

    path = make_nef(tmp_path / "shot.nef", flat((2400, 2000, 500)) * 8)
    frame = isp.read(path)
    with rawpy.imread(str(path)) as raw:
        assert not raw.color_matrix.any()
        theirs = raw.postprocess(gamma=(1, 1), no_auto_bright=True, output_bps=16)[20, 20] / 65535
    assert frame.camera.white_balance is None
    assert "daylight is assumed" in notes(frame)
    ours = linear_srgb(frame)[20, 20]
    np.testing.assert_allclose(ours.clip(0), theirs, atol=2e-3)
    assert (frame.camera.format, frame.camera.model) == ("NEF", "NIKON D90")


def test_a_file_without_balance_or_matrix_says_so(path):
    frame = isp.read(make_dng(path, flat((500, 1000, 700)), gains=None, matrix=None))
    camera = frame.camera
    assert camera.white_balance is camera.daylight_balance is camera.color_matrix is None
    assert "grey world" in notes(frame)
    assert "no colour matrix" in notes(frame)
    assert np.ptp(linear_srgb(frame)) < 1e-4


def ramp_clipped_at(level, gains=(2, 1, 1.6)):
    light = np.linspace(0, 3 * 4095, 256)[None, :, None].repeat(64, axis=0) / gains
    return mosaic_of(light.clip(0, level))


@pytest.mark.parametrize("level", [4095, 3800, 3300])
def test_blown_highlights_are_white_wherever_the_sensor_clips(path, level):
    frame = isp.read(make_dng(path, ramp_clipped_at(level)))
    assert frame.camera.white_level == level
    assert ("where the sensor clips" in notes(frame)) == (level < 4095)
    assert isp.presets.still().run(frame).data[:, 100:].min() == 1


def test_highlights_stay_grey_when_exposure_is_lowered(path):
    from stages import Exposure

    darker = isp.presets.still().insert(Exposure(stops=-1), after="white_balance")
    blown = darker.run(isp.read(make_dng(path, ramp_clipped_at(4095)))).data[:, 100:]
    assert np.ptp(blown) == 0
    assert 0.7 < blown.mean() < 0.75


def test_a_bright_surface_is_not_taken_for_clipping(tmp_path, path):
    counts = COUNTS // 2
    counts[:24] = flat((1700, 3400, 2100))[:24]
    assert isp.read(make_dng(path, counts)).camera.white_level == 4095
    noisy = np.random.default_rng(0).normal(0.85, 0.004, (200, 200)) * 65535
    assert "sensor clips" not in notes(isp.read(make_nef(tmp_path / "flat.nef", noisy)))


def test_the_user_overrules_levels_and_colour(path):
    make_dng(path, COUNTS, black=10)
    frame = isp.read(path, black=64, white="4000", white_balance="3,2,5", color_matrix=np.eye(3))
    np.testing.assert_allclose(frame.data, (COUNTS - 64.0) / (4000 - 64), atol=1e-6)
    assert frame.camera.white_balance == (1.5, 1, 2.5)
    np.testing.assert_array_equal(frame.camera.color_matrix, np.eye(3))
    with pytest.warns(isp.IspWarning, match="ignored size"):
        assert isp.read(path, size="32x32").width == 64
    assert "above black" in refusal(path, white=5)


def test_a_linearisation_table_is_applied_once(path):
    table = np.arange(256) ** 2
    make_dng(path, COUNTS >> 4, white=255**2, tags=[integers(50712, table)])
    np.testing.assert_array_equal(counts_of(isp.read(path)), table[COUNTS >> 4])


def test_a_linear_dng_enters_after_demosaicing(path):
    rgb = np.dstack([COUNTS // 2, COUNTS, COUNTS // 3]) + 100
    frame = isp.read(make_dng(path, rgb, None, black=100))
    assert frame.cfa is None
    np.testing.assert_allclose(frame.data, (rgb - 100) / 3995, atol=1e-6)
    # LibRaw has the specification's colours in daylight alone.
    daylight = frame.camera.daylight_balance
    developed = linear_srgb(isp.read(make_dng(path, rgb // 2, None, gains=daylight))).clip(0, 1)
    np.testing.assert_allclose(developed, libraw_linear_srgb(path), atol=1e-3)


def test_a_linear_dng_has_black_by_channel(path):
    black = np.array([100, 200, 300])
    make_dng(path, COUNTS[..., None] + black, None)
    patch_tags(path, BlackLevel=(100, 1, 200, 1, 300, 1))
    np.testing.assert_allclose(isp.read(path).data, COUNTS[..., None] / (4095 - black), atol=1e-6)


def test_a_monochrome_file_skips_the_colour_stages(path):
    frame = isp.read(make_dng(path, COUNTS, None, black=64, gains=None, matrix=None))
    assert frame.camera.monochrome
    assert not frame.camera.notes
    grey = isp.presets.still().run(frame, until="gamma").data
    expected = ((COUNTS - 64) / (4095 - 64)) ** (1 / 2.2)
    np.testing.assert_allclose(grey, np.dstack([expected] * 3), atol=1e-5)


def test_gain_maps_are_applied_to_their_own_sites(path):
    across, down = (
        gain_map([[1, 3]], (48, 64), (0, 0), 2),
        gain_map([[1], [2]], (48, 64), (1, 1), 2),
    )
    make_dng(path, np.full((48, 64), 1100), black=100, tags=[opcode_list(2, across, down)])
    plain, frame = isp.read(path, gain_map=False), isp.read(path)
    expected = np.ones((48, 64))
    expected[::2, ::2] = 1 + 2 * (np.arange(0, 64, 2) + 0.5) / 64
    expected[1::2, 1::2] = 1 + (np.arange(1, 48, 2)[:, None] + 0.5) / 48
    np.testing.assert_allclose(plain.data, 1000 / 3995, rtol=1e-6)
    np.testing.assert_allclose(frame.data / plain.data, expected, rtol=1e-5)
    np.testing.assert_allclose(frame.shading, expected, rtol=1e-5)
    assert plain.shading is None
    assert "applied the GainMap" in notes(frame)


def test_corrections_that_are_left_out_are_named(path):
    code, data = gain_map([[2, 2]], (48, 64))
    make_dng(path, COUNTS, tags=[opcode_list(2, (code, data[:-3])), opcode_list(3, (1, bytes(68)))])
    with pytest.warns(isp.IspWarning, match="ignored a GainMap"):
        frame = isp.read(path)
    assert "lens distortion" in notes(frame)
    np.testing.assert_array_equal(counts_of(frame), COUNTS)


def test_names_iso_and_noise_profile_come_from_the_tags(path):
    profile = (51041, "d", 6, (1e-4, 1e-6, 2e-4, 2e-6, 3e-4, 3e-6), True)
    camera = isp.read(make_dng(path, COUNTS, tags=[profile, integers(34855, 640)])).camera
    assert (camera.make, camera.model, camera.iso, camera.bits) == ("Test", "Sensor", 640, 12)
    assert camera.noise_profile.a == (1e-4, 2e-4, 3e-4)
    assert camera.noise_profile.b == (1e-6, 2e-6, 3e-6)
    bare = isp.read(make_dng(path, COUNTS))
    assert bare.camera.iso is bare.camera.exposure_time is bare.camera.noise_profile is None
    assert bare.noise is None
