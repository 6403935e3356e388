"""Removing banding: the offset that a sensor adds to each row and to each column."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from noise_models import CorrelatedNoise, DarkNoise, IspError
from noise_models.errors import check_number
from stages.core.frame import Frame
from stages.core.signal import Signal
from stages.denoisers.banding.offsets import RADIUS, banding_amount
from stages.denoisers.banding.profiles import COLOR_RADIUS, BandView
from stages.denoisers.base import LEAST_SIGMA, Denoiser
from stages.denoisers.view import View
from stages.noise.band_response import BandResponse, band_unit
from stages.noise.tracking import Noise

#: As a share of the unit of banding. It allows for rounding errors in the stages before.
_AT_FLOOR = 0.02
_LEAST_SIDE = 32
#: Banding that is found is taken for at most this share of the noise at black.
_MOST_SHARE = 0.85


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
    threshold
        Banding is left if it is fainter than this share of the noise at black.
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
    threshold: float = field(default=0.0, kw_only=True)

    role = "row-noise"
    on_calling_thread = True
    _undoes_lift = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("threshold", self.threshold, 0, 1)

    @property
    def uniform(self) -> bool:
        return False  # It needs whole rows and whole columns.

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

    def apply(self, frame: Frame) -> Frame:
        noise = frame.noise
        if noise is None:
            return super().apply(frame)
        if not (self.strength and (self.by_row or self.by_column)):
            return frame
        if noise.probe.sigma < LEAST_SIGMA:
            return frame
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
        declared = np.square(np.divide(noise.model.banding(), unit))
        least = (self.threshold * float(noise.model.sigma(0)) / unit) ** 2
        offsets, amounts = self._offsets(planes, bands, declared, self.strength, least)
        if not offsets:
            return frame
        # A finished picture's model would lose its spectrum if banding were declared in it.
        if (amounts > declared).any() and not isinstance(noise.model, CorrelatedNoise):
            noise = _declaring(noise, unit * np.sqrt(np.maximum(amounts, declared)))
        tracked = self.changed(by_row=bool(amounts[0]), by_column=bool(amounts[1]), threshold=0)
        data = view.data(bands.subtracted(planes, offsets), undo_lift=False)
        return frame.with_data(data, noise=noise.through(tracked))

    def sweep(self, frame: Frame, strengths: Sequence[float]) -> Iterator[Frame]:
        return (self.at_strength(strength)(frame) for strength in strengths)

    def filter(self, planes: np.ndarray, sigma: float) -> np.ndarray:
        response = BandResponse(np.full((len(planes), 1, 1), sigma))
        bands = BandView(response, lambda means: np.full_like(means, sigma**2))
        return bands.subtracted(planes, self._offsets(planes, bands, np.zeros(2), 1, 0)[0])

    def _offsets(
        self,
        planes: np.ndarray,
        bands: BandView,
        declared: np.ndarray,
        strength: float,
        least: float,
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """The offsets that were found, and the amounts of banding in rows and in columns."""
        offsets, amounts = [], np.zeros(2)
        fits = min(planes.shape[1:]) * (2 if bands.cfa else 1) >= _LEAST_SIDE
        for index, wanted in enumerate((self.by_row, self.by_column)):
            if wanted and fits and not 0 < declared[index] < least:
                groups = bands.spectra(planes, columns=bool(index))
                found = declared[index] or banding_amount([*chain(*groups)])
                amounts[index] = found if found >= least else 0
            if amount := float(amounts[index]) * strength**2:
                offsets.append(bands.offsets(groups, amount, planes.shape, columns=bool(index)))
        return offsets, amounts


def _declaring(noise: Noise, sigmas: np.ndarray) -> Noise:
    """The noise, now that this much of its variance at black has turned out to be banding."""
    shares = sigmas / max(float(noise.model.sigma(0)), np.hypot(*sigmas) / _MOST_SHARE)
    # Coarse steps let the frames of a clip share what tracking has measured.
    rows, columns = (np.ceil(shares * 20) / 20).tolist()
    return noise.with_model(DarkNoise(noise.model, rows=rows, columns=columns))
