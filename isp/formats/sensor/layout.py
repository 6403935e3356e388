"""Choosing the packing and byte order of bytes, by which of them gives a picture."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isp.formats.sensor.depth import Extent
from isp.formats.sensor.packing import PACKINGS, coding_cost
from isp.formats.source import Source
from noise_models import IspError

#: In bits a sample: what an unusual layout must save to be chosen, and to contradict the user.
_MARGIN, _CLEAR_MARGIN = 0.3, 1.0
_IMPOSSIBLE = 32.0
_SAMPLE_ROWS, _SAMPLE_WIDTH = 24, 2048


class SampleLayout(NamedTuple):
    packing: str
    big_endian: bool = False

    def unpack(self, rows: np.ndarray, width: int) -> np.ndarray:
        counts = np.asarray(PACKINGS[self.packing].unpack(rows, width))
        return counts.byteswap() if self.big_endian else counts


def packings_for(bits: int | None) -> list[str]:
    """The packings that a dump of this depth may have."""
    names = [
        name
        for name, packing in PACKINGS.items()
        if bits == packing.bits
        or (bits is None and name != "gige10")  # Its bytes would pass for gige12.
        or (bits is not None and name.startswith("uint") and bits < packing.bits)
    ]
    if not names:
        raise IspError(f"a dump holds 16 bits at most, not {bits}; save it as .npy")
    return names


def chosen_layout(source: Source, views: Mapping[str, tuple[np.ndarray, int]]) -> SampleLayout:
    """The best of the packings in `views`, each with its rows of bytes and its width in pixels."""
    options = source.options
    costs = {
        layout: _cost(layout, *view, options.bits)
        for name, view in views.items()
        for layout in _layouts(name)
    }
    allowed = [
        layout
        for layout in costs
        if layout.packing != "uint16"
        or options.byte_order in (None, "big" if layout.big_endian else "little")
    ]
    if len(allowed) > 1:
        shared = tuple(costs), options.size, options.bits
        series = source.ask_series(("layout", shared), costs) or [costs]
        mean = {layout: float(np.mean([each[layout] for each in series])) for layout in allowed}
        best = min(mean.values())
        choice = next(layout for layout in allowed if mean[layout] <= best + _MARGIN)
    else:
        (choice,) = allowed
    _check_choice(source, choice, *views[choice.packing])
    _report(source, choice, several=len(views) > 1)
    return choice


def _layouts(name: str) -> list[SampleLayout]:
    return (
        [SampleLayout(name), SampleLayout(name, True)] if name == "uint16" else [SampleLayout(name)]
    )


def _cost(layout: SampleLayout, rows: np.ndarray, width: int, bits: int | None) -> float:
    sample = layout.unpack(rows[:: max(1, len(rows) // _SAMPLE_ROWS)], min(width, _SAMPLE_WIDTH))
    cost, extent = coding_cost(sample), Extent.of(sample)
    if bits is not None and extent.highest >= 2**bits:
        cost += 2 * _MARGIN if extent.is_left_aligned(bits) else _IMPOSSIBLE
    return cost


def _check_choice(source: Source, choice: SampleLayout, rows: np.ndarray, width: int) -> None:
    """Speak up if the same bytes make a far smoother picture in another way."""
    chosen = PACKINGS[choice.packing]
    rivals = {
        layout: _cost(layout, rows, width, None)
        for name, packing in PACKINGS.items()
        if (packing.bits, packing.row_bytes(width)) == (chosen.bits, chosen.row_bytes(width))
        for layout in _layouts(name)
    }
    best = min(rivals, key=rivals.__getitem__)
    if rivals[choice] - rivals[best] < _CLEAR_MARGIN:
        return
    if choice.packing == "uint16":
        was, better = ("big", "little") if choice.big_endian else ("little", "big")
        source.warn(f"as {was}-endian words it looks like noise; try --byte-order {better}")
    else:
        source.warn(f"as {choice.packing} it unpacks to noise; try --packing {best.packing}")


def _report(source: Source, choice: SampleLayout, several: bool) -> None:
    """Say what was assumed, and let a packing state the depth."""
    options, name = source.options, choice.packing
    if options.packing is None and (several or not name.startswith("uint")):
        source.assume(
            "packing", f"assumed {name} packing, from the length and the values; set --packing"
        )
    if name == "uint16":
        if options.byte_order is None and choice.big_endian:
            source.assume(
                "byte_order", "assumed big-endian words, as the values suggest; set --byte-order"
            )
        elif options.byte_order is None:
            source.assume("byte_order", "assumed little-endian words; set --byte-order", warn=False)
        return
    if options.byte_order is not None:
        source.warn(f"ignored byte_order: {name} has no 16-bit words")
    if options.bits is None:
        source.options = replace(options, bits=PACKINGS[name].bits)
    elif options.bits > PACKINGS[name].bits:
        raise IspError(f"{name} cannot hold {options.bits} bits; check --bits and --packing")


def rows_of_other_frames(stack: np.ndarray) -> np.ndarray | None:
    """Some rows from all over a (frames, rows, ...) stack, whichever frame is being read."""
    if len(stack) < 2:
        return None
    picks = np.linspace(0, len(stack) - 1, min(len(stack), 8), dtype=int)
    return np.concatenate([stack[index, :: max(1, stack.shape[1] // 64) | 1] for index in picks])
