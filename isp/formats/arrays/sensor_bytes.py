"""Arrays that hold a sensor's bytes and not its values, as picamera2 gives them."""

import numpy as np

from isp.formats.sensor.geometry import check_width
from isp.formats.sensor.layout import chosen_layout, packings_for
from isp.formats.sensor.packing import PACKINGS
from isp.formats.source import Source
from noise_models import IspError


def holds_bytes(source: Source, array: np.ndarray) -> bool:
    """Whether the options call for more than a byte can hold."""
    if array.dtype != np.uint8:
        return False
    if source.options.bits is None and source.options.packing is None and _looks_packed(array):
        source.fall_back("bits", "size", "packing", "byte_order")
    options = source.options
    if options.packing is not None:
        return options.packing != "uint8"
    too_wide = (
        options.size and options.size[1] == len(array) and 1.25 * options.size[0] <= array.shape[1]
    )
    return options.bits > 8 if options.bits else bool(too_wide)


def unpacked(source: Source, rows: np.ndarray) -> np.ndarray:
    """The counts in rows of bytes, which may be padded."""
    options, (height, stride) = source.options, rows.shape
    source.ignore("offset", *(["stride"] if options.stride != stride else []))
    views = {}
    for name in [options.packing] if options.packing else packings_for(options.bits):
        packing = PACKINGS[name]
        most = stride // packing.group_bytes * packing.pixels
        width, wanted_height = options.size or (most, height)
        if name != "uint8" and 2 <= width <= most and wanted_height == height:
            views[name] = rows, width
    if not views:
        raise IspError(
            f"holds {height} rows of {stride} bytes, which do not fit the options; "
            "check --size, --bits and --packing"
        )
    layout = chosen_layout(source, views)
    counts = layout.unpack(*views[layout.packing])
    if options.size is None:
        source.assume(
            "size",
            f"took the array as a sensor's bytes, {counts.shape[1]} pixels to a row with any "
            "padding; set --size",
        )
    source.detail("layout", f"{layout.packing}, {stride} bytes a row")
    check_width(source, counts)
    return counts


def warn_of_bytes(source: Source, array: np.ndarray) -> None:
    if array.dtype == np.uint8 and _looks_packed(array):
        source.warn(
            "read as 8-bit values, but it looks like the bytes of deeper ones; "
            "if so, give --bits and --size, or --packing"
        )


def _looks_packed(array: np.ndarray) -> bool:
    """Whether every second, third or fifth byte is noise, as low bits are, and others are not."""
    if min(array.shape) < 60:
        return False
    rows = array[:: len(array) // 32].astype(np.float32)
    for period in (2, 3, 5):
        lag = 2 * period
        steps = np.abs(rows[:, lag:] - rows[:, :-lag])
        by_place = [steps[:, place::period].mean() for place in range(period)]
        if max(by_place) > max(30, 5 * min(by_place)):
            return True
    return False
