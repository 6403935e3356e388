import numpy as np
import pytest
from scipy.stats import skew

from isp.training.dataset import TrainingData
from isp.training.examples import shoot
from isp.training.scenes import SIDE
from noise_models import IspError, PoissonGaussian
from stages import Frame


def test_the_noise_map_states_the_noise_of_an_example():
    random, scene = np.random.default_rng(0), np.full((SIDE, SIDE, 3), 0.15, np.float32)
    ratios = []
    for _ in range(60):
        example = shoot(scene, [PoissonGaussian(4e-4, 1e-7)], random)
        error = example.planes[[0, 3]] - example.target[[0, 2], ::2, ::2]
        ratios.append(error.std() / np.sqrt(np.mean(example.sigma[[0, 3]] ** 2)))
    assert np.median(ratios) == pytest.approx(1, abs=0.04)


def test_examples_hold_what_sensors_do():
    random, scene = np.random.default_rng(0), np.full((SIDE, SIDE, 3), 0.01, np.float32)
    examples = [shoot(scene, [], random) for _ in range(200)]
    assert all(np.isfinite(part).all() for example in examples for part in example)
    greens = [(each.planes[1] - each.target[1].mean(), each.sigma[1].mean()) for each in examples]
    assert any(sigma == 0 for _, sigma in greens)
    assert any(skew(error, axis=None) > 0.8 and error.max() < 7 * s for error, s in greens if s)
    assert any(3 < len(np.unique(error)) < 20 for error, _ in greens)
    assert any(error.max() > 15 * sigma > 0 for error, sigma in greens)
    rows = [error.mean(axis=1).std() / error.mean(axis=0).std() for error, s in greens if s]
    assert sum(ratio > 1.5 for ratio in rows) > 3 and sum(ratio < 0.7 for ratio in rows) > 1


def test_noise_that_is_cut_off_or_merged_keeps_the_mean_as_it_does_in_the_stage():
    random, scene = np.random.default_rng(0), np.full((SIDE, SIDE, 3), 0.02, np.float32)
    shifts, cut, resampled = [], 0, 0
    for _ in range(60):
        example = shoot(scene, [PoissonGaussian(1e-2, 1e-3)], random)
        red, green = example.planes[:2] - example.target[:2, ::2, ::2]
        shifts.append(green.mean() / example.sigma[1].mean())
        cut += skew(green, axis=None) > 0.8
        resampled += np.corrcoef(red.flat, green.flat)[0, 1] > 0.08
    # Cutting at black lifts the mean by 0.3 standard deviations here.
    assert np.abs(shifts).max() < 0.12 and cut > 10 and resampled > 2


@pytest.mark.parametrize(
    ("sizes", "message"), [([40], "too small"), ([90], "validate"), ([], "no pic")]
)
def test_too_little_to_train_on_is_refused(sizes, message):
    frames = [Frame.from_rgb(np.full((side, side, 3), 0.5)) for side in sizes]
    with pytest.raises(IspError, match=message):
        TrainingData.gather(frames, (), (), 0, {})
