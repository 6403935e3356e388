import numpy as np
import pytest
from numpy.testing import assert_array_equal

import isp
from isp.placements import Placement
from noise_models import DarkNoise, IspError, PoissonGaussian
from stages import Capture, Crop, Frame, LensShading, RowNoise
from stages.core.planes import sample_bayer
from tests.stages.denoisers.pictures import error, picture

A, B, BAND = 3e-3, 1e-4, 0.005
MODEL = PoissonGaussian(A, B)
SHAPE = (192, 256)
ROWS = np.arange(SHAPE[0])
STRUCTURES = {
    "horizon": ROWS > 90,
    "wire": ROWS == 90,
    "random slats": np.random.default_rng(1).random(SHAPE[0])[ROWS // 3] > 0.5,
    **{f"blind {period}": ROWS % period < period / 2 for period in (2, 3, 4, 5.3, 8, 13, 24, 50)},
}


def shots(clean, rows=BAND, columns=0.0, floor=-np.inf):
    """The same shot with banding and without. Their noise does not declare it."""
    random, (height, width) = np.random.default_rng(0), clean.data.shape
    plain = random.normal(clean.data, np.sqrt(A * clean.data.clip(0) + B - rows**2 - columns**2))
    banded = plain + random.normal(0, rows, (height, 1)) + random.normal(0, columns, width)
    return [clean.with_data(each.clip(floor)).with_noise(MODEL) for each in (banded, plain)]


def scene(cfa="RGGB", pipeline=None):
    return isp.to_mosaic(0.45 * picture(*SHAPE), pipeline, cfa=cfa)


def striped(levels, color=(0.5, 1, 0.6)):
    rgb = np.multiply.outer(levels, color)[:, None].repeat(SHAPE[1], 1)
    return Frame(sample_bayer(rgb, "RGGB"), "RGGB")


def share_left(pipeline, slot, banded, plain, stage):
    wanted = pipeline.run(plain).data
    result = pipeline.insert(stage, after=slot).run(banded).data
    return error(result, wanted) / error(pipeline.run(banded).data, wanted)


@pytest.mark.parametrize("cfa", ["RGGB", "GRBG", "GBRG", "BGGR"])
@pytest.mark.parametrize(("rows", "columns"), [(BAND, 0), (0, BAND), (BAND, BAND)])
def test_undeclared_banding_is_found_and_removed(cfa, rows, columns):
    banded, plain = shots(Crop(0, 0, 255, 191)(scene(cfa)), rows, columns)
    assert error(RowNoise()(banded).data, plain.data) < 0.42 * error(banded.data, plain.data)


@pytest.mark.parametrize("model", [MODEL, DarkNoise(MODEL, rows=0.5)], ids=["found", "declared"])
def test_banding_under_the_threshold_is_left(model):
    banded = shots(scene())[0].with_noise(model)
    assert RowNoise(threshold=0.7)(banded) is banded
    assert_array_equal(RowNoise(threshold=0.3)(banded).data, RowNoise()(banded).data)


@pytest.mark.parametrize("orientation", [1, 6])
@pytest.mark.parametrize(
    ("slot", "most"), [("white_balance", 0.5), ("demosaic", 0.7), ("gamma", 0.85), ("ycbcr", 0.85)]
)
def test_it_finds_the_sensors_rows_in_every_slot(slot, most, orientation):
    pipeline = isp.presets.production().replace("shading", LensShading(corner_gain=2))
    pipeline = pipeline.settled(clean := scene().with_camera(orientation=orientation))
    frames = shots(clean)
    assert share_left(pipeline, slot, *frames, RowNoise(by_column=False)) < most
    assert share_left(pipeline, slot, *frames, RowNoise(by_row=False)) == 1


def test_a_frame_without_banding_is_left_exactly_as_it_is():
    frame = shots(scene(), rows=0)[0]
    for step in isp.presets.still().trace(frame).values():
        assert_array_equal(RowNoise()(step.frame).data, step.frame.data)


@pytest.mark.parametrize("name", STRUCTURES)
@pytest.mark.parametrize("contrast", [0.003, 0.01, 0.05])
def test_horizons_and_blinds_stay(name, contrast):
    clean = striped(0.03 + contrast * STRUCTURES[name])
    plain = shots(clean, rows=0)[0]
    assert error(RowNoise()(plain).data, plain.data) < 0.1 * BAND
    banded, plain = shots(clean)
    assert error(RowNoise()(banded).data, plain.data) < (0.45 if name == "horizon" else 0.9) * BAND


@pytest.mark.parametrize("name", STRUCTURES)
def test_structure_that_is_alike_in_all_colours_changes_by_far_less_than_the_noise(name):
    plain = shots(striped(0.03 + 0.05 * STRUCTURES[name], (1, 1, 1)), rows=0)[0]
    assert error(RowNoise()(plain).data, plain.data) < 0.2 * B**0.5


def test_values_that_the_sensor_cut_off_stay_where_they_are():
    banded, plain = shots(striped(np.repeat([0.002, 2], [400, 240])), floor=0)
    banded, plain = (each.with_data(each.data.clip(max=1)) for each in (banded, plain))
    result = RowNoise()(banded.with_noise(MODEL)).data
    cut_off = np.isin(banded.data, (0, 1))
    assert result.min() == 0
    assert_array_equal(result[cut_off], banded.data[cut_off])
    row_errors = [(each - plain.data).mean(axis=1).std() for each in (result, banded.data)]
    assert row_errors[0] < 0.6 * row_errors[1]


def test_banding_that_was_found_leaves_the_tracked_noise():
    result = RowNoise()(shots(striped(np.zeros(SHAPE[0])))[0])
    assert result.noise.probe.sigma == pytest.approx(result.data.std(), rel=0.04)
    assert result.noise.probe.sigma < 0.93 * B**0.5


def test_a_finished_picture_keeps_its_model():
    frame = Frame.from_rgb(shots(striped(np.full(SHAPE[0], 0.03), (1, 1, 1)))[0].data)
    frame = frame.with_noise(model := isp.estimate_noise(frame))
    result = RowNoise()(frame)
    assert result.noise.model is model
    assert result.data.mean(axis=1).std() < 0.5 * BAND


def test_a_monochrome_frame_is_corrected_too():
    banded, plain = (
        Frame(np.dstack([each.data] * 3)).with_camera(monochrome=True).with_noise(MODEL)
        for each in shots(striped(np.full(480, 0.02), (1, 1, 1)))
    )
    assert error(RowNoise()(banded).data, plain.data) < 0.42 * BAND


def test_it_is_named_stored_and_applied_as_any_denoiser(tmp_path):
    stage = isp.denoiser("Row_Noise(by_column=False)", strength=0.7)
    assert stage == RowNoise(by_column=False, strength=0.7)
    isp.save_pipeline(isp.presets.still().insert(stage, after="capture"), tmp_path / "p.toml")
    assert isp.load_pipeline(tmp_path / "p.toml")["row-noise"] == stage
    banded, plain = shots(striped(np.full(SHAPE[0], 0.1), (1, 1, 1)))
    assert error(stage.denoise(banded.data, 0.02), plain.data) < 0.5 * BAND


@pytest.mark.parametrize("shape", [(1, 1), (31, 200), (32, 33), (40, 40, 3)])
def test_any_size_and_level(shape):
    for level in (0, 0.5, 1):
        frame = Frame(np.full(shape, level), None if shape[2:] else "RGGB")
        result = RowNoise()(Capture(isp.noise_model("iso:6400,row_noise=3"), clip=True)(frame))
        assert np.abs(result.data - level).max() < 0.5


def test_it_says_what_it_needs():
    with pytest.raises(IspError, match="needs to know the frame's noise"):
        RowNoise()(scene())
    with pytest.raises(IspError, match="linear"):
        RowNoise()(scene().with_data(scene().data, encoding="gamma"))


@pytest.mark.parametrize("name", ["row-noise", "wavelet", "rof(discrepancy=true)"])
def test_a_wrapper_needs_the_whole_frame_if_its_inner_method_does(name):
    inner, wrapped = (Placement.parse(each).parts[0].method for each in (name, f"luma-{name}"))
    assert (wrapped.uniform, wrapped.scale_free) == (inner.uniform, inner.scale_free)
    assert wrapped.uniform == (name == "wavelet")
