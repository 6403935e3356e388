import json

import numpy as np
import pytest
from scipy import stats

import isp
from isp.calibration import (
    DarkEntry,
    Profile,
    ProfileEntry,
    calibrate_files,
    choose_noise,
    load_profile,
    measure_black,
)
from noise_models import DarkNoise, PhysicalSensor, PoissonGaussian
from stages import Frame

SHAPE, WHITE = (400, 480), 4095
READING = {"bits": 12, "cfa": "RGGB"}


def dark_counts(seed, black=200, fixed_pixels=0):
    """Read noise of 4 counts from Student's t, with row noise of 1.2 and fixed columns of 0.8."""
    shot, pattern = np.random.default_rng(seed), np.random.default_rng(99)
    rows, columns = shot.normal(size=(SHAPE[0], 1)), pattern.normal(size=SHAPE[1])
    noise = 4 * shot.standard_t(8, SHAPE) / stats.t(8).std()
    noise += 1.2 * rows / rows.std() + 0.8 * columns / columns.std()
    noise += pattern.normal(0, fixed_pixels, SHAPE)
    return (black + noise).round().clip(0)


def frame_of(counts, iso=None):
    return Frame(counts / WHITE, "RGGB").with_camera(white_level=WHITE, iso=iso)


def fitted(*counts):
    (fit,) = measure_black(map(frame_of, counts)).fits
    return fit, fit.entry.noise


def figures(counts, mosaic=True):
    """The shares of rows and of columns, and the excess kurtosis, with outliers clipped at six."""
    values = counts.astype(float)
    for y, x in np.ndindex(2, 2):
        values[y::2, x::2] -= values[y::2, x::2].mean() if mosaic else counts.mean()
    values = values.clip(*(6 * values.std() * np.array([-1, 1])))
    shares = [values.mean(axis).std() / values.std() for axis in (1, 0)]
    return shares, stats.kurtosis(values.ravel())


@pytest.mark.parametrize("black", [200, 3])
def test_the_fit_finds_what_was_put_in_even_if_it_is_cut_off_at_zero(black):
    fit, noise = fitted(dark_counts(0, black))
    assert noise.sigma(0) * fit.span == pytest.approx(np.sqrt(16 + 1.2**2 + 0.8**2), rel=0.05)
    assert np.multiply(noise.banding(), fit.span) == pytest.approx([1.2, 0.8], rel=0.1)
    assert stats.tukeylambda.stats(noise.tail, moments="k") == pytest.approx(1.5, rel=0.5)


def test_defects_and_shading_are_kept_apart_from_the_noise():
    counts = dark_counts(0) + np.linspace(-3, 3, SHAPE[1]).round(2)
    counts[::40, ::48] += 500
    counts[:, 77] += 900
    fit, noise = fitted(counts)
    assert fit.broken == (0, 1)
    assert noise.hot_share == pytest.approx(100 / counts.size, rel=0.25)
    assert np.multiply(noise.banding(), fit.span) == pytest.approx([1.2, 0.8], rel=0.1)
    assert noise.smooth_columns == pytest.approx(3 / (3 + 0.8**2), abs=0.05)


def test_noise_that_rounding_hides_is_not_fitted():
    counts = np.random.default_rng(0).normal(100, 0.2, (64, 64)).round()
    assert measure_black(frame_of(counts)).fits == ()


def test_several_frames_show_what_is_fixed():
    _, noise = fitted(*(dark_counts(seed, fixed_pixels=2) for seed in range(3)))
    found = noise.fixed_pixels, noise.fixed_rows, noise.fixed_columns
    assert found == pytest.approx((4 / 20, 0, 1), abs=0.08)


def test_the_fit_is_stored_by_iso_and_joins_a_slope_that_comes_later(tmp_path):
    path, files = tmp_path / "p.json", [tmp_path / name for name in ("a.npy", "b.npy")]
    for file, gain in zip(files, (1, 2)):
        np.save(file, (200 + gain * (dark_counts(0) - 200)).astype("u2"))
    calibrate_files(files, path, method="dark", iso=[400, 800], reading=READING, plot=False)
    profile = load_profile(path)
    assert json.loads(path.read_text())["format"] == 2
    with pytest.raises(isp.IspError, match="no slope"):
        profile.model(400)

    line = PoissonGaussian(1e-4, 1e-7)
    ramp = line.sample(np.tile(np.linspace(0.05, 0.8, 256), (128, 1)))
    photo = Frame.from_mosaic(ramp, "RGGB", iso=800)
    for frame in (photo, photo.with_camera(noise_profile=line)):
        model, origin = choose_noise(frame, profile)
        assert "with the dark frames" in origin
        assert model.a == pytest.approx(line.a, rel=0.2)
        assert np.multiply(model.banding(), 3895) == pytest.approx([2.4, 1.6], rel=0.1)

    profile.updated([ProfileEntry(400, line)]).save(path)
    model = isp.noise_model(path)
    assert (model.a, model.b) == (line.a, profile.darks[0].noise.b)


def test_another_iso_keeps_its_own_b_and_takes_the_shares():
    entries = [ProfileEntry(iso, PoissonGaussian(iso * 1e-6, iso * 1e-9)) for iso in (100, 1600)]
    dark = DarkEntry(100, DarkNoise(PoissonGaussian(0, 3e-7), rows=0.2), counts=4000)
    profile = Profile(entries, darks=(dark,))
    assert profile.model(1600) == DarkNoise(entries[1].model, rows=0.2)
    assert profile.model(100, counts=3600).b[1] == pytest.approx(3e-7 / 0.9**2)


