"""What every denoiser shares."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from noise_models.clipping import undo_clipping
from noise_models.errors import IspError, IspWarning, check_number
from stages.core.frame import Frame, check_image_shape, checked_array
from stages.core.planes import from_planes, mix, to_planes
from stages.core.stage import Stage
from stages.denoisers.color_transform import PARK
from stages.denoisers.guard import GUARD_RADIUS, Guard
from stages.denoisers.large_frames import by_tiles, needs_tiles
from stages.denoisers.view import View
from stages.noise.probe import Probe
from stages.noise.replay import Replay
from stages.noise.sigma_model import SigmaModel

MOST_STRENGTH = 100.0
#: Noise below this is finer than float32 resolves near white, and is left alone.
LEAST_SIGMA = 1e-7
_MOST_CHANNELS = 4


@dataclass(frozen=True)
class Denoiser(Stage):
    """A stage with one knob. At `strength` 1 it does what the frame's noise calls for.

    A subclass defines `filter`, for white Gaussian noise. Images reach it as planes, (C, H, W):
    three planes are RGB, and any other number are already decorrelated, luma first.
    It may also override `filter_each`, to share work between strengths, or `filter_tracked`,
    to use more of the frame's noise than one sigma. None of them may change its input.

    Parameters
    ----------
    strength
        Multiplies the noise that the method assumes, or the time for which it smooths. 0 does
        nothing; the best for one picture mostly lies between 0.7 and 1.5.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Denoiser
    >>> class Mean(Denoiser):
    ...     def filter(self, planes, sigma):
    ...         return np.full_like(planes, planes.mean())
    >>> Mean().denoise(np.array([[0.25, 0.75]]), 0.1).tolist()
    [[0.5, 0.5]]
    """

    strength: float = field(default=1.0, kw_only=True)

    #: How its sigma follows real noise. The default is BM3D's, and suits any strong method.
    response: ClassVar[SigmaModel] = SigmaModel(
        gain=1.38,
        visibility=0.28,
        luma=-0.15,
        coarseness=0.55,
        detail=-0.41,
        masking=-0.5,
        shadow_detail=-0.05,
        detail_bend=-0.15,
        texture=-0.31,
        texture_bend=0.03,
        structure=0.36,
        mosaic=-0.08,
    )
    #: Whether its filters take planes that are not contiguous, which saves a frame's copy.
    reads_views: ClassVar[bool] = False
    states_gain = True
    uses_noise = True
    _undoes_lift: ClassVar[bool] = True
    #: Its memory over that of the usual method. Frames so many times smaller are tiled.
    _memory_factor: ClassVar[float] = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("strength", self.strength, 0, MOST_STRENGTH)

    @property
    def uniform(self) -> bool:
        return True

    @property
    def iterative(self) -> bool:
        """Whether rising strengths lie along one run, so that a sweep costs only its last."""
        return False

    @property
    def undoes_lift(self) -> bool:
        return self._undoes_lift and self.strength > 0

    def denoises(self) -> bool:
        return True

    def support_radius(self, mosaic: bool = False) -> int | None:
        """How many rows up and down a pixel's result depends on, once the noise is known.

        Hardware needs twice as many line buffers. None means unknown, or the whole frame.
        """
        if self.strength == 0:
            return 0
        radius = self.plane_radius()
        if radius is not None and self._guard_factor:
            radius += GUARD_RADIUS
        # On a mosaic a plane has every other row, and the planes are mixed within a cell.
        return 2 * radius + 1 if mosaic and radius is not None else radius

    def line_samples(self, mosaic: bool = False) -> float | None:
        """How many samples its line buffers hold for each column of the frame, or None.

        That is lines times samples a pixel. Times the width and the bits, it is the line memory.
        """
        radius = self.support_radius(mosaic)
        return None if radius is None else 2 * radius * (1 if mosaic else 3)

    @property
    def _tile_grid(self) -> int:
        """Tiles that start on multiples of this in each plane give what the whole frame gives.

        It is 0 unless a method says so, since it may take its settings from all that it sees.
        """
        return 0

    @property
    def _guard_factor(self) -> float:
        """The strength that the guard allows for, over this denoiser's own. 0 means no guard."""
        return 0.0

    def plane_radius(self) -> int | None:
        """The support radius in the planes that `filter` is given."""
        return None

    def _widest_on_one_plane(self) -> "Denoiser":
        """A denoiser whose `plane_radius` is the one that this has on a single plane."""
        return self

    def denoise(self, array: ArrayLike, sigma: float) -> np.ndarray:
        """Denoise a plain 0..1 array, (H, W) or (H, W, C), that has white noise of `sigma`."""
        check_number("sigma", sigma, 0)
        image = checked_array(array)
        check_image_shape(image)
        if image.ndim == 3 and image.shape[0] <= _MOST_CHANNELS < image.shape[2]:
            message = f"{image.shape} is taken for (H, W, C); move the axis if it is (C, H, W)"
            warnings.warn(message, IspWarning, stacklevel=2)
        if sigma * self.strength < LEAST_SIGMA:
            return image.copy()
        given = np.moveaxis(np.atleast_3d(image), -1, 0) if self.reads_views else to_planes(image)
        planes = next(self.filter_each(given, float(sigma), [self.strength]))
        pixels = np.moveaxis(planes, 0, -1)
        fresh = self.reads_views and pixels.flags.c_contiguous
        result = (pixels if fresh else from_planes(planes)).reshape(image.shape)
        removed = sigma * min(self._unclipping_strength, 1)
        return undo_clipping(result, image, removed) if removed else result

    @property
    def _unclipping_strength(self) -> float:
        """Above 0, `denoise` undoes the bias of clipped noise. That needs a clean estimate."""
        return 0.0

    def apply(self, frame: Frame) -> Frame:
        radius = self._tile_grid and self.support_radius(frame.cfa is not None)
        if radius and frame.noise is not None and needs_tiles(frame, self._memory_factor):
            replay = Replay.of(self, frame)
            return frame.with_data(by_tiles(replay.apply, frame, radius, self._tile_grid))
        return frame.with_data(next(self._sweep(frame, [self.strength])))

    def sweep(self, frame: Frame, strengths: Sequence[float]) -> Iterator[Frame]:
        """The denoised frame at each of the rising `strengths`, made as they are asked for."""
        for strength, data in zip(strengths, self._sweep(frame, strengths)):
            yield self.at_strength(strength).finish(frame, frame.with_data(data))

    def finish(self, frame: Frame, result: Frame) -> Frame:
        if frame.noise is not None and result.noise is frame.noise and result is not frame:
            result = result.with_noise(frame.noise.through(Replay.of(self, frame)))
        return super().finish(frame, result)

    def at_strength(self, strength: float) -> "Denoiser":
        """The same denoiser with another strength."""
        return self.changed(strength=strength)

    def tunable(self, frame: Frame) -> dict[str, float]:
        """Positive parameters that tuning searches beside the strength, with starting values."""
        return {}

    def parameter_ranges(self) -> dict[str, tuple[float, float]]:
        """The bounds of those `tunable` parameters that have any. Two ints mean whole numbers."""
        return {}

    @property
    def follows_noise(self) -> bool:
        """Whether it sets itself from the noise. If not, tuning leaves its strength alone."""
        return True

    def with_parameters(self, values: Mapping[str, float]) -> "Denoiser":
        """The same denoiser with other values for parameters that `tunable` names."""
        return self.changed(**values)

    def filter(self, planes: np.ndarray, sigma: float) -> np.ndarray:
        """Remove white Gaussian noise of standard deviation `sigma`, strength included."""
        if type(self).filter_each is Denoiser.filter_each:
            raise NotImplementedError(f"{type(self).__name__} must define filter(planes, sigma)")
        return next(self.filter_each(planes, sigma, [1.0]))

    def filter_each(
        self, planes: np.ndarray, sigma: float, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        """The result at each of the rising, positive `strengths`, for white Gaussian noise."""
        for strength in strengths:
            yield self.filter(planes, sigma * strength)

    def filter_tracked(
        self, planes: np.ndarray, probe: Probe, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        """The same for the noise that `probe` shows. A mosaic comes packed, as R, G, G, B."""
        sigma = max(self.equivalent_sigma(planes, probe), LEAST_SIGMA)
        if probe.cfa is None:
            yield from self.filter_each(planes, sigma, strengths)
        else:
            for result in self.filter_each(mix(PARK, planes), sigma, strengths):
                yield mix(PARK.T, result)

    def equivalent_sigma(self, planes: np.ndarray, probe: Probe) -> float:
        """The white noise that this method should be told of, given the real noise."""
        return self.response.sigma(planes, probe)

    def _filter_guarded(
        self, planes: np.ndarray, probe: Probe, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        results, factor = self.filter_tracked(planes, probe, strengths), self._guard_factor
        if not factor:
            return results
        limited = partial(Guard.fit(probe).limited, planes)
        return map(limited, results, [factor * strength for strength in strengths])

    def _sweep(self, frame: Frame, strengths: Sequence[float]) -> Iterator[np.ndarray]:
        active = [strength for strength in strengths if strength > 0]
        if active and frame.noise is None:
            raise IspError(
                f"{self.name} needs to know the frame's noise; add some with Capture(model), or "
                "declare it with frame.with_noise(model), such as isp.estimate_noise(frame)"
            )
        if frame.noise is None or (active and frame.noise.probe.sigma < LEAST_SIGMA):
            active = []
        yield from [frame.data] * (len(strengths) - len(active))
        if frame.noise is None or not active:
            return
        view = View(frame)
        for planes in view.filtered(self._filter_guarded, active, not self.reads_views):
            yield view.data(planes, self._undoes_lift)
