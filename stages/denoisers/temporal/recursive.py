"""The recursive filter of video hardware."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from noise_models.errors import check_number
from stages.core.frame import Frame
from stages.denoisers.temporal.base import TemporalDenoiser

_MOST_FRAMES = 256


@dataclass(frozen=True)
class RecursiveFilter(TemporalDenoiser):
    """Blends each frame with the last result, moved to match it. It is "temporal".

    This is the motion-compensated temporal noise reduction of video cameras. It is causal, so it
    adds no delay and its first result is the frame itself. The past counts by how little noise it
    has left, and not at all where it differs from the frame beyond what noise explains.

    Parameters
    ----------
    frames
        The longest average: a new frame counts for at least 1 / `frames`. More gives less noise
        in a still scene, and follows faint changes later. It costs no time or memory.
    strength
        Multiplies the difference between frames that is still put down to noise.

    Examples
    --------
    >>> import numpy as np
    >>> import isp
    >>> from stages import Capture, Frame, RecursiveFilter
    >>> flat = Frame.from_mosaic(np.full((64, 64), 0.25), "RGGB")
    >>> video = isp.Pipeline([Capture(isp.noise_model("a=0,b=1e-4")), RecursiveFilter()])
    >>> first, *_, last = video.run_sequence([flat] * 6)
    >>> bool(last.data.std() < 0.6 * first.data.std())
    True
    """

    frames: int = 12

    role = "temporal"
    on_calling_thread = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("frames", self.frames, 1, _MOST_FRAMES, whole=True)
        object.__setattr__(self, "frames", int(self.frames))

    @property
    def frames_of_memory(self) -> int:
        return 1 if self.strength and self.frames > 1 else 0

    def stream(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        from stages.denoisers.temporal.accumulation import Mean, continued
        from stages.denoisers.temporal.layers import Layers

        if not self.frames_of_memory:
            yield from frames
            return
        past = None
        for frame in frames:
            own = Layers.of(frame)
            if past is None or not self._has_noise(frame):
                past = Mean.alone(own)
            else:
                past = continued(past, frame, own, self.strength, self.frames)
            del own
            yield past.as_frame(frame, self.name)
