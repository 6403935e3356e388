"""What the denoisers that work across frames share."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from noise_models import IspError
from stages.core.frame import Frame
from stages.denoisers.base import LEAST_SIGMA, Denoiser


@dataclass(frozen=True)
class TemporalDenoiser(Denoiser):
    """A denoiser that draws on other frames. Given a single frame, it returns it.

    `Pipeline.run_sequence` calls its `stream`, and `Pipeline.run_burst` its `merged`. A subclass
    defines `stream` and `frames_of_memory`.

    Parameters
    ----------
    strength
        Multiplies the difference between frames that is still put down to noise. Higher values
        merge more and risk ghosts; 0 does nothing.

    Examples
    --------
    >>> import isp
    >>> from stages import TemporalDenoiser
    >>> isinstance(isp.denoiser("merge"), TemporalDenoiser)
    True
    """

    _undoes_lift = False
    uniform = True

    @property
    def frames_of_memory(self) -> int:
        """How many frames it holds beside the present one. Hardware needs as many buffers."""
        raise NotImplementedError(f"{type(self).__name__} must define frames_of_memory")

    def plane_radius(self) -> None:
        """None: motion may bring any part of another frame to a pixel."""

    def stream(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """One result for each of `frames`, made as it is asked for."""
        raise NotImplementedError(f"{type(self).__name__} must define stream(frames)")

    def merged(self, reference: Frame, others: Iterable[Frame]) -> Frame:
        """`reference` with all the `others` merged into it. They are taken one at a time."""
        from stages.denoisers.temporal.accumulation import merged
        from stages.denoisers.temporal.layers import Layers

        neighbours: Iterator[Layers] = map(Layers.of, others)
        first = list(islice(neighbours, 1))
        if not (first and self.strength and self._has_noise(reference)):
            return reference
        neighbours = chain(iter(first), neighbours)
        del first  # Now the first neighbour is freed as soon as it has been merged.
        mean = merged(reference, Layers.of(reference), neighbours, self.strength)
        return mean.as_frame(reference, self.name)

    def _has_noise(self, frame: Frame) -> bool:
        """Whether the frame has noise to remove. It raises an error if the noise is unknown."""
        if frame.noise is None:
            raise IspError(
                f"{self.name} needs to know the frames' noise; add some with Capture(model), or "
                "declare it with frame.with_noise(model), such as isp.estimate_noise(frame)"
            )
        return frame.noise.probe.sigma * self.strength >= LEAST_SIGMA

    def apply(self, frame: Frame) -> Frame:
        return frame

    def sweep(self, frame: Frame, strengths: Sequence[float]) -> Iterator[Frame]:
        return iter([frame] * len(strengths))

    def filter(self, planes: np.ndarray, sigma: float) -> np.ndarray:
        return planes
