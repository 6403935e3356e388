"""How many bits a sample has, and where in its word they lie."""

from dataclasses import dataclass

import numpy as np

from isp.formats.source import Source
from noise_models import IspError

#: Float arrays that reach beyond this hold counts, not 0..1 values with some overshoot.
MOST_OVERSHOOT = 16
_USUAL_BITS = (8, 10, 12, 14, 16, 20, 24, 32)


def usual_bits(highest: float) -> int:
    """The least of the usual depths that holds a value."""
    return next((bits for bits in _USUAL_BITS if highest < 2**bits), 32)


@dataclass(frozen=True)
class Extent:
    """What the values of one or more frames show of their scale."""

    highest: float
    #: The bits that are set in any 16-bit word; all, for another type.
    used: int

    @classmethod
    def of(cls, counts: np.ndarray) -> "Extent":
        in_words = counts.dtype.kind == "u" and counts.itemsize == 2
        used = int(np.bitwise_or.reduce(counts, axis=None)) if in_words else -1
        return cls(float(np.nanmax(counts)), used)

    def __or__(self, other: "Extent") -> "Extent":
        return Extent(max(self.highest, other.highest), self.used | other.used)

    @property
    def least_bits(self) -> int:
        return usual_bits(self.highest)

    def is_left_aligned(self, bits: int) -> bool:
        """Whether 16-bit words could hold `bits` bits at their top, with zeros below."""
        return bits < 16 and not self.used & (2 ** (16 - bits) - 1)


def settled_depth(
    source: Source,
    counts: np.ndarray,
    kind: str,
    white: float | None,
    other_frames: np.ndarray | None,
) -> tuple[np.ndarray, int | None, float | None]:
    """The counts at the bottom of their words, their depth and their white."""
    bits, floats = source.options.bits, counts.dtype.kind == "f"
    own = Extent.of(counts)
    if other_frames is not None:
        own |= Extent.of(other_frames)

    def of_series() -> Extent | None:
        extents = source.ask_series(("depth", (kind, counts.shape, counts.dtype.str, bits)), own)
        return np.bitwise_or.reduce(extents) if extents else None

    if floats and own.highest <= MOST_OVERSHOOT:
        highest = own.highest if bits is None else (own | (of_series() or own)).highest
        if (scaled := normalised_floats(source, counts, highest)) is not None:
            return scaled
    if bits is not None:
        if not floats and own.is_left_aligned(bits):
            counts = _aligned(source, counts, bits, own, own | (of_series() or own))
        elif not floats and own.highest >= 2**bits:
            raise IspError(
                f"holds values up to {own.highest:.0f}, too high for {bits} bits; "
                "check --bits, and for a dump --byte-order, --packing and --offset"
            )
        elif bits >= 12 and own.least_bits <= bits - 4 and _shows_a_scene(counts):
            _check_unused_bits(source, bits, own | (of_series() or own))
        return counts, bits, 2**bits - 1
    if floats and own.highest <= MOST_OVERSHOOT:
        return counts, None, 1.0
    if source.options.white is not None or white is not None:
        return counts, None, white
    series = of_series() or own
    whole = series | own
    if kind == "FITS" and whole.is_left_aligned(14):  # The custom of astronomical cameras.
        return counts, 16, 2**16 - (whole.used & -whole.used if whole.used.bit_count() > 3 else 1)
    bits = whole.least_bits
    if kind == "FITS" and bits == 16 == series.least_bits:
        return counts, bits, 2**bits - 1
    source.assumed.add("bits")
    if bits > series.least_bits:
        source.warn(
            f"assumed {bits} bits, which its values need, though the rest of the series was read "
            f"with {series.least_bits}; set --bits",
            "more bits",
        )
    else:
        where = "" if series is own else " in the series"
        source.warn(
            f"assumed {bits} bits, as the highest value{where} is {series.highest:g}; set --bits",
            "bits",
        )
    return counts, bits, 2**bits - 1


def normalised_floats(
    source: Source, values: np.ndarray, highest: float
) -> tuple[np.ndarray, int | None, float] | None:
    """As `settled_depth`, for floats whose white is already 1. None for floats that are counts."""
    options, sample = source.options, values[::7, ::7]
    # The counts of a dark frame may be as low, but they are whole or mostly above 1.
    could_be_counts = highest > 1 and (sample.mean() > 1.2 or (sample == sample.round()).all())
    if highest > MOST_OVERSHOOT or could_be_counts:
        return None
    full_scale = 2**options.bits - 1 if options.bits else options.white or 1
    has_counts = max(options.black or [0]) >= 1 or (options.white or 0) > MOST_OVERSHOOT
    if (has_counts or options.decompand) and full_scale > MOST_OVERSHOOT:
        source.note(f"took the floats as shares of {full_scale:g}, since the levels are in counts")
        return values * np.float32(full_scale), options.bits, full_scale
    if options.bits:
        source.note(f"left the floats with white at 1, though {options.bits} bits are stated")
    return values, None, 1.0


def _aligned(
    source: Source, counts: np.ndarray, bits: int, own: Extent, whole: Extent
) -> np.ndarray:
    """For words whose low bits are all zero. Those of a dark frame would also fit unshifted."""
    spare, black = 16 - bits, source.options.black
    if own.highest >= 2**bits:
        shifted = True
    elif not whole.is_left_aligned(bits):
        shifted = False
    elif whole.highest >= 2**bits:
        shifted = True
    elif black and min(black) > 0:
        shifted = np.percentile(counts[::7, ::7], 5) / 2**spare > 0.75 * min(black)
    else:
        shifted = False
        if len(np.unique(counts[::7, ::7])) > 2 and _is_noisy(counts):
            source.warn(
                f"the low {spare} bits of every word are zero, so this may be a dark frame with "
                f"its {bits} bits at the top; if so, give --black, which settles it, or --bits 16",
                "alignment",
            )
    if not shifted:
        return counts
    source.note(f"took the {bits} bits from the top of each 16-bit word, as the rest are zero")
    return counts >> spare


def _check_unused_bits(source: Source, bits: int, whole: Extent) -> None:
    if whole.least_bits <= bits - 4 and source.options.white is None:
        source.warn(
            f"its values end at {whole.highest:g}, which takes {whole.least_bits} bits and not "
            f"{bits}; unless the shot is very dark, check --bits",
            "unused bits",
        )


def _step_and_spread(counts: np.ndarray) -> tuple[float, float]:
    """The usual step between neighbours of one colour, and the spread of that colour."""
    rows = counts[:: max(2, len(counts) // 64 * 2), ::2].astype(np.float32)
    if rows.shape[1] < 16:
        return 0.0, 0.0
    low, high = np.percentile(rows, [10, 90])
    return float(np.median(np.abs(np.diff(rows, axis=1)))), float(high - low)


def _is_noisy(counts: np.ndarray) -> bool:
    return _step_and_spread(counts)[0] > 0


def _shows_a_scene(counts: np.ndarray) -> bool:
    step, spread = _step_and_spread(counts)
    return spread > 8 * max(step, 4)
