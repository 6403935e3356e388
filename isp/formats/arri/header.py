"""The header of an ARRIRAW frame (SMPTE RDD 30:2014)."""

import math
import struct
from dataclasses import dataclass
from typing import Any

from stages.core.text import printable

HEADER_BYTES = 4096
BYTE_ORDER_MARK = 0x78563412

#: Offset and struct format of each field that is used.
_FIELDS = {
    "byte_order_mark": (4, "I"),
    "header_bytes": (8, "I"),
    "version": (12, "I"),
    "size": (20, "2I"),
    "data_space": (32, "I"),
    "active_area": (36, "4I"),
    "data_offset": (68, "I"),
    "data_bytes": (72, "I"),
    "kelvin": (92, "I"),
    "white_balance": (100, "3f"),
    "already_balanced": (112, "I"),
    "exposure_index": (116, "I"),
    "matrix": (128, "12f"),
    "pixel_aspect": (196, "f"),
    "flip": (200, "I"),
    "look": (204, "32s"),
    "exposure_microseconds": (396, "I"),
    "millihertz": (416, "I"),
    "timecode": (424, "I"),
    "family": (668, "8s"),
    "model": (760, "20s"),
    "nd_type": (904, "H"),
    "lens": (920, "32s"),
}


@dataclass(frozen=True)
class Header:
    """Fields by name. One that the camera left unset, as all one-bits, is None or ""."""

    data: bytes

    def __getitem__(self, name: str) -> Any:
        offset, layout = _FIELDS[name]
        values = struct.unpack_from(f"<{layout}", self.data, offset)
        if layout.endswith("s"):
            text = values[0].split(b"\0")[0].rstrip(b"\xff")
            return printable(text.decode(errors="replace").strip())
        if any(value == 0xFFFFFFFF or not math.isfinite(value) for value in values):
            return None
        return values if len(values) > 1 else values[0]
