"""Block matching and 3-D filtering (Dabov, Foi, Katkovnik and Egiazarian 2007)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from stages.denoisers.base import Denoiser
from stages.kernels.bm3d.settings import Pass
from stages.threads import over_rows

#: From RGB to brightness and two colour differences. It is a rotation, so white noise stays so.
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])

#: Noise is taken to be at least this share of the largest value, so that no square overflows.
FINEST_NOISE = 1e-9


@dataclass(frozen=True)
class BM3D(Denoiser):
    """Groups similar 8x8 blocks and shrinks their joint spectrum, in two steps."""

    role = "bm3d"
    passes: ClassVar[tuple[Pass, ...]] = (
        Pass(step=4, window=39, group=16, shrink=2.7**2, wavelet=True, overlap=True),
        Pass(step=4, window=39, group=32, shrink=0.9, overlap=True),
    )

    def filter(self, planes: np.ndarray, sigma: float) -> np.ndarray:
        from stages.kernels.bm3d.canvas import Canvas
        from stages.kernels.bm3d.passes import run_passes

        sigma = max(sigma, FINEST_NOISE * float(max(planes.max(), -planes.min())))
        rotation = OPPONENT if len(planes) == 3 else np.eye(len(planes))
        noisy = Canvas(planes.shape)
        mix_into(rotation / sigma, planes, noisy.planes)
        estimate = run_passes(noisy, self.passes, np.ones((len(planes), 1, 1)))
        del noisy
        return mix_into(rotation.T * sigma, estimate.planes, np.empty(planes.shape, np.float32))


@dataclass(frozen=True)
class FastBM3D(BM3D):
    """BM3D with a smaller search and smaller groups: tenths of a dB traded for speed."""

    role = "bm3d-fast"
    passes = (
        Pass(step=4, window=25, group=8, shrink=2.9**2, wavelet=True),
        Pass(step=4, window=25, group=16, shrink=1.1),
    )


@dataclass(frozen=True)
class LowComplexityBM3D(BM3D):
    """BM3D that searches a window of only 10x10 positions (thesis 6.6.2)."""

    role = "bm3d-low-complexity"
    passes = (
        Pass(step=3, window=10, square=True, group=16, shrink=2.7**2, wavelet=True, overlap=True),
        Pass(step=3, window=10, square=True, group=16, shrink=1.0, overlap=True),
    )


def mix_into(matrix: np.ndarray, planes: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Each pixel's channels multiplied by `matrix`, in threads. `out` may be `planes`."""
    weights = matrix.astype(np.float32)

    def fill(top: int, bottom: int) -> None:
        out[:, top:bottom] = np.einsum("ij,jyx->iyx", weights, planes[:, top:bottom])

    over_rows(fill, (planes.shape[1], len(planes), planes.shape[2]))
    return out
