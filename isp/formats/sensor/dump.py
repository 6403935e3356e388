"""Headerless sensor dumps."""

import numpy as np

from isp.formats.sensor.counts import bare_frame
from isp.formats.sensor.geometry import check_width
from isp.formats.sensor.layout import chosen_layout, packings_for, rows_of_other_frames
from isp.formats.sensor.packing import PACKINGS
from isp.formats.source import Source, check_pixels
from noise_models import IspError
from stages.core.frame import Frame

_USUAL_PACKINGS = ("uint8", "uint16", "mipi10", "mipi12", "mipi14")
_ROW_ALIGNMENTS = (4, 8, 16, 32, 64, 128, 256, 512)
_USUAL_SIZES = (
    *((640, 480), (1280, 720), (1280, 800), (1280, 960), (1280, 1024), (1456, 1088), (1600, 1200)),
    *((1920, 1080), (1920, 1200), (2048, 1536), (2560, 1440), (2592, 1536), (2592, 1944)),
    *((3264, 2448), (3280, 2464), (3840, 2160), (4000, 3000), (4032, 3024), (4056, 3040)),
)


def read_dump(source: Source) -> Frame:
    options = source.options
    if options.size is None:
        raise IspError(
            f"has no header that gives its size{_likely_size(source.length)}; give --size, "
            "--bits and --cfa, a TOML sidecar, or a name like x_1920x1080_12bit_RGGB.raw"
        )
    width, height = options.size
    check_pixels(width, height)
    fits = _candidates(source, width, height)
    content = np.memmap(source.path, np.uint8, "r")[options.offset or 0 :]
    stacks = {
        name: _frames(content, frames, height, stride, PACKINGS[name].row_bytes(width))
        for name, (stride, frames) in fits.items()
    }
    layout = chosen_layout(source, {name: (stack[0], width) for name, stack in stacks.items()})
    stack, (stride, frames) = stacks[layout.packing], fits[layout.packing]
    if options.stride is None and stride != stack.shape[2]:
        source.assume(
            "stride", f"assumed rows padded to {stride} bytes, from the file's length; set --stride"
        )
    if (rest := len(content) - frames * height * stride) > 0:
        say = source.warn if options.offset is None else source.note
        say(f"ignored {rest:,} bytes after the {'image' if frames == 1 else 'last whole frame'}")
    counts = layout.unpack(stack[source.choose_frame(frames)], width)
    source.detail("layout", f"{layout.packing}, {stride} bytes a row")
    check_width(source, counts)
    others = rows_of_other_frames(stack)
    others = None if others is None else layout.unpack(others, width)
    return bare_frame(source, counts, "headerless", other_frames=others)


def _frames(content: np.ndarray, frames: int, height: int, stride: int, row: int) -> np.ndarray:
    """A view of the bytes as (frames, height, row), without the padding."""
    return np.ndarray((frames, height, row), np.uint8, content, 0, (height * stride, stride, 1))


def _candidates(source: Source, width: int, height: int) -> dict[str, tuple[int, int]]:
    """The packings that account for the file's length, each with its stride and frame count."""
    options = source.options
    held = source.length - (options.offset or 0)
    names = [options.packing] if options.packing else packings_for(options.bits)
    tight = {name: PACKINGS[name].row_bytes(width) for name in names}
    strides = {
        name: options.stride or row
        for name, row in tight.items()
        if row <= (options.stride or row) <= held // height
    }
    single = _fitting(tight, options.stride, height, held)
    # Costs compare only at one depth, so without one the length decides.
    fits = {
        name: (stride, 1)
        for name, stride in single
        if options.bits or PACKINGS[name].bits == PACKINGS[single[0][0]].bits
    }
    # A wrong size often divides the length too, so there are many frames only if one is asked for.
    if options.frame is not None and (options.bits or options.packing):
        for name, stride in strides.items():
            if held % (stride * height) == 0:
                fits[name] = stride, held // (stride * height)
    if not fits and strides and len(names) == 1:
        ((name, stride),) = strides.items()
        if options.frame is not None:  # A recording may stop in the middle of a frame.
            return {name: (stride, held // (stride * height))}
        if options.offset is not None:  # It says that there is more in the file than this image.
            return {name: (stride, 1)}
    if not fits:
        usual = {name: row for name, row in tight.items() if name in _USUAL_PACKINGS}
        raise IspError(_mismatch(usual or tight, options.stride, width, height, held))
    return fits


def _fitting(
    tight: dict[str, int], stride: int | None, height: int, held: int
) -> list[tuple[str, int]]:
    """The (packing, stride) pairs that fill the file, the one with least padding first."""
    fits = []
    for name, row in sorted(tight.items(), key=lambda item: -item[1]):
        if stride is not None:
            # The last row's padding may be left out.
            if row <= stride <= held and held in (stride * height, stride * (height - 1) + row):
                fits.append((name, stride))
        elif held == row * height and name == "gige10":  # As long as some padded rows of mipi10.
            fits.append((name, row))
        elif held == row * height:
            return [(each, row) for each in tight if tight[each] == row]
        elif any(held == -(-row // step) * step * height for step in _ROW_ALIGNMENTS if step < row):
            fits.append((name, held // height))
    return fits


def _mismatch(tight: dict[str, int], stride: int | None, width: int, height: int, held: int) -> str:
    if stride is not None and stride < min(tight.values()):
        return f"a row of {width} pixels does not fit a stride of {stride} bytes; check --stride"
    needs = {name: (stride or row) * height for name, row in tight.items()}
    wanted = " or ".join(f"{need:,} as {name}" for name, need in needs.items())
    advice = "check --size, --bits, --stride and --offset"
    if held < min(needs.values()):
        advice = f"the file is truncated, or else {advice}"
    elif any(held % need == 0 for need in needs.values()):
        advice += ", or pick one of several frames with --frame and --bits"
    return f"holds {max(held, 0):,} bytes, but {width}x{height} takes {wanted}; {advice}"


def _likely_size(length: int) -> str:
    for width, height in _USUAL_SIZES:
        for name in _USUAL_PACKINGS:
            if PACKINGS[name].row_bytes(width) * height == length:
                return f" (its length would suit {width}x{height} as {name})"
    return ""
