"""The stated support radius, against how far a change to one pixel really spreads."""

from itertools import product

import numpy as np
import pytest

import isp
from isp.scenes import demo_shot
from stages import (
    NLM,
    TV,
    Bilinear,
    Curvature,
    Denoiser,
    DetailRecovery,
    Frame,
    LowComplexityBM3D,
    Luma,
    Menon,
    MovingFrame,
    Stabilized,
)
from stages.denoisers.catalog import DENOISER_NAMES
from stages.noise.replay import Replay


def spread(method, sigma=0.1, grey=False, trials=1):
    """The furthest row that changes, in noise, where every pixel has a say."""
    radius, furthest = method.support_radius(), 0
    for seed in range(trials):
        shape = (2 * radius + 20 + seed, 24, 1 if grey else 3)
        image = np.random.default_rng(seed).normal(0.5, sigma, shape)
        changed, row = image.copy(), len(image) // 2
        changed[row, 12] += 10 * sigma
        differs = method.denoise(image, sigma) != method.denoise(changed, sigma)
        furthest = max(furthest, np.abs(np.nonzero(differs)[0] - row).max())
    return furthest


@pytest.mark.parametrize(
    "method",
    [
        *map(
            isp.denoiser,
            [
                "tv(iterations=3)",
                "vtv(strength=0.3, guard=false)",
                "avtv(iterations=2, strength=2)",
                "avtve(iterations=3)",
                "avtve(iterations=4, two_images=true)",
                "avtve(strength=0.09)",
                "rof(iterations=3, guard=false)",
                "nlm(patch=3, search=7, guard=false)",
                "nlm(patch=5, search=5, guard=false)",
                "cs(iterations=3, guard=false)",
                "mf-vtv(iterations=2, guard=false)",
                "mf-nlm(patch=3, search=5, mu=0.01, guard=false)",
            ],
        ),
        Curvature(TV(iterations=2), iterations=2),
        Curvature(NLM(patch=3, search=5), iterations=1),
        DetailRecovery(TV(iterations=1), edge_strength=2),
        Stabilized(TV(iterations=1, strength=2), strength=2),
        MovingFrame(TV(strength=0), mu=0.01),
    ],
    ids=str,
)
def test_a_small_radius_is_exact(method):
    assert spread(method, trials=3) == method.support_radius()


def spread_in_a_frame(stage, radius, mosaic):
    """The same for a stage in a slot, with the noise and the strength held as they were."""
    shape = (2 * radius + 24, 16) if mosaic else (2 * radius + 24, 12, 3)
    data = np.random.default_rng(0).normal(0.5, 0.1, shape)
    frame = Frame(data, "RGGB" if mosaic else None).with_noise(isp.noise_model("sigma=0.1"))
    run, furthest = Replay.of(stage, frame).apply, 0
    before = run(frame).data
    for row in (len(data) // 2, len(data) // 2 + 1):
        changed = data.copy()
        changed[row, 6] += 0.4
        differs = np.abs(run(frame.with_data(changed)).data - before) > 1e-6
        furthest = max(furthest, np.abs(np.nonzero(differs)[0] - row).max())
    return furthest


@pytest.mark.parametrize(
    ("name", "mosaic"),
    [*product(DENOISER_NAMES, (True, False)), ("luma-nlm", False), ("chroma-guided", False)],
)
def test_nothing_changes_beyond_the_radius_in_a_slot(name, mosaic, monkeypatch):
    # The share of the noise that was removed is one number, measured over the whole frame.
    monkeypatch.setattr("stages.noise.stabilizer._removed_variance", lambda *_: 1.0)
    method = isp.denoiser(name)
    radius = method.support_radius(mosaic)
    found = spread_in_a_frame(method, radius, mosaic)
    assert 0 < found <= radius
    if name in ("wavelet", "guided"):
        assert found == radius


@pytest.mark.parametrize("mosaic", [True, False])
def test_the_radius_of_the_guard_is_counted(mosaic, monkeypatch):
    for limit in ("_LEAST_LIMIT", "_MOST_LIMIT"):  # The guard then acts everywhere.
        monkeypatch.setattr(f"stages.denoisers.guard.{limit}", 0.01)
    method = TV(iterations=1, guard=True)
    radius = method.support_radius(mosaic)
    assert spread_in_a_frame(method, radius, mosaic) == radius == (9 if mosaic else 4)


@pytest.mark.parametrize("stage", [Bilinear(), Menon()], ids=str)
def test_a_demosaic_stage_states_its_radius(stage):
    assert 0 < spread_in_a_frame(stage, 8, mosaic=True) <= stage.support_radius()


@pytest.mark.filterwarnings("ignore:.*the true scene of a mosaic")
@pytest.mark.parametrize(("rows", "row_noise"), [(0, 0), (0.12, 0), (0.5, 174)])
def test_a_recipe_costs_the_stages_that_the_camera_needs(rows, row_noise):
    shot, noise = demo_shot(64, 48), f"a=1e-3,b=1e-4,rows={rows}"
    results = isp.compare(shot, denoisers="auto,joint,auto-bm3d", add_noise=noise, curves=0)
    found = {row.denoiser: row for row in results.rows if row.slot}
    radii = {name: row.support_radius for name, row in found.items()}
    assert radii == {"auto": 3 + row_noise + 149, "joint": 149, "auto-bm3d": 3 + 523 + 8 + 261}
    assert (found["auto"].psnr == pytest.approx(found["joint"].psnr, abs=1e-3)) == (not row_noise)


def test_line_memory_counts_the_samples_of_each_line():
    names = "wavelet", "luma-wavelet", "chroma-wavelet", "wavelet(strength=0)", "tv(dt=0.001)"
    assert [isp.denoiser(name).line_samples() for name in names] == [42, 14, 28, 0, None]
    assert isp.denoiser("wavelet").line_samples(mosaic=True) == 30


@pytest.mark.parametrize("mosaic", [True, False])
def test_a_pyramid_holds_its_coarse_lines_at_their_own_size(mosaic):
    tracked = isp.denoiser("bm3d-tracked")
    at_full_size = Denoiser.line_samples(tracked, mosaic)
    assert at_full_size / 3 < tracked.line_samples(mosaic) < at_full_size * 0.75


def test_the_radius_of_nlm_is_that_of_the_highest_noise_level():
    assert spread(NLM(), 0.02) < spread(NLM(), 0.35) <= NLM().support_radius()
    assert spread(luma := Luma(NLM(guard=False)), 0.35, grey=True) == luma.support_radius()


def test_block_matching_comes_near_its_radius():
    method = LowComplexityBM3D(guard=False)
    assert 0.75 * method.support_radius() < spread(method, trials=12) <= method.support_radius()


@pytest.mark.parametrize(
    "name",
    [
        "rof(discrepancy=true)",
        "bregman(discrepancy=true)",
        "tv(dt=0.001)",
        "curvature-tv(dt=0.001)",
    ],
)
def test_there_is_none_where_it_has_no_bound(name):
    assert isp.denoiser(name).support_radius() is None
