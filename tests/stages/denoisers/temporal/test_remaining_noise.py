"""Noise after a merge that succeeded on the left, and failed on the right."""

import gc
import weakref
from dataclasses import dataclass

import numpy as np
import pytest

import isp
from stages import Crop, Denoiser, Malvar
from stages.denoisers.catalog import TEMPORAL_NAMES
from stages.denoisers.spatially_varying import filter_by_place
from tests.stages.denoisers.temporal.clips import last, noisy, panning, rms, scene

LEFT, RIGHT = np.s_[12:-12, 12:44], np.s_[12:-12, 84:-12]


def half_followed():
    pictures = [scene(1.3 * index, -0.7 * index) for index in range(5)]
    for index, picture in enumerate(pictures[:-1]):
        picture[:, 64:] = 0.5 * scene(seed=index + 1)[:, 64:]
    return [isp.to_mosaic(picture) for picture in pictures]


@pytest.fixture(scope="module", params=TEMPORAL_NAMES)
def shots(request):
    clean = half_followed()
    return [last(request.param, noisy(clean, seed)) for seed in range(6)], clean[-1]


@pytest.mark.parametrize("until", [None, "demosaic", "gamma"])
def test_tracked_noise_equals_the_spread_of_seeds_place_by_place(shots, until):
    rest = isp.presets.still().split("capture")[1]
    frames = [rest.run(frame, until) if until else frame for frame in shots[0]]
    variance, frame = np.var([each.data for each in frames], axis=0, ddof=1), frames[0]
    assert variance[RIGHT].mean() > 3 * variance[LEFT].mean()
    for sigma in (frame.noise.sigma(frame.data), frame.noise.quick_sigma(frame)):
        for area in (LEFT, RIGHT):
            ratio = np.mean(sigma[area] ** 2) / variance[area].mean()
            assert ratio**0.5 == pytest.approx(1, abs=0.2)


def test_the_place_survives_windows_crops_and_turns(shots):
    frame = shots[0][0]
    left, right = (frame.noise.quick_sigma(frame.window(x, 20, 24, 48)).mean() for x in (16, 92))
    assert right > 1.7 * left
    turned = Malvar()(Crop(16, 0, 112, 96)(frame).with_camera(orientation=8))
    sigma = turned.noise.quick_sigma(turned)
    assert sigma[:24].mean() > 1.7 * sigma[-24:].mean()


def test_a_spatial_denoiser_works_harder_where_the_merge_failed(shots):
    @dataclass(frozen=True)
    class Telling(Denoiser):
        def filter_tracked(self, planes, probe, strengths):
            yield np.full_like(planes, probe.sigma)

    frames, clean = shots
    told = Telling()(frames[0]).data
    for area in (LEFT, RIGHT):
        assert told[area].mean() == pytest.approx(rms(frames[0], clean, area), rel=0.25)


def test_there_it_does_as_well_as_on_the_frame_alone(shots):
    frames, clean = shots
    bm3d = isp.denoiser("bm3d-fast")
    after, alone = bm3d(frames[0]), bm3d(noisy(half_followed())[-1])
    assert rms(after, clean, RIGHT) < 1.05 * rms(alone, clean, RIGHT)
    assert rms(after, clean, LEFT) < 0.8 * rms(alone, clean, LEFT)


def test_a_second_merge_knows_that_its_frames_share_their_noise():
    clean = panning(1) * 9
    twice = isp.Pipeline([isp.denoiser("merge"), isp.denoiser("merge")])
    result = list(twice.run_sequence(noisy(clean)))[4]
    assert result.noise.probe.sigma == pytest.approx(rms(result, clean[0]), rel=0.25)


def test_rare_levels_are_filtered_in_tiles_and_put_back_in_place():
    planes = np.random.default_rng(0).random((3, 203, 301), np.float32)
    shares = np.full(planes.shape[1:], 0.2, np.float32)
    shares[30:50, 280:], shares[190:, :9], shares[100:120, 100:140] = 1, 1, 0.04
    sizes = []

    def method(part, share):
        sizes.append(part.size)
        return iter([part * share, part + share])

    scaled, raised = filter_by_place(method, planes, shares)
    np.testing.assert_allclose(scaled, planes * shares, atol=1e-5)
    np.testing.assert_allclose(raised, planes + shares, atol=1e-5)
    assert sum(sizes) < 2 * planes.size


@pytest.mark.parametrize("name", TEMPORAL_NAMES)
def test_a_result_keeps_no_other_frame_alive(name):
    frames = noisy(panning(4))
    others = [weakref.ref(frame.data.base) for frame in frames[:-1]]
    result = isp.denoiser("bilateral")(last(name, frames))
    del frames
    gc.collect()
    assert result.noise.shares is not None
    assert not any(each() is not None for each in others)
