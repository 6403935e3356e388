"""SER recordings, as planetary cameras write them."""

import struct
from fractions import Fraction

import numpy as np

from isp.formats.options import MONO, NOT_BAYER, Options
from isp.formats.sensor.counts import bare_frame
from isp.formats.sensor.layout import SampleLayout, chosen_layout, rows_of_other_frames
from isp.formats.source import Source, check_held, check_pixels
from noise_models import IspError
from stages.core.frame import Frame

#: Signature, camera number, colour, byte order, width, height, depth, frames, observer,
#: instrument, telescope and two dates. Recorders disagree on what the byte order's flag means.
_HEADER = struct.Struct("<18xi4x4i40x40s56x")
_ORDERS = {0: MONO, 8: "RGGB", 9: "GRBG", 10: "GBRG", 11: "BGGR"}
_FOUR_COLOURS = {16: "CYYM", 17: "YCMY", 18: "YMCY", 19: "MYYC"}
_RGB, _BGR = 100, 101
_TICKS_A_SECOND = 10**7


def read_ser(source: Source) -> Frame:
    source.consult_sidecar(shared=False)
    source.ignore("size", "packing", "stride", "offset")
    check_held(_HEADER.size, source)
    content = np.asarray(np.memmap(source.path, np.uint8, "r"))
    colour, width, height, depth, stated, instrument = _HEADER.unpack_from(content.data)
    if colour in _FOUR_COLOURS:
        if source.options.cfa is None:
            raise IspError(f"its four-colour pattern {_FOUR_COLOURS[colour]} {NOT_BAYER}")
        colour = 0
    if colour not in (*_ORDERS, _RGB, _BGR) or not 1 <= depth <= 16:
        raise IspError("its SER header is damaged; copy it again")
    check_pixels(width, height)
    samples = width * (1 if colour in _ORDERS else 3)
    row = samples * (1 if depth <= 8 else 2)
    if stated == 0 and source.length == _HEADER.size:
        raise IspError("is a SER header with no picture after it; record it again")
    check_held(_HEADER.size + height * row, source)
    held = (source.length - _HEADER.size) // (height * row)
    frames = min(stated, held) if stated > 0 else held  # A broken-off recording states none.
    if stated > held:
        source.warn(f"is cut short: it holds {held} of its {stated} frames")
    stack = content[_HEADER.size :][: frames * height * row].reshape(frames, height, row)
    if colour not in _ORDERS:
        source.ignore("cfa")
    elif _ORDERS[colour] == MONO:  # Recorders also write this when they do not know the pattern.
        source.consult_name("cfa")
        source.fall_back("cfa")
    source.adopt(Options(bits=max(depth, 8), cfa=_ORDERS.get(colour)))
    if depth > 8:
        layout = chosen_layout(source, {"uint16": (stack[0], samples)})
    else:
        layout = SampleLayout("uint8")
        source.ignore("byte_order")
    index = source.choose_frame(frames)
    counts = layout.unpack(stack[index], samples)
    if colour not in _ORDERS:
        counts = counts.reshape(height, width, 3)[..., :: -1 if colour == _BGR else 1]
    others = rows_of_other_frames(stack)
    others = None if others is None else layout.unpack(others, samples)
    frame = bare_frame(source, counts, "SER", other_frames=others)
    model = instrument.split(b"\0")[0].decode("latin-1").strip()
    frame = frame.with_camera(model=model)
    return _timed(frame, content[_HEADER.size + stack.size :], index, frames)


def _timed(frame: Frame, trailer: np.ndarray, index: int, frames: int) -> Frame:
    """The frame with its time, if the file ends in a sound time stamp for each frame."""
    if frames < 2 or len(trailer) != 8 * frames:
        return frame
    ticks = trailer.view("<i8") - trailer.view("<i8")[0]
    if np.diff(ticks).min() <= 0:
        return frame
    rate = Fraction((frames - 1) * _TICKS_A_SECOND, int(ticks[-1]))
    return frame.with_camera(time=Fraction(int(ticks[index]), _TICKS_A_SECOND), frame_rate=rate)
