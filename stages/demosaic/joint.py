"""Denoising and demosaicing in one step, by a small network."""

import os
from dataclasses import dataclass, field

import numpy as np

from noise_models.errors import IspError, check_number
from stages.core.frame import Frame
from stages.core.planes import pack
from stages.core.tiling import Span, spans
from stages.demosaic.base import Demosaic, upright
from stages.demosaic.joint_network import (
    ALIGNMENT,
    INPUTS,
    JOINT,
    JOINT_FAST,
    KNEE,
    joint_network,
    network_radius,
    shipped_network,
)
from stages.networks.file import NetworkFile, Session
from stages.networks.tiles import over_tiles
from stages.noise.curve import TINY
from stages.noise.tracking import Noise

_MOST_STRENGTH = 100.0
#: In pixels: the lift's local mean before the network, and the pyramid after it.
_RADIUS_AROUND_NETWORK = 4 + 52
_TILE = 704
#: Less than the support radius: what lies further off changes a pixel too little to be seen.
_HALO = 40


@dataclass(frozen=True)
class JointDemosaic(Demosaic):
    """Removes a mosaic's noise while it fills in the colours, with a trained network.

    The network is given the frame's noise at each pixel, so one set of weights serves any camera,
    ISO and exposure, and follows lens shading. It also removes faint hot pixels and the lift
    that clipping at black leaves. A frame whose noise is unknown is taken to be clean, and is only
    demosaiced. It belongs after the white balance.

    Parameters
    ----------
    weights
        A file that `isp train` wrote. By default the shipped weights, which docs/model-card.md
        describes.
    strength
        Multiplies the noise that the network is told of. Less than 1 leaves grain, more smooths
        faint texture away, and 0 only demosaics. The time does not depend on it.
    fast
        Whether to run the light shipped network, "joint-fast", in place of the full one.

    Attributes
    ----------
    digest
        The SHA-256 of the weights, by which a study knows its stored results.

    Examples
    --------
    >>> import numpy as np
    >>> from noise_models import PoissonGaussian
    >>> from stages import Capture, Frame, JointDemosaic
    >>> grey = Frame.from_mosaic(np.full((64, 64), 0.2), "GRBG")
    >>> noisy = Capture(PoissonGaussian(1e-3, 1e-5))(grey)
    >>> result = JointDemosaic()(noisy)
    >>> result.data.shape, bool(result.data.std() < noisy.data.std() / 2)
    ((64, 64, 3), True)

    References
    ----------
    Gharbi, Chaurasia, Paris and Durand, "Deep joint demosaicking and denoising", ACM Transactions
    on Graphics 35(6), 2016. doi:10.1145/2980179.2982399
    """

    weights: str | os.PathLike[str] | None = None
    strength: float = field(default=1.0, kw_only=True)
    fast: bool = field(default=False, kw_only=True)
    digest: str = field(default="", init=False, repr=False)

    uses_noise = True
    on_calling_thread = True
    uniform = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("strength", self.strength, 0, _MOST_STRENGTH)
        if self.weights is not None:
            if self.fast:
                raise IspError(
                    "fast chooses between the shipped networks; leave it out with weights"
                )
            object.__setattr__(self, "weights", joint_network(self.weights))
        object.__setattr__(self, "digest", self._file.digest)

    @property
    def undoes_lift(self) -> bool:
        return self.strength > 0

    def support_radius(self, mosaic: bool = True) -> int:
        """How many rows up and down a pixel's result depends on."""
        return network_radius(self._file) + _RADIUS_AROUND_NETWORK

    def at_strength(self, strength: float) -> "JointDemosaic":
        """The same stage with another strength."""
        return self.changed(strength=strength)

    def interpolate(self, mosaic: np.ndarray, cfa: str) -> np.ndarray:
        """(H, W, 3) from a clean (H, W)."""
        return self._developed(Frame(mosaic, cfa))

    def apply(self, frame: Frame) -> Frame:
        return upright(frame, self._developed(frame))

    @property
    def _file(self) -> NetworkFile:
        if self.weights is None:
            return shipped_network(JOINT_FAST if self.fast else JOINT)
        return NetworkFile.read(self.weights)

    def _developed(self, frame: Frame) -> np.ndarray:
        """The network knows RGGB alone, so the frame is mirrored outwards to start on red."""
        from stages.demosaic.joint_flats import without_mottle

        assert frame.cfa is not None
        noise = frame.noise if self.strength else None
        strength = self.strength * _coarse_excess(noise)
        knee = np.full((1, 1, 1, 1), KNEE * strength * _dark_sigma(frame, noise), np.float32)
        lift = noise.black_lift if noise else None  # Measured here, and not by each thread.
        top, left = divmod(frame.cfa.index("R"), 2)
        rgb = _canvas(frame)

        def fill(session: Session, rows: Span, columns: Span) -> None:
            y, height, above_below = _within(rows.seen, top, frame.height)
            x, width, left_right = _within(columns.seen, left, frame.width)
            part = frame.window(x, y, width, height)

            def packed(mosaic: np.ndarray) -> np.ndarray:
                if any(above_below + left_right):
                    mosaic = np.pad(mosaic, (above_below, left_right), "reflect")
                return pack(mosaic, "RGGB")

            planes = packed(part.data)
            sigma = packed(noise.quick_sigma(part)) if noise else np.zeros_like(planes)
            sigma *= strength
            if noise and lift:
                gain = noise.gain_at(part, planes.shape)
                planes = lift.removed(planes / gain) * gain
            result = session.run(dict(zip(INPUTS, (planes[None], sigma[None], knee))))[0]
            kept = without_mottle(result, sigma)[rows.inner, columns.inner]

            y, height, (above, _) = _within(rows.kept, top, frame.height)
            x, width, (before, _) = _within(columns.kept, left, frame.width)
            rgb[y : y + height, x : x + width] = kept[above:, before:][:height, :width]

        rows, columns = (
            spans(-(-side // ALIGNMENT) * ALIGNMENT, _TILE, _HALO, ALIGNMENT)
            for side in (top + frame.height, left + frame.width)
        )
        over_tiles(self._file, fill, rows, columns)
        return rgb


def _canvas(frame: Frame) -> np.ndarray:
    """An empty (H, W, 3), laid out so that turning it upright takes no second copy."""
    code = frame.camera.orientation
    if code >= 5:
        canvas = np.empty((frame.width, frame.height, 3), np.float32).swapaxes(0, 1)
    else:
        canvas = np.empty((frame.height, frame.width, 3), np.float32)
    return canvas[:: -1 if code in (3, 4, 6, 7) else 1, :: -1 if code in (2, 3, 7, 8) else 1]


def _within(padded: slice, offset: int, length: int) -> tuple[int, int, tuple[int, int]]:
    """The start and length of a span in the frame itself, and what lies beyond at each end."""
    start, stop = padded.start - offset, padded.stop - offset
    first, last = max(start, 0), min(stop, length)
    return first, last - first, (first - start, stop - last)


def _coarse_excess(noise: Noise | None) -> float:
    """How much more a Bayer cell's mean varies than it would if the noise were white.

    A merge interpolates frames. That calms single pixels, but leaves the coarser noise, which the
    network would take for detail.
    """
    if noise is None or noise.shares is None:
        return 1.0
    covariance = noise.probe.covariance
    return float(np.sqrt(max(covariance.sum() / (covariance.trace() + TINY), 1)))


def _dark_sigma(frame: Frame, noise: Noise | None) -> float:
    """The standard deviation of the noise at black, averaged over the frame."""
    if noise is None:
        return 0.0
    black = frame.with_data(np.zeros((16, 16), np.float32), region=frame.place)
    return float(noise.quick_sigma(black).mean())
