import pickle

import numpy as np
import pytest
from scipy import stats

from noise_models import IspError, PhysicalSensor, Saturating
from noise_models.physical import tukey_lambda

SILENT = {
    "read_noise": 0,
    "converter_noise": 0,
    "row_noise": 0,
    "prnu": 0,
    "dsnu": 0,
    "hot_share": 0,
}


def flat(level, side=400):
    return np.full((side, side), level, np.float32)


@pytest.mark.parametrize("iso", [100, 12800])
@pytest.mark.parametrize("level", [0, 0.01, 0.7])
def test_samples_have_the_stated_mean_and_variance(iso, level):
    sensor = PhysicalSensor(iso, hot_share=0)
    noisy = sensor.sample(flat(level), "RGGB")
    assert noisy.dtype == np.float32
    assert noisy.var() == pytest.approx(sensor.variance(level), rel=0.02)
    assert noisy.mean() == pytest.approx(level, abs=0.03 * float(sensor.sigma(level)))


def test_shot_noise_counts_whole_electrons():
    sensor = PhysicalSensor(100, full_well=255, bits=8, **SILENT)
    electrons = np.rint(sensor.sample(flat(2 / 255)) * 255).astype(int)
    shares = np.bincount(electrons.ravel())[:6] / electrons.size
    assert shares == pytest.approx(stats.poisson.pmf(range(6), 2), abs=0.004)


@pytest.mark.parametrize("tail", [-0.1, 0, 0.14, 1])
def test_read_noise_is_scipys_tukey_lambda_at_unit_variance(tail):
    samples = tukey_lambda(np.random.default_rng(0), tail, (200_000,))
    shares = [0.001, 0.1, 0.7, 0.99]
    wanted = stats.tukeylambda.ppf(shares, tail) / stats.tukeylambda.std(tail)
    assert np.quantile(samples, shares) == pytest.approx(wanted, rel=0.04)


def test_row_noise_is_one_offset_for_each_row():
    sensor = PhysicalSensor(6400, **{**SILENT, "row_noise": 3})
    noisy = sensor.sample(flat(0))
    assert not np.ptp(noisy, axis=1).any()
    assert noisy[:, 0].std() == pytest.approx(3 * sensor.electron, rel=0.1)


def test_the_fixed_pattern_stays_from_shot_to_shot_and_differs_between_sensors():
    def shot(seed, pattern_seed):
        return PhysicalSensor(prnu=0.02, pattern_seed=pattern_seed).sample(flat(0.5), seed=seed)

    assert np.cov(shot(1, 0).ravel(), shot(2, 0).ravel())[0, 1] == pytest.approx(1e-4, rel=0.03)
    assert abs(np.corrcoef(shot(1, 0).ravel(), shot(2, 1).ravel())[0, 1]) < 0.01
    assert np.array_equal(shot(1, 0), shot(1, 0))


def test_hot_pixels_stay_in_place():
    sensor = PhysicalSensor(hot_share=1e-3, hot_level=1e5)
    first, second = (sensor.sample(flat(0), seed=seed) > 0.01 for seed in (1, 2))
    assert first.mean() == pytest.approx(1e-3, rel=0.25)
    assert np.count_nonzero(first != second) <= 1


def test_values_outside_black_and_white_survive():
    noisy = PhysicalSensor().sample(np.array([[-0.05, 1.5]] * 500))
    assert noisy.mean(axis=0) == pytest.approx([-0.05, 1.5], abs=0.002)


@pytest.mark.parametrize("settings", [{"iso": 0}, {"bits": 2.5}, {"prnu": float("nan")}])
def test_impossible_sensors_are_refused(settings):
    with pytest.raises(IspError, match=next(iter(settings))):
        PhysicalSensor(**settings)


def test_the_saturating_model_rises_to_its_knee_and_falls_to_zero():
    model = Saturating(1e-3, 1e-4, knee=0.6, saturation=0.8)
    assert model.variance([0, 0.3, 0.6, 0.7, 0.8, 2]) == pytest.approx(
        [1e-4, 4e-4, 7e-4, 3.5e-4, 0, 0], abs=1e-9
    )
    assert not np.ptp(model.sample(flat(0.9, 8)))
    with pytest.raises(IspError, match="below saturation"):
        Saturating(1e-3, 0, knee=1)


@pytest.mark.parametrize("model", [PhysicalSensor(800, bits=12), Saturating(1e-3, 0, 0.5)])
def test_models_are_plain_values(model):
    assert {pickle.loads(pickle.dumps(model)), type(model)(**vars(model))} == {model}
