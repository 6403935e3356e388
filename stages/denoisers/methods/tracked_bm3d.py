"""BM3D that uses all that a frame knows about its noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stages.core.planes import mix, pack, unpack
from stages.core.threads import over_rows
from stages.denoisers.color_transform import PARK
from stages.denoisers.guard import GUARD_RADIUS
from stages.denoisers.methods.bm3d import BM3D
from stages.denoisers.methods.scales import BLEND_RADIUS, blended, halved
from stages.kernels.bm3d.settings import SIDE, CovariancePass, SpectralPass
from stages.noise.probe import Probe
from stages.noise.stabilizer import Stabilizer

# Chosen for PSNR against time, on crops of kodim01 to 12 from light to very heavy noise.
_ON_MOSAIC = (
    SpectralPass(step=5, window=47, period=2, rivals=4, group=8, shrink=2.32**2),
    CovariancePass(step=5, window=43, period=2, rivals=3, group=32, shrink=0.8, trust=0.25),
    CovariancePass(
        step=3, window=63, period=2, rivals=8, group=32, shrink=1.15, trust=0.8, enough=5
    ),
)
_ON_PLANES = (
    SpectralPass(step=5, window=35, rivals=4, group=16, shrink=2.5**2, overlap=True, firm=True),
    CovariancePass(step=3, window=41, rivals=8, group=32, shrink=0.82, trust=0.7, enough=8),
)
#: Coarser scales count only where the picture is flat, so they need no wide search.
_ON_COARSE = (
    SpectralPass(step=8, window=21, rivals=4, group=8, shrink=2.7**2, firm=True),
    CovariancePass(step=5, window=27, rivals=4, group=32, shrink=1.15, trust=0.7),
)

_COARSER_SCALES = 2
#: The share of the noise's variance that remains in flat areas, for luma and for chroma.
_RESIDUAL = (0.012, 0.006)
#: No colour, and no frequency, is taken to have less than this share of the noise's variance.
_QUIETEST = 1e-4
#: The noise spectrum is measured on this many values. More would gain under 0.005 dB.
_NOISE_SAMPLES = 90_000


@dataclass(frozen=True)
class TrackedBM3D(BM3D):
    """Stabilises the noise, decorrelates colour, and shrinks each coefficient by its own variance.

    A mosaic is filtered as it is, in groups whose colours line up (Danielyan et al. 2009).
    After BM3D's first step, each group is filtered by the covariance that it shows itself.
    Where that finds no detail, coarser scales take over and leave neither maze nor blotches.

    It is the strongest of the classical methods here, and the slowest.

    Parameters
    ----------
    strength
        Multiplies the noise that it assumes. Lower values keep more grain and faint texture.

    References
    ----------
    Dabov, Foi, Katkovnik and Egiazarian, "Image denoising by sparse 3-D transform-domain
    collaborative filtering", 2007. https://doi.org/10.1109/TIP.2007.901238
    Makinen, Azzari and Foi, "Collaborative filtering of correlated noise", 2020.

    Examples
    --------
    >>> import numpy as np
    >>> from noise_models import PoissonGaussian
    >>> from stages import Capture, Frame, TrackedBM3D
    >>> noisy = Capture(PoissonGaussian(1e-3))(Frame.from_mosaic(np.full((32, 32), 0.2), "RGGB"))
    >>> bool(TrackedBM3D()(noisy).data.std() < noisy.data.std() / 4)
    True
    """

    role = "bm3d-tracked"
    passes = _ON_PLANES
    reads_views = True
    on_calling_thread = True

    @property
    def _tile_grid(self) -> int:
        return super()._tile_grid << _COARSER_SCALES

    @property
    def _guarded_by_default(self) -> bool:
        return False  # It knows the noise of every coefficient already.

    def plane_radius(self) -> int:
        """The radius of the coarsest scale, which is by far the widest."""
        radius = sum(each.support_radius for each in _ON_COARSE)
        for _ in range(_COARSER_SCALES):
            radius = 2 * radius + 1 + BLEND_RADIUS
        return radius

    def line_samples(self, mosaic: bool = False) -> float:
        """Each scale holds its own lines, and those of a coarser scale are shorter."""
        if self.strength == 0:
            return 0
        # A mosaic's four planes are half as wide as the frame.
        channels = 2 if mosaic else 3
        passes, per_pixel = (_ON_MOSAIC, 1) if mosaic else (self.passes, 3)
        samples: float = 2 * sum(each.support_radius for each in passes) * per_pixel
        coarse_lines = 2 * sum(each.support_radius for each in _ON_COARSE)
        for scale in range(_COARSER_SCALES):
            samples += channels * (2 * BLEND_RADIUS + coarse_lines / 2) / 2**scale
        if self.guard:
            samples += 2 * GUARD_RADIUS * (2 if mosaic else 3)
        return samples

    def filter_tracked(
        self, planes: np.ndarray, probe: Probe, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        from stages.kernels.bm3d.passes import denoise

        probe = _with_no_silent_channel(probe)
        stabilizer = Stabilizer.fit(probe)
        stabilized = probe.map(stabilizer.forward)
        colors = PARK if stabilized.cfa else _decorrelation(stabilized)
        shots = np.stack([mix(colors, shot) for shot in stabilized.deviations])
        for strength in strengths:
            matrix = colors / strength
            # Stabilising is cheap, so it is repeated to avoid holding one more frame in memory.
            if stabilized.cfa:
                result = _filter_mosaic(
                    stabilizer.forward(planes), stabilized, stabilized.cfa, strength
                )
            else:
                noise = _autocovariance(shots)
                result = denoise(stabilizer.forward(planes), matrix, noise, self.passes)
            small = _stabilized_halved(planes, stabilizer)
            result = _with_coarser_scales(result, small, shots, matrix, _COARSER_SCALES)
            del small
            yield stabilizer.inverse(result, stabilizer.forward(planes), out=result)


def _with_coarser_scales(
    fine: np.ndarray, small: np.ndarray, shots: np.ndarray, matrix: np.ndarray, scales: int
) -> np.ndarray:
    """`small` is the noisy frame halved. `shots` is decorrelated noise, at the size of `fine`."""
    from stages.kernels.bm3d.passes import denoise

    shots = 2 * halved(shots)  # Twice the mean keeps white noise as it is.
    noise = _autocovariance(shots)
    coarse = denoise(small, 2 * matrix, noise, _ON_COARSE)
    if scales > 1:
        coarse = _with_coarser_scales(coarse, halved(small), shots, 2 * matrix, scales - 1)
    residual = noise[:, SIDE - 1, SIDE - 1] * np.where(
        np.arange(len(fine)), _RESIDUAL[1], _RESIDUAL[0]
    )
    return blended(fine, coarse, matrix / np.sqrt(residual)[:, None])


def _with_no_silent_channel(probe: Probe) -> Probe:
    """Add faint noise if a channel has none, since stabilising would make its values huge."""
    least = _QUIETEST * probe.sigma**2
    if probe.covariance.diagonal().min() >= least:
        return probe
    faint = np.random.default_rng(0).standard_normal(probe.shots.shape, np.float32)
    return replace(probe, shots=probe.shots + faint * least**0.5)


def _stabilized_halved(planes: np.ndarray, stabilizer: Stabilizer) -> np.ndarray:
    def strip(top: int, bottom: int) -> np.ndarray:
        return halved(stabilizer.forward(planes[:, top:bottom]))

    return np.concatenate(over_rows(strip, planes.shape[1:]), axis=1)


def _filter_mosaic(packed: np.ndarray, probe: Probe, cfa: str, strength: float) -> np.ndarray:
    from stages.kernels.bm3d.passes import denoise

    noise = _autocovariance(np.stack([unpack(shot, cfa)[None] for shot in probe.deviations]))
    return pack(denoise(unpack(packed, cfa)[None], np.eye(1) / strength, noise, _ON_MOSAIC)[0], cfa)


def _decorrelation(probe: Probe) -> np.ndarray:
    """The matrix to channels with independent unit noise, in falling order of their detail."""
    variances, axes = np.linalg.eigh(probe.covariance)
    whitening = axes.T / np.sqrt(np.maximum(variances, _QUIETEST * variances[-1]))[:, None]
    scene = mix(whitening, probe.scene)
    edges = np.hstack([np.diff(scene, axis=axis).reshape(len(scene), -1) for axis in (1, 2)])
    edges /= max(np.abs(edges).max(initial=0), 1e-20)  # This avoids overflow.
    energy = np.append(np.square(edges).sum(axis=0), np.float32(0))
    rank = int(0.995 * (len(energy) - 1))
    edges *= energy[:-1] <= np.partition(energy, rank)[rank]  # Ignore the strongest glints.
    return np.linalg.eigh(np.vecdot(edges[:, None], edges))[1].T[::-1] @ whitening


def _autocovariance(shots: np.ndarray) -> np.ndarray:
    """The autocovariance of (shots, C, h, w) noise, as (C, n, n) for all lags within a block."""
    # Other lengths may have large prime factors, which make the transform several times slower.
    height, width = (side // 16 * 16 or side for side in shots.shape[2:])
    enough = -(-_NOISE_SAMPLES // (shots.shape[1] * height * width))
    spectra = np.fft.rfft2(shots[:enough, :, :height, :width], norm="ortho")
    power = (spectra.real**2 + spectra.imag**2).mean(axis=0) + _QUIETEST
    near = np.arange(1 - SIDE, SIDE)
    rows = np.fft.ifft(power, axis=1).take(near, axis=1, mode="wrap")
    return np.fft.irfft(rows, width).take(near, axis=2, mode="wrap")
