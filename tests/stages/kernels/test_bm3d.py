import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import correlate2d

from stages.core.threads import parallel_map, thread_limit
from stages.kernels.bm3d import passes
from stages.kernels.bm3d.matching import find_groups
from stages.kernels.bm3d.settings import CovariancePass, SpectralPass
from stages.kernels.bm3d.transforms import basis
from tests.stages.kernels import plain_bm3d

WHITE = np.ones((1, 1, 1))
THRESHOLD = SpectralPass(step=4, window=11, group=8, shrink=7.0)
PATCHES = CovariancePass(step=3, window=15, period=2, group=8, shrink=0.9, trust=0.6)


def picture(*shape):
    y, x = np.indices(shape[-2:])
    scene = 4 * np.sin(y / 3) * np.cos(x / 5) + 6 * (x > y)
    return (scene + np.random.default_rng(0).normal(size=shape)).astype(np.float32)


def groups(guide, settings):
    counts = [(length - settings.side) // settings.step + 1 for length in guide.shape]
    members, sizes = find_groups(guide, guide.shape, (0, counts[0]), (0, counts[1]), settings)
    return {tuple(each[0].tolist()): each[:size] for each, size in zip(members, sizes) if size}


def covered(settings, steps):
    """A shape that the reference blocks cover exactly."""
    return tuple(settings.side + settings.step * count for count in steps)


def test_transforms_are_the_published_ones():
    np.testing.assert_allclose(basis(False), plain_bm3d.DCT, atol=1e-12)
    np.testing.assert_allclose(basis(True), plain_bm3d.bior15(), atol=1e-12)


@pytest.mark.parametrize(
    "settings",
    [
        SpectralPass(step=3, window=10, square=True, group=16, shrink=1.0),
        SpectralPass(step=4, window=19, group=64, shrink=1.0),
        SpectralPass(step=5, window=13, group=8, shrink=1.0),
        SpectralPass(step=6, window=13, group=8, shrink=1.0, sparse=True),
        CovariancePass(step=3, window=21, period=2, group=32, shrink=1.0, trust=0.0),
    ],
)
def test_groups_hold_the_nearest_blocks_in_order(settings):
    guide = picture(*covered(settings, (3, 18)))
    found = groups(guide, settings)
    assert len(found) == 4 * 19
    for (y, x), members in found.items():
        distances = plain_bm3d.distances(guide, y, x, settings)
        others = [tuple(member) for member in members[1:].tolist()]
        assert len(members) == min(settings.group, 2 ** int(np.log2(len(distances) + 1)))
        assert len(set(others)) == len(others)
        nearest = sorted(distances.values())[: len(others)]
        np.testing.assert_allclose([distances[each] for each in others], nearest, rtol=1e-3)


@pytest.mark.parametrize(
    "steps",
    [
        [THRESHOLD],
        [SpectralPass(step=8, window=11, group=8, shrink=7.0, firm=True, even=True)],
        [SpectralPass(step=3, window=9, group=8, shrink=7.0, wavelet=True, overlap=True)],
        [THRESHOLD, SpectralPass(step=4, window=13, group=32, shrink=0.8, overlap=True)],
        [THRESHOLD, SpectralPass(step=4, window=11, group=16, shrink=0.8)],
        [THRESHOLD, CovariancePass(step=2, window=9, group=16, shrink=0.9, trust=0.6)],
        [THRESHOLD, CovariancePass(step=2, window=9, group=16, shrink=0.9, trust=0.6, enough=2)],
    ],
)
def test_a_pass_equals_its_plain_twin(steps):
    *earlier, settings = steps
    noisy = picture(2, *covered(steps[0], (2, 3)))
    blurs = np.array([[[1, 0.3], [0.1, -0.2]], [[0.6, 0], [0.5, 0.1]]])
    noise = np.array([correlate2d(blur, blur) for blur in blurs])
    pilot = passes.denoise(noisy, np.eye(2), noise, earlier) if earlier else None
    found = groups((noisy if pilot is None else pilot)[0], settings)

    result = passes.denoise(noisy, np.eye(2), noise, steps)
    for c in range(2):
        guess = None if pilot is None else pilot[c]
        expected = plain_bm3d.one_pass(
            noisy[c], guess, noise[c], settings, lambda *at: found.get(at)
        )
        np.testing.assert_allclose(result[c], expected, atol=2e-3)


@pytest.mark.parametrize("rivals", [2, 5])
def test_of_each_set_of_rivals_only_the_nearest_is_ranked(rivals):
    settings = SpectralPass(step=4, window=21, rivals=rivals, group=8, shrink=1.0)
    guide, apart = picture(40, 60), -(-len(settings.displacements) // (16 * rivals)) * 16
    for (y, x), members in groups(guide, settings).items():
        distances, nearest = plain_bm3d.distances(guide, y, x, settings), {}
        for number, (down, along) in enumerate(settings.displacements.tolist()):
            distance = distances.get((y + down, x + along), np.inf)
            nearest[number % apart] = min(nearest.get(number % apart, np.inf), distance)
        found = [distances[tuple(each)] for each in members[1:].tolist()]
        np.testing.assert_allclose(found, sorted(nearest.values())[:7], rtol=1e-3)


def test_common_patches_need_fewer_groups_and_a_rare_one_keeps_its_own():
    settings = CovariancePass(step=3, window=21, group=32, shrink=1.0, trust=0, enough=3)
    guide = np.random.default_rng(0).normal(size=covered(settings, (20, 20))).astype(np.float32)
    guide[30:34, 33:37] += 20 * np.eye(4)
    found = groups(guide, settings)
    assert len(found) < 0.4 * 21**2
    assert (30, 33) in found


def test_pixels_between_the_patches_of_a_later_pass_keep_their_first_estimate():
    noisy = picture(1, 44, 44)
    first = passes.denoise(noisy, np.eye(1), WHITE, [THRESHOLD])
    sparse = CovariancePass(step=10, window=3, square=True, group=8, shrink=1.0, trust=0)
    second = passes.denoise(noisy, np.eye(1), WHITE, [THRESHOLD, sparse])
    np.testing.assert_array_equal(second[0, 6], first[0, 6])
    assert not np.allclose(second[0, 11], first[0, 11])


def test_bands_and_tiles_leave_no_seams(monkeypatch):
    noisy = picture(1, 150, 200)
    monkeypatch.setattr(passes, "_BAND_ROWS", 1000)
    whole = passes.denoise(noisy, np.eye(1), WHITE, [THRESHOLD])
    monkeypatch.setattr(passes, "_BAND_ROWS", 20)
    monkeypatch.setattr(passes, "_LANE_COLUMNS", 4)
    np.testing.assert_allclose(
        passes.denoise(noisy, np.eye(1), WHITE, [THRESHOLD]), whole, atol=1e-4
    )


def test_threads_change_nothing_though_the_pilot_is_overwritten():
    noisy = picture(2, 300, 40)
    results = []
    for count in (1, 2, 5):
        with thread_limit(count):
            results.append(passes.denoise(noisy, np.eye(2), WHITE, [THRESHOLD, PATCHES]))
    np.testing.assert_array_equal(results[0], results[1])
    np.testing.assert_array_equal(results[0], results[2])


def test_a_band_that_fails_holds_up_no_other(monkeypatch):
    def out_of_memory_at_the_top(guide, extent, rows, *rest):
        if rows[0] == 0:
            raise MemoryError
        return find_groups(guide, extent, rows, *rest)

    monkeypatch.setattr(passes, "find_groups", out_of_memory_at_the_top)
    with thread_limit(2):
        with pytest.raises(MemoryError):
            passes.denoise(picture(1, 300, 20), np.eye(1), WHITE, [THRESHOLD])
        both_free = threading.Barrier(2, timeout=60)
        assert sorted(parallel_map(lambda _: both_free.wait(), range(2))) == [0, 1]


@pytest.mark.slow
def test_a_cpu_without_wide_vectors_passes_too():
    folder = Path(__file__).parent
    chosen = "test_simd or plain_twin or nearest_blocks"
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-k", chosen, __file__, folder / "test_simd.py"],
        env=os.environ | {"NUMBA_CPU_NAME": "generic"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout
