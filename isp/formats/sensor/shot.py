"""Facts about a shot, as camera files state them."""

import numpy as np

from isp.formats.source import Source


def note_lens(source: Source, f_number: float, focal_length: float) -> None:
    """Add the lens's settings to the details, where they are known."""
    source.detail("aperture", f_number > 0 and f"f/{f_number:.3g}")
    source.detail("focal length", focal_length > 0 and f"{focal_length:.4g} mm")


def note_crop(source: Source, crop: tuple[int, ...], shape: tuple[int, ...]) -> None:
    """Record the camera's crop (x, y, width, height), if it cuts anything off."""
    x, y = max(crop[0], 0), max(crop[1], 0)
    width, height = min(crop[2], shape[1] - x), min(crop[3], shape[0] - y)
    if min(width, height) > 0 and (height, width) != shape[:2]:
        source.default_crop = x, y, width, height
        source.detail("camera's crop", f"{x},{y},{width},{height}")


def plausible_aspect(ratio: float) -> float:
    """A pixel's width over its height; 1 for a ratio that no sensor has."""
    return ratio if 0.2 < ratio < 5 else 1.0


def positive(value: float) -> float | None:
    """A stated quantity, without float32's stray digits; None for a placeholder."""
    return float(f"{value:.6g}") if 0 < value < np.inf else None
