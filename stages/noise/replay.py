"""Running a denoiser again, on thumbnails or tiles, with the strength that it had on the frame."""

import copy
from dataclasses import dataclass

import numpy as np

from noise_models.bayer import sites
from stages.core.frame import Frame
from stages.core.stage import Stage
from stages.noise.sigma_model import row_pairs


@dataclass(frozen=True, eq=False)
class Replay(Stage):
    """A denoiser that takes its strength from sample rows of the real frame.

    A thumbnail has more or less detail than the frame, and would otherwise get another strength.
    """

    denoiser: Stage
    real_rows: np.ndarray | None

    states_gain = True

    @classmethod
    def of(cls, denoiser: Stage, frame: Frame) -> "Replay":
        if min(frame.height, frame.width) < 4:
            return cls(denoiser, None, name=denoiser.name)
        if frame.cfa is None:
            rows = np.ascontiguousarray(row_pairs(np.moveaxis(frame.data, -1, 0)))
        else:
            even = frame.data[: frame.height // 2 * 2, : frame.width // 2 * 2]
            rows = np.stack([row_pairs(even[site]) for _, site in sites(frame.cfa)])
        return cls(denoiser, rows, name=denoiser.name)

    @property
    def uniform(self) -> bool:
        return self.denoiser.uniform

    @property
    def undoes_lift(self) -> bool:
        return self.denoiser.undoes_lift

    def apply(self, frame: Frame) -> Frame:
        assert frame.noise is not None
        _ = frame.noise.field, frame.noise.black_lift  # Measured once, and shared by the copies.
        noise = copy.copy(frame.noise)
        noise.probe = frame.noise.probe.with_real_rows(self.real_rows)
        return self.denoiser(frame.with_noise(noise))
