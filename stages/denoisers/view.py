"""A frame as denoisers see it: planes of R, G and B, with noise that is alike everywhere."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from stages.core.frame import Frame
from stages.core.planes import pack, to_planes, transformed, unpack
from stages.core.ycbcr import LUMA_WEIGHTS
from stages.denoisers.spatially_varying import filter_by_place
from stages.noise.probe import Probe
from stages.noise.sigma_model import row_pairs

TrackedFilter = Callable[[np.ndarray, Probe, Sequence[float]], Iterator[np.ndarray]]


class View:
    """Takes a frame with known noise to planes, (C, H, W), and denoised planes back to its data."""

    def __init__(self, frame: Frame) -> None:
        assert frame.noise is not None
        self.frame, self.noise, self.field = frame, frame.noise, frame.noise.field

    @cached_property
    def probe(self) -> Probe:
        return self._seen(self.noise.probe)

    def filtered(
        self, method: TrackedFilter, strengths: Sequence[float], contiguous: bool = True
    ) -> Iterator[np.ndarray]:
        """Run `method` on the planes, and tell it in each place of the noise that is there."""
        planes, shares = self.planes(contiguous), self.noise.shares
        if shares is None:
            return method(planes, self.probe, strengths)
        # Tiles that are cut out must get the strength that suits the whole picture.
        rows = row_pairs(planes) if self.probe.real_rows is None else self.probe.real_rows

        def at_share(part: np.ndarray, share: float) -> Iterator[np.ndarray]:
            probe = self._seen(self.noise.probe_at(share)).with_real_rows(rows)
            return method(part, probe, strengths)

        return filter_by_place(at_share, planes, shares.at(self.frame.place, planes.shape))

    def planes(self, contiguous: bool = True) -> np.ndarray:
        data, cfa = self.frame.data, self.frame.cfa
        if cfa:
            planes = pack(data, cfa)
        else:
            planes = self._in_rgb(to_planes(data) if contiguous else np.moveaxis(data, -1, 0))
        return planes / self.noise.gain_at(self.frame, planes.shape) if self.field else planes

    def data(self, planes: np.ndarray, undo_lift: bool) -> np.ndarray:
        frame = self.frame
        if undo_lift and (lift := self.noise.black_lift):
            planes = lift.removed(planes)
        if self.field:
            planes = planes * self.noise.gain_at(frame, planes.shape)
        if frame.ycbcr:
            planes = transformed(planes, *frame.ycbcr.from_rgb())
        return unpack(planes, frame.cfa, frame.data.shape)

    def _seen(self, probe: Probe) -> Probe:
        ycbcr = self.frame.ycbcr
        probe = probe.map(self._forward) if ycbcr or self.field else probe
        return replace(probe, luma=LUMA_WEIGHTS[ycbcr.standard]) if ycbcr else probe

    def _forward(self, planes: np.ndarray) -> np.ndarray:
        """Convert a probe's planes. They show the whole frame, even if this view is a crop."""
        planes = self._in_rgb(planes)
        return self.field.removed(planes) if self.field else planes

    def _in_rgb(self, planes: np.ndarray) -> np.ndarray:
        return transformed(planes, *self.frame.ycbcr.to_rgb()) if self.frame.ycbcr else planes