def test_an_iso_between_two_with_dark_frames_takes_its_b_from_theirs():
    entries = [ProfileEntry(iso, PoissonGaussian(iso * 1e-6, 1e-5)) for iso in (100, 400)]
    darks = [DarkEntry(iso, DarkNoise(PoissonGaussian(0, iso**2 * 1e-12))) for iso in (100, 400)]
    assert Profile(entries, darks=darks).model(200).b[1] == pytest.approx(200**2 * 1e-12)


def test_dark_frames_take_the_iso_of_the_fit_that_they_came_with(tmp_path):
    ramp = PoissonGaussian(1e-3, 1e-6).sample(np.tile(np.linspace(0.05, 0.8, 256), (128, 1)))
    photo, dark, path = (tmp_path / name for name in ("photo.npy", "dark.npy", "p.json"))
    np.save(photo, (200 + 3895 * ramp).astype("u2"))
    options = {"method": "photograph", "dark_frames": dark, "reading": READING, "plot": False}
    for iso, gain in (400, 1), (800, 2):
        np.save(dark, (200 + gain * (dark_counts(0)[:128, :256] - 200)).astype("u2"))
        calibrate_files(photo, path, iso=iso, **options)
    assert [dark.iso for dark in load_profile(path).darks] == [400, 800]


def test_a_new_fit_that_earlier_dark_frames_contradict_gets_a_warning(tmp_path):
    photo, dark, path = (tmp_path / name for name in ("photo.npy", "dark.npy", "p.json"))
    np.save(dark, dark_counts(0).astype("u2"))
    options = {"iso": 400, "reading": READING, "plot": False}
    calibrate_files(dark, path, method="dark", **options)
    ramp = PoissonGaussian(1e-4, 1e-4).sample(np.tile(np.linspace(0.05, 0.8, 256), (400, 2)))
    np.save(photo, (200 + 3895 * ramp[:, :480]).astype("u2"))
    with pytest.warns(isp.IspWarning, match=r"earlier dark frames give b=1\.\d+e-06 at ISO 400"):
        calibrate_files(photo, path, method="photograph", **options)


def test_noise_on_a_guessed_scale_is_not_stored(tmp_path):
    np.save(tmp_path / "a.npy", dark_counts(0, black=30).astype("u2"))
    with pytest.warns(isp.IspWarning, match="bits"):
        ((black, _),) = calibrate_files(
            tmp_path / "a.npy", tmp_path / "p.json", reading={"cfa": "RGGB"}, plot=False
        )
    assert "give --bits" in str(black)
    assert json.loads((tmp_path / "p.json").read_text())["format"] == 1


def test_a_modelled_sensor_is_recovered():
    sensor = PhysicalSensor(3200, row_noise=1, column_noise=0.7, hot_share=0)
    (fit,) = measure_black(Frame(sensor.sample(np.zeros(SHAPE)) + 0.05, "RGGB")).fits
    assert np.multiply(fit.entry.noise.banding(), fit.span) == pytest.approx(sensor.banding(), 0.1)


@pytest.mark.parametrize("dark", [{}, {"b": 1e-6, "row": 0.2}, {"b": 1e-6, "rows": "x"}, 3])
def test_a_damaged_entry_is_refused(dark, tmp_path):
    (tmp_path / "p.json").write_text(json.dumps({"format": 2, "entries": [], "darks": [dark]}))
    with pytest.raises(isp.IspError, match="not a usable profile"):
        load_profile(tmp_path / "p.json")


REAL = {
    "full_size/canon_30d_iso640.CR2": np.s_[12:, 4:70],
    "colorchecker/canon_550d_magiclantern_colorchart.dng": np.s_[26:, 4:148],
    "colorchecker/canon_s40_iso50_CRW_0101.CRW": np.s_[6:1726, 2328:2372],
    "flat_pairs/d_000_snap_001.png": np.s_[:, :],
    # The first row is all zeros, and the last column holds no picture.
    "headerless/BlackImage_1920x1080_12bits_BGGR.raw": np.s_[2:, :-2],
}


@pytest.mark.parametrize(("name", "area"), REAL.items())
def test_the_twin_of_a_real_dark_frame_is_like_it(name, area, real_data, tmp_path):
    import cv2
    import rawpy

    path, is_mono = real_data / name, name.endswith(".png")
    if name.endswith(".raw"):
        real = np.fromfile(path, "<u2").reshape(1080, 1920)[area]
    elif is_mono:
        real = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
    else:
        with rawpy.imread(str(path)) as raw:
            real = raw.raw_image[area].copy()
    reading = {"bits": 12, "cfa": "mono"} if is_mono else {}
    ((black, _),) = calibrate_files(
        path, tmp_path / "p.json", method="dark", reading=reading, plot=False
    )
    (dark,) = load_profile(tmp_path / "p.json").darks
    twin = dark.noise.sample(np.zeros(real.shape), seed=5) * dark.counts + black.levels[1]
    (shares, kurtosis), (wanted_shares, wanted) = (
        figures(x, not is_mono) for x in (twin.clip(0), real)
    )
    assert shares == pytest.approx(wanted_shares, rel=0.15)
    # A ratio means nothing for a frame that is Gaussian to within the error of the figure.
    assert 0.5 < kurtosis / wanted < 2 or abs(kurtosis - wanted) < 0.05


def test_a_dark_frame_of_another_size_is_named():
    random = np.random.default_rng(0)
    frames = [isp.Frame(random.normal(0.05, 1e-3, (side, side)), "RGGB") for side in (64, 96)]
    with pytest.warns(isp.IspWarning, match="another size"):
        measure_black(frames)
