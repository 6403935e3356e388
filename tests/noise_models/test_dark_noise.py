import numpy as np
import pytest
from scipy import stats

import isp
from noise_models import Companded, DarkNoise, IspError, LightLevel, PhysicalSensor, PoissonGaussian
from stages import Capture, Frame, RowNoise, WhiteBalance

LINE = PoissonGaussian(3e-3, 1e-4)
BANDED = DarkNoise(LINE, rows=0.5, columns=0.3)
SENSOR = PhysicalSensor(6400, row_noise=2, column_noise=1.2, hot_share=0)
MODELS = [BANDED, SENSOR, LightLevel(BANDED, -1), Companded(SENSOR, (0, 0.5), (0, 0.01))]


def banding(noise):
    """The standard deviations of the means of rows and of columns, less what chance gives."""
    return [
        (noise.mean(axis).var() - noise.var() / noise.shape[axis]).clip(0) ** 0.5 for axis in (1, 0)
    ]


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("level", [0, 0.05])
def test_samples_and_tracking_hold_the_stated_variance_and_banding(model, level):
    flat = Frame(np.full((300, 320), level), "RGGB")
    noisy = Capture(model)(flat)
    tracked = noisy.noise.shot(0, whole=True).data - noisy.noise.shot(None, whole=True).data
    for noise in (noisy.data - level, tracked):
        assert noise.std() == pytest.approx(model.sigma(level), rel=0.05)
        assert banding(noise) == pytest.approx(model.banding(), rel=0.12)


def test_each_colour_keeps_its_own_variance():
    model = DarkNoise(PoissonGaussian(0, (1e-4, 4e-4, 9e-4)), rows=0.3, smooth_rows=0.5)
    spread = model.sample(np.zeros((200, 200, 3))).std(axis=(0, 1))
    assert spread == pytest.approx([0.01, 0.02, 0.03], rel=0.03)


def test_tails_are_tukeys_in_the_dark_and_fade_in_the_light():
    model = DarkNoise(LINE, tail=-0.05)
    for draw in (model.sample, model.tracking_sample):
        dark, lit = (stats.kurtosis(draw(np.full(400_000, x, "f"), None, 0)) for x in (0, 0.5))
        assert dark == pytest.approx(stats.tukeylambda.stats(-0.05, moments="k"), rel=0.15)
        assert abs(lit) < 0.05


def test_only_the_fixed_pattern_and_hot_pixels_repeat():
    model = DarkNoise(LINE, rows=0.4, columns=0.3, fixed_pixels=0.2, hot_share=1e-3, hot_level=99)
    first, second = (model.sample(np.zeros((400, 400)), seed=seed) for seed in (0, 1))
    hot = first > 0.058
    assert hot.mean() == pytest.approx(1e-3, rel=0.25)
    assert (first[hot] == second[hot]).all()
    shared = np.corrcoef(first[~hot], second[~hot])[0, 1]
    assert shared == pytest.approx(0.2 * 0.75 + 0.3**2, abs=0.03)


@pytest.mark.parametrize("orientation", [1, 6])
def test_tracked_banding_follows_the_frame_and_leaves_with_the_stage(orientation):
    flat = Frame(np.full((200, 200), 0.005), "RGGB").with_camera(orientation=orientation)
    plain = isp.Pipeline(
        [Capture(DarkNoise(LINE, rows=0.5)), WhiteBalance(), isp.presets.still()[2]]
    )
    far = [(1, 10, 20), (1, 20, 10)][:: 1 if orientation == 1 else -1]
    along, across = (plain.run(flat).noise.correlation(10)[index] for index in far)
    assert along > 0.15 > 0.05 > abs(across)
    mended = plain.insert(RowNoise(), after="capture").run(flat)
    assert mended.noise.correlation(10)[far[0]] < along / 4
    assert mended.noise.probe.sigma == pytest.approx(mended.data.std(), rel=0.05)


def test_a_turned_frame_gets_its_bands_along_the_sensors_rows():
    frame = Frame(np.zeros((200, 200, 3)))
    frame = frame.with_data(frame.data, region=frame.place.turned(False, False, True))
    assert banding(Capture(BANDED)(frame).data[..., 1]) == pytest.approx([0.003, 0.005], rel=0.12)


def test_declared_banding_is_removed_where_the_frame_is_too_narrow_to_show_it():
    model, flat = DarkNoise(LINE, rows=0.2), Frame(np.full((512, 64), 0.002), "RGGB")
    noisy = Capture(model)(flat)
    assert (RowNoise()(noisy.with_noise(LINE)).data == noisy.data).all()
    assert RowNoise()(noisy).data.mean(axis=1).std() < 0.6 * noisy.data.mean(axis=1).std()


def test_it_is_written_as_text_and_in_a_pipeline_file(tmp_path):
    assert isp.noise_model("a=3e-3, b=1e-4, rows=50%, columns=0.3") == BANDED
    assert isp.noise_model(str(BANDED)) == BANDED
    pipeline = isp.Pipeline([Capture(LightLevel(BANDED, -1))])
    isp.save_pipeline(pipeline, tmp_path / "p.toml")
    assert isp.load_pipeline(tmp_path / "p.toml")[0] == pipeline[0]


@pytest.mark.parametrize("text", ["rows=1.5", "rows=0.8,columns=0.8", "tail=-1", "rows=1/2/3"])
def test_impossible_settings_are_refused(text):
    with pytest.raises(IspError, match=text[:4]):
        isp.noise_model(f"b=1e-4,{text}")


@pytest.mark.parametrize("shape", [(), (3,), (0, 4), (1, 1), (2, 3, 3)])
def test_any_shape(shape):
    model = DarkNoise(LINE, rows=0.3, columns=0.3, smooth_columns=0.5, hot_share=0.1)
    assert np.shape(model.sample(np.zeros(shape))) == shape


def test_its_text_keeps_every_digit_of_the_seed():
    assert str(DarkNoise(PoissonGaussian(0, 1e-4), pattern_seed=123456)).endswith("seed=123456")
