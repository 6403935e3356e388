"""Merging each frame with its neighbours in time."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from noise_models.errors import check_number
from stages.core.frame import Frame
from stages.denoisers.temporal.base import TemporalDenoiser

_MOST_FRAMES = 64


@dataclass(frozen=True)
class Merge(TemporalDenoiser):
    """Aligns a frame's neighbours to it and averages them where they agree. It is "merge".

    As in HDR+, each neighbour is compared with the frame alone, and counts for less the more it
    differs beyond what noise explains. Where none agrees, the frame stays as it is.

    Parameters
    ----------
    frames
        How many frames of a clip make one result, its own included. They lie around it, and to
        one side at the clip's ends. Time and memory grow in proportion, but large frames wait in
        the temporary folder. A burst merges all.
    strength
        Multiplies the difference between frames that is still put down to noise.

    References
    ----------
    Hasinoff et al., "Burst photography for high dynamic range and low-light imaging on mobile
    cameras", ACM Transactions on Graphics 35(6), 2016.

    Examples
    --------
    >>> import numpy as np
    >>> import isp
    >>> from stages import Capture, Frame, Merge
    >>> flat = Frame.from_mosaic(np.full((64, 64), 0.25), "RGGB")
    >>> video = isp.Pipeline([Capture(isp.noise_model("a=0,b=1e-4")), Merge(frames=4)])
    >>> bool(next(video.run_sequence([flat] * 4)).data.std() < 0.006)
    True
    """

    frames: int = 5

    role = "merge"
    on_calling_thread = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("frames", self.frames, 1, _MOST_FRAMES, whole=True)
        object.__setattr__(self, "frames", int(self.frames))

    @property
    def frames_of_memory(self) -> int:
        return self.frames - 1 if self.strength else 0

    def stream(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        from stages.denoisers.temporal.accumulation import merged
        from stages.denoisers.temporal.window import MOST_BYTES_IN_MEMORY, InMemory, OnDisk

        if not self.frames_of_memory:
            yield from frames
            return
        window: deque[InMemory | OnDisk] = deque(maxlen=self.frames)
        waiting, source = 0, iter(frames)

        def result(own: InMemory | OnDisk) -> Frame:
            frame = own.frame
            if len(window) == 1 or not self._has_noise(frame):
                return frame
            others = (each.layers for each in window if each is not own)
            return merged(frame, own.layers, others, self.strength).as_frame(frame, self.name)

        def results(kept_waiting: int) -> Iterator[Frame]:
            nonlocal waiting
            while waiting > kept_waiting:
                waiting -= 1
                yield result(window[-1 - waiting])

        while True:
            try:
                frame = next(source)
            except StopIteration:
                break
            except Exception:  # The frames before a damaged one still get their results.
                yield from results(0)
                raise
            is_large = self.frames * frame.data.nbytes > MOST_BYTES_IN_MEMORY
            window.append(OnDisk(frame) if is_large else InMemory(frame))
            del frame
            waiting += 1
            if len(window) == self.frames:
                yield from results((self.frames - 1) // 2)
        yield from results(0)
