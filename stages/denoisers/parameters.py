"""The papers' parameters: checking them, and looking them up by noise level."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from noise_models.errors import IspError, check_number

#: The noise levels of the papers' tables: sigma on the 0..255 scale.
LEVELS = (5, 10, 15, 20, 25)

SAMPLES_PER_SIDE = 128

#: The white levels of a frame that is being tiled. The key is the number of planes and their sigma,
#: which tell the steps of a method apart. A probe cannot carry these, because they are read in
#: `Denoiser.filter`, which is given no probe.
_kept_whites: ContextVar[dict[tuple[int, float], float]] = ContextVar("kept_whites")


def check_optional(
    what: str, value: object, low: float = 1e-20, high: float = 1e20, *, whole: bool = False
) -> None:
    """Refuse anything but None or a number in range; by default, a positive one."""
    check_number(what, value, low, high, whole=whole, optional=True)


def check_flag(what: str, value: object) -> None:
    """Refuse anything but True or False."""
    if not isinstance(value, bool | np.bool_):
        raise IspError(f"{what} must be true or false, not {value!r}")


def rms_difference(first: np.ndarray, second: np.ndarray) -> float:
    """The root mean square difference, which stopping rules compare with sigma."""
    squares = [np.square(a - b).mean() for a, b in zip(first, second)]
    return float(np.sqrt(np.mean(squares)))


def white_level(planes: np.ndarray, sigma: float) -> float:
    """The value that stands for the papers' 255: 1, unless the data go well beyond it.

    Stabilised values go far beyond 1, so their white level is that of their own highlights.
    """
    kept, key = _kept_whites.get({}), (len(planes), sigma)
    if key not in kept:
        down, across = (max(1, length // SAMPLES_PER_SIDE) for length in planes.shape[1:])
        sample = np.abs(planes[:, ::down, ::across])
        kept[key] = max(1.0, float(np.quantile(sample, 0.99)) - 3 * sigma)
    return kept[key]


@contextmanager
def one_white_level() -> Iterator[None]:
    """Within the block, each `white_level` stays as it is first measured."""
    before = _kept_whites.set({})
    try:
        yield
    finally:
        _kept_whites.reset(before)


def noise_level(planes: np.ndarray, sigma: float) -> float:
    """Sigma on the 0..255 scale, rounded so that 15 / 255 finds the row of 15."""
    return round(255 * sigma / white_level(planes, sigma), 4)
