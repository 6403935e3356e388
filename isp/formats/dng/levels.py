"""A DNG's linearisation, black and white, and the noise that it states on their scale."""

from dataclasses import dataclass

import numpy as np

from isp.formats.dng.canvas import Canvas
from isp.formats.source import Source
from isp.formats.tags import Tags
from noise_models import IspError, PoissonGaussian
from stages.core.metadata import Camera

#: A negative offset that cancels the variance up to this signal is no longer a fit's error.
_MOST_NOISELESS_SIGNAL = 0.02


@dataclass(frozen=True)
class DngLevels:
    """Black for each sample of a 2x2 tile at the canvas's corner, (2, 2, samples), and white."""

    black: np.ndarray
    white: float

    def black_over(self, shape: tuple[int, ...]) -> np.ndarray:
        """Black at every sample of an image."""
        return _tiled(self.black.astype(np.float32), shape)

    def moved(self, rows: int, columns: int) -> "DngLevels":
        """The levels of an image whose corner lies further in."""
        return DngLevels(np.roll(self.black, (-rows, -columns), (0, 1)), self.white)


def linearize(canvas: Canvas, tags: Tags) -> None:
    """Send the stored values through the LinearizationTable."""
    table = tags.numbers("LinearizationTable").clip(0, 65535).astype(np.uint16)
    if not len(table) or tags.is_float:
        return
    if canvas.values.dtype.kind == "u" and canvas.shading is None:
        canvas.values = table[np.minimum(canvas.values, len(table) - 1, dtype=np.uint32)]
    else:
        codes = np.arange(len(table))
        canvas.remap(canvas.whole, lambda values, *_: np.interp(values, codes, table))


def even_levels(source: Source, tags: Tags, canvas: Canvas, default_black: float) -> DngLevels:
    """Shift and scale the active area's values until one tile of black and one white fit them."""
    shape = canvas.values.shape
    pattern, whites = _black_pattern(source, tags, shape[2], default_black), _whites(tags, shape[2])
    by_row, by_column = (
        _deltas(source, tags, name, length) for name, length in zip(("V", "H"), shape)
    )
    fits_tile = max(pattern.shape[:2]) <= (2 if canvas.cfa else 1)
    uneven = not fits_tile or by_row.any() or by_column.any()
    mean = pattern.mean(axis=(0, 1), keepdims=True) + by_row.mean() + by_column.mean()
    levels = DngLevels(_tiled(mean if uneven else pattern, (2, 2)), float(whites.max()))
    if (whites <= levels.black).any():
        return levels  # The user's levels may yet replace these.
    black = levels.black_over(shape) if uneven or canvas.shading is not None else None
    if black is not None:
        stated = black
        if uneven and source.options.black is None:
            stated = (
                _tiled(pattern.astype(np.float32), shape)
                + by_row[:, None, None]
                + by_column[:, None]
            )
        # Gains of the first opcode list have scaled black too.
        gain = 1 if canvas.shading is None else canvas.shading
        canvas.values = (canvas.values - stated / gain + black).astype(np.float32, copy=False)
    if np.ptp(whites) and source.options.white is None:
        floor = levels.black[0, 0].astype(np.float32)
        stretch = ((levels.white - floor) / (whites - floor)).astype(np.float32)
        canvas.values = (canvas.values - floor) * stretch + floor
    return levels


def noise_profile(
    source: Source, tags: Tags, planes: tuple[int, ...], stated: Camera, used: Camera
) -> PoissonGaussian | None:
    """The NoiseProfile, moved from the scale of the `stated` levels to that of the `used` ones."""
    if "NoiseProfile" not in tags.values:
        return None
    numbers = tags.numbers("NoiseProfile")
    # Some phones write a pair for each of R, G, G and B.
    picks = {2: [0, 0, 0], 6: list(planes), 8: [0, 1, 3]}.get(len(numbers))
    fault = "is not one or three pairs of numbers"
    if picks:
        slopes, offsets = numbers.reshape(-1, 2)[picks].T
        fault = "states a negative variance" if numbers.any() else "is all zeros"
        least_offsets = -_MOST_NOISELESS_SIGNAL * slopes
        if numbers.any() and (slopes >= 0).all() and (offsets >= least_offsets).all():
            try:
                return _rescaled(slopes, offsets, stated, used)
            except IspError:
                fault = "is out of all range"
    source.note(f"rejected the NoiseProfile tag, which {fault}", "noise_profile")
    return None


def _rescaled(a: np.ndarray, b: np.ndarray, stated: Camera, used: Camera) -> PoissonGaussian:
    (old_black, old_span), (new_black, new_span) = _scale(stated), _scale(used)
    if (old_span <= 0).any():
        return PoissonGaussian(a, b)
    gain = old_span / new_span
    return PoissonGaussian(a * gain, (b + a * (new_black - old_black) / old_span) * gain**2)


def _scale(camera: Camera) -> tuple[np.ndarray, np.ndarray]:
    """Black, and the span from there to white, of R, G and B."""
    red, green, other_green, blue = camera.black_level or (0.0,) * 4
    black = np.array([red, (green + other_green) / 2, blue])
    return black, (camera.white_level or 1.0) - black


def _black_pattern(source: Source, tags: Tags, samples: int, default: float) -> np.ndarray:
    levels, repeat = tags.numbers("BlackLevel"), tags.numbers("BlackLevelRepeatDim")
    rows, columns = map(int, repeat) if len(repeat) == 2 and repeat.min() >= 1 else (1, 1)
    if len(levels) in (rows * columns * samples, rows * columns):
        return np.broadcast_to(levels.reshape(rows, columns, -1), (rows, columns, samples))
    if len(set(levels)) > 1:
        source.assume(
            "black", "took the mean of a BlackLevel that does not fit its pattern; set --black"
        )
    return np.full((1, 1, samples), levels.mean() if len(levels) else default)


def _deltas(source: Source, tags: Tags, direction: str, length: int) -> np.ndarray:
    deltas = tags.numbers(f"BlackLevelDelta{direction}").astype(np.float32)
    if len(deltas) >= length:
        return deltas[:length]
    if deltas.any():
        source.warn(f"ignored a BlackLevelDelta{direction} that is shorter than the image")
    return np.zeros(length, np.float32)


def _whites(tags: Tags, samples: int) -> np.ndarray:
    whites, table = tags.numbers("WhiteLevel"), tags.numbers("LinearizationTable")
    if len(whites) and whites.min() > 0:
        return whites if len(whites) == samples else whites[:1]
    return np.array([1.0 if tags.is_float else table.max() if len(table) else 2.0**tags.bits - 1])


def _tiled(pattern: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    rows, columns = (np.arange(length) % period for length, period in zip(shape[:2], pattern.shape))
    return pattern.take(columns, axis=1).take(rows, axis=0)
