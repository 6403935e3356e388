"""A stage whose settings follow the ISO, as a camera's tuning tables do."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

from noise_models.errors import IspError, check_number
from stages.core.attributes import alike, attributes, parameters
from stages.core.frame import Frame
from stages.core.signal import Signal
from stages.core.stage import Stage


@dataclass(frozen=True)
class ByIso(Stage):
    """One stage with a row of settings for each ISO. `isp optimize --by-iso` writes such stages.

    Between two rows, each number is interpolated geometrically over the logarithm of the ISO, or
    linearly if it is not positive. Whole numbers stay whole. Any other setting is that of the
    nearer row, and beyond the table the first or the last row holds.

    Parameters
    ----------
    isos
        In rising order.
    rows
        The stage at each of them. All are of one class.

    Examples
    --------
    >>> from stages import ByIso, Wavelet
    >>> table = ByIso((100, 1600), (Wavelet(levels=2, strength=0.5), Wavelet(levels=4, strength=2)))
    >>> table.at_iso(400) == Wavelet(levels=3, strength=1.0)
    True
    """

    isos: tuple[float, ...]
    rows: tuple[Stage, ...]

    def __post_init__(self) -> None:
        for key in ("isos", "rows"):
            object.__setattr__(self, key, tuple(getattr(self, key)))
        kinds = set(map(type, self.rows))
        one_class = len(kinds) == 1 and isinstance(self.rows[0], Stage)
        if len(self.rows) != len(self.isos) or not one_class:
            raise IspError("ByIso takes one stage for each ISO, and all of one class")
        for iso in self.isos:
            check_number("an ISO", iso, 1)
        if any(low >= high for low, high in pairwise(self.isos)):
            raise IspError(f"the ISOs {self.isos} do not rise; put the rows in order")
        super().__post_init__()

    def at_iso(self, iso: float | None) -> Stage:
        """The stage for this ISO."""
        if not iso:
            raise IspError(
                f"{self.name} has settings by ISO, and the ISO is not known; name it in the noise, "
                "as in camera.json@800 or iso:800"
            )
        above = min(bisect_left(self.isos, iso), len(self.isos) - 1)
        stage = self.rows[above]
        if above and iso < self.isos[above]:
            low, high = self.isos[above - 1 : above + 1]
            share = math.log(iso / low) / math.log(high / low)
            stage = _between(self.rows[above - 1], stage, share)
        return stage.named(self.name)

    def apply(self, frame: Frame) -> Frame:
        return self.at_iso(frame.camera.iso)(frame)

    def __call__(self, frame: Frame) -> Frame:
        return self.apply(frame)  # The row's own stage checks the frame and tracks its noise.

    def check(self, signal: Signal) -> Signal:
        return self.rows[0].check(signal)

    def denoises(self) -> bool:
        return self.rows[0].denoises()

    def default_name(self) -> str:
        return self.rows[0].name

    def __str__(self) -> str:
        return f"ByIso({', '.join(f'{iso:g}: {row}' for iso, row in zip(self.isos, self.rows))})"


def _between(low: Any, high: Any, share: float) -> Any:
    nearer = low if share < 0.5 else high
    if alike(low, high) or isinstance(low, bool):
        return nearer
    if isinstance(low, Real) and isinstance(high, Real):
        first, last = float(low), float(high)
        positive = first > 0 and last > 0
        value = first * (last / first) ** share if positive else first + share * (last - first)
        whole = isinstance(low, Integral) and isinstance(high, Integral)
        return round(value) if whole else float(f"{value:.4g}")
    if type(low) is not type(high):
        return nearer
    if isinstance(low, Stage):
        for key in sorted(parameters(type(low)).keys() & attributes(low).keys()):
            with suppress(IspError):  # A window may have to be odd, for example.
                value = _between(getattr(low, key), getattr(high, key), share)
                nearer = nearer.changed(**{key: value})
    elif isinstance(low, Mapping) and low.keys() == high.keys():
        return {key: _between(low[key], high[key], share) for key in low}
    elif isinstance(low, tuple) and len(low) == len(high):
        return tuple(_between(*pair, share) for pair in zip(low, high))
    return nearer
