"""BM3D over a whole frame, band by band."""

from collections.abc import Iterator, Sequence

import numpy as np

from stages.kernels.bm3d.canvas import Canvas
from stages.kernels.bm3d.covariance import filter_patches, patch_covariances
from stages.kernels.bm3d.filtering import filter_blocks, spread_weights
from stages.kernels.bm3d.matching import find_groups
from stages.kernels.bm3d.settings import AREA, Pass, SpectralPass
from stages.kernels.bm3d.variances import coefficient_covariances
from stages.kernels.simd import LANES, aligned_zeros
from stages.planes import mix
from stages.threads import get_threads, parallel_map, strips

# A tile of this size keeps the search within the second-level cache.
_BAND_ROWS = 64
_LANE_COLUMNS = 48
_BANDS_PER_THREAD = 4
#: In deviations of the noise. It keeps squares finite; finer noise is lost in rounding anyway.
_LARGEST_VALUE = 1e9


def denoise(
    planes: np.ndarray, matrix: np.ndarray, autocovariance: np.ndarray, passes: Sequence[Pass]
) -> np.ndarray:
    """Run the passes on `matrix` times the planes, and take the result back.

    The matrix leads to channels with independent noise, and blocks are matched on the first.
    `autocovariance` is (C, n, n): that noise's covariance by lag, of the order of 1.
    """
    peak = float(max(planes.max(), -planes.min())) * np.abs(matrix).max()
    matrix = matrix / max(peak / _LARGEST_VALUE, 1)
    noisy = Canvas(planes.shape)
    mix(matrix, planes, noisy.planes)
    del planes  # A caller's temporary is freed here, which counts on large frames.
    estimate = run_passes(noisy, passes, autocovariance).planes
    del noisy
    return mix(np.linalg.inv(matrix), estimate)


def run_passes(
    noisy: Canvas, passes: Sequence[Pass], autocovariance: np.ndarray, pilot: Canvas | None = None
) -> Canvas:
    """Denoise planes whose noise is independent between them, matching blocks on the first.

    `autocovariance` is (C, n, n), each plane's noise covariance around lag zero. Given a `pilot`
    estimate, every pass is a Wiener filter, and the pilot is overwritten with the result.
    """
    estimate = pilot or Canvas(noisy.planes.shape)
    noisy.mirror()
    for settings in passes:
        if pilot:
            pilot.mirror()
        _join(_bands(noisy, pilot, settings, autocovariance), estimate.planes)
        pilot = estimate
    return estimate


def _bands(
    noisy: Canvas, pilot: Canvas | None, settings: Pass, autocovariance: np.ndarray
) -> Iterator[tuple[int, int, np.ndarray]]:
    """For each band: its top row, the next band's, and its weighted sums over their weights."""
    channels, height, width = noisy.planes.shape
    step, reach, side = settings.step, settings.reach, settings.side
    guide = (pilot or noisy).padded
    rows, columns = (max(-(-(length - side) // step), 0) + 1 for length in (height, width))
    extent = (rows - 1) * step + side, (columns - 1) * step + side
    if isinstance(settings, SpectralPass):
        noise = coefficient_covariances(autocovariance, settings)
        kernel, options = filter_blocks, (pilot is not None, settings.wavelet, settings.taper)
    else:
        noise = patch_covariances(autocovariance, settings)
        kernel, options = (
            filter_patches,
            (float(settings.trust), settings.taper),
        )

    def band(first: int, last: int) -> tuple[int, int, np.ndarray]:
        top, depth = first * step - reach, (last - first - 1) * step + side + 2 * reach
        sums, weights = both = aligned_zeros((2, channels, depth, guide.shape[2]))
        scratch = aligned_zeros((3, max(settings.group, 8) * AREA))
        for tile in strips(columns, _LANE_COLUMNS // step * LANES):
            groups = find_groups(guide[0], extent, (first, last), tile, settings)
            for c in range(channels):
                sources = noisy.padded[c], guide[c], noise[c]
                kernel(*sources, *groups, *options, scratch, top, sums[c], weights[c])
        for plane in weights:
            spread_weights(plane, settings.taper)
        return top, height if last == rows else last * step - reach, both

    bands = strips(rows, _BAND_ROWS // step)
    for start, stop in strips(len(bands), _BANDS_PER_THREAD * get_threads()):
        yield from parallel_map(lambda limits: band(*limits), bands[start:stop])


def _join(bands: Iterator[tuple[int, int, np.ndarray]], out: np.ndarray) -> None:
    """Add up overlapping bands in order. No later band reads the rows that are written."""
    carried = None
    for top, end, both in bands:
        if carried is not None:
            both[:, :, : carried.shape[2]] += carried
        sums, weights = both[:, :, max(-top, 0) : end - top, : out.shape[2]]
        np.divide(sums, weights, out=out[:, max(top, 0) : end])
        carried = both[:, :, end - top :]
