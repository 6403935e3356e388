"""BM3D over a whole frame, in bands whose weighted sums overlap, so that there are no seams."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np

from stages.core.planes import mix
from stages.core.threads import parallel_map, strips
from stages.kernels.bm3d.aggregation import add_at_corners, divide_where_covered, spread_corners
from stages.kernels.bm3d.blocks import filter_blocks
from stages.kernels.bm3d.matching import find_groups
from stages.kernels.bm3d.padded_planes import PaddedPlanes
from stages.kernels.bm3d.patches import filter_patches, patch_covariances
from stages.kernels.bm3d.settings import AREA, CovariancePass, Pass, SpectralPass
from stages.kernels.bm3d.shrinkage import FIRM, HARD, WIENER
from stages.kernels.bm3d.variances import coefficient_covariances
from stages.kernels.simd import LANES, aligned_zeros

# A tile of about this size keeps the search within the second-level cache.
_BAND_ROWS = 128
_LANE_COLUMNS = 48
#: In deviations of the noise. It keeps squares finite; finer noise is lost in rounding anyway.
_LARGEST_VALUE = 1e9


def denoise(
    planes: np.ndarray, matrix: np.ndarray, autocovariance: np.ndarray, passes: Sequence[Pass]
) -> np.ndarray:
    """Run the passes on `matrix` times the planes, and take the result back.

    The matrix leads to channels with independent noise, and blocks are matched on the first.
    `autocovariance` is that noise's covariance by lag, of the order of 1: (C, n, n), or (1, n, n)
    if all channels are alike.
    """
    peak = float(max(planes.max(), -planes.min())) * np.abs(matrix).max()
    matrix = matrix / max(peak / _LARGEST_VALUE, 1)
    noisy = PaddedPlanes(planes.shape)
    mix(matrix, planes, noisy.planes)
    noisy.mirror()
    del planes  # A caller's temporary is freed here, which matters on large frames.

    estimate = PaddedPlanes(noisy.planes.shape)
    for index, settings in enumerate(passes):
        _run_pass(noisy, estimate if index else None, settings, autocovariance, estimate)
        estimate.mirror()
    del noisy
    return mix(np.linalg.inv(matrix), estimate.planes)


def _run_pass(
    noisy: PaddedPlanes,
    pilot: PaddedPlanes | None,
    settings: Pass,
    autocovariance: np.ndarray,
    out: PaddedPlanes,
) -> None:
    """`out` may be the pilot itself: a band writes no row that a later one reads."""
    channels, height, width = noisy.planes.shape
    step, side, guide = settings.step, settings.side, (pilot or noisy).padded
    rows, columns = (max(-(-(length - side) // step), 0) + 1 for length in (height, width))
    extent = (rows - 1) * step + side, (columns - 1) * step + side
    margin = settings.reach + settings.spill
    kernel, options = _kernel(settings, autocovariance, guided=pilot is not None)
    weight_planes = 1 if isinstance(settings, SpectralPass) and settings.even else channels
    tile_count = max(round(width / (_LANE_COLUMNS * LANES)), 1)
    tiles = strips(columns, -(-columns // (tile_count * LANES)) * LANES)

    def weighted_sums(first: int, last: int) -> np.ndarray:
        top, bottom = first * step - margin, (last - 1) * step + side + margin
        totals = aligned_zeros((channels + weight_planes, bottom - top, guide.shape[2]))
        sums, weights = totals[:channels], totals[channels:]
        scratch = aligned_zeros((4, settings.group * AREA))
        for tile in tiles:
            groups = find_groups(guide[0], extent, (first, last), tile, settings)
            shares = np.empty((channels, len(groups[0])), np.float32)
            kernel(noisy.padded, guide, *groups, *options, scratch, top, sums, shares)
            for share, plane in zip(shares, weights):
                add_at_corners(*groups, share, top, plane.shape[1], plane.ravel())
        for plane in weights:
            spread_corners(plane, settings.taper)
        return totals

    # Each band hands what hangs below it to the next, so sums have one order on any threads.
    bands = strips(rows, _BAND_ROWS // step)
    overhangs: dict[int, Future[np.ndarray]] = {last: Future() for _, last in bands}

    def run_band(limits: tuple[int, int]) -> None:
        first, last = limits
        top, end = first * step - margin, height if last == rows else last * step - margin
        handed_on = overhangs[last]
        try:
            totals = weighted_sums(first, last)
            if first:
                received = overhangs[first].result()
                totals[:, : received.shape[1]] += received
                del overhangs[first]
        except BaseException as error:
            handed_on.set_exception(error)  # Otherwise the next band would wait for ever.
            raise
        handed_on.set_result(totals[:, end - top :])
        finished = totals[:, max(-top, 0) : end - top]
        for channel, plane in enumerate(out.padded):
            weights = finished[channels + channel % weight_planes]
            divide_where_covered(finished[channel], weights, plane[max(top, 0) : end])

    parallel_map(run_band, bands)


def _kernel(
    settings: Pass, autocovariance: np.ndarray, guided: bool
) -> tuple[Callable[..., None], tuple[Any, ...]]:
    if isinstance(settings, SpectralPass):
        noise = coefficient_covariances(autocovariance, settings)
        rule = WIENER if guided else FIRM if settings.firm else HARD
        return filter_blocks, (noise, rule, settings.wavelet, settings.even, settings.taper)
    assert isinstance(settings, CovariancePass)
    noise = patch_covariances(autocovariance, settings)
    return filter_patches, (noise, settings.trust, settings.taper)
