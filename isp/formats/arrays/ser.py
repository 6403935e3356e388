"""SER recordings, as planetary cameras write them."""

import struct

import numpy as np

from isp.formats.options import MONO, Options
from isp.formats.sensor.counts import bare_frame
from isp.formats.sensor.layout import SampleLayout, chosen_layout, rows_of_other_frames
from isp.formats.source import Source, check_held, check_pixels
from noise_models import IspError
from stages.core.frame import Frame

#: Signature, camera number, colour, byte order, width, height, depth, frames, observer,
#: instrument, telescope and two dates. Recorders disagree on what the byte order's flag means.
_HEADER = struct.Struct("<18xi4x4i40x40s56x")
_ORDERS = {0: MONO, 8: "RGGB", 9: "GRBG", 10: "GBRG", 11: "BGGR"}
_CYMG = range(16, 20)
_RGB, _BGR = 100, 101


def read_ser(source: Source) -> Frame:
    source.consult_sidecar(shared=False)
    source.ignore("size", "packing", "stride", "offset")
    check_held(_HEADER.size, source)
    content = np.asarray(np.memmap(source.path, np.uint8, "r"))
    colour, width, height, depth, stated, instrument = _HEADER.unpack_from(content.data)
    if colour in _CYMG:
        raise IspError("is from a four-colour sensor, which is not supported; convert it to RGB")
    if colour not in (*_ORDERS, _RGB, _BGR) or not 1 <= depth <= 16:
        raise IspError("its SER header is damaged; copy it again")
    check_pixels(width, height)
    samples = width * (1 if colour in _ORDERS else 3)
    row = samples * (1 if depth <= 8 else 2)
    check_held(_HEADER.size + height * row, source)
    held = (source.length - _HEADER.size) // (height * row)
    frames = min(stated, held) if stated > 0 else held  # A broken-off recording states none.
    if stated > held:
        source.warn(f"is cut short: it holds {held} of its {stated} frames")
    stack = content[_HEADER.size :][: frames * height * row].reshape(frames, height, row)
    if colour not in _ORDERS:
        source.ignore("cfa")
    source.adopt(Options(bits=max(depth, 8), cfa=_ORDERS.get(colour)))
    if depth > 8:
        layout = chosen_layout(source, {"uint16": (stack[0], samples)})
    else:
        layout = SampleLayout("uint8")
        source.ignore("byte_order")
    counts = layout.unpack(stack[source.choose_frame(frames)], samples)
    if colour not in _ORDERS:
        counts = counts.reshape(height, width, 3)[..., :: -1 if colour == _BGR else 1]
    others = rows_of_other_frames(stack)
    others = None if others is None else layout.unpack(others, samples)
    frame = bare_frame(source, counts, "SER", other_frames=others)
    return frame.with_camera(model=instrument.split(b"\0")[0].decode("latin-1").strip())
