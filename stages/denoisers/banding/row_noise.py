"""Removing banding: the offset that a sensor adds to each row and to each column."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from noise_models.errors import IspError
from stages.core.frame import Frame
from stages.core.signal import Signal
from stages.core.stage import Stage
from stages.denoisers.banding.offsets import RADIUS, WINDOW, banding_amount
from stages.denoisers.banding.profiles import COLOR_RADIUS, BandView
from stages.denoisers.base import LEAST_SIGMA, Denoiser
from stages.denoisers.view import View
from stages.noise.band_response import BandResponse, band_unit

#: As a share of the unit of banding. It allows for rounding errors in the stages before.
_AT_FLOOR = 0.02


@dataclass(frozen=True)
class RowNoise(Denoiser):
    """Estimates the offset of each row and each column, and subtracts it. It is "row-noise".

    A band is the same along its whole row and in every colour, and no stronger than the noise.
    What fails one of these tests is kept, so horizons and blinds stay. The amount of banding is
    the one that the noise model declares. If it declares none, the amount is measured in the
    frame, and a frame that shows none is left as it is. Other noise is not removed.

    It works in any slot, and best on the mosaic. A frame with a side under 32 pixels is left alone.

    Parameters
    ----------
    by_row, by_column
        Whether to correct the sensor's rows, and its columns, however the frame has been turned.
    strength
        Multiplies the standard deviation of the offsets that it expects.

    Examples
    --------
    >>> import numpy as np
    >>> from noise_models import PoissonGaussian
    >>> from stages import Frame, RowNoise
    >>> random = np.random.default_rng(0)
    >>> data = random.normal(0.1, 0.01, (256, 256)) + random.normal(0, 0.005, (256, 1))
    >>> frame = Frame.from_mosaic(data, "RGGB", noise=PoissonGaussian(0, 1.25e-4))
    >>> [f"{each.data.mean(axis=1).std():.3f}" for each in (frame, RowNoise()(frame))]
    ['0.005', '0.001']
    """

    by_row: bool = True
    by_column: bool = True

    role = "row-noise"
    on_calling_thread = True
    _undoes_lift = False

    @property
    def uniform(self) -> bool:
        return not (self.by_row or self.by_column)  # It needs whole rows and whole columns.

    @property
    def scale_free(self) -> bool:
        return True

    def check(self, signal: Signal) -> Signal:
        if signal.layout == "mosaic" and signal.encoding not in (None, "linear"):
            raise IspError(f"{self.name} needs a mosaic to be linear; put it before the curve")
        return signal

    def plane_radius(self) -> int:
        return RADIUS

    def support_radius(self, mosaic: bool = False) -> int:
        """Columns add nothing, because a camera takes their offsets from the previous frame."""
        radius = self.plane_radius() + (2 * COLOR_RADIUS + 1 if mosaic else 0)
        return radius if self.by_row and self.strength else 0

    def finish(self, frame: Frame, result: Frame) -> Frame:
        # Tracking holds only the banding that the model declares, so only that can leave it.
        rows, columns = frame.noise.model.banding() if frame.noise else (0, 0)
        tracked = self.changed(
            by_row=self.by_row and rows > 0, by_column=self.by_column and columns > 0
        )
        return Stage.finish(tracked, frame, result)

    def filter(self, planes: np.ndarray, sigma: float) -> np.ndarray:
        response = BandResponse(np.full((len(planes), 1, 1), sigma))
        bands = BandView(response, lambda means: np.full_like(means, sigma**2))
        return self._corrected(planes, bands, (0, 0), 1)

    def _sweep(self, frame: Frame, strengths: Sequence[float]) -> Iterator[np.ndarray]:
        noise = frame.noise
        if noise is None:
            yield from super()._sweep(frame, strengths)
            return
        if (
            not (any(strengths) and (self.by_row or self.by_column))
            or noise.probe.sigma < LEAST_SIGMA
        ):
            yield from [frame.data] * len(strengths)
            return
        view, response = View(frame), noise.band_response
        planes, unit = view.planes(), band_unit(noise.model)
        floor = noise.floor if frame.cfa else None
        bands = BandView(
            response,
            lambda means: view.probe.sigma_map(means) ** 2,
            frame.cfa,
            None if floor is None else (floor / unit + _AT_FLOOR) * response.gains,
            frame.place.transposed,
        )
        declared = [(sigma / unit) ** 2 for sigma in noise.model.banding()]
        for strength in strengths:
            result = self._corrected(planes, bands, declared, strength) if strength else planes
            yield frame.data if result is planes else view.data(result, undo_lift=False)

    def _corrected(
        self, planes: np.ndarray, bands: BandView, declared: Sequence[float], strength: float
    ) -> np.ndarray:
        """The planes less their offsets, or the very same array if they show no banding."""
        if min(planes.shape[1:]) * (2 if bands.cfa else 1) < WINDOW:
            return planes
        found = []
        for wanted, amount, columns in zip((self.by_row, self.by_column), declared, (False, True)):
            if wanted:
                groups = bands.spectra(planes, columns)
                amount = amount or banding_amount([each for group in groups for each in group])
                if amount:
                    found.append(bands.offsets(groups, amount * strength**2, planes.shape, columns))
        if not found:
            return planes
        result = np.empty_like(planes)
        gains = bands.response.at(planes)
        for index, plane in enumerate(planes):
            shift = gains[index] * sum(offsets[index] for offsets in found)
            np.subtract(plane, shift, out=result[index])
            # A value that the sensor cut off holds no offset, and none may go beyond such values.
            lowest, highest = plane.min(), plane.max()
            np.copyto(result[index], plane, where=plane == highest)
            if bands.floors is not None and lowest <= bands.floors[index]:
                np.copyto(result[index], plane, where=plane <= bands.floors[index])
                np.maximum(result[index], lowest, out=result[index])
        return result
