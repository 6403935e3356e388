"""The numbers that a picture's file holds, made strip by strip."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from noise_models import IspError
from stages.core.frame import Frame
from stages.core.strips import Strips

#: Takes the number of a strip's first row, and the strip. Threads call it in any order.
Sink = Callable[[int, np.ndarray], None]


@dataclass(frozen=True)
class Pixels:
    shape: tuple[int, ...]
    dtype: np.dtype
    send: Callable[[Sink], object]
    #: All of them, if they have been made.
    made: np.ndarray | None = None

    @classmethod
    def of(cls, array: np.ndarray) -> "Pixels":
        return cls(array.shape, array.dtype, lambda sink: sink(0, array), array)

    @classmethod
    def at_depth(cls, picture: Strips, bits: int, shown: Callable[[Frame], np.ndarray]) -> "Pixels":
        """What is `shown` of each strip, as codes, or as floats for 32 bits."""
        dtype = np.dtype({8: np.uint8, 16: np.uint16, 32: np.float32}[bits])

        def send(sink: Sink) -> None:
            def convert(rows: slice, strip: Frame) -> int:
                data = shown(strip)
                if unusable := count_not_finite(data):
                    return unusable
                if bits < 32:
                    data = data.clip(0, 1)  # Overshoot would wrap round, as coloured specks.
                    data *= np.float32(2**bits - 1)
                    np.rint(data, out=data)
                sink(rows.start, data.astype(dtype, copy=False))
                return 0

            refuse_not_finite(sum(picture.each(convert)))

        return cls((picture.height, *shown(picture.top).shape[1:]), dtype, send)

    def array(self) -> np.ndarray:
        if self.made is not None:
            return self.made
        array = np.empty(self.shape, self.dtype)
        self.send(lambda top, strip: np.copyto(array[top : top + len(strip)], strip))
        return array


def count_not_finite(data: np.ndarray) -> int:
    return data.size - int(np.count_nonzero(np.isfinite(data)))


def refuse_not_finite(count: int) -> None:
    if count:
        raise IspError(f"not written, as {count} values are NaN or infinite; check the stages")
