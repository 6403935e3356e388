"""Checking a stated width against the pixels."""

import numpy as np

from isp.formats.options import MONO
from isp.formats.source import Source

_SAMPLES = 2048
_NEAR = 64


def check_width(source: Source, counts: np.ndarray) -> None:
    """Warn of rows that do not line up, and of row padding that was taken for pixels."""
    if min(counts.shape) >= 64 and (mismatch := _shear(source, counts) or _padding(counts)):
        source.warn(mismatch, "width")


def _shear(source: Source, counts: np.ndarray) -> str | None:
    """With the wrong width, each row is smooth but has little to do with those near it."""
    width, period = counts.shape[1], 1 if source.options.cfa == MONO else 2
    places = np.linspace(0, counts.size * 0.7, _SAMPLES, dtype=int)
    places += np.random.default_rng(0).integers(0, width, _SAMPLES)
    here = counts[np.divmod(places, width)].astype(np.float32)

    def step(lag: int) -> float:
        return float(np.abs(counts[np.divmod(places + lag, width)] - here).mean())

    along, down = step(period), step(period * width)
    if along == 0 or down < 1.6 * along:
        return None
    widths = np.arange(32, min(counts.size // 32, 20000))
    widths = widths[(counts.size % widths == 0) | (np.abs(widths - width) <= _NEAR)]
    steps = {each: step(period * each) for each in widths.tolist()}
    best = min(steps, key=steps.__getitem__)
    # A slanted pattern also lines up at a slightly wrong width, which the length rules out.
    plausible = counts.size % best == 0 or source.options.offset is not None
    if plausible and best != width and steps[best] < min(0.6 * down, 2 * along):
        return (
            f"the rows do not line up at a width of {width}, but do at {best}; "
            "check --size (width first) and --stride"
        )
    if down > 5 * along:
        return "the rows do not line up as in a picture; check --size (width first) and --stride"
    return None


def _padding(counts: np.ndarray) -> str | None:
    rows = counts[:: len(counts) // 64]
    width = int(np.flatnonzero(rows.any(axis=0)).max(initial=0)) + 1
    spare = counts.shape[1] - width
    if not 2 <= spare <= min(512, width // 3) or (rows[:, width - 1] > 0).mean() < 0.9:
        return None
    return (
        f"its last {spare} columns are zero, like the padding of rows; if so, give "
        f"--size {width}x{len(counts)}, with --stride for a dump"
    )
