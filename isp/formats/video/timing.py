"""When a video shows each of its frames."""

from fractions import Fraction
from typing import Any

import numpy as np

_MILLISECOND = Fraction(1, 1000)
#: If no more than this share of the steps between frames is long, frames were dropped.
_MOST_DROPPED = 0.02


def start_of(container: Any) -> Fraction:
    """The time stamp, in seconds, at which the file's pictures or sound begin."""
    streams = (*container.streams.video, *container.streams.audio)
    starts = (each.start_time * each.time_base for each in streams if each.start_time is not None)
    return max(min(starts, default=Fraction(0)), Fraction(0))


class Clock:
    """Gives a stream's frames, in turn, times that always rise."""

    def __init__(self, stream: Any) -> None:
        container, usual, mean = stream.container, stream.guessed_rate, stream.average_rate
        # For a varying rate FFmpeg guesses one on which all times fall, which may be far too high.
        self.rate: Fraction | None = mean if mean and (usual or 0) > 1.1 * mean else usual or mean
        self.stated_length = (container.duration or 0) / 1e6
        self._tick = stream.time_base
        # AVI stores no times of display. Its frames are shown at their times of decoding.
        self._is_avi = container.format.name == "avi"
        self._origin = None if self._is_avi else start_of(container)
        self._next = Fraction(0)
        self._times: list[Fraction] = []

    def timing(self, picture: Any) -> dict[str, Any]:
        """The `Camera` fields for the next of the library's frames."""
        step = 1 / self.rate if self.rate else self._tick
        duration = self._unrounded(picture.duration * self._tick or step, step, self._tick)
        stamp, time = picture.dts if self._is_avi else picture.pts, self._next
        if stamp is not None:
            if self._origin is None:
                self._origin = stamp * self._tick - time
            stated = self._unrounded(stamp * self._tick - self._origin, time, self._tick / 2)
            if not self._times or stated > self._times[-1]:
                time = stated
        self._times.append(time)
        self._next = time + duration
        return {"frame_rate": self.rate, "time": time, "duration": duration}

    def dropped_frame(self) -> str | None:
        """A warning if the frames so far come at a steady rate, but for a few gaps."""
        steps = np.diff(np.array(self._times, float))
        if len(steps) < 3:
            return None
        steps /= np.median(steps)
        gaps = np.flatnonzero(abs(steps - 1) > 0.1)
        if not 0 < len(gaps) <= max(_MOST_DROPPED * len(steps), 1) or steps[gaps].min() < 1.75:
            return None
        index, time = gaps[0] + 1, float(self._times[gaps[0] + 1])
        return f"a frame is missing before frame {index}, at {time:.2f} s, or the video pauses"

    def _unrounded(self, stated: Fraction, expected: Fraction, error: Fraction) -> Fraction:
        """Undo Matroska's rounding to milliseconds, which would make a steady rate jitter."""
        is_rounded = self._tick == _MILLISECOND and self.rate != 1000
        return expected if is_rounded and abs(stated - expected) <= error else stated
