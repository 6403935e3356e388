"""The noise of a frame: a model at the source, and the stages that have run since.

No stage has a formula for noise. To learn the noise in a slot, the source's scene is shot
again with fresh noise and sent through the very same stages, several times over.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from noise_models import IspError, NoiseModel
from noise_models.clipping import clip_levels, clipped_means
from noise_models.model import channel_indices
from stages.core.metadata import companded_stops
from stages.core.planes import pack, transformed, unpack
from stages.noise.band_response import BandResponse, band_unit, with_bands
from stages.noise.clipping_bias import BlackLift
from stages.noise.field import GainField
from stages.noise.memo import Memo, remembered
from stages.noise.probe import Probe
from stages.noise.sampling import sampled
from stages.noise.scene import sample_scene, stretched, whole_scene
from stages.noise.variance_map import VarianceMap
from stages.noise.variance_ratio import ShareMap, halvings

if TYPE_CHECKING:
    from stages.core.frame import Frame
    from stages.core.stage import Stage

_PROBE_SHOTS = 4
#: This many samples of each plane give a covariance to better than one per cent.
_AMPLE_SAMPLES = 40_000
_FLOOR_ROWS = 64
#: A variance map gets as many shots as fit this many pixels, within the two limits.
_MAP_PIXELS, _LEAST_SHOTS, _MOST_SHOTS = 4_000_000, 6, 48
#: Keeps the probe's draws apart from any that a user's seed gives.
_SEED = 0x15B0_0000
#: The number of a draw that stands for the mean of all draws at the sensor.
MEAN_DRAW = -1
#: Draws below that add only an offset to each row. An odd draw is the even one, negated.
_BAND_DRAW = -(2**60)


class Noise(ABC):
    """What a frame knows about its noise. Nothing is computed until something asks.

    Examples
    --------
    >>> import numpy as np
    >>> import isp
    >>> from stages import Capture, Exposure, Frame
    >>> flat = Frame.from_mosaic(np.full((8, 8), 0.25), "RGGB")
    >>> noisy = Exposure(1)(Capture(isp.noise_model("a=0,b=1e-4"))(flat))
    >>> noisy.noise.history
    ('exposure',)
    >>> print(f"{noisy.noise.sigma(noisy.data).mean():.2f}")
    0.02
    """

    #: The model at the source.
    model: NoiseModel
    #: Names of the stages that have run since.
    history: tuple[str, ...]
    #: Whether it is the same in every part of the frame, level for level.
    uniform: bool
    #: Whether a thumbnail shows it even if it is not uniform, as under a smooth gain.
    scale_free: bool = False
    #: The share of its variance that merging frames has left in each place.
    #: `probe` shows the typical share.
    shares: ShareMap | None = None
    _memo: Memo | None = None

    @abstractmethod
    def sigma(self, data: ArrayLike) -> np.ndarray:
        """The standard deviation of each value of `data`, which is normally the frame's own."""

    def rough_sigma(self, frame: Frame) -> np.ndarray:
        """The frame's `sigma` from few shots: too rough for one pixel, but right in the mean."""
        return self.sigma(frame.data)

    def variance(self, data: ArrayLike) -> np.ndarray:
        """The square of `sigma`."""
        return self.sigma(data) ** 2

    def quick_sigma(self, frame: Frame) -> np.ndarray:
        """`sigma` by level and place alone, for the frame or for a `Frame.window` of it.

        It needs only the probe, and so costs little on a large frame.
        """
        return _data(self._by_level_and_place(frame, _planes(frame)), frame)

    def _by_level_and_place(self, frame: Frame, planes: np.ndarray) -> np.ndarray:
        if self.shares is None and self.field is None:
            return self.probe.sigma_map(planes)
        if self.shares is None or self._clean.encoding == "linear":
            gain = self.gain_at(frame, planes.shape)
            scale = gain * self.scale_at(frame, planes.shape)
            return scale * self.even_probe.sigma_map(planes / gain)
        # Behind a curve, half the noise going in is not half the noise coming out.
        steps = -np.log2(self.shares.at(frame.place, planes.shape))
        sigmas = np.zeros_like(planes)
        for step in range(max(int(steps.min()), 0), int(np.ceil(steps.max())) + 1):
            weight = np.maximum(1 - np.abs(steps - step), 0)
            sigmas += weight * self.evened(step)._by_level_and_place(frame, planes)
        return sigmas

    def gain_at(self, frame: Frame, shape: tuple[int, ...]) -> np.ndarray | np.float32:
        """`field` on a grid of `shape` over the frame, or over a `Frame.window` of it."""
        if self.field is None:
            return np.float32(1)
        if frame.region is None:
            return self.field.at(shape)
        return self.field.at(shape, *self._clean.place.fractions(frame.region))

    def scale_at(self, frame: Frame, shape: tuple[int, ...]) -> np.ndarray | np.float32:
        """By how much `shares` makes the standard deviation exceed that of `probe`, likewise."""
        if self.shares is None:
            return np.float32(1)
        return np.sqrt(self.shares.at(frame.place, shape) / np.float32(self.shares.typical))

    def covariance(self) -> np.ndarray:
        """Covariance between a pixel's channels, averaged over the frame.

        It is 3x3 for RGB, and 4x4 (R, G, G, B) for a mosaic.
        """
        return self._ample_probe.covariance.copy()

    def correlation(self, radius: int = 2) -> np.ndarray:
        """Each channel's correlation with its neighbours: (C, 2 * radius + 1, 2 * radius + 1)."""
        return self._ample_probe.correlation(radius)

    @remembered
    def probe(self) -> Probe:
        """The noise by example (Monte Carlo samples), as denoisers use it."""
        if self.shares:
            return self.probe_at(self.shares.typical)
        clean = self._clean
        shots = np.stack([_planes(self._example(draw)) for draw in range(_PROBE_SHOTS)])
        linear = clean.encoding == "linear"
        added_stops = companded_stops(clean.camera) if linear else 0.0
        return Probe(shots, clean.cfa, linear, _planes(clean), added_stops=added_stops)

    @cached_property
    def _ample_probe(self) -> Probe:
        """The probe with more shots if it is small. Only a reported figure needs them."""
        probe = self.probe
        count = min(_AMPLE_SAMPLES // probe.shots[0, 0].size, _MOST_SHOTS)
        if self.shares or count <= _PROBE_SHOTS:
            return probe
        more = [_planes(self._example(draw)) for draw in range(_PROBE_SHOTS, count)]
        return replace(probe, shots=np.concatenate([probe.shots, more]))

    def probe_at(self, share: float) -> Probe:
        """The probe of the places where `shares` has this value."""
        steps = halvings(share)
        return self.evened(steps).probe.scaled((share * 2**steps) ** 0.5)

    def evened(self, steps: int) -> Noise:
        """This noise, had merging left one share of it everywhere: a half to the power `steps`."""
        return self

    @remembered
    def field(self) -> GainField | None:
        """The smooth gain that makes the noise differ from place to place, if there is one."""
        if self.shares:
            return self._typical.field
        return None if self.uniform else GainField.fit(self._in_rgb(self.probe))

    @remembered
    def even_probe(self) -> Probe:
        """The probe without `field`, in which noise depends on the level alone."""
        return self.probe if self.field is None else self.probe.map(self.field.removed)

    @property
    def floor(self) -> float | None:
        """Where the sensor cut the noise off, until a stage has undone the lift that this left."""
        return None

    @remembered
    def black_lift(self) -> BlackLift | None:
        """The bias that clipping at `floor` left in R, G and B, without `field`."""
        if self.floor is None:
            return None
        if self.shares:
            return self._typical.black_lift
        clean = self._clean
        pair = self._in_rgb(Probe(np.stack([_planes(clean), _planes(self._example(MEAN_DRAW))])))
        true, lifted = pair.shots if self.field is None else self.field.removed(pair.shots)
        return BlackLift.measure(true, lifted, by_luma=clean.space != "camera")

    @remembered
    def band_response(self) -> BandResponse:
        """What an offset in the sensor's rows has become, in R, G and B and without `field`."""
        if self.shares:
            return self._typical.band_response
        shots = np.stack([_planes(self._example(_BAND_DRAW + sign)) for sign in (0, 1)])
        pair = self._in_rgb(Probe(shots, self.probe.cfa, self.probe.linear))
        pair = pair if self.field is None else pair.map(self.field.removed)
        return BandResponse.measure(pair, self._clean.place.transposed)

    def through(self, stage: Stage) -> Noise:
        """The noise after one more stage."""
        return TrackedNoise(self, stage)

    def remembering(self, memo: Memo) -> Noise:
        """The same noise, sharing what is measured on a thumbnail with others given this `memo`."""
        return self

    def with_model(self, model: NoiseModel) -> Noise:
        """The noise in this slot, had the source been of another model."""
        return self

    @abstractmethod
    def shot(self, draw: int | None, whole: bool) -> Frame:
        """The scene, or its thumbnail, as it reaches this slot with one draw of noise or none."""

    def _example(self, draw: int | None) -> Frame:
        return self.shot(draw, whole=not (self.uniform or self.scale_free))

    @property
    def _typical(self) -> Noise:
        return self.evened(halvings(self.shares.typical)) if self.shares else self

    @remembered
    def _clean(self) -> Frame:
        return self._typical._clean if self.shares else self._example(None).with_noise(None)

    def _in_rgb(self, probe: Probe) -> Probe:
        ycbcr = self._clean.ycbcr
        return probe.map(lambda planes: transformed(planes, *ycbcr.to_rgb())) if ycbcr else probe

    def __repr__(self) -> str:
        return (
            f"{self.model} through {', '.join(self.history)}" if self.history else str(self.model)
        )


class SourceNoise(Noise):
    """Noise that is still as the model says, but for the file's own shading.

    `frame` is the noisy frame. If its values are yet to be cut off, `coming_floor` says where.
    """

    scale_free = True
    _coming_floor: float | None = None

    def __init__(self, model: NoiseModel, frame: Frame, coming_floor: float | None = None) -> None:
        self.model, self.history, self.uniform = model, (), frame.shading is None
        self._frame, self._coming_floor = frame, coming_floor

    def sigma(self, data: ArrayLike) -> np.ndarray:
        return self._sigma(data, self._frame)

    def quick_sigma(self, frame: Frame) -> np.ndarray:
        return self._sigma(frame.data, frame)

    @property
    def floor(self) -> float | None:
        return self._found_floor if self._coming_floor is None else self._coming_floor

    def remembering(self, memo: Memo) -> Noise:
        noise = SourceNoise(self.model, self._frame, self._coming_floor)
        noise._memo = memo
        return noise

    def with_model(self, model: NoiseModel) -> Noise:
        noise = SourceNoise(model, self._frame, self._coming_floor)
        noise._memo = self._memo and self._memo.after("model", model)
        return noise

    def shot(self, draw: int | None, whole: bool) -> Frame:
        frame, data = self._frame, self._whole_scene if whole else self._thumbnail
        if draw == MEAN_DRAW:
            data = self._across_floor(data, lift=True)
        elif draw is not None and draw < 0:
            data = with_bands(data, band_unit(self.model), draw, frame.place.transposed)
        elif draw is not None:
            data = sampled(self.model, data, frame, _SEED + draw, tracking=True)
            if self._found_floor is not None:
                data = np.maximum(data, self._found_floor)
        shading = None if frame.shading is None else stretched(frame.shading, data.shape)
        gain = (
            stretched(frame.gain, data.shape) if isinstance(frame.gain, np.ndarray) else frame.gain
        )
        data = data if shading is None else data * shading
        return frame.with_data(data, noise=self, region=frame.place, shading=shading, gain=gain)

    def _sigma(self, data: ArrayLike, frame: Frame) -> np.ndarray:
        cfa = frame.cfa if np.ndim(data) == 2 else None
        if frame.shading is None or np.shape(data) != frame.shading.shape:
            return self.model.sigma(data, cfa)
        return frame.shading * self.model.sigma(np.divide(data, frame.shading), cfa)

    @cached_property
    def _whole_scene(self) -> np.ndarray:
        return self._true_levels(
            whole_scene(self._frame.unshaded().data, self._frame.cfa, self.model)
        )

    @remembered
    def _thumbnail(self) -> np.ndarray:
        return self._true_levels(
            sample_scene(self._frame.unshaded().data, self._frame.cfa, self.model)
        )

    def _true_levels(self, scene: np.ndarray) -> np.ndarray:
        if self._found_floor is not None:
            scene = self._across_floor(scene, lift=False)
        return scene if self.floor is None else np.maximum(scene, 0)

    @remembered
    def _found_floor(self) -> float | None:
        """Where the frame's values pile up, at black or under it."""
        frame = self._frame
        if not frame.is_raw:
            return None
        step = frame.height // _FLOOR_ROWS | 1
        values = frame.data[::step] / (1 if frame.shading is None else frame.shading[::step])
        floor = clip_levels(values)[0]
        return floor if -1 < floor <= 0 else None

    def _across_floor(self, data: np.ndarray, lift: bool) -> np.ndarray:
        """From true levels to the means that the sensor records, or back."""
        assert self.floor is not None
        result = np.empty_like(data)
        for channel, index in channel_indices(data, self._frame.cfa):
            variance = partial(self.model.channel_variance, channel=channel)
            true, recorded = clipped_means(variance, self.floor)
            result[index] = np.interp(
                data[index], *((true, recorded) if lift else (recorded, true))
            )
        return result


class TrackedNoise(Noise):
    """The noise `before`, after `stage` has run."""

    def __init__(self, before: Noise, stage: Stage) -> None:
        self.model, self.history = before.model, (*before.history, stage.name)
        self.uniform = before.uniform and stage.uniform
        self.scale_free = before.scale_free and stage.scale_free
        self._before, self._stage, self.shares = before, stage, before.shares
        if before._memo is not None and self.scale_free:
            self._memo = self._memo_after(before._memo)

    def _memo_after(self, memo: Memo) -> Memo | None:
        # A denoiser's replay differs in every frame, but by no more than the scene does.
        return memo.after(self._stage.name, getattr(self._stage, "denoiser", self._stage))

    def evened(self, steps: int) -> Noise:
        if self.shares and steps not in self._evened:
            self._evened[steps] = self._before.evened(steps).through(self._stage)
        return self._evened.get(steps, self)

    def remembering(self, memo: Memo) -> Noise:
        before = self._before.remembering(memo)
        return self if before is self._before else before.through(self._stage)

    def with_model(self, model: NoiseModel) -> Noise:
        return type(self)(self._before.with_model(model), self._stage)

    @cached_property
    def _evened(self) -> dict[int, Noise]:
        return {}

    @property
    def floor(self) -> float | None:
        return None if self._stage.undoes_lift else self._before.floor

    def sigma(self, data: ArrayLike) -> np.ndarray:
        values = np.asarray(data, np.float32)
        variances, cfa, shape = self._measured
        if values.shape == shape:
            planes = np.sqrt(variances.at(pack(values, cfa)))
            return unpack(planes, cfa, shape)
        if values.shape[-1:] != (3,):
            raise IspError(
                f"sigma takes the frame's data, {shape}, or colours, (..., 3), not {values.shape}"
            )
        curves = [self.probe.variance_curve(plane) for plane in (0, 1, -1)]
        return np.sqrt(np.stack([curve(values[..., c]) for c, curve in enumerate(curves)], axis=-1))

    def rough_sigma(self, frame: Frame) -> np.ndarray:
        shots = (_planes(self.shot(draw, whole=True)) for draw in range(_LEAST_SHOTS))
        return _data(np.sqrt(VarianceMap.measure(shots).at(_planes(frame))), frame)

    def shot(self, draw: int | None, whole: bool) -> Frame:
        if (known := self._known_shot(draw, whole)) is not None:
            return known
        stage = self._stage.reseeded(_SEED + 1000 * len(self.history) + max(draw or 0, 0))
        return stage(self._before.shot(draw, whole)).with_noise(self)

    def _known_shot(self, draw: int | None, whole: bool) -> Frame | None:
        """The shot, if the probe already holds it. Later slots then start from here."""
        if "probe" not in vars(self) or self.shares or whole == (self.uniform or self.scale_free):
            return None
        clean = self._clean
        if draw is None:
            return clean.with_noise(self)
        if not 0 <= draw < _PROBE_SHOTS or isinstance(clean.gain, np.ndarray):
            return None
        return clean.with_data(_data(self.probe.shots[draw], clean), noise=self)

    @cached_property
    def _measured(self) -> tuple[VarianceMap, str | None, tuple[int, ...]]:
        first = self.shot(0, whole=True)
        count = min(max(_MAP_PIXELS // (first.height * first.width), _LEAST_SHOTS), _MOST_SHOTS)

        def shots() -> Iterator[np.ndarray]:
            yield _planes(first)
            for draw in range(1, count):
                yield _planes(self.shot(draw, whole=True))

        return VarianceMap.measure(shots()), first.cfa, first.data.shape


def _planes(frame: Frame) -> np.ndarray:
    return pack(frame.data, frame.cfa)


def _data(planes: np.ndarray, like: Frame) -> np.ndarray:
    return unpack(planes, like.cfa, like.data.shape)
